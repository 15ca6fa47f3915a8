"""Choose the routes to the best dispersion, and take them."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._budget import Budget
from .._constraints import Constraints, Quotas, feasible_labels
from .._distances import ClosePairs, NeighborGraph, Scanner
from .._graphs import Edges
from .._parallel import single_blas_thread
from .._progress import progress
from .._typing import Array
from .anchors import bound_within_anchors
from .close_pairs import forest, lightest
from .many import MAX_PAIRS, deal_densest_first, neighborhood_bound, reseat
from .proof import Proof
from .search import best_labels, part_links
from .thresholds import Ladder, enough

_MANY = 24
# The search on the graph keeps tables of this many entries at most: units by anticlusters.
_MAX_CELLS = 2**24


class Solution(NamedTuple):
    """Labels for the units, a dispersion that they reach, the pairs at hand, and the best proof."""

    labels: Array
    reached: float
    pairs: ClosePairs
    proof: Proof


def maximize_dispersion(
    scanner: Scanner,
    constraints: Constraints,
    start: Array | None,
    quotas: Quotas,
    slack: float,
    budget: Budget,
    rng: np.random.Generator,
) -> Solution:
    """Maximise the dispersion under the links and quotas, in memory linear in n plus k².

    For two anticlusters and sizes alone this is exact and takes O(n²) time at worst.
    In general the proof's bound is true, and the labels may fall short of it.
    """
    k, links = quotas.n_clusters, constraints.links
    proof, reached, solution = bound_within_anchors(scanner.distances, constraints), 0.0, None
    if k == quotas.n_units:
        labels = feasible_labels(links, start, quotas, budget, rng, part_links)
        return Solution(labels, 0.0, ClosePairs(links, 0.0), proof)
    # A caller's neighbour graph is small, and dealing would look at the pairs that it lacks.
    are_many = k >= _MANY and not isinstance(scanner.distances, NeighborGraph)
    graph_fits = quotas.n_units * k <= _MAX_CELLS
    if are_many and (scanner.n_samples**2 <= 2 * MAX_PAIRS or not graph_fits):
        start = feasible_labels(links, start, quotas, budget, rng, part_links)
        solution = _without_graph(scanner, links, proof, start, quotas, slack, budget, rng)
        start, reached, _, proof = solution
        if not graph_fits or reached >= enough(proof.bound, slack):
            return solution
        # Beyond a hundred colours, only the first and quickest attempts on a graph succeed.
        budget = Budget(budget.left * min(100 / k, 1) ** 2)

    scans: Iterable[tuple[ClosePairs, Proof]] = (
        [forest(scanner, links, proof)]
        if k == 2
        else lightest(scanner, links, proof, reached, quotas, budget)
    )
    for pairs, proof in scans:
        with progress(scanner.verbose, "search", "thresholds") as advance:
            ladder = Ladder(pairs, proof, slack, partial(_report, advance))
            start = best_labels(ladder, start, quotas, budget, rng)
            reached = max(reached, float(ladder.values[ladder.measure(start)]))
            _report(advance, reached, ladder.proof.bound)
        solution = Solution(start, reached, pairs, ladder.proof)
        if reached >= enough(ladder.proof.bound, slack) or reached < pairs.bound:
            break
    assert solution is not None, "the first scan always runs"
    if solution.reached < solution.proof.bound == np.inf and k > 2:
        return solution._replace(proof=neighborhood_bound(scanner, k))
    return solution


def _without_graph(
    scanner: Scanner,
    links: Edges,
    proof: Proof,
    start: Array,
    quotas: Quotas,
    slack: float,
    budget: Budget,
    rng: np.random.Generator,
) -> Solution:
    """Deal, then swap. The deal leaves the units with links where `start` has them."""
    pinned = np.bincount(links.ends.ravel(), minlength=len(start)) > 0
    pinned[quotas.fixed_units] = True
    # The estimates come from matrix products, whose rounding must not depend on the cores.
    with single_blas_thread():
        proof = min(proof, neighborhood_bound(scanner, quotas.n_clusters), key=lambda p: p.bound)
        goal = enough(proof.bound, slack)
        labels = (
            deal_densest_first(scanner, start, quotas.types, pinned, rng) if goal > 0 else start
        )
    graph_follows = len(start) * quotas.n_clusters <= _MAX_CELLS // 8
    with (
        budget.part(1 / 8 if graph_follows else 3 / 4) as part,
        progress(scanner.verbose, "search", "thresholds") as advance,
    ):
        report = partial(_report, advance, bound=proof.bound)
        labels, reached = reseat(scanner, labels, quotas, links, goal, part, rng, report)
    return Solution(labels, reached, ClosePairs(links, 0.0), proof)


def _report(advance: Callable[..., None], reached: float, bound: float) -> None:
    advance(1, f"{reached:.6g} <= optimum <= {bound:.6g}")
