"""Read `condition` and `focal`, for the search and for the table of its result."""

from typing import Any

import numpy as np

from .._input import codes_of, combine
from .._tables import FEW_LEVELS, Column
from .._utils.messages import listed
from .._utils.typing import Array
from .pool import Levels

# The smallest condition is clearly the focal one if the next has so many times its rows, and no
# other is called by one of these words.
_CLEAR_FACTOR = 1.5
_FOCAL_WORDS = {"case", "cases", "treated", "treatment", "exposed", "patient", "patients", "yes"}
# A condition with under this fraction of the second largest one's rows may be a slip.
_STRAY_FRACTION = 0.1


def levels_of(columns: list[Column], rows: Array) -> Levels:
    if not columns:
        return Levels(np.zeros(len(rows), np.int64), [()])
    codes = combine([codes_of(column.take(rows)) for column in columns])
    first_rows = rows[np.unique(codes, return_index=True)[1]]
    values = [_shown(column.take(first_rows)) for column in columns]
    return Levels(codes, values[0] if len(values) == 1 else list(zip(*values, strict=True)))


def read_conditions(columns: list[Column]) -> tuple[Array, Levels]:
    """Return the rows that have a condition, and those conditions from the smallest."""
    if not columns:
        raise ValueError("condition is None or empty. Pass a column, or each row's class.")
    kept = np.flatnonzero(~np.any([each.missing for each in columns], axis=0))
    if not len(kept):
        raise ValueError("condition has a gap in every row. Give it two or more values.")
    conditions = codes, values = levels_of(columns, kept)
    if len(values) < 2:
        raise ValueError(
            f"condition has only the value {values[0]!r}, and a match needs two or more. To "
            "select alike sets from one pool, use Anticlustering with sizes=[30, 30, the rest]."
        )
    if len(values) > FEW_LEVELS and np.bincount(codes).min() == 1:
        raise ValueError(
            f"condition has {len(values)} values, some in one row only, and a match needs a "
            "row of each. Cut a measurement into classes first, for example with pandas.qcut."
        )
    return kept, _in_order(conditions, np.bincount(codes))


def with_focal_first(conditions: Levels, focal: int) -> Levels:
    return _in_order(conditions, np.arange(len(conditions.values)) != focal)


def _in_order(levels: Levels, keys: Array) -> Levels:
    order = np.argsort(keys, kind="stable")
    return Levels(np.argsort(order)[levels.codes], [levels.values[at] for at in order])


def read_focal(conditions: Levels, focal: Any, ratio: int = 1) -> int:
    """Return the focal condition's number. A guess must be clear if it decides who gets `ratio`."""
    values = conditions.values
    if focal is not None:
        focal = tuple(focal) if isinstance(focal, list) else focal
        if np.ndim(focal) > isinstance(focal, tuple) or focal not in values:
            raise ValueError(f"focal must be one of condition's values {values}; got {focal!r}.")
        return values.index(focal)
    words = [str(value).strip().casefold().removesuffix(".0") for value in values]
    if set(words) in ({"0", "1"}, {"false", "true"}):
        return words.index(max(words))
    counts = np.bincount(conditions.codes)
    is_clear = counts[1] >= _CLEAR_FACTOR * counts[0] and _FOCAL_WORDS.isdisjoint(words[1:])
    if ratio > 1 and not is_clear:
        raise ValueError(
            f"With ratio={ratio} it matters which condition has the one row of a match, and there "
            f"are {_counted(conditions, range(len(values)))}. Name the cases in focal."
        )
    return 0


def refuse_strays(conditions: Levels, n_expected: int | None) -> None:
    """A match needs a row of each condition, so a few mistyped labels would leave few matches."""
    counts = np.bincount(conditions.codes)
    is_stray = counts < min(_STRAY_FRACTION * counts[-2], n_expected or np.inf)
    if is_stray.any():
        raise ValueError(
            f"condition has only {_counted(conditions, np.flatnonzero(is_stray))}, so there could "
            f"be no more than {counts[0]} matches. Correct such labels, or make them missing to "
            "leave their rows out. If they are meant, pass n_matches or name them in focal."
        )


def _counted(conditions: Levels, numbers: Any) -> str:
    counts = np.bincount(conditions.codes)
    return listed([f"{counts[at]} rows of {conditions.values[at]!r}" for at in numbers])


def _shown(column: Column) -> list[Any]:
    values = column.values
    if column.kind in ("date", "duration") and values.dtype != object:
        values = values.astype("M8[ns]" if column.kind == "date" else "m8[ns]").astype(str)
    shown = values.astype(object)
    shown[column.missing] = None
    return [each.item() if isinstance(each, np.str_ | np.bool_) else each for each in shown]
