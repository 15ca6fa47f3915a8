"""The balance stage: deal a start, then play rounds of swaps within an allowance of work."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, cycle, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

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

# Rounds over all cells. Up to six anticlusters, each then meets each other.
_MAX_SWEEPS = 5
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
            for pairs in islice(_round_robin(k, rng), min(2 * k - 3, 8) if pinned.any() else 0):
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
        schedule = _Schedule(rounds, cells, k, lengths is None and MANY <= k >= n_units / 32, rng)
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


class _Schedule:
    """Which anticlusters meet in which cell."""

    def __init__(
        self, rounds: Rounds, cells: list[Array], k: int, rotates: bool, rng: np.random.Generator
    ) -> None:
        self._rounds, self._cells, self._k, self._rng = rounds, cells, k, rng
        self._pairings, self._turns = _round_robin(k, rng), cycle(rng.permutation(len(cells)))
        self._rotates = rotates
        self._cycle = k - 1 + k % 2

    def sweep(self) -> None:
        """Lower the local term in all cells at once."""
        for pairs in islice(self._pairings, min(self._cycle, _MAX_SWEEPS)):
            self._rounds.play(self._cells, pairs, 0.0, self._rng)

    def settle(self, weight: float, budget: Budget) -> None:
        """Play at least one round, and on until the budget is spent or nothing moves any more."""
        n_idle = 0
        for number in count():
            errors = self._rounds.errors()
            opposed = number % 2 and self._k >= 8 and weight and errors.size
            pairs = _opposed(errors, self._rng) if opposed else next(self._pairings)
            before = budget.left
            n_moved = self._play(pairs, weight, budget)
            # Rotations get three times the work of the swaps.
            until = budget.left - 3 * (before - budget.left)
            while self._rotates and budget.left > max(until, 0):
                n_rotated, spent = self._rounds.rotate(self._rng)
                budget.spend(spent)
                n_moved += n_rotated
            n_idle = 0 if n_moved else n_idle + 1
            if budget.left <= 0 or n_idle >= self._cycle + 2 * len(self._cells):
                return

    def kick(self, budget: Budget) -> None:
        """Leave a state that no two anticlusters can improve by themselves."""
        for pairs in islice(self._pairings, 2):
            self._play(pairs, 1.0, budget, kick=True)

    def _play(self, pairs: Array, weight: float, budget: Budget, kick: bool = False) -> int:
        cell = self._cells[next(self._turns)]
        n_moved, spent = self._rounds.play([cell], pairs, weight, self._rng, kick)
        budget.spend(spent)
        return n_moved


def _round_robin(k: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield pairings for ever, such that each anticluster meets every other in turn."""
    while True:
        # With an odd number, whoever meets the extra one sits the round out.
        seats = rng.permutation(k + k % 2)
        for _ in range(len(seats) - 1):
            pairs = np.column_stack([seats, seats[::-1]])[: len(seats) // 2]
            yield pairs[(pairs < k).all(axis=1)]
            seats[1:] = np.roll(seats[1:], 1)


def _opposed(errors: Array, rng: np.random.Generator) -> Array:
    """Pair anticlusters whose errors point in opposite directions, so that one swap mends both."""
    halves = rng.permutation(len(errors))[: len(errors) // 2 * 2].reshape(-1, 2)
    for team in np.array_split(halves, -(-len(halves) // 128)):
        team[:, 1] = team[linear_sum_assignment(errors[team[:, 0]] @ errors[team[:, 1]].T)[1], 1]
    return halves
