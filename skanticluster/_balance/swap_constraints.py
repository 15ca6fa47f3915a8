"""What a swap must respect: pairs of units that stay apart, and the quotas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._distances import ClosePairs, Distances
from .._solver import CLASSES, LOAD, Quotas
from .._utils.arrays import batches, rows_by_label
from .._utils.typing import Array
from .._utils.units import Units
from .blocks import Batch


def forbidden(costs: Array) -> Any:
    """Return the cost of a swap that may not be made. It is finite, so that 0 times it is 0."""
    return np.finfo(costs.dtype).max ** costs.dtype.type(0.6)


@dataclass(frozen=True)
class Conflicts:
    """The pairs of units that must stay apart: the links, and those closer than `threshold`.

    With many anticlusters the close pairs are too many to list, but few lie between any two. Then
    `ends` lists only the links, and each round measures the distances again.
    """

    ends: Array
    is_measured: bool
    threshold: float
    distances: Distances
    units: Units
    # About what one call of `between` takes.
    nanoseconds: float

    @staticmethod
    def of(
        pairs: ClosePairs, threshold: float, distances: Distances, units: Units, k: int
    ) -> Conflicts:
        """List the close pairs if they are all known, unless measuring them is quicker."""
        edges = pairs.edges.below(threshold)
        n = distances.n_samples
        n_together = distances.blocks_per_call((n / k) ** 2)
        per_pair = n_together * (distances.exact_cost + 4)
        measuring = 250 * n + n**2 / (2 * k) * per_pair + 30_000 * k / (2 * n_together)
        listing = 6 * len(edges)
        is_measured = threshold > 0 and k > 2 and (threshold > pairs.bound or measuring < listing)
        if is_measured:
            listed = edges.below(0)
            nanoseconds = measuring
        else:
            listed = edges
            nanoseconds = listing
        # From the rows, because the solver's edges of fixed rows end at their anchors.
        ends = units.of_row[listed.rows]
        return Conflicts(ends, is_measured, threshold, distances, units, nanoseconds)

    def involved(self) -> Array:
        """Mask the units that may have a conflict."""
        return (np.bincount(self.ends.ravel(), minlength=self.units.n_units) > 0) | self.is_measured

    def between(self, labels: Array, pairs: Array, k: int) -> Array:
        """Return the conflicts between the two anticlusters of each pair."""
        partner = np.full(k, -1)
        partner[pairs] = pairs[:, ::-1]
        found = [self.ends, *(self._measure(labels, pairs, k) if self.is_measured else ())]
        return np.hstack([ends[:, partner[labels[ends[0]]] == labels[ends[1]]] for ends in found])

    def _measure(self, labels: Array, pairs: Array, k: int) -> Iterator[Array]:
        """Yield close units of the first and the second anticlusters, of a few pairs at a time."""
        n_together = self.distances.blocks_per_call((self.distances.n_samples / k) ** 2)
        side_of = np.full(k, -1)
        side_of[pairs] = 2 * (np.arange(len(pairs))[:, None] // n_together) + [0, 1]
        _, *sides = rows_by_label(1 + self.units.per_row(side_of[labels]))
        for first, second in zip(sides[::2], sides[1::2], strict=True):
            for rows in batches(first, len(second)):
                i, j = np.nonzero(self.distances.block(rows, second) < self.threshold)
                yield self.units.of_row[np.array([rows[i], second[j]])]


def quota_penalty(
    batch: Batch, quotas: Quotas, counts: Array | None, price: Array | None
) -> QuotaPenalty:
    """Return the simplest penalty that keeps the quotas. Without `counts`, none of them may change.

    It is given the *room* in each column: how much may still go from a block's first anticluster
    to its second (`ahead`), or the other way (`back`). Weights count only if there are `counts`.
    """
    if quotas.n_types == 1 and not quotas.has_heavy_units:
        return QuotaPenalty()
    ahead = back = np.zeros((len(batch.pairs), quotas.n_columns), np.int64)
    if counts is not None:
        above = quotas.upper[batch.pairs] - counts[batch.pairs]
        below = counts[batch.pairs] - quotas.lower[batch.pairs]
        ahead, back = np.minimum(below[:, 0], above[:, 1]), np.minimum(above[:, 0], below[:, 1])
    # Rows and classes have one price, but weights are on a scale of their own.
    columns = np.arange(quotas.n_columns)
    if not quotas.is_weighted:
        return _on_rows(batch, quotas, columns, ahead, back, price)
    on_classes = _on_rows(batch, quotas, columns[CLASSES], ahead, back, price)
    if counts is None:
        return on_classes
    weights = (quotas.load[batch.units] * batch.is_real)[:, :, None].astype(np.float64)
    price = None if price is None else price / weights.max()
    return _Both(on_classes, _SumPenalty(weights, ahead[:, [LOAD]], back[:, [LOAD]], price))


def _on_rows(
    batch: Batch, quotas: Quotas, columns: Array, ahead: Array, back: Array, price: Array | None
) -> QuotaPenalty:
    """Return the penalty for some columns that count rows."""
    if not len(columns):
        return QuotaPenalty()
    if quotas.has_groups:
        contents = quotas.contents(batch.units) * batch.is_real[:, :, None]
        used = np.intersect1d(columns, np.flatnonzero(contents.any(axis=(0, 1))))
        if not len(used):
            return QuotaPenalty()
        contents = contents[:, :, used].astype(np.float32)
        price = None if price is None else price / quotas.n_rows.max()
        return _SumPenalty(contents, ahead[:, used], back[:, used], price)
    classes = quotas.class_column(batch.real_units)
    if batch.has_spare_slots:
        # An empty slot is of a class of its own, for which there is always room.
        classes[~batch.is_real] = LOAD
        is_empty = np.arange(quotas.n_columns) == LOAD
        ahead, back = (np.where(is_empty, classes.size, room) for room in (ahead, back))
    if (classes == classes[:, :1]).all():
        return QuotaPenalty()
    return _ClassPenalty(classes, ahead, back)


class QuotaPenalty:
    """A constraint penalty on swaps. This one is 0, as it may be where all units are alike."""

    # Passes over the matrix of costs, beside the two that the swaps need.
    n_passes = 0

    def start(self, block: Array) -> None:
        """Begin with one copy of block `block[i]` for each i."""

    def add_to(self, costs: Array, movers: Array) -> None:
        """Raise, in place, the cost of each swap of the flat slots `movers` that breaks a quota."""

    def record(self, copies: Array, at: Array) -> None:
        """Note that in some copies the flat slots `at[0]` have left the first side for `at[1]`."""

    def is_met(self) -> Array | bool:
        """Say which copies meet the quotas now."""
        return True


class _ClassPenalty(QuotaPenalty):
    """For single rows: two may swap if they are of one class, or if both classes have room."""

    n_passes = 3

    def __init__(self, classes: Array, ahead: Array, back: Array) -> None:
        self._given = classes, ahead, back

    def start(self, block: Array) -> None:
        classes, self._ahead, self._back = (array[block] for array in self._given)
        # Each slot's class, as a position in the flattened room.
        self._classes = classes + np.arange(0, self._ahead.size, self._ahead.shape[1])[:, None]
        self._classes = self._classes.astype(np.int32)

    def add_to(self, costs: Array, movers: Array) -> None:
        sent = self._classes.take(movers)[:, :, None]
        received = self._classes[:, None]
        is_forbidden = (self._ahead.take(sent) <= 0) | (self._back.take(received) <= 0)
        is_forbidden &= sent != received
        # A product is several times faster than assigning through an irregular mask.
        costs += is_forbidden * forbidden(costs)

    def record(self, copies: Array, at: Array) -> None:
        for moved, flow in zip(self._classes.take(at), (1, -1), strict=True):
            self._ahead.reshape(-1)[moved] -= flow
            self._back.reshape(-1)[moved] += flow


class _Both(QuotaPenalty):
    def __init__(self, first: QuotaPenalty, second: QuotaPenalty) -> None:
        self._penalties = first, second
        self.n_passes = first.n_passes + second.n_passes

    def start(self, block: Array) -> None:
        for penalty in self._penalties:
            penalty.start(block)

    def add_to(self, costs: Array, movers: Array) -> None:
        for penalty in self._penalties:
            penalty.add_to(costs, movers)

    def record(self, copies: Array, at: Array) -> None:
        for penalty in self._penalties:
            penalty.record(copies, at)

    def is_met(self) -> Array | bool:
        first, second = self._penalties
        return first.is_met() & second.is_met()


class _SumPenalty(QuotaPenalty):
    """For groups and weights, of which few pairs can swap within the quotas.

    `contents` has a float type in which their sums are exact.
    Given a `price` for each row beyond a quota, a search may pass through invalid states.
    The price rises while it is in one, and falls while it is not.
    """

    def __init__(self, contents: Array, ahead: Array, back: Array, price: Array | None) -> None:
        self._is_strict = price is None
        if price is None:
            price = np.ones(len(contents))
        self._given = np.moveaxis(contents, 2, 0), ahead.T, back.T, price
        self.n_passes = 2 + 2 * contents.shape[2]

    def start(self, block: Array) -> None:
        # By column of the quotas, copy and slot.
        self._contents, ahead, back = (array.take(block, axis=1) for array in self._given[:3])
        self._price = self._given[3][block]
        # The room as an interval: half its width, and how far the flow is from its middle.
        self._half = ((ahead + back) / 2).astype(self._contents.dtype)
        self._offset = ((back - ahead) / 2).astype(self._contents.dtype)

    def add_to(self, costs: Array, movers: Array) -> None:
        sent = self._contents.reshape(len(self._half), -1)[:, movers] + self._offset[:, :, None]
        beyond = np.zeros(costs.shape, sent.dtype)
        for column, half in enumerate(self._half):
            flow = sent[column, :, :, None] - self._contents[column, :, None]
            beyond += np.maximum(np.abs(flow, out=flow), half[:, None, None], out=flow)
        beyond -= self._half.sum(axis=0)[:, None, None]
        if self._is_strict:
            costs += (beyond > 0) * forbidden(costs)
        else:
            costs += beyond * self._price[:, None, None]

    def record(self, copies: Array, at: Array) -> None:
        contents = self._contents.reshape(len(self._half), -1)
        self._offset[:, copies] += contents[:, at[0]] - contents[:, at[1]]
        if not self._is_strict:
            self._price *= np.where(self.is_met(), 0.7, 2.0)

    def is_met(self) -> Array:
        return np.asarray((np.abs(self._offset) <= self._half).all(axis=0))
