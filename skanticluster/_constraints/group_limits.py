"""Quotas for groups: as near to the wanted sizes and class shares as whole groups come."""

import heapq
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._budget import Budget
from .._graphs import Components, Edges, choose_subset, reachable_sums
from .._typing import Array
from .counting import assign_exactly
from .fill import fill
from .quotas import Quotas, class_counts
from .repair import faults, repair

# Returns labels that part the links within the quotas, or raises a ValueError. That is graph
# colouring, so the solver supplies it; it is called only where there are links.
LinkParter: TypeAlias = Callable[[Edges, Quotas, Budget, np.random.Generator], Array]


def quotas_for_groups(
    groups: Array,
    classes: Array | None,
    links: Edges,
    sizes: Array,
    shares: Array | None,
    budget: Budget,
    part_links: LinkParter,
) -> tuple[Quotas, Array]:
    """Return quotas that can be met, and labels that meet them and the links.

    `sizes` must be met exactly, unless they were rounded from `shares`. The result
    depends on neither the distances nor the caller's seed.
    """
    rng, k = np.random.default_rng(0), len(sizes)
    loose = np.ones((k, 1), np.int64)
    quotas = Quotas.of(class_counts(groups, None), loose, loose * len(groups))
    linked = part_links(links, quotas, budget, rng) if len(links) else None
    if k == 2:
        quotas, labels = _two_sizes(quotas, links, sizes, shares is None, budget, rng)
    else:
        quotas, labels = _many_sizes(quotas, links, linked, sizes, shares, budget, rng)
    if classes is None:
        return quotas, labels
    return _with_classes(quotas, labels, groups, classes, links, sizes, budget, rng)


def _two_sizes(
    quotas: Quotas,
    links: Edges,
    sizes: Array,
    exact: bool,
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Quotas, Array]:
    components = Components.of(links.ends, quotas.mass)
    n_rows, base = sizes.sum(), quotas.mass[components.on_smaller].sum()
    options = base + np.flatnonzero(reachable_sums(components.imbalance))
    options = options[(options > 0) & (options < n_rows)]
    if exact and sizes[0] not in options:
        at = int(np.searchsorted(options, sizes[0]))
        around = options[max(at - 1, 0) : at + 1]
        raise _unreachable(sizes, np.column_stack([around, n_rows - around]), links, proven=True)
    miss = np.abs(options - sizes[0])
    nearest = options[miss == miss.min()]
    # Of two mirror images, keep the one with the first anticluster larger.
    low, high = nearest[-1 if sizes[0] == sizes[1] else 0], nearest[-1]
    quotas = quotas.bounded(np.array([[low], [n_rows - high]]), np.array([[high], [n_rows - low]]))
    return quotas, components.labels(~choose_subset(components.imbalance, high - base, rng))


def _many_sizes(
    quotas: Quotas,
    links: Edges,
    linked: Array | None,
    sizes: Array,
    shares: Array | None,
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Quotas, Array]:
    target = sizes if shares is None else shares * sizes.sum()
    labels = _largest_first(quotas.mass, target)
    if np.ptp(target) == 0:
        labels = np.argsort(np.argsort(-quotas.counts(labels)[:, 0], kind="stable"))[labels]
    wanted = quotas.bounded(sizes[:, None], sizes[:, None])
    if shares is not None and not wanted.are_met(labels):
        miss = quotas.counts(labels)[:, 0] - target
        lower, upper = np.ceil(target + miss.min() - 1e-6), np.floor(target + miss.max() + 1e-6)
        wanted = quotas.bounded(
            np.maximum(lower, 1).astype(np.int64)[:, None], upper.astype(np.int64)[:, None]
        )
    if linked is not None and len(links.inside(labels)):
        labels = linked
    labels, proven = _nearest(links, labels, wanted, wanted, np.array([True]), budget, rng)
    counts = quotas.counts(labels)
    miss = np.abs(wanted.excess(counts)).max()
    if shares is None and miss:
        raise _unreachable(sizes, counts.T, links, proven)
    return quotas.bounded(np.maximum(wanted.lower - miss, 1), wanted.upper + miss), labels


def _largest_first(mass: Array, target: Array) -> Array:
    """Give each group, the largest first, to the anticluster with most room, as GroupKFold."""
    heap = sorted((-room, label) for label, room in enumerate(target.tolist()))
    empty, labels = set(range(len(target))), np.empty(len(mass), np.int64)
    order = np.argsort(-mass, kind="stable")
    for placed, (group, size) in enumerate(zip(order.tolist(), mass[order].tolist(), strict=True)):
        if len(mass) - placed == len(empty):
            labels[order[placed:]] = [label for _, label in sorted(heap) if label in empty]
            break
        overflow, label = heap[0]
        heapq.heapreplace(heap, (overflow + size, label))
        labels[group] = label
        empty.discard(label)
    return labels


def _with_classes(
    quotas: Quotas,
    labels: Array,
    groups: Array,
    classes: Array,
    links: Edges,
    sizes: Array,
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Quotas, Array]:
    """Add each class's bounds: its share, give or take the least that the groups need."""
    # Shares follow the sizes where these are fixed, and the wish where they may vary.
    fixed = (quotas.lower == quotas.upper).all()
    parts = quotas.lower[:, 0] if fixed else np.ones(len(sizes)) if np.ptp(sizes) <= 1 else sizes
    share = np.outer(parts, np.bincount(classes)) / parts.sum()
    every = Quotas.of(class_counts(groups, classes), quotas.lower, quotas.upper)

    def within(lower: Array, upper: Array) -> Quotas:
        return every.bounded(np.hstack([quotas.lower, lower]), np.hstack([quotas.upper, upper]))

    def widened(slack: Array | float) -> Quotas:
        lower = np.minimum(np.floor(share), np.ceil(share - slack - 1e-6))
        upper = np.maximum(np.ceil(share), np.floor(share + slack + 1e-6))
        return within(np.maximum(lower, 0).astype(np.int64), upper.astype(np.int64))

    elastic = np.arange(share.shape[1] + 1) > 0
    labels, _ = _nearest(links, labels, widened(0), within(share, share), elastic, budget, rng)
    return widened(np.abs(every.counts(labels)[:, 1:] - share).max(axis=0)), labels


def _nearest(
    links: Edges,
    start: Array,
    wanted: Quotas,
    ideal: Quotas,
    elastic: Array,
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Array, bool]:
    """Meet `wanted`, or come as near to `ideal` in the elastic columns as the budget allows.

    `start` meets the links and the other columns, and so does the result. Also say
    whether the result is proven to be the nearest.
    """

    def misses(labels: Array) -> tuple[bool, float, float]:
        counts = ideal.counts(labels)
        miss = np.abs(ideal.excess(counts)).max(axis=0)
        invalid = len(links.inside(labels)) or miss[~elastic].any() or not counts[:, 0].all()
        return bool(invalid), miss.max(), miss.sum()

    if wanted.are_met(start):
        return start, True
    with budget.part(1 / 2, patience=2) as share:
        fresh = fill(np.full(len(start), -1), wanted, share, rng)
        nearer = min(start, fresh, key=lambda labels: sum(faults(links, labels, wanted)))
        found = repair(links, nearer, wanted, share, rng)
        proven = not any(faults(links, found, wanted))
        if not proven:
            exact, proven = assign_exactly(links, ideal, share, rng, elastic)
            found = min([start, found] if exact is None else [exact, start, found], key=misses)
    return found, proven


def _unreachable(sizes: Array, nearest: Array, links: Edges, proven: bool) -> ValueError:
    under = "whole groups" + (" and the cannot_link pairs" if len(links) else "")
    options = " or ".join(str(option) for option in nearest.tolist())
    if proven:
        return ValueError(
            f"The sizes {sizes.tolist()} are infeasible with {under}. The nearest reachable "
            f"sizes are {options}: pass those, or give the sizes as fractions."
        )
    return ValueError(
        f"The search budget ran out before the sizes {sizes.tolist()} were met with {under}. "
        f"The nearest reachable sizes found are {options}: pass those, give the sizes as "
        "fractions, or raise `effort`."
    )
