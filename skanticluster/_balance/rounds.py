"""One round of the swap search: pair the anticlusters off, and improve each pair's blocks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import delayed
from scipy.optimize import linear_sum_assignment

from .._solver import Quotas
from .._utils.arrays import sums_by
from .._utils.budget import work
from .._utils.parallel import Workers
from .._utils.typing import Array
from .block_search import Blocks, descend, suits_tabu_search, tabu_search
from .blocks import Batch, SwapGains, energy_gains, lay_out, moment_gains
from .exchange import Swaps
from .objectives import Objective
from .swap_constraints import Conflicts, forbidden

# The most anticlusters that one linear assignment pairs off. It costs the cube of that.
_MAX_PAIRED = 128


class Phase(NamedTuple):
    """What the rounds lower for a while, and the percent of the allowance that they get."""

    percent: int = 100
    # Of the moment term. Blocks in several cells would all correct the same error, and use up the
    # room in one quota. They need a weight of 0, which leaves both alone, and ignores `size_by`.
    weight: float = 1.0
    # Added to the gains, in their standard deviations, so that a search can leave a local optimum.
    noise: float = 0.0
    # The most passes of a descent.
    n_passes: int = 2
    # The most tabu searches side by side. Under noise, more rounds do better than more of these.
    max_copies: int = 12


def round_robin(k: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield pairings for ever, in which each anticluster meets every other in turn."""
    while True:
        # The circle method. With an odd number, whichever meets the extra one has no partner.
        # As the hub, that one would give an order of meetings that leaves 8% more energy.
        circle = np.append(rng.permutation(k), np.arange(k, k + k % 2))
        for _ in range(len(circle) - 1):
            pairs = np.column_stack([circle, circle[::-1]])[: len(circle) // 2]
            yield pairs[(pairs < k).all(axis=1)]
            circle[1:] = np.roll(circle[1:], 1)


def pair_opposite_errors(errors: Array, rng: np.random.Generator) -> Array:
    """Pair anticlusters whose errors point in opposite directions, so that one swap helps both.

    With hundreds of anticlusters, random pairs alone leave twice the loss or more.
    """
    pairs = rng.permutation(len(errors))[: len(errors) // 2 * 2].reshape(-1, 2)
    for batch in np.array_split(pairs, -(-len(pairs) // _MAX_PAIRED)):
        first, second = batch.T
        second[:] = second[linear_sum_assignment(errors[first] @ errors[second].T)[1]]
    return pairs


class Rounds:
    """Labels, with each anticluster's tallies."""

    def __init__(
        self,
        objective: Objective,
        quotas: Quotas,
        conflicts: Conflicts,
        workers: Workers,
        labels: Array,
        is_frozen: Array,
    ) -> None:
        self.labels = labels.copy()
        self._conflicts = conflicts
        self._workers = workers
        self._is_frozen = is_frozen
        self._objective = objective
        self._quotas = quotas
        self._counts = self._quotas.counts(labels)
        self._sums = sums_by(labels, self._objective.columns, self._quotas.n_clusters)
        self._denominators = np.bincount(labels, self._objective.denominators)
        # Whether the last round was one, which may succeed if it is merely repeated.
        self.was_tabu_search = False
        # What the descents on the energy alone have left.
        self.swaps: list[Swaps] = []

    def errors(self) -> Array:
        """Return each anticluster's means in the moment term, which should be 0."""
        return self._sums / self._denominators[:, None]

    def relabel(self, labels: Array) -> None:
        moved = np.flatnonzero(labels != self.labels)
        self._move(moved, labels[moved])

    def run(
        self, cells: list[Array], pairs: Array, phase: Phase, rng: np.random.Generator
    ) -> tuple[int, float]:
        """Search one block for each pair and cell; return the units moved and the work done."""
        conflicts = self._conflicts
        labels = self.labels
        ends = conflicts.between(labels, pairs, self._quotas.n_clusters)
        n_touched = sum(map(len, cells)) + len(labels) / 16
        spent = work("round", units=n_touched, nanoseconds=conflicts.nanoseconds)
        # Only heavy units can make up for a plain move, and only if the quotas' room may be used.
        n_spare = int(self._quotas.has_heavy_units and phase.weight > 0)
        is_movable = ~self._is_frozen
        if not phase.weight:
            is_movable &= ~self._quotas.is_large
        sizes = self._denominators
        batches, stuck = lay_out(labels, sizes, cells, pairs, ends, is_movable, n_spare)
        is_movable[stuck] = False
        if not batches:
            return 0, spent

        is_alone = len(batches) == 1
        results = []
        self.was_tabu_search = phase.weight > 0 and is_alone and suits_tabu_search(batches[0])
        tabu_rng = rng if self.was_tabu_search else None
        tasks = (delayed(self._improve)(batch, is_movable, phase, tabu_rng) for batch in batches)
        if is_alone:
            workers = Workers()
        else:
            workers = self._workers
        workers.run(tasks, lambda *result: results.append(result))
        units, new_labels, costs, swaps = zip(*results, strict=True)
        self.swaps += filter(None, swaps)
        self._move(np.concatenate(units), np.concatenate(new_labels))
        return sum(map(len, units)), spent + sum(costs)

    def _improve(
        self, batch: Batch, is_movable: Array, phase: Phase, tabu_rng: np.random.Generator | None
    ) -> tuple[Array, Array, float, Swaps | None]:
        """Return the units that move, their new labels, the work done, and further swaps."""
        gains, spent = self._gains(batch, phase.weight)
        if phase.noise and tabu_rng is not None:
            noise = tabu_rng.standard_normal(gains.single.shape)
            gains.single += phase.noise * gains.single.std() * noise
        counts = self._counts if phase.weight else None
        blocks = Blocks(batch, gains, is_movable, self._quotas, counts)
        if tabu_rng is None:
            outcome = descend(blocks, phase.n_passes)
        else:
            outcome = tabu_search(blocks, tabu_rng, phase.max_copies)
        n_partners = batch.units.shape[1] - batch.n_first
        n_passes = outcome.n_penalty_passes
        spent += work(
            "swaps",
            steps=outcome.n_steps * (1 + n_passes / 12),
            movers=outcome.n_movers,
            passes=outcome.n_movers * n_partners * (2 + n_passes),
        )
        swaps = None
        if not phase.weight and outcome.swaps is not None and outcome.costs is not None:
            block, step = np.nonzero(outcome.costs < forbidden(outcome.costs) / 2)
            units = batch.units[block, outcome.swaps[:, block, step]]
            swaps = Swaps(units, batch.pairs[block].T, outcome.costs[block, step])
        return *batch.moves(outcome.first), spent, swaps

    def _gains(self, batch: Batch, weight: float) -> tuple[SwapGains, float]:
        """Return the gains in both terms together, and the work done."""
        columns = self._objective.columns
        energy = self._objective.energy
        terms = []
        spent = 0.0
        if energy is None or (columns.size and weight):
            # By themselves, the means can agree to more digits than float32 has.
            dtype = np.float64 if energy is None else energy.dtype
            terms.append(
                moment_gains(batch, columns, self._sums, self._denominators, weight, dtype)
            )
            entries = terms[0].pair.size
            width = columns.shape[1]
            values = batch.units.size * width
            products = entries * width
            spent += work("moment gains", entries=entries, values=values, products=products)
        if energy is not None:
            terms.append(energy_gains(batch, energy))
            n_calls, nanoseconds = energy.cost_of_among(terms[0].pair.shape)
            spent += work("distances", n_calls, nanoseconds=nanoseconds)
        for other in terms[1:]:
            terms[0].add(other)
        return terms[0], spent

    def _move(self, units: Array, labels: Array) -> None:
        if not len(units):
            return
        columns = self._objective.columns[units]
        old = self.labels[units]
        k = len(self._sums)
        self._sums += sums_by(np.append(labels, old), np.vstack([columns, -columns]), k)
        if self._quotas.n_types > 1 or self._quotas.has_heavy_units:
            self._counts += self._quotas.counts(labels, units) - self._quotas.counts(old, units)
        moved = self._objective.denominators[units]
        self._denominators += np.bincount(labels, moved, k) - np.bincount(old, moved, k)
        self.labels[units] = labels
