"""From the solver's labels to balanced ones, and to further ones that differ."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ._balance import Balancer, Conflicts, Objective
from ._budget import SMALL_TABLE, Budget
from ._constraints import by_row, by_unit, regrouped
from ._options import Options
from ._solver import Problem, Solution, color_two, enough
from ._typing import Array

# On a small table, every search would end at the same partition. So a fraction of the units stays
# where chance has put them: the next larger one, if the result is still an old one.
_FROZEN_FRACTIONS = {"small": (1 / 8, 1 / 4, 1 / 2, 1, 1, 1), "large": (0, 1)}


class Draws:
    """An endless series of the rows' labels, which all keep the dispersion that will do.

    The solver has merged the fixed rows of each label into one unit. The balance stage labels the
    caller's own groups or rows, and leaves the fixed ones alone.
    """

    def __init__(
        self, problem: Problem, solution: Solution, objective: Objective, options: Options
    ) -> None:
        self._problem, self._solution, self._effort = problem, solution, options.effort
        self._threshold = min(solution.reached, enough(solution.proof.bound, problem.slack))
        constraints, quotas = problem.constraints, problem.quotas
        if constraints.fixed is not None:
            quotas = regrouped(quotas, constraints, constraints.groups)
        scanner = replace(problem.scanner, groups=constraints.groups)
        conflicts = Conflicts.of(solution.pairs, self._threshold, scanner, quotas.n_clusters)
        workers = options.workers.as_threads()
        self._balancer = Balancer(
            objective, quotas, conflicts, options.effort, workers, options.verbose
        )
        self._frozen = np.zeros(quotas.n_units, bool)
        self._frozen[quotas.fixed_units] = True

    def __iter__(self) -> Iterator[Array]:
        start, seen = self._by_group(self._solution.labels), set()
        labels = self._balancer.improve(start, self._frozen, self._problem.rng)
        while True:
            yield by_row(labels, self._problem.constraints.groups)
            seen.add(_fingerprint(labels))
            labels = self._another(labels, seen)

    def _another(self, labels: Array, seen: set[int]) -> Array:
        balancer, rng = self._balancer, self._problem.rng
        for fraction in _FROZEN_FRACTIONS["small" if len(labels) <= SMALL_TABLE else "large"]:
            labels = balancer.shuffle(self._recolored(labels), self._frozen, rng)
            labels = balancer.improve(
                labels, self._frozen | (rng.random(len(labels)) < fraction), rng
            )
            if _fingerprint(labels) not in seen:
                break
        return labels

    def _recolored(self, labels: Array) -> Array:
        """With two anticlusters, turn whole components at random, which swaps can hardly do."""
        quotas, rng = self._problem.quotas, self._problem.rng
        if quotas.n_clusters != 2:
            return labels
        edges = self._solution.pairs.edges.below(self._threshold)
        drawn = color_two(edges, quotas, Budget.for_effort(self._effort / 8), rng)
        return self._by_group(drawn) if isinstance(drawn, np.ndarray) else labels

    def _by_group(self, solver_labels: Array) -> Array:
        constraints = self._problem.constraints
        return by_unit(by_row(solver_labels, constraints.units), constraints.groups)


def _fingerprint(labels: Array) -> int:
    """Hash a partition, whatever its anticlusters are called."""
    return zlib.crc32(np.unique(labels, return_index=True)[1][labels].tobytes())
