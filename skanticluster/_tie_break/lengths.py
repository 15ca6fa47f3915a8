"""The matrix of summed distances between the units of one cell."""

import numpy as np

from .._distances import Distances
from .._typing import Array

_MAX_ROWS = 4096
_ROWS_PER_GROUP = 8


class UnitLengths:
    """Distances between rows, or their sums between groups.

    In large data, a few of its rows stand in for each group.
    """

    def __init__(self, distances: Distances, groups: Array | None, rng: np.random.Generator):
        self._distances, self._grouped = distances, groups is not None
        if groups is not None:
            order = rng.permutation(len(groups))
            self._rows = order[np.argsort(groups[order], kind="stable")]
            self._mass = np.bincount(groups)
            self._first = np.cumsum(self._mass) - self._mass

    def between(self, units: Array) -> Array:
        if not self._grouped:
            return self._between_rows(units)
        kept = mass = self._mass[units]
        room = _MAX_ROWS if len(units) == len(self._mass) else _ROWS_PER_GROUP * len(units)
        if mass.sum() > min(room, _MAX_ROWS):
            kept = np.minimum(mass, min(room, _MAX_ROWS) // len(units))
        starts = np.cumsum(kept) - kept
        rows = self._rows[np.repeat(self._first[units] - starts, kept) + np.arange(kept.sum())]
        sums = np.add.reduceat(np.add.reduceat(self._between_rows(rows), starts), starts, axis=1)
        sums *= np.outer(mass / kept, mass / kept)
        # Double centring: without it, trading a small group for a large one would pay by itself.
        pull = sums.sum(axis=1) / mass.sum()
        pull -= mass * pull.sum() / mass.sum() / 2
        return sums - np.outer(pull, mass) - np.outer(mass, pull)

    def _between_rows(self, rows: Array) -> Array:
        block = self._distances.estimate(rows, rows)
        np.fill_diagonal(block, 0.0)
        return self._distances.as_lengths(block)
