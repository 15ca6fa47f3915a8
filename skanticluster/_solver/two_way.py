"""The paper's 2-COLCC: colour a bipartite graph with two colours that meet the quotas."""

import numpy as np
from scipy.sparse import csr_array

from .._distances import NO_EDGES, Edges
from .._typing import Array
from .budget import Budget
from .fill import fill
from .forest import sides
from .proof import Proof, Verdict
from .quotas import Quotas
from .repair import settle
from .subset_sum import choose_subset, reachable_sums


def color_two(edges: Edges, quotas: Quotas, budget: Budget, rng: np.random.Generator) -> Verdict:
    """Draw a colouring of a bipartite graph at random, or prove that none meets the quotas.

    Each component has two sides, and all there is to choose is which colour its larger
    side gets. For sizes alone that is a subset sum, solved in O(n^1.5 log n) bit
    operations without any budget. With classes it has one equation per class, and goes
    to the general mechanism.
    """
    owner, smaller, imbalance = _components(edges, quotas)
    if quotas.n_columns == 1:
        base = quotas.mass[smaller].sum()
        low = max(quotas.lower[0, 0], quotas.mass.sum() - quotas.upper[1, 0]) - base
        high = min(quotas.upper[0, 0], quotas.mass.sum() - quotas.lower[1, 0]) - base
        options = np.flatnonzero(reachable_sums(imbalance)[max(low, 0) : max(high + 1, 0)])
        if not len(options):
            return Proof.of("sizes", edges)
        total = max(low, 0) + int(rng.choice(options))
        return (choose_subset(imbalance, total, rng)[owner] == smaller).astype(np.int64)
    weights = quotas.table[quotas.types]
    signs = csr_array((1 - 2 * smaller, (owner, np.arange(len(owner)))))
    base = smaller.astype(np.int64) @ weights
    contracted = Quotas.of(signs @ weights, quotas.lower - base, quotas.upper - base)
    start = fill(np.full(len(imbalance), -1), contracted, rng)
    verdict = settle(NO_EDGES, start, contracted, budget, rng)
    if isinstance(verdict, Proof):
        return Proof.of("sizes", edges)
    return None if verdict is None else verdict[owner] ^ smaller


def reachable_sizes(edges: Edges, quotas: Quotas) -> Array:
    """List the sizes that one colour of a bipartite graph can have."""
    _, smaller, imbalance = _components(edges, quotas)
    return quotas.mass[smaller].sum() + np.flatnonzero(reachable_sums(imbalance))


def _components(edges: Edges, quotas: Quotas) -> tuple[Array, Array, Array]:
    """Return each unit's component, whether it is on the smaller side, and the imbalances."""
    coloring = sides(edges.ends, quotas.n_units)
    assert coloring is not None, "thresholds end at the first odd cycle"
    root, side = coloring
    owner = (np.cumsum(root == np.arange(len(root))) - 1)[root]
    lead = np.bincount(owner, np.where(side, -quotas.mass, quotas.mass)).astype(np.int64)
    return owner, side ^ (lead < 0)[owner], np.abs(lead)
