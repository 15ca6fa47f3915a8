"""Read the sheets of an xlsx workbook: their values through openpyxl, and the rest from the XML."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter

from ..._tables.cell import Cell, Elapsed
from ..common.errors import CommandError
from .formulas import formula_cells, unsaved
from .opc import packed, sheet_paths, unpacked, workbook_path
from .sheet_xml import Area, XmlCell, decoded

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_STRICT = b"http://purl.oclc.org/ooxml/"


@dataclass
class Sheet:
    # The whole workbook.
    data: bytes
    name: str
    rows: list[list[Cell]]
    # Whether it may hold the table.
    is_offered: bool = True
    # By position from 0. A formula without a saved result is an empty cell in `rows`.
    hidden_rows: Collection[int] = ()
    merged: Sequence[Area] = ()
    formulas: list[XmlCell] = field(default_factory=list)
    unsaved: Collection[tuple[int, int]] = ()


def read_sheets(data: bytes, name: str | None, is_needed: Callable[[str], bool]) -> list[Sheet]:
    """Return the sheet with this name, or else all that are not hidden; and any others needed."""
    parts = _parts(data)
    with _reading():
        paths = sheet_paths(parts)
        names = list(sheet_paths(parts, only_visible=True))
    if name is not None:
        names = [each for each in paths if each.strip().casefold() == name.strip().casefold()]
        if not names:
            raise CommandError(f"There is no sheet {name!r}. Pass --sheet one of {list(paths)}.")
    offered = list(names)
    names = [each for each in paths if each in offered or is_needed(each)]
    # Counted before any is parsed, which would take a minute.
    xmls = [parts.get(paths[each], b"") for each in names]
    _check_count(
        sum(xml.count(start) for xml in xmls for start in (b"<c ", b"<c>", b"<c/", b":c "))
    )
    with _reading():
        book = openpyxl.load_workbook(_for_openpyxl(data, parts), read_only=True, data_only=True)
    chosen = [each for each in book.worksheets if each.title in names]

    is_recalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts[workbook_path(parts)]))
    sheets = []
    for each, values in zip(chosen, _values(chosen), strict=True):
        sheet = Sheet(data, each.title, [_row(cells) for cells in values])
        sheet.is_offered = each.title in offered
        with _reading():
            _read_xml(sheet, parts[paths[each.title]], is_recalculated)
        while sheet.rows and not sheet.rows[-1]:
            sheet.rows.pop()
        sheets.append(sheet)
    return sheets


def _parts(data: bytes) -> dict[str, bytes]:
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # The zipfile module unpacks no more than the sizes that are declared here.
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise CommandError(
            f"The workbook unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the sheet alone, or as CSV."
        )
    with _reading():
        parts = unpacked(data)
        is_strict = _STRICT in parts[workbook_path(parts)]
    if is_strict:
        raise CommandError(
            "The workbook is in the format Strict Open XML (Strict OOXML), which cannot be read. "
            'Save it as an ordinary "Excel Workbook", or as CSV.'
        )
    return parts


def _for_openpyxl(data: bytes, parts: dict[str, bytes]) -> io.BytesIO:
    """openpyxl half decodes `_x005F_`, after which the text could be another escape."""
    if not any(b"x005F_" in part for part in parts.values()):
        return io.BytesIO(data)
    hidden = {
        name: part.replace(b"x005F_", b"_x0078_005F_").replace(b"__x0078_005F_", b"_x005f_")
        for name, part in parts.items()
    }
    return io.BytesIO(packed(hidden))


def _values(sheets: list[Any]) -> list[list[Sequence[Any]]]:
    """Return each sheet's rows, which openpyxl fills up to their last cells, even if empty."""
    found: list[list[Sequence[Any]]] = []
    n_cells = 0
    for sheet in sheets:
        sheet.reset_dimensions()  # Many tools declare wrong ones.
        found.append([])
        with _reading():
            for values in sheet.iter_rows(values_only=True):
                if (n_cells := n_cells + len(values) + 1) > MAX_CELLS:
                    break
                found[-1].append(values)
        _check_count(n_cells)
    return found


def check_span(n_cells: int, row: int, column: int, limit: float | None = None) -> None:
    """Refuse a rectangle of too many cells, and name a cell that stretches it."""
    if n_cells > (MAX_CELLS if limit is None else limit):
        raise CommandError(
            f"With the cell {get_column_letter(column + 1)}{row + 1}, the table would span "
            f"{n_cells:,} cells. If that one has strayed there, delete it."
        )


def _check_count(n_cells: int) -> None:
    if n_cells > MAX_CELLS:
        raise CommandError(
            f"The workbook spans more than the limit of {MAX_CELLS:,} cells. Pass --sheet, or "
            "copy the table into a new workbook."
        )


def _read_xml(sheet: Sheet, xml: bytes, is_recalculated: bool) -> None:
    """Add what openpyxl does not tell of a sheet that it only reads."""
    merged = re.findall(rb'mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"', xml)
    sheet.merged = [Area.of(reference.decode()) for reference in merged]
    hidden = re.findall(rb'row\s(?=[^>]*hidden="(?:1|true)")[^>]*?\br="(\d+)"', xml)
    sheet.hidden_rows = {int(number) - 1 for number in hidden}
    sheet.formulas = formula_cells(xml)
    sheet.unsaved = {(cell.row, cell.column) for cell in unsaved(sheet.formulas, is_recalculated)}
    for row, column in sheet.unsaved:
        cells = sheet.rows[row]
        cells += [""] * (column + 1 - len(cells))
        cells[column] = ""


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They tell of what openpyxl would drop in saving.
            yield
    except Exception as error:  # A damaged archive can make it raise anything.
        raise CommandError(
            f"The file is no readable xlsx workbook ({error}). Save it anew as xlsx or CSV."
        ) from None


def _row(values: Sequence[Any]) -> list[Cell]:
    end = len(values)
    while end and values[end - 1] in (None, ""):
        end -= 1
    return list(map(_cell, values[:end]))


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return decoded(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.timedelta):
        return Elapsed.of(value.total_seconds())
    if isinstance(value, datetime.date | datetime.time):
        return str(value).removesuffix(" 00:00:00")
    if value is None:
        return ""
    return value
