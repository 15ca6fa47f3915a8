"""Make the anticlusters alike: cut cells, deal the labels, and descend in batches of cells."""

from functools import partial

import numpy as np
from joblib import delayed

from .._constraints import Quotas
from .._distances import Scanner
from .._graphs import Edges
from .._parallel import single_blas_thread
from .._progress import progress
from .._typing import Array
from .cells import make_cells
from .deal import deal
from .descent import Descent
from .lengths import UnitLengths

_BATCH_ENTRIES = 2**21
_MIN_BATCH_CELLS = 12


def balance(
    scanner: Scanner,
    labels: Array,
    edges: Edges,
    quotas: Quotas,
    rng: np.random.Generator,
    tested: Array | None = None,
) -> Array:
    """Return labels of lower energy that still cut all `edges` and meet the quotas.

    Takes time linear in n, apart from sorting. The result does not depend on `n_jobs`.
    `tested` masks the units that earlier hold-outs had in their smaller part.
    """
    if quotas.n_clusters in (1, quotas.n_units):
        return labels
    # One BLAS thread throughout, so that no rounding depends on the number of cores.
    with (
        single_blas_thread(),
        progress(scanner.verbose, "tie-break", "units", quotas.n_units) as advance,
    ):
        cells = make_cells(scanner.distances, scanner.groups, quotas, rng)
        labels = deal(cells, labels, edges, quotas, rng)
        lengths = UnitLengths(scanner.distances, scanner.groups, rng)
        plan = _Plan(cells, labels, edges, quotas, lengths)
        if tested is not None and len(cells) == 1:
            # On little data, every descent would end at the same few rows.
            resting = np.flatnonzero(tested & (labels == plan.weight.argmin()))
            plan.types[rng.permutation(resting)[: len(labels) // 6]] = -1
        per_batch = max(_BATCH_ENTRIES // max(map(len, cells)) ** 2, _MIN_BATCH_CELLS)
        tasks = [
            delayed(plan.descend)(first, first + per_batch, rng.integers(2**63))
            for first in range(0, len(cells), per_batch)
        ]
        balanced = labels.copy()

        def consume(units: Array, new_labels: Array) -> None:
            balanced[units] = new_labels
            advance(len(units))

        scanner.workers.as_threads().run(tasks, consume)
    return balanced


class _Plan:
    """The cells as padded rows, and the edges as rules for each cell on its own."""

    def __init__(
        self,
        cells: list[Array],
        labels: Array,
        edges: Edges,
        quotas: Quotas,
        lengths: UnitLengths,
    ) -> None:
        self.cells, self.labels, self.quotas, self.lengths = cells, labels, quotas, lengths
        sizes = np.array([len(cell) for cell in cells])
        self.real = np.arange(sizes.max()) < sizes[:, None]
        self.units = np.zeros(self.real.shape, np.int64)
        self.units[self.real] = np.concatenate(cells)
        self.cell, self.slot = np.empty((2, len(labels)), np.int64)
        self.cell[self.units[self.real]], self.slot[self.units[self.real]] = self.real.nonzero()
        self.weight = 1 / quotas.counts(labels)[:, 0]
        # Of an edge between cells, the busier end stays put and the other avoids its label.
        degree = np.bincount(edges.ends.ravel(), minlength=len(labels))
        ends = np.where(degree[edges.ends[0]] > degree[edges.ends[1]], edges.ends[::-1], edges.ends)
        self.ends = ends[:, np.argsort(self.cell[ends[0]], kind="stable")]
        self.edge_cell = self.cell[self.ends[0]]
        self.types = quotas.types.copy()
        self.types[self.ends[1, self.edge_cell != self.cell[self.ends[1]]]] = -1

    def descend(self, first: int, last: int, seed: int) -> tuple[Array, Array]:
        """Descend in a run of cells; return their units and new labels."""
        units, real = self.units[first:last], self.real[first:last]
        lengths = np.zeros((*units.shape, units.shape[1]))
        for matrix, cell in zip(lengths, self.cells[first:last], strict=True):
            matrix[: len(cell), : len(cell)] = self.lengths.between(cell)
        types, mass = np.where(real, self.types[units], -1), self.quotas.mass[units] * real
        descent = Descent(lengths, self.labels[units], types, mass, self.weight)

        one, other = self.ends[:, slice(*np.searchsorted(self.edge_cell, [first, last]))]
        cell, inside = self.cell[one] - first, self.cell[one] == self.cell[other]
        descent.keep_apart(cell[inside], self.slot[one[inside]], self.slot[other[inside]])
        descent.forbid(cell[~inside], self.slot[one[~inside]], self.labels[other[~inside]])

        # Only a lone cell can use up the slack in the quotas without racing another.
        alone = len(self.cells) == 1
        slack = alone and (self.quotas.lower < self.quotas.upper).any()
        referee = partial(_first_allowed, self.quotas, units[0]) if slack else None
        descent.run(20 if alone else 3, np.random.default_rng(seed), referee)
        return units[real], descent.labels[real]


def _first_allowed(quotas: Quotas, units: Array, labels: Array, slot: int, others: Array) -> int:
    """Return the first of `others` that can trade places with `slot` within the quotas."""
    in_order = np.empty_like(labels)
    in_order[units] = labels
    counts = quotas.counts(in_order)
    shift = quotas.contents(units[others]) - quotas.contents(units[[slot]])
    allowed = np.ones(len(others), bool)
    for label, change in ((labels[slot], shift), (labels[others], -shift)):
        after = counts[label] + change
        allowed &= ((after >= quotas.lower[label]) & (after <= quotas.upper[label])).all(axis=1)
    return int(others[allowed.argmax()]) if allowed.any() else -1
