"""Write new cells and sheets into an xlsx workbook.

Saving through openpyxl would drop formulas' saved results, text boxes and sparklines, and can
change a float's last digit. So the new cells and sheets are spliced into the XML, and all else is
copied as it is.
"""

import io
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count, groupby
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils import column_index_from_string, get_column_letter

from ..._tables.cell import Cell
from ..common.errors import CommandError
from .filters import extend_filters
from .formulas import dependents, formula_cells
from .new_sheet import NewSheet
from .opc import (
    CONTENT_TYPES,
    MAIN,
    RELATIONS,
    add_part,
    append_xml,
    packed,
    part_path,
    remove_elements,
    remove_part,
    sheet_paths,
    unpacked,
    workbook_path,
)
from .sheet_xml import MAX_COLUMNS, MAX_ROWS, XmlCell, encoded, find_cells
from .styles import add_styles, digit_width
from .workbook_reader import Sheet

_MAX_TEXT = 32_767
# The number formats that show a whole number as it is: General, and 0.
_PLAIN_FORMATS = ("0", "1")
_COLUMN_WIDTH = 10


class Workbook:
    """A workbook that is being changed."""

    def __init__(self, data: bytes) -> None:
        self._parts = unpacked(data)
        # Excel refuses a template under the name of a workbook.
        types = re.sub(
            rb"\.template(\.(macroEnabled\.)?main)", rb".sheet\1", self._parts[CONTENT_TYPES]
        )
        self._parts[CONTENT_TYPES] = types
        if part_path(self._parts, "sharedStrings") is None:
            empty = f'<sst xmlns="{MAIN}"></sst>'.encode()
            add_part(self._parts, "sharedStrings", "sharedStrings.xml", empty)
        self._strings_path = str(part_path(self._parts, "sharedStrings"))
        self._n_old_strings = len(re.findall(rb"<(?:\w+:)?si[\s>/]", self._strings_xml))
        # The new texts, and the number of each. R's openxlsx misreads text within a cell.
        self._strings: dict[str, int] = {}

    @staticmethod
    def of_rows(rows: Sequence[Sequence[Cell]], name: str) -> "Workbook":
        """Put cells into a new workbook. Text stays text, even if it looks like a formula."""
        if len(rows) > MAX_ROWS or max(map(len, rows)) > MAX_COLUMNS:
            raise CommandError(
                f"A workbook holds at most {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns. Write a "
                "CSV file instead."
            )
        for number, row in enumerate(rows, 1):
            if any(isinstance(cell, str) and len(cell) > _MAX_TEXT for cell in row):
                raise CommandError(
                    f"Row {number} has text too long for a workbook. Write a CSV file."
                )
        empty = openpyxl.Workbook()
        empty.active.title = name
        empty.save(data := io.BytesIO())
        book = Workbook(data.getvalue())
        # Column widths go by the first font, and where Calibri is lacking they grow by a third.
        styles = str(part_path(book._parts, "styles"))
        arial = b'<font><sz val="10"/><name val="Arial"/></font>'
        book._parts[styles] = re.sub(rb"<font>.*?</font>", arial, book._parts[styles], count=1)
        book._parts[sheet_paths(book._parts)[name]] = book._sheet_xml(NewSheet(rows))
        return book

    def to_bytes(self) -> bytes:
        def start_tag(match: re.Match[bytes]) -> bytes:
            # The count of the cells that use a text is optional. R's openxlsx needs the other.
            attributes = re.sub(rb'\s(count|uniqueCount)="\d+"', b"", match[2])
            n_strings = self._n_old_strings + len(self._strings)
            if match[3]:
                end_tag = b"</%s>" % match[1]
            else:
                end_tag = b""
            return b'<%s%s uniqueCount="%d">%s' % (match[1], attributes, n_strings, end_tag)

        xml = re.sub(rb"<((?:\w+:)?sst)([^>]*?)(/?)>", start_tag, self._strings_xml, count=1)
        head, tag, tail = xml.rpartition(b"</")
        prefix = tail.partition(b"sst")[0].decode()
        items = "".join(_string_xml(text, prefix) for text in self._strings)
        return packed(self._parts | {self._strings_path: head + items.encode() + tag + tail})

    def set_cells(
        self, sheet: Sheet, new: Mapping[int, Mapping[int, Cell]], replaced: Collection[int]
    ) -> list[str]:
        """Put cells, by row and column, into rows that have some already. Return notes.

        In the `replaced` columns a cell keeps its style, unless that would disguise its number.
        """
        path = sheet_paths(self._parts)[sheet.name]
        xml = self._parts[path]
        columns = {column for cells in new.values() for column in cells}
        if max(columns, default=0) >= MAX_COLUMNS:
            raise CommandError(
                "The sheet has no room for a further column. Write a CSV file instead."
            )
        xml = _edited(xml, self._cell_edits(xml, new, replaced))
        self._parts[path] = _with_columns_shown(xml, columns)
        header = min(new, default=0)
        names = {column: str(new[header][column]) for column in sorted(columns - set(replaced))}
        if names and extend_filters(self._parts, sheet.name, header, names):
            return ["Extend the sheet's table or filter to the new columns before you sort it."]
        return []

    def forget_results(self, stale: Iterable[tuple[str, XmlCell]]) -> None:
        """Remove the saved results of formulas, so that a spreadsheet computes them anew."""
        edits = defaultdict(list)
        paths = sheet_paths(self._parts)
        for name, cell in stale:
            xml = self._parts[paths[name]][cell.start : cell.end]
            xml = re.sub(rb"(?s)<(\w+:|)v(\s[^>]*)?(/>|>.*</\1v>)", b"", xml)
            xml = re.sub(rb'^([^>]*)\st="\w+"', rb"\1", xml)
            edits[paths[name]].append((cell.start, cell.end, xml))
        for path, of_sheet in edits.items():
            self._parts[path] = _edited(self._parts[path], sorted(of_sheet))
        if edits:
            self._ask_for_recalculation()

    def formulas_reading(
        self, sheet: str, cells: Iterable[tuple[int, int]], or_may: bool
    ) -> list[tuple[str, XmlCell]]:
        """Return the `dependents` of these cells of a sheet."""
        paths = sheet_paths(self._parts)
        formulas = {name: formula_cells(self._parts.get(path, b"")) for name, path in paths.items()}
        return dependents(formulas, sheet, cells, or_may)

    def add_sheet(self, name: str, sheet: NewSheet) -> None:
        """Add a last sheet, with a number after its name if that is taken."""
        book = workbook_path(self._parts)
        taken = set(map(str.casefold, sheet_paths(self._parts)))
        titles = (name if number == 1 else f"{name} {number}" for number in count(1))
        title = next(each for each in titles if each.casefold() not in taken)
        # R's openxlsx finds sheets by these names.
        targets = (f"worksheets/sheet{number}.xml" for number in count(len(taken) + 1))
        target = next(each for each in targets if not any(each in path for path in self._parts))
        key = add_part(self._parts, "worksheet", target, self._sheet_xml(sheet))
        number = 1 + max(map(int, re.findall(rb'sheetId="(\d+)"', self._parts[book])), default=0)
        entry = f'<sheet xmlns:r="{RELATIONS}" name="{title}" sheetId="{number}" r:id="{key}"/>'
        append_xml(self._parts, book, "sheets", entry)
        if sheet.repeats_heading:
            self._define("_xlnm.Print_Titles", len(taken), f"'{title}'!$1:$1")

    def names(self) -> set[str]:
        """Return how a formula starts to name each sheet and each table."""
        tables = (
            re.search(rb'<(\w+:)?table\s[^>]*?displayName="([^"]+)', part[:4096])
            for part in self._parts.values()
        )
        of_tables = {f"{table[2].decode()}[" for table in tables if table}
        return of_tables | {f"{name}!" for name in sheet_paths(self._parts)}

    def formulas_naming(self, name: str) -> list[str]:
        """List the cells and the defined names whose formulas hold one of the `names`."""
        pattern = re.compile(rf"(?i)(?<![\w. ])'?{re.escape(name[:-1])}'?{re.escape(name[-1])}")
        found = [
            f"{sheet}!{get_column_letter(cell.column + 1)}{cell.row + 1}"
            for sheet, path in sheet_paths(self._parts).items()
            for cell in formula_cells(self._parts.get(path, b""))
            if pattern.search(re.sub(r"([,(=+*/&-]) +", r"\1", cell.formula or ""))
        ]
        book = ElementTree.fromstring(self._parts[workbook_path(self._parts)])
        defined = book.iterfind("{*}definedNames/*")
        return found + [each.get("name", "") for each in defined if pattern.search(each.text or "")]

    def remove_sheet(self, name: str) -> None:
        """Remove a sheet, and renumber what refers to the later ones by their position."""
        book = workbook_path(self._parts)
        paths = sheet_paths(self._parts)
        position = list(paths).index(name)
        key = remove_part(self._parts, paths[name])
        # It may name formulas of that sheet, and a spreadsheet makes a new one.
        if chain := part_path(self._parts, "calcChain"):
            remove_part(self._parts, chain)
        remove_elements(self._parts, book, "sheet", "id", key)
        remove_elements(self._parts, book, "definedName", "localSheetId", str(position))

        def renumbered(match: re.Match[bytes]) -> bytes:
            old = int(match[2])
            return b"%s%d" % (match[1], 0 if old == position else old - (old > position))

        references = rb'(\s(?:localSheetId|activeTab|firstSheet)=")(\d+)'
        xml = re.sub(references, renumbered, self._parts[book])
        self._parts[book] = re.sub(rb"<((?:\w+:)?definedNames)>\s*</\1>", b"", xml)

    @property
    def _strings_xml(self) -> bytes:
        return self._parts[self._strings_path]

    def _cell_edits(
        self, xml: bytes, new: Mapping[int, Mapping[int, Cell]], replaced: Collection[int]
    ) -> list[tuple[int, int, bytes]]:
        prefix = re.findall(rb"<(\w+:|)sheetData", xml)[0].decode()
        first_column = min(map(min, new.values()), default=0)
        plain_styles = self._plain_styles()
        edits = []
        found = find_cells(xml, lambda cell: cell.row in new and cell.column >= first_column)
        for row, of_row in groupby(found, key=lambda cell: cell.row):
            cells = list(of_row)
            for column, value in sorted(new[row].items()):
                old = next(cell for cell in cells if cell.column >= column)
                if old.column == column:
                    style = old.attributes.get("s")
                else:
                    style = None
                if not (column in replaced and style in plain_styles):
                    style = None
                end = old.end if old.column == column else old.start
                cell_xml = self._cell_xml(row, column, value, prefix, style)
                edits.append((old.start, end, cell_xml.encode()))
        return edits

    def _define(self, name: str, sheet: int, formula: str) -> None:
        book = workbook_path(self._parts)
        xml = re.sub(rb"<(\w+:)?definedNames\s*/>", b"", self._parts[book])
        if not re.search(rb"<(\w+:)?definedNames", xml):
            # They follow these elements.
            *_, last = re.finditer(rb"</(\w+:|)(sheets|functionGroups|externalReferences)>", xml)
            empty = b"<%sdefinedNames></%sdefinedNames>" % (last[1], last[1])
            xml = xml[: last.end()] + empty + xml[last.end() :]
        self._parts[book] = xml
        entry = f'<definedName name="{name}" localSheetId="{sheet}">{formula}</definedName>'
        append_xml(self._parts, book, "definedNames", entry)

    def _plain_styles(self) -> set[str]:
        if (path := part_path(self._parts, "styles")) is None:
            return set()
        styles = ElementTree.fromstring(self._parts[path]).iterfind("{*}cellXfs/{*}xf")
        formats = (style.get("numFmtId", "0") for style in styles)
        return {str(number) for number, each in enumerate(formats) if each in _PLAIN_FORMATS}

    def _ask_for_recalculation(self) -> None:
        book = workbook_path(self._parts)
        xml = re.sub(rb'\sfullCalcOnLoad="\w+"', b"", self._parts[book])
        self._parts[book] = re.sub(rb"<(\w+:)?calcPr\b", rb'\g<0> fullCalcOnLoad="1"', xml)

    def _cell_xml(
        self, row: int, column: int, value: Cell, prefix: str = "", style: object = None
    ) -> str:
        attributes = f'r="{get_column_letter(column + 1)}{row + 1}"'
        if style:
            attributes += f' s="{style}"'
        if value == "":
            return f"<{prefix}c {attributes}/>"
        if isinstance(value, str):
            attributes += ' t="s"'
            number = self._n_old_strings + len(self._strings)
            value = self._strings.setdefault(value[:_MAX_TEXT], number)
        return f"<{prefix}c {attributes}><{prefix}v>{value!r}</{prefix}v></{prefix}c>"

    def _sheet_xml(self, sheet: NewSheet) -> bytes:
        styles = dict.fromkeys(sheet.styles.values())
        return sheet.xml(self._cell_xml, add_styles(self._parts, styles), digit_width(self._parts))


def _string_xml(text: str, prefix: str) -> str:
    space = "" if text == " ".join(text.split()) else ' xml:space="preserve"'
    return f"<{prefix}si><{prefix}t{space}>{encoded(text)}</{prefix}t></{prefix}si>"


def _edited(xml: bytes, edits: Iterable[tuple[int, int, bytes]]) -> bytes:
    """Replace ascending stretches of bytes, each given by its start and its end."""
    pieces = []
    copied = 0
    for start, end, replacement in edits:
        pieces += [xml[copied:start], replacement]
        copied = end
    return b"".join([*pieces, xml[copied:]])


def _with_columns_shown(xml: bytes, columns: Collection[int]) -> bytes:
    """Let the sheet's declared size reach these columns, and none be hidden or too narrow."""
    numbers = sorted(column + 1 for column in columns)

    def widened(match: re.Match[bytes]) -> bytes:
        last = max(column_index_from_string(match[2].decode()), *numbers, 1)
        return match[1] + get_column_letter(last).encode()

    def shown(match: re.Match[bytes]) -> bytes:
        tag = match[1].decode()
        given = dict(re.findall(r"""([\w:]+)=["']([^"']*)""", match[2].decode()))
        first, last = int(given.pop("min")), int(given.pop("max"))
        is_shown = given.get("hidden") not in ("1", "true") and float(given.get("width", 9)) >= 4
        ours = [number for number in numbers if first <= number <= last]
        if is_shown or not ours:
            return match[0]
        others = " ".join(f'{name}="{value}"' for name, value in given.items())
        spans = []
        for number in ours:
            spans.append((first, number - 1, others))
            spans.append((number, number, f'width="{_COLUMN_WIDTH}" customWidth="1"'))
            first = number + 1
        spans.append((first, last, others))
        elements = (f'<{tag} min="{a}" max="{b}" {rest}/>' for a, b, rest in spans if a <= b)
        return "".join(elements).encode()

    head, data, rest = xml.partition(b"sheetData")
    head = re.sub(rb'(dimension\s+ref="[A-Z]+\d+:)([A-Z]+)', widened, head, count=1)
    return re.sub(rb"<((?:\w+:)?col)\s([^>]*?)(/>|>\s*</\1>)", shown, head) + data + rest
