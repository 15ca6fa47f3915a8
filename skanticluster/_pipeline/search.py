"""The stages of the search, from the constraints to the labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from .._balance import OBJECTIVES, Likeness, ObjectiveInputs, make_objective
from .._constraints import Constraints
from .._distances import Rows, Scanner
from .._solver import (
    Problem,
    Report,
    Solution,
    any_solution,
    maximize_dispersion,
    measure_dispersion,
    random_solution,
)
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array
from .._utils.validation import generator
from .options import Options
from .quotas import derive_quotas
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

    scanner = _scanner(rows, constraints, options)
    given = Problem(scanner, constraints, quotas, options.least_slack, budget, rng)
    problem, solution = _solve(rows, given, start, is_shuffled, options)

    likeness = _likeness(rows, given, options.objective, options)
    balancer = Balancer(problem, solution, likeness, options, balance_seed)
    slack = select_slack(balancer)
    return Result(balance(balancer, slack), slack, rows, given, is_shuffled, balancer)


def _solve(
    rows: Rows, problem: Problem, start: Array | None, is_shuffled: Array, options: Options
) -> tuple[Problem, Solution]:
    """Place the shuffled units as a random split does, and maximise the dispersion around them."""
    if is_shuffled.any():
        # This objective has only the strata's counts.
        counted = replace(
            problem.constraints, strata=problem.constraints.strata.with_coarse_ranks()
        )
        likeness = _likeness(rows, replace(problem, constraints=counted), "random", options)
        seed = int(problem.rng.integers(2**62))
        start = Balancer(problem, random_solution(problem, start), likeness, options, seed).best(0)
        constraints = problem.constraints.with_placed(start, is_shuffled)
        quotas = replace(problem.quotas, fixed=constraints.fixed)
        scanner = _scanner(rows, constraints, options)
        problem = replace(problem, scanner=scanner, constraints=constraints, quotas=quotas)
    if options.disperse:
        return problem, maximize_dispersion(problem, start)
    return problem, any_solution(problem, start)


def _scanner(rows: Rows, constraints: Constraints, options: Options) -> Scanner:
    is_free = constraints.units.per_row(constraints.fixed) < 0
    return Scanner(rows.distances, constraints.anchored, options.workers, options.verbose, is_free)


def _likeness(rows: Rows, problem: Problem, objective: str, options: Options) -> Likeness:
    inputs = ObjectiveInputs(rows, problem.constraints, OBJECTIVES[objective], problem.rng)
    with single_blas_thread():
        return Likeness(inputs, make_objective(inputs, options.may_match_classes))


def search_again(previous: Result, seen: set[int]) -> Result:
    """Restart the balance; and the solver too if some units are shuffled, as those fall anew."""
    balancer = previous.balancer
    labels = previous.unit_labels
    if previous.is_shuffled.any():
        options = balancer.options
        given = replace(previous.given, budget=options.budget(previous.constraints))
        problem, solution = _solve(previous.rows, given, labels, previous.is_shuffled, options)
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
    # The problem as the caller set it. In the balancer's, the shuffled units are placed too.
    given: Problem
    is_shuffled: Array
    balancer: Balancer
    # Whether the caller has been warned of lopsided parts.
    has_warned: bool = False

    @property
    def constraints(self) -> Constraints:
        return self.given.constraints

    @property
    def labels(self) -> Array:
        """The label of each row."""
        return self.constraints.units.per_row(self.unit_labels)

    def loss_ratio(self) -> float:
        return float(self.balancer.likeness.loss_ratios(self.unit_labels)[0])

    def report(self) -> Report:
        return measure_dispersion(self.balancer.problem, self.balancer.solution, self.unit_labels)
