"""The stages of the search, from the constraints to the labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._balance import OBJECTIVES, Likeness, ObjectiveInputs, make_objective
from .._distances import Rows, Scanner, repeats_in_groups
from .._quotas import Constraints, derive_quotas
from .._solver import (
    Problem,
    Quotas,
    Report,
    Solution,
    any_solution,
    maximize_dispersion,
    measure_dispersion,
    random_solution,
)
from .._utils.budget import Budget
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array
from .._utils.validation import generator
from .options import Options
from .slack import Balancer, balance, is_near, select_restart, select_slack

# With groups, a class count this near to its share is as good as exact; and "auto" may go this far.
_GROUP_CLASS_TOLERANCES = (0.02, 0.1)


def search(rows: Rows, constraints: Constraints, is_shuffled: Array, options: Options) -> Result:
    """Search within narrow limits on the classes, and within wider ones if those clearly help.

    Groups can meet narrow limits in so few ways that all are lopsided. Only a slack of "auto" may
    widen them.
    """
    within = partial(_search, rows, constraints, is_shuffled)
    if not constraints.has_groups_and_classes:
        return within(options, 0.0)
    narrow, wide = _GROUP_CLASS_TOLERANCES
    result = within(options, narrow)
    if options.slack != "auto" or result.loss_ratio() <= 1:
        return result
    freest = within(replace(options, slack=1, disperse=False), wide)
    if is_near(result.loss_ratio(), freest.loss_ratio()):
        return result
    return min(result, within(options, wide), key=Result.loss_ratio)


def _search(
    rows: Rows,
    constraints: Constraints,
    is_shuffled: Array,
    options: Options,
    class_tolerance: float,
) -> Result:
    """Derive the quotas, maximise the dispersion, choose the slack, and balance."""
    rng = generator(options.random_state)
    budget = options.budget(constraints)
    balance_seed = int(rng.integers(2**62))

    # `start` holds valid labels, if deriving the quotas has found some.
    quotas, start = derive_quotas(constraints, class_tolerance, budget)

    given = _problem(rows, constraints, quotas, options, budget, rng)
    problem, solution = _solve(rows, constraints, given, start, is_shuffled, options)

    likeness = _likeness(rows, constraints, options.objective, options, rng)
    balancer = Balancer(problem, solution, likeness, options, balance_seed)
    slack = select_slack(balancer)
    return Result(balance(balancer, slack), slack, rows, constraints, given, is_shuffled, balancer)


def _solve(
    rows: Rows,
    constraints: Constraints,
    problem: Problem,
    start: Array | None,
    is_shuffled: Array,
    options: Options,
) -> tuple[Problem, Solution]:
    """Place the shuffled units as a random split does, and maximise the dispersion around them."""
    if is_shuffled.any():
        # This objective has only the strata's counts.
        counted = replace(constraints, strata=constraints.strata.with_coarse_ranks())
        likeness = _likeness(rows, counted, "random", options, problem.rng)
        seed = int(problem.rng.integers(2**62))
        drawn = random_solution(problem, start, constraints.sizes.target)
        start = Balancer(problem, drawn, likeness, options, seed).best(0)
        problem = _with_placed(problem, constraints.with_placed(start, is_shuffled))
    if options.disperse:
        return problem, maximize_dispersion(problem, start)
    return problem, any_solution(problem, start)


def _problem(
    rows: Rows,
    constraints: Constraints,
    quotas: Quotas,
    options: Options,
    budget: Budget,
    rng: np.random.Generator,
) -> Problem:
    units = constraints.units
    is_free = units.per_row(constraints.fixed) < 0
    is_repeat = repeats_in_groups(rows.features, units)
    scanner = Scanner(
        rows.distances, constraints.anchored, options.workers, options.verbose, is_free, is_repeat
    )
    slack = options.least_slack
    return Problem(
        scanner, units, constraints.links, constraints.was_placed, quotas, slack, budget, rng
    )


def _with_placed(problem: Problem, placed: Constraints) -> Problem:
    is_free = placed.units.per_row(placed.fixed) < 0
    return replace(
        problem,
        scanner=replace(problem.scanner, units=placed.anchored, is_free=is_free),
        links=placed.links,
        was_placed=placed.was_placed,
        quotas=replace(problem.quotas, fixed=placed.fixed),
    )


def _likeness(
    rows: Rows, constraints: Constraints, objective: str, options: Options, rng: np.random.Generator
) -> Likeness:
    inputs = ObjectiveInputs(rows, constraints, OBJECTIVES[objective], rng)
    with single_blas_thread():
        return Likeness(inputs, make_objective(inputs, options.may_match_classes))


def search_again(previous: Result, seen: set[int]) -> Result:
    """Restart the balance; and the solver too if some units are shuffled, as those fall anew."""
    balancer = previous.balancer
    labels = previous.unit_labels
    if previous.is_shuffled.any():
        options = balancer.options
        given = replace(previous.given, budget=options.budget(previous.constraints))
        problem, solution = _solve(
            previous.rows, previous.constraints, given, labels, previous.is_shuffled, options
        )
        balancer = Balancer(problem, solution, balancer.likeness, options, balancer.seed)
        labels = solution.labels
    labels, slack = select_restart(balancer, labels, previous.slack, seen)
    return replace(previous, unit_labels=labels, slack=slack, balancer=balancer)


@dataclass(frozen=True)
class Result:
    """A partition, with what is needed to report on it or to find another."""

    unit_labels: Array
    # The fraction of the dispersion that the labels were allowed to give up.
    slack: float
    rows: Rows
    constraints: Constraints
    # The problem as the caller set it. In the balancer's, the shuffled units are placed too.
    given: Problem
    is_shuffled: Array
    balancer: Balancer
    # Whether the caller has been warned of lopsided parts.
    has_warned: bool = False

    @property
    def labels(self) -> Array:
        """The label of each row."""
        return self.constraints.units.per_row(self.unit_labels)

    def loss_ratio(self) -> float:
        return float(self.balancer.likeness.loss_ratios(self.unit_labels)[0])

    def report(self) -> Report:
        return measure_dispersion(self.balancer.problem, self.balancer.solution, self.unit_labels)
