"""How many rows each anticluster gets."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array


class Sizes(NamedTuple):
    """Rows per anticluster, and the shares they were rounded from unless given as counts."""

    counts: Array
    shares: Array | None


def check_sizes(sizes: Any, n_clusters: int, n_samples: int) -> Sizes:
    """Resolve `sizes`: None, counts that sum to n, or fractions that sum to 1."""
    if n_clusters > n_samples:
        raise ValueError(
            f"Cannot make {n_clusters} anticlusters or folds from n_samples={n_samples}: each "
            "needs a row. Ask for fewer, or pass more rows."
        )
    values = np.full(n_clusters, 1 / n_clusters) if sizes is None else np.asarray(sizes)
    advice = f"Pass {n_clusters} counts that sum to {n_samples}, or fractions that sum to 1."
    if values.shape != (n_clusters,) or values.dtype.kind not in "iuf":
        raise ValueError(
            f"sizes must hold one number for each of the n_clusters={n_clusters} anticlusters; "
            f"got {sizes!r}. {advice}"
        )
    if not (values > 0).all():
        raise ValueError(f"sizes must be positive; got {sizes!r}. {advice}")
    if values.sum() == n_samples and (values == np.rint(values)).all():
        return Sizes(values.astype(np.int64), None)
    if values.dtype.kind != "f" or abs(values.sum() - 1) > 1e-6:
        raise ValueError(
            f"sizes={sizes!r} sum to {values.sum():g}, but there are {n_samples} rows. {advice}"
        )
    shares = values.astype(np.float64) / values.sum(dtype=np.float64)
    counts = apportion(n_samples, shares)
    if not counts.all():
        raise ValueError(
            f"sizes={sizes!r} leave anticluster {counts.argmin()} empty with "
            f"n_samples={n_samples}. Raise its fraction, or pass counts."
        )
    return Sizes(counts, shares)


def check_test_size(test_size: Any, n_samples: int) -> Sizes:
    """Resolve a hold-out's sizes, train first, rounding as `ShuffleSplit` does."""
    is_count = isinstance(test_size, Integral) and not isinstance(test_size, bool)
    is_fraction = isinstance(test_size, Real) and 0 < float(test_size) < 1
    n_test = test_size if is_count else int(np.ceil(test_size * n_samples)) if is_fraction else 0
    if not 0 < n_test < n_samples:
        raise ValueError(
            f"test_size={test_size!r} is impossible with n_samples={n_samples}. Pass a fraction "
            "between 0 and 1, or a count, that leaves rows for both the train and the test set."
        )
    counts = np.array([n_samples - n_test, n_test], np.int64)
    return Sizes(counts, None if is_count else counts / n_samples)


def apportion(total: int, shares: Array) -> Array:
    """Split `total` in proportion to `shares`, by largest remainder, the first ones first."""
    shares = shares if shares.any() else np.ones(len(shares))
    exact = np.round(total * (shares / shares.sum()), 6)
    counts = exact.astype(np.int64)
    counts[np.argsort(np.round(counts - exact, 6), kind="stable")[: total - counts.sum()]] += 1
    return counts
