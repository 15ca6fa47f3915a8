"""Cut the units into compact cells, small enough to hold all their distances."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from .._constraints import Quotas
from .._distances import Distances
from .._typing import Array

_MAX_SINGLE_CELL = 2048
_MAX_CELL = 768
_MAX_AXES = 12


def make_cells(
    distances: Distances, groups: Array | None, quotas: Quotas, rng: np.random.Generator
) -> list[Array]:
    """Return cells that, joined, list the units by type and then along a space-filling walk.

    Only units of one type can trade places, so each common type gets cells of its own.
    """
    if quotas.n_units <= _MAX_SINGLE_CELL:
        order = rng.permutation(quotas.n_units)
        return [order[np.argsort(quotas.types[order], kind="stable")]]
    points = distances.coordinates(rng)
    if groups is not None:
        points = csr_array((1 / quotas.mass[groups], (groups, np.arange(len(groups))))) @ points
    # A cell needs enough rows of the smallest anticluster: more with each dimension.
    period = round(quotas.upper[:, 0].sum() / quotas.upper[:, 0].min())
    size = min(period * 32 * 3 ** min(max(points.shape[1] - 2, 0), 3), _MAX_CELL)
    points = _main_axes(points, rng)

    counts = np.bincount(quotas.types)
    common = counts > size // 2
    run_starts = (np.cumsum(counts) - counts)[1:][common[1:] | common[:-1]]
    cells = []
    for run in np.split(np.argsort(quotas.types, kind="stable"), run_starts):
        n_cells = -(-len(run) // size)
        if common[quotas.types[run[0]]]:
            cells += _bisect(points, run, n_cells, period if 8 * period <= size else 1)
        else:
            cells += np.array_split(run, n_cells)
    return cells


def _bisect(points: Array, units: Array, n_cells: int, period: int) -> list[Array]:
    """Halve the units along their widest axis, again and again, as a k-d tree does.

    The cuts fall on multiples of `period`, so that a cell's shares need no rounding, which
    would cost a fifth more energy in two dimensions. Nodes of one size are cut together.
    """
    cells: dict[int, Array] = {}
    level = {(len(units), n_cells): [(np.zeros(1, np.int64), units[None])]}
    while level:
        below = defaultdict(list)
        for (size, count), parts in level.items():
            numbers, nodes = (np.concatenate(part) for part in zip(*parts, strict=True))
            if count == 1:
                cells.update(zip(numbers.tolist(), nodes, strict=True))
                continue
            sample = points.take(nodes.T[:: size // 16 + 1], axis=0)
            axis = np.abs(sample - sample.mean(axis=0)).sum(axis=0).argmax(axis=1)
            key = points.take(nodes * points.shape[1] + axis[:, None])
            half = count // 2
            cut = period * round(size * half / count / period)
            low = _lowest(key, cut)
            below[cut, half].append((numbers, nodes[low].reshape(-1, cut)))
            below[size - cut, count - half].append(
                (numbers + half, nodes[~low].reshape(-1, size - cut))
            )
        level = below
    return [cells[number] for number in range(n_cells)]


def _lowest(keys: Array, count: int) -> Array:
    """Mask the `count` lowest keys of each row, the first ones among ties.

    `argpartition` would leave ties and order to the processor's instruction set.
    """
    pivot = np.partition(keys, count, axis=1)[:, count, None]
    low = keys < pivot
    lacking = count - np.count_nonzero(low, axis=1)
    if lacking.any():
        tied = keys == pivot
        low |= tied & (tied.cumsum(axis=1) <= lacking[:, None])
    return low


def _main_axes(points: Array, rng: np.random.Generator) -> Array:
    """Project on principal axes, which make better cuts than many correlated columns."""
    if points.shape[1] <= 3:
        return np.ascontiguousarray(points)
    sample = points[rng.choice(len(points), 512, replace=False)]
    _, _, axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)
    return points @ axes[:_MAX_AXES].T
