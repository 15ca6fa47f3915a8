"""Close pairs in few dimensions, from a k-d tree."""

from collections.abc import Callable, Iterator
from math import isqrt

import numpy as np
from scipy.spatial import cKDTree

from .._typing import Array
from .base import chunks

_BOX_ROWS = 256
_STRIP_HASH = 0x5851F42D4C957F2D


def _build_tree(points: Array) -> cKDTree:
    # Midpoint splits build faster than medians; compact nodes make duplicates one leaf.
    return cKDTree(points, leafsize=16, balanced_tree=False, compact_nodes=True)


def pairs_within(points: Array, radius: float, p: float) -> Array:
    """List the pairs of points within `radius` in the p-norm."""
    kept = _not_isolated(points, radius)
    tree = _build_tree(points.take(kept, axis=0))
    return kept[tree.query_pairs(radius, p=p, output_type="ndarray")]


def _not_isolated(points: Array, radius: float) -> Array:
    """Leave out points of the plane that cannot have a neighbour: two sorts cost less than a tree.

    Two close points share a strip in one of two staggered sets of strips, and there they
    lie at most one step apart. Keys that collide only keep a point too many.
    """
    n_points = len(points)
    if points.shape[1] > 2 or n_points < 2**12:
        return np.arange(n_points)
    # A step is never so small that rounding could cross one.
    step = max(1.01 * radius, 2.0**-40 * max(points.max(), -points.min()))
    steps = np.floor(points.T / step).astype(np.int64, order="C")
    n_bits, kept = n_points.bit_length(), np.zeros(n_points, bool)
    for stagger in (0, 1):
        key = ((steps[0] + stagger) >> 1) * _STRIP_HASH + steps[-1]
        packed = np.sort(key << n_bits | np.arange(n_points))
        # The keys wrap around, so the last one is next to the first: position -1.
        near = np.append(np.flatnonzero(np.diff(packed >> n_bits) <= 1), -1)
        kept[packed[np.append(near, near + 1)] & ((1 << n_bits) - 1)] = True
    return np.flatnonzero(kept)


def few_pairs_within(points: Array, radius: float, p: float) -> bool:
    """Estimate whether listing the pairs within `radius` takes memory linear in n."""
    n_points = len(points)
    limit = 16 * n_points + 2**20
    if n_points**2 <= 2 * limit:
        return True
    # At the limit this sample holds over a hundred pairs, enough to go by.
    size = 3 * isqrt(n_points)
    tree = _build_tree(points[np.random.default_rng(0).choice(n_points, size, replace=False)])
    n_pairs = (tree.count_neighbors(tree, radius, p=p) - size) / 2
    return bool(n_pairs * (n_points / size) ** 2 <= limit)


def nearby_boxes(
    points: Array, groups: Array | None, radius: Callable[[], float]
) -> Iterator[tuple[Array, Array]]:
    """Yield the pairs of compact sets of points that may hold a close pair of two groups."""
    boxes = chunks(_build_tree(points).indices, _BOX_ROWS)
    low = np.array([points[box].min(axis=0) for box in boxes])
    high = np.array([points[box].max(axis=0) for box in boxes])
    # The one group that fills a box, or else a number that no other box has.
    owner = -1 - np.arange(len(boxes))
    if groups is not None:
        owner = np.where(
            [np.ptp(groups[box]) == 0 for box in boxes], [groups[box[0]] for box in boxes], owner
        )
    for index, box in enumerate(boxes):
        if owner[index] < 0:
            yield box, box
        gap = np.maximum(low - high[index], low[index] - high).max(axis=1)
        near = np.flatnonzero((gap <= radius()) & (owner != owner[index]))
        for other in near[near > index]:
            yield box, boxes[other]
