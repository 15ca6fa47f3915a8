"""Write the table back with new columns, in its own format or in the other."""

import re
from collections.abc import Mapping, Sequence

from .cells import Cell, clean
from .files import WORKBOOK_SUFFIXES, Sheet, as_sheet, as_text_file, with_cells
from .table import Table


def with_columns(
    table: Table,
    columns: Mapping[str, Sequence[Cell]],
    balance: Sequence[Sequence[Cell]],
    suffix: str,
) -> tuple[bytes, list[str]]:
    """Return the file with columns added or filled in, in the format of the suffix; and notes."""
    new: dict[int, dict[int, Cell]] = {}
    n_columns = len(table.names)
    for name, values in columns.items():
        if (position := table.find(name)) is None:
            position, n_columns = n_columns, n_columns + 1
            new.setdefault(table.layout.header, {})[position] = name
        for at, row, value in zip(table.layout.samples, table.rows, values, strict=True):
            if position >= len(row) or clean(row[position]) != str(value):
                new.setdefault(at, {})[position] = value
    source = table.source
    if suffix in WORKBOOK_SUFFIXES:
        sheet = source if isinstance(source, Sheet) else as_sheet(_with_numbers(table))
        return with_cells(sheet, new, balance)
    if isinstance(source, Sheet):
        source = as_text_file(source.rows, "\t" if suffix in (".tsv", ".tab") else ",")
    # So that a strict reader finds as many cells in the other rows as it did before.
    for at, row in enumerate(source.rows):
        if len(row) == len(table.names) < n_columns and at not in new and len(row) > 1:
            new[at] = {n_columns - 1: ""}
    return source.with_cells(new), []


def _with_numbers(table: Table) -> list[list[Cell]]:
    """Return a text file's cells, with numbers in the columns where that changes no digit."""
    rows, marks = list(map(list, table.source.rows)), table.spelling.shown & {".", ","}
    mark = table.spelling.decimal or (marks.pop() if len(marks) == 1 else None)
    plain = re.compile(r"|0|-?[1-9]\d{0,10}" + rf"|-?(0|[1-9]\d*)[{mark}]\d+" * bool(mark))
    for position in range(len(table.names)):
        texts = [str(row[position]) for row in table.rows]
        if all(plain.fullmatch(text) and len(text) <= 16 for text in texts):
            for at, text in zip(table.layout.samples, texts, strict=True):
                if text:
                    is_whole = text.lstrip("-").isdecimal()
                    rows[at][position] = int(text) if is_whole else float(text.replace(",", "."))
    return rows
