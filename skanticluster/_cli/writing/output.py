"""Write the table back with new columns, in its own format or in the other."""

import re
from codecs import BOM_UTF8
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from openpyxl.utils import get_column_letter

from ..._tables.cell import Cell, clean, is_na
from ..._utils.messages import listed
from ..common.errors import CommandError
from ..common.log import Log
from ..files import WORKBOOK_SUFFIXES, Sheet, TextFile, Workbook, XmlCell, as_text_file, check_span
from ..reading.table import Table

# A sheet with more has probably been stretched to the right, and not down.
_MANY_COLUMNS = 50
# By the positions of their rows and columns.
_Cells: TypeAlias = dict[int, dict[int, Cell]]
_Rows: TypeAlias = Sequence[Sequence[Cell]]


def with_columns(
    table: Table, columns: Mapping[str, Sequence[Cell]], ids: set[int], suffix: str, log: Log
) -> bytes | Workbook:
    """Return the file with columns added or filled in, in the format of the suffix."""
    source = table.source
    is_workbook = suffix in WORKBOOK_SUFFIXES
    new = _new_cells(table, columns, _first_free_column(table, is_workbook))
    if isinstance(source, TextFile) and not is_workbook:
        return _text_with_cells(source, new, len(table.names))
    if isinstance(source, TextFile):
        return Workbook.of_rows(_rows_with_cells(_with_numbers(table, ids), new), "Table")

    book = Workbook(source.data)
    stale = _forget_stale_results(book, table, new, is_workbook, log)
    if not is_workbook:
        rows = _rows_with_cells(_rows_with_cells(source.rows, stale), new)
        return _as_text(rows, suffix, log)
    _refuse_to_lose_cells(source, new)
    log.note(*book.set_cells(source, new, replaced=range(len(table.names))))
    return book


def remove_sheets(book: Workbook, sheets: Sequence[Sheet], log: Log) -> None:
    """Make way for new sheets of these names. What has read the old ones is then out of date."""
    for sheet in sheets:
        cells = [(row, at) for row, values in enumerate(sheet.rows) for at in range(len(values))]
        stale = book.formulas_reading(sheet.name, cells, or_may=False)
        _forget(book, [(name, cell) for name, cell in stale if name != sheet.name], True, log)
        book.remove_sheet(sheet.name)


def warn_of_lost_names(book: Workbook, old_names: set[str], log: Log) -> None:
    """Warn of the formulas that name a sheet or a table which the workbook no longer has."""
    for name in sorted(old_names - book.names()):
        if places := book.formulas_naming(name):
            log.warn(
                f"The formulas in {listed(places, 3)} name {name[:-1]}, which is gone with our "
                "earlier sheets. To keep one of those, rename it before the run."
            )


def _as_text(rows: _Rows, suffix: str, log: Log) -> bytes:
    """Text is a rectangle, which one cell far away would fill with separators."""
    widest = max(range(len(rows)), key=lambda at: len(rows[at]))
    n_filled = sum(cell != "" for row in rows for cell in row)
    n_cells = len(rows) * len(rows[widest])
    farthest = widest if len(rows[widest]) > _MANY_COLUMNS else len(rows) - 1
    check_span(n_cells, farthest, len(rows[farthest]) - 1, limit=100 * n_filled + 10**6)
    text = as_text_file(rows, "\t" if suffix in (".tsv", ".tab") else ",")
    log.note(*text.notes)
    data = text.with_cells({})
    # Without the mark, Excel reads a file in the local code page. A pipe has no use for one.
    if suffix and not data.isascii():
        return BOM_UTF8 + data
    return data


def _first_free_column(table: Table, is_workbook: bool) -> int:
    """Return the first column beside all values, and in a workbook all formulas and merges too."""
    source = table.source
    first = table.layout.header
    last = table.layout.samples[-1]
    if not (is_workbook and isinstance(source, Sheet)):
        return len(table.names)
    ends = [cell.column + 1 for cell in source.formulas if first <= cell.row <= last]
    ends += [
        area.columns.stop
        for area in source.merged
        if area.rows.start <= last and area.rows.stop > first
    ]
    return max([len(table.names), *ends])


def _new_cells(table: Table, columns: Mapping[str, Sequence[Cell]], first_free: int) -> _Cells:
    """Return the cells that change: a column that exists is filled in, and any other added."""
    new: _Cells = {}
    for name, values in columns.items():
        if (position := table.find(name)) is None:
            position = first_free
            first_free += 1
            new.setdefault(table.layout.header, {})[position] = name
        for at, row, value in zip(table.layout.samples, table.rows, values, strict=True):
            if position >= len(row) or clean(row[position]) != str(value):
                new.setdefault(at, {})[position] = value
    return new


def _text_with_cells(source: TextFile, new: _Cells, n_names: int) -> bytes:
    # So that a strict reader finds as many cells in the other rows as it did before.
    last = max(map(max, new.values()), default=0)
    full = (at for at, row in enumerate(source.rows) if 1 < len(row) == n_names <= last)
    return source.with_cells({at: {last: ""} for at in full} | new)


def _rows_with_cells(rows: _Rows, new: _Cells) -> list[list[Cell]]:
    changed = list(map(list, rows))
    for at, cells in new.items():
        changed[at] += [""] * (max(cells) + 1 - len(changed[at]))
        for column, value in cells.items():
            changed[at][column] = value
    return changed


def _forget_stale_results(
    book: Workbook, table: Table, new: _Cells, is_workbook: bool, log: Log
) -> _Cells:
    """Warn of the formulas that read the new cells. Return those of the table's sheet, emptied."""
    source = table.source
    assert isinstance(source, Sheet)
    changed = [(row, column) for row, cells in new.items() for column in cells]
    is_replacing = any(column < len(table.names) for _, column in changed)
    stale = book.formulas_reading(source.name, changed, or_may=is_replacing)
    stale = [(name, cell) for name, cell in stale if is_workbook or name == source.name]
    _forget(book, stale, is_workbook, log)
    emptied: _Cells = {}
    for name, cell in stale:
        if name == source.name and cell.row < len(source.rows):
            emptied.setdefault(cell.row, {})[cell.column] = ""
    return emptied


def _forget(book: Workbook, stale: list[tuple[str, XmlCell]], is_workbook: bool, log: Log) -> None:
    book.forget_results(stale)
    if stale:
        places = [
            f"{name}!{get_column_letter(cell.column + 1)}{cell.row + 1}" for name, cell in stale
        ]
        remedy = "Open the workbook in a spreadsheet and save it, to compute them anew"
        log.warn(
            f"The formulas in {listed(places, 3)} may read cells that have changed, so their old "
            f"results are removed. {remedy if is_workbook else 'To keep them, write a workbook'}."
        )


def _refuse_to_lose_cells(sheet: Sheet, new: _Cells) -> None:
    for cell in sheet.formulas:
        if cell.column in new.get(cell.row, ()):
            raise CommandError(
                f"A formula in row {cell.row + 1} would be lost. Pass another --column."
            )
    for area in sheet.merged:
        for row in area.rows[: len(sheet.rows)]:
            columns = [column for column in new.get(row, ()) if column in area.columns]
            if columns and (len(area.rows) > 1 or columns != [area.columns.start]):
                raise CommandError(
                    f"A merged cell in row {row + 1} would hide the new values. Unmerge it, or "
                    "pass another --column."
                )


def _with_numbers(table: Table, ids: set[int]) -> list[list[Cell]]:
    """Return a text file's cells, with numbers where that changes no id and merges no two cells."""
    rows = list(map(list, table.source.rows))
    marks = table.spelling.shown & {".", ","}
    mark = table.spelling.decimal or (marks.pop() if len(marks) == 1 else None)
    plain = re.compile(r"0|-?[1-9]\d{0,10}" + rf"|-?(0|[1-9]\d*)[{mark}]\d+" * bool(mark))
    for position in set(range(len(table.names))) - ids:
        texts = [str(row[position]) for row in table.rows]
        numbers = {text for text in set(texts) if len(text) <= 16 and plain.fullmatch(text)}
        if not numbers or not all(map(is_na, set(texts) - numbers)):
            continue
        if len({float(text.replace(",", ".")) for text in numbers}) < len(numbers):
            continue
        for at, text in zip(table.layout.samples, texts, strict=True):
            if text in numbers:
                is_whole = text.lstrip("-").isdecimal()
                if is_whole:
                    rows[at][position] = int(text)
                else:
                    rows[at][position] = float(text.replace(",", "."))
            elif text:
                rows[at][position] = ""
    return rows
