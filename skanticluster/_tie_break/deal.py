"""Deal the labels of the free units again, so that every cell gets its share of each."""

import numpy as np

from .._solver import Quotas, interleave
from .._typing import Array


def deal(
    order: Array, labels: Array, pinned: Array, quotas: Quotas, rng: np.random.Generator
) -> Array:
    """Spread each type's labels evenly along `order`, which lists the units by type.

    Pinned units keep their label and every count stays as it is. Because the labels run
    on from cell to cell, no cell's rounding error adds to another's.
    """
    k, types, old = quotas.n_clusters, quotas.types[order], labels[order]
    counts = np.bincount(types * k + old)
    pile, place = interleave(counts, rng)

    # Each pinned unit uses up the token of its pile that lies nearest to it and is unused.
    at = np.flatnonzero(pinned[order])
    at = at[np.argsort(types[at] * k + old[at], kind="stable")]
    own = types[at] * k + old[at]
    type_sizes, pile_ends = np.bincount(types), np.cumsum(counts)
    from_end = (np.cumsum(type_sizes)[types[at]] - at - 0.5) / type_sizes[types[at]]
    nearest = pile_ends[own] - 1 - (from_end * counts[own]).astype(np.int64)
    rank = np.arange(len(at))
    latest = pile_ends[own] - np.searchsorted(own, own, side="right")
    used = np.maximum.accumulate(np.minimum(nearest - rank, latest)) + rank

    pile, place = np.delete(pile, used), np.delete(place, used)
    dealt = labels.copy()
    dealt[order[~pinned[order]]] = pile[np.lexsort((place, pile // k))] % k
    return dealt
