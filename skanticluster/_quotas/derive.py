"""Derive quotas that some partition can meet. For groups, see `size_limits` and `class_limits`."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._solver import LOAD, Quotas, color_links, fill, nearest_feasible, quotas_for_rows
from .._utils.arrays import apportion
from .._utils.budget import Budget
from .._utils.graphs import Edges
from .._utils.typing import Array
from .class_limits import with_classes
from .constraints import Constraints
from .size_limits import nearest_sizes
from .sizes import Sizes, floor_and_ceiling

# How far from its share a held-out class may be, so that the rare classes are trained on.
_SPARE_ROWS = 2
_SPARE_FRACTION = 0.05


def derive_quotas(
    constraints: Constraints, class_tolerance: float, budget: Budget
) -> tuple[Quotas, Array | None]:
    """Return the quotas, and labels that meet them and the links if some were found on the way.

    With groups, a class may miss its share by the fraction `class_tolerance`. The result depends
    on neither the distances nor the caller's seed.
    """
    sizes = constraints.sizes
    strata = constraints.strata
    # A classifier must be trained on every class of its target.
    needs_every_class = sizes.n_held_out > 0 and strata.is_target
    if constraints.needs_packing:
        quotas, labels = nearest_sizes(constraints, budget)
        if strata.members is None:
            return quotas, labels
        totals = strata.members.sum(axis=0)
        needs_every_class = needs_every_class and _can_spare_every_class(
            constraints.row_shares, totals
        )
        return with_classes(quotas, labels, constraints, needs_every_class, class_tolerance, budget)

    has_fixed = constraints.fixed.max() >= 0
    start = None
    if "cannot_link" in constraints.names() and (has_fixed or sizes.capacities is not None):
        sizes, start = _sizes_beside_links(constraints, budget)
    quotas = _for_single_rows(sizes, strata.classes)
    if needs_every_class:
        quotas = _training_on_every_class(quotas)
    if not has_fixed:
        return quotas, None
    aim = replace(quotas, fixed=constraints.fixed)
    quotas, labels = _with_fixed_rows(aim)
    if start is None or not len(constraints.links.inside(labels)):
        return quotas, labels
    return _with_links(quotas, aim, constraints.links, [start, labels], budget)


def _for_single_rows(sizes: Sizes, classes: Array | None) -> Quotas:
    quotas = quotas_for_rows(sizes.counts, classes)
    if not sizes.round_either_way:
        return quotas
    n_rows = sizes.counts.sum()
    of_classes = np.outer(sizes.target, np.bincount(quotas.types) @ quotas.table) / n_rows
    bounds = zip(sizes.bounds, floor_and_ceiling(of_classes), strict=True)
    return quotas.bounded(*map(np.column_stack, bounds))


def _sizes_beside_links(constraints: Constraints, budget: Budget) -> tuple[Sizes, Array]:
    """Let shares give way where the links rule them out. Return labels of those sizes too."""
    sizes = constraints.sizes
    if sizes.shares is None:
        exact = replace(quotas_for_rows(sizes.counts), fixed=constraints.fixed)
        return sizes, color_links(constraints.links, exact, budget, np.random.default_rng(0))
    _, labels = nearest_sizes(constraints, budget)
    counts = np.bincount(labels)
    if (np.clip(counts, *sizes.bounds) == counts).all():
        return sizes, labels
    return Sizes(counts, None), labels


def _with_links(
    nearest: Quotas, aim: Quotas, links: Edges, starts: list[Array], budget: Budget
) -> tuple[Quotas, Array]:
    """Keep the `nearest` bounds on the classes if the links allow. Or else come near to the `aim`.

    The first of the `starts` meets the links and the sizes.
    """
    no_classes = aim.classes[:, :0]
    on_sizes = aim.with_classes(no_classes, aim.lower[:, [LOAD]], aim.upper[:, [LOAD]])
    labels, _ = nearest_feasible(links, starts, nearest, on_sizes, budget)
    assert labels is not None, "the start meets the sizes"
    if nearest.are_met(labels):
        return nearest, labels
    labels, _ = nearest_feasible(links, [labels], aim, on_sizes, budget)
    assert labels is not None, "so do those labels"
    return aim.widened(aim.counts(labels), excused=True), labels


def _training_on_every_class(quotas: Quotas) -> Quotas:
    """Bound single rows so that anticluster 0 has every class, if the others can spare them."""
    sizes = quotas.lower[:, LOAD]
    totals = np.bincount(quotas.types)
    if quotas.lower[0].all() or sizes[0] < len(totals):
        return quotas
    lower = quotas.lower.copy()
    lower[0] = np.maximum(lower[0], 1)
    tight = quotas.bounded(lower, quotas.upper)
    if tight.are_met(fill(quotas.fixed, tight, np.random.default_rng(0))):
        return tight
    if not _can_spare_every_class(sizes, totals):
        return quotas
    trained = _trained(sizes, totals)
    share = np.column_stack(
        [sizes, np.vstack([trained, np.outer(sizes[1:] / sizes[1:].sum(), totals - trained)])]
    )
    return quotas.bounded(*floor_and_ceiling(share))


def _can_spare_every_class(sizes: Array, totals: Array) -> bool:
    """Say whether the held-out parts keep their make-up if anticluster 0 has every class.

    Neither a common class nor all the rest together may end up far from their share.
    """
    if sizes[0] < len(totals):
        return False
    largest = sizes[1:].max()
    share = totals * largest / sizes.sum()
    held_out = (totals - _trained(sizes, totals)) * largest / sizes[1:].sum()
    allowed = np.maximum(_SPARE_ROWS, _SPARE_FRACTION * np.minimum(share, largest - share))
    return bool((held_out - share <= allowed + 1e-9).all())


def _trained(sizes: Array, totals: Array) -> Array:
    """Give the rarest classes one training row each, and let the others share what is left."""
    is_rare = np.zeros(len(totals), bool)
    trained = totals * sizes[0] / sizes.sum()
    while (trained < 1 - 1e-9).any():
        is_rare |= trained < 1
        trained = np.where(
            is_rare, 1, totals * (sizes[0] - is_rare.sum()) / max(totals[~is_rare].sum(), 1)
        )
    return trained


def _with_fixed_rows(quotas: Quotas) -> tuple[Quotas, Array]:
    """Where the fixed rows rule out the classes' shares, widen the bounds as little as will do."""
    rng = np.random.default_rng(0)
    labels = fill(quotas.fixed, quotas, rng)
    if quotas.are_met(labels):
        return quotas, labels
    counts = _nearest_counts(quotas)
    labels = fill(quotas.fixed, quotas.bounded(counts, counts), rng)
    return quotas.widened(counts, excused=True), labels


def _nearest_counts(quotas: Quotas) -> Array:
    """Minimise the squared misses of the classes' bounds, given the sizes' and the fixed labels.

    This is a convex flow problem, solved exactly by cancelling cycles: each anticluster of a cycle
    passes some rows of one class on to the next, or else empty places. An assignment finds the best
    cycles, and the rows passed at a time are halved.
    """
    labels = quotas.fixed.copy()
    every = np.arange(quotas.n_clusters)
    placed = quotas.counts(labels)
    least = np.maximum(quotas.lower, placed)[:, LOAD]
    loads = least + apportion(len(labels) - least.sum(), quotas.upper[:, LOAD] - least)
    labels[labels < 0] = np.repeat(every, loads - placed[:, LOAD])
    counts = quotas.counts(labels)
    # To pass on an empty place is to gain a row.
    sign = np.where(np.arange(quotas.n_columns) == LOAD, -1, 1)

    def cost_of(change: Array | int) -> Array:
        squares = np.square(quotas.excess(counts + change), dtype=np.float64)
        squares[squares[:, LOAD] > 0, LOAD] = np.inf
        return np.where(counts + change < placed, np.inf, squares)

    n_passed = int(np.abs(quotas.excess(counts)).max())
    while n_passed:
        now = cost_of(0)
        giving = cost_of(-n_passed * sign) - now
        taking = cost_of(n_passed * sign) - now
        passed = np.array([(row + taking).argmin(axis=1) for row in giving])
        costs = giving[every[:, None], passed] + taking[every, passed]
        np.fill_diagonal(costs, 0)
        givers, takers = linear_sum_assignment(costs)
        if costs[givers, takers].sum() < 0:
            columns = passed[givers, takers]
            counts[givers, columns] -= n_passed * sign[columns]
            counts[takers, columns] += n_passed * sign[columns]
        else:
            n_passed //= 2
    return counts
