"""Extend a sheet's filter or table to new columns. Sorting it would leave those behind."""

import re
from collections.abc import Mapping

from openpyxl.utils import get_column_letter

from .opc import append_xml, related_paths, sheet_paths, workbook_path
from .sheet_xml import Area, encoded

_RANGE = re.compile(
    rb"""(<(?:\w+:)?(?:table|autoFilter)\b[^>]*?\sref=["'])"""
    rb"(?P<first>\$?[A-Z]+\$?\d*:\$?)(?P<column>[A-Z]+)(?P<row>\$?\d*)"
)
# A filter's range is a defined name too, of the sheet at some position.
_NAMED_RANGE = rb"""(_FilterDatabase[^>]*>[^<]*:\$)[A-Z]+"""


def extend_filters(parts: dict[str, bytes], sheet: str, row: int, names: Mapping[int, str]) -> bool:
    """Add the columns that have these `names` in a row. Say whether some range still lacks them.

    A range is extended if it ends just before them. A table must have its headings in that row too.
    """
    paths = sheet_paths(parts)
    letters = get_column_letter(max(names) + 1).encode()
    is_lacking = False
    for path in [paths[sheet], *related_paths(parts, paths[sheet], "table")]:
        if not (found := _RANGE.search(parts[path])):
            continue
        area = Area.of(b"".join(found.group("first", "column", "row")).decode())
        if area.rows.stop <= row or area.columns.stop > max(names):
            continue
        is_table = path != paths[sheet]
        # The columns of a query's table must be the query's.
        is_closed = is_table and (area.rows.start != row or b"queryTable" in parts[path])
        if is_closed or area.columns.stop != min(names):
            is_lacking = True
            continue
        # A table has a filter of its own. A sheet's further ones are those of its custom views.
        extended = rb"\1\g<first>%s\g<row>" % letters
        parts[path] = _RANGE.sub(extended, parts[path], count=1 + is_table)
        if is_table:
            _add_table_columns(parts, path, list(names.values()))
        else:
            _extend_name(parts, list(paths).index(sheet), letters)
    return is_lacking


def _extend_name(parts: dict[str, bytes], sheet: int, letters: bytes) -> None:
    def extended(name: re.Match[bytes]) -> bytes:
        return re.sub(_NAMED_RANGE, rb"\g<1>" + letters, name[0])

    book = workbook_path(parts)
    of_sheet = rb"""<[^<>]*localSheetId=["']%d["'][^>]*>[^<]*""" % sheet
    parts[book] = re.sub(of_sheet, extended, parts[book])


def _add_table_columns(parts: dict[str, bytes], path: str, names: list[str]) -> None:
    ids = list(map(int, re.findall(rb"""tableColumn\b[^>]*?\sid=["'](\d+)""", parts[path])))
    for number, name in enumerate(names, max(ids) + 1):
        column = f'<tableColumn id="{number}" name="{encoded(name)}"/>'
        append_xml(parts, path, "tableColumns", column)
    count = rb"\g<1>%d" % (len(ids) + len(names))
    parts[path] = re.sub(rb"""(tableColumns\s+count=["'])\d+""", count, parts[path])
