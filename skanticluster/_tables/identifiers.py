"""The one rule for which columns hold ids, names or row numbers, and so say nothing of a row."""

import re
from operator import itemgetter

import numpy as np

from .._utils.typing import Array
from .cell import is_number_or_date
from .columns import FEW_LEVELS, Column

# A name says that a column holds ids if it ends with one of these words, or starts with "id".
_ID_WORDS = {"id", "ids", "uid", "uuid", "identifier", "barcode", "mrn", "rownames", "#"}
NUMBER_WORDS = "no|nr|num|number|index|idx|code|key|id"
# So does one of these names, without its spaces.
_ID_NAME = re.compile(
    f"(subject|patient|participant|sample|specimen|donor|animal|mouse)({NUMBER_WORDS})?"
    f"|(student|study|record|tube)({NUMBER_WORDS})"
)
# HHID and pid are ids if they have many whole numbers, but these endings make words.
_WORDS = ("acid", "lipid", "fluid", "liquid", "solid", "valid", "rid", "covid", "oid", "aid", "bid")
# No measurement has so many digits in every row, or six and then a letter.
_LONG_ID = re.compile(r"\d{11,20}|\d{6,}[A-Za-z]")
# A time may have that many, or count the rows.
_TIME_NAME = re.compile(r".*(time|date|epoch).*|t|ts|[mun]s|at|(age|day|week|month|year)s?")
_WHOLE = re.compile(r"\d{1,300}([.,]0+)?")


def is_id(column: Column) -> bool:
    """Go by the name, by text that hardly repeats, by counting, or by a row of many digits.

    Numbers count only under a name, since a plain array's have been chosen as features.
    """
    if column.kind == "category":
        return column.order is None and hardly_repeats(column)
    if not (column.kind == "text" or (column.kind == "number" and isinstance(column.name, str))):
        return False
    if is_named_id(column):
        return True
    if (numbers := _whole_numbers(column)) is None:
        return column.kind == "text" and hardly_repeats(column) and not _are_quantities(column)
    if _TIME_NAME.fullmatch(words_of(str(column.name))[-1]):
        return False
    counts_rows = len(numbers) > FEW_LEVELS and numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    return bool(counts_rows) or (_are_long(column) and hardly_repeats(column))


def is_named_id(column: Column) -> bool:
    """Say whether the name tells of ids, and the values agree."""
    if not isinstance(column.name, str) or column.kind not in ("number", "text"):
        return False
    first, last = itemgetter(0, -1)(words_of(column.name))
    if is_named_like_an_id(column.name):
        n_rows = np.count_nonzero(~column.missing)
        few = min(FEW_LEVELS, n_rows / 5) if _whole_numbers(column) is None else 2
        return hardly_repeats(column) or _n_levels(column) > max(few, 2)
    if last in ("", "no", "nr", "idx", "row") or first == "unnamed":
        return _whole_numbers(column) is not None and hardly_repeats(column)
    if last.endswith("id") and not last.endswith(_WORDS):
        return _whole_numbers(column) is not None and _n_levels(column) > FEW_LEVELS
    return False


def hardly_repeats(column: Column) -> bool:
    return _n_levels(column) >= max(0.8 * np.count_nonzero(~column.missing), 3)


def is_named_like_an_id(title: str) -> bool:
    words = words_of(title)
    return words[-1] in _ID_WORDS or words[0] == "id" or bool(_ID_NAME.fullmatch("".join(words)))


def words_of(title: str) -> list[str]:
    """Split a name at spaces, marks and capitals, as in "Patient_ID" and "patientId"."""
    return re.findall(r"#|[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()) or [""]


def _n_levels(column: Column) -> int:
    if column.kind == "number":
        return len(np.unique(column.values[~column.missing]))
    levels, _ = column.levels()
    return len({str(level).strip().casefold() for level in levels.values[~levels.missing].tolist()})


def _whole_numbers(column: Column) -> Array | None:
    """Return the known values if all are whole and none is negative."""
    if column.missing.all():
        return None
    if column.kind == "number":
        numbers = column.values[~column.missing].astype(np.float64)
        return numbers if (np.abs(np.rint(numbers)) == numbers).all() else None
    levels, codes = column.levels()
    if not all(_WHOLE.fullmatch(str(level)) for level in levels.values[~levels.missing]):
        return None
    numbers = np.array([float((word or "0").replace(",", ".")) for word in levels.words()])
    return numbers[codes[~column.missing]]


def _first_words(column: Column) -> list[str]:
    words = column.take(np.flatnonzero(~column.missing)[:20]).words()
    return [word.removesuffix(".0") for word in words]


def _are_long(column: Column) -> bool:
    words = _first_words(column)
    return len(set(map(len, words))) == 1 and all(map(_LONG_ID.fullmatch, words))


def _are_quantities(column: Column) -> bool:
    return any(map(is_number_or_date, _first_words(column))) and not _are_long(column)
