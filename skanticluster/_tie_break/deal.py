"""Deal the labels of the free units again, so that every cell gets its share of each."""

import numpy as np

from .._solver import Quotas, interleave
from .._typing import Array


def deal(
    cells: list[Array], labels: Array, pinned: Array, quotas: Quotas, rng: np.random.Generator
) -> Array:
    """Spread each type's labels evenly along the cells, which list the units by type.

    Pinned units keep their label and every count stays as it is. Because the labels run
    on from cell to cell, no cell's rounding error adds to another's.
    """
    order, sizes = np.concatenate(cells), np.array([len(cell) for cell in cells])
    k, types = quotas.n_clusters, quotas.types[order]
    piles = types * k + labels[order]
    counts, type_sizes = np.bincount(piles), np.bincount(types)
    pile, place = interleave(counts, rng)

    # Each pinned unit uses up the first unused token of its pile from its cell's start on.
    at = np.flatnonzero(pinned[order])
    at = at[np.argsort(piles[at], kind="stable")]
    own, pile_ends = piles[at], np.cumsum(counts)
    before = np.repeat(np.cumsum(sizes) - sizes, sizes)[at]
    before = np.maximum(before - (np.cumsum(type_sizes) - type_sizes)[types[at]], 0)
    first = np.searchsorted(pile + place, own + before / type_sizes[types[at]])
    rank = np.arange(len(at))
    latest = pile_ends[own] - np.searchsorted(own, own, side="right")
    used = np.maximum.accumulate(np.minimum(first - rank, latest)) + rank

    pile, place = np.delete(pile, used), np.delete(place, used)
    dealt = labels.copy()
    dealt[order[~pinned[order]]] = pile[np.argsort(pile // k + place, kind="stable")] % k
    return dealt
