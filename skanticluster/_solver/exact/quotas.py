"""Colourings that must also meet the quotas."""

import numpy as np

from ..._budget import Budget
from ..._constraints import Quotas, assign_exactly, faults, repair
from ..._graphs import Edges
from ..._typing import Array
from ..proof import Proof, Verdict


def meet_quotas(
    edges: Edges, start: Array, quotas: Quotas, budget: Budget, rng: np.random.Generator
) -> Verdict:
    """Repair `start`; where that fails and the problem is small, ask HiGHS."""
    labels = repair(edges, start, quotas, budget, rng)
    if not any(faults(edges, labels, quotas)):
        return labels
    exact, proven = assign_exactly(edges, quotas, budget, rng)
    return Proof.of("search", edges) if exact is None and proven else exact
