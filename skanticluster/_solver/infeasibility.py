"""Say which links cannot be met, and name no others."""

import numpy as np

from .._utils.arrays import chunks
from .._utils.budget import Budget
from .._utils.errors import InputError
from .._utils.graphs import Edges
from .._utils.messages import name_rows
from .milp import solve_milp
from .proof import Proof
from .quotas import Quotas

# For the search for the links at fault. Where it runs out, some that are not remain.
_EFFORT = 0.15


def infeasible(proof: Proof, quotas: Quotas) -> ValueError:
    # The links between anchors stand for no pair of the caller's.
    links = proof.edges[quotas.fixed[proof.edges.ends].min(axis=0) < 0]
    if proof.kind not in ("odd_cycle", "clique"):
        links = _irreducible(links, quotas)
    rows = np.unique(links.rows)
    named = name_rows(rows)
    n_clusters = quotas.n_clusters
    pairs = "the cannot_link pairs" + (", with the fixed labels," if quotas.has_fixed else "")
    why = {
        "odd_cycle": f"need three anticlusters to keep {named} apart"
        if quotas.has_fixed
        else f"link {named} in a ring of odd length, which needs three anticlusters",
        "clique": f"need more than {n_clusters} anticlusters to keep {named} apart",
    }.get(proof.kind, f"on {named} cannot all be kept apart with these sizes, strata and groups")
    return InputError(
        f"The constraints are infeasible: {pairs} {why}. "
        "Drop some of these pairs, or use more anticlusters or other sizes.",
        "links infeasible",
        rows=rows,
        n_parts=n_clusters,
    )


def _irreducible(links: Edges, quotas: Quotas) -> Edges:
    """Drop ever smaller sets of links, for as long as the rest are proven infeasible.

    This is the deletion filter for an irreducible infeasible subset.
    """
    budget = Budget.for_effort(_EFFORT)
    rng = np.random.default_rng(0)
    is_kept = np.ones(len(links), bool)
    size = len(links)
    while size > 1:
        size = -(-size // 2)
        for some in chunks(np.flatnonzero(is_kept), size):
            is_kept[some] = False
            labels, is_proven = solve_milp(links[is_kept], quotas, budget, rng)
            is_kept[some] = labels is not None or not is_proven
            if budget.left <= 0:
                return links[is_kept]
    return links[is_kept]
