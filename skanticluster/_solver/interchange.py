"""Bring the anticlusters' weights within their limits by swaps between units of one type.

This is pairwise interchange, as in the scheduling of parallel machines (Finn and Horowitz, 1979),
with many pairs of anticlusters at once. It changes no count of rows or of a class. So a stage may
permute the labels within each type as if there were no weights, if it does that while `permuting`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from .._utils.arrays import rank_in_run
from .._utils.budget import Budget, work
from .._utils.graphs import Edges
from .._utils.typing import Array
from .quotas import LOAD, Quotas


@dataclass(frozen=True)
class _Params:
    # The search ends after so many rounds that have not cut the misses to this fraction.
    max_idle_rounds: int = 12
    least_progress: float = 0.9
    # With so many units in each anticluster, a sample of this size nearly always has the swaps that
    # are needed, and what two rounds cannot mend stays as it is.
    plenty: int = 4096


_PARAMS = _Params()
# Given the labels and pairs of anticlusters, it lists at least the conflicts within each pair.
FindConflicts = Callable[[Array, Array], Array]


class _Side(NamedTuple):
    """The units that one anticluster of each pair may give, and each one's pair and key.

    Units can swap if they have the same key, which stands for the pair and the type.
    """

    units: Array
    pair: Array
    key: Array

    def take(self, at: Array) -> "_Side":
        return _Side(self.units[at], self.pair[at], self.key[at])


@dataclass
class Permutation:
    labels: Array
    # Masks the units that must keep their labels.
    is_held: Array
    # Whether the loads could not be restored, so that the labels are the old ones again.
    has_failed: bool = False


@contextmanager
def permuting(
    labels: Array,
    is_held: Array,
    quotas: Quotas,
    conflicts_of: Callable[[Array], Iterable[FindConflicts]],
    rng: np.random.Generator,
    is_frozen: Array | None = None,
) -> Iterator[Permutation]:
    """Let the block permute valid labels within each type, and then restore the loads.

    Given the permuted labels, `conflicts_of` lists the conflicts to keep, for each try in turn.
    """
    permutation = Permutation(labels, is_held | quotas.is_large)
    yield permutation
    if not quotas.is_weighted or quotas.are_met(permutation.labels):
        return
    for conflicts in conflicts_of(permutation.labels):
        permuted = permutation.labels
        permutation.labels = interchange(permuted, quotas, conflicts, rng, is_frozen=is_frozen)
    if not quotas.are_met(permutation.labels):
        permutation.labels = labels
        permutation.has_failed = True


def interchange(
    labels: Array,
    quotas: Quotas,
    conflicts: Edges | FindConflicts,
    rng: np.random.Generator,
    budget: Budget | None = None,
    is_frozen: Array | None = None,
) -> Array:
    """Return labels whose loads are within their limits, or nearer, and that add no conflict."""
    if not quotas.is_weighted:
        return labels
    labels = labels.copy()
    is_held = quotas.fixed >= 0 if is_frozen is None else is_frozen
    lowest = np.inf
    last_progress = 0
    max_idle_rounds = _PARAMS.max_idle_rounds
    if len(labels) > _PARAMS.plenty * quotas.n_clusters:
        max_idle_rounds = 2
    for number in count():
        loads = quotas.loads(labels)
        misses = np.abs(loads - np.clip(loads, quotas.lower[:, LOAD], quotas.upper[:, LOAD]))
        if misses.sum() < _PARAMS.least_progress * lowest:
            lowest = misses.sum()
            last_progress = number
        if not misses.any() or number > last_progress + max_idle_rounds:
            break
        pairs = _pair_off(loads, quotas, rng, at_random=number % 2 == 1)
        pairs = pairs[misses[pairs].any(axis=1)]
        ends = conflicts.ends if isinstance(conflicts, Edges) else conflicts(labels, pairs)
        units = np.flatnonzero(_may_swap(labels, pairs, ends, quotas) & ~is_held)
        n_sampled = _PARAMS.plenty * pairs.size
        for choose, size in [(_many_swaps, n_sampled * 8**number), (_best_swaps, n_sampled)]:
            _swap(labels, _sample(units, quotas.load, size, rng), pairs, quotas, choose)
        if budget is not None:
            budget.spend(work("interchange", units=len(units), entries=len(labels) + ends.size))
    return labels


def _pair_off(loads: Array, quotas: Quotas, rng: np.random.Generator, at_random: bool) -> Array:
    """Pair the fullest anticluster with the emptiest, and so on; or, to get unstuck, at random."""
    lower, upper = quotas.lower[:, LOAD], quotas.upper[:, LOAD]
    if at_random:
        order = rng.permutation(len(loads))
    else:
        order = np.argsort((loads - lower) / (upper - lower + 1), kind="stable")
    return np.column_stack([order[::-1], order])[: len(order) // 2]


def _may_swap(labels: Array, pairs: Array, ends: Array, quotas: Quotas) -> Array:
    """Mask the units of the pairs that have no conflict with their pair's other anticluster."""
    partner = np.full(quotas.n_clusters, -1)
    partner[pairs] = pairs[:, ::-1]
    is_free = partner[labels] >= 0
    is_free[ends[:, partner[labels[ends[0]]] == labels[ends[1]]]] = False
    return is_free


def _sample(units: Array, load: Array, size: int, rng: np.random.Generator) -> Array:
    """Return, in random order, at most about `size` units: the heaviest, and as many others."""
    if len(units) > size:
        heaviest = np.argpartition(load[units], -size // 2)[-size // 2 :]
        units = units[np.union1d(heaviest, rng.integers(len(units), size=size // 2))]
    return rng.permutation(units)


def _swap(
    labels: Array, units: Array, pairs: Array, quotas: Quotas, choose: Callable[..., Array]
) -> None:
    """Make, in place, the swaps that `choose` finds among some units."""
    transfers = _transfers(quotas.loads(labels), pairs, quotas)
    givers = np.where(transfers > 0, pairs[:, 0], pairs[:, 1])
    pair_of = np.zeros(quotas.n_clusters, np.int64)
    pair_of[pairs] = np.arange(len(pairs))[:, None]
    pair = pair_of[labels[units]]
    both = _Side(units, pair, pair * quotas.n_types + quotas.types[units])
    gives = labels[units] == givers[pair]
    if gives.any() and not gives.all():
        swaps = choose(both.take(gives), both.take(~gives), np.abs(transfers), quotas.load)
        labels[swaps] = labels[swaps[::-1]]


def _transfers(loads: Array, pairs: Array, quotas: Quotas) -> Array:
    """Return the load that should go from the first anticluster of each pair to the second.

    Each has a range of transfers that would suit it. This is the middle of what they share, or else
    of the gap between them.
    """
    above = (loads - quotas.lower[:, LOAD])[pairs]
    below = (quotas.upper[:, LOAD] - loads)[pairs]
    least = np.maximum(-below[:, 0], -above[:, 1])
    most = np.minimum(above[:, 0], below[:, 1])
    return (least + most) // 2


def _many_swaps(giving: _Side, taking: _Side, transfers: Array, load: Array) -> Array:
    """Match the units at random, and take the largest gains until they add up to the transfer."""
    giving = giving.take(np.argsort(giving.key, kind="stable"))
    taking = taking.take(np.argsort(taking.key, kind="stable"))
    match = np.searchsorted(taking.key, giving.key) + rank_in_run(giving.key)
    has_match = match < np.searchsorted(taking.key, giving.key, "right")
    swaps = np.array([giving.units[has_match], taking.units[match[has_match]]])
    pair = giving.pair[has_match]

    gains = load[swaps[0]] - load[swaps[1]]
    useful = np.flatnonzero((gains > 0) & (gains <= transfers[pair]))
    useful = useful[np.lexsort((-gains[useful], pair[useful]))]
    pair = pair[useful]
    gains = gains[useful]
    sums = np.cumsum(gains)
    earlier = (sums - gains)[np.searchsorted(pair, pair)]
    return swaps[:, useful[sums - earlier <= transfers[pair]]]


def _best_swaps(giving: _Side, taking: _Side, transfers: Array, load: Array) -> Array:
    """Find the one swap in each pair whose gain is nearest to the transfer."""
    # With the loads as ranks, one search finds the nearest load among those of the same key.
    ascending = np.sort(load[taking.units])
    n_ranks = len(ascending) + 1
    places = taking.key * n_ranks + np.searchsorted(ascending, load[taking.units])
    order = np.argsort(places, kind="stable")
    ideal = load[giving.units] - transfers[giving.pair]
    after = np.searchsorted(places[order], giving.key * n_ranks + np.searchsorted(ascending, ideal))

    around = taking.take(order.take(np.append(after - 1, after), mode="clip"))
    giving = giving.take(np.tile(np.arange(len(ideal)), 2))
    errors = np.abs(np.tile(ideal, 2) - load[around.units])
    useful = np.flatnonzero((around.key == giving.key) & (errors < transfers[giving.pair]))
    useful = useful[np.lexsort((errors[useful], giving.pair[useful]))]
    best = useful[rank_in_run(giving.pair[useful]) == 0]
    return np.array([giving.units[best], around.units[best]])
