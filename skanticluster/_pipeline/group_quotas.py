"""Quotas for whole groups, which can seldom meet the wanted sizes and class counts exactly.

So search for the partition that comes nearest, and set the bounds just wide enough for it.
"""

import heapq
from bisect import bisect_left

import numpy as np
from scipy.sparse import hstack

from .._constraints import (
    CLASSES,
    LOAD,
    Constraints,
    Quotas,
    class_counts,
    floor_and_ceiling,
    giant_group_note,
    no_room,
)
from .._solver import Components, color_links, meet_quotas, nearest_feasible, repair, reshuffle
from .._utils.budget import Budget
from .._utils.errors import InputError
from .._utils.graphs import Edges
from .._utils.typing import Array

# How much more a row of a rare class may weigh than one of the commonest.
_MAX_RARITY = 100
# The weight of a class's presence in an anticluster, which no other miss makes up for.
_PRESENCE_WEIGHT = 1e9


def nearest_sizes(constraints: Constraints, budget: Budget) -> tuple[Quotas, Array]:
    """Return quotas on the loads that can be met, and labels that meet them and the links.

    Sizes that were given as counts must be met exactly. Those rounded from shares may give way.
    """
    rng = np.random.default_rng(0)
    units = constraints.units
    links = constraints.links
    ones = np.ones((constraints.n_clusters, 1), np.int64)
    # These ask only that no anticluster is empty.
    loose = Quotas.of(class_counts(units.of_row), ones, ones * len(units.of_row), constraints.fixed)
    if len(links):
        colorings = [color_links(links, loose, budget, rng)]
    else:
        colorings = []
    if constraints.n_clusters == 2:
        return _two_sizes(constraints, loose, colorings, rng)
    return _many_sizes(constraints, loose, colorings, budget, rng)


def _two_sizes(
    constraints: Constraints, loose: Quotas, colorings: list[Array], rng: np.random.Generator
) -> tuple[Quotas, Array]:
    """The subset sum lists every size that the first anticluster can have."""
    sizes = constraints.sizes
    components = Components.of(constraints.links.ends, loose)
    total = sizes.counts.sum()
    wanted = sizes.counts[0]
    options = components.reachable_loads()
    options = options[(options > 0) & (options < total)]
    if sizes.shares is None and wanted not in options:
        at = int(np.searchsorted(options, wanted))
        around = options[max(at - 1, 0) : at + 1]
        raise _unreachable(constraints, np.column_stack([around, total - around]), is_proven=True)
    if (capacities := sizes.capacities) is not None:
        options = options[(options <= capacities[0]) & (total - options <= capacities[1])]
        if not len(options):
            raise _overflow(constraints, loose, colorings, is_proven=True)
    if capacities is not None or sizes.round_either_way:
        wanted = np.round(sizes.target[0], 6)
    miss = np.abs(options - wanted)
    closest = options[miss == miss.min()]
    # Of two mirror images, keep the one with the first anticluster larger.
    are_mirrored = 2 * wanted == total and not loose.has_fixed
    low, high = closest[-1 if are_mirrored else 0], closest[-1]
    quotas = loose.with_loads(np.array([low, total - high]), np.array([high, total - low]))
    return quotas, components.draw(high, rng)


def _many_sizes(
    constraints: Constraints,
    loose: Quotas,
    colorings: list[Array],
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Quotas, Array]:
    """Start from a greedy packing, and search for a better one only where that is asked for."""
    sizes = constraints.sizes
    links = constraints.links
    target = constraints.sizes.target
    labels = _largest_first(loose, target)
    if np.ptp(target) == 0 and not loose.has_fixed:
        # Rename the labels, so that the first anticlusters are the larger ones.
        labels = np.argsort(np.argsort(-loose.loads(labels), kind="stable"))[labels]
    wanted = loose.with_loads(*sizes.bounds)
    limits = loose
    if sizes.capacities is not None:
        limits = loose.with_loads(np.ones_like(sizes.counts), sizes.capacities)
        wanted = loose.with_loads(*floor_and_ceiling(target))
    elif sizes.shares is not None and not wanted.are_met(labels):
        # As near as the greedy packing is near enough, and leaves room for the dispersion.
        miss = loose.loads(labels) - target
        lower, upper = np.ceil(target + miss.min() - 1e-6), np.floor(target + miss.max() + 1e-6)
        wanted = loose.with_loads(lower, upper)
    wanted = wanted.clipped(limits.lower, limits.upper)

    starts = [reshuffle(links, labels, loose, rng), *colorings, loose.fixed]
    nearest, is_proven = nearest_feasible(links, starts, wanted, limits, budget)
    if nearest is None:
        raise _overflow(constraints, loose, colorings, is_proven)
    reached = loose.counts(nearest)
    if sizes.shares is None and not wanted.are_met(nearest):
        raise _unreachable(constraints, reached.T, is_proven)
    return wanted.widened(reached).clipped(limits.lower, limits.upper), nearest


def _largest_first(quotas: Quotas, target: Array) -> Array:
    """Give each group, the largest first, to the anticluster with most room (Graham, 1969)."""
    labels = quotas.fixed.copy()
    load = quotas.load
    filled = quotas.loads(labels)
    heap = sorted((-room, label) for label, room in enumerate((target - filled).tolist()))
    empty = set(np.flatnonzero(filled == 0).tolist())
    order = np.argsort(-load, kind="stable")
    order = order[labels[order] < 0]
    for placed, (group, size) in enumerate(zip(order.tolist(), load[order].tolist(), strict=True)):
        if len(order) - placed == len(empty):
            labels[order[placed:]] = [label for _, label in sorted(heap) if label in empty]
            break
        overflow, label = heap[0]
        heapq.heapreplace(heap, (overflow + size, label))
        labels[group] = label
        empty.discard(label)
    return labels


def with_classes(
    on_loads: Quotas,
    labels: Array,
    constraints: Constraints,
    needs_every_class: bool,
    tolerance: float,
    budget: Budget,
) -> tuple[Quotas, Array]:
    """Add bounds on the classes to quotas `on_loads`, which `labels` meet; return new labels too.

    Each count should be within the fraction `tolerance` of its share, and no anticluster should
    lack a class that it could have. Anticluster 0 needs them all if `needs_every_class`.
    """
    members = constraints.strata.members
    sizes = constraints.sizes.counts
    assert members is not None
    # Folds get equal shares. Other shares follow the loads if these are exact, or else the sizes.
    is_exact = (on_loads.lower == on_loads.upper).all()
    is_even = np.ptp(sizes) <= 1
    if is_even:
        parts = np.ones(len(sizes))
    else:
        if is_exact:
            parts = on_loads.lower[:, LOAD]
        else:
            parts = sizes
    share = np.outer(parts, members.sum(axis=0)) / parts.sum()
    # The groups that are fixed to one label cannot be parted, and so count as one.
    inseparable = class_counts(constraints.anchored.of_row, members)
    needed = ((inseparable[:, CLASSES] > 0).sum(axis=0) >= len(sizes)) & (is_even | (share >= 1))
    needed[0] |= needs_every_class

    lower = np.minimum(np.floor(share + 1e-9), np.ceil((1 - tolerance) * share - 1e-6))
    upper = np.maximum(np.ceil(share - 1e-9), np.floor((1 + tolerance) * share + 1e-6))
    lower, upper = (np.maximum(bound, needed).astype(np.int64) for bound in (lower, upper))
    wanted = Quotas.of(
        class_counts(constraints.units.of_row, members),
        np.hstack([on_loads.lower, lower]),
        np.hstack([on_loads.upper, upper]),
        on_loads.fixed,
    )
    labels = _nearest_classes(constraints.links, labels, wanted, on_loads, needed, share, budget)

    counts = wanted.counts(labels)
    # A group that overfills a class by itself widens its own anticluster's bounds, and no others.
    entries = inseparable.tocoo()
    overfills = entries.data > wanted.upper[labels[entries.row], entries.col]
    excused = np.isin(np.arange(len(sizes)), labels[entries.row[overfills]])
    at_least = np.hstack([on_loads.lower, needed & (counts[:, CLASSES] > 0)])
    return wanted.widened(counts, excused).clipped(at_least), labels


def _nearest_classes(
    links: Edges,
    start: Array,
    wanted: Quotas,
    on_loads: Quotas,
    needed: Array,
    share: Array,
    budget: Budget,
) -> Array:
    """Keep the links and loads. Minimise the `needed` classes that are absent, then the misses."""
    # As in a chi-squared statistic, a row matters more to a rare class. The loads matter most.
    rarity = np.minimum(share.sum(axis=0).max() / share.sum(axis=0), _MAX_RARITY)
    importance = np.append(rarity.max(), rarity)
    labels, _ = nearest_feasible(links, [start, wanted.fixed], wanted, on_loads, budget, importance)
    assert labels is not None, "the start meets the loads"

    def lacking(labels: Array) -> Array:
        return needed & (wanted.counts(labels)[:, CLASSES] == 0)

    if not lacking(labels).any():
        return labels
    presence = _with_presence(wanted, slice(LOAD + 1), needed)
    fuller, _ = nearest_feasible(links, [labels], presence, on_loads, budget)
    if fuller is None or lacking(fuller).sum() >= lacking(labels).sum():
        return labels
    both = _with_presence(wanted, slice(None), needed & ~lacking(fuller))
    importance = np.append(importance, np.full(len(rarity), _PRESENCE_WEIGHT))
    with budget.part(1 / 2, multiplier=4) as half:
        return repair(links, fuller, both, half, np.random.default_rng(0), importance)


def _with_presence(quotas: Quotas, kept: slice, needed: Array) -> Quotas:
    """Keep some columns, and add one for each class that counts the groups which have it."""
    contents = quotas.table[quotas.types]
    has_class = (contents[:, CLASSES] > 0).astype(np.int64)
    lower = np.hstack([quotas.lower[:, kept], needed])
    upper = np.hstack([quotas.upper[:, kept], np.full(needed.shape, quotas.n_units)])
    return Quotas.of(
        hstack([contents[:, kept], has_class], format="csr"), lower, upper, quotas.fixed
    )


def _unreachable(constraints: Constraints, reachable: Array, is_proven: bool) -> ValueError:
    """Explain that the sizes cannot be met, and name some that can."""
    sizes = constraints.sizes.counts
    under = "whole groups"
    if "fixed" in constraints.names():
        under += " and the other constraints"
    elif len(constraints.links):
        under += " and the cannot_link pairs"
    options = " or ".join(str(option) for option in reachable.tolist())
    note = giant_group_note(constraints.units.n_rows, sizes)
    message = (
        f"The search budget ran out before the sizes {sizes.tolist()} were met with {under}. "
        f"The nearest reachable sizes found are {options}: pass those, give the sizes as "
        f"fractions, or raise `effort`.{note}"
    )
    if is_proven:
        message = (
            f"The sizes {sizes.tolist()} are infeasible with {under}. The nearest reachable "
            f"sizes are {options}: pass those, or give the sizes as fractions.{note}"
        )
    return InputError(message, "unreachable sizes", nearest=reachable.tolist(), is_proven=is_proven)


def _overflow(
    constraints: Constraints, loose: Quotas, colorings: list[Array], is_proven: bool
) -> ValueError:
    """Explain that the groups do not fit into `max_size`, and name places and parts that do."""
    rng = np.random.default_rng(0)
    links = constraints.links
    capacities = constraints.sizes.capacities
    assert capacities is not None, "without them, the colouring of the links will do"
    wanted = loose.with_loads(np.ones_like(capacities), capacities)
    starts = [*(colorings or [_largest_first(loose, capacities)]), loose.fixed]
    labels, _ = nearest_feasible(links, starts, wanted, loose, Budget.for_effort(1))
    assert labels is not None, "the first start meets the loose quotas"
    n_more = max((loose.loads(labels) - capacities).max(), 1)

    def fits(k: int) -> bool:
        more = loose.with_loads(np.ones(k), np.full(k, capacities[0]))
        starts = [_largest_first(more, more.upper[:, LOAD])]
        return meet_quotas(links, starts, more, Budget.for_effort(0.1), rng)[0] is not None

    n_parts = None
    total = loose.load.sum()
    largest = loose.load.max()
    if np.ptp(capacities) == 0 and largest <= capacities[0]:
        fewest = max(len(capacities) + 1, -(-total // capacities[0]))
        n_parts = bisect_left(range(loose.n_units), True, lo=fewest, key=fits)
    has_others = len(links) or loose.has_fixed
    if has_others:
        how = "under the other constraints"
    else:
        how = f"in whole groups of up to {largest}"
    is_plain = largest > capacities.max() or total > capacities.sum()
    return no_room(
        capacities, n_more, n_parts, f"{total} rows, {how},", is_proven or is_plain, largest
    )
