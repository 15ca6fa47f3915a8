"""Ask the scanner for as few edges as will do, and search them."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._budget import Budget
from .._constraints import Quotas
from .._distances import ClosePairs, Scanner
from .._graphs import Edges
from .._progress import progress
from .._typing import Array
from .k_way import refute_by_clique
from .proof import NO_BOUND, Proof
from .search import best_labels
from .thresholds import Ladder, enough
from .two_way import keep_forest, odd_cycle

# Edges per row and anticluster that a scan may keep. The next scan runs only if the
# labels cut all the edges of the one before.
_EDGE_DENSITIES = (0.5, 2, 8)


class Solution(NamedTuple):
    """Labels for the units, the close pairs that they were judged on, and the best proof."""

    labels: Array
    pairs: ClosePairs
    proof: Proof

    def edges_to_keep(self, slack: float) -> Edges:
        """Return the edges that any other labels must cut to be as good, or good enough."""
        edges = self.pairs.edges
        reached = edges.inside(self.labels).distance.min(initial=self.pairs.bound)
        return edges.below(min(reached, enough(self.proof.bound, slack)))


def maximize_dispersion(
    scanner: Scanner,
    links: Edges,
    start: Array | None,
    quotas: Quotas,
    slack: float,
    budget: Budget,
    rng: np.random.Generator,
) -> Solution:
    """Maximise the dispersion under the links and quotas, in memory linear in n.

    For two anticlusters and sizes alone this is exact and takes O(n²) time at worst.
    In general the proof's bound is true, and the labels may fall short of it.
    """
    if quotas.upper[:, 0].max() == 1:
        return Solution(rng.permutation(quotas.n_units), ClosePairs(links, 0.0), NO_BOUND)
    if quotas.n_clusters == 2:
        scans: Iterable[tuple[ClosePairs, Proof]] = [_forest(scanner, links)]
    else:
        scans = _lightest(scanner, links, quotas, budget)
    for pairs, proof in scans:
        with progress(scanner.verbose, "search", "thresholds") as advance:
            ladder = Ladder(pairs, proof, slack, partial(_report, advance))
            start = best_labels(ladder, start, quotas, budget, rng)
            _report(advance, ladder.values[ladder.measure(start)], ladder.proof.bound)
        solution = Solution(start, pairs, ladder.proof)
        if enough(ladder.proof.bound, slack) <= pairs.bound or len(ladder.edges.inside(start)):
            break
    return solution


def _report(advance: Callable[..., None], reached: float, bound: float) -> None:
    advance(1, f"{reached:.6g} <= optimum <= {bound:.6g}")


def _forest(scanner: Scanner, links: Edges) -> tuple[ClosePairs, Proof]:
    """Return the spanning forest up to the first odd cycle, and that cycle."""
    pairs = keep_forest(ClosePairs(links))
    for rows in scanner.samples():
        pairs = scanner.scan(keep_forest, pairs, rows)
    distances = pairs.edges.distance[pairs.edges.distance > 0]
    # All rows usually close a cycle far below a sample's. An index can hardly tighten its
    # bound on the way, but is cheap enough to be asked twice.
    if scanner.is_indexed and len(distances):
        guess = float(distances[len(distances) // 8])
        tried = scanner.scan(keep_forest, ClosePairs(pairs.edges.below(guess), guess))
        if tried.bound < guess:
            return tried, odd_cycle(tried)
    pairs = scanner.scan(keep_forest, pairs)
    return pairs, odd_cycle(pairs)


def _lightest(
    scanner: Scanner, links: Edges, quotas: Quotas, budget: Budget
) -> Iterator[tuple[ClosePairs, Proof]]:
    """Yield ever longer lists of the lightest edges, and the best clique in the samples."""
    proof, n_rows = NO_BOUND, scanner.n_samples
    for density in _EDGE_DENSITIES:
        pairs, n_sampled, needed = ClosePairs(), 1, np.inf
        for rows in (*scanner.samples(), None):
            size = n_rows if rows is None else len(rows)
            per_row = min(quotas.n_clusters, 32, needed)
            limit = len(links) + int(density * (2**18 + size * per_row))
            # Start where the last sample suggests that the limit will be reached. A wrong
            # guess costs time only, but a tree needs one to keep its answer short.
            rank = len(links) + 32 + int(limit * (n_sampled / size) ** 2)
            guess = pairs.edges.distance[rank] if rank < len(pairs.edges) else np.inf
            start = ClosePairs(links, min(float(np.nextafter(guess, np.inf)), proof.bound))
            pairs, n_sampled = scanner.scan(partial(_keep_first, limit), start, rows), size
            if rows is not None:
                ladder = Ladder(pairs, proof)
                ladder.tighten(lambda edges: refute_by_clique(edges, quotas, budget))
                proof = ladder.proof
                if density == _EDGE_DENSITIES[0] and proof.bound <= pairs.bound:
                    # The edges per row below the first clique tend to fall as n grows.
                    needed = 3 * len(pairs.edges.below(proof.bound)) / size
        yield pairs, proof


def _keep_first(limit: int, pairs: ClosePairs) -> ClosePairs:
    """Lower the bound until at most `limit` edges are below it."""
    bound = pairs.bound
    if len(pairs.edges) > limit:
        bound = min(bound, float(pairs.edges.distance[limit]))
    return ClosePairs(pairs.edges.below(bound), bound)
