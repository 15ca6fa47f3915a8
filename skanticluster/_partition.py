"""The one way through the stages, shared by the estimators and the splitters."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from sklearn.utils import check_random_state

from ._balance import Balancer, Conflicts, Lengths, make_objective
from ._budget import Budget
from ._constraints import (
    Constraints,
    by_row,
    by_unit,
    feasible_labels,
    regrouped,
    set_quotas,
    verify,
)
from ._distances import Rows, Scanner
from ._options import Options
from ._parallel import single_blas_thread
from ._solver import Report, color_two, describe, enough, maximize_dispersion, part_links
from ._typing import Array

_FEW_UNITS = 2048


class Partitioning:
    """Searches for the best threshold once, and then draws balanced partitions that keep it.

    The solver labels `constraints.units`. The balance stage labels the caller's groups or
    rows, and leaves the fixed ones alone.
    """

    def __init__(
        self, rows: Rows, constraints: Constraints, options: Options, *, disperse: bool
    ) -> None:
        self._rows, self._constraints, self._options = rows, constraints, options
        seed = check_random_state(options.random_state).randint(2**31, size=4)
        self._rng = rng = np.random.default_rng(seed)
        self._scanner = Scanner(rows.distances, constraints.units, options.workers, options.verbose)
        budget, self._apart = options.budget(constraints), constraints.links
        # Where it is above 0, the dispersion to keep that `_apart` does not stand for.
        self._threshold = 0.0

        self._quotas, start = set_quotas(constraints, budget, part_links)
        if not disperse:
            self._labels = feasible_labels(
                self._apart, start, self._quotas, budget, rng, part_links
            )
            return
        self._solution = maximize_dispersion(
            self._scanner, constraints, start, self._quotas, options.slack, budget, rng
        )
        self._labels, reached, pairs, proof = self._solution
        threshold, k = min(reached, enough(proof.bound, options.slack)), self._quotas.n_clusters
        edges = pairs.edges.below(threshold)
        if k > 2 and (
            threshold > pairs.bound
            or Conflicts.is_quicker_to_measure(len(edges), rows.distances, k)
        ):
            self._threshold = threshold
        else:
            self._apart = edges

    def draws(self) -> Iterator[Array]:
        """Yield the rows' labels, and for as long as they are asked for, different ones."""
        balancer, groups, rng = self._balancer, self._constraints.groups, self._rng
        fixed = balancer.quotas.fixed
        frozen = np.zeros(balancer.quotas.n_units, bool) if fixed is None else fixed >= 0
        labels, seen = balancer.improve(self._for_balance(self._labels), frozen, rng), set()
        while True:
            verify(by_row(labels, groups), self._constraints, self._quotas)
            yield by_row(labels, groups)
            seen.add(_fingerprint(labels))
            # On little data every search would end at the same partition, so some units stay
            # where chance has put them: more, if the result is still an old one.
            for share in (1 / 8, 1 / 4, 1 / 2, 1, 1, 1) if len(labels) <= _FEW_UNITS else (0, 1):
                labels = balancer.shuffle(self._redraw(labels), frozen, rng)
                labels = balancer.improve(labels, frozen | (rng.random(len(labels)) < share), rng)
                if _fingerprint(labels) not in seen:
                    break

    def report(self, labels: Array) -> Report:
        """Return what is known of the dispersion of the rows' labels."""
        return describe(self._scanner, self._constraints, self._solution, labels)

    def unlikeness(self, labels: Array) -> float:
        """Estimate the energy ratio of the rows' labels, in linear time."""
        with single_blas_thread():
            return self._lengths.energy_ratio(labels)

    @cached_property
    def _lengths(self) -> Lengths:
        return self._balancer.objective.lengths or Lengths(
            self._rows.distances, np.random.default_rng(0)
        )

    @cached_property
    def _balancer(self) -> Balancer:
        constraints, options, groups = self._constraints, self._options, self._constraints.groups
        with single_blas_thread():
            objective = make_objective(options.objective, self._rows, constraints, self._rng)
        quotas = (
            self._quotas
            if constraints.fixed is None
            else regrouped(self._quotas, constraints, groups)
        )
        ends = self._apart.rows if groups is None else groups[self._apart.rows]
        scanner = replace(self._scanner, groups=groups) if self._threshold else None
        conflicts = Conflicts(ends, scanner, self._threshold)
        return Balancer(
            objective,
            quotas,
            conflicts,
            options.effort,
            options.workers.as_threads(),
            options.verbose,
        )

    def _for_balance(self, labels: Array) -> Array:
        return by_unit(by_row(labels, self._constraints.units), self._constraints.groups)

    def _redraw(self, labels: Array) -> Array:
        """With two anticlusters, turn whole components at random, which swaps can hardly do."""
        if self._quotas.n_clusters != 2:
            return labels
        budget = Budget.for_effort(self._options.effort / 8)
        drawn = color_two(self._apart, self._quotas, budget, self._rng)
        return self._for_balance(drawn) if isinstance(drawn, np.ndarray) else labels


def _fingerprint(labels: Array) -> int:
    """Hash a partition, whatever its anticlusters are called."""
    return zlib.crc32(np.unique(labels, return_index=True)[1][labels].tobytes())
