"""Tell the sheets that the command has written from the user's, which may have the same names.

A sheet is ours if it has both our name and our mark. Unlike a hidden property, cells survive every
program that saves the workbook.
"""

import re
from typing import TypeAlias

from ..._tables.cell import Cell
from ..files import Sheet

BALANCE = "Balance"
MAPS = "Plates"
LIST = "Wells"
RECORD = "Run"
# The marks: the first cell of the record, a line below each map, and the list's last heading.
PROGRAM = "Program"
FOOTER = "Made by skanticluster, whose next run replaces this sheet unless you rename it."
SOURCE_ROW = "row in the table"
# Items of the record.
COMMAND = "Command"
COLUMN = "Column written"
EARLIER = "Earlier run"

# Rows of an item and its value.
Record: TypeAlias = list[list[Cell]]


def has_own_name(name: str) -> bool:
    """A number follows the name where the user had taken that."""
    return bool(re.fullmatch(rf"({BALANCE}|{MAPS}|{LIST}|{RECORD})( \d+)?", name))


def own_kind(sheet: Sheet) -> str | None:
    """Return the name without a number, if the sheet is ours."""
    if not (has_own_name(sheet.name) and sheet.rows and len(sheet.rows[0]) > 1):
        return None
    first = sheet.rows[0]
    kind = sheet.name.split()[0]
    has_mark = {
        BALANCE: first[:2] == ["variable", "statistic"] and first[-1] == "max std. diff.",
        MAPS: any(FOOTER in row for row in sheet.rows[:100]),
        # With a further column, such as the results of the plate, it has become the user's.
        LIST: first[-1] == SOURCE_ROW and max(map(len, sheet.rows)) == len(first),
        RECORD: first[0] == PROGRAM and str(first[1]).startswith("skanticluster "),
    }
    return kind if has_mark[kind] else None


def records_in(own_sheets: dict[str, list[Sheet]]) -> list[Record]:
    """Return the records of the earlier runs, the latest first."""
    records: list[Record] = []
    for sheet in own_sheets.get(RECORD, ()):
        for row in sheet.rows:
            if row[:1] == [PROGRAM]:
                records.append([])
            if row not in ([], [EARLIER]):
                records[-1].append(row)
    return records


def columns_written(record: Record) -> list[str]:
    return [str(row[-1]) for row in record if row[0] == COLUMN]
