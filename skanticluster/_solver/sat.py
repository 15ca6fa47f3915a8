"""Exact graph colouring, by the conflict-driven solver of clingo (Gebser et al., 2019)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, triu

from .._utils.budget import Budget, estimate, work
from .._utils.graphs import neighbors
from .._utils.interrupts import interruptibly
from .._utils.typing import Array
from .cliques import bit_sets, greedy_clique


@dataclass(frozen=True)
class _Params:
    # What one attempt may take, times the budget's multiplier.
    attempt_work: float = 2e5
    # About 200 MB.
    max_clauses: int = 2_000_000
    # "tweety" has no preprocessing, which clingo limits by a clock. Trying to give a vertex a
    # colour, rather than to deny it one, settles a seventh more hard cases.
    options: tuple[str, ...] = ("--configuration=tweety", "--sign-def=pos")
    # The cliques from which to choose the one that breaks the symmetry: set-up against search.
    n_cliques: int = 48


_PARAMS = _Params()


def solve_sat(
    graph: csr_array, k: int, budget: Budget, rng: np.random.Generator
) -> tuple[Array | None, bool]:
    """Return a colouring with k colours or None, and whether that answer is proven.

    The solver stops when one attempt's share of the budget is spent. That is counted in conflicts,
    so that results repeat.
    """
    allowance = budget.for_attempt(_PARAMS.attempt_work)
    spent = work("SAT domains", entries=graph.nnz // 2 * k)
    if graph.nnz // 2 * k > _PARAMS.max_clauses or 2 * spent > allowance:
        return None, False
    # The solver starts from the order of the variables, so high degrees go first. Its
    # time varies tenfold with that order, and the jitter gives each new attempt a new chance.
    order = np.argsort(-np.diff(graph.indptr) * rng.uniform(1, 1.1, graph.shape[0]))
    graph = graph[order][:, order]
    allowed = _domains(graph, k)
    first, second = triu(graph).nonzero()
    edge, color = np.nonzero(allowed[first] & allowed[second])
    size = {"clauses": len(edge), "variables": int(allowed.sum())}
    colors = None
    is_proven = not allowed.any(axis=1).all()
    if not is_proven and 2 * estimate("SAT setup", **size) <= allowance:
        solver, variables = _solver_for(allowed, np.array([first[edge], second[edge]]), color)
        spent += work("SAT setup", **size)
        visits = len(edge) ** 0.5
        limit = (allowance - spent) / estimate("SAT search", conflicts=1, visits=visits)
        colors, is_proven, n_conflicts = _solve(solver, variables, limit)
        spent += work("SAT search", conflicts=n_conflicts, visits=n_conflicts * visits)
    budget.spend(spent)
    return None if colors is None else colors[np.argsort(order)], is_proven


def _domains(graph: csr_array, k: int) -> Array:
    """Mask the colours that each vertex may take, once those of one clique are fixed.

    Colours can be renamed, so this loses no colouring. It spares up to k! cases, without which a
    third of the hard cases' proofs are lost, and in a dense graph most of the clauses.
    """
    clique = _symmetry_breaking_clique(graph)[:k]
    allowed = np.ones((graph.shape[0], k), bool)
    allowed[:, : len(clique)] = graph[clique].toarray().T == 0
    allowed[clique] = np.eye(len(clique), k)
    return allowed


def _solver_for(allowed: Array, ends: Array, colors: Array) -> tuple[Any, Array]:
    """State that each vertex has one allowed colour, and not both `ends[:, i]` have `colors[i]`.

    Also return the variables. Number [v, c] says that vertex v has colour c; 0 if it may not.
    """
    from clingo import Control  # Few fits get this far.

    solver = Control(list(_PARAMS.options))
    variables = np.zeros(allowed.shape, np.int64)
    with solver.backend() as program:
        variables[allowed] = [program.add_atom() for _ in range(np.count_nonzero(allowed))]
        # A choice rule leaves its variables free. A rule without a head forbids its body.
        for row in variables:
            options = row[row > 0].tolist()
            program.add_rule(options, choice=True)
            program.add_rule([], [-option for option in options])
            program.add_weight_rule([], 2, [(option, 1) for option in options])
        for conflict in zip(*variables[ends, colors].tolist(), strict=True):
            program.add_rule([], conflict)
    return solver, variables


def _solve(solver: Any, variables: Array, max_conflicts: float) -> tuple[Array | None, bool, int]:
    """Return a colouring or None, whether that is the final answer, and the conflicts met."""
    if max_conflicts < 2**31:
        solver.configuration.solve.solve_limit = str(max(int(max_conflicts), 1))
    # A solver that is interrupted while it prepares notes that, and does not start its search.
    colors, is_final = interruptibly(partial(_search, solver, variables), stop=solver.interrupt)
    return colors, is_final, int(solver.statistics["solving"]["solvers"]["conflicts"])


def _search(solver: Any, variables: Array) -> tuple[Array | None, bool]:
    with solver.solve(yield_=True) as handle:
        if (model := handle.model()) is None:
            return None, bool(handle.get().unsatisfiable)
        is_true = variables > 0
        is_true[variables > 0] = list(map(model.is_true, variables[variables > 0].tolist()))
        return is_true.argmax(axis=1), True


def _symmetry_breaking_clique(graph: csr_array) -> list[int]:
    """Grow cliques greedily from the first vertices; return the one that rules out most.

    A vertex next to c of the clique's members loses c colours, and counts 2 ** c.
    """
    cliques = []
    for root in range(min(graph.shape[0], _PARAMS.n_cliques)):
        around = neighbors(graph, root)
        others = greedy_clique(bit_sets(graph, around), candidates=(1 << len(around)) - 1)
        cliques.append([root, *around[others].tolist()])

    def ruled_out(clique: list[int]) -> int:
        colors_lost = np.bincount(graph[clique].indices)
        return sum(
            n_vertices << lost
            for lost, n_vertices in enumerate(np.bincount(colors_lost).tolist())
            if lost
        )

    return max(cliques, key=ruled_out)
