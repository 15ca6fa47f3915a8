"""Cut the units into compact cells, small enough to hold all their distances."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from .._distances import Distances
from .._solver import Quotas
from .._typing import Array

_MAX_SINGLE_CELL = 2048
_MAX_AXES = 12


def make_cells(
    distances: Distances, groups: Array | None, quotas: Quotas, rng: np.random.Generator
) -> list[Array]:
    """Return cells that, joined, list the units by type and then along a space-filling walk.

    Only units of one type can trade places, so a cell mixes as few types as it can.
    """
    if quotas.n_units <= _MAX_SINGLE_CELL:
        order, n_cells = rng.permutation(quotas.n_units), 1
    else:
        points = distances.coordinates(rng)
        if groups is not None:
            means = csr_array((1 / quotas.mass[groups], (groups, np.arange(len(groups)))))
            points = means @ points
        # A cell needs enough rows of the smallest anticluster: more with each dimension.
        rarity = quotas.upper[:, 0].sum() / quotas.upper[:, 0].min()
        size = min(rarity * 32 * 2.0 ** min(max(points.shape[1] - 2, 0), 4), 1024)
        # A power of two, so that the cells are nodes of the balanced tree.
        n_cells = 2 ** int(np.ceil(np.log2(quotas.n_units / size)))
        order = cKDTree(_main_axes(points, rng), leafsize=8).indices
    order = order[np.argsort(quotas.types[order], kind="stable")]
    return np.split(order, np.arange(1, n_cells) * len(order) // n_cells)


def _main_axes(points: Array, rng: np.random.Generator) -> Array:
    """Project on principal axes, which a tree cuts better than many correlated columns."""
    if points.shape[1] <= 3:
        return points
    sample = points[rng.choice(len(points), 512, replace=False)]
    _, _, axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)
    return points @ axes[:_MAX_AXES].T
