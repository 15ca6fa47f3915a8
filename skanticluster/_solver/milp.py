"""Colouring under quotas as a mixed-integer linear program, which HiGHS solves exactly."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp
from scipy.sparse import csr_array, diags_array, eye_array, hstack, kron

from .._utils.budget import Budget, estimate, work
from .._utils.errors import BudgetWarning
from .._utils.graphs import Edges
from .._utils.interrupts import interruptibly
from .._utils.messages import warn
from .._utils.typing import Array
from .cliques import clique_cover
from .quotas import Quotas

# The statuses of `scipy.optimize.milp`.
OPTIMAL = 0
OUT_OF_TIME = 1
INFEASIBLE = 2


@dataclass(frozen=True)
class _Params:
    # Beyond this, HiGHS seldom gets past its root within a budget.
    max_variables: int = 1500
    # Up to so many heavy units for each anticluster, HiGHS usually settles a threshold where the
    # repair has failed. More make a hard knapsack of each, and HiGHS will try all its cuts.
    few_heavy_units: int = 6
    # What one run may take at first: any model, and such a hard one. Both grow with the budget's
    # multiplier, and the second stays within a fraction of what is left.
    attempt_work: float = 5e5
    hard_attempt_work: float = 1e5
    hard_fraction: float = 1 / 12
    # After Ctrl-C, a run goes on in the background until its time limit. This is the first limit.
    first_limit_seconds: float = 60
    # When to give a run up, with ten times the budget on top. The slowest root that we know of
    # takes 22 s.
    backstop_seconds: float = 60
    # A miss of weight is minimised to this fraction of a step, about 0.01% of a share.
    weight_precision: float = 1 / 32


_PARAMS = _Params()


class _Items(NamedTuple):
    """The sets of interchangeable units. Each gets one integer variable per anticluster.

    A unit with an edge is an item by itself, and the other free units form one for each type
    and load. Fixed units without an edge are in none, and only shift the bounds.
    """

    # The units that are in an item, and the item of each unit.
    units: Array
    of_unit: Array
    # For each item, the number of its units, and what one of them adds to the counts.
    copies: Array
    contents: csr_array


def solve_milp(
    edges: Edges,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
    limits: Quotas | None = None,
) -> tuple[Array | None, bool]:
    """Find labels that cut every edge and meet the quotas, if the budget allows a try.

    Return the labels or None, and whether that answer is proven. Given hard `limits` on the
    loads, the quotas may be missed, and the largest shortfall plus the largest excess is minimised.
    """
    k = quotas.n_clusters
    hard_quotas = limits or quotas
    labels = quotas.fixed.copy()
    labels[edges.ends] = -1
    if labels.min() >= 0:
        return (labels if hard_quotas.are_met(labels) else None), True
    items = _items(edges, np.flatnonzero(labels < 0), quotas)
    n_items = len(items.copies)
    is_limited = budget.left < np.inf
    is_large = n_items * k > _PARAMS.max_variables or len(edges) > budget.max_milp_entries / 2
    if is_limited and (is_large or budget.left <= 0):
        return None, False

    budget.spend(work("MILP setup", edges=len(edges)))
    cliques = clique_cover(items.of_unit[edges.ends])
    n_entries = k * (n_items + items.contents.nnz + sum(map(len, cliques)) + 4 * quotas.n_columns)
    if is_limited and _node_limit(n_entries, budget) is None:
        return None, False
    is_hard = quotas.has_heavy_units and len(edges) and n_items > _PARAMS.few_heavy_units * k
    allowed = budget.for_attempt(_PARAMS.hard_attempt_work, _PARAMS.hard_fraction)
    if is_hard and limits is None and _work(n_entries, 1) > allowed:
        return None, False

    model = _model(items, cliques, quotas, quotas.counts(labels), limits)
    result = _solve(model, n_entries, budget)
    if result.x is None:
        return None, result.status == INFEASIBLE
    placed = np.rint(result.x[: n_items * k]).astype(np.int64)
    order = rng.permutation(items.units)
    by_item = order[np.argsort(items.of_unit[order], kind="stable")]
    labels[by_item] = np.repeat(np.tile(np.arange(k), n_items), placed)
    # HiGHS works to a tolerance, which large groups can turn into a whole row.
    if not hard_quotas.are_met(labels):
        return None, False
    return labels, result.status == OPTIMAL


def _items(edges: Edges, units: Array, quotas: Quotas) -> _Items:
    key = quotas.types.copy()
    if quotas.is_weighted:
        key += quotas.n_types * np.unique(quotas.load, return_inverse=True)[1]
    of_unit = np.full(quotas.n_units, -1)
    key[edges.ends] = edges.ends + key.max() + 1
    _, first, of_unit[units], copies = np.unique(
        key[units], return_index=True, return_inverse=True, return_counts=True
    )
    return _Items(units, of_unit, copies, quotas.sparse_contents(units[first]))


def _model(
    items: _Items, cliques: list[list[int]], quotas: Quotas, settled: Array, limits: Quotas | None
) -> dict[str, Any]:
    """Build `milp`'s arguments. `settled` holds the counts of the units that are in no item.

    Variable i * k + g counts the copies of item i in anticluster g. With `limits`, two more are
    the largest shortfall and the largest excess. The quotas are measured in their `steps`.
    """
    k = quotas.n_clusters
    copies = items.copies
    n_misses = 0 if limits is None else 2
    precision = _PARAMS.weight_precision if quotas.is_weighted else 1
    shortfall, excess = precision * np.eye(2, n_misses)

    def constraint(counts: Any, misses: Any, lower: Any, upper: Any) -> LinearConstraint:
        last = csr_array(np.full((counts.shape[0], n_misses), misses, float))
        return LinearConstraint(hstack([counts, last], format="csr"), lower, upper)

    steps = quotas.steps.T.ravel()
    tally = csr_array(diags_array(1 / steps) @ kron(items.contents.T, eye_array(k), format="csr"))

    def left(bounds: Array) -> Array:
        """Return the bounds less the settled counts, for the first rows of `tally`."""
        return (bounds - settled[:, : bounds.shape[1]]).T.ravel() / steps[: bounds.size]

    constraints = [
        constraint(kron(eye_array(len(copies)), np.ones((1, k)), format="csr"), 0, copies, copies),
        constraint(tally, shortfall, left(quotas.lower), np.inf),
        constraint(tally, -excess, -np.inf, left(quotas.upper)),
    ]
    if limits is not None:
        constraints.append(constraint(tally[:k], 0, left(limits.lower), left(limits.upper)))
    if cliques:
        rows = np.repeat(np.arange(len(cliques)), [len(clique) for clique in cliques])
        members = csr_array(
            (np.ones(len(rows)), (rows, np.concatenate(cliques))), (len(cliques), len(copies))
        )
        constraints.append(constraint(kron(members, eye_array(k), format="csr"), 0, 0, 1))
    is_miss = np.arange(len(copies) * k + n_misses) >= len(copies) * k
    ones = _known_ones(items, cliques, quotas, limits or quotas)
    upper = np.append(np.repeat(copies, k), [np.inf] * n_misses)
    return {
        "c": is_miss * 1.0,
        # A fractional miss would settle at 1.999999 for 2, which HiGHS then calls a solve error.
        "integrality": 1,
        "bounds": Bounds(np.bincount(ones, minlength=len(is_miss)), upper),
        "constraints": constraints,
    }


def _known_ones(items: _Items, cliques: list[list[int]], quotas: Quotas, limits: Quotas) -> Array:
    """List the variables that may be set to 1: those of fixed units, or else of one clique."""
    k = quotas.n_clusters
    if quotas.has_fixed:
        fixed = items.units[quotas.fixed[items.units] >= 0]
        return items.of_unit[fixed] * k + quotas.fixed[fixed]
    # Labels can be renamed only where all anticlusters have the same bounds.
    bounds = np.hstack([quotas.lower, quotas.upper, limits.lower, limits.upper])
    if np.ptp(bounds, axis=0).any():
        members = []
    else:
        members = max(cliques, key=len, default=[])[:k]
    return np.array(members, np.int64) * k + np.arange(len(members))


def _node_limit(n_entries: int, budget: Budget) -> int | None:
    """Return how many nodes a finite budget allows a model, or None if it is too large to try."""
    allowance = budget.for_attempt(_PARAMS.attempt_work, fraction=1)
    allowance -= estimate("MILP", entries=n_entries, squared_entries=n_entries**2)
    # A model can cost a hundred times the usual, so large ones need a budget to match.
    affordable = 1000 + budget.left / estimate("MILP", 0, cut_entries=1)
    if allowance < 0 or n_entries > min(budget.max_milp_entries, affordable):
        return None
    return 2 + int(allowance / estimate("MILP", 0, nodes=1, node_entries=n_entries))


def _solve(model: dict[str, Any], n_entries: int, budget: Budget) -> OptimizeResult:
    """Run HiGHS within the budget, and charge for it."""
    # Without a gap, "optimal" means optimal. With its presolve, HiGHS 1.12 calls some feasible
    # models infeasible, so such a run proves nothing.
    options: dict[str, Any] = {"mip_rel_gap": 0.0, "presolve": False}
    if budget.left == np.inf:
        # It does find labels sooner, which is worth a first try where no budget ends the wait.
        result = run_highs(model, options | {"presolve": True})
        if result.x is not None:
            return result
        return run_highs(model, options)
    options["node_limit"] = _node_limit(n_entries, budget)
    result = run_highs(model, options, backstop=_PARAMS.backstop_seconds + 10 * budget.left / 1e6)
    if result.status == OUT_OF_TIME:
        spent = budget.left
    else:
        # A reached node limit comes back as status 4, without a count.
        finished = result.status in (OPTIMAL, INFEASIBLE)
        if finished:
            n_nodes = result.get("mip_node_count") or 0
        else:
            n_nodes = options["node_limit"]
        spent = _work(n_entries, n_nodes if n_nodes > 1 else 0)
    budget.spend(spent)
    if spent > budget.left / 2:
        budget.max_milp_entries = n_entries / 2
    return result


def _work(n_entries: int, n_nodes: int) -> float:
    # Only a run that branches has tried cuts, and a small model has few to try.
    if n_nodes:
        cut_entries = n_entries * min(n_entries / 1600, 1)
    else:
        cut_entries = 0
    return work(
        "MILP",
        entries=n_entries,
        squared_entries=n_entries**2,
        cut_entries=cut_entries,
        nodes=n_nodes,
        node_entries=n_nodes * n_entries,
    )


def run_highs(
    model: dict[str, Any], options: dict[str, Any], backstop: float = np.inf
) -> OptimizeResult:
    """Call `milp` so that Ctrl-C gets through. After `backstop` seconds, warn and give up.

    What HiGHS has when its time is up would depend on the machine. So that is dropped, and the run
    starts over with four times as long.
    """
    seconds = min(_PARAMS.first_limit_seconds, backstop)
    while True:
        # The thread has a second use. HiGHS keeps a thread pool for each thread that calls it, and
        # hangs on one that a fork has inherited.
        result = interruptibly(partial(milp, **model, options=options | {"time_limit": seconds}))
        if result.status != OUT_OF_TIME:
            return result
        if seconds >= backstop:
            message = (
                f"The integer solver was stopped after {seconds:.0f} seconds, far beyond its "
                "budget. The result is valid, but a faster or less busy machine may find another. "
                "A higher `effort` waits longer."
            )
            warn(BudgetWarning(message, "solver stopped", seconds=seconds))
            return OptimizeResult(status=OUT_OF_TIME, x=None)
        seconds = min(4 * seconds, backstop)
