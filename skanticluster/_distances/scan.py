"""Scan all pairs of rows for the close ones: through an index, or in tiles as joblib tasks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from joblib import delayed

from .._utils.arrays import chunks, rows_by_label
from .._utils.messages import progress
from .._utils.parallel import Workers
from .._utils.typing import Array
from .._utils.units import Units
from .base import Distances
from .close_pairs import ClosePairs, PairCollector, Reducer
from .tiling import TASK_NANOSECONDS, Tiling, collect_free

_SAMPLE_RATIO = 16
# Up to this many rows, a part of the table is scanned in this process, which spares shipping X.
_MAX_SERIAL_ROWS = 65_536
# With more, a row meets its first neighbour long before a scan would end.
_FEW_EDGES_PER_ROW = 8
# With more free rows, leaving out the pairs of placed ones would spare too little.
_MAX_FREE_FRACTION = 1 / 4
_SERIAL = Workers()


@dataclass(frozen=True)
class Scanner:
    """The solver's source of edges. A pair of rows within one unit is no edge."""

    distances: Distances
    units: Units
    workers: Workers = _SERIAL
    verbose: int = 0
    # Masks the rows that are not placed already. Edges between two placed rows may be missed.
    is_free: Array | None = None
    # Masks the rows that an earlier row of their unit equals, and which so need no scan.
    is_repeat: Array | None = None

    @property
    def n_samples(self) -> int:
        return self.distances.n_samples

    @cached_property
    def _few_free(self) -> Array | None:
        """`is_free`, if it is worth heeding."""
        if self.is_free is None or self.is_free.mean() > _MAX_FREE_FRACTION:
            return None
        return self.is_free

    def samples(self, rows: Array | None = None) -> list[Array]:
        """Draw random subsets of growing size, on which to tighten a bound cheaply."""
        if rows is None:
            size = self.n_samples
        else:
            size = len(rows)
        if size < 8 * _SAMPLE_RATIO:
            return []
        rng = np.random.default_rng(0)
        if rows is None:
            sample = np.arange(size)
        else:
            sample = rows
        samples = []
        while (size := size // _SAMPLE_RATIO) >= 8:
            sample = np.sort(rng.choice(sample, size, replace=False))
            samples.append(sample)
        return samples[::-1]

    def scan(self, reduce: Reducer, start: ClosePairs, rows: Array | None = None) -> ClosePairs:
        """Add to `start` the pairs below its bound, among all rows or the sorted `rows`.

        Only a scan of all rows shows progress. The result does not depend on the workers.
        """
        verbose = self.verbose if rows is None else 0
        workers = self.workers if rows is None or len(rows) > _MAX_SERIAL_ROWS else _SERIAL
        rows = self._without_repeats(rows)
        collector = PairCollector(reduce, start, self.units.groups)
        n_pairs = len(rows) * (len(rows) - 1) // 2
        reported = 0
        with progress(verbose, "scan", "pairs", n_pairs) as advance:
            if n_pairs and collector.bound > 0 and self.distances.has_index(rows, collector.bound):
                for done in self.distances.collect_indexed(rows, collector):
                    advance(int(done * n_pairs) - reported)
                    reported = int(done * n_pairs)
            elif n_pairs and collector.bound > 0:
                tiling = self.distances.tiling(rows, collector.bound, self.units.groups)
                if len(rows) <= self.distances.tile_size:
                    workers = _SERIAL
                elif self.distances.uses_products and tiling.nanoseconds > TASK_NANOSECONDS:
                    workers = workers.for_products()
                if self._few_free is not None:
                    collect = partial(collect_free, tiling.collect, self._few_free)
                    tiling = replace(tiling, collect=collect)
                job = _Job(tiling, self.units.groups, reduce, self.distances.nbytes + rows.nbytes)
                job.run(collector, workers, advance)
        return collector.result()

    def scan_some(
        self, reduce: Reducer, start: ClosePairs, rows: Array | None = None
    ) -> ClosePairs:
        """Tighten the bound for a `scan`, on samples and on nearby rows. Other pairs are missed."""
        for sample in self.samples(rows):
            start = self.scan(reduce, start, sample)
        return self.scan_nearby(reduce, start, rows)

    def scan_nearby(
        self, reduce: Reducer, start: ClosePairs, rows: Array | None = None
    ) -> ClosePairs:
        collector = PairCollector(reduce, start, self.units.groups)
        rows = self._without_repeats(rows)
        if self._few_free is not None:
            rows = rows[self._few_free[rows]]
        self.distances.collect_nearby(rows, collector)
        return collector.result()

    def _without_repeats(self, rows: Array | None) -> Array:
        if rows is None:
            rows = np.arange(self.n_samples)
        return rows if self.is_repeat is None else rows[~self.is_repeat[rows]]

    def speedup(self, bound: float) -> float:
        """Estimate how many times faster all rows are scanned below a bound than without one."""
        tiling = self.distances.tiling(np.arange(self.n_samples), bound, self.units.groups)
        return self.n_samples**2 / 2 * self.distances.pair_cost / tiling.nanoseconds

    def closest_pair(self, labels: Array) -> ClosePairs:
        """Find the closest two rows of one label; the bound is their distance."""
        closest = ClosePairs()
        for rows in rows_by_label(labels):
            if len(rows) > 1:
                closest = self.scan_some(_keep_shortest, closest, rows)
                closest = self.scan(_keep_shortest, closest, rows)
        return closest

    def closest_pair_across(self, labels: Array) -> ClosePairs:
        """Find the closest two rows of different labels; the bound is their distance."""
        units = self.units
        # The scan skips the pairs within its units, and so needs no help while those are parts.
        if (units.per_row(units.per_unit(labels)) == labels).all():
            of_row = labels
            reduce: Reducer = _keep_shortest
        else:
            of_row = np.unique(units.of_row * len(labels) + labels, return_inverse=True)[1]
            reduce = partial(_keep_shortest_across, [labels, units.of_row])
        scanner = replace(self, units=Units.of(of_row, len(labels)))
        return scanner.scan(reduce, scanner.scan_some(reduce, ClosePairs()))

    def estimate_pairs_below(self, bound: float, rows: Array | None = None) -> float:
        """Estimate from a sample how many pairs, of all rows or of some, are below `bound`."""
        if rows is None:
            rows = np.arange(self.n_samples)
        n = len(rows)
        sample = rows[np.sort(np.random.default_rng(0).choice(n, min(n, 512), replace=False))]
        n_close = np.count_nonzero(np.triu(self.distances.block(sample, sample) < bound, 1))
        return n_close * (n / len(sample)) ** 2

    def units_with_neighbor(self, bound: float, rows: Array | None = None) -> Array:
        """List the units that have an edge below `bound`, among all rows or the sorted `rows`."""
        waiting = self._without_repeats(rows)
        n = len(waiting)
        n_units = self.units.n_units
        unit_of = self.units.of_row
        n_edges = self.estimate_pairs_below(bound, rows)
        # A scan costs about as much as its edges, and the loop below n² / edges for each row.
        if n_edges <= max(_FEW_EDGES_PER_ROW * n, n**1.5 / 8):
            keep = partial(_keep_one_per_unit, n_units)
            return np.unique(self.scan(keep, ClosePairs(bound=bound), rows).edges.ends)
        # Edges abound, so most rows meet a neighbour early and need not meet the rest.
        found = np.zeros(n_units, bool)
        for cols in chunks(np.random.default_rng(0).permutation(waiting), 512):
            for some in chunks(waiting, 512):
                close = self.distances.block(some, cols) < bound
                close &= unit_of[some, None] != unit_of[cols]
                found[unit_of[some[close.any(axis=1)]]] = True
            waiting = waiting[~found[unit_of[waiting]]]
        return np.flatnonzero(found)


def _keep_one_per_unit(n_units: int, pairs: ClosePairs) -> ClosePairs:
    units, first = np.unique(pairs.edges.ends.T, return_index=True)
    # Once every unit has an edge, a bound of 0 ends the scan.
    return ClosePairs(
        pairs.edges[np.unique(first // 2)], pairs.bound if len(units) < n_units else 0
    )


def _keep_shortest(pairs: ClosePairs) -> ClosePairs:
    return ClosePairs(pairs.edges[:1], float(pairs.edges.distance[:1].min(initial=pairs.bound)))


def _keep_shortest_across(partitions: list[Array], pairs: ClosePairs) -> ClosePairs:
    first, second = pairs.edges.rows
    is_across = np.all([labels[first] != labels[second] for labels in partitions], axis=0)
    return _keep_shortest(ClosePairs(pairs.edges[is_across], pairs.bound))


@dataclass(frozen=True, eq=False)
class _Job:
    """All that the tasks of one scan share."""

    tiling: Tiling
    groups: Array | None
    reduce: Reducer
    nbytes: int

    def __sizeof__(self) -> int:
        # joblib's Dask backend ships an argument once, not per task, if it reports as large.
        return self.nbytes

    def run(
        self, collector: PairCollector, workers: Workers, advance: Callable[[int], None]
    ) -> None:
        """Merge each task's edges into the collector, and report how many pairs it covered."""

        def consume(pairs: ClosePairs, task: _Task) -> None:
            if pairs.bound < collector.bound < task.bound:
                # Which of several tied pairs sets a new bound depends on the one that the
                # task started from. Take the pair that a serial scan would have found.
                pairs, _ = _run_task(self, task._replace(bound=collector.bound))
            collector.merge(pairs)
            advance(task.n_pairs)

        # The generator is consumed lazily, so each task starts from the latest bound.
        tasks = (
            delayed(_run_task)(self, _Task(key, n_pairs, collector.bound))
            for key, n_pairs in self.tiling.tasks()
            if collector.bound > 0
        )
        workers.run(tasks, consume)


class _Task(NamedTuple):
    key: Any
    n_pairs: int
    bound: float


def _run_task(job: _Job, task: _Task) -> tuple[ClosePairs, _Task]:
    collector = PairCollector(job.reduce, ClosePairs(bound=task.bound), job.groups)
    job.tiling.run(task.key, collector)
    return collector.result(), task
