"""Edge lists, adjacency matrices, k-cores and flows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from .typing import Array

# The distance of a cannot-link pair. Below every distance, it is in every threshold graph.
LINK = -1.0


@dataclass(frozen=True)
class Edges:
    """Pairs of rows with their distances: the only form in which the solver sees distances.

    `rows` and `ends` have shape (2, n_edges) and hold each pair's rows and their units,
    the lower unit first.
    """

    rows: Array
    ends: Array
    distance: Array

    @staticmethod
    def between(first: Array, second: Array, distance: Array, groups: Array | None = None) -> Edges:
        """Make edges of pairs of rows, leaving out the pairs inside one unit."""
        rows = np.array([first, second], dtype=np.int64)
        if groups is None:
            ends = rows
        else:
            ends = groups[rows]
        rows = np.where(ends[0] > ends[1], rows[::-1], rows)
        if groups is None:
            ends = rows
        else:
            ends = groups[rows]
        return Edges(rows, ends, distance)[ends[0] != ends[1]]

    @staticmethod
    def join(*parts: Edges) -> Edges:
        return Edges(
            np.concatenate([part.rows for part in parts], axis=1),
            np.concatenate([part.ends for part in parts], axis=1),
            np.concatenate([part.distance for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.distance)

    def __getitem__(self, index: Array | slice) -> Edges:
        if isinstance(index, slice):
            return Edges(self.rows[:, index], self.ends[:, index], self.distance[index])
        # `take` is several times faster than indexing along the second axis.
        if index.dtype == bool:
            index = np.flatnonzero(index)
        return Edges(self.rows.take(index, 1), self.ends.take(index, 1), self.distance[index])

    def below(self, threshold: float) -> Edges:
        """Return the edges strictly shorter than `threshold`, of a sorted list."""
        return self[: np.searchsorted(self.distance, threshold)]

    def inside(self, labels: Array) -> Edges:
        """Return the edges whose two units have the same label."""
        return self[labels[self.ends[0]] == labels[self.ends[1]]]

    def among(self, units: Array, n_units: int) -> Edges:
        """Return the edges with both ends in `units`."""
        is_member = np.zeros(n_units, bool)
        is_member[units] = True
        return self[is_member[self.ends[0]] & is_member[self.ends[1]]]

    def sorted(self) -> Edges:
        """Sort by distance and keep the shortest edge of each pair of units.

        Ties go by position, so the result does not depend on the order of arrival.
        """
        pair = _pair_keys(self.ends)
        order = np.argsort(self.distance)
        equal = self.distance[order[1:]] == self.distance[order[:-1]]
        if equal.any():
            is_tied = np.append(equal, False) | np.append(False, equal)
            tied = order[is_tied]
            row_pair = _pair_keys(self.rows[:, tied])
            order[is_tied] = tied[np.lexsort((row_pair, pair[tied], self.distance[tied]))]
        if np.diff(np.sort(pair)).all():  # Five times faster than finding the repeats.
            return self[order]
        _, first = np.unique(pair[order], return_index=True)
        return self[order[np.sort(first)]]


NO_EDGES = Edges(np.empty((2, 0), np.int64), np.empty((2, 0), np.int64), np.empty(0))


def _pair_keys(pairs: Array) -> Array:
    # On Windows, the integers of NumPy 1 have 32 bits unless told otherwise.
    return pairs[0].astype(np.int64, copy=False) << 32 | pairs[1]


def adjacency(ends: Array, n_vertices: int) -> csr_array:
    """Return the symmetric adjacency matrix of distinct edges."""
    both_ways = np.hstack([ends, ends[::-1]]).astype(np.int32)
    ones = np.ones(both_ways.shape[1], np.int8)
    return csr_array((ones, tuple(both_ways)), shape=(n_vertices, n_vertices))


def neighbors(graph: csr_array, vertex: int) -> Array:
    return graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]]


def approximate_core(edges: Edges, k: int) -> tuple[Array, csr_array]:
    """Return the k-core's vertices, with perhaps a few more, and the graph among them.

    This is for a search that needs no order. It removes vertices in bulk, while that pays.
    """
    ends = edges.ends
    n_before = np.inf
    while 0 < ends.shape[1] < 0.98 * n_before:
        stays = np.bincount(ends.ravel()) >= k
        n_before = ends.shape[1]
        ends = ends.compress(stays[ends[0]] & stays[ends[1]], axis=1)
    is_left = np.bincount(ends.ravel(), minlength=1) > 0
    return np.flatnonzero(is_left), adjacency((is_left.cumsum() - 1)[ends], max(is_left.sum(), 1))


def k_core(graph: csr_array, k: int, kept: Array) -> tuple[Array, Array]:
    """Remove vertices with fewer than k neighbours for as long as there are any, but not `kept`.

    Return the k-core and the removed vertices in order, without the isolated ones. Any
    k-colouring of the core extends to them in reverse order (Matula and Beck, 1983). Takes linear
    time.
    """
    degree = np.diff(graph.indptr).astype(np.int64)
    degree[kept] += k
    frontier = np.flatnonzero((degree > 0) & (degree < k))
    removed = []
    while len(frontier) > 64:
        removed.append(frontier)
        touched = graph[frontier].indices
        touched, lost = np.unique(touched[degree[touched] >= k], return_counts=True)
        degree[touched] -= lost
        frontier = touched[degree[touched] < k]
    # A path loses only its two ends in each pass, so the last few go one by one.
    queue = frontier.tolist()
    for vertex in queue:
        touched = neighbors(graph, vertex)
        degree[touched] -= 1
        queue += touched[degree[touched] == k - 1].tolist()
    return np.flatnonzero(degree >= k), np.concatenate([*removed, np.array(queue, np.int64)])


def bipartite_flow(supply: Array, capacity: Array, demand: Array) -> Array:
    """Return a maximum flow from each `supply[i]` to each `demand[j]`, within `capacity[i, j]`."""
    n_left, n_right = capacity.shape
    source = n_left + n_right
    sink = n_left + n_right + 1
    i, j = np.nonzero(capacity)
    tails = np.concatenate([np.full(n_left, source), i, n_left + np.arange(n_right)])
    heads = np.concatenate([np.arange(n_left), n_left + j, np.full(n_right, sink)])
    amounts = np.concatenate([supply, capacity[i, j], demand]).astype(np.int32)
    network = csr_array(
        (amounts, (tails.astype(np.int32), heads.astype(np.int32))), (sink + 1, sink + 1)
    )
    return maximum_flow(network, source, sink).flow[:n_left, n_left:source].toarray()
