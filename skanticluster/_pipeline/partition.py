"""The one way through the stages, for the estimators and the splitters alike."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._balance import OBJECTIVES, Likeness, ObjectiveInputs, make_objective
from .._constraints import Arguments, Constraints, read_constraints
from .._distances import Rows, Scanner
from .._input import Input
from .._solver import (
    Problem,
    Report,
    Solution,
    any_solution,
    maximize_dispersion,
    measure_dispersion,
    random_solution,
)
from .._utils.errors import InputError
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array
from .._utils.validation import generator
from .checks import verify, warn_of_equal_distances, warn_of_lopsided
from .copies import find_copies
from .missed_shares import warn_of_missed_shares
from .options import Options
from .quotas import derive_quotas
from .separation import Separation
from .slack import Balancer, balance, is_near, select_restart, select_slack

# With groups, a class count this near to its share is as good as exact; and "auto" may go this far.
_GROUP_CLASS_TOLERANCES = (0.02, 0.1)
# In many dimensions even good parts have an energy ratio near 1, so the excess must be clear.
_CLEARLY = 1.05


def partition(given: Input, arguments: Arguments, options: Options) -> Result:
    """Read the input, search, and check the result."""
    rows = given.rows
    if rows.features is None and OBJECTIVES[options.objective].needs_features:
        raise ValueError(
            f"The objective {options.objective!r} needs numeric features, and X holds precomputed "
            "distances or other objects. Pass the features, or use 'representative' or 'diversity'."
        )
    if arguments.separation is None:
        constraints = read_constraints(arguments, given.values, rows.distances.n_samples)
        result = _search_class_tolerances(rows, constraints, options)
        warn_of_missed_shares(result.labels, constraints)
    else:
        separation = Separation(given, arguments, options)
        # Whoever has chosen a separation above 0 has said what a copy is.
        if arguments.separation:
            options = replace(options, shuffles_copies=False)
        result = _search_separated(rows, separation, options)
    # If every column is left out, the counts alone are meant to make the split.
    if not given.compares_nothing:
        warn_of_equal_distances(rows.distances)
    return _checked(result)


def _search_separated(rows: Rows, separation: Separation, options: Options) -> Result:
    """Search on the separation's groups, and let it answer for the sizes that they rule out."""
    try:
        constraints = separation.constraints()
        result = _search_class_tolerances(rows, constraints, options)
    except InputError as error:
        raise separation.explained(error) from None
    if not separation.warn_of_sizes(result.labels, constraints):
        warn_of_missed_shares(result.labels, constraints)
    return result


def _search_class_tolerances(rows: Rows, constraints: Constraints, options: Options) -> Result:
    """Search within narrow limits on the classes, and within wider ones if those clearly help.

    Groups can meet narrow limits in so few ways that all are lopsided. Only a slack of "auto" may
    widen them. Otherwise the result notes that it would, for the warning.
    """
    search = partial(_search, rows, constraints, _shuffled_units(rows, constraints, options))
    tolerances: tuple[float, ...] = (0.0,)
    if constraints.units.has_groups and constraints.strata.members is not None:
        tolerances = _GROUP_CLASS_TOLERANCES
    may_widen = options.slack == "auto"
    result = search(options, tolerances[0])
    for tolerance in tolerances[1:]:
        loss = result.loss_ratio()
        if loss <= 1 or not (may_widen or result.is_clearly_lopsided()):
            break
        freest = search(replace(options, slack=1, disperse=False), tolerance)
        if is_near(loss, freest.loss_ratio()):
            break
        if not may_widen:
            return replace(result, auto_would_widen=True)
        wider = search(options, tolerance)
        result = min(result, wider, key=Result.loss_ratio)
    return result


def _shuffled_units(rows: Rows, constraints: Constraints, options: Options) -> Array:
    """Mask the units whose labels are left to chance."""
    units = constraints.units
    if not options.shuffles_copies:
        return np.zeros(units.n_units, bool)
    has_copy = find_copies(rows, Scanner(rows.distances, units, options.workers))
    return has_copy & (constraints.fixed < 0)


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


def _checked(result: Result) -> Result:
    """Verify the labels. Warn, once, if the parts are *lopsided*: less alike than random ones."""
    verify(result.labels, result.constraints, result.given.quotas)
    # Shuffled units are as lopsided as chance has it, and no remedy would change that.
    if result.is_shuffled.any() and not result.balancer.can_free_rows:
        return result
    if result.has_warned or not result.is_clearly_lopsided():
        return result
    warn_of_lopsided(result.unit_labels, result.balancer, result.auto_would_widen)
    return replace(result, has_warned=True)


def partition_again(previous: Result, seen: set[int]) -> Result:
    """Find other labels, if it can be with a new `fingerprint`.

    The threshold search runs again only if some units are shuffled, since those fall anew.
    """
    balancer = previous.balancer
    labels = previous.unit_labels
    if previous.is_shuffled.any():
        options = balancer.options
        given = replace(previous.given, budget=options.budget(previous.constraints))
        problem, solution = _solve(previous.rows, given, labels, previous.is_shuffled, options)
        balancer = Balancer(problem, solution, balancer.likeness, options, balancer.seed)
        labels = solution.labels
    labels, slack = select_restart(balancer, labels, previous.slack, seen)
    return _checked(replace(previous, unit_labels=labels, slack=slack, balancer=balancer))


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
    # Whether wider limits on the classes would make the parts clearly more alike.
    auto_would_widen: bool = False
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

    def is_clearly_lopsided(self) -> bool:
        return self.balancer.likeness.is_lopsided(self.unit_labels, _CLEARLY)

    def report(self) -> Report:
        return measure_dispersion(self.balancer.problem, self.balancer.solution, self.unit_labels)
