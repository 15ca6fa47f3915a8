"""Each variable of a raw table, anticluster by anticluster: the balance table and its picture."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._constraints import encode
from ._tables import (
    Column,
    count_levels,
    is_identifier,
    names_of,
    refuse_numbers_as_text,
    shape_of,
    variables_of,
)
from ._typing import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_COLUMNS = 12
_MAX_LEVELS = 20
_DIFFERENCE = "max std. diff."


def balance_table(X: Any, labels: ArrayLike) -> DataFrame:
    """Tabulate how alike the anticlusters are, variable by variable. It needs pandas.

    Parameters
    ----------
    X : data frame, array-like or sparse matrix of shape (n_samples, n_features)
        The raw table, read as `TableEncoder` reads it. Names and ids are left out.
    labels : array-like of shape (n_samples,)
        The anticluster of each row.

    Returns
    -------
    table : pandas DataFrame
        The rows are indexed by variable and statistic: first the sizes, then each variable's
        "mean" and "sd", or the count of each level, and the count "missing" if any are. Beyond
        20 levels, the rarest are added up. There is a column for each anticluster; beyond a
        dozen, their "min" and "max" instead. The last column, "max std. diff.", is the
        largest difference between two anticlusters' means, or shares of any level, over the
        standard deviation in the whole table. It stands on each variable's first row, and
        for the share of gaps on its "missing" row.

    Examples
    --------
    >>> from skanticluster import balance_table
    >>> X = [[20, "f"], [30, "m"], [40, "m"], [50, "f"]]
    >>> balance_table(X, [0, 1, 1, 0]).round(1)  # doctest: +NORMALIZE_WHITESPACE
    anticluster            0     1  max std. diff.
    variable statistic
    size     n           2.0   2.0             NaN
    x0       mean       35.0  35.0             0.0
             sd         21.2   7.1             NaN
    x1       f           2.0   0.0             1.7
             m           0.0   2.0             NaN
    """
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("balance_table needs pandas. Run `pip install pandas`.") from error
    parts, codes = anticlusters(X, labels)
    index, cells, differences = [("size", "n")], [np.bincount(codes) * 1.0], [np.nan]
    kinds = ["number"]
    for column in shown_variables(X):
        for statistic, values, difference in _rows(column, codes):
            index.append((column.name, statistic))
            cells.append(values)
            differences.append(difference)
            kinds.append(column.kind if column.is_quantity and statistic != "missing" else "number")
    table = pd.DataFrame(
        cells, pd.MultiIndex.from_tuples(index, names=["variable", "statistic"]), parts.tolist()
    )
    if len(parts) > _MAX_COLUMNS:
        table = pd.DataFrame({"min": table.min(axis=1), "max": table.max(axis=1)})
    for at, kind in enumerate(kinds):
        if kind != "number":
            convert = (
                pd.to_datetime if (kind, index[at][1]) == ("date", "mean") else pd.to_timedelta
            )
            table = table.astype(object)
            table.iloc[at] = list(convert(table.iloc[at].to_numpy(float).round(), unit="s"))
    table[_DIFFERENCE] = differences
    return table.rename_axis(columns="anticluster")


def anticlusters(X: Any, labels: ArrayLike) -> tuple[Array, Array]:
    """Return the distinct labels in ascending order, and each row's position among them."""
    encode(labels, shape_of(X)[0], "labels")
    return np.unique(np.asarray(labels), return_inverse=True)


def shown_variables(X: Any) -> Iterator[Column]:
    """Yield the variables that can be compared, each with a name."""
    is_named = names_of(X) is not None
    for column in variables_of(X):
        column = column if is_named else column._replace(name=f"x{column.name}")
        if not column.is_quantity:
            refuse_numbers_as_text(column, levels := count_levels(column))
            if column.kind == "lists" or is_identifier(column, levels):
                continue
        yield column


def level_masks(column: Column, limit: int) -> dict[str, Array]:
    """Mask the rows of each of the commonest levels, in their own order or else alphabetically."""
    common, words = {level for level, _ in count_levels(column).most_common(limit)}, column.words()
    order = sorted(common) if column.order is None else map(str, column.order)
    return {level: words == level for level in order if level in common}


def _rows(column: Column, codes: Array) -> Iterator[tuple[str, Array, float]]:
    """Yield a variable's statistics by anticluster, some with a standardised difference."""
    if column.is_quantity and not column.missing.all():
        means, deviations, difference = _moments(column.floats(), codes)
        yield from [("mean", means, difference), ("sd", deviations, np.nan)]
    elif not column.missing.all():
        masks = level_masks(column, _MAX_LEVELS)
        if (rest := ~np.any([column.missing, *masks.values()], axis=0)).any():
            masks["other levels"] = rest
        largest = max(_moments(mask * 1.0, codes)[2] for mask in masks.values())
        for at, (level, mask) in enumerate(masks.items()):
            yield level, np.bincount(codes, mask), np.nan if at else largest
    if column.missing.any():
        yield (
            "missing",
            np.bincount(codes, column.missing),
            _moments(column.missing * 1.0, codes)[2],
        )


def _moments(values: Array, codes: Array) -> tuple[Array, Array, float]:
    """Return the means and standard deviations of the known values, and the means' range in SDs."""
    known, k = ~np.isnan(values), codes.max() + 1
    values, codes = values[known], codes[known]
    counts, shifted = np.bincount(codes, minlength=k), values - values[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.bincount(codes, shifted, k) / counts
        deviations = np.sqrt(
            np.bincount(codes, (shifted - means[codes]) ** 2, k) / np.maximum(counts - 1, 0)
        )
    spread = shifted.std(ddof=1) if shifted.any() else 1.0
    return means + values[0], deviations, float((np.nanmax(means) - np.nanmin(means)) / spread)
