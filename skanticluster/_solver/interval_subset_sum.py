"""Find a subset of whole numbers of any size whose sum lies in an interval.

The table of the plain subset sum grows with the total. This one grows with the total over the
interval's width. It is the relaxed dynamic programming of Kellerer, Mansini, Pferschy and Speranza
(2003), which for an interval is exact.
"""

import numpy as np

from .._utils.typing import Array

# Within 1% of a share, a table has about a hundred sums. Only a tight `max_size` can exceed this.
_MAX_ENTRIES = 2**20
_N_CHOICES = 64


def subset_within(
    values: Array, low: int, high: int, rng: np.random.Generator
) -> tuple[Array | None, bool]:
    """Mask a random subset whose sum is from `low` to `high`, or give None; say if that is proven.

    Small values, added one at a time, cannot step over the interval. So only the large ones need a
    table, and they need only come as near as all the small ones can make up for.
    """
    total = int(values.sum())
    if low + high > total:
        # The table ends at `high`, so it is shorter for the complement.
        others, is_proven = subset_within(values, total - high, total - low, rng)
        return (None if others is None else ~others), is_proven
    if low > high or high < 0:
        return None, True
    order = rng.permutation(len(values))
    is_small = values[order] <= high - low + 1
    small, large = order[is_small], order[~is_small]
    prefix_sums = np.append(0, np.cumsum(values[small]))
    least = low - int(prefix_sums[-1])
    # Narrower buckets than would do leave a choice among the sums.
    bucket = max(high - low, (high - least) // _N_CHOICES) + 1
    if (tables := _tables(values[large], bucket, high)) is None:
        return None, False
    if not len(options := tables[-1][tables[-1] >= least]):
        return None, True

    # Large and small values are taken at about the same rate.
    middle = (low + high) / 2
    fair = middle * (1 - prefix_sums[-1] / max(total, 1))
    of_large = int(options[np.abs(options - fair).argmin()])
    chosen = np.zeros(len(values), bool)
    chosen[large] = _trace_back(tables, values[large], of_large, rng)
    chosen[small[: np.abs(of_large + prefix_sums - middle).argmin()]] = True
    return chosen, True


def _tables(values: Array, bucket: int, high: int) -> list[Array] | None:
    """List sums up to `high` of the subsets of the first 0, 1, 2... values; None if too many.

    Of the sums in each stretch of `bucket` numbers, only the least and the largest are kept. Any
    interval as wide which holds a dropped sum also holds one of these two.
    """
    tables = [np.zeros(1, np.int64)]
    n_entries = 0
    for value in values.tolist():
        sums = np.union1d(tables[-1], tables[-1] + value)
        sums = sums[sums <= high]
        buckets = sums // bucket
        is_inner = np.zeros(len(sums), bool)
        is_inner[1:-1] = buckets[:-2] == buckets[2:]
        tables.append(sums[~is_inner])
        n_entries += len(tables[-1])
        if n_entries > _MAX_ENTRIES:
            return None
    return tables


def _trace_back(tables: list[Array], values: Array, total: int, rng: np.random.Generator) -> Array:
    """Mask values that add up to a `total` from the last table."""
    chosen = np.zeros(len(values), bool)
    for at in reversed(range(len(values))):
        can_leave = total in tables[at]
        can_take = total - values[at] in tables[at]
        if can_take and (not can_leave or rng.random() < 0.5):
            chosen[at] = True
            total -= values[at]
    return chosen
