"""What the samples of a table look like, so that headings, notes and summaries stand out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from ..._tables.cell import Cell, as_number, clean, folded, is_gap, is_quantity

# The name of the column of the wells.
WELL = "well"

Row: TypeAlias = Sequence[Cell]


class _Likeness(NamedTuple):
    """How many cells of a row are like the samples', and how many are not. Gaps are neither."""

    # Where the samples have numbers or dates.
    n_numbers: int
    n_words: int
    # Where they have classes, or ids of one form.
    n_known: int
    n_unknown: int

    @property
    def is_alike(self) -> bool:
        return self.n_known > 0 or self.n_numbers >= max(self.n_words, 1)


@dataclass(frozen=True)
class Samples:
    """Sets of columns, by what most rows have in them."""

    # Those that most rows fill, and those of numbers or dates.
    usual: set[int]
    numeric: set[int]
    # Of the other columns: those that all rows fill, the values that recur where most do, and the
    # form that most ids have, such as "s0" for S17.
    complete: set[int]
    classes: dict[int, set[str]]
    forms: dict[int, str]
    # Those in which nearly every cell has a digit.
    numbered: set[int]

    @staticmethod
    def of(rows: list[Row], names: Row) -> "Samples":
        rows = [row for row in rows if list(row) != list(names)]
        # Titles and notes can outnumber the rows of a small table.
        rows = [row for row in rows if len(filled_columns(row)) > 1] or rows
        counts = Counter(at for row in rows for at in filled_columns(row))
        usual = {at for at, count in counts.items() if 2 * count >= len(rows)}
        columns = Samples(usual or filled_columns(names), set(), set(), {}, {}, set())
        for at in counts:
            # Less the first rows, which may be headings.
            cells = [row[at] for row in rows[min(3, len(rows) // 2) :] if at < len(row)]
            cells = [cell for cell in cells if not is_gap(cell)]
            # A late sample has no well yet.
            is_well = at < len(names) and folded(names[at]) == WELL
            is_complete = counts[at] >= max(0.8 * len(rows), 2) and not is_well
            columns._learn(at, cells, is_complete)
        return columns

    def _learn(self, at: int, cells: list[Cell], is_complete: bool) -> None:
        if not cells:
            return
        if 2 * sum(map(is_quantity, cells[:20])) > len(cells[:20]):
            self.numeric.add(at)
            self.numbered.add(at)
            return
        if is_complete:
            self.complete.add(at)
        values = Counter(map(folded, cells))
        recurring = {value for value, count in values.items() if count > 1}
        if sum(map(values.__getitem__, recurring)) >= 0.8 * len(cells):
            self.classes[at] = recurring
        forms = Counter(map(_form, cells))
        [(form, count)] = forms.most_common(1)
        if "0" in form and 2 * count > len(cells):
            self.forms[at] = form
        if sum(count for form, count in forms.items() if "0" in form) >= 0.8 * len(cells):
            self.numbered.add(at)

    def compare(self, row: Row) -> _Likeness:
        cells = {at: row[at] for at in filled_columns(row) if not is_gap(row[at])}
        numeric = cells.keys() & self.numeric
        n_numbers = sum(is_quantity(cells[at]) for at in numeric)
        regular = cells.keys() & {*self.classes, *self.forms}
        n_known = sum(
            folded(cells[at]) in self.classes.get(at, ()) or _form(cells[at]) == self.forms.get(at)
            for at in regular
        )
        return _Likeness(n_numbers, len(numeric) - n_numbers, n_known, len(regular) - n_known)

    def is_heading(self, row: Row) -> bool:
        """Say whether a row holds names, types or units: words where numbers belong, and more."""
        likeness = self.compare(row)
        if likeness.is_alike:
            return False
        has_no_more = not (filled_columns(row) & self.usual) - self.numeric
        is_odd = likeness.n_words > 1 or likeness.n_unknown > 0 or has_no_more
        is_marked = is_in_brackets(row) or bool(re.match(r"#\D", clean(row[0])))
        has_only_dashes = not "".join(map(clean, row)).strip("-\N{EN DASH}\N{EM DASH}")
        return is_marked or has_only_dashes or (likeness.n_words > 0 and is_odd)

    def may_be_heading(self, row: Row) -> bool:
        likeness = self.compare(row)
        return not likeness.is_alike and (likeness.n_words > 0 or likeness.n_unknown > 2)

    def is_foreign(self, row: Row) -> bool:
        """Say whether a row that follows an empty one starts a key, notes or another table."""
        is_narrow = 2 * len(filled_columns(row)) <= len(self.usual)
        is_label = clean(row[min(filled_columns(row))]).endswith(":")
        is_odd = self.may_be_heading(row) or is_label or (is_narrow and self.is_odd_label(row))
        return is_odd and not self.compare(row).n_known

    def is_odd_label(self, row: Row) -> bool:
        """Say whether a row's first cell is a word, where the samples' have digits."""
        first = min(filled_columns(row))
        return first in self.numbered and "0" not in _form(row[first])

    def lacks_cells(self, row: Row) -> bool:
        """Say whether a row has none of the text that all samples have, apart from its label."""
        others = self.complete - {min(filled_columns(row))}
        return bool(others) and not others & filled_columns(row)

    def numbers_beside(self, row: Row, others: list[Row]) -> list[tuple[float, list[float]]]:
        """Pair each number of a row with the other rows' numbers in its column."""
        pairs = []
        for at in sorted(filled_columns(row) & self.numeric)[:10]:
            numbers = (as_number(other[at]) for other in others if at < len(other))
            value = as_number(row[at])
            rest = [each for each in numbers if each is not None]
            if value is not None and len(rest) > 1:
                pairs.append((value, rest))
        return pairs

    def is_note(self, row: Row, previous: Row) -> bool:
        """Say whether a row at the end is a single cell of prose."""
        first, *others = sorted(filled_columns(row))
        if others or len(self.usual) < 2 or self.compare(row).n_known:
            return False
        text = clean(row[first])
        is_prose = ":" in text or len(text.split()) > 3 or not text[0].isalnum()
        return is_prose or not filled_columns(previous)

    def is_comment(self, row: Row) -> bool:
        return str(row[0]).startswith("# ") and len(filled_columns(row)) == 1 < len(self.usual)


def is_in_brackets(row: Row) -> bool:
    return all(re.fullmatch(r"[(\[{].*[)\]}]", clean(row[at])) for at in filled_columns(row))


def _form(cell: Cell) -> str:
    return re.sub(r"\d+", "0", folded(cell)[:100])


def filled_columns(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row) if cell != "" and clean(cell)}
