"""One round of swaps: pair the anticlusters off, and search each pair in some cells."""

import numpy as np
from joblib import delayed
from scipy.optimize import linear_sum_assignment

from .._budget import work
from .._constraints import Quotas
from .._parallel import Workers
from .._typing import Array
from .columns import sums_by
from .conflicts import Conflicts
from .layout import Batch, lay_out
from .lengths import MAX_HELD_ROWS
from .objectives import Objective
from .referees import referee_for
from .swaps import Blocks, descend, tabu_search
from .terms import Term, global_term, keep_apart, local_term

# The costs weighed in one step: enough to hide NumPy's overhead.
_STEP_ENTRIES = 2**15
# Beyond this many costs per step, plain descent takes the place of tabu search.
_MAX_TABU_ENTRIES = 2**18
_TABU_STEPS = 32
_MAX_COPIES = 12
_MAX_ROTATION = 256


class Rounds:
    """Labels, with the tallies that the swaps need. No round breaks a conflict or a quota."""

    def __init__(
        self,
        labels: Array,
        objective: Objective,
        quotas: Quotas,
        conflicts: Conflicts,
        frozen: Array,
        workers: Workers,
    ) -> None:
        self.labels, self._objective, self._quotas = labels.copy(), objective, quotas
        self._conflicts, self._frozen, self._workers = conflicts, frozen, workers
        self._counts = quotas.counts(labels)
        self._sums = sums_by(labels, objective.columns, quotas.n_clusters)

    @property
    def can_climb(self) -> bool:
        """Whether the blocks are small enough for tabu search, and so for kicks."""
        n_units, k = len(self.labels), self._quotas.n_clusters
        return n_units <= MAX_HELD_ROWS and n_units**2 / k <= _MAX_TABU_ENTRIES

    def errors(self) -> Array:
        """Return each anticluster's mean of the global columns."""
        return self._sums / self._counts[:, :1]

    def loss(self) -> float:
        """Return the objective, up to a constant. Its local term needs all the lengths held."""
        sizes, local = self._counts[:, 0], self._objective.lengths
        loss = np.square(self._sums).sum(axis=1) @ (1 / sizes)
        return float(loss if local is None else loss - local.within(self.labels) @ (0.5 / sizes))

    def play(
        self,
        cells: list[Array],
        pairs: Array,
        weight: float,
        rng: np.random.Generator,
        kick: bool = False,
    ) -> tuple[int, float]:
        """Search one block for each pair and cell; return the units moved and the work done.

        `weight` scales the global term. Blocks in several cells would race to mend one global
        error, and for the room in one quota. They need a weight of 0, which leaves both alone.
        A `kick` moves small blocks to another good state, even a worse one.
        """
        ends, spent = self._conflicts.between(self.labels, pairs, self._quotas.n_clusters)
        # Groups get a spare slot on each side: swapping with it is a plain move.
        n_spare, movable = int(self._quotas.has_groups), ~self._frozen
        batches, held = lay_out(self.labels, self._counts[:, 0], cells, pairs, ends, n_spare)
        movable[held] = False
        results: list[tuple[Array, Array, float]] = []
        tasks = [
            delayed(self._search)(
                batch, movable, weight, len(batches) == len(cells) == 1, kick, seed
            )
            for batch, seed in zip(batches, rng.integers(2**63, size=len(batches)), strict=True)
        ]
        workers = self._workers if len(tasks) > 1 else Workers()
        workers.run(tasks, lambda *result: results.append(result))
        spent += work("round", units=sum(map(len, cells)), all_units=len(self.labels))
        if not results:
            return 0, spent
        units, labels, costs = zip(*results, strict=True)
        return self._move(np.concatenate(units), np.concatenate(labels)), spent + sum(costs)

    def rotate(self, rng: np.random.Generator) -> tuple[int, float]:
        """Take a unit of one type from each of many anticlusters, and put them back as is best.

        This serves the global term alone. A swap must suit both its ends, which in many small
        anticlusters full of conflicts is rare; here each unit only needs some place to go.
        """
        types = self._quotas.types
        units = rng.permutation(np.flatnonzero((types == rng.choice(types)) & ~self._frozen))
        _, firsts = np.unique(self.labels[units], return_index=True)
        units = rng.permutation(units[firsts])[:_MAX_ROTATION]
        spent = work("rotation", units=len(types), entries=len(units) ** 2)
        if len(units) < 2:
            return 0, spent
        labels, columns = self.labels[units], self._objective.columns[units].astype(np.float64)
        squares = (
            2 * columns @ (self._sums[labels] - columns).T + np.square(columns).sum(axis=1)[:, None]
        )
        costs = squares / self._counts[labels, 0]
        ends, cost = self._conflicts.around(units, self.labels)
        slot = np.empty(len(self._counts), np.int64)
        slot[labels] = np.arange(len(units))
        unit, place = slot[self.labels[ends]]
        # The unit that now holds a place will have left it.
        stays = ends[1] != units[place]
        costs[unit[stays], place[stays]] = np.inf
        places = linear_sum_assignment(costs)[1]
        gain = costs.trace() - costs[np.arange(len(units)), places].sum()
        return self._move(units, labels[places]) if gain > 1e-12 else 0, spent + cost

    def _move(self, units: Array, labels: Array) -> int:
        if len(units):
            columns, k = self._objective.columns[units], self._quotas.n_clusters
            old = self.labels[units]
            self._sums += sums_by(labels, columns, k) - sums_by(old, columns, k)
            if self._quotas.n_types > 1 or self._quotas.has_groups:
                self._counts += self._quotas.counts(labels, units) - self._quotas.counts(old, units)
            self.labels[units] = labels
        return len(units)

    def _search(
        self, batch: Batch, movable: Array, weight: float, may_climb: bool, kick: bool, seed: int
    ) -> tuple[Array, Array, float]:
        """Return the units that move, their new labels, and the work done."""
        pairs, units, n_first, conflicts = batch
        n_blocks, width = units.shape
        real, rng = batch.is_real, np.random.default_rng(seed)
        lengths, field, spent = self._terms(batch, weight)
        scale = lengths.max(axis=(1, 2)) + np.abs(field).max(axis=1) + 1e-200
        entries = n_blocks * n_first * width
        climbs = may_climb and entries <= _MAX_TABU_ENTRIES
        # No sum of real gains reaches the penalty, and no rounding error the tolerance.
        penalty = 4 * width * scale
        # Often a unit can move only together with others. So at times a conflict is made
        # cheap, and the tabu search may pass through invalid states.
        is_cheap = climbs and rng.random() < 0.5
        keep_apart(
            lengths, field, conflicts, scale / 2 ** rng.integers(4, 9) if is_cheap else penalty
        )
        movable = np.where(real, movable[units], self._quotas.has_groups)
        blocks = Blocks(lengths, field, movable, n_first, conflicts, 2e-15 * penalty)
        referee = referee_for(
            batch, self._quotas, self._counts, weight > 0, scale / 8 if climbs else None
        )
        if climbs:
            n_copies = int(np.clip(_STEP_ENTRIES // entries, 1, _MAX_COPIES))
            n_steps = int(np.clip(n_first, 6, _TABU_STEPS))
            first = tabu_search(blocks, referee, n_copies, n_steps, kick, rng)
            entries *= n_copies * n_steps
        else:
            window = int(np.clip(_STEP_ENTRIES // (n_blocks * width), 2, max(n_first, 2)))
            first, n_tried = descend(blocks, referee, window)
            n_steps, entries = n_tried // window, n_tried * n_blocks * width
        spent += work(
            "swaps",
            steps=n_steps * (1 + referee.n_passes / 12),
            entries=entries * (3 + referee.n_passes),
            movers=entries / width,
        )

        side = np.ones(units.shape, np.int64)
        np.put_along_axis(side, first, 0, axis=1)
        moved = real & (side != (np.arange(width) >= n_first))
        return units[moved], np.take_along_axis(pairs, side, axis=1)[moved], spent

    def _terms(self, batch: Batch, weight: float) -> Term:
        columns, local, _ = self._objective
        if local is not None and not (columns.size and weight):
            return local_term(batch, local)
        term = global_term(batch, columns, self._sums, self._counts[:, 0], weight)
        return term if local is None else term.plus(local_term(batch, local))
