"""The search over thresholds for any number of anticlusters."""

from functools import partial

import numpy as np

from ..._budget import Budget
from ..._constraints import Quotas
from ..._graphs import Edges
from ..proof import Proof, Verdict
from ..thresholds import Best, Ladder
from .attempts import color_all, color_core, refute_by_clique


class KWaySearch:
    """Raises two colourings along the thresholds.

    `core` colours only the k-core, which is cheap and ignores the quotas. `best` follows with
    all units and the quotas, building on the core's colours, and never passes it.
    """

    def __init__(
        self, best: Best, quotas: Quotas, budget: Budget, rng: np.random.Generator
    ) -> None:
        self.best, self.core = best, Best()
        self._quotas, self._budget, self._rng = quotas, budget, rng

    def run(self, ladder: Ladder) -> None:
        """Raise `best` and lower the ladder's top, until they meet or the budget is spent."""
        for number in self._budget.rounds():
            # While the quotas hold the labels back, a better core would be of no use.
            core_is_limit = self.best.rung >= self.core.rung
            if core_is_limit:
                # The rest is for the labels, without which a better core is worth nothing.
                with self._budget.part(3 / 4, self._budget.patience) as most:
                    self._advance_core(ladder, number, most)
            ladder.climb(self._color_all, self.best, self.core.rung, hopeful=core_is_limit)
            if self.best.rung >= ladder.goal:
                return

    def _advance_core(self, ladder: Ladder, number: int, budget: Budget) -> None:
        self.core = Best(self.best.rung, self.best.labels)
        # Where a neighbourhood has given a clique already, a better one can wait.
        if number == 2 or (number == 0 and ladder.proof.rows is None):
            with budget.part(1 / 3, budget.patience) as third:
                ladder.tighten(
                    partial(refute_by_clique, quotas=self._quotas, budget=third), self.best.rung
                )
        if number and ladder.top - self.best.rung > 2:
            ladder.chip(partial(self._refute_core, budget), self.best.rung)
        ladder.climb(partial(self._color_core, budget), self.core, ladder.top, hopeful=not number)

    def _refute_core(self, budget: Budget, edges: Edges) -> Proof | None:
        verdict = self._color_core(budget, edges)
        return verdict if isinstance(verdict, Proof) else None

    def _color_core(self, budget: Budget, edges: Edges) -> Verdict:
        hint = self.core.labels if budget.patience > 1 else None
        return color_core(edges, hint, self._quotas, budget, self._rng)

    def _color_all(self, edges: Edges) -> Verdict:
        assert self.core.labels is not None, "the core climbs first"
        return color_all(
            edges, self.core.labels, self.best.labels, self._quotas, self._budget, self._rng
        )
