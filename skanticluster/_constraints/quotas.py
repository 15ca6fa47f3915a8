"""Sizes, strata, groups and fixed labels as one object: bounds on what each anticluster holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from .._utils.arrays import constant, placed_totals
from .._utils.typing import Array

# The columns of a table of counts. The load is what `sizes` and `max_size` bound.
LOAD = 0
CLASSES = slice(1, None)
_ONE_ROW = csr_array(np.ones((1, 1), np.int64))
# A weight's miss by this fraction of its limit counts like one row: a quarter of what is allowed.
_WEIGHT_STEP = 0.0025
# A weight is large above this fraction of the smallest limit, and so many times the mean.
_LARGE_FRACTION = 1 / 8
_LARGE_FACTOR = 3


@dataclass(frozen=True)
class Quotas:
    """Bounds on each anticluster's load, and on its rows of each class.

    Unit u adds the row `table[types[u]]` to its anticluster's counts, which must end up within
    `lower` and `upper`, of shape (n_clusters, n_columns). Units of one type are interchangeable.
    A group of three rows, two of class 0 and one of class 1, has the table row [3, 2, 1].

    With `weights`, those are the units' loads, in place of the rows in the table's first column.
    Units of one type then differ in load, which `interchange` makes up for after a permutation.
    """

    types: Array
    table: csr_array
    lower: Array
    upper: Array
    # The label that each unit must get, or -1. Searches start from it.
    fixed: Array
    weights: Array | None = None

    @staticmethod
    def of(
        contents: csr_array, lower: Array, upper: Array, fixed: Array, weights: Array | None = None
    ) -> Quotas:
        """Make quotas from one row of contents per unit, merging equal rows into types."""
        salt = np.random.default_rng(0).integers(2**62, size=contents.shape[1])
        _, first, types = np.unique(contents @ salt, return_index=True, return_inverse=True)
        if (contents[first[types]] != contents).nnz:  # two different rows share a hash
            first = types = np.arange(contents.shape[0])
        table = contents[first]
        table.eliminate_zeros()
        table.sort_indices()
        return Quotas(types, table, lower, upper, fixed, weights)

    @property
    def n_clusters(self) -> int:
        return len(self.lower)

    @property
    def n_columns(self) -> int:
        return self.lower.shape[1]

    @property
    def has_classes(self) -> bool:
        return self.n_columns > 1

    @property
    def n_units(self) -> int:
        return len(self.types)

    @property
    def n_types(self) -> int:
        return self.table.shape[0]

    @property
    def has_fixed(self) -> bool:
        return len(self.fixed_units) > 0

    @cached_property
    def fixed_units(self) -> Array:
        return np.flatnonzero(self.fixed >= 0)

    @cached_property
    def anchors(self) -> Array:
        """The first unit that is fixed to each label, of the labels that have one."""
        units = self.fixed_units
        return units[np.unique(self.fixed[units], return_index=True)[1]]

    @cached_property
    def n_rows(self) -> Array:
        """The rows in each unit."""
        return (self.table @ (np.arange(self.n_columns) == LOAD))[self.types]

    @property
    def load(self) -> Array:
        """What each unit adds to its anticluster's load."""
        return self.n_rows if self.weights is None else self.weights

    @cached_property
    def is_large(self) -> Array:
        """Masks the units whose weight takes the place of many others, in a part of its own size.

        They are placed by their weight, and then left out of the permutations within a type.
        """
        if self.weights is None:
            return np.broadcast_to(False, self.n_units)
        limit = _LARGE_FRACTION * self.upper[:, LOAD].min()
        return self.weights > max(limit, _LARGE_FACTOR * self.weights.mean())

    @cached_property
    def steps(self) -> Array:
        """For each bound, the miss that counts as one in a search: a row, or a little weight."""
        steps = np.ones(self.lower.shape)
        if self.weights is not None:
            # A limit near 0 would make every other miss vanish beside its own.
            limits = np.maximum(self.upper[:, LOAD], self.weights.mean() / 100 + 1)
            fraction = min(_WEIGHT_STEP, self.weights.mean() / limits.min())
            steps[:, LOAD] = np.maximum(fraction * limits, 1)
        return steps

    @cached_property
    def has_groups(self) -> bool:
        return bool(self.n_rows.max() > 1)

    @cached_property
    def has_heavy_units(self) -> bool:
        """Whether some load is above 1, so that a swap can change the anticlusters' loads."""
        return bool(self.load.max() > 1)

    @cached_property
    def _dense_table(self) -> Array | None:
        if self.table.shape[0] * self.n_columns <= 2**21:
            return self.table.toarray()
        return None

    def loads(self, labels: Array, units: Array | slice = slice(None)) -> Array:
        """Return each anticluster's load, of all units or of some."""
        return placed_totals(labels, self.n_clusters, self.load[units]).astype(np.int64)

    def contents(self, units: Array) -> Array:
        """Return what each of a few units adds to the counts."""
        if self._dense_table is None:
            contents = self.table[self.types[units.ravel()]].toarray().reshape(*units.shape, -1)
        else:
            contents = self._dense_table[self.types[units]]
        if self.weights is not None:
            contents[..., LOAD] = self.weights[units]
        return contents

    def sparse_contents(self, units: Array) -> csr_array:
        """Do as `contents`, for many units."""
        contents = self.table[self.types[units]]
        if self.weights is None:
            return contents
        return hstack([csr_array(self.weights[units, None]), contents[:, CLASSES]], format="csr")

    def class_column(self, units: Array) -> Array:
        """Return the column of each single row's class; without classes, `LOAD`."""
        return self.table.indices[self.table.indptr[self.types[units] + 1] - 1]

    def counts(self, labels: Array, units: Array | slice = slice(None)) -> Array:
        """Return each anticluster's counts of all units, or of some. -1 means not yet placed."""
        counts = self.counts_of_rows(labels, units)
        if self.weights is not None:
            counts[:, LOAD] = self.loads(labels, units)
        return counts

    def counts_of_rows(self, labels: Array, units: Array | slice = slice(None)) -> Array:
        """Do the same with rows as the load, even if there are weights."""
        shape = (self.n_clusters + 1, self.n_types)
        at = (labels + 1, self.types[units])
        if shape[0] * shape[1] > 8 * len(labels) + 2**14:
            return (csr_array((np.ones_like(labels), at), shape) @ self.table).toarray()[1:]
        tally = np.bincount(at[0] * self.n_types + at[1], minlength=shape[0] * shape[1])
        if self._dense_table is None or self.n_columns > 32:
            table = self.table
        else:
            table = self._dense_table
        return tally.reshape(shape)[1:] @ table

    def excess(self, counts: Array) -> Array:
        """Return by how much the counts lie above (positive) or below their bounds."""
        return counts - np.clip(counts, self.lower, self.upper)

    def misses(self, counts: Array) -> Array:
        """Return the `excess` in `steps`."""
        return self.excess(counts) / self.steps

    def swappable(self, counts: Array, labels: Array, unit: int, partners: Array) -> Array:
        """Return the partners with which a unit can swap labels within the bounds.

        Of those of other types or loads, only as many are tried as is cheap.
        """
        allowed = self.types[partners] == self.types[unit]
        allowed &= self.load[partners] == self.load[unit]
        unlike = np.flatnonzero(~allowed)[: 2**14 // self.n_columns + 8]
        shift = self.contents(partners[unlike]) - self.contents(np.array([unit]))
        allowed[unlike] = True
        for label, change in ((labels[unit], shift), (labels[partners[unlike]], -shift)):
            after = counts[label] + change
            fits = (after >= self.lower[label]) & (after <= self.upper[label])
            allowed[unlike] &= fits.all(axis=1)
        return partners[allowed]

    def are_met(self, labels: Array) -> bool:
        return not self.excess(self.counts(labels)).any()

    def bounded(self, lower: Array, upper: Array) -> Quotas:
        return replace(self, lower=lower, upper=upper)

    def widened(self, counts: Array, excused: Array | bool = False) -> Quotas:
        """Widen each column's bounds by the largest shortfall and the largest excess of `counts`.

        The misses of the `excused` anticlusters widen only their own bounds.
        """
        excess = self.excess(counts)
        shared = np.where(np.reshape(excused, (-1, 1)), 0, excess)
        short = np.minimum(excess, shared.min(axis=0, initial=0))
        over = np.maximum(excess, shared.max(axis=0, initial=0))
        return self.bounded(self.lower + short, self.upper + over)

    def with_loads(self, lower: Array, upper: Array) -> Quotas:
        """Bound quotas without classes by the least and the largest load of each anticluster."""
        return self.bounded(lower.astype(np.int64)[:, None], upper.astype(np.int64)[:, None])


def quotas_for_rows(sizes: Array, classes: Array | None = None) -> Quotas:
    """Ask for exact sizes, and of each class the floor or ceiling of its share."""
    free = constant(-1, sizes.sum())
    if classes is None:
        return Quotas(np.zeros(len(free), np.int64), _ONE_ROW, sizes[:, None], sizes[:, None], free)
    n_classes = classes.max() + 1
    table = class_counts(np.arange(n_classes), eye_array(n_classes, format="csr"))
    share = np.outer(sizes, np.append(len(classes), np.bincount(classes)))
    return Quotas(classes, table, share // len(classes), -(-share // len(classes)), free)


def class_counts(units: Array, members: csr_array | None = None) -> csr_array:
    """Count each unit's rows: all of them, and then those in each column of `members`."""
    columns = np.zeros_like(units)
    if members is not None:
        units = np.append(units, np.repeat(units, np.diff(members.indptr)))
        columns = np.append(columns, members.indices + 1)
    return csr_array((np.ones_like(units), (units, columns)))
