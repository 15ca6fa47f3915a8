"""Read one cell as text, a gap, a number or a date, however people have spelled it."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple, TypeAlias

# Text, which is "" if the cell is empty, or a number from a workbook.
Cell: TypeAlias = str | int | float

# These mean a gap in any column. The second set may be classes, such as "none" or "-" beside "+".
_GAPS = {"", "na", "n/a", "n.a", "nan", "nat", "null", "<na>", "#n/a", "#na", "#nv"} | {
    *("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!")
}
_OTHER_GAPS = {"none", "missing", "unknown", "nd", "n.d", "k.a", "?", "-", "--"} | {
    *("\N{EN DASH}", "\N{EM DASH}")
}
# Spelled like this, they are names.
_NO_GAPS = {"Na", "Nan", "Nat"}
# The longest cell that is tried as a number or a date, and the most of one that is shown.
_MAX_NUMBER_LENGTH = 400
_MAX_SHOWN_LENGTH = 40
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_NUMBER = re.compile(
    r"(?P<before>[(+\-$€£¥ ]*)"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}))*)"
    r"(?P<power>[eE][-+]?\d+)? ?"
    r"(?P<unit>(?:/?[^\W\d]|[%‰°$€£¥])(?:[^\s()]*[^\s()\-])?)?"
    r"(?P<after>[-)]?)"
)
# The digits of a number, by its decimal mark. Any other mark parts thousands, or India's lakhs.
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d?\d?([^\d{mark}]\d\d)*([^\d{mark}]\d\d\d)+)([{mark}]\d*)?")
    for mark in ".,"
}
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d([.,]\d+)?))?( ?(?P<half>[ap])m)?"
    r"( ?(z|utc|(?P<zone>[-+]\d\d:?\d\d)))?"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})"
_DAY = r"(?P<day>\d\d?)"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"{date}((,? |t|:){_CLOCK})?")
    for date in (
        # Only in this form may the day and the month be the other way round.
        rf"{_DAY}(?P<mark>[./-]) ?(?P<month>\d\d?)(?P=mark) ?{_YEAR}",
        rf"(?P<year>\d{{4}})[./-](?P<month>\d\d?)[./-]{_DAY}",
        rf"{_DAY}\.?[ /-]{_MONTH}[a-z]*\.?,?[ /-]{_YEAR}",
        rf"{_MONTH}[a-z]*\.? {_DAY},?[ /-]{_YEAR}",
        # As Stata and SAS write them: 05jan2026, and 05JAN26:10:30:00.
        rf"{_DAY}{_MONTH}{_YEAR}",
    )
]


class Elapsed(str):
    """A workbook's cell in the format of an elapsed time, spelled in hours."""

    seconds: float

    @staticmethod
    def of(seconds: float) -> "Elapsed":
        cell = Elapsed(f"{seconds / 3600!r} h")
        cell.seconds = seconds
        return cell


def clean(cell: Cell) -> str:
    """Spell a cell without surplus spaces, invisible marks or rare forms of a character."""
    if not isinstance(cell, str):
        if float(cell).is_integer():
            return str(int(cell))
        return repr(cell)
    return _clean_text(cell)


# A cell is asked for many times in a row, and may hold megabytes.
@lru_cache(maxsize=4096)
def _clean_text(text: str) -> str:
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFKC", text)).split())


def folded(cell: Cell) -> str:
    """Return a key that ignores letter case and a final full stop as well."""
    return clean(cell).casefold().removesuffix(".")


def class_key(cell: Cell) -> str:
    """Ignore the letter case, except in genotypes such as AA, Aa and aa."""
    is_genotype = re.fullmatch(r"(?i)(([a-z])/?\2){1,20}", clean(cell))
    if is_genotype:
        return clean(cell)
    return folded(cell)


def shortened(cell: Cell) -> str:
    """Spell a cell for the report, with the middle of a long one left out."""
    if len(text := clean(cell)) <= _MAX_SHOWN_LENGTH:
        return text
    return f"{text[: _MAX_SHOWN_LENGTH - 13]}...{text[-10:]}"


def is_na(cell: Cell) -> bool:
    """Say whether a cell is a gap wherever it stands: empty, NA or the like."""
    return folded(cell) in _GAPS and clean(cell) not in _NO_GAPS


def is_gap(cell: Cell) -> bool:
    """Say whether a cell is a gap if it stands among numbers or dates."""
    return (key := folded(cell)) in _GAPS or key in _OTHER_GAPS


def is_number_or_date(cell: Cell) -> bool:
    key = folded(cell)
    return read_number(cell) is not None or is_date(key) or bool(re.fullmatch(_CLOCK, key))


def is_quantity(cell: Cell) -> bool:
    """Do as `is_number_or_date`, and take a limit such as <0.5 for a number too."""
    return is_number_or_date(cell) or is_limit(cell)


def as_number(cell: Cell) -> float | None:
    """Read a cell by itself, with a full stop as its decimal mark if it allows both."""
    number = read_number(cell)
    if number is None:
        return None
    return next(iter(number.readings.values()))


def is_limit(cell: Cell) -> bool:
    text = clean(cell)
    return text.startswith(tuple("<>≤≥")) and read_number(text.lstrip("<>≤≥= ")) is not None


class Number(NamedTuple):
    # Its value under each decimal mark that it allows.
    readings: dict[str, float]
    unit: str = ""
    # Whether it has a leading zero, or more digits than a float holds.
    is_code: bool = False


def read_number(cell: Cell) -> Number | None:
    if not isinstance(cell, str):
        return Number(dict.fromkeys(".,", float(cell)))
    if len(cell) > _MAX_NUMBER_LENGTH or _DATES[-1].fullmatch(folded(cell)):
        return None
    if not (match := _NUMBER.fullmatch(clean(cell).replace("\N{MINUS SIGN}", "-"))):
        return None
    digits = match["digits"]
    signs = re.sub(r"[^-+()]", "", match["before"] + match["after"])
    if signs not in ("", "+", "-", "()"):
        return None
    readings = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(digits):
            plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (match["power"] or "")
            if signs in ("-", "()"):
                readings[mark] = -float(plain)
            else:
                readings[mark] = float(plain)
    if not readings or not all(map(math.isfinite, readings.values())):
        return None
    is_code = digits.isdecimal() and (len(digits) > 15 or (len(digits) > 2 and digits[0] == "0"))
    return Number(readings, (match["unit"] or "").casefold(), is_code)


def is_date(key: str) -> bool:
    return any(form.fullmatch(key) for form in _DATES)


def date_readings(key: str) -> dict[str, datetime]:
    """Return a date in UTC, under each order of day and month that makes it one."""
    match = next(filter(None, (form.fullmatch(key) for form in _DATES)), None)
    if match is None or (time := _time_of(match)) is None:
        return {}
    year = _full_year(int(match["year"]))
    month = int(match["month"]) if match["month"].isdecimal() else 1 + _MONTHS.index(match["month"])
    day = int(match["day"])
    mark = match.groupdict().get("mark")
    readings: dict[str, datetime] = {}
    for order, date in {"dmy": (month, day), "mdy": (day, month) if mark else (month, day)}.items():
        # Those who write dates with full stops put the day first.
        if not (readings and mark == "."):
            with suppress(ValueError, OverflowError):
                readings[order] = datetime(year, *date) + time
    return readings


def time_of_day(key: str) -> timedelta | None:
    match = re.fullmatch(_CLOCK, key)
    return _time_of(match) if match else None


def _time_of(match: re.Match[str]) -> timedelta | None:
    hour = int(match["hour"] or 0)
    minute = int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if hour >= 24 or minute >= 60 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if zone := match["zone"]:
        hour -= int(zone[:3])
        minute -= int(zone[0] + zone[-2:])
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _full_year(year: int) -> int:
    """As spreadsheets do, take two digits for the years 1930 to 2029."""
    if year > 99:
        return year
    return year + (1900 if year >= 30 else 2000)
