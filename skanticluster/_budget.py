"""The search budget. It counts work rather than seconds, so that results repeat."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

import numpy as np

_WORK_PER_EFFORT = 7e6
# So little that even a spent budget affords it. Small problems then always get one try.
_PETTY_WORK = 2e4
# Ends a search whose every attempt costs more than is left.
_MAX_ROUNDS = 24

# What each routine costs, in microseconds on a current core, fitted to its profile: a part
# for each call, and a part for each unit of the amounts that it names. A *cell* is an entry
# of a table with one column or row per anticluster.
COSTS: dict[str, dict[str, float]] = {
    "distances": {"calls": 20, "nanoseconds": 1e-3},
    "scan": {"edges": 1.5},
    # Graphs and colourings.
    "peel": {"calls": 500, "edges": 0.15, "units": 0.005},
    "clique window": {"calls": 300, "entries": 0.002},
    "clique step": {"candidates": 0.5},
    "dsatur by heap": {"neighbors": 0.6, "units": 2},
    "dsatur by table": {"neighbors": 0.02, "units": 12, "squared_units": 2e-4},
    "tabu setup": {"calls": 100, "neighbors": 0.25, "cells": 0.1},
    "tabu step": {"calls": 8, "cells": 0.14, "neighbors": 0.25},
    "put back": {"calls": 500, "units": 2, "cells": 0.1, "neighbors": 0.1},
    "two sides": {"calls": 1000, "units": 0.25, "edges": 1},
    "companions": {"entries": 0.08},
    # Quotas.
    "fill": {"calls": 200, "units": 0.12, "groups": 6, "products": 4e-4, "cells": 0.5},
    "repair setup": {"calls": 300, "cells": 0.02, "edges": 0.1},
    "repair step": {"calls": 350, "cells": 0.02, "terms": 0.033},
    # Exact back ends. HiGHS spends time at the root, then on cuts and heuristics before it
    # branches, and then at each node.
    "SAT setup": {"calls": 15_000, "clauses": 0.3},
    "SAT slice": {"calls": 25_000, "clauses": 0.05, "variables": 7},
    "MILP setup": {"calls": 1000, "edges": 5},
    "MILP root": {"calls": 4000, "entries": 10, "squared_entries": 0.01},
    "MILP cuts": {"entries": 800},
    "MILP node": {"calls": 500, "entries": 0.5},
    # Many anticlusters.
    "reseat": {"calls": 350, "rows": 0.03},
    # The balance stage.
    "filter edges": {"calls": 10, "edges": 0.005},
    "round": {"calls": 600, "units": 0.05, "all_units": 0.003},
    "block lengths": {"calls": 100, "entries": 0.004, "products": 4e-5},
    "rotation": {"calls": 600, "units": 0.08, "entries": 0.06},
    "swaps": {"steps": 40, "entries": 5e-4, "movers": 0.04},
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
    large = min(250 * k * max(k / 64, 1) * n_columns**2, 15 * min(k, 200) * n_units, 3e6)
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

    def pays_for(self, work: float) -> bool:
        """Spend the work of a step that cannot stop half way, or say that too little is left."""
        if work > max(self.left, _PETTY_WORK):
            return False
        self.left -= work
        return True

    def share(self, work: float) -> float:
        """Return what one attempt may spend: `work` times the patience, within half of the rest."""
        return min(work * self.patience, self.left / 2)

    @contextmanager
    def part(self, fraction: float, patience: int = 1) -> Iterator["Budget"]:
        """Set a fraction of the work aside for one stage, and take back what it leaves."""
        given = max(self.left, 0) * fraction
        part = Budget(given, patience, self.max_milp_entries)
        yield part
        self.max_milp_entries = part.max_milp_entries
        self.spend(given - part.left if given < np.inf else 0)

    def rounds(self) -> Iterator[int]:
        """Count rounds of growing patience: one, then more while any work is left."""
        for number in count() if self.left == np.inf else range(_MAX_ROUNDS):
            if number and self.left <= 0:
                break
            self.patience = 4 ** min(number, 12)
            yield number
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
