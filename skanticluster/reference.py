"""The algorithms of Tran, Mu, Papenberg and Klau (2026), written to be read beside the paper.

This is our Python rendering, not the authors' implementation. It gives the same dispersion
as the estimators, far more slowly, and makes no attempt at a representative partition.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import coo_array, eye_array, kron

from ._distances import Distances, read_rows
from ._quotas import read_sizes
from ._solver import INFEASIBLE, OPTIMAL, run_highs
from ._utils.typing import Array, Metric

__all__ = ["optdispf", "optdispf_heap"]

# All pairs and their order take 16 bytes each: 3.2 GB at this many rows.
_MAX_ROWS = 20_000

_Pair: TypeAlias = tuple[float, int, int]
# The neighbours of each vertex that has any, and a colour for each of these vertices.
_Graph: TypeAlias = dict[int, list[int]]
_Coloring: TypeAlias = dict[int, int]


def optdispf(
    X: Any, sizes: ArrayLike | None, *, metric: Metric = "euclidean", coloring: str = "dp"
) -> tuple[float, Array]:
    """Run Algorithm 1: add the pairs in order of distance until no colouring is left.

    It holds all pairs, and refuses more than 20,000 rows.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The rows, or their distances with `metric="precomputed"`.
    sizes : array-like of shape (n_clusters,), or None
        Counts that sum to n_samples, or fractions that sum to 1. None means two halves.
    metric : str or callable, default="euclidean"
        Any metric that the estimators take.
    coloring : {"dp", "ilp"}, default="dp"
        "dp" is the paper's 2-COLCC (Algorithms 2 and 3), for two anticlusters. "ilp" is
        the earlier integer program, for any number.

    Returns
    -------
    dispersion : float
        The optimum.
    labels : ndarray of shape (n_samples,)
        A partition that attains it.

    Examples
    --------
    >>> from skanticluster.reference import optdispf
    >>> optdispf([[0], [1], [3], [7]], [2, 2])[0]
    3.0
    """
    if coloring not in ("dp", "ilp"):
        raise ValueError(f"coloring must be 'dp' or 'ilp'; got {coloring!r}.")
    distances, counts = _check(X, sizes, metric, holds_all_pairs=True, two_way=coloring == "dp")
    color = _solve_2colcc if coloring == "dp" else _solve_ilp
    return _sweep(_sorted_pairs(distances), counts, color)


def optdispf_heap(
    X: Any, sizes: ArrayLike | None, *, metric: Metric = "euclidean", selection: str = "heap"
) -> tuple[float, Array]:
    """Run Algorithm 4: sweep the n closest pairs, and all pairs only if those do not decide.

    X, `sizes`, `metric` and the result are as in `optdispf`, for two anticlusters.

    Parameters
    ----------
    selection : {"heap", "partition"}, default="heap"
        "heap" streams the distances through a max-heap, in O(n) memory. "partition" is the
        linear-time selection of the paper's section 4. Like the fall-back to `optdispf`,
        it holds all pairs and refuses more than 20,000 rows.

    Examples
    --------
    >>> from skanticluster.reference import optdispf_heap
    >>> optdispf_heap([[0], [1], [3], [7]], [2, 2])[0]
    3.0
    """
    if selection not in ("heap", "partition"):
        raise ValueError(f"selection must be 'heap' or 'partition'; got {selection!r}.")
    distances, counts = _check(X, sizes, metric, holds_all_pairs=selection != "heap", two_way=True)
    if selection == "heap":
        closest: Iterable[_Pair] = _closest_by_heap(distances)
    else:
        closest = _sorted_pairs(distances, keep=distances.n_samples)
    dispersion, labels = _sweep(closest, counts, _solve_2colcc)
    return (dispersion, labels) if dispersion < np.inf else optdispf(X, sizes, metric=metric)


def _sweep(
    pairs: Iterable[_Pair], sizes: Array, color: Callable[[_Graph, Array], _Coloring | None]
) -> tuple[float, Array]:
    """The loop of Algorithms 1 and 4. The dispersion is infinite if the pairs run out.

    Rows without an edge stay out of the graph, or they would take most of the time. So a
    colouring need only stay within the sizes, and these rows fill the room that it leaves.
    """
    graph: _Graph = {}
    # The paper starts with no partition, and so has none if the first distance fails.
    dispersion, best = np.inf, {}
    for distance, tied in groupby(pairs, key=lambda pair: pair[0]):
        for _, first, second in tied:
            graph.setdefault(first, []).append(second)
            graph.setdefault(second, []).append(first)
        coloring = color(graph, sizes)
        if coloring is None:
            dispersion = distance
            break
        best = coloring
    labels = np.full(sizes.sum(), -1)
    labels[list(best)] = list(best.values())
    room = sizes - np.bincount(labels[labels >= 0], minlength=len(sizes))
    labels[labels < 0] = np.repeat(np.arange(len(sizes)), room)
    return dispersion, labels


def _solve_2colcc(graph: _Graph, sizes: Array) -> _Coloring | None:
    """Algorithm 2: choose the components whose larger side gets colour 0."""
    components = _bipartite_components(graph)
    if components is None:
        return None
    imbalances = [len(larger) - len(smaller) for smaller, larger in components]
    room = sizes - sum(len(smaller) for smaller, _ in components)
    sums = np.flatnonzero((table := _subset_sum_table(imbalances)) >= 0)
    # The paper reads the table at room[0], without asking whether that lies inside it.
    targets = sums[(sums <= room[0]) & (sum(imbalances) - sums <= room[1])]
    if not len(targets):
        return None
    target, chosen = targets[0], set()
    while target > 0:
        chosen.add(table[target])
        target -= imbalances[table[target]]
    # The paper colours the chosen components only; the others go the opposite way.
    coloring = dict.fromkeys(graph, 1)
    for index, (smaller, larger) in enumerate(components):
        coloring |= dict.fromkeys(larger if index in chosen else smaller, 0)
    return coloring


def _bipartite_components(graph: _Graph) -> list[list[list[int]]] | None:
    """Return each component's two sides, the smaller first, by breadth-first search."""
    side, components = {}, []
    for root in graph:
        if root in side:
            continue
        side[root], queue = 0, [root]
        for vertex in queue:
            for neighbor in graph[vertex]:
                if neighbor not in side:
                    side[neighbor] = 1 - side[vertex]
                    queue.append(neighbor)
                elif side[neighbor] == side[vertex]:
                    return None
        components.append(sorted(([v for v in queue if side[v] == s] for s in (0, 1)), key=len))
    return components


def _subset_sum_table(values: list[int]) -> Array:
    """Algorithm 3: entry j is the index of the value that first reached the sum j, or -1."""
    table = np.full(sum(values) + 1, -1, np.int32)
    table[0] = 0
    for index, value in enumerate(values):
        # The paper overwrites reached sums, and its backtracking can then use a value twice.
        table[value:][(table[: len(table) - value] >= 0) & (table[value:] < 0)] = index
    return table


def _solve_ilp(graph: _Graph, sizes: Array) -> _Coloring | None:
    """The earlier colouring: variable v * k + g says that vertex v has colour g."""
    ends = [end for u, around in graph.items() for v in around if u < v for end in (u, v)]
    vertices, ends_at = np.unique(ends, return_inverse=True)
    n, k = len(vertices), len(sizes)
    incidence = coo_array((np.ones(len(ends)), (np.arange(len(ends)) // 2, ends_at)))
    constraints = [
        LinearConstraint(kron(eye_array(n), np.ones((1, k)), format="csr"), 1, 1),
        LinearConstraint(kron(np.ones((1, n)), eye_array(k), format="csr"), 0, sizes),
        LinearConstraint(kron(incidence, eye_array(k), format="csr"), 0, 1),
    ]
    # No presolve, for the reason given in _solver/milp.py.
    model = {"c": np.zeros(n * k), "integrality": 1, "bounds": Bounds(0, 1)}
    result = run_highs(model | {"constraints": constraints}, {"presolve": False})
    if result.status == INFEASIBLE:
        return None
    if result.status != OPTIMAL:
        raise RuntimeError(f"HiGHS found neither a colouring nor a proof: {result.message}")
    return dict(zip(vertices.tolist(), result.x.reshape(n, k).argmax(axis=1), strict=True))


def _rows_of_triangle(distances: Distances) -> Iterator[tuple[int, Array]]:
    """Yield each row with its distances to the later rows."""
    rows = np.arange(distances.n_samples)
    for row in range(len(rows) - 1):
        yield row, np.maximum(distances.block(rows[row : row + 1], rows[row + 1 :])[0], 0.0)


def _sorted_pairs(distances: Distances, keep: int | None = None) -> Iterator[_Pair]:
    """Compute all distances, and yield them, or the `keep` smallest, in ascending order."""
    starts = np.cumsum([0, *range(distances.n_samples - 1, 0, -1)])
    values = np.empty(starts[-1])
    for row, to_later in _rows_of_triangle(distances):
        values[starts[row] : starts[row + 1]] = to_later
    if keep is None or keep >= len(values):
        order = np.argsort(values, kind="stable")
    else:
        order = np.flatnonzero(values <= np.partition(values, keep)[keep])
        order = order[np.argsort(values[order], kind="stable")[:keep]]
    for index in order:
        if values[index] == np.inf:
            return
        row = int(np.searchsorted(starts, index, side="right")) - 1
        yield float(values[index]), row, row + 1 + int(index - starts[row])


def _closest_by_heap(distances: Distances) -> list[_Pair]:
    """Stream the distances through a max-heap of n entries, negated for `heapq`."""
    heap = [(-np.inf, 0, 0)] * distances.n_samples
    for row, to_later in _rows_of_triangle(distances):
        for offset in np.flatnonzero(to_later < -heap[0][0]).tolist():
            heapq.heappushpop(heap, (-float(to_later[offset]), row, row + 1 + offset))
    return sorted((-negated, first, second) for negated, first, second in heap if first != second)


def _check(
    X: Any, sizes: ArrayLike | None, metric: Metric, *, holds_all_pairs: bool, two_way: bool
) -> tuple[Distances, Array]:
    distances = read_rows(X, metric, None).distances
    if holds_all_pairs and distances.n_samples > _MAX_ROWS:
        raise ValueError(
            f"This algorithm would hold all pairs of {distances.n_samples:,} rows, and its limit "
            f"is {_MAX_ROWS:,} rows. Use MaxDispersionPartitioner, whose memory is linear."
        )
    n_clusters = 2 if sizes is None else np.size(sizes)
    if two_way and n_clusters != 2:
        raise ValueError(
            f"2-COLCC makes two anticlusters, but got sizes={sizes!r}. "
            "For another number, use optdispf(..., coloring='ilp')."
        )
    return distances, read_sizes(sizes, n_clusters, distances.n_samples).counts
