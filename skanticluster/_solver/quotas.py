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
# A weight's miss by this fraction of its limit counts like one row: a quarter of what is allowed.
_WEIGHT_STEP = 0.0025
# A weight is large above this fraction of the smallest limit, and so many times the mean.
_LARGE_FRACTION = 1 / 8
_LARGE_FACTOR = 3


@dataclass(frozen=True)
class Quotas:
    """Bounds on each anticluster's load, and on its rows of each class.

    An anticluster's *counts* are its load and then its classes. They must end up within `lower` and
    `upper`, of shape (n_clusters, n_columns). Unit u adds `load[u]` and `table[types[u]]` to them.
    Units of one type have as many rows, and as many of each class.
    """

    n_rows: Array
    load: Array
    # Whether the loads are weights and not rows. Only then can units of one type differ in load.
    is_weighted: bool
    types: Array
    table: csr_array
    lower: Array
    upper: Array
    # The label that each unit must get, or -1. Searches start from it.
    fixed: Array

    @staticmethod
    def of(
        n_rows: Array, load: Array, is_weighted: bool, lower: Array, upper: Array, fixed: Array
    ) -> Quotas:
        """Bound the loads alone."""
        types, table = _types_and_table(n_rows, csr_array((len(n_rows), 0), dtype=np.int64))
        return Quotas(n_rows, load, is_weighted, types, table, lower, upper, fixed)

    def with_classes(self, classes: csr_array, lower: Array, upper: Array) -> Quotas:
        """Take each unit's rows of some other classes, and new bounds."""
        types, table = _types_and_table(self.n_rows, classes)
        return replace(self, types=types, table=table, lower=lower, upper=upper)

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

    @property
    def classes(self) -> csr_array:
        """Each unit's rows of each class."""
        return self.table[self.types]

    @cached_property
    def is_large(self) -> Array:
        """Masks the units whose weight takes the place of many others, in a part of its own size.

        They are placed by their weight, and then left out of the permutations within a type.
        """
        if not self.is_weighted:
            return np.broadcast_to(False, self.n_units)
        limit = _LARGE_FRACTION * self.upper[:, LOAD].min()
        return self.load > max(limit, _LARGE_FACTOR * self.load.mean())

    @cached_property
    def steps(self) -> Array:
        """For each bound, the miss that counts as one in a search: a row, or a little weight."""
        steps = np.ones(self.lower.shape)
        if self.is_weighted:
            # A limit near 0 would make every other miss vanish beside its own.
            limits = np.maximum(self.upper[:, LOAD], self.load.mean() / 100 + 1)
            fraction = min(_WEIGHT_STEP, self.load.mean() / limits.min())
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

    def rows(self, labels: Array) -> Array:
        """Return each anticluster's number of rows."""
        return placed_totals(labels, self.n_clusters, self.n_rows).astype(np.int64)

    def contents(self, units: Array) -> Array:
        """Return what each of a few units adds to the counts."""
        if self._dense_table is None:
            classes = self.table[self.types[units.ravel()]].toarray().reshape(*units.shape, -1)
        else:
            classes = self._dense_table[self.types[units]]
        return np.concatenate([self.load[units][..., None], classes], axis=-1)

    def sparse_contents(self, units: Array) -> csr_array:
        """Do as `contents`, for many units."""
        loads = csr_array(self.load[units, None])
        return hstack([loads, self.table[self.types[units]]], format="csr")

    def class_column(self, units: Array) -> Array:
        """Return the column of each single row's class; without a class, `LOAD`."""
        ends = self.table.indptr[1:]
        has_class = ends > self.table.indptr[:-1]
        columns = np.full(self.n_types, LOAD)
        columns[has_class] = 1 + self.table.indices[ends[has_class] - 1]
        return columns[self.types[units]]

    def counts(self, labels: Array, units: Array | slice = slice(None)) -> Array:
        """Return each anticluster's counts of all units, or of some. -1 means not yet placed."""
        return np.column_stack([self.loads(labels, units), self.class_counts(labels, units)])

    def class_counts(self, labels: Array, units: Array | slice = slice(None)) -> Array:
        """Do the same for the classes alone."""
        if not self.has_classes:
            return np.empty((self.n_clusters, 0), np.int64)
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


def _types_and_table(n_rows: Array, classes: csr_array) -> tuple[Array, csr_array]:
    """Merge the units that hold the same."""
    salt = np.random.default_rng(0).integers(2**62, size=1 + classes.shape[1])
    hashes = n_rows * salt[0] + classes @ salt[1:]
    _, first, types = np.unique(hashes, return_index=True, return_inverse=True)
    # Two different units may share a hash.
    if (n_rows[first[types]] != n_rows).any() or (classes[first[types]] != classes).nnz:
        first = types = np.arange(len(n_rows))
    table = classes[first]
    table.eliminate_zeros()
    table.sort_indices()
    return types, table


def quotas_for_rows(sizes: Array, classes: Array | None = None) -> Quotas:
    """Ask for exact sizes, and of each class the floor or ceiling of its share."""
    n = sizes.sum()
    if classes is None:
        types = np.zeros(n, np.int64)
        table = csr_array((1, 0), dtype=np.int64)
        share = np.outer(sizes, n)
    else:
        types = classes
        table = eye_array(classes.max() + 1, dtype=np.int64, format="csr")
        share = np.outer(sizes, np.append(n, np.bincount(classes)))
    ones = constant(1, n)
    return Quotas(ones, ones, False, types, table, share // n, -(-share // n), constant(-1, n))


def classes_by_unit(units: Array, members: csr_array) -> csr_array:
    """Count each unit's rows in each column of `members`."""
    of_entries = np.repeat(units, np.diff(members.indptr))
    shape = units.max() + 1, members.shape[1]
    return csr_array((np.ones_like(of_entries), (of_entries, members.indices)), shape)
