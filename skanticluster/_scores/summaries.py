"""Each variable of a raw table, anticluster by anticluster: the balance table and its picture."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Comparison, Input, read_labels
from .._tables import (
    Column,
    Ruler,
    count_levels,
    is_extreme,
    names_of,
    read_variable,
    spelling_of,
    table_columns,
)
from .._utils.typing import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_COLUMNS = 12
MAX_LEVELS = 20


class _Row(NamedTuple):
    variable: Any
    statistic: str
    # One for each anticluster.
    entries: Array
    difference: float = np.nan


def balance_table(X: Any, labels: Any, *, keep: Sequence[Any] = ()) -> DataFrame:
    """Tabulate how alike the anticlusters are, variable by variable. It needs pandas.

    Parameters
    ----------
    X : data frame, array-like or sparse matrix of shape (n_samples, n_features)
        The raw table, read as `TableEncoder` reads it. Names and ids are left out.
    labels : column name, or array-like of shape (n_samples,)
        The anticluster of each row.
    keep : list of column names, default=()
        Columns to show even if they look like ids.

    Returns
    -------
    table : pandas DataFrame
        The rows are indexed by variable and statistic: first the sizes, then each variable's
        "mean" and "sd", or the count of each level, and the count "missing" if any are. Beyond
        20 levels, the rarest are added up. There is a column for each anticluster; beyond a
        dozen, their "min" and "max" instead. The last column, "max std. diff.", is the
        largest difference between two anticlusters' means, or shares of any level, over the
        standard deviation in the whole table. It stands on each variable's first row, and
        for the share of gaps on its "missing" row. A variable with extreme values also has their
        count and the "mean of the rest", and a column of vectors is shown by its main axis.

        The entries hold unrounded numbers, and NaN where a statistic does not apply. Printed, or
        through `to_html`, `to_latex` and `to_markdown`, it shows whole counts, blanks, and three
        digits of each standard deviation unless you `round` it.

    Examples
    --------
    >>> from skanticluster import balance_table
    >>> X = [[20, "f"], [30, "m"], [40, "m"], [50, "f"]]
    >>> balance_table(X, [0, 1, 1, 0])  # doctest: +NORMALIZE_WHITESPACE
    anticluster            0     1 max std. diff.
    variable statistic
    size     n             2     2
    x0       mean       35.0  35.0           0.00
             sd         21.2   7.1
    x1       f             2     0           1.73
             m             0     2
    """
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("balance_table needs pandas. Run `pip install pandas`.") from error
    from .report_frame import DIFFERENCE, INDEX_NAMES, ReportFrame

    given = Input(X, Comparison(), labels=labels)
    parts, codes = anticlusters(given)
    rows = [_Row("size", "n", np.bincount(codes) * 1.0)]
    rows += [row for column in shown_variables(given, keep) for row in _rows(column, codes)]
    index = pd.MultiIndex.from_tuples([row[:2] for row in rows], names=INDEX_NAMES)
    if len(parts) > _MAX_COLUMNS:
        parts = ["min", "max"]
        rows = [row._replace(entries=_range(row.entries)) for row in rows]
    entries = np.array([row.entries for row in rows])
    table = ReportFrame(entries, index, parts, dtype=entries.dtype)
    table[DIFFERENCE] = [row.difference for row in rows]
    return table.rename_axis(columns="anticluster")


def anticlusters(given: Input) -> tuple[list[Any], Array]:
    """Return the distinct labels in ascending order, and each row's position among them."""
    labels = given.values["labels"]
    codes = read_labels(labels, given.shape[0], "labels")
    first_rows = np.unique(codes, return_index=True)[1]
    distinct = np.asarray(labels, dtype=object)[first_rows].ravel()
    order = np.argsort(distinct, kind="stable")
    return distinct[order].tolist(), np.argsort(order)[codes]


def shown_variables(given: Input, keep: Sequence[Any]) -> Iterator[Column]:
    """Yield the variables that can be compared, each with a name."""
    is_named = names_of(given.X) is not None
    kept = given.positions([keep] if isinstance(keep, str) else list(keep), "keep")
    spelling = spelling_of(table_columns(given.X))
    for at, column in enumerate(table_columns(given.X)):
        if at in given.left_out:
            continue
        column, reason = read_variable(column, spelling, is_kept=at in kept)
        if not is_named:
            column = column._replace(name=f"x{column.name}")
        if reason in (None, "constant", "empty"):
            yield _main_axis(column) if column.kind == "vectors" else column


def _main_axis(column: Column) -> Column:
    deviations = np.nan_to_num(column.values - np.nanmean(column.values, axis=0))
    _, axes = np.linalg.eigh(deviations.T @ deviations)
    return Column(f"{column.name} (main axis)", "number", deviations @ axes[:, -1], column.missing)


def ordinary(column: Column) -> tuple[Column, Array]:
    """Return a quantity with gaps for its extreme values, and their mask."""
    extremes = is_extreme(Ruler.of(column).measure(column))
    return column._replace(missing=column.missing | extremes), extremes


def level_masks(column: Column) -> dict[str, Array]:
    """Mask the commonest levels, in their own order or else alphabetically, and then the rest."""
    common = {level for level, _ in count_levels(column).most_common(MAX_LEVELS)}
    if column.order is None:
        order = sorted(common)
    else:
        order = list(map(str, column.order))
    levels, codes = column.levels()
    words = levels.words()
    masks = {level: (words == level)[codes] for level in order if level in common}
    rest = ~np.any([column.missing, *masks.values()], axis=0)
    if rest.any():
        return masks | {"other levels": rest}
    return masks


def largest_difference(measures: Iterable[Array], codes: Array) -> float:
    """Return the widest range of the anticlusters' means of any measure, in its own SDs."""
    return max(_moments(values * 1.0, codes)[2] for values in measures)


def _rows(column: Column, codes: Array) -> Iterator[_Row]:
    """Yield a variable's statistics."""
    if column.is_quantity and not column.missing.all():
        mean, deviation = _mean_and_deviation(column, codes)
        yield from (mean, deviation)
        rest, extremes = ordinary(column)
        if extremes.any():
            yield _Row(column.name, "extreme", np.bincount(codes, extremes))
            yield _mean_and_deviation(rest, codes)[0]._replace(statistic="mean of the rest")
    elif not column.missing.all():
        masks = level_masks(column)
        largest = largest_difference(masks.values(), codes)
        for at, (level, mask) in enumerate(masks.items()):
            yield _Row(column.name, level, np.bincount(codes, mask), np.nan if at else largest)
    if column.missing.any():
        difference = largest_difference([column.missing], codes)
        yield _Row(column.name, "missing", np.bincount(codes, column.missing), difference)


def _mean_and_deviation(column: Column, codes: Array) -> tuple[_Row, _Row]:
    ruler = Ruler.of(column)
    means, deviations, difference = _moments(ruler.measure(column), codes)
    means = means * ruler.scale
    deviations = deviations * ruler.scale
    if column.kind == "number":
        means += ruler.origin
    else:
        means = _times(means, ruler.origin, column.kind, column.zone)
        deviations = _times(deviations, 0, "duration")
    return _Row(column.name, "mean", means, difference), _Row(column.name, "sd", deviations)


def _times(nanoseconds: Array, origin: int, kind: str, zone: Any = None) -> Array:
    """Return pandas' dates or durations: in microseconds where nanoseconds cannot reach."""
    import pandas as pd

    times = np.full(len(nanoseconds), pd.NaT)
    for at in np.flatnonzero(~np.isnan(nanoseconds)):
        count = origin + round(nanoseconds[at])
        ticks: Any = (count, "ns") if abs(count) < 2**63 else (count // 1000, "us")
        if kind == "duration":
            times[at] = pd.Timedelta(np.timedelta64(*ticks))
        else:
            times[at] = pd.Timestamp(np.datetime64(*ticks), tz="UTC").tz_convert(zone)
    return times


def _range(entries: Array) -> Array:
    known = entries[entries == entries]
    return np.array([known.min(), known.max()] if len(known) else entries[:2], entries.dtype)


def _moments(values: Array, codes: Array) -> tuple[Array, Array, float]:
    """Return the means and standard deviations of the known values, and the means' range in SDs."""
    known = ~np.isnan(values)
    k = codes.max() + 1
    values = values[known]
    codes = codes[known]
    counts = np.bincount(codes, minlength=k)
    shifted = values - values[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.bincount(codes, shifted, k) / counts
        deviations = np.sqrt(
            np.bincount(codes, (shifted - means[codes]) ** 2, k) / np.maximum(counts - 1, 0)
        )
    if shifted.any():
        spread = shifted.std(ddof=1)
    else:
        spread = 1.0
    return means + values[0], deviations, float((np.nanmax(means) - np.nanmin(means)) / spread)
