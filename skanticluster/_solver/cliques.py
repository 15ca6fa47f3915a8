"""Cliques. Of k + 1 units that are all close, two share an anticluster, which refutes a threshold.

Cliques also break the symmetry of the colours for the SAT solver, and tighten the MILP.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, tril

from .._utils.budget import Budget, estimate, work
from .._utils.graphs import Edges, approximate_core
from .._utils.typing import Array
from .proof import Proof
from .quotas import Quotas


@dataclass(frozen=True)
class _Params:
    # The most vertices whose neighbourhoods are held as bit sets at one time: memory against time.
    window: int = 4096
    # What one search may take: this much times the budget's multiplier, within a fraction of what
    # is left. More finds slightly better bounds, and leaves less for the labels.
    attempt_work: float = 5e4
    attempt_fraction: float = 1 / 16
    # So much is free on top, so that any budget yields some bound.
    free_work: float = 300


_PARAMS = _Params()


def refute_by_clique(quotas: Quotas, budget: Budget, edges: Edges) -> Proof | None:
    """Look for more units that are all close than there are anticlusters. None proves nothing."""
    if not budget.pays_for(work("k-core", edges=len(edges), units=quotas.n_units)):
        return None
    units, graph = approximate_core(edges, quotas.n_clusters)
    if not len(units):
        return None
    clique = _find_clique(graph, quotas.n_clusters + 1, budget)
    if clique is None:
        return None
    return Proof.of("clique", edges.among(units[clique], quotas.n_units))


def _find_clique(graph: csr_array, size: int, budget: Budget) -> Array | None:
    """Search for `size` pairwise adjacent vertices, the densest region first.

    This is branch and bound on bit sets, with a greedy colouring as the bound (Tomita and Seki,
    2003), for a limited number of steps.
    """
    order = np.argsort(-np.diff(graph.indptr), kind="stable")
    graph = graph[order][:, order]
    earlier = tril(graph, format="csr")
    roots = np.flatnonzero(np.diff(earlier.indptr) >= size - 1)
    allowance = budget.for_attempt(_PARAMS.attempt_work, _PARAMS.attempt_fraction)
    allowance = _PARAMS.free_work + max(allowance, 0)
    rate = estimate("clique search", 0, candidates=1)
    width = _PARAMS.window
    if len(order) > width:
        width = width // np.diff(earlier.indptr).max() + 1
    for start in range(0, len(roots), width):
        batch = roots[start : start + width]
        window = np.union1d(batch, earlier[batch].indices)
        around = bit_sets(graph, window)
        if start:
            allowance -= estimate("clique search", entries=len(window) ** 2)
        roots_at = np.searchsorted(window, batch).tolist()
        clique, n_candidates = _first_clique(roots_at, around, size, allowance / rate)
        budget.spend(work("clique search", entries=len(window) ** 2, candidates=n_candidates))
        allowance -= n_candidates * rate
        if clique or allowance <= 0:
            if clique:
                return order[window[clique]]
            return None
    return None


def _first_clique(
    roots: list[int], around: list[int], size: int, max_candidates: float
) -> tuple[list[int], int]:
    """Return a clique that grows from one of the roots or else [], and the candidates seen."""
    n_seen = 0
    for root in roots:
        for clique, n_candidates in _grow(root, around, size):
            n_seen += n_candidates
            if len(clique) == size:
                return clique, n_seen
            if n_seen >= max_candidates:
                return [], n_seen
    return [], n_seen


def _grow(root: int, around: list[int], size: int) -> Iterator[tuple[list[int], int]]:
    """Yield growing cliques of `root` and lower vertices, each with its number of candidates."""
    stack = [([root], around[root] & ((1 << root) - 1))]
    while stack:
        clique, candidates = stack.pop()
        yield clique, 1 + candidates.bit_count()
        # The vertices of the first few independent sets cannot finish the clique by
        # themselves, so it is enough to branch on the others.
        rest = candidates
        for _ in range(size - len(clique) - 1):
            independent = rest
            while independent:
                bit = independent & -independent
                rest ^= bit
                independent &= ~(around[bit.bit_length() - 1] | bit)
            if not rest:
                break
        while rest:
            vertex = rest.bit_length() - 1
            rest ^= 1 << vertex
            stack.append(([*clique, vertex], (candidates ^ rest) & around[vertex]))


def clique_cover(ends: Array) -> list[list[int]]:
    """Cover the edges with maximal cliques, greedily: fewer and tighter MILP constraints."""
    around: dict[int, int] = defaultdict(int)
    for first, second in ends.T.tolist():
        around[first] |= 1 << second
        around[second] |= 1 << first
    uncovered = dict(around)
    cliques = []
    for vertex in sorted(around, key=lambda vertex: -around[vertex].bit_count()):
        while uncovered[vertex]:
            clique = [vertex, *greedy_clique(around, around[vertex], preferred=uncovered[vertex])]
            members = sum(1 << member for member in clique)
            for member in clique:
                uncovered[member] &= ~members
            cliques.append(clique)
    return cliques


def greedy_clique(
    around: Sequence[int] | Mapping[int, int], candidates: int, preferred: int = 0
) -> list[int]:
    """Grow a maximal clique, each time by the candidate that leaves the most others.

    The sets of vertices are bit sets. `preferred` candidates go first.
    """
    clique = []
    while candidates:
        choices = candidates & preferred or candidates
        best = -1
        most = -1
        while choices:
            vertex = (choices & -choices).bit_length() - 1
            choices ^= 1 << vertex
            if (n_left := (around[vertex] & candidates).bit_count()) > most:
                best = vertex
                most = n_left
        clique.append(best)
        candidates &= around[best]
    return clique


def bit_sets(graph: csr_array, vertices: Array) -> list[int]:
    """Return the neighbours of some vertices among themselves: bit i stands for `vertices[i]`."""
    packed = np.packbits(graph[vertices][:, vertices].toarray() > 0, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]
