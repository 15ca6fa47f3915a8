"""Read a column of text as numbers, dates or classes. Each different cell is read once."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.typing import Array
from .cell import (
    Cell,
    Number,
    as_number,
    class_key,
    clean,
    date_readings,
    folded,
    is_date,
    is_gap,
    is_limit,
    is_na,
    read_number,
    shortened,
    time_of_day,
)
from .columns import FEW_LEVELS, Column, coded, column_of, objects

MARKS = (".", ",")
ORDERS = ("dmy", "mdy")
_MULTIPLIERS = {"k", "tsd", "thousand", "mn", "mio", "million", "bn", "billion"}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


@dataclass
class Spelling:
    """How a table writes numbers and dates, as the caller has said or as its cells show."""

    decimal: str | None = None
    dates: str | None = None
    # Some cells of all columns, and the mark that may be assumed if none of them proves one.
    sample: Iterable[Cell] = ()
    usual_decimal: str | None = "."

    @cached_property
    def shown(self) -> set[str]:
        """The decimal marks and the orders of dates that some cell proves."""
        shown: set[str] = set()
        for cell in self.sample:
            number = read_number(cell)
            readings = date_readings(folded(cell)) if number is None else number.readings
            if len(readings) == 1:
                shown.update(readings)
        return shown


class Cells:
    """A column's `distinct` cells, and each row's position among them."""

    def __init__(self, name: Any, distinct: list[Cell], codes: Array, spelling: Spelling) -> None:
        self.name = name
        self.spelling = spelling
        self._distinct = distinct
        self._codes = codes
        self._counts = Counter[Cell]()
        for cell, count in zip(distinct, np.bincount(codes).tolist(), strict=True):
            self._counts[cell] += count

    @cached_property
    def _known(self) -> list[Cell]:
        return [cell for cell in self._counts if not is_gap(cell)]

    @cached_property
    def _numbers(self) -> dict[Cell, Number]:
        return {cell: number for cell in self._known if (number := read_number(cell)) is not None}

    @cached_property
    def _iso_dates(self) -> Array | None:
        return as_dates(self._distinct)

    def variable(self, may_scale: bool = True) -> Column:
        """Return numbers, dates, times of day or classes.

        If `may_scale`, it does no harm to read all numbers a thousand times too small.
        """
        if self._iso_dates is not None:
            return self.dates()
        if self._are_measurements() and self._are_all(self._numbers, "a number"):
            self._refuse_odd_unit(is_rare_odd=False)
            return self.numbers(may_scale)
        if self._are_all({cell for cell in self._known if is_date(folded(cell))}, "a date"):
            return self.dates()
        if self._known and all(time_of_day(folded(cell)) is not None for cell in self._known):
            return self.times()
        return self.as_classes()

    def numbers(self, may_scale: bool = True) -> Column:
        self._refuse_unread(self._numbers, "which is not a number")
        readings = {cell: number.readings for cell, number in self._numbers.items()}
        assumed = _assumed_mark(readings.values(), self.spelling.usual_decimal, may_scale)
        return self._chosen(readings, MARKS, assumed)

    def dates(self) -> Column:
        if self._iso_dates is not None:
            return column_of(self.name, self._iso_dates[self._codes])
        readings = {cell: found for cell in self._known if (found := date_readings(folded(cell)))}
        self._refuse_unread(readings, "which is no date")
        return self._chosen(readings, ORDERS)

    def times(self) -> Column:
        times = {c: time for c in self._known if (time := time_of_day(folded(c))) is not None}
        self._refuse_unread(times, "which is no time of day")
        return self._by_row(times)

    def as_classes(self, *, quiet: bool = False) -> Column:
        """Return the levels as they are usually spelled. Unless `quiet`, note those joined."""
        keys = {cell: class_key(cell) for cell in self._counts if not is_na(cell)}
        spellings: dict[str, Counter[str]] = {}
        for cell, key in keys.items():
            spellings.setdefault(key, Counter())[clean(cell)] += self._counts[cell]
        for same in [same for same in spellings.values() if len(same) > 1 and not quiet][:3]:
            shown = " and ".join(repr(shortened(spelling)) for spelling in list(same)[:5])
            self._note(f"In {self.name}, {shown} are read as the same.")
        code_of = {key: code for code, key in enumerate(spellings)}
        codes = np.array([code_of[keys[cell]] if cell in keys else -1 for cell in self._distinct])
        levels = [max(same, key=same.__getitem__) for same in spellings.values()]
        return coded(self.name, "text", levels, codes[self._codes])

    def _are_all(self, parsed: Collection[Cell], what: str) -> bool:
        """Say whether all cells but the gaps were parsed. Refuse strays among measurements.

        A few values beside some words are classes, such as 1, 2, 3 and "4+".
        """
        n_rows = self._n_rows(self._known)
        n_parsed = self._n_rows(parsed)
        are_many = len(parsed) > min(FEW_LEVELS, n_rows / 2)
        if n_parsed == n_rows or 2 * n_parsed <= n_rows:
            return n_parsed == n_rows > 0
        strays = [cell for cell in self._known if cell not in parsed]
        have_fractions = any((as_number(cell) or 0) % 1 for cell in parsed)
        are_slips = 10 * self._n_rows(strays) <= n_rows or any(map(is_limit, strays))
        if are_many or (have_fractions and are_slips):
            problem = f"which is not {what} like the others. Correct or empty it"
            raise self._error(strays[0], problem)
        self._note(
            f"{self.name} is read as classes, because {shortened(strays[0])!r} in row "
            f"{self._row_of(strays[0])} is not {what}."
        )
        return False

    def _are_measurements(self) -> bool:
        """Say whether most cells are numbers, and not codes such as 007, or 12 beside 12B."""
        numbers = self._numbers
        if 2 * self._n_rows(numbers) <= self._n_rows(self._known):
            return False
        lettered = [cell for cell in numbers if re.fullmatch(r"\d+[A-Z]", clean(cell))]
        if any(number.is_code for number in numbers.values()) or 1 < len(lettered) < len(numbers):
            return False
        units = Counter(number.unit for number in numbers.values() if number.unit)
        if units:
            usual, n_usual = units.most_common(1)[0]
        else:
            usual = ""
            n_usual = 0
        is_spaced = all(" " in clean(cell) for cell in numbers)
        if len(units) > 1 and is_spaced and 2 * n_usual > len(numbers) > FEW_LEVELS:
            stray = next(cell for cell, number in numbers.items() if number.unit != usual)
            raise self._error(stray, f"where others are in {usual}. Convert all to one unit")
        return len(units) <= 1

    def _refuse_odd_unit(self, is_rare_odd: bool) -> None:
        """Beside bare numbers, a unit may multiply, as in 20k. Or a few cells may be in another."""
        numbers = self._numbers
        sizes = {cell: max(map(abs, number.readings.values())) for cell, number in numbers.items()}
        marked = [cell for cell, number in numbers.items() if number.unit]
        bare = [cell for cell, number in numbers.items() if not number.unit and sizes[cell]]
        if not (marked and bare):
            return
        unit = numbers[marked[0]].unit
        # Among numbers of its own size, an m is for metres.
        is_million = unit == "m" and max(map(sizes.__getitem__, bare)) > 10 * sizes[marked[0]]
        is_rare = is_rare_odd and self._n_rows(marked) < self._n_rows(bare)
        if unit in _MULTIPLIERS or is_million or is_rare:
            remedy = "Write it out in the unit of the others" * is_rare_odd
            problem = "where others are bare numbers" + ". Write it out" * (not remedy)
            raise self._error(marked[0], problem, remedy)

    def _refuse_unread(self, read: Collection[Cell], problem: str) -> None:
        if len(read) < len(self._known):
            stray = next(cell for cell in self._known if cell not in read)
            raise self._error(stray, f"{problem}. Correct it")

    def _chosen(
        self, readings: dict[Cell, dict], options: Sequence[str], assumed: str | None = None
    ) -> Column:
        """Choose among each cell's readings: as told, by the column, by the table, or `assumed`."""
        given = self.spelling.dates if options == ORDERS else self.spelling.decimal
        is_clear = all(len(set(each.values())) == 1 for each in readings.values())
        shown = {option for each in readings.values() if len(each) == 1 for option in each}
        if not (shown or is_clear):
            shown = self.spelling.shown & set(options)
        option = given or (min(shown) if len(shown) == 1 else None)
        if not (option or shown or is_clear):
            option = assumed
        chosen = {}
        for cell, each in readings.items():
            if option in each:
                chosen[cell] = each[option]
            elif not given and len(set(each.values())) == 1:
                chosen[cell] = next(iter(each.values()))
            else:
                raise self._unclear(cell, options, given)
        return self._by_row(chosen)._replace(spelling=option)

    def _by_row(self, values: Mapping[Cell, Any]) -> Column:
        distinct = objects([values.get(cell) for cell in self._distinct])
        return column_of(self.name, distinct).take(self._codes)

    def _n_rows(self, cells: Iterable[Cell]) -> int:
        return sum(map(self._counts.__getitem__, cells))

    # The command has its own rows, notes and remedies.

    _WAYS_OUT = "make the column categorical, or leave it out"

    def _row_of(self, cell: Cell) -> int:
        return int(np.argmax(self._codes == self._distinct.index(cell)))

    def _note(self, text: str) -> None:
        """A program sees how its cells were read in the names of the features."""

    def _error(self, cell: Cell, problem: str, only_remedy: str = "") -> ValueError:
        ending = f". {only_remedy}" if only_remedy else f", {self._WAYS_OUT}"
        return ValueError(
            f"Column {self.name!r} holds {shortened(cell)!r} in row {self._row_of(cell)}, "
            f"{problem}{ending}."
        )

    def _unclear(self, cell: Cell, options: Sequence[str], given: str | None) -> ValueError:
        if given:
            return self._error(cell, f"but was read with {given!r} in fit", "Spell them alike")
        if options == ORDERS:
            return self._error(
                cell,
                "and no cell shows whether the day or the month comes first",
                'Convert the column with pandas.to_datetime(column, format="mixed", '
                'errors="coerce", dayfirst=True), or with dayfirst=False',
            )
        return self._error(
            cell,
            "and no cell shows which mark is the decimal one",
            'If commas part thousands, pass column.str.replace(",", ""). If they are decimal '
            'marks, pass column.str.replace(".", "").str.replace(",", ".")',
        )


def as_dates(cells: Sequence[Cell]) -> Array | None:
    """Read ISO 8601 dates and blanks at once, thirty times faster than one by one; or give None."""
    if not all(
        isinstance(c, str) and (not c.strip() or _ISO_DATE.fullmatch(c.strip())) for c in cells
    ):
        return None
    try:
        dates = np.array([str(cell).strip() for cell in cells], "M8[us]")
    except ValueError:  # a 13th month, say
        return None
    return None if np.isnat(dates).all() else dates


def _assumed_mark(
    readings: Collection[dict[str, float]], usual: str | None, may_scale: bool
) -> str | None:
    """Choose a mark for a column such as 1,234 and 2,500 where no cell of the table shows one."""
    if any(len(each) == 1 for each in readings):
        return None
    # If every cell has the same one mark, the choice only scales the column.
    if may_scale and all(each["."] > each[","] for each in readings):
        return ","
    if may_scale and all(each["."] < each[","] for each in readings):
        return "."
    if all(abs(each["."]) <= abs(each[","]) for each in readings):
        return usual
    return None
