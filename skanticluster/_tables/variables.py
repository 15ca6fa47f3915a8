"""Read a raw table as a person would, and refuse text that would be misread."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._utils.messages import warn
from .._utils.typing import Array
from .columns import Column, column_of
from .containers import columns_of, shape_of
from .shapes import refuse_many_axes, refuse_no_rows, refuse_one_axis

_NUMBER = re.compile(
    r"[<>~]?\s*[-+\N{MINUS SIGN}]?[$€£]?\s*"
    r"(\d+([.,'\s]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?\s*[%$€£]?"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
# Up to this many different numbers can be classes, such as 1, 2, 3 and "4+".
FEW_LEVELS = 12


def variables_of(X: Any) -> Iterator[Column]:
    """Yield a table's columns, with blank text as missing and ISO 8601 text as dates."""
    return map(as_variable, table_columns(X))


def table_columns(X: Any) -> Iterator[Column]:
    refuse_no_rows(X)
    refuse_many_axes(shape := shape_of(X))
    refuse_one_axis(X)
    if len(shape) != 2:
        raise ValueError(f"X has shape {shape}. Reshape your data to a column per variable.")
    return columns_of(X)


def as_variable(column: Column) -> Column:
    """Read blanks as gaps, and text that is all ISO 8601 as dates. Refuse infinity."""
    if column.kind == "number" and (is_infinite := np.isinf(column.floats())).any():
        raise ValueError(
            f"Column {column.name!r} contains infinity at row {is_infinite.argmax()}. Replace it "
            "with a finite value, or with NaN for a missing one."
        )
    if column.kind not in ("text", "category") or column.values.dtype == bool or column.order:
        return column
    words = [word.strip() if word else "" for word in column.words().tolist()]
    if column.kind == "text" and any(words):
        dates = as_dates(words)
    else:
        dates = None
    if dates is not None:
        return column_of(column.name, dates)
    return column._replace(missing=np.array([not word for word in words], bool))


def as_dates(words: list[str]) -> Array | None:
    """Return the dates that the words spell, with NaT for an empty one, or None."""
    if not all(_ISO_DATE.fullmatch(word) for word in words if word):
        return None
    try:
        return np.array(words, "M8[us]")
    except ValueError:  # a 13th month, say
        return None


def count_levels(column: Column) -> Counter[str]:
    return Counter(column.words()[~column.missing].tolist())


def is_identifier(column: Column, levels: Counter[str]) -> bool:
    """Say whether a column of levels is nearly all distinct, as names and ids are."""
    return column.order is None and are_nearly_all_distinct(len(levels), levels.total())


def are_nearly_all_distinct(n_levels: int, n_rows: int) -> bool:
    return n_levels > max(0.9 * n_rows, 2)


def refuse_numbers_as_text(column: Column, levels: Counter[str]) -> None:
    """Raise a ValueError for a measurement that a stray word or a comma has turned into text."""
    numbers = [level for level in levels if _NUMBER.fullmatch(level.strip())]
    are_few = len(numbers) <= min(FEW_LEVELS, max(levels.total() / 2, 3))
    is_mostly = (
        2 * len(numbers) > len(levels) or 2 * sum(map(levels.__getitem__, numbers)) > levels.total()
    )
    # Digits of one width, some after a zero, are postcodes or ids.
    are_codes = (
        all(map(str.isdigit, numbers))
        and len(set(map(len, numbers))) == 1
        and min(numbers).startswith("0")
    )
    if column.kind != "text" or are_few or not is_mostly or are_codes:
        return
    cell = next((level for level in levels if not _is_float(level)), numbers[0])
    if cell not in numbers:
        remedy = f"Make such cells missing, for example with read_csv(na_values=[{cell!r}])"
    elif "," in cell:
        remedy = "Read it with read_csv(decimal=',') or read_csv(thousands=','), as fits"
    else:
        remedy = "Convert it to plain numbers, for example with pandas.to_numeric"
    row = column.words().tolist().index(cell)
    raise ValueError(
        f"Column {column.name!r} is text, but mostly numbers: row {row} holds {cell!r}. "
        f"{remedy}; or, if these are labels, make the column categorical."
    )


def warn_of_spellings(levels_by_column: list[tuple[Any, Counter[str]]]) -> None:
    """Warn, once for a table, of levels that differ only in case, outer spaces or Unicode form."""
    found = []
    for name, levels in levels_by_column:
        spellings = defaultdict(list)
        for level in sorted(levels):
            spellings[unicodedata.normalize("NFKC", level).strip().casefold()].append(level)
        for same in spellings.values():
            # Two Unicode forms of one word print alike, unless they are escaped.
            if len({unicodedata.normalize("NFC", level) for level in same}) == len(same):
                show = repr
            else:
                show = ascii
            found += [f"{' and '.join(map(show, same))} in column {name!r}"] * (len(same) > 1)
    if found:
        if len(found) > 10:
            more = f"; and {len(found) - 10} more"
        else:
            more = ""
        warn(
            "These levels differ only in case, surrounding spaces or Unicode form, and count as "
            f"different: {'; '.join(found[:10])}{more}. If they mean the same, spell them alike."
        )


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
