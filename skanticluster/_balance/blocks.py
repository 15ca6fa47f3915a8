"""Lay one round of the swap search out as arrays, and work out what each swap would gain.

A *block* holds the units of two anticlusters in one cell, each in a *slot*: first those of the one
and then those of the other. A *batch* is blocks of one width, which NumPy searches together.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._utils.arrays import squared_distances
from .._utils.typing import Array
from .energy import EnergyDistances

# The distances that one task holds, in 16 MB.
_BATCH_ENTRIES = 2**22
_PADDING = -1


class Batch(NamedTuple):
    """Each block's two anticlusters, its padded units, and conflicts as (block, slot, slot)."""

    pairs: Array
    units: Array
    n_first: int
    conflicts: Array
    # Whether a unit may swap with an empty slot, which is a plain move.
    has_spare_slots: bool = False

    @property
    def is_real(self) -> Array:
        return self.units != _PADDING

    @property
    def n_swaps(self) -> int:
        """How many swaps the blocks offer together."""
        return len(self.units) * self.n_first * (self.units.shape[1] - self.n_first)

    @property
    def real_units(self) -> Array:
        """The units, with a block's first one in place of its padding."""
        return np.where(self.is_real, self.units, self.units[:, :1])

    def moves(self, first: Array) -> tuple[Array, Array]:
        """Return the units that move and their labels, if the slots `first` end up first."""
        side = np.ones(self.units.shape, np.int64)
        np.put_along_axis(side, first, 0, axis=1)
        moved = self.is_real & (side != (np.arange(self.units.shape[1]) >= self.n_first))
        return self.units[moved], np.take_along_axis(self.pairs, side, axis=1)[moved]


def lay_out(
    labels: Array,
    sizes: Array,
    cells: list[Array],
    pairs: Array,
    ends: Array,
    is_movable: Array,
    n_spare: int,
) -> tuple[list[Batch], Array]:
    """Make a block of each cell and pair of anticlusters, the smaller anticluster first.

    Blocks that offer no move are left out. Each half gets `n_spare` empty slots. Also list the
    units that cannot move, because one of the conflicts in `ends` ties them to a unit outside
    their block.
    """
    pairs = np.where(sizes[pairs[:, :1]] > sizes[pairs[:, 1:]], pairs[:, ::-1], pairs)
    # Half 2b of the round is the first anticluster of block b, and 2b + 1 its second.
    half_of_label = np.full(len(sizes), -1)
    half_of_label[pairs.ravel()] = np.arange(pairs.size)
    units = np.concatenate(cells)
    half = half_of_label[labels[units]]
    offset = np.repeat(np.arange(len(cells)) * pairs.size, [len(cell) for cell in cells])
    units = units[half >= 0]
    half = (half + offset)[half >= 0]
    # NumPy sorts narrow integers by radix.
    order = np.argsort(half.astype(np.min_scalar_type(len(cells) * pairs.size)), kind="stable")
    units = units[order]
    half = half[order]
    counts = np.bincount(half, minlength=len(cells) * pairs.size)
    starts = np.cumsum(counts) - counts

    half_of = np.full(len(labels), -1)
    rank = np.zeros(len(labels), np.int64)
    half_of[units] = half
    rank[units] = np.arange(len(units)) - starts[half]
    ends = np.where(half_of[ends[0]] > half_of[ends[1]], ends[::-1], ends)
    block = half_of[ends] // 2
    inside = (block[0] == block[1]) & (block[0] >= 0)
    stuck = ends[:, ~inside]
    ends = ends[:, inside]
    block = block[0, inside]

    counts = counts.reshape(-1, 2)
    starts = starts.reshape(-1, 2)
    batches = []
    # By width, so that a batch needs little padding.
    waiting = np.argsort(-counts.sum(axis=1), kind="stable")
    can_move = np.bincount(half[is_movable[units]], minlength=counts.size).reshape(-1, 2) > 0
    offers_move = counts.all(axis=1) & (can_move.sum(axis=1) >= (1 if n_spare else 2))
    waiting = waiting[offers_move[waiting]]
    while len(waiting):
        n_blocks = max(_BATCH_ENTRIES // counts[waiting[0]].sum() ** 2, 1)
        blocks = waiting[:n_blocks]
        waiting = waiting[n_blocks:]
        halves = [
            _padded(units, starts[blocks, side], counts[blocks, side], n_spare) for side in (0, 1)
        ]
        n_first = halves[0].shape[1]
        position = np.full(len(counts), -1)
        position[blocks] = np.arange(len(blocks))
        conflicts = np.array([position[block], rank[ends[0]], n_first + rank[ends[1]]])
        conflicts = conflicts[:, conflicts[0] >= 0]
        own_pairs = pairs[blocks % len(pairs)]
        batches.append(Batch(own_pairs, np.hstack(halves), n_first, conflicts, n_spare > 0))
    return batches, stuck


def _padded(units: Array, starts: Array, counts: Array, n_spare: int) -> Array:
    slots = np.arange(counts.max() + n_spare)
    return np.where(
        slots < counts[:, None], units.take(starts[:, None] + slots, mode="clip"), _PADDING
    )


@dataclass
class SwapGains:
    """What each swap in a batch does to the loss, in the form of Kernighan and Lin (1970).

    Swapping slot i of a block's first anticluster with slot j of its second lowers the loss by

        single[i] - single[j] - pair[i, j]

    and then changes `single` by `pair[i] - pair[j]`. The loss is a squared error in some space.
    There `pair` is the squared distance between two units, and `single` is each unit's position
    along the difference between the two anticlusters' errors.

    Take the mean of one column, with the values 0, 1 in the first anticluster and 2, 3 in the
    second. The loss is 4, and `single` is 0, -4, -8, -12 plus a constant. Swapping the values 1 and
    3 gains -4 + 12 - (3 - 1)² = 4, and indeed the means then agree.

    With sizes a and b, the true gain is this times 1 / a + 1 / b, which a block's swaps share.
    """

    # Of shape (n_blocks, width) and (n_blocks, width, width).
    single: Array
    pair: Array

    def scale(self) -> Array:
        """Return about the most that one swap changes in each block."""
        return self.pair[:, ::16].max(axis=(1, 2)) + np.abs(self.single).max(axis=1) + 1e-30

    def add(self, other: SwapGains) -> None:
        self.single += other.single
        self.pair += other.pair

    def add_conflicts(self, conflicts: Array, penalty: Array) -> None:
        """Let each conflict cost its block's penalty while its two ends are in one anticluster."""
        block, one, other = conflicts
        np.subtract.at(self.single, (block, one), penalty[block])
        np.add.at(self.single, (block, other), penalty[block])
        for first, second in ((one, other), (other, one)):
            np.subtract.at(self.pair, (block, first, second), 2 * penalty[block])


def energy_gains(batch: Batch, energy: EnergyDistances) -> SwapGains:
    """Return the gains in the energy distance between each block's two halves."""
    distances = energy.among(batch.real_units)
    if batch.has_spare_slots:
        _put_centroids(distances, batch.is_real)
    # With these signs, a sum over the units is the difference of the halves' means.
    halves = np.hsplit(batch.is_real, [batch.n_first])
    first, second = (half / half.sum(axis=1)[:, None] for half in halves)
    signs = np.hstack([first, -second])
    signs = (signs / np.square(signs).sum(axis=1)[:, None]).astype(distances.dtype)
    return SwapGains(-(distances @ signs[:, :, None])[:, :, 0], distances)


def _put_centroids(distances: Array, is_real: Array) -> None:
    """Let each empty slot hold its block's centroid, for which a swap is the same as a move."""
    shares = is_real / is_real.sum(axis=1, keepdims=True)
    means = (distances @ shares[:, :, None])[:, :, 0]
    to_centroid = (means - (means * shares).sum(axis=1, keepdims=True) / 2) * is_real
    block, slot = np.nonzero(~is_real)
    distances[block, slot] = distances[block, :, slot] = to_centroid[block]


def moment_gains(
    batch: Batch, columns: Array, sums: Array, denominators: Array, weight: float, dtype: type
) -> SwapGains:
    """Return the gains in the means of the two whole anticlusters. An empty slot holds zeros.

    `sums` and `denominators` have a row for each anticluster. The denominators count as constant.
    """
    points = columns[batch.units] * (weight**0.5 * batch.is_real[:, :, None])
    sizes = denominators[batch.pairs, None]
    sums = weight**0.5 * sums[batch.pairs]
    error = -np.diff(sums / sizes, axis=1) / (1 / sizes).sum(axis=1, keepdims=True)
    single = 2 * (points @ error.transpose(0, 2, 1))[:, :, 0]
    return SwapGains(single, squared_distances(points.astype(dtype, copy=False)))
