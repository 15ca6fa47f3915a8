"""The paper's 2-COLCC: colour a bipartite graph with two colours that meet the quotas."""

import numpy as np
from scipy.sparse import csr_array

from ..._budget import Budget, work
from ..._constraints import Quotas, fill
from ..._graphs import NO_EDGES, Components, Edges
from ..exact import meet_quotas
from ..proof import Proof, Verdict


def color_two(edges: Edges, quotas: Quotas, budget: Budget, rng: np.random.Generator) -> Verdict:
    """Draw a colouring of a bipartite graph at random, or prove that none meets the quotas.

    Each component has two sides, and all there is to choose is which colour its larger
    side gets. For sizes alone that is a subset sum, solved in O(n^1.5 log n) bit
    operations without any budget. With classes it has one equation per class, and goes
    to the general mechanism.
    """
    budget.spend(work("two sides", units=quotas.n_units, edges=len(edges)))
    components = Components.of(edges.ends, quotas.mass, quotas.fixed)
    owner, smaller, imbalance, forced, _ = components
    if quotas.n_columns == 1:
        low = max(quotas.lower[0, 0], quotas.mass.sum() - quotas.upper[1, 0])
        high = min(quotas.upper[0, 0], quotas.mass.sum() - quotas.lower[1, 0])
        sizes = components.sizes()
        options = sizes[np.searchsorted(sizes, low) : np.searchsorted(sizes, high, "right")]
        return (
            components.draw(int(rng.choice(options)), rng)
            if len(options)
            else Proof.of("sizes", edges)
        )
    contents = quotas.table[quotas.types]
    signs = csr_array((1 - 2 * smaller, (owner, np.arange(len(owner)))))
    base = smaller.astype(np.int64) @ contents
    contracted = Quotas.of(
        signs @ contents,
        quotas.lower - base,
        quotas.upper - base,
        None if quotas.fixed is None else forced,
    )
    start = fill(np.full(len(imbalance), -1), contracted, budget, rng)
    verdict = meet_quotas(NO_EDGES, start, contracted, budget, rng)
    if isinstance(verdict, Proof):
        return Proof.of("sizes", edges)
    return None if verdict is None else components.labels(verdict)
