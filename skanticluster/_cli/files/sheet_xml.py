"""Find cells in the XML of a sheet, with the bytes that they take up, and spell text for it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import escape

from openpyxl.utils import column_index_from_string, range_boundaries

MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
# A character that XML cannot hold is written as _x0001_, and so is the _ of text that looks so.
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Area(NamedTuple):
    """A rectangle of cells, by their positions from 0."""

    rows: range
    columns: range

    @staticmethod
    def of(reference: str) -> "Area":
        """Read a reference such as B2, $B$2:C9 or B:C, or raise a ValueError."""
        left, top, right, bottom = range_boundaries(reference)
        rows = range((top or 1) - 1, bottom or MAX_ROWS)
        return Area(rows, range((left or 1) - 1, right or MAX_COLUMNS))


@dataclass
class XmlCell:
    row: int
    column: int
    attributes: dict[str, str]
    # Its first byte, and the first one after it.
    start: int
    end: int = 0
    # The text and the attributes of its formula, and the text of its value, if it has those.
    formula: str | None = None
    formula_attributes: dict[str, str] | None = None
    value: str = ""


def find_cells(xml: bytes, is_wanted: Callable[[XmlCell], bool]) -> list[XmlCell]:
    """List cells in order. The end of each row counts as one too, in the column `MAX_COLUMNS`."""
    return _CellFinder(is_wanted).find(xml)


class _CellFinder:
    def __init__(self, is_wanted: Callable[[XmlCell], bool]) -> None:
        self._is_wanted = is_wanted
        self._found: list[XmlCell] = []
        self._parser = expat.ParserCreate()
        self._row = -1
        self._element = ""
        # The last cell of this row so far. It ends where the next one starts.
        self._cell: XmlCell | None = None

    def find(self, xml: bytes) -> list[XmlCell]:
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text
        self._parser.Parse(xml, True)
        return self._found

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._element = tag.rpartition(":")[2]
        if self._element == "row":
            self._row = int(attributes.get("r", self._row + 2)) - 1
        elif self._element == "c":
            if self._cell is None:
                column = 0
            else:
                column = self._cell.column + 1
            if "r" in attributes:
                column = column_index_from_string(attributes["r"].rstrip("0123456789")) - 1
            self._next(XmlCell(self._row, column, attributes, self._parser.CurrentByteIndex))
        elif self._element == "f" and self._cell is not None:
            self._cell.formula = ""
            self._cell.formula_attributes = attributes

    def _text(self, text: str) -> None:
        if self._cell is not None and self._element == "f":
            self._cell.formula = f"{self._cell.formula}{text}"
        elif self._cell is not None and self._element == "v":
            self._cell.value += text

    def _end(self, tag: str) -> None:
        self._element = ""
        if self._cell is not None and tag.rpartition(":")[2] == "row":
            self._next(XmlCell(self._row, MAX_COLUMNS, {}, self._parser.CurrentByteIndex))
            self._next(None)

    def _next(self, cell: XmlCell | None) -> None:
        if self._cell is not None and self._is_wanted(self._cell):
            self._cell.end = self._parser.CurrentByteIndex
            self._found.append(self._cell)
        self._cell = cell


def has_formulas(xml: bytes) -> bool:
    return bool(re.search(rb"[<:]f[\s>/]", xml))


def decoded(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    # Two escapes in a row may be the halves of one character.
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def encoded(text: str) -> str:
    text = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    return escape(text, {"\r": "&#13;", "\n": "&#10;", '"': "&quot;"})
