"""The swap search: improve each pair of anticlusters in turn, within an allowance of work.

Each *round* pairs the anticlusters off, lays their units in one cell out as `blocks`, and runs a
`block_search` on those. No round breaks a conflict or a quota, and no result depends on the
workers. Time is linear in n, apart from sorting.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from itertools import count, cycle, islice

import numpy as np

from .._solver import Permutation, Quotas, permuting
from .._utils.arrays import SMALL_TABLE
from .._utils.budget import Budget
from .._utils.messages import progress
from .._utils.parallel import Workers, single_blas_thread
from .._utils.typing import Array
from .cells import compact_cells, matching_pays, random_cells
from .exchange import Swaps, exchanged
from .initial_assignment import initial_assignment
from .objectives import Objective
from .rounds import Phase, Rounds, pair_opposite_errors, round_robin
from .swap_constraints import Conflicts


@dataclass(frozen=True)
class _Params:
    # At its full weight the moment term forbids most swaps, so beside the energy it comes in steps.
    phases: tuple[Phase, ...] = (Phase(25, 1 / 16), Phase(25, 1 / 4), Phase(50))
    # The strata's amounts weigh far more. Without a phase for them, a total can stay a third off.
    amount_phases: tuple[Phase, ...] = (
        Phase(20, 1 / 256),
        Phase(20, 1 / 16),
        Phase(20, 1 / 4),
        Phase(40),
    )
    # On distances that are not of negative type, the search stops 1% short without annealing.
    noise_levels: tuple[float, ...] = (0.25, 0.2, 0.15, 0.1, 0.0)
    # With more cells, the allowance is too small to take each through the phases.
    max_phased_cells: int = 3
    # The first rounds, in all cells at once. Up to six anticlusters, each then meets each other.
    max_sweeps: int = 5
    # Their passes: for halves, and for more parts, which get several rounds.
    n_passes: tuple[int, int] = (4, 3)
    # The loss ratio at which the means of a large table are left alone.
    tolerance: float = 0.02
    # The allowance for a small table's tabu search, in all at most half a second. The least is a
    # few rounds, which find the best partition of ten rows four times in five.
    least_work: float = 1e4
    tabu_work_per_unit: float = 1200
    max_tabu_work: float = 5.5e5
    # The allowance for the means of a large table. There are k of them for each column, and each
    # gets harder with the number of columns, and with k beyond `many_clusters`.
    work_per_mean_and_column: float = 250
    many_clusters: int = 64
    # Where the means are all that counts, even a few of them get half a second.
    least_means_work: float = 5e5
    # Its limits, beyond which the means gain too little: for each unit and anticluster, counting
    # no more than so many of those, and in all three seconds.
    work_per_unit_and_cluster: float = 15
    max_counted_clusters: int = 200
    max_work: float = 3e6
    # The fraction of that beside the energy term. All of it would leave 1% less energy.
    beside_energy: float = 1 / 3


_PARAMS = _Params()


@dataclass(frozen=True)
class SwapSearch:
    """Changes labels that meet the quotas and part the conflicts, and keeps both true."""

    objective: Objective
    quotas: Quotas
    conflicts: Conflicts
    effort: float
    workers: Workers
    verbose: int

    def improve(self, labels: Array, is_frozen: Array, rng: np.random.Generator) -> Array:
        """Lower the objective, without moving the frozen units."""
        objective = self.objective
        types = self.quotas.types
        k = self.quotas.n_clusters
        if k in (1, len(labels)) or objective.is_empty:
            return labels
        # One BLAS thread throughout, so that no rounding depends on the number of cores.
        with single_blas_thread(), progress(self.verbose, "balance", "%", 100) as advance:
            cells = self._first_cells(np.bincount(labels), rng)
            with self._permuting(labels, is_frozen, rng) as permutation:
                is_held = permutation.is_held
                start = initial_assignment(cells, labels, is_held, types, objective.columns, rng)
                if objective.energy is None:
                    cells = random_cells(types, np.bincount(labels), rng)
                rounds = self._rounds(objective, start, is_frozen)
                schedule = _Schedule(rounds, cells, k, rng)
                if objective.energy is not None:
                    schedule.sweep()
                if (
                    rounds.swaps
                    and objective.columns.size
                    and len(cells) > _PARAMS.max_phased_cells
                ):
                    swaps = Swaps(*map(np.hstack, zip(*rounds.swaps, strict=True)))
                    rounds.relabel(exchanged(rounds.labels, swaps, ~is_held, objective.columns))
                permutation.labels = rounds.labels
            rounds.relabel(permutation.labels)
            if len(cells) > _PARAMS.max_phased_cells and self._means_agree(rounds):
                return rounds.labels
            allowance = self.effort * self._allowance()
            budget = Budget(0)
            for phase in self._phases(len(cells)):
                budget.left += allowance * phase.percent / 100
                schedule.run(phase, budget, stall_limit=allowance / 2 if phase.weight == 1 else 0)
                advance(phase.percent)
        return rounds.labels

    def shuffle(self, labels: Array, is_frozen: Array, rng: np.random.Generator) -> Array:
        """Return other valid labels. Units with a conflict move only by swaps, to balance noise."""
        k = self.quotas.n_clusters
        types = self.quotas.types
        cells = random_cells(types, np.bincount(labels), rng)
        with single_blas_thread():
            with self._permuting(labels, is_frozen, rng) as permutation:
                is_held = permutation.is_held
                permutation.labels = initial_assignment(cells, labels, is_held, types, None, rng)
                columns = rng.standard_normal((len(labels), 32), dtype=np.float32)
            noise = Objective(columns=columns, denominators=self.objective.denominators)
            rounds = self._rounds(noise, permutation.labels, is_frozen)
            is_shuffled = not (permutation.has_failed or is_held.any())
            for pairs in islice(
                round_robin(k, rng), 0 if is_shuffled or k == 1 else min(2 * k - 3, 8)
            ):
                rounds.run([cells[rng.integers(len(cells))]], pairs, Phase(), rng)
        return rounds.labels

    def _rounds(self, objective: Objective, labels: Array, is_frozen: Array) -> Rounds:
        return Rounds(objective, self.quotas, self.conflicts, self.workers, labels, is_frozen)

    def _permuting(
        self, labels: Array, is_frozen: Array, rng: np.random.Generator
    ) -> AbstractContextManager[Permutation]:
        is_held = is_frozen | self.conflicts.involved()
        between = partial(self.conflicts.between, k=self.quotas.n_clusters)
        return permuting(labels, is_held, self.quotas, lambda _: [between], rng, is_frozen)

    def _first_cells(self, sizes: Array, rng: np.random.Generator) -> list[Array]:
        """Without points there is one cell, led by the units with the largest columns."""
        objective = self.objective
        if objective.points is not None:
            return compact_cells(objective.points, sizes, rng)
        # By the strata's counts alone, copies would stand in a row, and so be parted.
        if objective.n_counts == objective.columns.shape[1]:
            return [rng.permutation(self.quotas.n_units)]
        norms = np.einsum("ij,ij->i", objective.columns, objective.columns)
        # Class by class, if each is to be alike: in a long table, that halves their differences.
        if objective.matches_classes:
            keys = [norms, self.quotas.types]
        else:
            keys = [norms]
        return [np.lexsort(keys)[::-1]]

    def _means_agree(self, rounds: Rounds) -> bool:
        """Say whether further rounds would gain nothing that shows beside the energy."""
        objective = self.objective
        if objective.energy is None or objective.n_counts:
            return False
        loss = np.bincount(rounds.labels) @ np.square(rounds.errors()).sum(axis=1)
        by_chance = objective.squares.sum() * (self.quotas.n_clusters - 1) / len(rounds.labels)
        return bool(self.effort * loss <= _PARAMS.tolerance * by_chance)

    def _phases(self, n_cells: int) -> Sequence[Phase]:
        energy = self.objective.energy
        noise_levels = _PARAMS.noise_levels
        if energy is not None and self.objective.has_amounts:
            return _PARAMS.amount_phases
        if energy is None or n_cells > _PARAMS.max_phased_cells:
            return [Phase()]
        if not energy.has_negative_type:
            percent = 100 // len(noise_levels)
            return [Phase(percent, noise=noise, max_copies=3) for noise in noise_levels]
        if self.objective.columns.size:
            return _PARAMS.phases
        return [Phase()]

    def _allowance(self) -> float:
        """Return the work that the rounds after the sweeps may take, at an effort of 1."""
        p = _PARAMS
        objective = self.objective
        k = self.quotas.n_clusters
        n_units, width = objective.columns.shape
        if objective.points is not None:
            width = max(width, 2 * min(objective.points.shape[1], 16))
        for_tabu = min(p.least_work + p.tabu_work_per_unit * n_units, p.max_tabu_work)
        for_tabu *= min(1, SMALL_TABLE / n_units) ** 3
        wanted = p.work_per_mean_and_column * k * max(k / p.many_clusters, 1) * width**2
        for_means = min(
            max(wanted, p.least_means_work if objective.energy is None else 0),
            p.work_per_unit_and_cluster * min(k, p.max_counted_clusters) * n_units,
            p.max_work,
        )
        if objective.energy is not None and not objective.n_counts:
            for_means *= p.beside_energy
        return max(for_tabu * objective.budget_multiplier, min(for_tabu, p.least_work), for_means)


class _Schedule:
    """Chooses each round's pairs of anticlusters and its cell, and decides when to stop."""

    def __init__(
        self, rounds: Rounds, cells: list[Array], k: int, rng: np.random.Generator
    ) -> None:
        self._rounds = rounds
        self._cells = cells
        self._rng = rng
        self._pairings = round_robin(k, rng)
        self._next_cell = cycle(rng.permutation(len(cells)))
        self._rounds_per_cycle = k - 1 + k % 2
        # The units moved by the last round of each kind of pairing. The better kind goes on.
        can_match = matching_pays(k) and rounds.errors().size
        self._n_moved = {"round robin": np.inf, "opposite errors": np.inf if can_match else 0}

    def sweep(self) -> None:
        """Lower the energy term in all cells at once."""
        phase = Phase(weight=0, n_passes=_PARAMS.n_passes[self._rounds_per_cycle > 1])
        for pairs in islice(self._pairings, min(self._rounds_per_cycle, _PARAMS.max_sweeps)):
            self._rounds.run(self._cells, pairs, phase, self._rng)

    def run(self, phase: Phase, budget: Budget, stall_limit: float) -> None:
        """Run rounds in one cell at a time: until the budget is spent, and at least one.

        At the full weight it takes two if there are more anticlusters, as one may leave some out.

        Stop sooner when all pairs and cells have met without a move. A tabu search then still goes
        on for `stall_limit` work, since it tries something else each time.
        """
        n_idle = 0
        at_last_move = budget.left
        n_least = min(self._rounds_per_cycle, 2) if phase.weight == 1 else 1
        for n_rounds in count(1):
            kind = max(self._n_moved, key=self._n_moved.__getitem__)
            if kind == "round robin":
                pairs = next(self._pairings)
            else:
                pairs = pair_opposite_errors(self._rounds.errors(), self._rng)
            cell = self._cells[next(self._next_cell)]
            n_moved, spent = self._rounds.run([cell], pairs, phase, self._rng)
            budget.spend(spent)
            self._n_moved[kind] = n_moved
            if n_moved:
                n_idle = 0
                at_last_move = budget.left
            else:
                n_idle += 1
            may_go_on = self._rounds.was_tabu_search and at_last_move - budget.left < stall_limit
            all_have_met = n_idle >= self._rounds_per_cycle + 2 * len(self._cells)
            if (budget.left <= 0 and n_rounds >= n_least) or (all_have_met and not may_go_on):
                return
