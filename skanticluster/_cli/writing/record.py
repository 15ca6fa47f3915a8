"""The sheet `Run`: what was done, so that it can be repeated, defended and written up."""

import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TypeAlias

from ... import __version__
from ..._tables.cell import Cell
from ..commands.base import Output
from ..files import NewSheet, Style
from ..reading.own_sheets import PROGRAM, RECORD
from ..reading.table import Table

# Rows of an item and its value.
Record: TypeAlias = list[list[Cell]]

_COLUMN = "Column written"
_EARLIER = "Earlier run"
# Of the second column, in digits.
_WIDTH = 100


def record_sheet(
    typed: Sequence[str],
    source: str,
    output: Output,
    account: Mapping[str, Sequence[str]],
    earlier: list[Record],
) -> NewSheet:
    words = [os.fsencode(word).decode(errors="replace") for word in typed]
    rows: Record = [
        [PROGRAM, f"skanticluster {__version__}"],
        ["Command", " ".join(map(_quoted, ["skanticluster", *words]))],
        ["Date", date.today().isoformat()],
        ["Input", source],
        ["Seed", output.seed],
    ]
    sections = {_COLUMN: list(output.columns), **account, "Methods": [output.methods]}
    for item, lines in sections.items():
        for line in lines:
            rows.append([item, line])
    for record in earlier:
        rows += [[], [_EARLIER], *record]
    sheet = NewSheet(rows, widths=[18, _WIDTH])
    for at, row in enumerate(rows):
        sheet.styles[at, 0] = Style(is_bold=True)
        sheet.styles[at, 1] = Style(wraps=True)
        n_lines = len(str(row[1:])) // (0.95 * _WIDTH) + 1
        sheet.heights[at] = min(13 * n_lines + 3, 400)
    return sheet


def _quoted(word: str) -> str:
    """On Windows, double quotes suit both shells, unless PowerShell would expand what they hold."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:\\/=+-]+", word):
        return word
    if re.search(r'[$`"]', word):
        return "'" + word.replace("'", "''") + "'"
    return f'"{word}"'


def earlier_records(output: Output, table: Table) -> list[Record]:
    """Return the workbook's records of the runs whose parts are still in it."""
    records: list[Record] = []
    for sheet in table.own_sheets.get(RECORD, ()):
        for row in sheet.rows:
            if row[:1] == [PROGRAM]:
                records.append([])
            if row not in ([], [_EARLIER]):
                records[-1].append(row)
    replaced = None if output.keeps_parts else table.find(next(iter(output.columns)))
    return [
        record
        for record in records
        if any(table.find(name) not in (None, replaced) for name in columns_written(record)[:1])
    ]


def columns_written(record: Record) -> list[str]:
    return [str(row[-1]) for row in record if row[0] == _COLUMN]
