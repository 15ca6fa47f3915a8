"""The search budget. It counts work and never reads a clock, so results repeat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_WORK_PER_EFFORT = 7e6

# What each routine costs, in microseconds on a current core, fitted to its profile: a part
# per call, and a part for each unit of the amounts that it names.
COSTS: dict[str, dict[str, float]] = {
    "distances": {"calls": 20, "nanoseconds": 1e-3},
    # The balance stage.
    "filter edges": {"calls": 10, "edges": 0.005},
    "round": {"calls": 600, "units": 0.05, "all_units": 0.003},
    "block lengths": {"calls": 100, "entries": 0.003, "products": 4e-5},
    "swaps": {"steps": 40, "entries": 5e-4},
}


def work(routine: str, calls: float = 1, **amounts: float) -> float:
    """Return what a routine costs, going by its sizes and step counts alone."""
    rates = COSTS[routine]
    return calls * rates.get("calls", 0) + sum(rates[name] * n for name, n in amounts.items())


def balance_allowance(n_units: int, k: int, n_columns: int) -> float:
    """Return the work that the balance stage may spend on its last rounds, at an effort of 1."""
    # A small table gets a tabu search, of up to half a second.
    small = min(1100 * n_units + 5000 * min(k - 2, 2), 5e5) * min(1, 2048 / n_units) ** 3
    # The sums that must agree number k times the columns, and each gets harder with the columns.
    large = min(250 * k * n_columns**2, 15 * min(k, 32) * n_units, 5e6)
    return max(small, large)


@dataclass
class Budget:
    """The work that is left, and what one attempt may take of it."""

    left: float
    # Scales the steps and nodes of one attempt.
    patience: int = 1
    # No node limit bounds the time that HiGHS spends at the root, so a model's size is capped.
    max_milp_entries: float = 30_000

    @staticmethod
    def for_effort(effort: float) -> "Budget":
        return Budget(effort * _WORK_PER_EFFORT)

    def spend(self, work: float) -> None:
        self.left -= work

    def rounds(self) -> Iterator[int]:
        """Count rounds of growing patience: one, then more while any work is left."""
        number = 0
        while number == 0 or self.left > 0:
            self.patience = 4 ** min(number, 12)
            yield number
            number += 1
        self.patience = 1

    def steps(self, n_steps: int, work: float) -> Iterator[int]:
        """Count up to `n_steps` times the patience, charging `work` for each step.

        No search takes more than a quarter of what is left, so that after a hopeless
        threshold an easier one still gets its turn.
        """
        reserve = 0.75 * self.left if self.left < np.inf else 0
        for step in range(n_steps * self.patience):
            if self.left <= max(reserve, 0):
                return
            self.left -= work
            yield step
