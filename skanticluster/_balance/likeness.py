"""Measure how alike a partition's anticlusters are, beside those that chance would give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._distances import NeighborGraph
from .._utils.arrays import sums_by
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array
from .._utils.units import Units
from .energy import sums_of_squares
from .objectives import Objective, ObjectiveInputs

# Below this many rows in a part, chance alone decides how alike it is.
_MIN_ROWS = 5
# Whoever asks for no balance asks for speed, so only this many rows are judged.
_SAMPLE_ROWS = 256
# Parts that explain this much of all distances are lopsided, even if random groups would be too.
_GROSS_FRACTION = 0.1


@dataclass
class Likeness:
    """Its methods take the labels of the units, and near-linear time."""

    inputs: ObjectiveInputs
    objective: Objective

    def energy_ratio(self, labels: Array) -> float:
        """Return the energy ratio; in large data, an estimate from landmarks."""
        return self._ratio(*self._energy(labels))

    def is_lopsided(self, labels: Array, factor: float = 1.0) -> bool:
        """Say whether the energy ratio can be judged, and is over `factor` times the tolerable."""
        sizes = self._sizes(labels)
        tolerable = self.inputs.recipe.max_energy_ratio
        is_graph = isinstance(self.inputs.rows.distances, NeighborGraph)
        if len(sizes) == 1 or sizes.min() < _MIN_ROWS or is_graph:
            return False
        if self.objective.is_empty and not self._units.has_groups:
            return self._energy_ratio_of_sample(labels) > factor * tolerable
        if (ratio := self.energy_ratio(labels)) <= factor * tolerable:
            return False
        # Asked last, since what chance does with whole groups takes another pass over the rows.
        return ratio > factor * min(tolerable * self._by_chance, self._ratio(_GROSS_FRACTION, 1))

    def loss_ratios(self, labels: Array) -> Array:
        """Return the loss ratio of the objective's own terms, and that of the strata's counts."""
        objective = self.objective
        sizes = self._sizes(labels)
        with single_blas_thread():
            sums = sums_by(labels, objective.columns, len(sizes))
        # By column, the sum of squares between the anticlusters and the total one.
        squares = np.array([(np.square(sums) / sizes[:, None]).sum(axis=0), objective.squares])
        n_own = squares.shape[1] - objective.n_counts
        own = squares[:, :n_own].sum(axis=1)
        counts = squares[:, n_own:].sum(axis=1)
        if objective.energy is not None:
            own += self._energy(labels)
        return np.array([self._ratio(*own), self._ratio(*counts)])

    @property
    def _units(self) -> Units:
        return self.inputs.constraints.units

    def _sizes(self, labels: Array) -> Array:
        return np.bincount(labels, self.objective.denominators)

    def _ratio(self, between: float, total: float) -> float:
        return _loss_ratio(
            between, total, len(self._units.of_row), self.inputs.constraints.n_clusters
        )

    def _energy(self, labels: Array) -> tuple[float, float]:
        """Return the sum of squares between the anticlusters, and the total one."""
        with single_blas_thread():
            squares, total = self.inputs.energy.sums_of_squares(self._units.per_row(labels))
        return float((squares / self._sizes(labels)).sum()), total

    def _energy_ratio_of_sample(self, labels: Array) -> float:
        with single_blas_thread():
            rows, distances = self.inputs.energy.sample(_SAMPLE_ROWS)
        sampled = labels[self._units.of_row[rows]]
        _, codes, sizes = np.unique(sampled, return_inverse=True, return_counts=True)
        squares, total = sums_of_squares(distances, codes)
        return _loss_ratio((squares / sizes).sum(), total, len(rows), len(sizes))

    @cached_property
    def _by_chance(self) -> float:
        """About the mean energy ratio of random parts that keep the groups whole."""
        if not self._units.has_groups:
            return 1.0
        with single_blas_thread():
            squares, total = self.inputs.energy.sums_of_squares(self._units.of_row)
        if total:
            return float(squares.sum() / total * len(squares) / (len(squares) - 1))
        return 1.0


def _loss_ratio(between: float, total: float, n_rows: int, k: int) -> float:
    """Divide a sum of squares between the anticlusters by its mean under random labels."""
    if total:
        return float(between / total * (n_rows - 1) / max(k - 1, 1))
    return 0.0
