"""The search over thresholds: the loop of the paper's Algorithm 1, by galloping and bisection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._distances import ClosePairs
from .._graphs import Edges
from .._typing import Array
from .proof import Proof, Verdict


@dataclass
class Best:
    """The highest level that some labels have reached; -1 before any has."""

    level: int = -1
    labels: Array | None = None


def enough(bound: float, slack: float) -> float:
    """Return the least dispersion that will do, where no partition exceeds `bound`."""
    return (1 - slack) * bound if slack < 1 else 0.0


class Ladder:
    """The values that the dispersion can take, and the highest one not yet refuted.

    Labels *reach* a level if they cut every edge below its value. Only a proof lowers
    `top`: an attempt that merely fails has shown nothing.
    """

    def __init__(
        self,
        pairs: ClosePairs,
        proof: Proof,
        slack: float = 0.0,
        report: Callable[[float, float], None] | None = None,
    ) -> None:
        self._slack = slack
        self.edges, self.proof, self._report = pairs.edges.below(pairs.bound), proof, report
        distances = self.edges.distance[np.searchsorted(self.edges.distance, 0.0) :]
        self.values = np.append(distances[np.diff(distances, prepend=-1.0) > 0], pairs.bound)
        self.top = len(self.values) - 1 if pairs.bound >= 0 else -1

    @property
    def goal(self) -> int:
        """The lowest level that will do; without slack, `top`."""
        least = enough(self.proof.bound, self._slack)
        return min(int(np.searchsorted(self.values, least)), self.top)

    def level_of(self, value: float) -> int:
        return int(np.searchsorted(self.values, value, side="right")) - 1

    def measure(self, labels: Array) -> int:
        """Return the highest level that the labels reach."""
        return self.level_of(self.edges.inside(labels).distance.min(initial=np.inf))

    def climb(
        self, attempt: Callable[[Edges], Verdict], best: Best, ceiling: int, *, hopeful: bool
    ) -> None:
        """Raise `best` towards `ceiling` as far as the attempts succeed, in O(log n) of them.

        Feasibility is monotone in the threshold. A hopeful climb tries the ceiling first and
        then bisects. Otherwise it gallops up from `best`, since failures cost the most.
        """
        ceiling, n_tried = min(ceiling, self.goal), 0
        while best.level < ceiling:
            level = (best.level + ceiling + 1) // 2
            if not hopeful:
                level = min(best.level + self._notch(best) * 4**n_tried, level)
            elif not n_tried:
                level = ceiling
            n_tried += 1
            verdict = attempt(self.edges.below(self.values[level]))
            if isinstance(verdict, np.ndarray):
                # Labels that leave units out (-1) vouch only for the level they were made for.
                best.level = self.measure(verdict) if verdict.min() >= 0 else level
                best.labels = verdict
            else:
                if verdict is not None:
                    self.proof, self.top = verdict, self.level_of(verdict.bound)
                ceiling = min(level - (self._notch(best) if verdict is None else 1), self.goal)
            if self._report is not None:
                self._report(self.values[best.level] if best.level >= 0 else 0, self.proof.bound)

    def _notch(self, best: Best) -> int:
        """Return the fewest levels that are worth an attempt that may well fail."""
        return max((self.top - best.level) // 24, 1)

    def tighten(self, refute: Callable[[Edges], Proof | None], passed: int = -1) -> None:
        """Lower `top` towards a level that is `passed`, by bisection: for cheap refutations."""
        while passed < self.top:
            level = (passed + self.top + 1) // 2
            if not self._refuted(refute, level):
                passed = level

    def chip(self, refute: Callable[[Edges], Proof | None], passed: int) -> None:
        """Lower `top` by quarters of the gap until that fails: for refutations that get dearer."""
        while passed < self.top and self._refuted(refute, self.top - (self.top - passed) // 4):
            pass

    def _refuted(self, refute: Callable[[Edges], Proof | None], level: int) -> bool:
        proof = refute(self.edges.below(self.values[level]))
        if proof is not None:
            self.proof, self.top = proof, self.level_of(proof.bound)
        return proof is not None
