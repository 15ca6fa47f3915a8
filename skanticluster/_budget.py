"""The search budget. It counts work and never reads a clock, so results repeat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# Each routine charges an estimate of its cost from sizes and step counts alone, in units
# of about a microsecond on a current core.
_WORK_PER_EFFORT = 7e6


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
