"""Limits on the sizes of anticlusters of whole groups or weights, which are seldom met exactly.

Each kind of request has a function for the limits that it aims at, as in the table of
`docs/constraints.md`. One search then finds labels that come nearest to those, and the limits widen
as far as these labels need.
"""

import heapq
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from .._solver import (
    LOAD,
    Components,
    Quotas,
    color_links,
    fill,
    interchange,
    meet_quotas,
    n_violations,
    nearest_feasible,
    reshuffle,
)
from .._utils.budget import Budget
from .._utils.errors import InputError
from .._utils.typing import Array
from .constraints import Constraints
from .sizes import Sizes, floor_and_ceiling, giant_group_note, no_room
from .weights import WEIGHT_TOLERANCE, Weights, no_room_for_weight

# Where its tolerance is out of reach, a weight may miss by this much more than the nearest labels
# do, though never by more than the worst part of the largest-first packing.
_WEIGHT_LEEWAY = 1e-4
# For the searches behind the advice of an error.
_ADVICE_EFFORT = 0.1


class Limits(NamedTuple):
    """The least and the largest load of each anticluster."""

    lower: Array
    upper: Array

    def within(self, others: "Limits") -> "Limits":
        return Limits(np.clip(self.lower, *others), np.clip(self.upper, *others))


def nearest_sizes(constraints: Constraints, budget: Budget) -> tuple[Quotas, Array]:
    """Return quotas on the loads that can be met, and labels that meet them and the links."""
    search = _Search(constraints, budget)
    sizes = constraints.sizes
    if constraints.weights is not None:
        limits, labels = search.by_weight(constraints.weights)
        return search.quotas(limits), labels
    if constraints.n_clusters == 2:
        limits, labels = search.by_subset_sum()
        return search.quotas(limits), labels

    packing = search.largest_first()
    if sizes.shares is None or not constraints.units.has_groups:
        wanted = Limits(*sizes.bounds)
    elif constraints.is_tight:
        wanted = _for_capacities(sizes)
    else:
        wanted = _for_shares(sizes, search.loads(packing))
    limits, labels = search.nearest_to(wanted, packing)
    return search.quotas(limits), labels


# The limits to aim at.


def _for_two_parts(sizes: Sizes, reachable: Array, has_fixed: bool, is_tight: bool) -> Limits:
    """Take the nearest of the sizes that the first anticluster can have, or both if two are."""
    total = sizes.counts.sum()
    wanted = sizes.counts[0]
    if is_tight or sizes.round_either_way:
        wanted = np.round(sizes.target[0], 6)
    miss = np.abs(reachable - wanted)
    low, high = reachable[miss == miss.min()][[0, -1]]
    if 2 * wanted == total and not has_fixed:
        # Of two mirror images, keep the one with the first anticluster larger.
        low = high
    return Limits(np.array([low, total - high]), np.array([high, total - low]))


def _for_shares(sizes: Sizes, packed: Array) -> Limits:
    """As near as the `packed` loads is near enough, and leaves room for the dispersion."""
    rounded = Limits(*sizes.bounds)
    if (np.clip(packed, *rounded) == packed).all():
        return rounded
    miss = packed - sizes.target
    lower = np.ceil(sizes.target + miss.min() - 1e-6)
    upper = np.floor(sizes.target + miss.max() + 1e-6)
    return Limits(lower, upper)


def _for_capacities(sizes: Sizes) -> Limits:
    return Limits(*floor_and_ceiling(sizes.target))


def _for_weights(sizes: Sizes, weights: Weights, shortfall: float, excess: float) -> Limits:
    """Allow these fractions of each share, and at least the tolerance."""
    lower = (1 - max(shortfall, WEIGHT_TOLERANCE)) * sizes.target
    upper = (1 + max(excess, WEIGHT_TOLERANCE)) * sizes.target
    return Limits(weights.padded(lower, sign=-1), weights.padded(upper))


def _with_leeway(misses: Array) -> Array:
    """Allow the tolerance beyond the nearest shortfall and excess, but hardly beyond the worse one.

    Beside one part that is far too heavy, the others need not be equal to the last digit.
    """
    allowed = np.minimum(misses + WEIGHT_TOLERANCE, misses.max() + _WEIGHT_LEEWAY)
    return np.where(np.round(misses, 9) > WEIGHT_TOLERANCE, allowed, misses)


# The search.


class _Search:
    """Looks for labels that meet the links and some limits. The caller's seed has no part in it."""

    def __init__(self, constraints: Constraints, budget: Budget) -> None:
        self._constraints = constraints
        self._sizes = constraints.sizes
        self._links = constraints.links
        self._budget = budget
        self._rng = np.random.default_rng(0)
        self._total = constraints.loads.sum()
        units = constraints.units
        loads = np.bincount(units.of_row, constraints.loads).astype(np.int64)
        ones = np.ones_like(self._sizes.counts)
        bounds = ones[:, None], ones[:, None] * self._total
        is_weighted = constraints.weights is not None
        # These ask only that no anticluster is empty.
        self._nonempty = Quotas.of(units.n_rows, loads, is_weighted, *bounds, constraints.fixed)
        # What no result may break.
        self._hard = Limits(ones, self._sizes.most)
        self._colorings = []
        if len(self._links):
            self._colorings.append(color_links(self._links, self._nonempty, budget, self._rng))
        if self._total > self._hard.upper.sum():
            raise self._overflow(is_proven=True)

    def quotas(self, limits: Limits) -> Quotas:
        return self._nonempty.with_loads(*limits)

    def loads(self, labels: Array) -> Array:
        return self._nonempty.loads(labels)

    def largest_first(self) -> Array:
        """Pack the units without regard to the links. Of equal parts, the first are the larger."""
        target = self._sizes.target
        labels = _largest_first(self._nonempty, target)
        if np.ptp(target) > 0 or self._nonempty.has_fixed:
            return labels
        by_load = np.argsort(-self.loads(labels), kind="stable")
        return np.argsort(by_load)[labels]

    def by_subset_sum(self) -> tuple[Limits, Array]:
        """For two anticlusters, list every size that the first can have, and choose among them."""
        sizes = self._sizes
        components = Components.of(self._links.ends, self._nonempty)
        firsts = components.reachable_loads()
        reachable = np.column_stack([firsts, self._total - firsts])
        reachable = reachable[(reachable > 0).all(axis=1)]
        if sizes.shares is None and sizes.counts[0] not in reachable[:, 0]:
            at = int(np.searchsorted(reachable[:, 0], sizes.counts[0]))
            raise self._unreachable(reachable[max(at - 1, 0) : at + 1], is_proven=True)
        reachable = reachable[(reachable <= self._hard.upper).all(axis=1)]
        if not len(reachable):
            raise self._overflow(is_proven=True)
        is_tight = self._constraints.is_tight
        limits = _for_two_parts(sizes, reachable[:, 0], self._nonempty.has_fixed, is_tight)
        return limits, components.draw(limits.upper[0], self._rng)

    def by_weight(self, weights: Weights) -> tuple[Limits, Array]:
        """Try random labels first, which suffice for most tables, and only then a packing."""
        sizes = self._sizes
        links = self._links
        wanted = _for_weights(sizes, weights, 0, 0).within(self._hard)
        aim = self.quotas(wanted)
        labels = reshuffle(links, fill(aim.fixed, aim, self._rng), aim, self._rng)
        labels = interchange(labels, aim, links, self._rng, self._budget)
        if not n_violations(links, labels, aim):
            return wanted, labels

        packing = self.largest_first()
        widest = self._hard
        if (self.loads(packing) > widest.upper).any():
            packing = _largest_first(self._nonempty, widest.upper)
        if is_valid := not n_violations(links, packing, self.quotas(widest)):
            misses = self._misses(packing)
            misses = np.minimum(misses + _WEIGHT_LEEWAY, misses.max())
            widest = _for_weights(sizes, weights, *misses).within(widest)
        starts = [packing, labels, *self._colorings]
        nearest, is_proven = nearest_feasible(links, starts, aim, self.quotas(widest), self._budget)
        if nearest is None and not is_valid:
            raise self._overflow(is_proven)
        labels = packing if nearest is None else nearest
        widened = _for_weights(sizes, weights, *_with_leeway(self._misses(labels)))
        return widened.within(widest), labels

    def nearest_to(self, wanted: Limits, packing: Array) -> tuple[Limits, Array]:
        """Return the limits, widened if they must be, and labels within them.

        Sizes that were given as counts must be met exactly. Those rounded from shares may give way.
        """
        aim = self.quotas(wanted.within(self._hard))
        shuffled = reshuffle(self._links, packing, self._nonempty, self._rng)
        starts = [shuffled, *self._colorings, aim.fixed]
        hard = self.quotas(self._hard)
        labels, is_proven = nearest_feasible(self._links, starts, aim, hard, self._budget)
        if labels is None:
            raise self._overflow(is_proven)
        reached = aim.counts(labels)
        if self._sizes.shares is None and not aim.are_met(labels):
            raise self._unreachable(reached.T, is_proven)
        widened = aim.widened(reached)
        limits = Limits(widened.lower[:, LOAD], widened.upper[:, LOAD])
        return limits.within(self._hard), labels

    def _misses(self, labels: Array) -> Array:
        """Return the largest shortfall and the largest excess, as fractions of a share."""
        ratios = self.loads(labels) / self._sizes.target
        return np.array([1 - ratios.min(), ratios.max() - 1])

    def _unreachable(self, reachable: Array, is_proven: bool) -> ValueError:
        """Explain that the sizes cannot be met, and name some that can."""
        sizes = self._sizes.counts
        under = "whole groups"
        if self._nonempty.has_fixed:
            under += " and the other constraints"
        elif len(self._links):
            under += " and the cannot_link pairs"
        options = " or ".join(str(option) for option in reachable.tolist())
        if is_proven:
            message = (
                f"The sizes {sizes.tolist()} are infeasible with {under}. The nearest reachable "
                f"sizes are {options}: pass those, or give the sizes as fractions."
            )
        else:
            message = (
                f"The search budget ran out before the sizes {sizes.tolist()} were met with "
                f"{under}. The nearest reachable sizes found are {options}: pass those, give the "
                "sizes as fractions, or raise `effort`."
            )
        message += giant_group_note(self._constraints.units.n_rows, sizes)
        nearest = reachable.tolist()
        return InputError(message, "unreachable sizes", nearest=nearest, is_proven=is_proven)

    def _overflow(self, is_proven: bool) -> ValueError:
        """Explain that the units do not fit into `max_size`, and name places and parts that do."""
        capacities = self._hard.upper
        nonempty = self._nonempty
        largest = nonempty.load.max()
        starts = [*(self._colorings or [_largest_first(nonempty, capacities)]), nonempty.fixed]
        labels: Array | None = starts[0]
        # Nearer totals of weights are a matter of luck, which the caller's next search may lack.
        if self._colorings or not nonempty.is_weighted:
            aim = self.quotas(self._hard)
            budget = Budget.for_effort(_ADVICE_EFFORT)
            labels, _ = nearest_feasible(self._links, starts, aim, nonempty, budget)
        assert labels is not None, "the first start leaves no anticluster empty"
        n_more = max((self.loads(labels) - capacities).max(), 1)

        n_parts = None
        if np.ptp(capacities) == 0 and largest <= capacities[0]:
            fewest = max(len(capacities) + 1, -(-self._total // capacities[0]))
            n_parts = self._fewest_parts(fewest)
        is_proven = is_proven or largest > capacities.max() or self._total > capacities.sum()
        if (weights := self._constraints.weights) is not None:
            return no_room_for_weight(weights, capacities, n_more, n_parts, is_proven)
        how = f"in whole groups of up to {largest}"
        if len(self._links) or nonempty.has_fixed:
            how = "under the other constraints"
        what = f"{self._total} rows, {how},"
        return no_room(capacities, n_more, n_parts, what, is_proven, largest)

    def _fewest_parts(self, low: int) -> int:
        """Gallop up from `low`, since it is mostly near, and a try costs more with each part."""
        high, step = low, 1
        while high < self._nonempty.n_units and not self._fits_into(high):
            low, high, step = high + 1, high + step, 2 * step
        high = min(high, self._nonempty.n_units)
        return bisect_left(range(high), True, lo=min(low, high), key=self._fits_into)

    def _fits_into(self, n_parts: int) -> bool:
        """Say whether a quick search fits the units into so many parts of the same capacity."""
        capacities = np.full(n_parts, self._hard.upper[0])
        quotas = self.quotas(Limits(np.ones(n_parts), capacities))
        starts = [_largest_first(quotas, capacities)]
        if quotas.is_weighted and not len(self._links):
            return quotas.are_met(starts[0])
        labels, _ = meet_quotas(
            self._links, starts, quotas, Budget.for_effort(_ADVICE_EFFORT / 2), self._rng
        )
        return labels is not None


def _largest_first(quotas: Quotas, target: Array) -> Array:
    """Give each unit, the largest first, to the anticluster with most room (Graham, 1969)."""
    labels = quotas.fixed.copy()
    filled = quotas.loads(labels)
    heap = sorted((-room, label) for label, room in enumerate((target - filled).tolist()))
    empty = set(np.flatnonzero(filled == 0).tolist())
    order = np.argsort(-quotas.load, kind="stable")
    order = order[labels[order] < 0]
    for n_placed, load in enumerate(quotas.load[order].tolist()):
        if len(order) - n_placed == len(empty):
            labels[order[n_placed:]] = [label for _, label in sorted(heap) if label in empty]
            break
        overflow, label = heap[0]
        heapq.heapreplace(heap, (overflow + load, label))
        labels[order[n_placed]] = label
        empty.discard(label)
    return labels
