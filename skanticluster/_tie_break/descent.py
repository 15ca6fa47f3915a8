"""Swap descent on the energy distance, in many cells at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._typing import Array

# Given the labels of a single cell, a unit, and partners of other types in order of gain:
# the first partner that the quotas allow, or -1.
Referee: TypeAlias = Callable[[Array, int, Array], int]


class Descent:
    """Maximise the sum over anticlusters g of `weight[g]` times the lengths inside g.

    Arrays have one row per cell, padded to one width. `pull[c, g, i]` is what unit i
    would add to anticluster g, beyond what it would add to g's share of the cell. A swap's
    gain follows from four pulls and one length.

    `lengths` (cells, units, units) is overwritten. Units of type -1 do not move.
    """

    def __init__(self, lengths: Array, labels: Array, types: Array, mass: Array, weight: Array):
        n_cells, width, _ = lengths.shape
        self.labels, self._types, self._weight = labels, types, weight
        self._cells, self._lengths = np.arange(n_cells), lengths
        member = (labels[:, None] == np.arange(len(weight))[:, None]) & (mass[:, None] > 0)
        share = (member * mass[:, None]).sum(axis=2) / mass.sum(axis=1)[:, None]
        self._pull = (weight[:, None] * (member - share[..., None])) @ lengths
        own = lengths.diagonal(axis1=1, axis2=2) / 2
        if own.any():
            lengths -= own[:, :, None] + own[:, None]
        scale = np.maximum(lengths.max(axis=(1, 2)), -lengths.min(axis=(1, 2))) + np.abs(own).max(1)
        scale[scale == 0] = 1
        # No sum of real gains reaches the penalty, and no rounding error the tolerance.
        self._penalty = 16 * width * scale * weight.max() / weight.min()
        self._tolerance = 1e-15 * self._penalty * weight.max()
        frozen = (types < 0)[:, None] & (labels[:, None] != np.arange(len(weight))[:, None])
        self._pull -= frozen * (self._penalty * weight.max())[:, None, None]
        self._mixed = bool(((types != types.max(axis=1)[:, None]) & (types >= 0)).any())

    def forbid(self, cell: Array, unit: Array, label: Array) -> None:
        """Keep units out of anticlusters."""
        np.subtract.at(self._pull, (cell, label, unit), self._penalty[cell] * self._weight[label])

    def keep_apart(self, cell: Array, first: Array, second: Array) -> None:
        """Keep pairs of units in different anticlusters; they may still trade places."""
        for one, other in ((first, second), (second, first)):
            self._lengths[cell, one, other] -= self._penalty[cell]
            self.forbid(cell, one, self.labels[cell, other])

    def run(self, n_sweeps: int, rng: np.random.Generator, referee: Referee | None = None) -> None:
        """Offer each unit its best swap, sweep after sweep, until hardly any is taken."""
        for _ in range(n_sweeps):
            # Every swap has a unit outside the largest anticluster, so those are enough.
            active = (self.labels != self._weight.argmin()) & (self._types >= 0)
            order = np.argsort(rng.random(active.shape) - active, axis=1)
            n_swaps = self._sweep(order.T[: active.sum(axis=1).max()], referee)
            if n_swaps <= active.sum() // 200:
                return

    def _sweep(self, turns: Array, referee: Referee | None) -> int:
        cells, labels, pull, weight = self._cells, self.labels, self._pull, self._weight
        _, k, width = pull.shape
        lengths = self._lengths.reshape(-1, width)
        label_at, own_weight = k * cells[:, None] + labels, weight[labels]
        own_at = label_at * width + np.arange(width)
        own, n_swaps = pull.take(own_at), 0
        for unit in turns:
            source = labels[cells, unit]
            leaving = pull[cells, :, unit] - own[cells, unit, None]
            leaving[cells, source] = -np.inf
            gain = pull[cells, source] - own
            gain += leaving.take(label_at)
            to_unit = lengths.take(cells * width + unit, axis=0)
            gain -= (own_weight + weight[source, None]) * to_unit
            partner = self._choose(gain, unit, referee)
            at = np.flatnonzero(gain[cells, partner] > self._tolerance)
            if not len(at):
                continue
            n_swaps += len(at)
            unit, partner, source = unit[at], partner[at], source[at]
            target = labels[at, partner]
            change = lengths.take(at * width + partner, axis=0) - to_unit.take(at, axis=0)
            pull[at, source] += weight[source, None] * change
            pull[at, target] -= weight[target, None] * change
            for moved, label in ((unit, target), (partner, source)):
                labels[at, moved], own_weight[at, moved] = label, weight[label]
                label_at[at, moved] = k * at + label
                own_at[at, moved] = (k * at + label) * width + moved
            own[at] = pull.take(own_at[at])
        return n_swaps

    def _choose(self, gain: Array, unit: Array, referee: Referee | None) -> Array:
        if not self._mixed:
            return gain.argmax(axis=1)
        unlike = self._types != self._types[self._cells, unit, None]
        if referee is not None:
            floor = gain[0].max(where=~unlike[0], initial=self._tolerance[0])
            better = np.flatnonzero(gain[0] > floor)
            better = better[np.argsort(-gain[0, better])[:32]]
            if len(better) and (partner := referee(self.labels[0], unit[0], better)) >= 0:
                return np.array([partner])
        gain[unlike] = -np.inf
        return gain.argmax(axis=1)
