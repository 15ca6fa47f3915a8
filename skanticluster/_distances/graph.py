"""A sparse neighbour graph as precomputed input."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._graphs import Edges
from .._typing import Array
from .base import Distances
from .precomputed import bad_entry, check_diagonal, check_square, rounding_noise
from .sieve import Sieve


class NeighborGraph(Distances):
    """Stored entries are distances, zeros too; an absent pair is infinitely far.

    Of a pair that is stored twice, the smaller distance counts.
    """

    # It has not, but absent pairs leave nothing to embed, and stored ones are all local.
    has_negative_type = True

    def __init__(self, graph: Any) -> None:
        check_square(graph.shape)
        graph = graph.tocoo()
        values, noise = graph.data.astype(np.float64), rounding_noise(graph.data)
        bad = np.flatnonzero(~np.isfinite(values) | (values < -noise))
        if len(bad):
            raise bad_entry(values[bad[0]], graph.row[bad[0]], graph.col[bad[0]])
        on_diagonal = graph.row == graph.col
        check_diagonal(graph.row[on_diagonal], values[on_diagonal], noise)
        edges = Edges.between(graph.row, graph.col, values).sorted()
        # SciPy drops zeros at will, so the matrix holds positions in `_values`, from 1.
        self._values = np.append(np.inf, edges.distance)
        upper = csr_array((np.arange(1, len(edges) + 1), tuple(edges.rows)), shape=graph.shape)
        self._positions = upper + upper.T
        self.n_samples, self.nbytes = graph.shape[0], self._positions.data.nbytes

    def block(self, rows: Array, cols: Array) -> Array:
        return self._values[self._positions[rows][:, cols].toarray()]

    def has_index(self, n_rows: int) -> bool:
        return True

    def sift_indexed(self, rows: Array, sieve: Sieve) -> Iterator[float]:
        stored = self._positions[rows][:, rows].tocoo()
        upper = stored.row < stored.col
        distance = self._values[stored.data[upper]]
        sieve.add_pairs(rows[stored.row[upper]], rows[stored.col[upper]], distance)
        yield 1.0

    def coordinates(self, rng: np.random.Generator) -> Array:
        # Noise that is averaged over the neighbours again and again ends up smooth.
        adjacency = self._positions.astype(bool).astype(np.float64)
        weight = 1 + adjacency.sum(axis=1)[:, None]
        coordinates = rng.standard_normal((self.n_samples, 6))
        for _ in range(40):
            coordinates = (coordinates + adjacency @ coordinates) / weight
        return coordinates
