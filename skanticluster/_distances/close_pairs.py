"""Hold a stream of pairs in bounded memory, by cutting it down as it grows."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._utils.graphs import NO_EDGES, Edges
from .._utils.typing import Array

_MIN_BATCH = 128


class ClosePairs(NamedTuple):
    """Sorted edges that stand for every pair strictly closer than `bound`."""

    edges: Edges = NO_EDGES
    bound: float = np.inf


# Drops the edges that its owner can do without, and may lower the bound.
Reducer: TypeAlias = Callable[[ClosePairs], ClosePairs]


class PairCollector:
    """Collect the pairs strictly below a bound that a reducer keeps tightening.

    Strictly, because with ties or duplicates the pairs at the bound can number n².
    """

    def __init__(self, reduce: Reducer, start: ClosePairs, groups: Array | None) -> None:
        self.groups = groups
        self.bound = start.bound
        self._reduce = reduce
        self._kept = start.edges
        self._pending: list[Edges] = []
        self._n_pending = 0

    def between_units(self, pairs: Array) -> Array:
        """Leave out the pairs of rows, one to a row, that lie within a group."""
        if self.groups is None:
            return pairs
        return pairs[self.groups[pairs[:, 0]] != self.groups[pairs[:, 1]]]

    def add_pairs(self, first: Array, second: Array, distance: Array) -> None:
        """Offer pairs of rows with their exact distances."""
        # A precomputed matrix may hold negative rounding noise.
        edges = Edges.between(first, second, np.maximum(distance, 0.0), self.groups)
        self.merge(ClosePairs(edges))

    def add_block(self, rows: Array, cols: Array, block: Array) -> None:
        """Offer exact distances; of a diagonal block (`rows is cols`), the upper triangle."""
        close = block < self.bound
        if not close.any():
            return
        if rows is cols:
            close = np.triu(close, 1)
        if self.groups is not None and np.count_nonzero(close) > len(rows) + len(cols):
            masked = np.where(close, block, np.inf)
            close &= _shortest_per_group_pair(masked, self.groups[rows], self.groups[cols])
        i, j = np.divmod(np.flatnonzero(close), len(cols))
        self.add_pairs(rows[i], cols[j], block[i, j])

    def merge(self, other: ClosePairs) -> None:
        """Take over what another collector with the same reducer has kept."""
        edges = other.edges[other.edges.distance < self.bound]
        if len(edges) or other.bound < self.bound:
            self.bound = min(self.bound, other.bound)
            self._pending.append(edges)
            self._n_pending += len(edges)
        # Waiting until the list has doubled keeps the cost per edge constant.
        if self._n_pending > max(len(self._kept), _MIN_BATCH):
            self.result()

    def result(self) -> ClosePairs:
        """Reduce what has arrived, and return it."""
        if self._pending:
            edges = Edges.join(self._kept, *self._pending).sorted()
            self._pending = []
            self._n_pending = 0
            self._kept, self.bound = self._reduce(ClosePairs(edges, self.bound))
        return ClosePairs(self._kept, self.bound)


def _shortest_per_group_pair(block: Array, row_groups: Array, col_groups: Array) -> Array:
    """Mask the entries that are the minimum for their two groups."""
    minima = block
    positions = []
    for groups in (row_groups, col_groups):
        _, position, counts = np.unique(groups, return_inverse=True, return_counts=True)
        minima = np.minimum.reduceat(minima[np.argsort(groups)], np.cumsum(counts) - counts).T
        positions.append(position)
    return block == minima[positions[0]][:, positions[1]]
