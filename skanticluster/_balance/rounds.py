"""One round of swaps: pair the anticlusters off, and search each pair in some cells."""

from typing import NamedTuple

import numpy as np
from joblib import delayed
from scipy.optimize import linear_sum_assignment

from .._budget import work
from .._constraints import Quotas
from .._parallel import Workers
from .._typing import Array
from .columns import sums_by
from .conflicts import Conflicts
from .lengths import MAX_HELD_ROWS
from .objectives import Objective
from .referees import ClassReferee, GroupReferee, Referee
from .swaps import Blocks, descend, tabu_search

# Lengths held by one task, and costs weighed in one step: enough to hide NumPy's overhead.
_BATCH_ENTRIES = 2**21
_STEP_ENTRIES = 2**15
_MAX_TABU_ENTRIES = 2**18
_TABU_STEPS = 32
_MAX_COPIES = 12
_MAX_TEAM = 256
_PADDING = -1


class _Batch(NamedTuple):
    """Each block's two anticlusters, its padded units, and conflicts as (block, slot, slot)."""

    pairs: Array
    units: Array
    n_first: int
    conflicts: Array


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
        self._has_groups = quotas.mass.max() > 1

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
        batches, movable = self._lay_out(cells, pairs, ends)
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
        units = rng.permutation(units[np.unique(self.labels[units], return_index=True)[1]])[
            :_MAX_TEAM
        ]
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
            if self._quotas.n_types > 1:
                self._counts += self._quotas.counts(labels, units) - self._quotas.counts(old, units)
            self.labels[units] = labels
        return len(units)

    def _lay_out(self, cells: list[Array], pairs: Array, ends: Array) -> tuple[list[_Batch], Array]:
        """Sort the units into blocks, and mask those that no conflict outside their block holds."""
        sizes = self._counts[pairs, 0]
        pairs = np.where(sizes[:, :1] > sizes[:, 1:], pairs[:, ::-1], pairs)
        # Half 2b of the round is the first anticluster of block b, and 2b + 1 its second.
        half_of_label = np.full(self._quotas.n_clusters, -1)
        half_of_label[pairs.ravel()] = np.arange(pairs.size)
        units = np.concatenate(cells)
        half = half_of_label[self.labels[units]]
        offset = np.repeat(np.arange(len(cells)) * pairs.size, [len(cell) for cell in cells])
        units, half = units[half >= 0], (half + offset)[half >= 0]
        # NumPy sorts narrow integers by radix.
        order = np.argsort(half.astype(np.min_scalar_type(len(cells) * pairs.size)), kind="stable")
        units, half = units[order], half[order]
        counts = np.bincount(half, minlength=len(cells) * pairs.size)
        starts = np.cumsum(counts) - counts

        half_of, rank = np.full(len(self.labels), -1), np.zeros(len(self.labels), np.int64)
        half_of[units], rank[units] = half, np.arange(len(units)) - starts[half]
        ends = np.where(half_of[ends[0]] > half_of[ends[1]], ends[::-1], ends)
        block = half_of[ends] // 2
        inside = (block[0] == block[1]) & (block[0] >= 0)
        movable = ~self._frozen
        movable[ends[:, ~inside]] = False
        ends, block = ends[:, inside], block[0, inside]

        counts, starts, batches = counts.reshape(-1, 2), starts.reshape(-1, 2), []
        # By width, so that a batch needs little padding.
        waiting = np.argsort(-counts.sum(axis=1), kind="stable")
        waiting = waiting[counts[waiting].all(axis=1)]
        while len(waiting):
            n_blocks = max(_BATCH_ENTRIES // counts[waiting[0]].sum() ** 2, 4)
            blocks, waiting = waiting[:n_blocks], waiting[n_blocks:]
            # Groups get one more slot on each side: swapping with it is a plain move.
            halves = [
                _padded(units, starts[blocks, side], counts[blocks, side], self._has_groups)
                for side in (0, 1)
            ]
            n_first, position = halves[0].shape[1], np.full(len(counts), -1)
            position[blocks] = np.arange(len(blocks))
            conflicts = np.array([position[block], rank[ends[0]], n_first + rank[ends[1]]])
            conflicts = conflicts[:, conflicts[0] >= 0]
            batches.append(
                _Batch(pairs[blocks % len(pairs)], np.hstack(halves), n_first, conflicts)
            )
        return batches, movable

    def _search(
        self, batch: _Batch, movable: Array, weight: float, may_climb: bool, kick: bool, seed: int
    ) -> tuple[Array, Array, float]:
        """Return the units that move, their new labels, and the work done."""
        pairs, units, n_first, conflicts = batch
        n_blocks, width = units.shape
        real, rng = units != _PADDING, np.random.default_rng(seed)
        lengths, field, spent = self._terms(batch, weight)
        scale = lengths.max(axis=(1, 2)) + np.abs(field).max(axis=1) + 1e-200
        entries = n_blocks * n_first * width
        climbs = may_climb and entries <= _MAX_TABU_ENTRIES
        # No sum of real gains reaches the penalty, and no rounding error the tolerance.
        penalty = 4 * width * scale
        # Often a unit can move only together with others. So at times a conflict is made
        # cheap, and the tabu search may pass through invalid states.
        is_cheap = climbs and rng.random() < 0.5
        _keep_apart(
            lengths, field, conflicts, scale / 2 ** rng.integers(4, 9) if is_cheap else penalty
        )
        movable = np.where(real, movable[units], self._has_groups)
        blocks = Blocks(lengths, field, movable, n_first, conflicts, 2e-15 * penalty)
        referee = self._referee(batch, weight > 0, scale / 8 if climbs else None)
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

    def _terms(self, batch: _Batch, weight: float) -> tuple[Array, Array, float]:
        """Return the blocks' lengths and field, as `Blocks` defines them, and the work done."""
        real, local = batch.units != _PADDING, self._objective.lengths
        terms = []
        if local is not None:
            lengths = local.among(np.where(real, batch.units, batch.units[:, :1]))
            # With these signs, a sum over the units is the difference of the halves' means.
            first, second = (
                half / half.sum(axis=1)[:, None] for half in np.hsplit(real, [batch.n_first])
            )
            signs = np.hstack([first, -second])
            signs /= np.square(signs).sum(axis=1)[:, None]
            terms.append(
                (lengths, -(lengths @ signs[:, :, None])[:, :, 0], local.work(lengths.shape))
            )
        if local is None or (self._sums.size and weight):
            columns = self._objective.columns[batch.units] * (weight**0.5 * real[:, :, None])
            sizes, sums = self._counts[batch.pairs, :1], weight**0.5 * self._sums[batch.pairs]
            error = -np.diff(sums / sizes, axis=1) / (1 / sizes).sum(axis=1, keepdims=True)
            lengths = _squared_distances(columns)
            spent = work(
                "block lengths", entries=lengths.size, products=lengths.size * columns.shape[2]
            )
            terms.append((lengths, 2 * (columns * error).sum(axis=2), spent))
        lengths, field, spent = terms.pop()
        for more_lengths, more_field, more_work in terms:
            lengths += more_lengths
            field, spent = field + more_field, spent + more_work
        return lengths, field, spent

    def _referee(self, batch: _Batch, has_room: bool, price: Array | None) -> Referee:
        quotas = self._quotas
        if quotas.n_types == 1 and not self._has_groups:
            return Referee()
        above = (quotas.upper[batch.pairs] - self._counts[batch.pairs]) * has_room
        below = (self._counts[batch.pairs] - quotas.lower[batch.pairs]) * has_room
        ahead, back = np.minimum(below[:, 0], above[:, 1]), np.minimum(above[:, 0], below[:, 1])
        real = batch.units != _PADDING
        if self._has_groups:
            contents = (
                quotas.contents(batch.units.ravel()).reshape(*real.shape, -1) * real[:, :, None]
            )
            used = contents.any(axis=(0, 1))
            return GroupReferee(
                contents[:, :, used],
                ahead[:, used],
                back[:, used],
                None if price is None else price / quotas.mass.max(),
            )
        classes = quotas.class_column(np.where(real, batch.units, batch.units[:, :1]))
        if (classes == classes[:, :1]).all():
            return Referee()
        return ClassReferee(
            classes, *(np.take_along_axis(room, classes, 1) for room in (ahead, back))
        )


def _padded(units: Array, starts: Array, counts: Array, n_spare: int) -> Array:
    slots = np.arange(counts.max() + n_spare)
    return np.where(
        slots < counts[:, None], units.take(starts[:, None] + slots, mode="clip"), _PADDING
    )


def _squared_distances(points: Array) -> Array:
    """Return those within each stack of points, as a product of [x, |x|², 1] and [-2y, 1, |y|²]."""
    norms = np.einsum("bij,bij->bi", points, points)[:, :, None]
    ones = np.ones_like(norms)
    left, right = (
        np.concatenate(parts, axis=2)
        for parts in ([points, norms, ones], [-2 * points, ones, norms])
    )
    squares = left @ right.transpose(0, 2, 1)
    np.einsum("bii->bi", squares)[:] = 0
    return squares


def _keep_apart(lengths: Array, field: Array, conflicts: Array, penalty: Array) -> None:
    """Make a conflict within an anticluster cost the penalty. Its ends may still trade places."""
    block, one, other = conflicts
    np.subtract.at(field, (block, one), penalty[block])
    np.add.at(field, (block, other), penalty[block])
    for first, second in ((one, other), (other, one)):
        np.subtract.at(lengths, (block, first, second), 2 * penalty[block])
