"""Read the cells of one column as numbers, dates or classes."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..._tables import FEW_LEVELS
from ..._tables.cell import (
    CLOCK,
    Cell,
    Elapsed,
    Number,
    as_number,
    clean,
    date_readings,
    folded,
    is_date,
    is_gap,
    is_limit,
    is_na,
    read_number,
    shortened,
)
from ..common.errors import CommandError
from ..common.log import Log

_MULTIPLIERS = {"k", "tsd", "thousand", "mn", "mio", "million", "bn", "billion"}
_DURATION = re.compile(
    r"((?P<hours>\d{1,9}):(?=\d\d:))?(?P<minutes>\d{1,9}):(?P<seconds>[0-5]\d([.,]\d+)?)"
)


@dataclass
class Spelling:
    """How a file writes numbers and dates, as the caller has said or as its cells show."""

    decimal: str | None = None
    dates: str | None = None
    # The decimal marks and the orders of dates that some cell proves, and the mark that may be
    # assumed if none does.
    shown: set[str] = field(default_factory=set)
    usual_decimal: str | None = "."

    def learn(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            number = read_number(cell)
            readings = date_readings(folded(cell)) if number is None else number.readings
            if len(readings) == 1:
                self.shown.update(readings)


@dataclass
class Cells:
    """One column, with the number that each row has in the file."""

    name: str
    cells: Sequence[Cell]
    row_numbers: Sequence[int]
    spelling: Spelling
    # It is told how the cells were read.
    log: Log

    def __post_init__(self) -> None:
        self._counts = Counter(self.cells)
        self._known = [cell for cell in self._counts if not is_gap(cell)]

    def values(self) -> pd.Series:
        """Return floats, dates, durations or a categorical, with gaps as missing values."""
        numbers = {
            cell: number for cell in self._known if (number := read_number(cell)) is not None
        }
        if self._are_measurements(numbers) and self._are_all(numbers, "a number"):
            self._refuse_odd_unit(numbers, is_rare_odd=False)
            readings = self._chosen({c: n.readings for c, n in numbers.items()}, ".,")
            return self._by_row(pd.Series(readings.values(), dtype=float), readings)
        dates = {cell: key for cell in self._known if is_date(key := folded(cell))}
        if self._are_all(dates, "a date"):
            texts = self._chosen(
                {c: date_readings(key) for c, key in dates.items()}, ("dmy", "mdy")
            )
            times = pd.to_datetime(
                pd.Series(texts.values()), format="mixed", utc=True, errors="coerce"
            )
            if times.hasnans:
                raise self._error(
                    list(texts)[times.isna().argmax()], "which is no date. Correct it"
                )
            return self._by_row(times.dt.tz_convert(None), texts)
        if self._known and all(re.fullmatch(CLOCK, folded(cell)) for cell in self._known):
            times = pd.Series([f"2000-01-01 {clean(cell)}" for cell in self._known])
            times = pd.to_datetime(times, format="mixed", errors="coerce")
            if not times.hasnans:
                return self._by_row(times - times.dt.normalize(), self._known)
        return self.classes()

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
                self.log.note(
                    f"{self.name} is read as minutes and seconds. Write hours as 1:30:00."
                )
            return self._by_row(pd.Series(map(_seconds, durations)), durations), "s"
        numbers = {}
        for cell in self._known:
            if (number := read_number(cell)) is None:
                raise self._error(cell, "which cannot be added up", "Write numbers, or 1:30:00")
            numbers[cell] = number
        units = {number.unit: cell for cell, number in numbers.items() if number.unit}
        if len(units) > 1:
            first, second, *_ = units
            raise self._error(units[second], f"where others are in {first}", "Use one unit")
        self._refuse_odd_unit(numbers, is_rare_odd=True)
        readings = {cell: number.readings for cell, number in numbers.items()}
        chosen = self._chosen(readings, ".,", may_scale=False)
        return self._by_row(pd.Series(chosen.values(), dtype=float), chosen), "".join(units)

    def classes(self, *, quiet: bool = False) -> pd.Series:
        """Return a categorical, with its levels in order of appearance and as usually spelled.

        Unless `quiet`, note the spellings that are joined.
        """
        spellings: dict[str, Counter[str]] = {}
        for cell, count in self._counts.items():
            if not is_na(cell):
                spellings.setdefault(_class_key(cell), Counter())[clean(cell)] += count
        for same in [same for same in spellings.values() if len(same) > 1 and not quiet][:3]:
            shown = " and ".join(repr(shortened(spelling)) for spelling in list(same)[:5])
            self.log.note(f"In {self.name}, {shown} are read as the same.")
        code_of = {key: code for code, key in enumerate(spellings)}
        codes = {cell: -1 if is_na(cell) else code_of[_class_key(cell)] for cell in self._counts}
        levels = [same.most_common(1)[0][0] for same in spellings.values()]
        by_row = pd.Categorical.from_codes(
            [codes[cell] for cell in self.cells], pd.Index(levels, object)
        )
        return pd.Series(by_row, name=self.name)

    def _are_all(self, parsed: Collection[Cell], what: str) -> bool:
        """Say whether all cells but the gaps were parsed. Refuse strays among measurements.

        A few values beside some words are classes, such as 1, 2, 3 and "4+".
        """
        n_rows = self._n_rows(self._known)
        n_parsed = self._n_rows(parsed)
        if n_parsed == n_rows or 2 * n_parsed <= n_rows:
            return n_parsed == n_rows > 0
        strays = [cell for cell in self._known if cell not in parsed]
        are_many = len(parsed) > min(FEW_LEVELS, n_rows / 2)
        have_fractions = any((as_number(cell) or 0) % 1 for cell in parsed)
        are_slips = 10 * self._n_rows(strays) <= n_rows or any(map(is_limit, strays))
        if are_many or (have_fractions and are_slips):
            raise self._error(
                strays[0], f"which is not {what} like the others. Correct or empty it"
            )
        self.log.note(
            f"{self.name} is read as classes, because {shortened(strays[0])!r} in row "
            f"{self._row_of(strays[0])} is not {what}."
        )
        return False

    def _are_measurements(self, numbers: dict[Cell, Number]) -> bool:
        """Say whether most cells are numbers, and not codes such as 007, or 12 beside 12B."""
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

    def _refuse_odd_unit(self, numbers: dict[Cell, Number], is_rare_odd: bool) -> None:
        """Beside bare numbers, a unit may multiply, as in 20k. Or a few cells may be in another."""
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

    def _chosen(
        self, readings: dict[Cell, dict], options: Sequence[str], may_scale: bool = True
    ) -> dict:
        """Choose among each cell's readings: by the flag, by the column, and then by the file.

        If `may_scale`, it does no harm to read all numbers a thousand times too small.
        """
        are_dates = "dmy" in options
        spelling = self.spelling
        if are_dates:
            flag = "--dates"
            given = spelling.dates
        else:
            flag = "--decimal"
            given = spelling.decimal
        shown = {option for each in readings.values() if len(each) == 1 for option in each}
        shown = shown or spelling.shown & set(options)
        option = given or (shown.pop() if len(shown) == 1 else None)
        if option is None and not shown and not are_dates:
            option = spelling.usual_decimal
            if may_scale:
                option = _usual_decimal(list(readings.values()), option)
        chosen = {}
        for cell, each in readings.items():
            if option in each or (not given and len(set(each.values())) == 1):
                chosen[cell] = each[option if option in each else next(iter(each))]
            elif given:
                raise self._error(
                    cell, f"which does not fit {flag} {given}. Correct it or the flag"
                )
            else:
                flags = " or ".join(
                    f"{flag} {each if are_dates else repr(each)}" for each in options
                )
                raise self._error(cell, f"which can be read in two ways. Pass {flags}")
        return chosen

    def _by_row(self, values: pd.Series, cells: Iterable[Cell]) -> pd.Series:
        position = {cell: at for at, cell in enumerate(cells)}
        by_row = values.reindex([position.get(cell, -1) for cell in self.cells])
        return by_row.reset_index(drop=True).rename(self.name)

    def _row_of(self, cell: Cell) -> int:
        return self.row_numbers[self.cells.index(cell)]

    def _n_rows(self, cells: Iterable[Cell]) -> int:
        return sum(map(self._counts.__getitem__, cells))

    def _error(self, cell: Cell, problem: str, only_remedy: str = "") -> CommandError:
        ending = ", name the column in --classes, or leave it out"
        if only_remedy:
            ending = f". {only_remedy}"
        return CommandError(
            f"Column {self.name!r} holds {shortened(cell)!r} in row {self._row_of(cell)}, "
            f"{problem}{ending}."
        )


def _class_key(cell: Cell) -> str:
    """Ignore the letter case, except in genotypes such as AA, Aa and aa."""
    is_genotype = re.fullmatch(r"(?i)(([a-z])/?\2){1,20}", clean(cell))
    if is_genotype:
        return clean(cell)
    return folded(cell)


def _seconds(cell: Cell) -> float:
    if isinstance(cell, Elapsed):
        return cell.seconds
    duration = _DURATION.fullmatch(clean(cell))
    assert duration is not None
    minutes = 60 * int(duration["hours"] or 0) + int(duration["minutes"])
    return 60 * minutes + float(duration["seconds"].replace(",", "."))


def _usual_decimal(readings: list[dict[str, float]], usual: str | None) -> str | None:
    """Choose a mark for a column such as 1,234 and 2,500 where no cell of the file shows one."""
    # If every cell has the same one mark, the choice only scales the column.
    if all(each["."] > each[","] for each in readings):
        return ","
    if all(each["."] < each[","] for each in readings):
        return "."
    if all(abs(each["."]) <= abs(each[","]) for each in readings):
        return usual
    return None


def shown_classes(values: pd.Series) -> pd.Series:
    """Shorten the long levels, with a number after those that would then look alike."""
    names = []
    seen = Counter[str]()
    for name in map(shortened, values.cat.categories):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return values.cat.rename_categories(names)
