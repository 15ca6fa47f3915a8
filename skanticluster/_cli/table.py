"""Read the table in a file, whatever its form."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from .._utils.messages import listed
from .cells import Cell, Cells, Spelling, clean, folded, is_number_or_date
from .files import Sheet, TextFile, merged_rows, read_bytes, read_sheets, read_text_file
from .layout import Layout, find_layout

# The rows from which to learn how the file spells numbers and dates, for the unclear columns.
_N_SPELLING_ROWS = 300


@dataclass
class Table:
    source: TextFile | Sheet
    layout: Layout
    # One for each column of the file, empty ones too.
    names: list[str]
    # The cells of each sample, as many as there are names.
    rows: list[list[Cell]]
    spelling: Spelling
    # What the caller should know of how the file was read.
    notes: list[str]

    @property
    def row_numbers(self) -> list[int]:
        """The number under which a spreadsheet shows each sample."""
        return [at + 1 for at in self.layout.samples]

    def find(self, name: str) -> int | None:
        """Return the position of a column, whatever the letter case and spaces of its name."""
        found = [at for at, each in enumerate(self.names) if folded(each) == folded(name)]
        found = [at for at in found if self.names[at] == clean(name)] or found
        if len(found) > 1:
            raise ValueError(f"The file has {len(found)} columns named {name!r}. Rename them.")
        return found[0] if found else None

    def position(self, name: str) -> int:
        if (position := self.find(name)) is None:
            known = [each for each in self.names if each]
            raise ValueError(
                f"The file has no column {name!r}. Name your columns as in its row "
                f"{self.layout.header + 1}: {listed(known, 100)}."
            )
        return position

    def column(self, position: int) -> Cells:
        name = self.names[position] or f"column {position + 1}"
        name += f" (column {position + 1})" * (self.names.count(name) > 1)
        cells = [row[position] for row in self.rows]
        return Cells(name, cells, self.row_numbers, self.spelling, self.notes)

    def named(self, name: str) -> Cells:
        return self.column(self.position(name))


def read_table(
    path: str | Path,
    wanted: Collection[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file. The `wanted` column names help to find its sheet and header."""
    data, keys, notes = read_bytes(Path(path)), set(map(folded, wanted)), list[str]()
    source: TextFile | Sheet
    if data.startswith(b"PK\x03\x04"):
        source, layout = _choose_sheet(read_sheets(data, sheet), keys, notes)
    elif sheet is not None:
        raise ValueError("The file is no workbook, so it has no sheets. Leave --sheet out.")
    else:
        source = read_text_file(data, encoding)
        notes += source.notes
        layout = find_layout(source.rows, keys)
    if layout is None or not layout.samples:
        what = "is empty" if layout is None else "has no rows below its column names"
        raise ValueError(f"The file {what}. It needs a row of names, and a row for each sample.")

    header, width = source.rows[layout.header], max(map(len, source.rows[layout.header :]))
    names = [*map(clean, header), *[""] * (width - len(header))]
    rows = {at: source.rows[at] + [""] * (width - len(source.rows[at])) for at in layout.samples}
    if isinstance(source, Sheet):
        for merged, column in merged_rows(source):
            for at in merged if merged.start in rows and column < width else ():
                rows.get(at, rows[merged.start])[column] = rows[merged.start][column]
    else:
        _refuse_surplus_cells(rows, len(header), source.separator)
    _refuse_missing_header(header, list(rows.values()), layout.header)
    if skipped := [at + 1 for at in layout.skipped]:
        notes.append(
            f"Taken for units, totals or notes, and not for samples: row {listed(skipped)}."
        )

    has_semicolons = isinstance(source, TextFile) and source.separator == ";"
    spelling = Spelling(decimal, dates, usual_decimal=None if has_semicolons else ".")
    spelling.learn({cell for at in layout.samples[:_N_SPELLING_ROWS] for cell in rows[at]})
    return Table(source, layout, names, list(rows.values()), spelling, notes)


def _choose_sheet(
    sheets: list[Sheet], keys: set[str], notes: list[str]
) -> tuple[Sheet, Layout | None]:
    """Take the first sheet that has the wanted names, unless it is small beside another such."""
    if not sheets:
        raise ValueError("The workbook has no visible sheet. Name one with --sheet.")
    tables = [(sheet, found) for sheet in sheets if (found := find_layout(sheet.rows, keys))]
    if not tables:
        return sheets[0], None
    named = [(s, found) for s, found in tables if keys <= set(map(folded, s.rows[found.header]))]
    tables = named or tables
    sizes = [len(found.samples) * len(sheet.rows[found.header]) for sheet, found in tables]
    sheet, layout = next(
        each for each, size in zip(tables, sizes, strict=True) if 3 * size >= max(sizes)
    )
    if len(sheets) > 1:
        notes.append(f"The sheet {sheet.name!r} is read. For another, pass --sheet.")
    return sheet, layout


def _refuse_surplus_cells(rows: dict[int, list[Cell]], n_names: int, separator: str) -> None:
    """In a text file, they mean that the cells before them are under the wrong names."""
    for at, row in rows.items():
        if any(map(clean, row[n_names:])):
            raise ValueError(
                f"Row {at + 1} has more cells than the {n_names} column names. Name every column, "
                f"and put quotes round any cell that holds a {separator!r}."
            )


def _refuse_missing_header(header: list[Cell], rows: list[list[Cell]], at: int) -> None:
    """Names may be numbers, such as years. But they do not have fractions or recur as classes."""
    numbers = [cell for cell in header if is_number_or_date(cell)]
    texts = [
        (column, cell) for column, cell in enumerate(header) if clean(cell) and cell not in numbers
    ]
    recurs = any(row[column] == cell for column, cell in texts for row in rows[:_N_SPELLING_ROWS])
    is_like_a_sample = len(numbers) >= sum(map(is_number_or_date, rows[0]))
    if (
        numbers
        and (recurs or any(re.fullmatch(r"-?\d+[.,]\d+", clean(cell)) for cell in numbers))
        and is_like_a_sample
    ):
        raise ValueError(f"Row {at + 1} looks like a sample. Add a row of column names above it.")
