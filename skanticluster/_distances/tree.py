"""Close pairs in few dimensions, from a k-d tree."""

from collections.abc import Callable, Iterator
from math import isqrt

import numpy as np
from scipy.spatial import cKDTree

from .._utils.arrays import chunks, largest_magnitude
from .._utils.typing import Array

_STRIP_HASH = 0x5851F42D4C957F2D


def _build_tree(points: Array) -> cKDTree:
    # Midpoint splits build faster than medians; compact nodes make duplicates one leaf.
    return cKDTree(points, leafsize=16, balanced_tree=False, compact_nodes=True)


def pairs_within(
    points: Array, radius: Callable[[], float], p: float
) -> Iterator[tuple[Array, float]]:
    """Yield batches of the pairs within `radius()` in the p-norm, and the fraction done so far.

    No single query runs for long, so Ctrl-C gets through and the radius can shrink.
    """
    kept = _not_isolated(points, radius())
    points = points.take(kept, axis=0)
    size = 2 ** max(20 - points.shape[1], 11)
    if len(kept) <= size:
        boxes = [np.arange(len(kept))]
    else:
        boxes = chunks(_build_tree(points).indices, size)
    trees = [_build_tree(points.take(box, axis=0)) for box in boxes]
    for one, other in _near(trees, radius):
        if one == other:
            i, j = trees[one].query_pairs(radius(), p=p, output_type="ndarray").T
        else:
            found = trees[one].sparse_distance_matrix(
                trees[other], radius(), p, output_type="ndarray"
            )
            i, j = found["i"], found["j"]
        yield kept[np.column_stack([boxes[one][i], boxes[other][j]])], one / len(boxes)


def _near(trees: list[cKDTree], radius: Callable[[], float]) -> Iterator[tuple[int, int]]:
    """Yield the pairs of trees whose bounding boxes are within `radius()` on every axis."""
    low, high = np.array([tree.mins for tree in trees]), np.array([tree.maxes for tree in trees])
    for one in range(len(trees)):
        gap = np.maximum(low[one:] - high[one], low[one] - high[one:]).max(axis=1)
        for other in one + np.flatnonzero(gap <= radius()):
            yield one, int(other)


def _not_isolated(points: Array, radius: float) -> Array:
    """Leave out points of the plane that cannot have a neighbour: two sorts cost less than a tree.

    Two close points share a strip in one of two staggered sets of strips, and there they
    lie at most one step apart. Keys that collide only keep a point too many.
    """
    n_points = len(points)
    if points.shape[1] > 2 or n_points < 2**12:
        return np.arange(n_points)
    # A step is never so small that rounding could cross one.
    step = max(1.01 * radius, 2.0**-40 * largest_magnitude(points))
    steps = np.floor(points.T / step).astype(np.int64, order="C")
    n_bits = n_points.bit_length()
    kept = np.zeros(n_points, bool)
    for stagger in (0, 1):
        # The product overflows on purpose: it scatters the strips over the 64-bit integers,
        # and within a strip the keys then count the steps.
        key = (steps[0] + stagger) // 2 * _STRIP_HASH + steps[-1]
        # With each point's position in the low bits, a plain sort does the work of argsort,
        # several times faster.
        packed = np.sort(key << n_bits | np.arange(n_points))
        keys = packed >> n_bits
        positions = packed & (2**n_bits - 1)
        # The keys wrap around, so the last one is next to the first: position -1.
        near = np.append(np.flatnonzero(np.diff(keys) <= 1), -1)
        kept[positions[np.append(near, near + 1)]] = True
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
