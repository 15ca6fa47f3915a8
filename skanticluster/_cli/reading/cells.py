"""The cells of one column of a file: read as the library reads them, into pandas' types."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._tables import FEW_LEVELS, Column, factorized
from ..._tables.cell import Cell, Elapsed, clean, shortened
from ..._tables.cells import MARKS, ORDERS, Cells, Spelling
from ..common.errors import CommandError
from ..common.log import Log

_DURATION = re.compile(
    r"((?P<hours>\d{1,9}):(?=\d\d:))?(?P<minutes>\d{1,9}):(?P<seconds>[0-5]\d([.,]\d+)?)"
)


class FileCells(Cells):
    """With the number that each row has in the file, and a log that is told how they were read."""

    _WAYS_OUT = "name the column in --classes, or leave it out"

    def __init__(
        self, name: str, cells: list[Cell], row_numbers: Sequence[int], spelling: Spelling, log: Log
    ) -> None:
        super().__init__(name, *factorized(cells), spelling)
        self.cells = cells
        self.row_numbers = row_numbers
        self._log = log

    def values(self) -> pd.Series:
        """Return floats, dates, durations or a categorical, with gaps as missing values."""
        return as_series(self.variable())

    def classes(self, *, quiet: bool = False) -> pd.Series:
        return as_series(self.as_classes(quiet=quiet))

    def strata(self) -> pd.Series:
        """Return `values`, but whole numbers as such: a few of them are codes for classes."""
        values = self.values()
        if values.dtype.kind != "f" or not (values.dropna() % 1 == 0).all():
            return values
        if values.nunique() <= FEW_LEVELS:
            return self.classes()
        if values.abs().max() < 2**53:
            return values.astype("Int64")
        return values

    def amounts(self) -> tuple[pd.Series, str]:
        """Return numbers that can be added up, with durations as seconds; and their unit."""
        durations = {cell: _DURATION.fullmatch(clean(cell)) for cell in self._known}
        if durations and all(match or isinstance(c, Elapsed) for c, match in durations.items()):
            if all(match and not match["hours"] for match in durations.values()):
                self._note(f"{self.name} is read as minutes and seconds. Write hours as 1:30:00.")
            return as_series(self._by_row({cell: _seconds(cell) for cell in durations})), "s"
        for cell in self._known:
            if cell not in self._numbers:
                raise self._error(cell, "which cannot be added up", "Write numbers, or 1:30:00")
        units = {number.unit: cell for cell, number in self._numbers.items() if number.unit}
        if len(units) > 1:
            first, second, *_ = units
            raise self._error(units[second], f"where others are in {first}", "Use one unit")
        self._refuse_odd_unit(is_rare_odd=True)
        readings = {cell: number.readings for cell, number in self._numbers.items()}
        chosen = self._chosen(readings, MARKS, self.spelling.usual_decimal)
        return as_series(chosen), "".join(units)

    def _row_of(self, cell: Cell) -> int:
        return self.row_numbers[super()._row_of(cell)]

    def _note(self, text: str) -> None:
        self._log.note(text)

    def _error(self, cell: Cell, problem: str, only_remedy: str = "") -> CommandError:
        return CommandError(*super()._error(cell, problem, only_remedy).args)

    def _unclear(self, cell: Cell, options: Sequence[str], given: str | None) -> CommandError:
        flag = "--dates" if options == ORDERS else "--decimal"
        if given:
            return self._error(cell, f"which does not fit {flag} {given}. Correct it or the flag")
        flags = " or ".join(f"{flag} {each if each in ORDERS else repr(each)}" for each in options)
        return self._error(cell, f"which can be read in two ways. Pass {flags}")


def as_series(column: Column) -> pd.Series:
    """Give classes their levels in order of appearance."""
    if column.kind == "number":
        return pd.Series(column.floats(), name=column.name)
    if column.is_quantity:
        times = (column.values // 1000).astype("M8[us]" if column.kind == "date" else "m8[us]")
        return pd.Series(times, name=column.name).mask(column.missing)
    levels, codes = column.levels()
    positions = np.where(levels.missing, -1, np.cumsum(~levels.missing) - 1)
    categories = pd.Index(levels.values[~levels.missing], object)
    return pd.Series(pd.Categorical.from_codes(positions[codes], categories), name=column.name)


def _seconds(cell: Cell) -> float:
    if isinstance(cell, Elapsed):
        return cell.seconds
    duration = _DURATION.fullmatch(clean(cell))
    assert duration is not None
    minutes = 60 * int(duration["hours"] or 0) + int(duration["minutes"])
    return 60 * minutes + float(duration["seconds"].replace(",", "."))


def shown_classes(values: pd.Series) -> pd.Series:
    """Shorten the long levels, with a number after those that would then look alike."""
    names = []
    seen = Counter[str]()
    for name in map(shortened, values.cat.categories):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return values.cat.rename_categories(names)
