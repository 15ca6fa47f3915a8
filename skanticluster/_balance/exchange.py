"""Make the means of a large table agree, by the swaps that cost the least energy.

The descent has left each slot's best swap, and what it would cost. One product scores them all, and
the best few are then applied greedily, through their Gram matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._utils.arrays import sums_by
from .._utils.bisection import lowest
from .._utils.typing import Array


@dataclass(frozen=True)
class _Params:
    # The swaps that are listed, half of them for the units that weigh most; and their most entries.
    n_listed: int = 2**14
    max_entries: int = 2**22
    # The most times that all are scored, and how many are then compared with each other.
    n_rounds: int = 12
    n_compared: int = 192
    # Of the moment term. At 1, the means agree in a further digit, for 2% more energy.
    weight: float = 0.25


_PARAMS = _Params()


class Swaps(NamedTuple):
    """Two units for each swap, the two labels that they had, and what it adds to the energy."""

    units: Array
    labels: Array
    costs: Array


def exchanged(labels: Array, swaps: Swaps, is_free: Array, columns: Array) -> Array:
    """Return labels with a lower loss. The free units may swap whatever the others' labels are."""
    units, costs = _listed(labels, swaps, is_free, columns)
    labels = labels.copy()
    sizes = np.bincount(labels)
    means = (sums_by(labels, columns, len(sizes)) / sizes[:, None]).astype(np.float32)
    first, second = labels[units]
    shifts = columns.take(units[1], axis=0) - columns.take(units[0], axis=0)
    # Each swap changes the loss by this, and by its shift times the difference of the two means.
    fixed = costs / _PARAMS.weight + np.einsum("ij,ij->i", shifts, shifts)
    fixed *= 1 / sizes[first] + 1 / sizes[second]
    every = np.arange(len(fixed))
    has_moved = np.zeros(len(labels), bool)
    for _ in range(_PARAMS.n_rounds * (len(fixed) > 1)):
        products = means @ shifts.T
        changes = fixed + 2 * (products[first, every] - products[second, every])
        changes[has_moved[units].any(axis=0)] = np.inf
        best = np.flatnonzero(lowest(changes[None], min(_PARAMS.n_compared, len(fixed) - 1)))
        signs = np.eye(len(sizes))[first[best]] - np.eye(len(sizes))[second[best]]
        gram = 2 * (shifts[best] @ shifts[best].T) * (signs / sizes @ signs.T)
        taken = _greedily(changes[best], gram, units[:, best])
        if not taken:
            break
        moved = units[:, best[taken]]
        labels[moved] = labels[moved[::-1]]
        has_moved[moved] = True
        means += (signs[taken] / sizes).T @ shifts[best[taken]]
    return labels


def _listed(labels: Array, swaps: Swaps, is_free: Array, columns: Array) -> tuple[Array, Array]:
    """Return the units and costs of the swaps to choose from."""
    is_valid = (np.sort(labels[swaps.units], axis=0) == np.sort(swaps.labels, axis=0)).all(axis=0)
    valid = np.flatnonzero(is_valid & is_free[swaps.units].all(axis=0))
    half = min(_PARAMS.n_listed, _PARAMS.max_entries // columns.shape[1]) // 2
    if len(valid) > 2 * half:
        norms = np.einsum("ij,ij->i", columns, columns)[swaps.units[:, valid]].max(axis=0)
        valid = valid[lowest(np.array([-norms, swaps.costs[valid]]), half).any(axis=0)]
    return swaps.units[:, valid], swaps.costs[valid]


def _greedily(changes: Array, gram: Array, units: Array) -> list[int]:
    """List swaps of different units, each the best after those before it."""
    gram[(units[:, None, :, None] == units[None, :, None]).any(axis=(0, 1))] = np.inf
    taken = []
    while changes[best := int(changes.argmin())] < 0:
        taken.append(best)
        changes += gram[best]
    return taken
