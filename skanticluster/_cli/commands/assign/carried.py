"""Carry flags over from the record of the runs that --fixed goes on from.

The values of --closed and --exclude are read from its report, which every release has worded alike.
The command in the record may abbreviate its flags, and is quoted for one system's shell.
"""

import re
from dataclasses import replace

from ...._tables.cell import folded
from ...common.errors import CommandError
from ...reading.own_sheets import COMMAND, columns_written, records_in
from ...reading.table import Table
from ..flags import ranges
from .flags import Assign

_CLOSED = re.compile(r"--closed (none|[\d,-]+)(,\.\.\.)?: ")
_EXCLUDED = re.compile(r"No samples, for (.*): row [\d,.-]+|--exclude (.*) leaves no row out.*")
# No other flag starts with either letter.
_BLIND = re.compile(r" --([bn])[a-z-]*(?!\S)")


def with_carried_flags(flags: Assign, table: Table) -> Assign:
    """Take each that is not given from the latest run that had it."""
    if not flags.fixed:
        return flags
    rows = [
        row
        for record in records_in(table.own_sheets)
        if table.position(flags.fixed) in map(table.find, columns_written(record)[:1])
        for row in record
    ]
    commands = [str(row[-1]) for row in rows if row[0] == COMMAND]
    blind = next(filter(None, map(_BLIND.findall, commands)), ["n"])
    if blind[-1] == "b" and flags.wells and flags.blind is None:
        flags = replace(flags, blind=True)
        table.log.note("--blind is carried over from the record. To end it, pass --no-blind.")
    lines = [str(row[-1]) for row in rows if row[0] in ("Note", "Result")]
    closed = next(filter(None, map(_CLOSED.match, lines)), None)
    if closed and closed[1] != "none" and not flags.closed:
        if closed[2]:
            raise CommandError("The record lists only some closed parts. Name all in --closed.")
        flags = replace(flags, closed=ranges(closed[1]))
        table.log.note(
            f"--closed {closed[1]} is carried over from the record. To open those parts again, "
            "pass --closed none."
        )
    excluded = next(filter(None, map(_EXCLUDED.fullmatch, lines)), None)
    if excluded and not flags.exclude:
        flags = replace(flags, exclude=_column_named(excluded[1] or f" in {excluded[2]}", table))
        table.log.note(
            f"--exclude {flags.exclude} is carried over from the record. To take a row back, empty "
            "its cell there."
        )
    return flags


def _column_named(text: str, table: Table) -> str:
    """Find the column whose name ends the text."""
    names = [name for name in table.names if folded(f"_{text}").endswith(f" in {folded(name)}")]
    if not names:
        raise CommandError(
            f"An earlier run left rows out by the column {text.rpartition(' in ')[2]!r}, which is "
            "gone. Name its successor in --exclude, or add it again, empty if all rows are back."
        )
    return max(names, key=len)
