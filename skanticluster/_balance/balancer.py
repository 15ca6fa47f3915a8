"""The balance stage: deal a start, then play rounds of swaps within an allowance of work."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._budget import Budget, balance_allowance
from .._constraints import Quotas
from .._parallel import Workers, single_blas_thread
from .._progress import progress
from .._typing import Array
from .cells import MANY, compact_cells, random_cells
from .conflicts import Conflicts
from .deal import deal, match_layers, turn_components
from .objectives import Objective
from .rounds import Rounds
from .schedule import Schedule, round_robin

# The global term's weight, and the percent of the allowance spent at it. At its full weight
# it forbids most swaps, so the local term goes first.
_STAGES = {0.0: 20, 1 / 32: 15, 1 / 6: 15, 1.0: 50}


@dataclass(frozen=True)
class Balancer:
    """Improves labels that meet the quotas and part the conflicts, and keeps both true.

    Time is linear in n, apart from sorting. No result depends on the workers.
    """

    objective: Objective
    quotas: Quotas
    conflicts: Conflicts
    effort: float
    workers: Workers
    verbose: int

    def improve(self, labels: Array, frozen: Array, rng: np.random.Generator) -> Array:
        """Lower the objective, without moving the `frozen` units."""
        columns, lengths, _ = self.objective
        if self.quotas.n_clusters in (1, len(labels)) or not (columns.size or lengths):
            return labels
        # One BLAS thread throughout, so that no rounding depends on the number of cores.
        with single_blas_thread(), progress(self.verbose, "balance", "%", 100) as advance:
            labels, cells = self._start(labels, frozen, rng)
            rounds = Rounds(
                labels, self.objective, self.quotas, self.conflicts, frozen, self.workers
            )
            return self._play(rounds, cells, advance, rng)

    def shuffle(self, labels: Array, frozen: Array, rng: np.random.Generator) -> Array:
        """Return other valid labels, by balancing noise from a new deal."""
        k, types = self.quotas.n_clusters, self.quotas.types
        cells = random_cells(types, np.bincount(labels), rng)
        pinned = frozen | self.conflicts.pinned(len(labels))
        labels = deal(cells, labels, pinned, types, rng)
        noise = Objective(rng.standard_normal((len(labels), 32), dtype=np.float32))
        with single_blas_thread():
            rounds = Rounds(labels, noise, self.quotas, self.conflicts, frozen, self.workers)
            for pairs in islice(round_robin(k, rng), min(2 * k - 3, 8) if pinned.any() else 0):
                rounds.play([cells[rng.integers(len(cells))]], pairs, 1.0, rng)
        return rounds.labels

    def _start(
        self, labels: Array, frozen: Array, rng: np.random.Generator
    ) -> tuple[Array, list[Array]]:
        """Deal the free units, and return the labels with the cells for the swaps."""
        columns, lengths, points = self.objective
        k, types, sizes = self.quotas.n_clusters, self.quotas.types, np.bincount(labels)
        pinned = frozen | self.conflicts.pinned(len(labels))
        if k == 2 and self.conflicts.ends.size:
            labels = turn_components(labels, self.conflicts.ends, pinned, frozen, self.quotas, rng)
        if points is None:
            cells = [np.argsort(np.einsum("ij,ij->i", columns, columns), kind="stable")[::-1]]
        else:
            cells = compact_cells(points, types, sizes, rng)
        labels = deal(cells, labels, pinned, types, rng)
        if k >= MANY and columns.size:
            order = np.concatenate(cells)
            labels = match_layers(order[~pinned[order]], labels, types, columns, rng)
        return labels, random_cells(types, sizes, rng) if lengths is None else cells

    def _play(
        self,
        rounds: Rounds,
        cells: list[Array],
        advance: Callable[..., None],
        rng: np.random.Generator,
    ) -> Array:
        """Sweep the cells for the local term, then play one at a time; return the best labels."""
        columns, lengths, points = self.objective
        k, n_units = self.quotas.n_clusters, len(columns)
        are_many_and_small = k >= MANY and n_units <= 32 * k
        schedule = Schedule(rounds, cells, k, lengths is None and are_many_and_small, rng)
        stages = _STAGES if lengths is not None and columns.size else {1.0: 100}
        if lengths is not None and len(cells) > 1:
            schedule.sweep()
            stages = {1.0: 100}
        width = max(columns.shape[1], 0 if points is None else 2 * min(points.shape[1], 16))
        allowance, budget = self.effort * balance_allowance(n_units, k, width), Budget(0)
        for weight, percent in stages.items():
            budget.left += allowance * percent / 100
            schedule.settle(weight, budget)
            advance(percent)
        best = rounds.labels
        if budget.left > 0 and rounds.can_climb:
            best, lowest = best.copy(), rounds.loss()
            while budget.left > 0:
                schedule.kick(budget)
                schedule.settle(1.0, budget)
                if (loss := rounds.loss()) < lowest:
                    best, lowest = rounds.labels.copy(), loss
        return best
