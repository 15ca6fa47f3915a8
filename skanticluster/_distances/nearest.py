"""The distances from some rows to their nearest."""

import numpy as np

from .._utils.arrays import chunks
from .._utils.typing import Array
from .base import Distances

# The rows and the entries of a block, which then stays in the cache.
_BLOCK_ROWS = 256
_BLOCK_ENTRIES = 2**18


def nearest_distances(
    distances: Distances, rows: Array, among: Array, k: int, units: Array | None = None
) -> Array:
    """Estimate each row's ascending distances to the k nearest `among` some; infinity for none.

    Given each row's unit, those in its own do not count.
    """
    parts = []
    for some in chunks(rows, max(_BLOCK_ENTRIES // len(among), _BLOCK_ROWS)):
        nearest = np.full((len(some), k), np.inf)
        for cols in chunks(among, _BLOCK_ENTRIES // _BLOCK_ROWS):
            block = distances.estimate(some, cols)
            is_near = (block < nearest[:, -1:]).any(axis=0)
            block = block[:, is_near]
            if units is not None:
                block[units[some, None] == units[cols[is_near]]] = np.inf
            nearest = np.partition(np.hstack([nearest, block]), k - 1, axis=1)[:, :k]
        parts.append(np.sort(nearest, axis=1))
    return np.maximum(np.vstack(parts), 0)
