"""Deal the labels of the free units again, so that every cell gets its share of each."""

import numpy as np

from .._constraints import Quotas
from .._graphs import Edges, sides
from .._typing import Array


def deal(
    cells: list[Array], labels: Array, edges: Edges, quotas: Quotas, rng: np.random.Generator
) -> Array:
    """Spread each type's labels evenly along the cells, which list the units by type.

    Every edge stays cut and every count stays as it is. Because the labels run on from
    cell to cell, no cell's rounding error adds to another's.
    """
    pinned = np.bincount(edges.ends.ravel(), minlength=len(labels)) > 0
    if quotas.n_clusters == 2 and len(edges):
        labels = _turn_components(labels, edges, pinned, quotas, rng)
    order, sizes = np.concatenate(cells), np.array([len(cell) for cell in cells])
    k, types = quotas.n_clusters, quotas.types[order]
    piles = types * k + labels[order]
    counts, type_sizes = np.bincount(piles), np.bincount(types)
    # A pile has one token for each unit of a type and label, evenly spaced over [0, 1).
    pile, pile_ends = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts)
    phase = rng.random(len(counts)) - (pile_ends - counts)
    place = (np.arange(len(pile)) + phase[pile]) / counts[pile]

    # Each pinned unit uses up the first unused token of its pile from its cell's start on.
    at = np.flatnonzero(pinned[order])
    at = at[np.argsort(piles[at], kind="stable")]
    own = piles[at]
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


def _turn_components(
    labels: Array, edges: Edges, pinned: Array, quotas: Quotas, rng: np.random.Generator
) -> Array:
    """Turn each component so that, on average, it comes nearest to the overall shares.

    No swap can undo a small test set's getting the larger side of a component. Free units
    make up the counts; if they are too few, nothing is turned.
    """
    coloring = sides(edges.ends, len(labels))
    assert coloring is not None, "the labels cut every edge"
    units, mass = np.flatnonzero(pinned), quotas.mass
    _, owner = np.unique(coloring[0][units], return_inverse=True)
    now = np.bincount(owner, mass[units] * labels[units]) / np.bincount(owner, mass[units])
    wanted = mass @ labels / mass.sum()
    chance = np.divide(wanted - now, 1 - 2 * now, out=np.zeros(len(now)), where=now != 0.5)
    turned = labels.copy()
    turned[units] ^= (rng.random(len(now)) < chance)[owner]

    n_types, types = quotas.table.shape[0], quotas.types
    ones = np.bincount(types, labels, n_types) - np.bincount(types[units], turned[units], n_types)
    free = np.flatnonzero(~pinned)
    free = free[np.argsort(types[free], kind="stable")]
    if (ones < 0).any() or (ones > np.bincount(types[free], minlength=n_types)).any():
        return labels
    turned[free] = (
        np.arange(len(free)) - np.searchsorted(types[free], types[free]) < ones[types[free]]
    )
    return turned
