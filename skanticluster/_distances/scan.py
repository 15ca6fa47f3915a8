"""Run a sieve over all pairs of rows: through an index, or as joblib tasks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import isqrt

import numpy as np
from joblib import delayed, effective_n_jobs

from .._runtime import blas_threads, progress, run_tasks
from .._typing import Array
from .base import Distances
from .sieve import ClosePairs, Reducer, Sieve

_SAMPLE_RATIO = 16
# Samples are scanned in this process, so without an index they must stay small.
_MAX_TILED_SAMPLE = 65_536
# Short enough for Ctrl-C to feel immediate, long enough to hide joblib's overhead.
_TASK_NANOSECONDS = 2e8


@dataclass(frozen=True)
class Scanner:
    """The solver's source of edges. `groups` numbers each row's group from 0."""

    distances: Distances
    groups: Array | None = None
    n_jobs: int | None = 1
    verbose: int = 0

    @property
    def n_samples(self) -> int:
        return self.distances.n_samples

    @property
    def is_indexed(self) -> bool:
        return self.distances.has_index(self.n_samples)

    def samples(self, rows: Array | None = None) -> list[Array]:
        """Draw random subsets of growing size, on which to tighten a bound cheaply."""
        size = self.n_samples if rows is None else len(rows)
        if size < 8 * _SAMPLE_RATIO:
            return []
        rng = np.random.default_rng(0)
        sample, samples = np.arange(size) if rows is None else rows, []
        while (size := size // _SAMPLE_RATIO) >= 8:
            sample = np.sort(rng.choice(sample, size, replace=False))
            if size <= _MAX_TILED_SAMPLE or self.distances.has_index(size):
                samples.append(sample)
        return samples[::-1]

    def scan(self, reduce: Reducer, start: ClosePairs, rows: Array | None = None) -> ClosePairs:
        """Add to `start` the pairs below its bound, among all rows or the sorted `rows`.

        Only a scan of all rows is parallel and shows progress. The edges below the
        final bound do not depend on `n_jobs`.
        """
        n_jobs, verbose = (self.n_jobs, self.verbose) if rows is None else (1, 0)
        rows = np.arange(self.n_samples) if rows is None else rows
        sieve = Sieve(reduce, start, self.groups)
        n_pairs, reported = len(rows) * (len(rows) - 1) // 2, 0
        with progress(verbose, "scan", "pairs", n_pairs) as advance:
            if sieve.bound > 0 and self.distances.has_index(len(rows)):
                for share in self.distances.sift_indexed(rows, sieve):
                    advance(int(share * n_pairs) - reported)
                    reported = int(share * n_pairs)
            elif sieve.bound > 0:
                _Job(self.distances, self.groups, rows, reduce).run(sieve, n_jobs, advance)
        return sieve.result()

    def closest_pair(self, labels: Array) -> ClosePairs:
        """Find the closest two rows of one label; the bound is their distance."""
        closest = ClosePairs()
        order = np.argsort(labels, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            for subset in (*self.samples(rows), rows) if len(rows) > 1 else ():
                closest = self.scan(_keep_lightest, closest, subset)
        return closest

    def units_with_neighbor(self, bound: float, n_units: int) -> Array:
        """List the units that have an edge below `bound`."""
        covering = self.scan(partial(_keep_one_per_unit, n_units), ClosePairs(bound=bound))
        return np.unique(covering.edges.ends)


def _keep_one_per_unit(n_units: int, pairs: ClosePairs) -> ClosePairs:
    units, first = np.unique(pairs.edges.ends.T, return_index=True)
    # Once every unit has an edge, a bound of 0 ends the scan.
    return ClosePairs(
        pairs.edges[np.unique(first // 2)], pairs.bound if len(units) < n_units else 0
    )


def _keep_lightest(pairs: ClosePairs) -> ClosePairs:
    return ClosePairs(pairs.edges[:1], float(pairs.edges.weight[:1].min(initial=pairs.bound)))


@dataclass(frozen=True, eq=False)
class _Job:
    """All that the tasks of one quadratic scan share."""

    distances: Distances
    groups: Array | None
    rows: Array
    reduce: Reducer

    def __sizeof__(self) -> int:
        # joblib's Dask backend ships an argument once, not per task, if it reports as large.
        return self.distances.nbytes + self.rows.nbytes

    def run(self, sieve: Sieve, n_jobs: int | None, advance: Callable[[int], None]) -> None:
        """Merge each task's edges into the sieve, and report how many pairs it covered."""

        def consume(pairs: ClosePairs, n_pairs: int) -> None:
            sieve.merge(pairs)
            advance(n_pairs)

        n_rows, tile = len(self.rows), self.distances.tile_size
        side = min(isqrt(int(_TASK_NANOSECONDS / self.distances.pair_cost)), n_rows // 10)
        side = max(side // tile, 1) * tile
        # The generator is consumed lazily, so each task starts from the latest bound.
        tasks = (
            delayed(_sift_task)(self, first, second, side, sieve.bound)
            for first in range(0, n_rows, side)
            for second in range(first, n_rows, side)
            if sieve.bound > 0
        )
        backend = {"prefer": "threads"}
        if n_rows <= side:
            n_jobs = 1
        elif n_jobs is None and effective_n_jobs(None) == 1 and self._blas_bound():
            # BLAS would take these cores anyway, and leave them idle between its products.
            n_jobs, backend = blas_threads(), {"backend": "threading"}
        run_tasks(tasks, consume, n_jobs, **backend)

    def _blas_bound(self) -> bool:
        work = len(self.rows) ** 2 / 2 * self.distances.pair_cost
        return self.distances.uses_products and work > _TASK_NANOSECONDS


def _sift_task(
    job: _Job, first: int, second: int, side: int, bound: float
) -> tuple[ClosePairs, int]:
    rows = job.rows[first : first + side]
    cols = rows if first == second else job.rows[second : second + side]
    sieve = Sieve(job.reduce, ClosePairs(bound=bound), job.groups)
    job.distances.sift(rows, cols, sieve)
    n_pairs = len(rows) * (len(rows) - 1) // 2 if rows is cols else len(rows) * len(cols)
    return sieve.contents(), n_pairs
