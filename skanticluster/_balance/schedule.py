"""Which anticlusters meet, in which cell, and for how long."""

from collections.abc import Iterator
from itertools import count, cycle, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._budget import Budget
from .._typing import Array
from .rounds import Rounds

# Rounds over all cells. Up to six anticlusters, each then meets each other.
_MAX_SWEEPS = 5


class Schedule:
    """Plays rounds. If it `rotates`, rotations come between the rounds of swaps."""

    def __init__(
        self, rounds: Rounds, cells: list[Array], k: int, rotates: bool, rng: np.random.Generator
    ) -> None:
        self._rounds, self._cells, self._k, self._rng = rounds, cells, k, rng
        self._pairings, self._turns = round_robin(k, rng), cycle(rng.permutation(len(cells)))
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


def round_robin(k: int, rng: np.random.Generator) -> Iterator[Array]:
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
