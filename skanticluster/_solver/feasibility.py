"""Find labels that cut every edge and meet the quotas: greedily, by local search, and exactly."""

from collections.abc import Sequence

import numpy as np

from .._utils.arrays import apportion, chunks
from .._utils.budget import Budget, work
from .._utils.graphs import Edges, bipartite_flow
from .._utils.typing import Array
from .interchange import interchange
from .milp import solve_milp
from .quotas import LOAD, Quotas
from .repair import n_violations, repair


def meet_quotas(
    edges: Edges, starts: Sequence[Array], quotas: Quotas, budget: Budget, rng: np.random.Generator
) -> tuple[Array | None, bool]:
    """Return valid labels or None, and whether that answer is proven.

    Complete the `starts`, in which -1 marks a free unit, and repair the best. If that fails,
    solve a MILP.
    """
    labels = repair(edges, _best_start(edges, starts, quotas, budget, rng), quotas, budget, rng)
    if not n_violations(edges, labels, quotas):
        return labels, True
    return solve_milp(edges, quotas, budget, rng)


def nearest_feasible(
    links: Edges,
    starts: Sequence[Array],
    wanted: Quotas,
    limits: Quotas,
    budget: Budget,
    importance: Array | None = None,
) -> tuple[Array | None, bool]:
    """Come as near to `wanted` as the links and the hard `limits` on the loads allow.

    Return the labels or None, and whether the MILP has finished. The caller's seed has no part.
    """
    rng = np.random.default_rng(0)

    def is_allowed(labels: Array | None) -> bool:
        return labels is not None and not n_violations(links, labels, limits)

    def distance(labels: Array) -> float:
        return float(np.ptp(np.append(wanted.misses(wanted.counts(labels)), 0)))

    with budget.part(1 / 2, multiplier=4) as half:
        start = _best_start(links, starts, wanted, half, rng)
        repaired = repair(links, start, wanted, half, rng, importance)
        if not n_violations(links, repaired, wanted):
            return repaired, True
        # Without classes the MILP minimises the miss. With them it only tries to meet `wanted`.
        milp_limits = None if wanted.has_classes else limits
        exact, is_proven = solve_milp(links, wanted, half, rng, milp_limits)
        # Of two that miss by as much, the repaired one spares the other anticlusters.
        found = [repaired, exact]
        if not any(map(is_allowed, found)) and not (is_proven and milp_limits):
            # Aiming at `wanted` has broken the limits. Meet those first, and then aim again.
            complete = [labels for labels in (repaired, *starts) if labels.min() >= 0]
            start = _best_start(links, complete, limits, half, rng)
            start = repair(links, start, limits, half, rng)
            repaired = repair(links, start, wanted, half, rng, importance)
            found = [repaired if is_allowed(repaired) else start]
    allowed = [labels for labels in found if labels is not None and is_allowed(labels)]
    return min(allowed, key=distance, default=None), is_proven


def _best_start(
    edges: Edges, starts: Sequence[Array], quotas: Quotas, budget: Budget, rng: np.random.Generator
) -> Array:
    best = starts[0]
    fewest = np.inf
    for labels in starts:
        if labels.min() < 0:
            labels = charged_fill(labels, quotas, budget, rng)
        labels = interchange(labels, quotas, edges, rng, budget)
        if (count := n_violations(edges, labels, quotas)) < fewest:
            best = labels
            fewest = count
        if not fewest:
            break
    return best


def charged_fill(labels: Array, quotas: Quotas, budget: Budget, rng: np.random.Generator) -> Array:
    """Do as `fill`, and charge for it."""
    n_groups = int(np.count_nonzero((labels < 0) & (quotas.n_rows != 1)))
    entries = len(labels) + 4 * quotas.lower.size
    products = n_groups * quotas.lower.size
    budget.spend(work("fill", entries=entries, groups=n_groups, products=products))
    return fill(labels, quotas, rng)


def fill(labels: Array, quotas: Quotas, rng: np.random.Generator) -> Array:
    """Give every unit labelled -1 a label, at random and without regard to any edge.

    Groups and large weights go first, one by one. Single rows come last, by a maximum flow: with
    exact sizes they meet the quotas whenever the units placed before them allow it. Their weights
    are left to chance: a class whose weights were shared out evenly would inflate a score.
    """
    labels = labels.copy()
    units = rng.permutation(np.flatnonzero(labels < 0))
    n_classes = np.diff(quotas.table.indptr)[quotas.types[units]]
    single = (quotas.n_rows[units] == 1) & (n_classes <= 1) & ~quotas.is_large[units]
    if not single.all():
        _place_greedily(units[~single], labels, quotas, rng)
    if single.any():
        rows = units[single]
        column = quotas.class_column(rows)
        supply = np.bincount(column, minlength=quotas.n_columns)
        counts = quotas.counts(labels)
        loads = _demand(quotas.load[rows].sum(), quotas, counts)
        plan = _transport(supply, apportion(len(rows), loads), quotas, counts, rng)
        each_label = np.tile(np.arange(quotas.n_clusters), quotas.n_columns)
        labels[rows[np.argsort(column, kind="stable")]] = np.repeat(each_label, plan.T.ravel())
    return labels


def _place_greedily(units: Array, labels: Array, quotas: Quotas, rng: np.random.Generator) -> None:
    """Put each unit, roughly the largest first, where most room is left for what it holds."""
    # Weights are measured in rows here, so that the classes have a say too.
    scales = np.ones(quotas.n_columns)
    scales[LOAD] = max(quotas.load.sum(), 1) / max(np.abs(quotas.n_rows).sum(), 1)
    middle = (quotas.lower + quotas.upper) / 2 / scales
    room = middle - quotas.counts(labels) / scales
    share = np.maximum(middle[:, LOAD], 1)
    units = units[np.argsort(-quotas.load[units] * rng.uniform(1, 1.2, len(units)))]
    for batch in chunks(units, 2**16 // max(middle.shape) + 1):
        contents = quotas.contents(batch) / scales
        # Half a unit's square is what it costs itself; the rest breaks ties at random.
        costs = (
            np.square(contents).sum(axis=1)[:, None] / 2 + rng.random((len(batch), len(room))) / 8
        )
        for unit, content, cost in zip(batch.tolist(), contents, costs, strict=True):
            label = labels[unit] = ((room @ content - cost) / share).argmax()
            room[label] -= content


def _transport(
    supply: Array, demand: Array, quotas: Quotas, counts: Array, rng: np.random.Generator
) -> Array:
    """Decide how many single rows of each column go to each anticluster."""
    if not quotas.has_classes:
        return demand[:, None]
    plan = np.maximum(quotas.lower - counts, 0)
    plan = plan * np.minimum(plan.sum(axis=0), supply) // np.maximum(plan.sum(axis=0), 1)
    # In random order, or the flow would send the first small classes to the first labels.
    order = rng.permutation(quotas.n_columns)
    # Each pass places what those before it could not. The last ignores the classes' bounds.
    passes = [(demand, quotas.upper - counts), (demand, np.full_like(plan, supply.sum()))]
    if quotas.is_weighted:
        # No bound counts the rows then, so the demand gives way before the classes do.
        passes.insert(1, (np.full_like(demand, supply.sum()), quotas.upper - counts))
    for most, ceiling in passes:
        left = supply - plan.sum(axis=0)
        if left.any():
            need = np.maximum(most - plan.sum(axis=1), 0)
            room = np.maximum(ceiling - plan, 0)
            plan[:, order] += bipartite_flow(need, room[:, order], left[order])
    return plan


def _demand(load: int, quotas: Quotas, counts: Array) -> Array:
    """Share out a load so that each anticluster is within its bounds, and near their middle."""
    least = (quotas.lower - counts)[:, LOAD]
    most = (quotas.upper - counts)[:, LOAD]
    demand = apportion(load, np.maximum((least + most) / 2, 0))
    least, most = np.maximum(least, 0), np.maximum(most, 0)
    if (np.clip(demand, least, most) == demand).all() or not least.sum() <= load <= most.sum():
        return demand
    return least + apportion(load - least.sum(), most - least)
