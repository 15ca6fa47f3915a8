"""Scores that sum a partition up in one number."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._balance import kplus_columns
from .._distances import Distances, NeighborGraph, Scanner
from .._input import Comparison, Input, read_labels
from .._utils.arrays import chunks, sums_by
from .._utils.docs import shared_entries
from .._utils.typing import Array, Metric
from .._utils.units import Units

# Tiles of this size stay in the cache.
_TILE = 256


@shared_entries
def dispersion_score(
    X: Any,
    labels: Any,
    *,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    groups: Any = None,
    transformer: Any = None,
) -> float:
    """Compute the smallest distance between two rows with the same label.

    Memory is linear in the number of rows.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows, or their distances with `metric="precomputed"`.
    labels : column name, or array-like of shape (n_samples,)
        The anticluster of each row.
    $metric metric_params
    groups : column name, or array-like of shape (n_samples,), default=None
        Pairs of rows with one id do not count.
    $transformer

    Returns
    -------
    dispersion : float
        Higher is better; `inf` if no pair counts.

    Examples
    --------
    >>> from skanticluster import dispersion_score
    >>> dispersion_score([[0], [1], [3], [7]], [0, 1, 0, 1])
    3.0
    """
    comparison = Comparison(transformer, metric, metric_params)
    scanner, codes = _read_partition(X, labels, groups, comparison)
    return scanner.closest_pair(codes).bound


@shared_entries
def separation_score(
    X: Any,
    labels: Any,
    *,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    groups: Any = None,
    transformer: Any = None,
) -> float:
    """Compute the smallest distance between two rows with different labels.

    Cluster analysis calls this the split of a partition. Memory is linear in the number of rows.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows, or their distances with `metric="precomputed"`.
    labels : column name, or array-like of shape (n_samples,)
        The part of each row.
    $metric metric_params
    groups : column name, or array-like of shape (n_samples,), default=None
        Pairs of rows with one id do not count.
    $transformer

    Returns
    -------
    separation : float
        0 if some row has a copy in another part; `inf` if no pair counts.

    Examples
    --------
    >>> from skanticluster import separation_score
    >>> separation_score([[0], [1], [3], [7]], [0, 0, 1, 1])
    2.0
    """
    comparison = Comparison(transformer, metric, metric_params)
    scanner, codes = _read_partition(X, labels, groups, comparison)
    if not codes.any():
        return np.inf
    return scanner.closest_pair_across(codes).bound


@shared_entries
def diversity_score(
    X: Any,
    labels: Any,
    *,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    transformer: Any = None,
) -> float:
    """Compute the sum of the distances of all pairs of rows with the same label.

    Each pair counts once. For equal sizes, this is what the "diversity" objective raises;
    under "sqeuclidean", "cosine" and "correlation", it raises the sum of their square roots.
    Time grows with the number of those pairs, and memory with the number of rows.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows, or all their distances with `metric="precomputed"`.
    labels : column name, or array-like of shape (n_samples,)
        The anticluster of each row.
    $metric metric_params transformer

    Returns
    -------
    diversity : float
        Higher is better.

    References
    ----------
    M. Papenberg and G. W. Klau, "Using anticlustering to partition data sets into equivalent
    parts", Psychological Methods 26(2), 2021.

    Examples
    --------
    >>> from skanticluster import diversity_score
    >>> diversity_score([[0], [1], [3], [7]], [0, 1, 0, 1])
    9.0
    """
    comparison = Comparison(transformer, metric, metric_params)
    scanner, codes = _read_partition(X, labels, None, comparison)
    distances = _every_distance(scanner, "diversity_score")
    within, _ = _sums_of_distances(distances, codes, needs_total=False)
    return float(within.sum())


@shared_entries
def energy_ratio(
    X: Any,
    labels: Any,
    *,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    transformer: Any = None,
) -> float:
    """Compute how unlike the anticlusters are, relative to a random partition.

    With T the sum of the distances over all ordered pairs, and W_g that inside
    anticluster g of n_g rows, the ratio is
    `(T/n - sum_g W_g/n_g) / ((k - 1) * T / (n * (n - 1)))`.
    It takes O(n²) time and linear memory. `nan_euclidean` would reward sorting the rows by
    what they lack, so under it a gap counts as its column's mean, and being missing as a
    further column.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows, or all their distances with `metric="precomputed"`.
    labels : column name, or array-like of shape (n_samples,)
        The anticluster of each row; at least two must occur.
    $metric metric_params transformer

    Returns
    -------
    ratio : float
        1 on average for a random partition; lower is more alike. 0 if all rows are equal.

    References
    ----------
    G. J. Székely and M. L. Rizzo, "Energy statistics: A class of statistics based on distances",
    Journal of Statistical Planning and Inference 143(8), 2013.

    Examples
    --------
    >>> from skanticluster import energy_ratio
    >>> X = [[0], [1], [2], [3]]
    >>> round(energy_ratio(X, [0, 1, 0, 1]), 2), round(energy_ratio(X, [0, 0, 1, 1]), 2)
    (0.6, 1.8)
    """
    comparison = Comparison(transformer, metric, metric_params)
    scanner, codes = _read_partition(X, labels, None, comparison)
    distances = _every_distance(scanner, "energy_ratio").for_energy()
    n = distances.n_samples
    sizes = _sizes(codes, "energy_ratio")
    within, total = _sums_of_distances(distances, codes, needs_total=True)
    if total <= 0:
        return 0.0
    between = total / n - (within / sizes).sum()
    return float(between / ((len(sizes) - 1) * total / (n * (n - 1))))


@shared_entries
def moment_ratio(X: Any, labels: Any, *, transformer: Any = None) -> float:
    """Compute how much the anticlusters' means and variances differ, relative to random labels.

    This is the k-plus loss over its mean under random labels of the same sizes. The loss is
    the sum of squares between the anticlusters of each standardised column and, unless it
    has two values, of its standardised squared deviations. A missing value counts as the
    mean, and being missing as a further column. It takes linear time.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows.
    labels : column name, or array-like of shape (n_samples,)
        The anticluster of each row; at least two must occur.
    $transformer

    Returns
    -------
    ratio : float
        1 on average for a random partition; lower is more alike. 0 if all rows are equal.

    References
    ----------
    M. Papenberg, "K-plus anticlustering: An improved k-means criterion for maximizing between-group
    similarity", British Journal of Mathematical and Statistical Psychology 77(1), 2024.

    Examples
    --------
    >>> from skanticluster import moment_ratio
    >>> X = [[0], [1], [2], [3]]
    >>> round(moment_ratio(X, [0, 1, 0, 1]), 2), round(moment_ratio(X, [0, 0, 1, 1]), 2)
    (0.3, 1.2)
    """
    given = Input(X, Comparison(transformer), labels=labels)
    columns = kplus_columns(*given.features())
    n = columns.shape[0]
    codes = read_labels(given.values["labels"], n, "labels")
    sizes = _sizes(codes, "moment_ratio")

    def squares_of_sums(codes: Array) -> float:
        sums = sums_by(codes, columns, codes.max() + 1)
        return float(((sums * sums).sum(axis=1) / np.bincount(codes)).sum())

    # Sparse columns are not centred.
    offset = squares_of_sums(np.zeros(n, np.int64))
    total = (columns * columns).sum(dtype=np.float64) - offset
    if total <= 0:
        return 0.0
    return float(max(squares_of_sums(codes) - offset, 0) / total * (n - 1) / (len(sizes) - 1))


def _sums_of_distances(
    distances: Distances, codes: Array, needs_total: bool
) -> tuple[Array, float]:
    """Sum up the pairs within each anticluster, and all pairs if that is needed."""
    within = np.zeros(codes.max() + 1)
    total = 0.0
    # In this order, most tiles are within one anticluster or between two.
    blocks = chunks(np.argsort(codes, kind="stable"), _TILE)
    for at, rows in enumerate(blocks):
        for cols in blocks[at:]:
            share_a_label = codes[cols[0]] <= codes[rows[-1]]
            if not (share_a_label or needs_total):
                break
            block = distances.estimate(rows, cols)
            if rows is cols:
                block = np.triu(block, 1)
            tile_total = block.sum()
            total += tile_total
            if codes[rows[0]] == codes[cols[-1]]:
                within[codes[rows[0]]] += tile_total
            elif share_a_label:
                same = codes[rows, None] == codes[cols]
                np.add.at(within, codes[rows], block.sum(axis=1, where=same))
    return within, total


def _read_partition(
    X: Any, labels: Any, groups: Any, comparison: Comparison
) -> tuple[Scanner, Array]:
    """Return a scanner of the pairs that count, and the numbered labels."""
    given = Input(X, comparison, labels=labels, groups=groups)
    labels, groups = given.values.values()
    distances = given.rows.distances
    n = distances.n_samples
    units = Units.of(None if groups is None else read_labels(groups, n, "groups"), n)
    return Scanner(distances, units), read_labels(labels, n, "labels")


def _every_distance(scanner: Scanner, score: str) -> Distances:
    if isinstance(scanner.distances, NeighborGraph):
        raise ValueError(
            f"{score} needs every distance, and a sparse graph holds only some. "
            "Pass the features, or a dense matrix."
        )
    return scanner.distances


def _sizes(codes: Array, score: str) -> Array:
    if not codes.any():
        raise ValueError(f"{score} compares anticlusters, so labels needs at least two values.")
    return np.bincount(codes)
