"""Raise the dispersion by swaps, from the distances alone."""

from collections.abc import Callable

import numpy as np

from ..._budget import Budget, work
from ..._constraints import Quotas
from ..._distances import Scanner, chunks
from ..._graphs import Edges, adjacency, neighbors
from ..._typing import Array

_MAX_PARTNERS = 192
_REST = 8
_NEVER = 2**62


def reseat(
    scanner: Scanner,
    start: Array,
    quotas: Quotas,
    links: Edges,
    goal: float,
    budget: Budget,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> tuple[Array, float]:
    """Return labels at least as good as `start`, and their exact dispersion.

    Set a threshold a little above the dispersion, swap until no anticluster has a closer
    pair, and repeat until the `goal` is reached, a threshold resists, or the budget is spent.
    A swap costs O(n) distances.
    """
    room = _Room(scanner, start, quotas, links, budget, rng)
    best, spacing, stride = start, room.spacing(), 8
    while (reached := float(spacing.min())) < goal and budget.left > 0:
        rank = min(stride, len(spacing)) - 1
        threshold = min(np.nextafter(np.partition(spacing, rank)[rank], np.inf), goal)
        crowded = np.flatnonzero(spacing < threshold)
        n_swaps = room.clear(crowded, threshold, patience=400 + 8 * len(crowded))
        if n_swaps is not None:
            best, spacing = room.labels.copy(), room.spacing()
            stride = 2 * stride if n_swaps <= 2 * len(crowded) else max(stride // 2, 2)
            report(float(spacing.min()))
        elif stride > 2:
            room, stride = (
                _Room(scanner, best, quotas, links, budget, rng, spacing),
                max(stride // 8, 2),
            )
        else:
            break
    return best, reached


class _Room:
    """Labels that meet the quotas, and each unit's distance to its own anticluster."""

    def __init__(
        self,
        scanner: Scanner,
        labels: Array,
        quotas: Quotas,
        links: Edges,
        budget: Budget,
        rng: np.random.Generator,
        spacing: Array | None = None,
    ) -> None:
        self.labels, self._quotas, self._budget, self._rng = labels.copy(), quotas, budget, rng
        self._distances, self._groups = scanner.distances, scanner.groups
        self._counts = quotas.counts(labels)
        # The step from which each unit may be swapped out again.
        self._step, self._ready = 0, np.zeros(len(labels), np.int64)
        self._ready[quotas.fixed_units] = _NEVER
        self._links = adjacency(links, len(labels))
        self._spacing = np.empty(len(labels)) if spacing is None else spacing.copy()
        self._stale = np.full(quotas.n_clusters, spacing is None)
        if self._groups is not None:
            self._rows = np.argsort(self._groups, kind="stable")
            self._first_row = np.cumsum(quotas.mass) - quotas.mass

    def spacing(self) -> Array:
        """Return each unit's distance to the nearest other unit of its anticluster."""
        order = np.argsort(self.labels, kind="stable")
        members = np.split(order, np.cumsum(np.bincount(self.labels))[:-1])
        for label in np.flatnonzero(self._stale):
            for units in chunks(members[label], 256):
                self._spacing[units] = self._between(units, members[label]).min(axis=1)
        self._stale[:] = False
        return self._spacing.copy()

    def clear(self, crowded: Array, threshold: float, patience: int) -> int | None:
        """Part the pairs closer than `threshold`; return the swaps taken, or None on giving up."""
        waiting, n_swaps = self._rng.permutation(crowded).tolist(), 0
        while waiting:
            unit = waiting.pop(self._rng.integers(len(waiting)))
            own = np.flatnonzero(self.labels == self.labels[unit])
            close = own[self._between(np.array([unit]), own)[0] < threshold]
            if not len(close):
                continue
            if n_swaps >= patience or self._budget.left <= 0:
                return None
            # Either end of a close pair may be the one that can move.
            ends = np.append(close, unit)
            mover = int(self._rng.choice(ends[self._ready[ends] < _NEVER]))
            waiting += {unit, mover, *self._swap(mover, own[own != mover], threshold)} - set(
                waiting
            )
            n_swaps += 1
        return n_swaps

    def _swap(self, unit: int, mates: Array, threshold: float) -> list[int]:
        """Trade a unit for the partner that leaves the fewest close pairs; return it, if any."""
        labels, self._step = self.labels, self._step + 1
        self._budget.spend(work("reseat", rows=len(labels)))
        is_close = self._between(np.array([unit]), np.arange(len(labels)))[0] < threshold
        # The close pairs that the unit would be in, in each other unit's place.
        clashes = np.bincount(labels[is_close], minlength=len(self._stale))[labels] - is_close
        allowed = (labels != labels[unit]) & (self._ready <= self._step)
        if self._links.nnz:
            allowed &= ~np.isin(labels, labels[neighbors(self._links, unit)])
            allowed[self._links[mates].indices] = False
        partners = self._rng.permutation(np.flatnonzero(allowed & (clashes <= 1)))[:2048]
        partners = partners[np.argsort(clashes[partners], kind="stable")]
        partners = self._quotas.can_trade(self._counts, labels, unit, partners)[:_MAX_PARTNERS]
        if not len(partners):
            return []
        total = clashes[partners] + (self._between(mates, partners) < threshold).sum(axis=0)
        partner = int(partners[total.argmin()])
        pair = np.array([unit, partner])
        self._counts[labels[pair]] += self._quotas.contents(pair[::-1]) - self._quotas.contents(
            pair
        )
        labels[pair] = labels[pair[::-1]]
        self._stale[labels[pair]] = True
        self._ready[pair] = self._step + 1 + self._rng.integers(_REST, size=2)
        return [partner]

    def _between(self, some: Array, others: Array) -> Array:
        """Return the exact distances between units; a unit is infinitely far from itself."""
        (rows, row_starts), (cols, col_starts) = self._rows_of(some), self._rows_of(others)
        block = np.maximum(self._distances.block(rows, cols), 0.0)
        cost = (len(rows) + 1) * len(cols) * (self._distances.exact_cost + 5)
        self._budget.spend(work("distances", nanoseconds=cost))
        if self._groups is not None:
            block = np.minimum.reduceat(np.minimum.reduceat(block, col_starts, axis=1), row_starts)
        block[some[:, None] == others] = np.inf
        return block

    def _rows_of(self, units: Array) -> tuple[Array, Array]:
        if self._groups is None:
            return units, units
        mass = self._quotas.mass[units]
        starts = np.cumsum(mass) - mass
        return self._rows[
            np.repeat(self._first_row[units] - starts, mass) + np.arange(mass.sum())
        ], starts
