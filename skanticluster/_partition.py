"""The one way through the stages, shared by the estimators and the splitter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from ._budget import Budget
from ._constraints import Constraints, quotas_for_groups, quotas_for_rows
from ._distances import Distances, Scanner
from ._graphs import Edges
from ._options import Options
from ._solver import Certificate, Solution, color_two, maximize_dispersion, part_links
from ._tie_break import balance
from ._typing import Array


class Partition(NamedTuple):
    """Labels for the rows with what is known of them; the estimators' fitted attributes."""

    labels: Array
    dispersion: float
    upper_bound: float
    closest_pair: tuple[int, int] | None
    constrained: Array
    certificate: Certificate


def partitions(
    distances: Distances, constraints: Constraints, options: Options
) -> Iterator[Partition]:
    """Search for the best threshold once, and yield a partition that attains it.

    With two anticlusters, go on to yield others for as long as they are asked for.
    """
    sizes, classes, groups, links = constraints
    rng = np.random.default_rng(check_random_state(options.random_state).randint(2**31, size=4))
    # Two anticlusters are solved to the end, unless groups and strata together make it hard.
    unlimited = len(sizes.counts) == 2 and (groups is None or classes is None)
    budget = Budget.for_effort(np.inf if unlimited else options.effort)
    if groups is None:
        quotas, start = quotas_for_rows(sizes.counts, classes), None
    else:
        quotas, start = quotas_for_groups(groups, classes, links, *sizes, budget, part_links)

    scanner = Scanner(distances, groups, options.workers, options.verbose)
    solution = maximize_dispersion(scanner, links, start, quotas, budget, rng)
    labels, edges = solution.labels, _cut_edges(solution)
    tested = None
    while True:
        if options.tie_break == "representative":
            labels = balance(scanner, labels, edges, quotas, rng, tested)
        yield _describe(scanner, labels, solution, links)
        if quotas.n_clusters != 2:
            return
        smaller = labels == quotas.counts(labels)[:, 0].argmin()
        tested = smaller if tested is None else tested | smaller
        drawn = color_two(edges, quotas, Budget.for_effort(options.effort / 8), rng)
        labels = drawn if isinstance(drawn, np.ndarray) else labels


def _cut_edges(solution: Solution) -> Edges:
    """Return the edges below the dispersion, which every tie-break must keep cut."""
    edges = solution.pairs.edges
    return edges.below(edges.inside(solution.labels).distance.min(initial=solution.pairs.bound))


def _describe(scanner: Scanner, labels: Array, solution: Solution, links: Edges) -> Partition:
    """Measure the labels from the edges at hand, and scan again only if those cannot tell."""
    pairs, proof = solution.pairs, solution.proof
    row_labels = labels if scanner.groups is None else labels[scanner.groups]
    closest = Edges.join(pairs.edges.inside(labels), proof.edges.inside(labels))
    closest = closest[closest.distance <= pairs.bound]
    if not len(closest) and pairs.bound < np.inf:
        closest = scanner.closest_pair(row_labels).edges
    dispersion, closest_pair = float(closest.distance.min(initial=np.inf)), None
    if len(closest):
        first, second = sorted(closest.rows[:, closest.distance.argmin()].tolist())
        closest_pair = first, second

    constrained = np.zeros(len(labels), bool)
    constrained[links.ends] = True
    if dispersion <= pairs.bound:
        constrained[pairs.edges.below(dispersion).ends] = True
    else:
        constrained[scanner.units_with_neighbor(dispersion, len(labels))] = True
    constrained = constrained if scanner.groups is None else constrained[scanner.groups]
    return Partition(
        row_labels, dispersion, proof.bound, closest_pair, constrained, proof.certificate()
    )
