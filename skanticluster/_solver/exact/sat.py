"""Exact graph colouring, by the SAT solver CaDiCaL."""

import numpy as np
from pysat.solvers import Cadical153
from scipy.sparse import csr_array, triu

from ..._budget import Budget, work
from ..._distances import chunks
from ..._graphs import neighbors
from ..._parallel import off_main_thread
from ..._typing import Array

_MAX_CLAUSES = 2_000_000
_SLICE_WORK = 1e5
_N_CLIQUES = 48


def color_exactly(
    graph: csr_array, k: int, budget: Budget, rng: np.random.Generator
) -> tuple[Array | None, bool]:
    """Return a colouring with k colours or None, and whether that answer is proven.

    The solver runs in slices that are counted in conflicts, so that results repeat and
    Ctrl-C gets through. It stops when one attempt's share of the budget is spent.
    """
    n_clauses, allowance = graph.nnz // 2 * k, budget.share(2e5)
    setup = work("SAT setup", clauses=n_clauses)
    if n_clauses > _MAX_CLAUSES or setup > allowance / 2:
        return None, False
    # The solver starts from the order of the variables, so the busiest vertices go first. Its
    # time varies tenfold with that order, and the jitter gives each new attempt a new chance.
    order = np.argsort(-np.diff(graph.indptr) * rng.uniform(1, 1.1, graph.shape[0]))
    graph = graph[order][:, order]
    # Variable number [v, c] says that vertex v has colour c.
    variables = 1 + np.arange(graph.shape[0] * k).reshape(-1, k)
    with Cadical153() as solver:
        # Its stable mode alone colours our graphs several times sooner, and refutes as fast.
        solver.configure({"stabilizeonly": 1})
        solver.append_formula(variables.tolist())
        for edges in chunks(np.column_stack(triu(graph).nonzero()), 2**16 // k + 1):
            solver.append_formula((-variables[edges]).transpose(0, 2, 1).reshape(-1, 2).tolist())
        # Colours can be renamed, so those of a clique may be fixed. That spares up to k! cases.
        for color, vertex in enumerate(_central_clique(graph)[:k]):
            solver.add_clause([int(variables[vertex, color])])

        answer, spent, n_conflicts = None, setup, 200
        while answer is None and spent < allowance:
            solver.conf_budget(n_conflicts)
            answer = off_main_thread(solver.solve_limited)
            done = solver.accum_stats()
            before, spent = (
                spent,
                setup
                + work(
                    "SAT",
                    conflicts=done["conflicts"],
                    visits=done["propagations"] * n_clauses / variables.size,
                ),
            )
            n_conflicts = int(
                np.clip(n_conflicts * _SLICE_WORK / max(spent - before, 1), 100, 5000)
            )
        budget.spend(spent)
        if not answer:
            return None, answer is not None
        colors = (np.reshape(solver.get_model(), variables.shape) > 0).argmax(axis=1)
    return colors[np.argsort(order)], True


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
