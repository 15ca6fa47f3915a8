"""Swap units between two anticlusters, in many blocks at once."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .referees import BARRED, Referee

_NEVER = 2**30
_LONGEST_REST = 4


class Blocks(NamedTuple):
    """Small problems of one width. In each, the first `n_first` units are in one anticluster.

    Swapping unit i of the first anticluster with unit j of the second changes the loss by

        field[j] - field[i] + lengths[i, j]

    and then `field` by `lengths[i] - lengths[j]`. Here `lengths` is the squared distance
    between units in the space in which the loss is a squared error, and `field` is each
    unit's position along the difference between the two anticlusters' errors.

    Take the mean of one column, with the values 0, 1 in the first anticluster and 2, 3 in the
    second. The loss is 4, and the field 0, -4, -8, -12. Swapping the values 1 and 3 changes
    the loss by -12 + 4 + (3 - 1)² = -4, and indeed the means then agree.
    """

    lengths: Array
    field: Array
    movable: Array
    n_first: int
    # Pairs that must end up apart, as three rows: the block and the two units.
    conflicts: Array
    # A change of the loss below this is rounding.
    tolerance: Array


def descend(blocks: Blocks, referee: Referee, window: int) -> tuple[Array, int]:
    """Take the best improving swap of `window` units at a time, until hardly any is left.

    Return which units end in the first anticluster, and the number of units tried.
    """
    state = _State(blocks, 1, referee)
    n_tried = 0
    # A sweep makes one swap per window, so wider windows need more sweeps.
    for _ in range(2 * window):
        n_swaps, n_tried = 0, n_tried + blocks.n_first
        for start in range(0, blocks.n_first, window):
            slot, partner, cost = state.best_swaps(slice(start, start + window), 0)
            taken = cost < -blocks.tolerance
            n_swaps += int(np.count_nonzero(taken))
            state.swap(slot, partner, taken)
        if n_swaps <= state.first.size // (100 * window):
            break
    # The penalty on conflicts is a judgement; this is the guarantee.
    return np.where(
        state.parts_conflicts()[:, None], state.first, np.arange(blocks.n_first)
    ), n_tried


def tabu_search(
    blocks: Blocks,
    referee: Referee,
    n_copies: int,
    n_steps: int,
    must_move: bool,
    rng: np.random.Generator,
) -> Array:
    """Always take the best swap, even uphill, and let the units in it rest for a while.

    Each block is searched `n_copies` times. Return the units of the first anticluster in the
    best valid state seen. With `must_move`, the start and the first steps do not compete.
    """
    n_blocks = len(blocks.field)
    state = _State(blocks, n_copies, referee)
    source = state.source
    longest_rest = int(np.clip(blocks.n_first // 3, 1, _LONGEST_REST))
    rests = 2 + rng.integers(longest_rest, size=(n_steps, 2, len(source)))
    # The copies part ways because different units start at rest.
    late = (
        rng.integers(3, size=state.ready.shape) * (np.arange(len(source)) % n_copies > 0)[:, None]
    )
    np.maximum(state.ready, late, out=state.ready)
    best, lowest, loss = state.first.copy(), np.zeros(len(source)), np.zeros(len(source))
    tolerance, first_step = blocks.tolerance[source], 0
    if must_move:
        lowest, first_step = np.full(len(source), np.inf), n_steps // 2
    for step in range(n_steps):
        slot, partner, cost = state.best_swaps(slice(None), step)
        loss += state.swap(slot, partner, cost < BARRED / 2, step + rests[step])
        better = (loss < lowest - tolerance) & referee.accepts()
        better &= abs(loss) > tolerance
        if step >= first_step and better.any():
            better &= state.parts_conflicts()
            best[better], lowest[better] = state.first[better], loss[better]
    return best[np.arange(n_blocks) * n_copies + lowest.reshape(n_blocks, -1).argmin(axis=1)]


class _State:
    """Copies of blocks, each with the units that are now in its first anticluster."""

    def __init__(self, blocks: Blocks, n_copies: int, referee: Referee) -> None:
        n_blocks, width = blocks.field.shape
        self.source = source = np.repeat(np.arange(n_blocks), n_copies)
        self._lengths, self._referee = blocks.lengths.reshape(-1, width), referee
        self._copy = np.arange(len(source))
        # Where each copy's units start, in `_lengths` and in its own flattened arrays.
        self._in_lengths, self._in_own = source * width, self._copy * width
        self._field = blocks.field[source]
        self.first = np.tile(np.arange(blocks.n_first), (len(source), 1))
        # Added to the field, this rules out the first anticluster's units as partners.
        self._is_first = np.zeros(self._field.shape)
        self._is_first[:, : blocks.n_first] = np.inf
        # The step from which each unit may move.
        self.ready = np.where(blocks.movable[source], 0, _NEVER).astype(np.int32)
        copies = blocks.conflicts[0, :, None] * n_copies + np.arange(n_copies)
        self._conflicts = (copies * width + blocks.conflicts[1:, :, None]).reshape(2, -1)
        referee.start(source)

    def parts_conflicts(self) -> Array:
        """Say which copies keep all their conflicts apart."""
        one, other = self._is_first.take(self._conflicts)
        clashing = self._conflicts[0, one == other] // self._field.shape[1]
        return np.bincount(clashing, minlength=len(self._copy)) == 0

    def best_swaps(self, slots: slice, step: int) -> tuple[Array, Array, Array]:
        """Return the slot in `first`, the partner and the cost of each copy's best swap."""
        movers = self.first[:, slots]
        resting = self.ready > step
        arriving = self._field + self._is_first
        arriving[resting] = np.inf
        costs = self._lengths.take(self._in_lengths[:, None] + movers, axis=0)
        costs += arriving[:, None]
        self._referee.penalize(costs, movers)
        partners = costs.argmin(axis=2)
        own = self._in_own[:, None] + movers
        cost = costs.take(partners + np.arange(0, costs.size, costs.shape[2]).reshape(own.shape))
        cost -= self._field.take(own)
        cost[resting.take(own)] = np.inf
        slot = cost.argmin(axis=1)
        return slot + (slots.start or 0), partners[self._copy, slot], cost[self._copy, slot]

    def swap(self, slot: Array, partner: Array, taken: Array, ready: Array | None = None) -> Array:
        """Make the swaps that are `taken`; return each copy's change of the loss."""
        mover = self.first[self._copy, slot]
        # Swapping a unit with itself changes nothing, and saves picking out the other copies.
        partner = np.where(taken, partner, mover)
        leaving, arriving = self._in_own + mover, self._in_own + partner
        change = self._lengths.take(self._in_lengths + mover, axis=0)
        cost = self._field.take(arriving) - self._field.take(leaving) + change.take(arriving)
        change -= self._lengths.take(self._in_lengths + partner, axis=0)
        self._field += change
        self.first[self._copy, slot] = partner
        self._is_first.put(leaving, 0.0)
        self._is_first.put(arriving, np.inf)
        if ready is not None:
            self.ready.put(leaving[taken], ready[0, taken])
            self.ready.put(arriving[taken], ready[1, taken])
        self._referee.record(mover, partner)
        return cost
