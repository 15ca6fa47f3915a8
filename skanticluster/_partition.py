"""The one way through the stages, shared by the estimators and the splitters."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from ._balance import Balancer, Conflicts, make_objective
from ._budget import Budget
from ._constraints import Constraints, feasible_labels, set_quotas, verify
from ._distances import Rows, Scanner
from ._graphs import Edges
from ._options import Options
from ._parallel import single_blas_thread
from ._solver import Certificate, color_two, enough, maximize_dispersion, part_links
from ._typing import Array

_FEW_UNITS = 2048


class Report(NamedTuple):
    """What is known of a partition's dispersion; the estimators' fitted attributes."""

    dispersion: float
    upper_bound: float
    closest_pair: tuple[int, int] | None
    constrained: Array
    certificate: Certificate


class Partitioning:
    """Searches for the best threshold once, and then draws balanced partitions that keep it."""

    def __init__(
        self, rows: Rows, constraints: Constraints, options: Options, *, disperse: bool
    ) -> None:
        options.check_input(rows)
        self._rows, self._constraints, self._options = rows, constraints, options
        seed = check_random_state(options.random_state).randint(2**31, size=4)
        self._rng = rng = np.random.default_rng(seed)
        self._scanner = Scanner(
            rows.distances, constraints.groups, options.workers, options.verbose
        )
        budget, links = options.budget(constraints), constraints.links

        self._quotas, start = set_quotas(constraints, budget, part_links)
        self._apart, self._conflicts = links, Conflicts(links.ends)
        if not disperse:
            self._labels = feasible_labels(links, start, self._quotas, budget, rng, part_links)
            return
        self._solution = maximize_dispersion(
            self._scanner, links, start, self._quotas, options.slack, budget, rng
        )
        self._labels, reached, pairs, proof = self._solution
        threshold, k = min(reached, enough(proof.bound, options.slack)), self._quotas.n_clusters
        self._apart = pairs.edges.below(threshold)
        # With many anticlusters, the distances between two of them are fewer than the edges.
        n_between = self._scanner.n_samples**2 / k * rows.distances.exact_cost / 8 + 2500 * k
        if k > 2 and (threshold > pairs.bound or len(self._apart) > n_between):
            self._conflicts = Conflicts(links.ends, self._scanner, threshold)
        else:
            self._conflicts = Conflicts(self._apart.ends)

    def draws(self) -> Iterator[Array]:
        """Yield the rows' labels, and for as long as they are asked for, different ones."""
        options, quotas, groups, rng = (
            self._options,
            self._quotas,
            self._constraints.groups,
            self._rng,
        )
        with single_blas_thread():
            objective = make_objective(options.objective, self._rows, self._constraints, rng)
        workers = options.workers.as_threads()
        balancer = Balancer(
            objective, quotas, self._conflicts, options.effort, workers, options.verbose
        )
        labels, frozen = self._labels, np.zeros(quotas.n_units, bool)
        labels, seen = balancer.improve(labels, frozen, rng), set()
        while True:
            row_labels = labels if groups is None else labels[groups]
            verify(row_labels, self._constraints, quotas)
            yield row_labels
            seen.add(_fingerprint(labels))
            # On little data every search would end at the same partition, so some units stay
            # where chance has put them: more, if the result is still an old one.
            for resting in (1 / 8, 1 / 4, 1 / 2, 1, 1, 1):
                share = resting if len(labels) <= _FEW_UNITS else 0
                labels = balancer.shuffle(self._redraw(labels), frozen, rng)
                labels = balancer.improve(labels, frozen | (rng.random(len(labels)) < share), rng)
                if _fingerprint(labels) not in seen:
                    break

    def _redraw(self, labels: Array) -> Array:
        """With two anticlusters, turn whole components at random, which swaps can hardly do."""
        if self._quotas.n_clusters != 2:
            return labels
        drawn = color_two(
            self._apart, self._quotas, Budget.for_effort(self._options.effort / 8), self._rng
        )
        return drawn if isinstance(drawn, np.ndarray) else labels

    def report(self, row_labels: Array) -> Report:
        """Measure the labels from the edges at hand, and scan again only if those cannot tell."""
        scanner, (_, _, pairs, proof) = self._scanner, self._solution
        labels = row_labels
        if scanner.groups is not None:
            labels = np.empty(self._quotas.n_units, np.int64)
            labels[scanner.groups] = row_labels
        closest = Edges.join(pairs.edges.inside(labels), proof.edges.inside(labels))
        closest = closest[closest.distance <= pairs.bound]
        if not len(closest) and pairs.bound < np.inf:
            closest = scanner.closest_pair(row_labels).edges
        dispersion, closest_pair = float(closest.distance.min(initial=np.inf)), None
        if len(closest):
            first, second = sorted(closest.rows[:, closest.distance.argmin()].tolist())
            closest_pair = first, second

        constrained = np.zeros(len(labels), bool)
        constrained[self._constraints.links.ends] = True
        if dispersion <= pairs.bound:
            constrained[pairs.edges.below(dispersion).ends] = True
        else:
            constrained[scanner.units_with_neighbor(dispersion, len(labels))] = True
        constrained = constrained if scanner.groups is None else constrained[scanner.groups]
        return Report(dispersion, proof.bound, closest_pair, constrained, proof.certificate())


def _fingerprint(labels: Array) -> int:
    """Hash a partition, whatever its anticlusters are called."""
    return zlib.crc32(np.unique(labels, return_index=True)[1][labels].tobytes())
