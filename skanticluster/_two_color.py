"""`two_color`: the paper's Algorithms 2 and 3, on a caller's own graph."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, issparse

from ._quotas import read_sizes
from ._solver import kruskal_with_sides, quotas_for_rows, two_colcc
from ._utils.budget import Budget
from ._utils.graphs import Edges
from ._utils.typing import Array


def two_color(graph: Any, sizes: ArrayLike | None) -> Array | None:
    """Colour a graph with two colours of given sizes, so that no edge joins equal colours.

    Parameters
    ----------
    graph : array-like or sparse matrix of shape (n_vertices, n_vertices)
        Adjacency matrix. A non-zero entry in either triangle is an edge, and one on the
        diagonal a loop, which no colouring satisfies.
    sizes : array-like of shape (2,), or None
        Counts that sum to n_vertices, zero included, or fractions that sum to 1. None means
        as equal as possible.

    Returns
    -------
    labels : ndarray of shape (n_vertices,), or None
        Colour g appears `sizes[g]` times. None if there is no such colouring.

    Examples
    --------
    >>> from skanticluster import two_color
    >>> star = [[0, 1, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]]
    >>> two_color(star, [1, 3])
    array([0, 1, 1, 1])
    >>> two_color(star, [2, 2]) is None
    True
    """
    if issparse(graph):
        matrix = graph
    else:
        matrix = np.asarray(graph)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"graph has shape {matrix.shape}. Pass a square adjacency matrix.")
    if matrix.dtype.kind not in "biuf" or np.isnan((entries := coo_array(matrix)).data).any():
        raise ValueError("graph holds NaN or text. Pass numbers: 0 for no edge, else an edge.")
    n_vertices = matrix.shape[0]
    counts = np.asarray(sizes)
    if counts.tolist() not in ([0, n_vertices], [n_vertices, 0]):
        counts = read_sizes(sizes, 2, n_vertices).counts
    ends = np.array(entries.nonzero())
    _, _, has_odd_cycle = kruskal_with_sides(ends)
    if has_odd_cycle:
        return None
    edges = Edges.between(ends[0], ends[1], np.zeros(ends.shape[1]))
    quotas = quotas_for_rows(counts.astype(np.int64))
    verdict = two_colcc(edges, quotas, Budget(np.inf), np.random.default_rng(0))
    if isinstance(verdict, np.ndarray):
        return verdict
    return None
