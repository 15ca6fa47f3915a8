"""The solver's entry: choose a method for the number of anticlusters, and run it."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from .._distances import ClosePairs, NeighborGraph
from .._utils.arrays import tiles
from .._utils.budget import Budget
from .._utils.errors import InputError
from .._utils.graphs import Edges
from .._utils.typing import Array
from .feasibility import fill, meet_quotas
from .large_k import neighborhood_clique, solve_large_k
from .problem import Problem, Solution
from .proof import NO_BOUND, Proof
from .quotas import Quotas
from .threshold_graph import (
    DENSITIES,
    affords_scan,
    below_nearby_clique,
    keep_forest,
    n_kept_edges,
    odd_cycle,
    shortest_edges,
    spanning_forest,
)
from .threshold_search import Thresholds, ThresholdSearch, search_thresholds


@dataclass(frozen=True)
class _Params:
    # A threshold graph has about n * k / 2 edges. Beyond so many times what a scan keeps, `large_k`
    # reaches more: on 20,000 diamonds in 500 parts, 1.97 for 1.43.
    max_edge_factor: float = 1.3
    # The search on a graph keeps tables of units by anticlusters, of 128 MB at most. Below so many
    # anticlusters it is used all the same.
    max_graph_entries: int = 2**24
    min_large_k: int = 24
    # The fraction of the budget, on top of it, for a first try below a clique of nearby rows.
    quick_fraction: float = 1 / 4
    # For bringing random labels within the quotas.
    draw_effort: float = 0.1


_PARAMS = _Params()


def maximize_dispersion(problem: Problem, start: Array | None) -> Solution:
    """Maximise the dispersion under the links and quotas, in memory linear in n plus k².

    `start` is known to meet those. For two anticlusters and sizes alone this is exact and takes
    O(n²) time at worst. In general the proof's bound is true, and the labels may fall short of it.
    """
    scanner = problem.scanner
    quotas = problem.quotas
    k = problem.quotas.n_clusters
    proof = _bound_within_anchors(problem)
    # If each anticluster gets one unit, no pair is left to count.
    if k == quotas.n_units - len(quotas.fixed_units) + len(quotas.anchors):
        return any_solution(problem, start)._replace(proof=proof)
    if k == 2:
        pairs, proof = spanning_forest(scanner, problem.links, proof)
        return search_thresholds(problem, pairs, proof, start)
    # A caller's neighbour graph is small, and `large_k` would look at the pairs that it lacks.
    has_large_k = k >= _PARAMS.min_large_k and not isinstance(scanner.distances, NeighborGraph)
    if has_large_k and _is_graph_too_large(quotas):
        return solve_large_k(problem, any_solution(problem, start).labels, proof)

    solution = _proven_below_nearby_clique(problem, start, proof)
    if solution is None:
        solution = _on_growing_graphs(problem, start, proof)
    if solution.will_do(problem.slack) or k == 1:
        return solution
    if has_large_k and solution.reached >= solution.pairs.bound:  # The edges have run out.
        other = solve_large_k(problem, solution.labels, solution.proof)
        solution = max(solution, other, key=lambda found: found.reached)
        return solution._replace(proof=other.proof)
    proofs = solution.proof, neighborhood_clique(scanner, k)
    return solution._replace(proof=min(proofs, key=lambda proof: proof.bound))


def any_solution(problem: Problem, start: Array | None) -> Solution:
    """Meet the links and quotas, without a look at the distances."""
    links = problem.links
    quotas = problem.quotas
    if start is None and len(links):
        start = color_links(links, quotas, problem.budget, problem.rng)
    elif start is None:
        start = fill(quotas.fixed, quotas, problem.rng)
    return Solution(start, 0.0, ClosePairs(links, 0.0), NO_BOUND)


def random_solution(problem: Problem, start: Array | None, target: Array) -> Solution:
    """Do as `any_solution`, but leave each unit's label to chance, as far as the quotas allow."""
    quotas = problem.quotas
    rng = problem.rng
    drawn = quotas.fixed.copy()
    # `fill` would place the groups by their sizes.
    is_group = (drawn < 0) & (quotas.n_rows > 1)
    drawn[is_group] = rng.choice(quotas.n_clusters, is_group.sum(), p=target / target.sum())
    budget = Budget.for_effort(_PARAMS.draw_effort)
    labels, _ = meet_quotas(problem.links, [drawn], quotas, budget, rng)
    return any_solution(problem, start if labels is None else labels)


def color_links(links: Edges, quotas: Quotas, budget: Budget, rng: np.random.Generator) -> Array:
    """Return any labels that meet the links and quotas, or raise a ValueError.

    That is the threshold search with only the threshold 0, below which there are only links.
    """
    if quotas.n_clusters == 2:
        proof = odd_cycle(keep_forest(ClosePairs(links)))
    else:
        proof = NO_BOUND
    thresholds = Thresholds(ClosePairs(links, min(proof.bound, 0)), proof)
    search = ThresholdSearch(thresholds, None, quotas, rng)
    search.run(0.0, budget)
    return search.best_labels()


def _is_graph_too_large(quotas: Quotas) -> bool:
    most_edges = n_kept_edges(_PARAMS.max_edge_factor, quotas.n_units, quotas.n_clusters)
    return quotas.n_units * quotas.n_clusters > min(2 * most_edges, _PARAMS.max_graph_entries)


def _proven_below_nearby_clique(
    problem: Problem, start: Array | None, proof: Proof
) -> Solution | None:
    """Return a proven optimum from a quick scan, or None.

    Without it, five parts of 56,000 embeddings take three times as long. Tables gain little.

    Which rows are nearby depends on the principal axes. So a failure leaves no trace, in the budget
    or in the random numbers, and the search that follows is the same for any axes.
    """
    budget = Budget(problem.budget.left * _PARAMS.quick_fraction)
    problem = replace(problem, budget=budget, rng=deepcopy(problem.rng), slack=0.0)
    if (scanned := below_nearby_clique(problem, proof)) is None:
        return None
    try:
        solution = search_thresholds(problem, *scanned, start)
    except InputError:  # The links alone may take the whole budget.
        return None
    if solution.will_do(slack=0):
        return solution
    return None


def _on_growing_graphs(problem: Problem, start: Array | None, proof: Proof) -> Solution:
    """Scan for more edges for as long as the labels cut them all, and the budget lasts."""
    reached = 0.0
    for density in DENSITIES:
        if density > DENSITIES[0] and not affords_scan(problem, density):
            break
        pairs, proof = shortest_edges(problem, proof, density)
        solution = search_thresholds(problem, pairs, proof, start)
        start = solution.labels
        reached = max(reached, solution.reached)
        if solution.will_do(problem.slack) or reached < pairs.bound:
            break
    return solution._replace(reached=reached)


def _bound_within_anchors(problem: Problem) -> Proof:
    """Return the closest pair that counts and yet must share an anticluster.

    A row that only its group ties to a label is not fixed itself, so its distances to the other
    groups of that label count. The scanner sees them as one unit, and would miss these pairs.
    """
    distances = problem.scanner.distances
    groups = problem.units.of_row
    fixed = problem.units.per_row(problem.quotas.fixed)
    proof = NO_BOUND
    is_tied = (fixed >= 0) & ~problem.was_placed
    for label in np.unique(fixed[is_tied]):
        members = np.flatnonzero(fixed == label)
        for rows, cols in tiles(members[is_tied[members]], members, 512):
            same_group = groups[rows, None] == groups[cols]
            block = np.where(same_group, np.inf, distances.block(rows, cols))
            i, j = np.unravel_index(block.argmin(), block.shape)
            if block[i, j] < proof.bound:
                pair = np.array([[rows[i]], [cols[j]]])
                distance = np.array([max(block[i, j], 0.0)])
                proof = Proof.of(
                    "search", Edges(pair, problem.scanner.units.of_row[pair], distance)
                )
    return proof
