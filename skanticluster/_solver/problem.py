"""What the solver is given, and what it returns."""

from typing import NamedTuple

import numpy as np

from .._budget import Budget
from .._constraints import Constraints, Quotas
from .._distances import ClosePairs, Scanner
from .._typing import Array
from .proof import Proof
from .thresholds import enough


class Problem(NamedTuple):
    scanner: Scanner
    constraints: Constraints
    quotas: Quotas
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
        return self.reached >= enough(self.proof.bound, slack)
