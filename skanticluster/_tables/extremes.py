"""Find the values that lie far beyond all others, such as a code of 999 or a lost decimal point.

No swap can offset one, and a search would bend the whole split in trying. They also make a column's
standard deviation, beside which its ordinary values then hardly count. So they are read as gaps.
"""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._utils.typing import Array

# They are under this fraction of a column, and beyond a gap of so many ranges of the rest.
_MAX_FRACTION = 0.15
_MIN_GAP = 2
# Two values say little of a range: 3 is not extreme beside 0 and 1, and 9 is.
_MIN_GAP_BESIDE_TWO = 5
_N_SAMPLED = 512


def is_extreme(values: Array) -> Array:
    """Mask a column's extreme values. NaN is a gap."""
    mask = np.zeros(len(values), bool)
    if _may_have_extremes(values[:, None])[0]:
        low, high = _ordinary_range(np.sort(values[~np.isnan(values)]))
        mask = (values < low) | (values > high)
    return mask


def without_extremes(X: Any, scales: Array | None = None) -> tuple[Any, Array | None]:
    """Put NaN for the features' extreme values, and add a column that marks each one's.

    The features' `scales` are lengthened to match. X itself comes back if it has no such values.
    """
    if X is None or issparse(X) or X.dtype.itemsize == 1:
        return X, scales
    candidates = np.flatnonzero(_may_have_extremes(X)).tolist()
    masks = {at: is_extreme(X[:, at].astype(np.float64)) for at in candidates}
    masks = {at: mask for at, mask in masks.items() if mask.any()}
    if not masks:
        return X, scales
    ordinary = X.astype(np.result_type(X, np.float32))
    spreads = np.array([_spread(column) for column in ordinary.T])
    others = np.delete(spreads, list(masks))
    usual = np.median(others) if len(others) else spreads.min()
    for at, mask in masks.items():
        column = ordinary[:, at]
        column[mask] = np.nan
        # One that was no wider than the others has been scaled by its extremes. Scale it anew.
        if spreads[at] <= 2 * usual:
            column -= np.nanmean(column)
            column *= spreads[at] / _spread(column)
        spreads[at] = _spread(column)
    marks = np.column_stack(list(masks.values())) * spreads.max().astype(ordinary.dtype)
    if scales is not None:
        scales = np.append(scales, scales[list(masks)])
    return np.hstack([ordinary, marks]), scales


def _spread(values: Array) -> float:
    known = values[~np.isnan(values)].astype(np.float64)
    largest = np.abs(known).max(initial=0)
    return float(largest * (known / largest).std()) if largest else 0.0


def _may_have_extremes(X: Array) -> Array:
    """Mask the columns that need sorting: a sample's middle half lies within the ordinary range."""
    sample = np.sort(X[:: len(X) // _N_SAMPLED + 1].astype(np.float64), axis=0) / 4
    last = np.maximum(np.count_nonzero(~np.isnan(sample), axis=0) - 1, 0)
    low, high = np.take_along_axis(sample, np.array([-(-last // 4), 3 * last // 4]), axis=0)
    reach = _MIN_GAP * (high - low)
    is_short = (np.fmin.reduce(X) / 4 > low - reach) & (np.fmax.reduce(X) / 4 < high + reach)
    return ~is_short


def _ordinary_range(values: Array) -> tuple[float, float]:
    """Return the ends of the narrowest run of sorted values beyond which all are extreme."""
    n = len(values)
    most = int(np.ceil(_MAX_FRACTION * n)) - 1
    if most < 1:
        return -np.inf, np.inf
    quarters = values / 4  # So that no difference overflows.
    gaps = np.concatenate([[np.inf], np.diff(quarters), [np.inf]])
    firsts = np.arange(most + 1)
    lasts = n - 1 - firsts
    firsts = firsts[gaps[firsts] / _MIN_GAP > (1 - 1e-9) * (quarters[lasts[-1]] - quarters[firsts])]
    lasts = lasts[gaps[lasts + 1] / _MIN_GAP > (1 - 1e-9) * (quarters[lasts] - quarters[most])]
    runs = sorted((last - first, first, last) for first in firsts for last in lasts)
    for _, first, last in runs:
        rest = values[first : last + 1]
        n_values = 1 + np.count_nonzero(gaps[first + 1 : last + 1])
        factor = _MIN_GAP if n_values > 2 else _MIN_GAP_BESIDE_TWO
        is_apart = min(gaps[first], gaps[last + 1]) / factor >= quarters[last] - quarters[first]
        # Where most rows have 0, as with costs, the few smallest amounts are no range to go by.
        n_varying = int(np.count_nonzero(rest != rest[len(rest) // 2]))
        if is_apart and n - len(rest) <= min(most, n_varying):
            return rest[0], rest[-1]
    return -np.inf, np.inf
