"""What the solver is given, what it returns, and what the estimators report of that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._distances import ClosePairs, Scanner
from .._utils.budget import Budget
from .._utils.graphs import Edges
from .._utils.typing import Array
from .._utils.units import Units
from .proof import Certificate, Proof, required_dispersion
from .quotas import Quotas


@dataclass(frozen=True)
class Problem:
    # Finds the close pairs. In its units, all rows that are fixed to one label are one.
    scanner: Scanner
    units: Units
    # The pairs of the scanner's units that must be apart.
    links: Edges
    # Masks the rows that are fixed themselves, and not through their group.
    was_placed: Array
    quotas: Quotas
    # The search may stop at this fraction below the upper bound.
    slack: float
    budget: Budget
    rng: np.random.Generator


class Solution(NamedTuple):
    """Labels for the units, a dispersion that they reach, the pairs at hand, and the best proof."""

    labels: Array
    reached: float
    pairs: ClosePairs
    proof: Proof

    def will_do(self, slack: float) -> bool:
        return self.reached >= required_dispersion(self.proof.bound, slack)

    def threshold(self, slack: float) -> float:
        """Return the dispersion that the balance stage must keep."""
        if self.will_do(slack):
            return required_dispersion(self.proof.bound, slack)
        return required_dispersion(self.reached)

    def distinct_slacks(self, slacks: Sequence[float]) -> list[float]:
        """Leave out each slack under which the same pairs must stay apart as under an earlier."""
        first: dict[tuple[int, float], float] = {}
        for slack in slacks:
            threshold = self.threshold(slack)
            n_listed = len(self.pairs.edges.below(threshold))
            first.setdefault((n_listed, max(threshold, self.pairs.bound)), slack)
        return list(first.values())


class Report(NamedTuple):
    """The estimators' fitted attributes."""

    dispersion: float
    upper_bound: float
    closest_pair: tuple[int, int] | None
    constrained: Array
    certificate: Certificate


def measure_dispersion(problem: Problem, solution: Solution, labels: Array) -> Report:
    """Measure the units' final labels. Scan again only if the edges at hand cannot tell."""
    scanner = problem.scanner
    units = problem.units
    pairs = solution.pairs
    proof = solution.proof
    closest = Edges.join(pairs.edges.inside(labels), proof.edges.inside(labels))
    if closest.distance.min(initial=np.inf) > pairs.bound:
        closest = Edges.join(closest, scanner.closest_pair(units.per_row(labels)).edges)
    dispersion = float(closest.distance.min(initial=np.inf))
    closest_pair = None
    if dispersion < np.inf:
        first, second = sorted(closest.rows[:, closest.distance.argmin()].tolist())
        closest_pair = first, second

    constrained = problem.quotas.fixed >= 0
    constrained[problem.links.ends] = True
    if dispersion <= pairs.bound:
        constrained[pairs.edges.below(dispersion).ends] = True
    else:
        constrained[scanner.units_with_neighbor(dispersion)] = True
    bound = dispersion if dispersion >= required_dispersion(proof.bound) else proof.bound
    return Report(dispersion, bound, closest_pair, units.per_row(constrained), proof.certificate())
