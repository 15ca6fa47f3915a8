"""The search budget. It counts work rather than seconds, so that results repeat.

Work is priced in microseconds. Each search charges for its own steps, and no helper does.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

import numpy as np

_WORK_PER_EFFORT = 7e6
# So little that even a spent budget affords it. Small problems then always get one try.
_ALWAYS_AFFORDABLE = 2e4
# About what one attempt may take in the first round.
_FIRST_ATTEMPT_WORK = 1e5

# What each routine costs, in microseconds on a current core: a part for each call, and a part for
# each of the amounts that it names. `python -m benchmarks.costs` measures them again.
COSTS: dict[str, dict[str, float]] = {
    "distances": {"calls": 30, "nanoseconds": 1e-3},
    "scan": {"edges": 1.5},
    # Graphs and colourings.
    "k-core": {"calls": 500, "edges": 0.08, "units": 0.005},
    "clique search": {"calls": 600, "entries": 0.002, "candidates": 0.6},
    "dsatur": {"neighbors": 0.3},
    "extend coloring": {"units": 2, "entries": 0.1},
    "2-COLCC": {"calls": 1000, "units": 0.25, "edges": 1},
    "non-edge flow": {"entries": 0.08},
    # Quotas.
    "fill": {"calls": 200, "entries": 0.12, "groups": 6, "products": 4e-4},
    "interchange": {"calls": 500, "units": 0.7, "entries": 0.02},
    "repair setup": {"calls": 300, "entries": 0.02},
    "repair step": {"calls": 550, "terms": 0.027},
    # Exact back ends. HiGHS spends time at the root, then on cuts and heuristics before it
    # branches, and then at each node.
    "SAT domains": {"calls": 10_000, "entries": 0.02},
    "SAT setup": {"calls": 2000, "clauses": 2.5, "variables": 3},
    "SAT search": {"conflicts": 15, "visits": 0.15},
    "MILP setup": {"calls": 1000, "edges": 5},
    "MILP": {
        "calls": 4000,
        "entries": 10,
        "squared_entries": 0.01,
        "cut_entries": 800,
        "nodes": 500,
        "node_entries": 0.5,
    },
    # Many anticlusters.
    "min-conflicts swap": {"calls": 500, "rows": 0.05},
    # The balance stage.
    "round": {"calls": 500, "units": 0.1, "nanoseconds": 1e-3},
    "moment gains": {"entries": 0.004, "values": 0.02, "products": 5e-5},
    "swaps": {"steps": 55, "movers": 0.09, "passes": 8e-4},
}


def estimate(routine: str, calls: float = 1, **amounts: float) -> float:
    """Return what a routine would cost, going by its sizes and step counts alone."""
    rates = COSTS[routine]
    return calls * rates.get("calls", 0) + sum(rates[name] * n for name, n in amounts.items())


def work(routine: str, calls: float = 1, **amounts: float) -> float:
    """Return the cost of a routine that really runs. The benchmark of the rates listens here."""
    return estimate(routine, calls, **amounts)


@dataclass
class Budget:
    """The work that is left, and what one attempt may take of it."""

    left: float
    # Scales the steps and nodes of one attempt.
    multiplier: int = 1
    # No node limit bounds the time that HiGHS spends at the root, so a model's size is capped.
    max_milp_entries: float = 30_000

    @staticmethod
    def for_effort(effort: float) -> "Budget":
        return Budget(effort * _WORK_PER_EFFORT)

    def spend(self, work: float) -> None:
        self.left -= work

    def pays_for(self, work: float) -> bool:
        """Spend the work of a step that cannot stop half way, or say that too little is left."""
        if work > max(self.left, _ALWAYS_AFFORDABLE):
            return False
        self.left -= work
        return True

    def for_attempt(self, work: float, fraction: float = 1 / 2) -> float:
        """Return what one attempt may spend: `work` multiplied, within a fraction of the rest."""
        return min(work * self.multiplier, fraction * self.left)

    @contextmanager
    def part(
        self, fraction: float, multiplier: int = 1, at_most: float = np.inf
    ) -> Iterator["Budget"]:
        """Set a fraction of the work aside for one stage, and take back what it leaves."""
        given = min(max(self.left, 0) * fraction, at_most)
        part = Budget(given, multiplier, self.max_milp_entries)
        yield part
        self.max_milp_entries = part.max_milp_entries
        self.spend(given - part.left if given < np.inf else 0)

    def rounds(self, gap: Callable[[], int]) -> Iterator[int]:
        """Count rounds with a growing multiplier, until the `gap` is closed or cannot narrow.

        Once the attempts are limited by the work left, a higher multiplier gives them no more. A
        round that then fails would only be repeated with less.
        """
        for number in count():
            gap_before = gap()
            self.multiplier = 4 ** min(number, 12)
            is_limited = self.multiplier * _FIRST_ATTEMPT_WORK > self.left
            yield number
            if gap() <= 0 or self.left <= 0 or (is_limited and gap() >= gap_before):
                break
        self.multiplier = 1

    def steps(self, n_steps: int) -> Iterator[int]:
        """Count up to `n_steps` times the multiplier, while the caller spends.

        No search takes more than a quarter of what is left, so that after a hopeless
        threshold an easier one still gets its turn.
        """
        if self.left < np.inf:
            reserve = max(0.75 * self.left, 0)
        else:
            reserve = 0
        for step in range(n_steps * self.multiplier):
            if self.left <= reserve:
                return
            yield step
