"""Get the threshold graph, whose edges are the pairs closer than a threshold.

The paper's Algorithm 1 sorts all n² distances, and its Algorithm 4 falls back on that if the n
shortest do not suffice. Here a scan always keeps O(n) edges: for two anticlusters a spanning
forest, which decides exactly, and otherwise the shortest ones.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from .._distances import ClosePairs, Scanner
from .._utils.budget import estimate, work
from .._utils.graphs import Edges, adjacency
from .cliques import refute_by_clique
from .problem import Problem
from .proof import NO_BOUND, Proof
from .threshold_search import Thresholds
from .two_colcc import kruskal_with_sides


@dataclass(frozen=True)
class _Params:
    # Edges on top of those, so that a table of 500 rows needs only one scan.
    base_edges: int = 2**18
    # Further anticlusters bring no more edges, so that memory does not grow with k.
    max_edges_per_row: int = 32
    # Even a spent budget affords a scan of so little work.
    always_affordable: float = 1e5
    # The search for a clique among nearby rows keeps one edge for so many units. Then it compares
    # the rows with most edges, one in so many, with each other.
    units_per_nearby_edge: int = 2
    rows_per_crowded: int = 16
    # How much its bound must speed a scan up. If that graph gives no proof, the scan is wasted.
    min_speedup: float = 2


_PARAMS = _Params()
# The edges that each scan in turn may keep, for each row and anticluster. A scan runs only if the
# labels cut all edges of the one before, so this trades further scans against memory.
DENSITIES = (0.5, 2, 8)


def spanning_forest(scanner: Scanner, links: Edges, proof: Proof) -> tuple[ClosePairs, Proof]:
    """Return the spanning forest up to the first odd cycle, and that cycle; or up to `proof`."""
    pairs = scanner.scan_some(keep_forest, keep_forest(ClosePairs(links, proof.bound)))
    distances = pairs.edges.distance[pairs.edges.distance > 0]
    # All rows usually close a cycle far below a sample's. An index can hardly tighten its
    # bound on the way, but is cheap enough to be asked twice.
    if len(distances):
        guess = float(distances[len(distances) // 8])
    else:
        guess = 0.0
    if guess and scanner.distances.has_index(np.arange(scanner.n_samples), guess):
        tried = scanner.scan(keep_forest, ClosePairs(pairs.edges.below(guess), guess))
        if tried.bound < guess:
            return tried, odd_cycle(tried)
    pairs = scanner.scan(keep_forest, pairs)
    return pairs, odd_cycle(pairs) if pairs.bound < proof.bound else proof


def keep_forest(pairs: ClosePairs) -> ClosePairs:
    """Cut sorted edges down to the minimum spanning forest, ending at the first odd cycle.

    Up to that cycle, every threshold graph has the components and sides of the forest,
    so at most n edges decide all that two anticlusters need. The edge that closes the
    cycle comes last and sets the bound.
    """
    kept, _, odd = kruskal_with_sides(pairs.edges.ends)
    edges = pairs.edges[np.array(kept, np.int64)]
    return ClosePairs(edges, float(edges.distance[-1]) if odd else pairs.bound)


def odd_cycle(pairs: ClosePairs) -> Proof:
    """Return the cycle that the last edge of `keep_forest`'s result closes, if it does."""
    if pairs.bound == np.inf:
        return NO_BOUND
    vertices, ends = np.unique(pairs.edges.ends.ravel(), return_inverse=True)
    ends = ends.reshape(2, -1)
    last = len(pairs.edges) - 1
    forest = adjacency(ends[:, :last], len(vertices))
    start, goal = ends[:, last]
    _, parent = breadth_first_order(forest, start)
    # Each edge of the tree leads from one vertex to its parent.
    edge_above = np.empty(len(vertices), np.int64)
    edge_above[np.where(parent[ends[0]] == ends[1], *ends)[:last]] = np.arange(last)
    cycle = [last]
    while goal != start:
        cycle.append(edge_above[goal])
        goal = parent[goal]
    return Proof.of("odd_cycle", pairs.edges[np.array(cycle)])


def below_nearby_clique(problem: Problem, proof: Proof) -> tuple[ClosePairs, Proof] | None:
    """Return the edges below a clique among nearby rows, and that clique; None unless it is quick.

    On real data such a clique is often the tightest of all, and far below any in a sample.
    """
    scanner = problem.scanner
    links = problem.links
    n_edges = len(links) + problem.quotas.n_units // _PARAMS.units_per_nearby_edge
    keep = partial(_keep_first, n_edges)
    nearby = scanner.scan_nearby(keep, ClosePairs(links, proof.bound))
    if len(nearby.edges) == len(links):
        return None
    # A tight clique tends to lie across several boxes, and its rows to have many edges in each.
    degrees = np.bincount(nearby.edges.rows.ravel())
    crowded = np.argsort(-degrees, kind="stable")[: scanner.n_samples // _PARAMS.rows_per_crowded]
    nearby = scanner.scan(keep, nearby, np.sort(crowded))
    thresholds = Thresholds(nearby, proof)
    thresholds.bisect_upper_bound(partial(refute_by_clique, problem.quotas, problem.budget))
    proof = thresholds.proof
    if proof.bound > nearby.bound or scanner.speedup(proof.bound) < _PARAMS.min_speedup:
        return None
    limit = len(links) + n_kept_edges(DENSITIES[0], scanner.n_samples, problem.quotas.n_clusters)
    return scanner.scan(partial(_keep_first, limit), ClosePairs(links, proof.bound)), proof


def affords_scan(problem: Problem, density: float) -> bool:
    n_rows = problem.scanner.n_samples
    n_edges = min(n_kept_edges(density, n_rows, problem.quotas.n_clusters), n_rows**2 / 2)
    affordable = max(problem.budget.left / 2, _PARAMS.always_affordable)
    return estimate("scan", edges=n_edges) <= affordable


def shortest_edges(problem: Problem, proof: Proof, density: float) -> tuple[ClosePairs, Proof]:
    """Return the shortest edges and the best proof so far. Only the first density is free.

    Scan ever larger samples, each of which tells the next where to start, and then all rows.
    """
    scanner = problem.scanner
    links = problem.links
    quotas = problem.quotas
    pairs = ClosePairs()
    n_sampled = 1
    needed = np.inf
    for rows in (*scanner.samples(), None):
        if rows is None:
            size = scanner.n_samples
        else:
            size = len(rows)
        limit = len(links) + n_kept_edges(density, size, min(quotas.n_clusters, needed))
        # Start where the last sample suggests that the limit will be reached. A wrong
        # guess costs time only, but a tree needs one to keep its answer short.
        rank = len(links) + 32 + int(limit * (n_sampled / size) ** 2)
        if rank < len(pairs.edges):
            guess = pairs.edges.distance[rank]
        else:
            guess = np.inf
        start = ClosePairs(links, min(float(np.nextafter(guess, np.inf)), proof.bound))
        pairs = scanner.scan(partial(_keep_first, limit), start, rows)
        n_sampled = size
        if rows is not None:
            thresholds = Thresholds(pairs, proof)
            thresholds.bisect_upper_bound(partial(refute_by_clique, quotas, problem.budget))
            proof = thresholds.proof
            if density == DENSITIES[0] and proof.bound <= pairs.bound:
                # The edges per row below the first clique tend to fall as n grows.
                needed = 3 * len(pairs.edges.below(proof.bound)) / size
    if density > DENSITIES[0]:
        problem.budget.spend(work("scan", edges=len(pairs.edges)))
    return pairs, proof


def n_kept_edges(density: float, n_rows: int, per_row: float) -> int:
    return int(density * (_PARAMS.base_edges + n_rows * min(per_row, _PARAMS.max_edges_per_row)))


def _keep_first(limit: int, pairs: ClosePairs) -> ClosePairs:
    """Lower the bound until at most `limit` edges are below it."""
    bound = pairs.bound
    if len(pairs.edges) > limit:
        bound = min(bound, float(pairs.edges.distance[limit]))
    return ClosePairs(pairs.edges.below(bound), bound)
