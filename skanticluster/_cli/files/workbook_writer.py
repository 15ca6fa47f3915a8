"""Write new cells and sheets into an xlsx workbook.

Saving through openpyxl would drop charts, pictures, the results of formulas and a float's last
digit. So the new cells and the new sheet are spliced into the XML, and all else is copied as it is.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Mapping, Sequence
from itertools import count
from xml.parsers import expat
from xml.sax.saxutils import escape

import openpyxl
from openpyxl.utils import column_index_from_string, get_column_letter

from ..cells import Cell
from .opc import MAIN, RELATIONS, relations_path, sheet_paths, workbook_path
from .workbook_reader import Sheet

_MAX_ROWS, _MAX_COLUMNS, _MAX_TEXT = 1_048_576, 16_384, 32_767
_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def with_cells(
    sheet: Sheet,
    new: Mapping[int, Mapping[int, Cell]],
    balance: Sequence[Sequence[Cell]],
) -> tuple[bytes, list[str]]:
    """Return the workbook with these cells, by row and column, and a further sheet; and notes."""
    with zipfile.ZipFile(io.BytesIO(sheet.data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    path = sheet_paths(parts)[sheet.name]
    notes = []
    if re.search(rb"<(\w+:)?(tablePart|autoFilter)\s", parts[path]):
        notes.append("Extend the sheet's table or filter to the new columns before you sort it.")
    parts[path] = _spliced(parts[path], new)
    _add_sheet(parts, "Balance", balance)
    with zipfile.ZipFile(result := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return result.getvalue(), notes


def as_sheet(rows: Sequence[Sequence[Cell]]) -> Sheet:
    """Put cells into a new workbook. Text stays text, even if it looks like a formula."""
    if len(rows) > _MAX_ROWS:
        raise ValueError(f"A workbook holds at most {_MAX_ROWS:,} rows. Write a CSV file instead.")
    for number, row in enumerate(rows, 1):
        if any(isinstance(c, str) and (len(c) > _MAX_TEXT or _ILLEGAL.search(c)) for c in row):
            raise ValueError(f"Row {number} has text that no workbook can hold. Write a CSV file.")
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("Table")
    book.save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            is_sheet = name.startswith("xl/worksheets/")
            archive.writestr(name, _sheet_xml(rows) if is_sheet else source.read(name))
    return Sheet(result.getvalue(), "Table", list(map(list, rows)))


def _spliced(xml: bytes, new: Mapping[int, Mapping[int, Cell]]) -> bytes:
    """Put cells into rows that have some already. A cell that is replaced keeps its style."""
    parser, pieces, copied = expat.ParserCreate(), [], 0
    # The current row, and the column, first byte and attributes of each of its cells so far.
    row, cells = -1, list[tuple[int, int, dict[str, str]]]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row
        if (name := tag.rpartition(":")[2]) == "row":
            row = int(attributes.get("r", row + 2)) - 1
            cells.clear()
        elif name == "c" and row in new:
            column = cells[-1][0] + 1 if cells else 0
            if "r" in attributes:
                column = column_index_from_string(attributes["r"].rstrip("0123456789")) - 1
            cells.append((column, parser.CurrentByteIndex, attributes))

    def end(tag: str) -> None:
        nonlocal copied
        if tag.rpartition(":")[2] != "row" or row not in new or not cells:
            return
        cells.append((_MAX_COLUMNS, parser.CurrentByteIndex, {}))
        for column, value in sorted(new[row].items()):
            at = next(at for at, cell in enumerate(cells) if cell[0] >= column)
            found, first, attributes = cells[at]
            last, style = (
                (cells[at + 1][1], attributes.get("s")) if found == column else (first, None)
            )
            if re.search(rb"<(\w+:)?f[\s>/]", xml[first:last]):
                raise ValueError(
                    f"A formula in row {row + 1} would be lost. Pass another --column."
                )
            pieces.extend(
                [xml[copied:first], _cell_xml(row, column, value, tag[:-3], style).encode()]
            )
            copied = last
        cells.clear()

    width = max(map(max, new.values()), default=0) + 1
    if width > _MAX_COLUMNS:
        raise ValueError("The sheet has no room for a further column. Write a CSV file instead.")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.Parse(xml, True)

    def widened(match: re.Match[bytes]) -> bytes:
        column = max(column_index_from_string(match[2].decode()), width)
        return match[1] + get_column_letter(column).encode()

    spliced = b"".join([*pieces, xml[copied:]])
    return re.sub(rb'(dimension\s+ref="[A-Z]+\d+:)([A-Z]+)', widened, spliced, count=1)


def _cell_xml(
    row: int, column: int, value: Cell, prefix: str = "", style: str | None = None
) -> str:
    attributes = f'r="{get_column_letter(column + 1)}{row + 1}"' + (
        f' s="{style}"' if style else ""
    )
    if not isinstance(value, str):
        return f"<{prefix}c {attributes}><{prefix}v>{value!r}</{prefix}v></{prefix}c>"
    text = escape(_ILLEGAL.sub("", value), {"\r": "&#13;"})
    text = f'<{prefix}is><{prefix}t xml:space="preserve">{text}</{prefix}t></{prefix}is>'
    return f'<{prefix}c {attributes} t="inlineStr">{text}</{prefix}c>'


def _sheet_xml(rows: Sequence[Sequence[Cell]]) -> bytes:
    def row_xml(row: int) -> str:
        cells = (_cell_xml(row, at, cell) for at, cell in enumerate(rows[row]) if cell != "")
        return f'<row r="{row + 1}">{"".join(cells)}</row>'

    body = "".join(map(row_xml, range(len(rows))))
    defaults = '<sheetFormatPr defaultColWidth="14" defaultRowHeight="15"/>'
    return f'<worksheet xmlns="{MAIN}">{defaults}<sheetData>{body}</sheetData></worksheet>'.encode()


def _add_sheet(parts: dict[str, bytes], name: str, rows: Sequence[Sequence[Cell]]) -> None:
    """Add a sheet's part, and its entries in the three parts that list the others."""
    book = workbook_path(parts)
    taken, folder = {each.casefold() for each in sheet_paths(parts)}, posixpath.dirname(book)
    titles = (name if number == 1 else f"{name} {number}" for number in count(1))
    title = next(each for each in titles if each.casefold() not in taken)
    first = 1 + max(map(int, re.findall(rb'sheetId="(\d+)"', parts[book])), default=0)
    number = next(n for n in count(first) if not any(f"balance{n}." in part for part in parts))
    target, key = f"worksheets/balance{number}.xml", f"rIdBalance{number}"
    path = posixpath.join(folder, target)
    parts[path] = _sheet_xml(rows)
    entries = [
        (
            book,
            "sheets",
            f'sheet xmlns:r="{RELATIONS}" name="{title}" sheetId="{number}" r:id="{key}"',
        ),
        (
            relations_path(book),
            "Relationships",
            f'Relationship Id="{key}" Type="{RELATIONS}/worksheet" Target="{target}"',
        ),
        (
            "[Content_Types].xml",
            "Types",
            f'Override PartName="/{path}" ContentType="{_SHEET_TYPE}"',
        ),
    ]
    for part, parent, entry in entries:
        closing = rf"</(\w+:|){parent}\s*>".encode()
        parts[part] = re.sub(closing, rf"<\1{entry}/>\g<0>".encode(), parts[part], count=1)
