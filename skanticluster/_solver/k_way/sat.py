"""Exact graph colouring, by the SAT solver CryptoMiniSat."""

from functools import partial

import numpy as np
from pycryptosat import Solver
from scipy.sparse import csr_array, triu

from ..._arrays import chunks
from ..._budget import Budget, estimate, work
from ..._graphs import neighbors
from ..._interrupts import keeping_ctrl_c
from ..._typing import Array

# About 200 MB.
_MAX_CLAUSES = 2_000_000
# Slices of 300 to 3,000 conflicts do equally well.
_SLICE_CONFLICTS = 1000
_N_CLIQUES = 48


def color_exactly(
    graph: csr_array, k: int, budget: Budget, rng: np.random.Generator
) -> tuple[Array | None, bool]:
    """Return a colouring with k colours or None, and whether that answer is proven.

    The solver runs in slices that are counted in conflicts, so that results repeat. It
    stops when one attempt's share of the budget is spent.
    """
    n_clauses, allowance = graph.nnz // 2 * k, budget.for_attempt(2e5)
    size = {"clauses": n_clauses, "variables": graph.shape[0] * k}
    least = estimate("SAT setup", clauses=n_clauses) + estimate("SAT slice", **size)
    if n_clauses > _MAX_CLAUSES or least > allowance:
        return None, False
    # The solver starts from the order of the variables, so the busiest vertices go first. Its
    # time varies tenfold with that order, and the jitter gives each new attempt a new chance.
    order = np.argsort(-np.diff(graph.indptr) * rng.uniform(1, 1.1, graph.shape[0]))
    solver = _solver_for(graph[order][:, order], k)
    is_colorable, truth, spent = None, (), work("SAT setup", clauses=n_clauses)
    while is_colorable is None and spent < allowance:
        is_colorable, truth = keeping_ctrl_c(partial(solver.solve, confl_limit=_SLICE_CONFLICTS))
        spent += work("SAT slice", **size)
    budget.spend(spent)
    if not is_colorable:
        return None, is_colorable is not None
    colors = np.array(truth[1:], bool).reshape(-1, k).argmax(axis=1)
    return colors[np.argsort(order)], True


def _solver_for(graph: csr_array, k: int) -> Solver:
    """State that each vertex has a colour, and no two neighbours the same one."""
    solver = Solver()

    def add(clauses: Array) -> None:
        solver.add_clauses(np.pad(clauses, ((0, 0), (0, 1))).ravel())  # a zero ends a clause

    # Variable number [v, c] says that vertex v has colour c.
    variables = 1 + np.arange(graph.shape[0] * k, dtype=np.int32).reshape(-1, k)
    add(variables)
    for edges in chunks(np.column_stack(triu(graph).nonzero()), 2**16 // k + 1):
        add(-variables[edges].transpose(0, 2, 1).reshape(-1, 2))
    # Colours can be renamed, so those of a clique may be fixed. That spares up to k! cases,
    # without which a third of the hard cases' proofs are lost.
    clique = _central_clique(graph)[:k]
    add(variables[clique, np.arange(len(clique)), None])
    return solver


def _central_clique(graph: csr_array) -> list[int]:
    """Grow cliques greedily from the first vertices; return the one that hems the rest in most."""
    cliques = []
    for root in range(min(graph.shape[0], _N_CLIQUES)):
        around = neighbors(graph, root)
        adjacent, clique = graph[around][:, around].toarray() > 0, [root]
        candidates = np.arange(len(around))
        while len(candidates):
            best = candidates[adjacent[candidates][:, candidates].sum(axis=1).argmax()]
            clique.append(int(around[best]))
            candidates = candidates[adjacent[best, candidates]]
        cliques.append(clique)

    def pressure(clique: list[int]) -> int:
        colors_lost = np.bincount(graph[clique].indices)
        return sum(
            n_vertices << lost
            for lost, n_vertices in enumerate(np.bincount(colors_lost).tolist())
            if lost
        )

    return max(cliques, key=pressure)
