"""Slack selection and restarts: how much dispersion to give up for balance, or for new labels."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._balance import Conflicts, Likeness, SwapSearch
from .._solver import Problem, Solution, two_colcc
from .._utils.arrays import SMALL_TABLE, fingerprint
from .._utils.budget import Budget
from .._utils.typing import Array
from .options import Options


@dataclass(frozen=True)
class _Params:
    # The slacks that "auto" tries in turn. Each may cost a run of the swap search.
    steps: tuple[float, ...] = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
    # A loss ratio is good enough within this factor of the one at a slack of 1, or within this
    # margin. Lower ones give up more dispersion for balance.
    factor: float = 1.5
    margin: float = 0.1
    # Up to this many rows times anticlusters, the swap search is quick enough to run at every step.
    max_entries_to_retry: int = 2**14
    # On a small table, every restart would end at the same partition. So a fraction of the units
    # stays where chance has put them: the next larger one, if the result is still an old one.
    frozen_in_small: tuple[float, ...] = (1 / 8, 1 / 4, 1 / 2, 1, 1, 1)
    frozen_in_large: tuple[float, ...] = (0, 1)


_PARAMS = _Params()


def select_slack(balancer: Balancer) -> float:
    """Return the caller's slack, or for "auto" the first step that makes the parts alike."""
    *tighter, last = balancer.slacks
    return next(
        (slack for slack in tighter if is_good_enough(balancer, balancer.best(slack))), last
    )


def balance(balancer: Balancer, slack: float) -> Array:
    """Return labels that are as alike as the swap search can make them within a slack."""
    labels = balancer.best(slack)
    problem = balancer.problem
    steps = balancer.solution.distinct_slacks([slack, *(s for s in _PARAMS.steps if s < slack)])
    is_small = problem.scanner.n_samples * problem.quotas.n_clusters <= _PARAMS.max_entries_to_retry
    if len(steps) == 1 or not (is_small and balancer.can_free_rows):
        return labels
    if is_good_enough(balancer, labels):
        return labels
    # Long chains of conflicts can trap the search, so that less slack would do better.
    tried = map(balancer.best, steps)
    return min(tried, key=lambda labels: balancer.likeness.loss_ratios(labels).sum())


def select_restart(
    balancer: Balancer, previous: Array, previous_slack: float, seen: set[int]
) -> tuple[Array, float]:
    """Return other labels and their slack, which grows only if they would be old or lopsided."""
    slacks = balancer.slacks
    for slack in slacks[bisect_right(slacks, previous_slack) - 1 :]:
        labels = balancer.restart(slack, previous, seen)
        if fingerprint(labels) not in seen and (
            slack == slacks[-1] or not balancer.likeness.is_lopsided(labels)
        ):
            break
    return labels, slack


def is_good_enough(balancer: Balancer, labels: Array) -> bool:
    """Say whether giving up all dispersion would not make the parts clearly more alike."""
    likeness = balancer.likeness
    if balancer.can_free_rows:
        most = 1.0
    else:
        most = balancer.slacks[-1]
    if likeness.is_lopsided(labels) and not likeness.is_lopsided(balancer.best(most)):
        return False
    if (losses := likeness.loss_ratios(labels)).max() <= _PARAMS.margin:
        return True
    return is_near(losses, likeness.loss_ratios(balancer.best(most)))


def is_near(losses: Array | float, least: Array | float) -> bool:
    """Say whether no loss ratio is clearly above its least."""
    return bool(np.all(losses <= np.maximum(_PARAMS.factor * least, least + _PARAMS.margin)))


@dataclass
class Balancer:
    """Runs the swap search on the solver's labels, at whichever slack is asked for."""

    problem: Problem
    solution: Solution
    likeness: Likeness
    options: Options
    # Each slack starts from this seed, so that its result does not depend on the others tried.
    seed: int
    _best: dict[float, Array] = field(default_factory=dict)

    @cached_property
    def slacks(self) -> list[float]:
        """Those that the caller allows, ascending."""
        slack = self.options.slack
        return self.solution.distinct_slacks(_PARAMS.steps if slack == "auto" else [slack])

    @property
    def can_free_rows(self) -> bool:
        """Whether more slack than the caller allows would let further rows move."""
        return len(self.solution.distinct_slacks([self.slacks[-1], 1.0])) > 1

    def best(self, slack: float) -> Array:
        """Return the result of the swap search, which runs once for each slack."""
        if slack not in self._best:
            search = self._swap_search(slack)
            labels = self.solution.labels
            rng = np.random.default_rng(self.seed)
            # The solver's labels keep more dispersion than they need, and may be lopsided for it.
            if slack and search.conflicts.threshold < self.solution.reached:
                labels = self._shuffled(search, labels, rng)
            self._best[slack] = search.improve(labels, self.problem.quotas.fixed >= 0, rng)
        return self._best[slack]

    def restart(self, slack: float, labels: Array, seen: set[int]) -> Array:
        """Search from random starts, leaving more and more to chance until the result is new."""
        search = self._swap_search(slack)
        quotas = self.problem.quotas
        rng = self.problem.rng
        is_small = quotas.n_units <= SMALL_TABLE
        for fraction in _PARAMS.frozen_in_small if is_small else _PARAMS.frozen_in_large:
            is_frozen = (quotas.fixed >= 0) | (rng.random(quotas.n_units) < fraction)
            labels = search.improve(self._shuffled(search, labels, rng), is_frozen, rng)
            if fingerprint(labels) not in seen:
                break
        return labels

    def _swap_search(self, slack: float) -> SwapSearch:
        problem = self.problem
        options = self.options
        quotas = self.problem.quotas
        conflicts = Conflicts.of(
            self.solution.pairs,
            self.solution.threshold(slack),
            problem.scanner.distances,
            problem.units,
            quotas.n_clusters,
        )
        objective = self.likeness.objective
        workers = options.workers.as_threads()
        return SwapSearch(objective, quotas, conflicts, options.effort, workers, options.verbose)

    def _shuffled(self, search: SwapSearch, labels: Array, rng: np.random.Generator) -> Array:
        quotas = self.problem.quotas
        if quotas.n_clusters == 2:
            # A new colouring flips whole components, which swaps can hardly do.
            edges = self.solution.pairs.edges.below(search.conflicts.threshold)
            drawn = two_colcc(edges, quotas, Budget.for_effort(self.options.effort / 8), rng)
            if isinstance(drawn, np.ndarray):
                labels = drawn
        return search.shuffle(labels, quotas.fixed >= 0, rng)
