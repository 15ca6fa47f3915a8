"""Read the table in a file, whatever its form."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ..._tables.cell import (
    Cell,
    as_number,
    clean,
    folded,
    is_number_or_date,
    read_number,
    shortened,
)
from ..._tables.cells import Spelling
from ..._tables.variables import N_SPELLING_ROWS
from ..._utils.messages import listed
from ..common.errors import CommandError
from ..common.log import Log
from ..files import Sheet, TextFile, Workbook, check_span, read_bytes, read_sheets, read_text_file
from .cells import FileCells
from .layout import Layout, as_ranges, find_layout
from .own_sheets import has_own_name, own_kind


@dataclass
class Table:
    source: TextFile | Sheet
    layout: Layout
    # One for each column of the file, empty ones too.
    names: list[str]
    # The cells of each sample, as many as there are names.
    rows: list[list[Cell]]
    spelling: Spelling
    # For the columns, which tell it how they were read.
    log: Log
    # The SHA-256 of the file.
    checksum: str
    # Those that an earlier run has added to the workbook, by their kind.
    own_sheets: dict[str, list[Sheet]] = field(default_factory=dict)
    # The codes that stand for gaps, and those of them that a variable had.
    missing: Sequence[str] = ()
    found_codes: set[str] = field(default_factory=set)

    @cached_property
    def row_numbers(self) -> list[int]:
        """The number under which a spreadsheet shows each sample."""
        return [at + 1 for at in self.layout.samples]

    @property
    def hidden_rows(self) -> list[int]:
        """The positions in the file of the samples that a spreadsheet does not show."""
        if isinstance(self.source, Sheet):
            hidden = self.source.hidden_rows
        else:
            hidden = ()
        return [at for at in self.layout.samples if at in hidden]

    def with_samples(self, positions: list[int]) -> "Table":
        """Return the table of other rows of the file."""
        layout = self.layout._replace(samples=positions)
        return replace(self, layout=layout, rows=_rectangle(self.source, layout, len(self.names)))

    def left_out(self) -> "Table":
        """Return the table of the rows below the names that hold something, and are no samples."""
        below = range(self.layout.header + 1, len(self.source.rows))
        others = sorted(set(below) - set(self.layout.samples))
        return self.with_samples([at for at in others if any(self.source.rows[at])])

    def explaining_stops(self) -> AbstractContextManager[None]:
        return _explaining_stops(self.source, self.layout)

    def refuse_one_column(self) -> None:
        """Where a column is lacking, say so if the cause may be that spaces part the cells."""
        if isinstance(self.source, TextFile) and len(self.names) == 1 and " " in self.names[0]:
            raise CommandError(
                "No separator was found between the cells, so the file has only the one column "
                f"{shortened(self.names[0])!r}. Open it in a spreadsheet, and save it as CSV."
            )

    def unsaved_rows(self, position: int) -> list[int]:
        """Return the numbers of the samples that have a formula without a result in a column."""
        if isinstance(self.source, Sheet):
            unsaved = self.source.unsaved
        else:
            unsaved = ()
        return [at + 1 for at in self.layout.samples if unsaved and (at, position) in unsaved]

    def columns_computed_from(self, positions: Collection[int]) -> set[int]:
        """Return the columns in which the formulas of most samples read these columns."""
        source = self.source
        samples = self.layout.samples
        if not (isinstance(source, Sheet) and source.formulas and positions):
            return set()
        cells = [(row, column) for row in samples for column in positions]
        found = Workbook(source.data).formulas_reading(source.name, cells, or_may=False)
        counts = Counter(cell.column for name, cell in found if name == source.name)
        return {column for column, count in counts.items() if 2 * count > len(samples)}

    def find(self, name: str) -> int | None:
        """Return the position of a column, whatever the letter case and spaces of its name."""
        found = [at for at, each in enumerate(self.names) if folded(each) == folded(name)]
        found = [at for at in found if self.names[at] == clean(name)] or found
        if len(found) > 1:
            raise CommandError(f"The file has {len(found)} columns named {name!r}. Rename them.")
        if found:
            return found[0]
        return None

    def position(self, name: str) -> int:
        if (position := self.find(name)) is None:
            self.refuse_one_column()
            known = [shortened(each) for each in self.names if each]
            raise CommandError(
                f"The file has no column {name!r}. Name your columns as in its row "
                f"{self.layout.header + 1}: {listed(known, 100)}."
            )
        return position

    def column(self, position: int) -> FileCells:
        name = shortened(self.names[position]) or f"column {position + 1}"
        name += f" (column {position + 1})" * (self._shown_names[name] > 1)
        cells = [row[position] for row in self.rows]
        return FileCells(name, cells, self.row_numbers, self.spelling, self.log)

    def variable(self, position: int) -> FileCells:
        """Return a column with gaps for the codes of --missing. Among ids those are no codes."""
        column = self.column(position)
        codes = {
            cell: code
            for code in self.missing
            for cell in set(column.cells)
            if _is_code(cell, code)
        }
        if not codes:
            return column
        self.found_codes.update(codes.values())
        cells = ["" if cell in codes else cell for cell in column.cells]
        rows = [
            at for at, cell in zip(self.row_numbers, column.cells, strict=True) if cell in codes
        ]
        self.log.note(f"In {column.name}, --missing makes a gap of row {listed(rows)}.")
        return FileCells(column.name, cells, self.row_numbers, self.spelling, self.log)

    def warn_of_unused_codes(self) -> None:
        for code in sorted(set(self.missing) - self.found_codes):
            self.log.warn(f"--missing {code} changes nothing, because no variable has that value.")

    @cached_property
    def _shown_names(self) -> Counter[str]:
        return Counter(map(shortened, self.names))

    def named(self, name: str) -> FileCells:
        return self.column(self.position(name))


@contextmanager
def _explaining_stops(source: TextFile | Sheet, layout: Layout) -> Iterator[None]:
    """The true cause of a stop about rows or columns may be that others were meant."""
    try:
        yield
    except CommandError as error:
        sheet = f" the sheet {source.name!r} (--sheet), with" if isinstance(source, Sheet) else ""
        first = shortened(next(filter(clean, source.rows[layout.header])))
        raise CommandError(
            f"{error} Read were{sheet} the names from {first!r} on in row {layout.header + 1} "
            f"(--header), and samples in rows {as_ranges(layout.samples) or 'below it'} (--rows). "
            "If others are meant, pass those flags instead."
        ) from None


def _is_code(cell: Cell, code: str) -> bool:
    """Say whether a cell has the same text as the code, or the same number, as 999,0 and 999."""
    number = read_number(cell)
    if number is None or number.unit or as_number(code) is None:
        return folded(cell) == folded(code)
    return as_number(code) in number.readings.values()


def read_table(
    path: str | Path,
    log: Log,
    wanted: Collection[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    header: int | None = None,
    rows: Sequence[range] = (),
) -> Table:
    """Read a CSV, TSV or xlsx file. The `wanted` column names help to find its sheet and header.

    `header` and `rows` are row numbers, from 1. They overrule the guesses.
    """
    data = read_bytes(path)
    keys = set(map(folded, wanted))
    source: TextFile | Sheet
    own: dict[str, list[Sheet]] = {}
    if data.startswith(b"PK\x03\x04"):
        sheets = read_sheets(data, sheet, has_own_name)
        offered = [each for each in sheets if each.is_offered]
        source = _choose_sheet([s for s in offered if not own_kind(s)] or offered, keys, log)
        for each in sheets:
            if each is not source and (kind := own_kind(each)):
                own.setdefault(kind, []).append(each)
    elif sheet is not None:
        raise CommandError("The file is no workbook, so it has no sheets. Leave --sheet out.")
    else:
        source = read_text_file(data, encoding)
        log.note(*source.notes)
    layout = _layout(source, keys, header, rows)
    if isinstance(source, TextFile) and source.has_row_names(layout.header, layout.samples):
        source = source.with_row_names(layout.header)
        log.note("Each row has a cell more than there are names, which is read as its name.")
    if layout.skipped:
        log.note(
            f"Taken for headings, totals or notes, and not for samples: row "
            f"{as_ranges(layout.skipped)}. If that is wrong, pass --rows."
        )

    names = _names(source, layout)
    samples = _rectangle(source, layout, len(names))
    with _explaining_stops(source, layout):
        if isinstance(source, TextFile):
            _refuse_surplus_cells(samples, layout, source)
        if header is None:
            _refuse_missing_header(source.rows[layout.header], samples, layout.header)
    has_semicolons = isinstance(source, TextFile) and source.separator == ";"
    sample = {cell for row in samples[:N_SPELLING_ROWS] for cell in row}
    spelling = Spelling(decimal, dates, sample, usual_decimal=None if has_semicolons else ".")
    return Table(
        source, layout, names, samples, spelling, log, hashlib.sha256(data).hexdigest(), own
    )


def _layout(
    source: TextFile | Sheet, keys: set[str], header: int | None, ranges: Sequence[range]
) -> Layout:
    """Find the rows that the caller has not given, and refuse what is in doubt."""
    rows = source.rows
    if header is not None and not (header <= len(rows) and any(map(clean, rows[header - 1]))):
        raise CommandError(
            f"--header names row {header}, which is empty. Pass the row of the names."
        )
    if (last := max((each[-1] for each in ranges), default=0)) > len(rows):
        raise CommandError(f"--rows names row {last}, and the file ends at row {len(rows)}.")
    samples = sorted({number - 1 for each in ranges for number in each}) or None
    layout = find_layout(rows, keys, None if header is None else header - 1, samples)
    if layout is not None and samples and samples[0] <= layout.header:
        raise CommandError(
            f"--rows starts at row {samples[0] + 1}, and the samples must be below the names in "
            f"row {layout.header + 1}. Correct --rows, or pass --header."
        )
    advice = "It needs a row of names, and a row for each sample."
    if layout is None:
        where = f"sheet {source.name!r} (--sheet)" if isinstance(source, Sheet) else "file"
        raise CommandError(f"The {where} is empty. {advice}")
    with _explaining_stops(source, layout):
        if not layout.samples:
            raise CommandError(f"The file has no rows below its column names. {advice}")
        if layout.doubt:
            raise CommandError(layout.doubt)
    return layout


def _names(source: TextFile | Sheet, layout: Layout) -> list[str]:
    """Return a name, perhaps an empty one, for each column that the table reaches."""
    header = source.rows[layout.header]
    if isinstance(source, TextFile):
        width = max(map(len, source.rows[layout.header :]))
    else:
        widest = max([layout.header, *layout.samples], key=lambda at: len(source.rows[at]))
        width = len(source.rows[widest])
        check_span(len(layout.samples) * width, widest, width - 1)
    return [*map(clean, header), *[""] * (width - len(header))]


def _rectangle(source: TextFile | Sheet, layout: Layout, width: int) -> list[list[Cell]]:
    """Return the samples' cells, all of one length. Rows that need no change are not copied."""
    rows = {at: source.rows[at] for at in layout.samples}
    rows |= {at: [*row, *[""] * width][:width] for at, row in rows.items() if len(row) != width}
    for merged in source.merged if isinstance(source, Sheet) else ():
        top = merged.rows.start
        column = merged.columns.start
        if layout.header < top < len(source.rows) and column < min(len(source.rows[top]), width):
            for at in filter(rows.__contains__, merged.rows[: len(source.rows)]):
                rows[at] = [*rows[at][:column], source.rows[top][column], *rows[at][column + 1 :]]
    return list(rows.values())


def _choose_sheet(sheets: list[Sheet], keys: set[str], log: Log) -> Sheet:
    """Take the first sheet that has the wanted names, unless it is small beside another such."""
    if not sheets:
        raise CommandError("The workbook has no visible sheet. Name one with --sheet.")
    if len(sheets) == 1:
        return sheets[0]
    tables = [(sheet, found) for sheet in sheets if (found := find_layout(sheet.rows, keys))]
    if not tables:
        return sheets[0]
    named = [(s, found) for s, found in tables if keys <= set(map(folded, s.rows[found.header]))]
    tables = named or tables
    sizes = [len(found.samples) * len(sheet.rows[found.header]) for sheet, found in tables]
    sheet, _ = tables[next(at for at, size in enumerate(sizes) if 3 * size >= max(sizes))]
    log.note(f"The sheet {sheet.name!r} is read. For another, pass --sheet.")
    return sheet


def _refuse_surplus_cells(rows: list[list[Cell]], layout: Layout, source: TextFile) -> None:
    """In a text file, they mean that the cells before them are under the wrong names."""
    n_names = len(source.rows[layout.header])
    for at, row in zip(layout.samples, rows, strict=True):
        if any(map(clean, row[n_names:])):
            raise CommandError(
                f"Row {at + 1} has more cells than the {n_names} column names. Name every column, "
                f"and put quotes round any cell that holds a {source.separator!r}."
            )


def _refuse_missing_header(header: list[Cell], rows: list[list[Cell]], at: int) -> None:
    """Names may be numbers, such as years. But they do not have fractions or recur as classes."""
    numbers = [cell for cell in header if is_number_or_date(cell)]
    texts = [
        (column, cell) for column, cell in enumerate(header) if clean(cell) and cell not in numbers
    ]
    recurs = any(row[column] == cell for column, cell in texts for row in rows[:N_SPELLING_ROWS])
    is_like_a_sample = len(numbers) >= sum(map(is_number_or_date, rows[0]))
    if (
        numbers
        and (recurs or any(re.fullmatch(r"-?\d+[.,]\d+", clean(cell)) for cell in numbers))
        and is_like_a_sample
    ):
        raise CommandError(
            f"Row {at + 1} looks like a sample. Add a row of column names above it, or name that "
            "row with --header."
        )
