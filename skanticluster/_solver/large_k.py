"""A heuristic for many anticlusters, whose threshold graph of about n * k edges is too large.

It works from the distances alone: a clique in a dense region for the bound, linear assignments for
the start, and a min-conflicts tabu search to raise the dispersion.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._distances import ClosePairs, Distances, Scanner, nearest_distances
from .._utils.arrays import SMALL_TABLE, chunks, rank_in_run, rows_by_label, tiles
from .._utils.assignment import assign_layers
from .._utils.budget import work
from .._utils.graphs import Edges, adjacency, neighbors
from .._utils.messages import progress
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array
from .interchange import FindConflicts, permuting
from .problem import Problem, Solution
from .proof import Proof, required_dispersion
from .threshold_search import show_bounds

_NEVER = 2**62


@dataclass(frozen=True)
class _Params:
    # The rows against which densities are estimated, and the dense rows tried for a clique.
    density_sample: int = 1024
    n_centres: int = 4
    # Beyond this many pairs, a unit is compared only with each anticluster's latest members.
    max_pairs: int = 2**31
    # The most units in one linear assignment, which costs the cube of that.
    batch_size: int = 1024
    # The partners that one swap looks at, and those whose distances it computes: better swaps
    # against more of them.
    max_candidates: int = 2048
    max_partners: int = 192
    # The tabu tenure: the most steps for which a unit stays put after a swap.
    tenure: int = 8
    # The stall limit: a threshold is given up after so many swaps, and so many for each unit that
    # began in a conflict.
    base_swaps: int = 400
    swaps_per_unit: int = 8
    # The fractions of the start's dispersion within which to mend its weights, in turn.
    kept_fractions: tuple[float, ...] = (1, 0.9, 0.7, 0)


_PARAMS = _Params()


def solve_large_k(problem: Problem, start: Array, proof: Proof) -> Solution:
    """Improve valid labels, with half of the budget for the tabu search."""
    scanner = problem.scanner
    labels = start
    # The estimates come from matrix products, whose rounding must not depend on the cores.
    with single_blas_thread():
        clique = neighborhood_clique(scanner, problem.quotas.n_clusters)
        if clique.bound < proof.bound:
            proof = clique
        if required_dispersion(proof.bound, problem.slack) > 0:
            labels = _assign_densest_first(problem, labels)
    with problem.budget.part(1 / 2) as part:
        labels, reached = _raise_dispersion(replace(problem, budget=part), labels, proof.bound)
    return Solution(labels, reached, ClosePairs(problem.links, 0.0), proof)


# The bound.


def neighborhood_clique(scanner: Scanner, k: int) -> Proof:
    """Return a clique of k + 1 rows of different units from where the rows are dense.

    There must be that many units. Takes O(n + k²) distances.
    """
    distances = scanner.distances
    unit_of = scanner.units.of_row
    n = scanner.n_samples
    candidates = np.arange(0, n, n // 1024 + 1)
    every_row = np.arange(n)
    densest = candidates[np.argsort(_knn_distances(distances, candidates, k), kind="stable")]
    proofs = []
    for centre in densest[: _PARAMS.n_centres if k < SMALL_TABLE else 1, None]:
        reach = distances.estimate(centre, every_row)[0]
        reach[centre] = 0
        rows = np.argsort(reach, kind="stable")
        if scanner.units.has_groups:
            rows = rows[np.sort(np.unique(unit_of[rows], return_index=True)[1])]
        rows = np.sort(rows[: max(k + 1, min(3 * k, SMALL_TABLE))])
        if len(rows) > k + 1:
            rows = rows[_trim(distances.estimate(rows, rows), k + 1)]
        proofs.append(_as_proof(scanner, rows))
    return min(proofs, key=lambda proof: proof.bound)


def _trim(matrix: Array, size: int) -> Array:
    """Mask `size` rows of a small diameter, by dropping those with the most long distances."""
    np.fill_diagonal(matrix, 0.0)
    known = np.isfinite(matrix)
    powers = np.where(known, matrix / (matrix.max(where=known, initial=0) or 1.0), 2.0)
    for _ in range(5):  # To the power 32, so that the longest distances decide.
        powers *= powers
    kept = np.ones(len(matrix), bool)
    total = powers.sum(axis=1)
    for dropped in range(len(matrix) - size):
        if dropped % 64 == 63:  # The largest terms have gone, and left their rounding behind.
            total = powers @ kept
        worst = np.where(kept, total, -np.inf).argmax()
        kept[worst] = False
        total -= powers[worst]
    return kept


def _as_proof(scanner: Scanner, rows: Array) -> Proof:
    longest = -np.inf
    pair = rows[:2]
    for left, right in tiles(rows, rows, 512):
        block = np.where(left[:, None] < right, scanner.distances.block(left, right), -np.inf)
        i, j = np.unravel_index(block.argmax(), block.shape)
        if block[i, j] > longest:
            longest = float(block[i, j])
            pair = np.array([left[i], right[j]])
    edge = Edges.between(pair[:1], pair[1:], np.array([max(longest, 0.0)]), scanner.units.groups)
    return Proof.of("clique", edge)._replace(rows=rows)


def _knn_distances(distances: Distances, rows: Array, k: int) -> Array:
    """Estimate each row's distance to its k-th nearest row, from a sample: smaller is denser."""
    n = distances.n_samples
    sample = np.random.default_rng(0).choice(n, min(n, _PARAMS.density_sample), replace=False)
    rank = min(max(k * len(sample) // n, 4), len(sample) - 1)
    return nearest_distances(distances, rows, sample, rank + 1)[:, -1]


# The start.


def _assign_densest_first(problem: Problem, start: Array) -> Array:
    """Permute the labels of `start` within each type. Fixed and linked units keep theirs."""
    quotas = problem.quotas
    is_held = quotas.fixed >= 0
    is_held[problem.links.ends] = True
    conflicts = partial(_ever_fewer_conflicts, problem)
    with permuting(start, is_held, quotas, conflicts, problem.rng) as permutation:
        permutation.labels = _spread_by_density(problem, start, permutation.is_held)
    return permutation.labels


def _spread_by_density(problem: Problem, start: Array, is_held: Array) -> Array:
    """Give k units at a time to anticlusters that are far from them, the densest units first.

    Like a scan, it looks at about half of all pairs.
    """
    scanner = problem.scanner
    quotas = problem.quotas
    rng = problem.rng
    unit_of = scanner.units.of_row
    n = scanner.n_samples
    k = quotas.n_clusters
    sparsity = np.full(len(start), np.inf)
    np.minimum.at(sparsity, unit_of, _knn_distances(scanner.distances, np.arange(n), k))
    if quotas.has_classes:
        types = _by_density(quotas.types, sparsity, k)
    else:
        types = quotas.types
    labels = start.copy()
    layers = _layers(sparsity, start, types, np.flatnonzero(~is_held))
    for units, their_labels in layers:
        labels[units] = rng.permutation(their_labels)

    depth = min(np.bincount(start[unit_of]).max(), _PARAMS.max_pairs // (n * k) * 2 + 2)
    with progress(scanner.verbose, "assign", "units", len(start)) as advance:
        costs = _NearestMemberCosts(scanner, k, depth, advance)
        held_rows = np.flatnonzero(is_held[unit_of])
        costs.add_rows(held_rows, start[unit_of[held_rows]])
        in_turn = [units for units, _ in layers]
        return assign_layers(in_turn, labels, costs, _PARAMS.batch_size, rng)


def _ever_fewer_conflicts(problem: Problem, labels: Array) -> list[FindConflicts]:
    """Let the weights be restored by swaps that keep as much dispersion as will do.

    Without it, 20,000 weighted rows in 500 parts end with a quarter less.
    """
    search = _MinConflicts(problem, labels)
    dispersion = float(search.nearest_in_anticluster().min())
    thresholds = [fraction * dispersion for fraction in _PARAMS.kept_fractions]
    return [partial(search.conflicts, threshold=threshold) for threshold in thresholds]


def _by_density(types: Array, sparsity: Array, k: int) -> Array:
    """Cut each type into runs of k units by density, and number the runs.

    A run keeps the labels that chance gave it. If a class had each label once in every run, it
    would be alike in all anticlusters, which inflates a score.
    """
    order = np.lexsort((sparsity, types))
    runs = np.empty_like(types)
    runs[order] = np.cumsum(rank_in_run(types[order]) % k == 0)
    return runs


def _layers(sparsity: Array, labels: Array, types: Array, free: Array) -> list[tuple[Array, Array]]:
    """Return sets of free units of one type, with as many distinct labels each, the densest first.

    A type's layer r has the labels that more than r of its units have.
    """
    if not len(free):
        return []
    by_label = free[np.lexsort((labels[free], types[free]))]
    rank = rank_in_run(types[by_label] * (labels.max() + 1) + labels[by_label])
    order = np.lexsort((rank, types[by_label]))
    cuts = 1 + np.flatnonzero(np.diff(rank[order]) | np.diff(types[by_label[order]]))
    by_density = free[np.lexsort((sparsity[free], types[free]))]
    layers = zip(np.split(by_density, cuts), np.split(labels[by_label[order]], cuts), strict=True)
    # A unit that is alone in its layer has no choice, so the others should know of it.
    return sorted(layers, key=lambda layer: (len(layer[0]) > 1, sparsity[layer[0][0]]))


class _NearestMemberCosts:
    """A label costs a unit the more, the nearer a row of that anticluster is to it."""

    def __init__(self, scanner: Scanner, k: int, depth: int, advance: Callable[..., None]) -> None:
        self._distances = scanner.distances
        self._units = scanner.units
        self._advance = advance
        # The latest `depth` rows of each anticluster as a column, and how many it has had in all.
        self._members = np.full((depth, k), -1)
        self._counts = np.zeros(k, np.int64)

    def costs(self, units: Array, labels: Array) -> Array:
        """Return the distances to the power -6, so that the closest pair decides an assignment."""
        nearest = self._units.minima(self._nearest(self._units.rows_of(units), labels), units)
        typical = nearest[(nearest > 0) & (nearest < np.inf)]
        if len(typical):
            scale = np.median(typical[:: len(typical) // 512 + 1])
        else:
            scale = 1.0
        inverse = np.square(scale / np.maximum(nearest, scale / 50))
        return inverse * inverse * inverse

    def add(self, units: Array, labels: Array) -> None:
        self.add_rows(self._units.rows_of(units), np.repeat(labels, self._units.n_rows[units]))
        self._advance(len(units))

    def add_rows(self, rows: Array, labels: Array) -> None:
        order = np.argsort(labels, kind="stable")
        rows = rows[order]
        labels = labels[order]
        depth = len(self._members)
        added = np.bincount(labels, minlength=len(self._counts))
        rank = rank_in_run(labels)
        last = rank >= added[labels] - depth
        self._members[((self._counts[labels] + rank) % depth)[last], labels[last]] = rows[last]
        self._counts += added

    def _nearest(self, rows: Array, labels: Array) -> Array:
        """Estimate each row's distance to the nearest member of each of the anticlusters."""
        table = self._members[: self._counts[labels].max(), labels]
        nearest = np.full((len(rows), len(labels)), np.inf)
        for at in chunks(np.arange(len(rows)), 128):
            for members in chunks(table, 2**17 // (len(at) * len(labels)) + 1):
                cols = members.ravel()
                is_empty = members.ravel() < 0
                block = self._distances.estimate(rows[at], np.where(is_empty, rows[at[0]], cols))
                block[:, is_empty] = np.inf
                block = block.reshape(len(at), *members.shape)
                nearest[at] = np.minimum(nearest[at], block.min(axis=1))
        return nearest


# The tabu search.


def _raise_dispersion(problem: Problem, start: Array, bound: float) -> tuple[Array, float]:
    """Return labels at least as good as `start`, and their exact dispersion.

    Set a threshold a little above the dispersion, and swap units until no anticluster has a closer
    pair (Minton et al., 1992). Repeat until the dispersion will do, a threshold resists, or the
    budget is spent. A swap costs O(n) distances.
    """
    goal = required_dispersion(bound, problem.slack)
    search = _MinConflicts(problem, start)
    # `stride` is how many units the next threshold puts in a conflict.
    best = start
    nearest = search.nearest_in_anticluster()
    stride = 8
    with progress(problem.scanner.verbose, "search", "thresholds") as advance:
        while (reached := float(nearest.min())) < goal and problem.budget.left > 0:
            rank = min(stride, len(nearest)) - 1
            threshold = min(np.nextafter(np.partition(nearest, rank)[rank], np.inf), goal)
            in_conflict = np.flatnonzero(nearest < threshold)
            if (n_swaps := search.resolve(in_conflict, threshold)) is not None:
                best = search.labels.copy()
                nearest = search.nearest_in_anticluster()
                if n_swaps <= 2 * len(in_conflict):
                    stride = 2 * stride
                else:
                    stride = max(stride // 2, 2)
                show_bounds(advance, float(nearest.min()), bound)
            elif stride > 2:
                search = _MinConflicts(problem, best, nearest)
                stride = max(stride // 8, 2)
            else:
                break
    return best, reached


class _MinConflicts:
    """Labels that meet the quotas and links, and each unit's distance to its own anticluster."""

    def __init__(self, problem: Problem, labels: Array, nearest: Array | None = None) -> None:
        self.labels = labels.copy()
        self._quotas = problem.quotas
        self._distances = problem.scanner.distances
        self._units = problem.scanner.units
        self._budget = problem.budget
        self._rng = problem.rng
        self._counts = self._quotas.counts(labels)
        self._links = adjacency(problem.links.ends, len(labels))
        # The step from which each unit may be swapped again.
        self._step = 0
        self._tabu_until = np.where(self._quotas.fixed < 0, 0, _NEVER)
        if nearest is None:
            self._nearest = np.full(len(labels), np.inf)
        else:
            self._nearest = nearest.copy()
        # Masks the anticlusters whose entries in `_nearest` are out of date.
        self._is_stale = np.full(self._quotas.n_clusters, nearest is None)
        # An anchor has all the fixed rows of its label, and the other fixed units have none.
        self._has_rows = self._units.n_rows > 0

    def nearest_in_anticluster(self) -> Array:
        """Return each unit's distance to the nearest other unit with its label."""
        members = rows_by_label(self.labels)
        for label in np.flatnonzero(self._is_stale):
            own = members[label][self._has_rows[members[label]]]
            for units in chunks(own, 256):
                self._nearest[units] = self._between(units, own).min(axis=1)
        self._is_stale[:] = False
        return self._nearest.copy()

    def conflicts(self, labels: Array, pairs: Array, threshold: float) -> Array:
        """List the links, and the close units of each pair of anticlusters under other `labels`."""
        members = [units[self._has_rows[units]] for units in rows_by_label(labels)]
        found = [np.array(self._links.nonzero())]
        for first, second in pairs.tolist():
            for some in chunks(members[first], 256):
                i, j = np.nonzero(self._between(some, members[second]) < threshold)
                found.append(np.array([some[i], members[second][j]]))
        return np.hstack(found)

    def resolve(self, in_conflict: Array, threshold: float) -> int | None:
        """Part the pairs closer than `threshold`; return the swaps taken, or None on giving up."""
        waiting = self._rng.permutation(in_conflict).tolist()
        n_swaps = 0
        max_swaps = _PARAMS.base_swaps + _PARAMS.swaps_per_unit * len(in_conflict)
        while waiting:
            unit = waiting.pop(self._rng.integers(len(waiting)))
            own = np.flatnonzero((self.labels == self.labels[unit]) & self._has_rows)
            close = own[self._between(np.array([unit]), own)[0] < threshold]
            if not len(close):
                continue
            if n_swaps >= max_swaps or self._budget.left <= 0:
                return None
            # Either end of a close pair may be the one that can move.
            ends = np.append(close, unit)
            mover = int(self._rng.choice(ends[self._tabu_until[ends] < _NEVER]))
            to_check = {unit, mover, *self._swap(mover, own[own != mover], threshold)}
            waiting += to_check - set(waiting)
            n_swaps += 1
        return n_swaps

    def _swap(self, unit: int, staying: Array, threshold: float) -> list[int]:
        """Swap a unit with the partner that leaves the fewest conflicts; list that one, if any."""
        labels = self.labels
        quotas = self._quotas
        self._step += 1
        self._budget.spend(work("min-conflicts swap", rows=len(labels)))
        is_close = self._is_close(unit, threshold)
        # The conflicts that the unit would have, in each other unit's place.
        n_conflicts = np.bincount(labels[is_close], minlength=quotas.n_clusters)[labels] - is_close
        allowed = (labels != labels[unit]) & (self._tabu_until <= self._step) & (n_conflicts <= 1)
        if self._links.nnz:
            allowed &= ~np.isin(labels, labels[neighbors(self._links, unit)])
            allowed[self._links[staying].indices] = False
        partners = self._rng.permutation(np.flatnonzero(allowed))[: _PARAMS.max_candidates]
        partners = partners[np.argsort(n_conflicts[partners], kind="stable")]
        partners = quotas.swappable(self._counts, labels, unit, partners)[: _PARAMS.max_partners]
        if not len(partners):
            return []
        total = n_conflicts[partners] + (self._between(staying, partners) < threshold).sum(axis=0)
        pair = np.array([unit, partners[total.argmin()]])

        self._counts[labels[pair]] += quotas.contents(pair[::-1]) - quotas.contents(pair)
        labels[pair] = labels[pair[::-1]]
        self._is_stale[labels[pair]] = True
        self._tabu_until[pair] = self._step + 1 + self._rng.integers(_PARAMS.tenure, size=2)
        return [int(pair[1])]

    def _is_close(self, unit: int, threshold: float) -> Array:
        """Mask the other units that are closer to this one than the threshold."""
        every_row = np.arange(self._distances.n_samples)
        block = self._block(self._units.rows_of(np.array([unit])), every_row)
        is_close = np.zeros(len(self.labels), bool)
        is_close[self._units.of_row[block.min(axis=0) < threshold]] = True
        is_close[unit] = False
        return is_close

    def _between(self, some: Array, others: Array) -> Array:
        """Return the exact distances between units; a unit is infinitely far from itself."""
        units = self._units
        block = np.maximum(self._block(units.rows_of(some), units.rows_of(others)), 0.0)
        block = units.minima(units.minima(block, others, axis=1), some)
        block[some[:, None] == others] = np.inf
        return block

    def _block(self, rows: Array, cols: Array) -> Array:
        cost = (len(rows) + 1) * len(cols) * (self._distances.exact_cost + 5)
        self._budget.spend(work("distances", nanoseconds=cost))
        return self._distances.block(rows, cols)
