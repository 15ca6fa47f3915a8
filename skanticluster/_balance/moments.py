"""The moment term: columns whose means should agree between the anticlusters.

Any moment, or count, is the mean of some column. Dense results are centred and float32, with one
row for each row of X.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import clarkson_woodruff_transform
from scipy.sparse import csr_array, hstack, issparse
from sklearn.preprocessing import StandardScaler

from .._distances import is_binary, used_columns
from .._input import MAX_LEVELS, Strata
from .._utils.arrays import centred, largest_magnitude
from .._utils.interrupts import interruptibly
from .._utils.typing import Array

_SLICE_ENTRIES = 2**22


@dataclass(frozen=True)
class _Params:
    # Sparse features with more entries than this stay sparse, or are sketched into a few columns.
    max_dense_entries: int = 2**24
    sketch_width: int = 256
    # No entry counts as more than so many of its column's SDs. Without this, five parts of the
    # diamonds have 70% more energy.
    max_score: float = 10.0
    # The most columns for correlations, for the moments within classes, and for the quantiles of
    # a measurement. Each column slows every swap.
    max_products: int = 512
    max_class_columns: int = 48
    max_quantiles: int = 40
    # The most entries in the strata's columns for one purpose, so that long tables get fewer.
    max_strata_entries: int = 2**23
    # What one row too many of a level costs: more than a swap gains in all the other terms.
    level_cost: float = 24.0
    # The same for the rows below each quantile of a measurement, of which one swap shifts several.
    quantile_cost: float = 4.0
    # The same for the total of an amount.
    amount_cost: float = 3.0
    # The rarer an amount, the less is its mean deviation in standard ones. Dividing by this power
    # of it brings the total of a rare thing about as near, in percent, as that of a common one.
    rarity_power: float = 1.5
    least_deviation: float = 1 / 8


_PARAMS = _Params()


def kplus_columns(X: Any, scales: Array | None = None) -> Any:
    """Return the k-plus variables (Papenberg, 2024), each standardised.

    They are each column, its squared deviation unless it has two values, and whether it is
    missing. Constant ones are left out. A large sparse X gives a sparse, uncentred result.
    Of a dense X, each column's variables are then multiplied by its entry in `scales`.
    """
    if issparse(X):
        X = used_columns(X)
        if X.shape[0] * X.shape[1] > _PARAMS.max_dense_entries:
            return _sparse_kplus_columns(X)
        X = X.toarray()
    if scales is None:
        scales = np.ones(X.shape[1])
    if is_binary(X):
        return _bit_scores(X.astype(bool, copy=False), scales)
    parts = []
    step = _SLICE_ENTRIES // len(X) + 1
    for start in range(0, X.shape[1], step):
        columns = np.array(X[:, start : start + step].T, dtype=np.float64, order="C")
        low, high = np.fmin.reduce(columns, axis=1), np.fmax.reduce(columns, axis=1)
        has_many_values = ((columns > low[:, None]) & (columns < high[:, None])).any(axis=1)
        gaps = np.isnan(columns)
        scores = _z_scores(columns)
        squares = np.where(gaps[has_many_values], np.nan, np.square(scores[has_many_values]))
        has_gaps = gaps.any(axis=1)
        for part, of_columns in [
            (scores, slice(None)),
            (_z_scores(squares), has_many_values),
            (_z_scores(gaps[has_gaps] * 1.0), has_gaps),
        ]:
            part *= scales[start : start + step][of_columns, None]
            parts.append(part[part.any(axis=1)].astype(np.float32))
    return np.vstack(parts).T


def capped(columns: Array) -> Array:
    """Clip centred columns in place. The other rows cannot offset a far one without harm."""
    squares = np.einsum("ij,ij->j", columns, columns, dtype=np.float64)
    limits = _PARAMS.max_score * np.sqrt(squares / len(columns))
    far = np.flatnonzero(np.maximum(columns.max(axis=0), -columns.min(axis=0)) > limits)
    columns[:, far] = centred(np.clip(columns[:, far], -limits[far], limits[far]))
    return columns


def _bit_scores(bits: Array, scales: Array) -> Array:
    """Standardise in one pass, which takes fingerprints a tenth of the time."""
    means = bits.mean(axis=0)
    spreads = np.sqrt(means * (1 - means))
    kept = np.flatnonzero(spreads * scales)
    scores = np.subtract(bits.take(kept, axis=1), means[kept], dtype=np.float32)
    scores *= (scales[kept] / spreads[kept]).astype(np.float32)
    return scores


def skewness_columns(scores: Array, scales: Array) -> Array:
    """Return how each row moves the skewness of each z-score that has over two values.

    That is its cube, less what it adds through the mean and the variance.
    """
    is_inner = (scores > scores.min(axis=0)) & (scores < scores.max(axis=0))
    z = scores[:, is_inner.any(axis=0)]
    scales = scales[is_inner.any(axis=0)]
    cubes = z * z * z
    return (centred(cubes - 3 * z - 1.5 * cubes.mean(axis=0) * z * z) * scales).astype(np.float32)


def correlation_columns(scores: Array, scales: Array, rng: np.random.Generator) -> Array:
    """Return how each row moves the correlation of each pair of z-scores.

    That is their product, less what it adds through the variances. The pairs grow with the square
    of the width, so a wide table gives the variances and covariances of its principal axes.
    """
    n_products = min(_PARAMS.max_products, max(_PARAMS.max_dense_entries // len(scores), 1))
    n_axes = round((2 * n_products) ** 0.5)
    if scores.shape[1] > n_axes:
        axes = principal_axes(scores * scales, n_axes, rng)
        i, j = np.triu_indices(axes.shape[1])
        return centred(axes[:, i] * axes[:, j]).astype(np.float32)
    i, j = np.triu_indices(scores.shape[1], 1)
    first, second = (np.ascontiguousarray(scores)[:, at] for at in (i, j))
    products = first * second
    products -= products.mean(axis=0) / 2 * (first * first + second * second)
    return (centred(products) * scales[i] * scales[j]).astype(np.float32)


def standardized(X: Array) -> Array:
    """Return z-scores: 0 where a value is missing or its column is constant."""
    return _z_scores(np.array(X.T, dtype=np.float64, order="C")).astype(np.float32).T


def _z_scores(rows: Array) -> Array:
    """Standardise each row in place. Along rows, NumPy reduces many times faster."""
    low = np.fmin.reduce(rows, axis=1, keepdims=True)
    extent = np.fmax.reduce(rows, axis=1, keepdims=True) - low
    # In units of the range, so that no square overflows or vanishes.
    rows -= low
    rows /= np.where(extent > 0, extent, 1)
    gaps = np.isnan(rows)
    n_known = np.maximum(rows.shape[1] - np.count_nonzero(gaps, axis=1), 1)[:, None]
    rows[gaps] = 0
    rows -= rows.sum(axis=1, keepdims=True) / n_known
    rows[gaps] = 0
    spread = np.sqrt(np.einsum("ij,ij->i", rows, rows)[:, None] / n_known)
    rows /= np.where(spread > 0, spread, 1)
    return rows


def _sparse_kplus_columns(X: csr_array) -> Any:
    X = X / largest_magnitude(X.data)
    # (x - mean)² less the constant mean², which leaves the zeros zero.
    squares = X.copy()
    squares.data *= X.data - 2 * X.mean(axis=0)[X.indices]
    low, high = (end(axis=0).toarray().ravel()[X.indices] for end in (X.min, X.max))
    inner = X.indices[((X.data > low) & (X.data < high)) | ((low < 0) & (high > 0))]
    both = hstack([X, squares[:, np.unique(inner)]], format="csr")
    return csr_array(StandardScaler(with_mean=False).fit_transform(both))


def unscaled_columns(X: Any) -> Any:
    """Return the columns in their own units, up to one common factor; a gap counts as the mean."""
    if issparse(X):
        return used_columns(X) / (largest_magnitude(X.data) or 1.0)
    columns = centred(filled(X))
    columns /= largest_magnitude(columns) or 1.0
    return columns.astype(np.float32)


def filled(X: Array) -> Array:
    """Give each gap its column's mean."""
    gaps = np.isnan(X)
    if not gaps.any():
        return X
    means = np.nansum(X, axis=0) / np.maximum(len(X) - gaps.sum(axis=0), 1)
    return np.where(gaps, means, X)


def dense(columns: Any, rng: np.random.Generator) -> Array:
    """Centre sparse columns, after a CountSketch if they are many (Clarkson and Woodruff, 2013)."""
    if not issparse(columns):
        return columns
    n_rows, width = columns.shape
    if n_rows * width > _PARAMS.max_dense_entries and width > _PARAMS.sketch_width:
        columns = clarkson_woodruff_transform(columns.T, _PARAMS.sketch_width, rng).T
    return centred(columns.toarray()).astype(np.float32)


def weighted(columns: Array, weight: float) -> Array:
    """Scale centred columns, in place, to a mean squared distance of `weight` between two rows."""
    mean_square = 2 * np.einsum("ij,ij->", columns, columns, dtype=np.float64) / len(columns)
    columns *= np.float32((weight / (mean_square or 1.0)) ** 0.5)
    return columns


def principal_axes(
    points: Array, n_axes: int, rng: np.random.Generator, rotate: bool = False
) -> Array:
    """Project on principal axes if there are more than `n_axes` columns, or if asked to."""
    if points.shape[1] <= n_axes and not rotate:
        return np.ascontiguousarray(points)
    sample = points[rng.choice(len(points), min(512, len(points)), replace=False)]
    sample = sample - sample.mean(axis=0)
    svd = partial(np.linalg.svd, sample / (largest_magnitude(sample) or 1.0), full_matrices=False)
    _, _, axes = interruptibly(svd, operations=sample.size * min(sample.shape), uses_blas=True)
    return points @ axes[:n_axes].T


# What `stratify` adds, beyond the counts that the quotas keep exact.


def class_columns(
    strata: Strata, scores: Array, weight: float, emphasis: float, k: int, rng: np.random.Generator
) -> Array:
    """Return each class's indicator times its centred scores, and times their centred squares.

    So each class has alike means and spreads. The scores have `weight`, and the squares vary
    `emphasis` times as much within a class. The more classes there are, the fewer of the scores'
    principal axes each one gets.
    """
    width = int(np.clip(_PARAMS.max_strata_entries // len(scores), 8, _PARAMS.max_class_columns))
    members = _level_indicators(strata.levels, min_rows=2 * k, limit=width)
    scores = centred(principal_axes(scores, width // max(members.shape[1], 1), rng))
    scores = weighted(scores, weight / max(members.sum() / len(members), 1))
    shape = len(scores), members.shape[1], 2 if emphasis else 1, scores.shape[1]
    columns = np.zeros(shape, np.float32)
    for index, member in enumerate(members.T):
        columns[member, index, 0] = deviations = centred(scores[member])
        if emphasis:
            squares = standardized(deviations**2)
            columns[member, index, 1] = emphasis * deviations.std(axis=0) * squares
    return columns.reshape(len(scores), -1)


def count_columns(strata: Strata, sizes: Array) -> list[Array]:
    """Return columns that count each level of each column, and the rows below each quantile."""
    parts = []
    # The quotas see to a single column of classes.
    if strata.levels and strata.n_columns > 1:
        parts.append(
            _with_cost(_level_indicators(strata.levels, 2, MAX_LEVELS), _PARAMS.level_cost)
        )
    for ranks in strata.ranks:
        n_rows = max(sizes.min() * np.isfinite(ranks).mean(), 2)
        n_steps = np.clip(_PARAMS.max_strata_entries // len(ranks), 2, _PARAMS.max_quantiles)
        # A whole number of the smallest part's rows, or rounding would favour some of the steps.
        step = np.ceil(n_rows / n_steps) / n_rows
        below = ranks[:, None] < np.arange(1, step / 2, -step) - 1e-12
        parts.append(_with_cost(below, _PARAMS.quantile_cost))
    if strata.amounts:
        scores = standardized(np.column_stack(strata.amounts))
        deviation = np.maximum(np.abs(scores).mean(axis=0), _PARAMS.least_deviation)
        parts.append(_with_cost(scores / deviation**_PARAMS.rarity_power, _PARAMS.amount_cost))
    return parts


def _level_indicators(codes: Sequence[Array], min_rows: int, limit: int) -> Array:
    """Return a boolean column for each of the commonest levels of several coded columns."""
    levels = [
        (-count, index, level)
        for index, column in enumerate(codes)
        for level, count in enumerate(np.bincount(column).tolist())
        if min_rows <= count < len(column)
    ]
    n_rows = len(codes[0])
    kept = sorted(levels)[: min(limit, max(8 * _PARAMS.max_strata_entries // n_rows, 16))]
    return np.array([codes[index] == level for _, index, level in kept], bool).reshape(-1, n_rows).T


def _with_cost(counts: Array, cost: float) -> Array:
    return (centred(counts) * cost**0.5).astype(np.float32)
