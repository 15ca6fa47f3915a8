"""The sheet `Run`: what was done, so that it can be repeated, defended and written up."""

import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from datetime import date

from ... import __version__
from ..commands.base import Output
from ..files import NewSheet, Style
from ..reading.own_sheets import (
    COLUMN,
    COMMAND,
    EARLIER,
    PROGRAM,
    Record,
    columns_written,
    records_in,
)
from ..reading.table import Table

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
        [COMMAND, " ".join(map(_quoted, ["skanticluster", *words]))],
        ["Date", date.today().isoformat()],
        ["Input", source],
        ["Seed", output.seed],
    ]
    sections = {COLUMN: list(output.columns), **account, "Methods": [output.methods]}
    for item, lines in sections.items():
        for line in lines:
            rows.append([item, line])
    for record in earlier:
        rows += [[], [EARLIER], *record]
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
    replaced = None if output.keeps_parts else table.find(next(iter(output.columns)))
    return [
        record
        for record in records_in(table.own_sheets)
        if any(table.find(name) not in (None, replaced) for name in columns_written(record)[:1])
    ]
