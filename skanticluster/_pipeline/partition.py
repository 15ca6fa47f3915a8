"""The one way through the stages, for the estimators and the splitters alike."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from .._balance import OBJECTIVES, Likeness, ObjectiveInputs, make_objective
from .._constraints import Arguments, Constraints, read_constraints
from .._distances import Rows, Scanner, read_rows
from .._solver import Problem, Report, any_solution, maximize_dispersion, measure_dispersion
from .._tables import transformed
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array
from .._utils.validation import generator
from .checks import is_clearly_lopsided, verify, warn_of_giant_group, warn_of_lopsided
from .options import Options
from .quotas import derive_quotas
from .slack import Balancer, balance, is_near, select_restart, select_slack

# With groups, a class count this near to its share is as good as exact; and "auto" may go this far.
_CLASS_TOLERANCE = 0.02
_WIDE_CLASS_TOLERANCE = 0.1


def partition(X: Any, arguments: Arguments, options: Options) -> Result:
    """Read the input, search, and check the result.

    With groups and strata, a slack of "auto" may search again within wider limits on the classes.
    """
    rows = read_input(X, options)
    constraints = read_constraints(arguments, X, rows.distances.n_samples)
    result = _search(rows, constraints, options, _CLASS_TOLERANCE)
    if options.slack == "auto" and _needs_wider_class_limits(result):
        wider = _search(rows, constraints, options, _WIDE_CLASS_TOLERANCE)
        result = min(result, wider, key=Result.loss_ratio)
    warn_of_giant_group(constraints)
    return _checked(result)


def _search(
    rows: Rows, constraints: Constraints, options: Options, class_tolerance: float
) -> Result:
    """Derive the quotas, maximise the dispersion, choose the slack, and balance."""
    rng = generator(options.random_state)
    budget = options.budget(constraints)
    balance_seed = int(rng.integers(2**62))

    # `start` holds valid labels, if deriving the quotas has found some.
    quotas, start = derive_quotas(constraints, class_tolerance, budget)

    scanner = Scanner(rows.distances, constraints.anchored, options.workers, options.verbose)
    problem = Problem(scanner, constraints, quotas, options.least_slack, budget, rng)
    solution = (maximize_dispersion if options.disperse else any_solution)(problem, start)

    inputs = ObjectiveInputs(rows, constraints, OBJECTIVES[options.objective], rng)
    with single_blas_thread():
        likeness = Likeness(inputs, make_objective(inputs, options.may_match_classes))
    balancer = Balancer(problem, solution, likeness, options, balance_seed)
    slack = select_slack(balancer)
    return Result(balance(balancer, slack), slack, rows, balancer)


def _checked(result: Result) -> Result:
    """Verify the labels. Warn, once, if the parts are *lopsided*: less alike than random ones."""
    balancer = result.balancer
    verify(result.labels, result.constraints, balancer.problem.quotas)
    if result.has_warned or not is_clearly_lopsided(result.unit_labels, balancer):
        return result
    auto_would_widen = balancer.options.slack != "auto" and _needs_wider_class_limits(result)
    warn_of_lopsided(result.unit_labels, balancer, auto_would_widen)
    return replace(result, has_warned=True)


def partition_again(previous: Result, seen: set[int]) -> Result:
    """Find other labels from the same threshold search, if it can be with a new `fingerprint`."""
    labels, slack = select_restart(previous.balancer, previous.unit_labels, previous.slack, seen)
    return _checked(replace(previous, unit_labels=labels, slack=slack))


@dataclass(frozen=True)
class Result:
    """A partition, with what is needed to report on it or to find another."""

    unit_labels: Array
    # The fraction of the dispersion that the labels were allowed to give up.
    slack: float
    rows: Rows
    # It holds the problem and the solver's solution.
    balancer: Balancer
    # Whether the caller has been warned of lopsided parts.
    has_warned: bool = False

    @property
    def constraints(self) -> Constraints:
        return self.balancer.problem.constraints

    @property
    def labels(self) -> Array:
        """The label of each row."""
        return self.constraints.units.per_row(self.unit_labels)

    def loss_ratio(self) -> float:
        return float(self.balancer.likeness.loss_ratios(self.unit_labels)[0])

    def report(self) -> Report:
        return measure_dispersion(self.balancer.problem, self.balancer.solution, self.unit_labels)


def read_input(X: Any, options: Options) -> Rows:
    """Transform X, and put its distances on the fastest exact path."""
    features, transformer = transformed(X, options.transformer, options.metric)
    rows = read_rows(features, options.metric, options.metric_params)
    if rows.features is None and OBJECTIVES[options.objective].needs_features:
        raise ValueError(
            f"The objective {options.objective!r} needs numeric features, and X holds precomputed "
            "distances or other objects. Pass the features, or use 'representative' or 'diversity'."
        )
    return rows._replace(transformer=transformer)


def _needs_wider_class_limits(result: Result) -> bool:
    """Groups can meet narrow limits on the classes in so few ways that all are lopsided."""
    constraints = result.constraints
    if not constraints.units.has_groups or constraints.strata.members is None:
        return False
    if (loss := result.loss_ratio()) <= 1:
        return False
    options = replace(result.balancer.options, slack=1, disperse=False)
    freest = _search(result.rows, constraints, options, _WIDE_CLASS_TOLERANCE)
    return not is_near(loss, freest.loss_ratio())
