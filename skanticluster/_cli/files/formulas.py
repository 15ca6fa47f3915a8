"""The results that a workbook saves with its formulas: which are missing, and which go stale."""

import re
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError
from openpyxl.formula.translate import Translator, TranslatorError
from openpyxl.utils import get_column_letter

from .sheet_xml import Area, XmlCell, find_cells, has_formulas

# What a formula reads: an area of a sheet, by its folded name. None may be any cell.
_Reference = tuple[str, Area] | None


def formula_cells(xml: bytes) -> list[XmlCell]:
    if has_formulas(xml):
        return find_cells(xml, lambda cell: cell.formula is not None)
    return []


def unsaved(cells: list[XmlCell], is_recalculated: bool) -> list[XmlCell]:
    """List the formulas without a result.

    A program that cannot compute them saves nothing. Or it saves 0 for all, and asks for the
    workbook to be recalculated.
    """
    if is_recalculated and all(cell.value in ("", "0") for cell in cells):
        return cells
    return [cell for cell in cells if not cell.value and cell.attributes.get("t") != "str"]


def dependents(
    formulas: Mapping[str, list[XmlCell]],
    sheet: str,
    changed: Iterable[tuple[int, int]],
    or_may: bool,
) -> list[tuple[str, XmlCell]]:
    """List the formulas, by sheet, that read the changed cells of one, directly or not.

    `or_may` adds those of which that cannot be told, such as one with a defined name.
    """
    # By sheet and column, the ascending rows whose values are new.
    new: dict[tuple[str, int], list[int]] = defaultdict(list)
    for row, column in sorted(changed):
        new[sheet.casefold(), column].append(row)

    def is_new(reference: _Reference) -> bool:
        if reference is None:
            return or_may and bool(new)
        name, area = reference
        return any(
            bisect_left(rows, area.rows.start) < bisect_left(rows, area.rows.stop)
            for (of_sheet, column), rows in new.items()
            if of_sheet == name and column in area.columns
        )

    waiting = [
        (name, cell, references)
        for name, cells in formulas.items()
        for cell, references in _with_references(cells, name)
    ]
    found: list[tuple[str, XmlCell]] = []
    while True:
        rest = []
        for name, cell, references in waiting:
            if any(map(is_new, references)):
                found.append((name, cell))
                insort(new[name.casefold(), cell.column], cell.row)
            else:
                rest.append((name, cell, references))
        if len(rest) == len(waiting):
            return found
        # Backwards, so that a chain that runs upwards takes one pass too.
        waiting = rest[::-1]


def _with_references(
    cells: list[XmlCell], sheet: str
) -> Iterator[tuple[XmlCell, list[_Reference]]]:
    # A shared formula is written once, and holds for the other cells with its references moved.
    shared: dict[str | None, Translator] = {}
    for cell in cells:
        place = f"{get_column_letter(cell.column + 1)}{cell.row + 1}"
        key = (cell.formula_attributes or {}).get("si")
        try:
            if cell.formula:
                text = f"={cell.formula}"
            else:
                text = shared[key].translate_formula(place)
            if cell.formula and key is not None:
                shared[key] = Translator(text, place)
            yield cell, list(_references(text, sheet))
        except (KeyError, IndexError, TokenizerError, TranslatorError):
            yield cell, [None]


def _references(formula: str, sheet: str) -> Iterator[_Reference]:
    for token in Tokenizer(formula).items:
        if token.type == Token.FUNC and re.search(r"(?i)(INDIRECT|OFFSET)\(", token.value):
            yield None
        elif token.subtype == Token.RANGE:
            name, _, cells = token.value.rpartition("!")
            name = name.removeprefix("'").removesuffix("'").replace("''", "'") or sheet
            # Anything else is a defined name, a column of a table, or spans several sheets.
            is_plain = ":" not in name and re.search(r"[\d:]", cells)
            try:
                yield (name.casefold(), Area.of(cells)) if is_plain else None
            except ValueError:
                yield None
