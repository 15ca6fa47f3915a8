"""Cut the units into cells, in which the swap search works.

A *cell* is a leaf of a tree, so small that all distances between two anticlusters' units in it can
be held at once.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import SMALL_TABLE, chunks, largest_magnitude
from .._utils.bisection import bisect, lowest
from .._utils.typing import Array
from .moments import principal_axes


@dataclass(frozen=True)
class _Params:
    # The most units of two anticlusters in one cell of large data: energy against time and memory.
    # The second figure is for the random cells, in which only the moments count.
    max_width: int = 256
    random_width: int = 512
    # A type is rare without so many units per anticluster: in one cell, or else in all. Most of its
    # units would then find nobody nearby to swap with.
    min_mixed: int = 8
    min_common: int = 32
    # From this many anticlusters on, linear assignments achieve more than the first swaps.
    min_clusters_to_match: int = 16
    # The principal axes in which the tree cuts, and the rows that give a node its own axis.
    max_axes: int = 48
    n_sampled: int = 512


_PARAMS = _Params()


def matching_pays(k: int) -> bool:
    """Say whether so many anticlusters are served better by linear assignments than by chance."""
    return k >= _PARAMS.min_clusters_to_match


def least_cell_size(n_units: int) -> float:
    """Return how many units a cell may have whatever the anticlusters' sizes.

    In small data that is all of them. Beyond, the number shrinks gradually, so that there is
    no row at which the quality drops.
    """
    return SMALL_TABLE * (SMALL_TABLE / n_units) ** 3


def has_rare_types(types: Array, k: int) -> bool:
    """Say whether most units have too few of their type nearby to swap with."""
    counts = np.bincount(types)
    mixes = least_cell_size(len(types)) >= min(len(types), _PARAMS.min_mixed * k * len(counts))
    return not mixes and bool(counts[counts < _PARAMS.min_common * k].sum() > len(types) / 2)


def compact_cells(points: Array, sizes: Array, rng: np.random.Generator) -> list[Array]:
    """Return cells that, joined, list the units along a space-filling curve.

    `sizes` holds the number of units in each anticluster.
    """
    n_units = len(points)
    k = len(sizes)
    period = round(n_units / sizes[sizes > 1].min())
    # A cell needs enough units of the smallest anticluster that can be spread out: more with each
    # dimension.
    width = 64 * period // k * 3 ** int(np.clip(points.shape[1] - 2, 0, 3))
    size = _cell_size(sizes, min(width, _PARAMS.max_width))
    if size >= n_units and not matching_pays(k):
        return [rng.permutation(n_units)]
    points = principal_axes(points, _PARAMS.max_axes, rng)
    points = _in_float32(points)
    n_cells = -(-n_units // size)
    # A cell whose shares need rounding leaves a fifth more energy in two dimensions.
    step = period if 8 * period <= size else 1
    size = step * -(-n_units // (n_cells * step))
    cells = []
    nodes = [rng.permutation(n_units)]
    while nodes:
        if len(node := nodes.pop()) <= size:
            cells.append(node)
        else:
            is_low = _cut(points.take(node, axis=0), size)
            nodes += [node[~is_low], node[is_low]]
    if not matching_pays(k):
        return cells
    # The curve goes on inside each cell, k units at a time.
    return [np.concatenate(bisect(points, cell, max(len(cell) // k, 1), k)) for cell in cells]


def _in_float32(points: Array) -> Array:
    largest = largest_magnitude(points) or 1
    parts = chunks(points, 2**15 // points.shape[1] + 1)
    return np.vstack([((part - points[0]) / largest).astype(np.float32) for part in parts])


def _cut(points: Array, size: int) -> Array:
    """Mask one side of a cut across the principal axis, where the means are parted most.

    The points are in random order, and that side gets a multiple of `size`.
    """
    sample = points[: _PARAMS.n_sampled]
    sample = sample - sample.mean(axis=0)
    axis = sample[np.einsum("ij,ij->i", sample, sample).argmax()]
    for _ in range(4):
        axis = (sample @ (axis / (np.abs(axis).max() or 1))) @ sample
    keys = points @ (axis / (np.abs(axis).max() or 1))
    counts = np.arange(size, len(keys), size)
    sums = np.add.reduceat(np.sort(keys - keys.mean()), np.append(0, counts)).cumsum()[:-1]
    parted = np.square(sums) / (counts * (len(keys) - counts))
    return lowest(keys[None], counts[parted.argmax()])[0]


def random_cells(types: Array, sizes: Array, rng: np.random.Generator) -> list[Array]:
    """Return random samples of the units, in which units of one type tend to meet."""
    order = _by_type(rng.permutation(types.max() + 1)[types], rng)
    return np.array_split(order, -(-len(types) // _cell_size(sizes, _PARAMS.random_width)))


def _cell_size(sizes: Array, width: int) -> int:
    """Return how many units make a cell with about `width` from the two largest anticlusters."""
    n_units = int(sizes.sum())
    return int(max(width * n_units / np.sort(sizes)[-2:].sum(), least_cell_size(n_units)))


def _by_type(types: Array, rng: np.random.Generator) -> Array:
    order = rng.permutation(len(types))
    if types.any():
        return order[np.argsort(types[order], kind="stable")]
    return order
