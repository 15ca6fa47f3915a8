"""Scores of any partition, ours or not."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._constraints import encode
from ._distances import NeighborGraph, Scanner, make_distances, tiles
from ._typing import Array, Metric


def dispersion_score(
    X: Any,
    labels: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    groups: ArrayLike | None = None,
) -> float:
    """Compute the smallest distance between two rows with the same label.

    Memory is linear in the number of rows.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows, or their distances with `metric="precomputed"`.
    labels : array-like of shape (n_samples,)
        The anticluster of each row.
    metric : str or callable, default="euclidean"
        Any metric of `sklearn.metrics.pairwise_distances`, or "precomputed".
    metric_params : dict, default=None
        Keyword arguments of the metric.
    groups : array-like of shape (n_samples,), default=None
        Pairs of rows with one id do not count.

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
    distances = make_distances(X, metric, metric_params)
    codes = encode(labels, distances.n_samples, "labels")
    group_codes = None if groups is None else encode(groups, distances.n_samples, "groups")
    return Scanner(distances, group_codes).closest_pair(codes).bound


def energy_ratio(
    X: Any,
    labels: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
) -> float:
    """Compute how unlike the anticlusters are, relative to a random partition.

    With T the sum of the distances over all ordered pairs, and W_g that inside
    anticluster g of n_g rows, the ratio is
    `(T/n - sum_g W_g/n_g) / ((k - 1) * T / (n * (n - 1)))`.
    It takes O(n²) time and linear memory. An unknown `nan_euclidean` distance counts as
    the mean of the known ones.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows, or all their distances with `metric="precomputed"`.
    labels : array-like of shape (n_samples,)
        The anticluster of each row; at least two must occur.
    metric : str or callable, default="euclidean"
        Any metric of `sklearn.metrics.pairwise_distances`, or "precomputed".
    metric_params : dict, default=None
        Keyword arguments of the metric.

    Returns
    -------
    ratio : float
        1 on average for a random partition; lower is more alike. 0 if all rows are equal.

    Examples
    --------
    >>> from skanticluster import energy_ratio
    >>> X = [[0], [1], [2], [3]]
    >>> round(energy_ratio(X, [0, 1, 0, 1]), 2), round(energy_ratio(X, [0, 0, 1, 1]), 2)
    (0.6, 1.8)
    """
    distances = make_distances(X, metric, metric_params)
    if isinstance(distances, NeighborGraph):
        raise ValueError(
            "energy_ratio needs every distance, and a sparse graph holds only some. "
            "Pass the features, or a dense matrix."
        )
    n = distances.n_samples
    codes = encode(labels, n, "labels")
    sizes = np.bincount(codes)
    if len(sizes) < 2:
        raise ValueError("energy_ratio compares anticlusters, so labels needs at least two values.")

    def sums(block: Array, rows: Array, cols: Array) -> Array:
        same = codes[rows, None] == codes[cols]
        within = np.einsum("ij,ij->i", block, same) @ (1 / sizes[codes[rows]])
        return np.array([block.sum(), within]) * (1 if rows is cols else 2)

    known, unknown, every_row = np.zeros(2), np.zeros(2), np.arange(n)
    for rows, cols in tiles(every_row, every_row, 512):
        block = distances.estimate(rows, cols)
        if rows is cols:
            np.fill_diagonal(block, 0.0)
        if block.max() == np.inf:
            unknown += sums(np.isinf(block) * 1.0, rows, cols)
            block[np.isinf(block)] = 0.0
        known += sums(block, rows, cols)
    if known[0] <= 0:
        return 0.0
    total, within = known + unknown * known[0] / (n * (n - 1) - unknown[0])
    return float((total / n - within) / ((len(sizes) - 1) * total / (n * (n - 1))))
