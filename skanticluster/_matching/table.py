"""Each variable's balance before and after matching: the table for a paper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Comparison, Input, read_columns
from .._scores import level_masks, shown_variables
from .._tables import Column
from .._utils.typing import Array
from .conditions import read_conditions, read_focal, with_focal_first
from .reading import argument_columns, source_of

if TYPE_CHECKING:
    from pandas import DataFrame

STAGES = ("before", "after")


class Variable(NamedTuple):
    """Its arrays have a row for each stage, and a column for each condition, the focal first."""

    name: Any
    level: str
    means: Array
    # The focal condition's mean less each one's, in its SDs; and its variance over each one's.
    differences: Array
    ratios: Array


def matching_table(
    X: Any, condition: Any, matches: Any, *, focal: Any = None, keep: Sequence[Any] = ()
) -> DataFrame:
    """Tabulate each variable's balance before and after matching. It needs pandas.

    Parameters
    ----------
    X : data frame or array-like of shape (n_samples, n_features)
        The whole pool, as a raw table. Names and ids are left out.
    condition, focal
        As in `match_sets`.
    matches : column name, or array-like of shape (n_samples,)
        Each row's match, or -1, as `match_sets` returns them.
    keep : list of column names, default=()
        Columns to show even if they look like ids.

    Returns
    -------
    table : pandas DataFrame
        The first row has the counts. Then each variable has its mean, or the share of each level,
        and the share "missing" if any are. Dates count days from 1970, and durations days.

        Under "before" and "after" there is a column for each condition. "std. diff." is the focal
        mean less the other, over the focal condition's standard deviation before matching, or the
        pool's if that is 0. "var. ratio" is the focal variance over the other, unless the variable
        has two values. With more conditions, each has these two. Every match weighs alike, however
        many rows it has.

    Examples
    --------
    >>> from skanticluster import matching_table
    >>> age = [[30], [50], [70], [49], [31], [20]]
    >>> table = matching_table(age, [1, 1, 0, 0, 0, 0], [0, 1, -1, 1, 0, -1])
    >>> table.loc[("x0", "mean")].xs("std. diff.", level=1).round(2).tolist()
    [-0.18, 0.0]
    """
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("matching_table needs pandas. Run `pip install pandas`.") from error

    names, counts, variables = compared(X, condition, matches, focal, keep)
    ends = [f" ({name})" * (len(names) > 2) for name in names[1:]]
    headings = [*names, *(each + end for end in ends for each in ("std. diff.", "var. ratio"))]
    rows = [np.pad(counts * 1.0, [(0, 0), (0, 2 * len(ends))], constant_values=np.nan)]
    for each in variables:
        contrasts = np.stack([each.differences[:, 1:], each.ratios[:, 1:]], axis=2)
        rows.append(np.hstack([each.means, contrasts.reshape(len(STAGES), -1)]))
    labels = [("size", "n"), *(each[:2] for each in variables)]
    index = pd.MultiIndex.from_tuples(labels, names=["variable", "statistic"])
    columns = pd.MultiIndex.from_tuples([(stage, each) for stage in STAGES for each in headings])
    return pd.DataFrame(np.reshape(rows, (len(rows), -1)), index, columns)


def compared(
    X: Any, condition: Any, matches: Any, focal: Any, keep: Sequence[Any]
) -> tuple[list[str], Array, list[Variable]]:
    """Return the conditions' names, their counts at each stage, and the variables."""
    given = Input(X, Comparison(), condition=condition, matches=matches)
    columns = argument_columns(given, "condition", given.shape[0])
    kept, conditions = read_conditions(columns)
    number = read_focal(conditions, focal)
    codes, values = with_focal_first(conditions, number)
    numbers = _read_matches(given.values["matches"], given.shape[0])[kept]
    for column in [] if given.named["condition"] else columns:
        given.left_out.update(source_of(column, X))

    is_member = codes == np.arange(len(values))[:, None]
    keys = (numbers + 1) * len(values) + codes
    after = (numbers >= 0) / np.bincount(keys)[keys]
    weights = np.array([is_member, is_member * after])
    variables = [
        _variable(column.name, level, measure, weights)
        for column in shown_variables(given, keep)
        for level, measure in _measures(column.take(kept))
    ]
    return list(map(str, values)), np.count_nonzero(weights, axis=2), variables


def _read_matches(matches: Any, n_rows: int) -> Array:
    column, *others = read_columns(matches, n_rows, "matches")
    if others or column.kind != "number" or not column.is_whole:
        raise ValueError("matches must hold each row's match, or -1, as match_sets returns them.")
    numbers = np.nan_to_num(column.floats(), nan=-1)
    return np.where(numbers < 0, -1, np.unique(numbers, return_inverse=True)[1])


def _measures(column: Column) -> Iterator[tuple[str, Array]]:
    if column.missing.all():
        return
    if column.is_quantity:
        yield "mean", column.floats() / (1 if column.kind == "number" else 86_400e9)
    else:
        masks = list(level_masks(column).items())
        # Of two levels, the second says all.
        for level, mask in masks[len(masks) == 2 and not column.missing.any() :]:
            yield level, mask * 1.0
    if column.missing.any():
        yield "missing", column.missing * 1.0


def _variable(name: Any, level: str, values: Array, weights: Array) -> Variable:
    """The variances are unbiased under weights, but those of two values are p(1 - p)."""
    is_known = ~np.isnan(values)
    origin = values[is_known.argmax()]
    values = values[is_known] - origin
    unit = np.abs(values).max() or 1.0
    values /= unit
    weights = weights[..., is_known]
    is_binary = len(np.unique(values)) <= 2
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = weights / weights.sum(axis=2, keepdims=True)
        means = weights @ values
        variances = (weights * np.square(values - means[..., None])).sum(axis=2)
        if not is_binary:
            variances /= 1 - np.square(weights).sum(axis=2)
        spread = np.sqrt(variances[0, 0]) if variances[0, 0] > 1e-24 else values.std() or 1.0
        ratios = variances[:, :1] / variances * (np.nan if is_binary else 1)
    return Variable(name, level, means * unit + origin, (means[:, :1] - means) / spread, ratios)
