"""Read the sheets of an xlsx workbook, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from ..cells import Cell
from .opc import sheet_paths

MAX_UNPACKED_BYTES, MAX_CELLS = 500_000_000, 20_000_000


@dataclass
class Sheet:
    # The whole workbook.
    data: bytes
    name: str
    rows: list[list[Cell]]


def read_sheets(data: bytes, name: str | None) -> list[Sheet]:
    """Return the sheet with this name, or else all that are not hidden."""
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # The zipfile module unpacks no more than the sizes that are declared here.
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"The workbook unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the sheet alone, or as CSV."
        )
    with _reading():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [each for each in book.worksheets if each.sheet_state == "visible"]
    if name is not None:
        sheets = [
            each
            for each in book.worksheets
            if each.title.strip().casefold() == name.strip().casefold()
        ]
        if not sheets:
            raise ValueError(f"There is no sheet {name!r}. Pass --sheet one of {book.sheetnames}.")
    found, n_cells = [], 0
    for sheet in sheets:
        sheet.reset_dimensions()  # Many tools declare wrong ones.
        found.append(Sheet(data, sheet.title, rows := []))
        with _reading():
            for values in sheet.iter_rows(values_only=True):
                if (n_cells := n_cells + len(values) + 1) > MAX_CELLS:
                    break
                rows.append(list(map(_cell, values)))
                while rows[-1] and rows[-1][-1] == "":
                    rows[-1].pop()
        if n_cells > MAX_CELLS:
            raise ValueError(
                f"The workbook spans more than the limit of {MAX_CELLS:,} cells. Pass --sheet, or "
                "copy the table into a new workbook."
            )
    return found


def merged_rows(sheet: Sheet) -> Iterator[tuple[range, int]]:
    """Yield the rows and the column of each cell that is merged with those below it."""
    with zipfile.ZipFile(io.BytesIO(sheet.data)) as archive:
        small = {
            name: archive.read(name)
            for name in archive.namelist()
            if "workbook" in name or name == "_rels/.rels"
        }
        xml = archive.read(sheet_paths(small)[sheet.name])
    for cells in re.findall(rb'mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, top, _, bottom = range_boundaries(cells.decode())
        yield range(top - 1, min(bottom, len(sheet.rows))), column - 1


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They tell of what openpyxl would drop in saving.
            yield
    except Exception as error:  # A damaged archive can make it raise anything.
        raise ValueError(
            f"The file is no readable xlsx workbook ({error}). Save it anew as xlsx or CSV."
        ) from None


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600!r} h"
    if isinstance(value, datetime.date | datetime.time):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else value
