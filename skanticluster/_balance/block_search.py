"""Search a batch of blocks for good swaps: by descent if it is large, and else by tabu search."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._solver import Quotas
from .._utils.typing import Array
from .blocks import Batch, SwapGains
from .swap_constraints import FORBIDDEN, QuotaPenalty, quota_penalty

_NEVER = 2**30


@dataclass(frozen=True)
class _Params:
    # The swaps compared in one step: enough to hide NumPy's overhead.
    step_swaps: int = 2**14
    # A step of a descent tries at least this percentage of the slots. With fewer it stops
    # sooner, and leaves 3% more energy.
    window_percent: float = 1.6
    # Tabu search compares all swaps at each step. Beyond so many, descent gains more in the time.
    max_tabu_swaps: int = 2**17
    # Longer tabu searches, or more restarts side by side, do no better than more rounds.
    max_tabu_steps: int = 32
    max_copies: int = 12
    # The tabu tenure: the most steps for which a unit stays put. Half as many leave 3% more loss.
    max_tenure: int = 8


_PARAMS = _Params()


class Blocks(NamedTuple):
    """One batch with all that its search needs."""

    batch: Batch
    # Its arrays are overwritten.
    gains: SwapGains
    # Masks the units that may move.
    is_movable: Array
    quotas: Quotas
    # Each anticluster's counts, if the search may use up the room that they leave in the quotas.
    counts: Array | None


class Outcome(NamedTuple):
    # For each block, the slots whose units end in the first anticluster.
    first: Array
    # What it took: steps, the slots tried in all of them, and passes over each slot's swaps.
    n_steps: int
    n_movers: int
    n_penalty_passes: int


def suits_tabu_search(batch: Batch) -> bool:
    return batch.n_swaps <= _PARAMS.max_tabu_swaps


def descend(blocks: Blocks) -> Outcome:
    """Take the best improving swap of a few slots at a time, until hardly any is left."""
    batch = blocks.batch
    prohibitive = _prohibitive_cost(blocks)
    penalty = quota_penalty(batch, blocks.quotas, blocks.counts, price=None)
    state = SwapState(blocks, 1, penalty, conflict_cost=prohibitive)
    n_first = batch.n_first
    n_steps = 0
    rounding = 2e-15 * prohibitive
    least = max(int(n_first * _PARAMS.window_percent / 100), 2)
    window = min(max(_PARAMS.step_swaps // (batch.n_swaps // n_first), least), n_first)
    # A pass makes one swap per window, so wider windows need more passes.
    for _ in range(2 * window):
        n_swaps = 0
        for start in range(0, n_first, window):
            slots, cost = state.best_swaps(start, window, step=0)
            taken = cost < -rounding
            n_swaps += int(np.count_nonzero(taken))
            n_steps += 1
            state.swap(slots, taken)
        if n_swaps <= state.first.size // (100 * window):
            break
    # The cost of a conflict should suffice, but only this check guarantees it.
    first = np.where(state.parts_conflicts()[:, None], state.first, np.arange(n_first))
    return Outcome(first, n_steps, n_steps * len(first) * window, penalty.n_passes)


def tabu_search(blocks: Blocks, rng: np.random.Generator) -> Outcome:
    """Always take the best swap, even uphill, and forbid its units to move for a few steps.

    This is tabu search (Glover, 1989) on several copies of each block. Often a unit can move only
    together with others, so it may cross invalid states. It returns the best valid one seen.
    """
    batch = blocks.batch
    scale = blocks.gains.scale()
    prohibitive = _prohibitive_cost(blocks)
    n_blocks = len(batch.units)
    n_first = batch.n_first
    n_copies = min(max(_PARAMS.step_swaps // batch.n_swaps, 1), _PARAMS.max_copies)
    n_steps = min(max(n_first, 6), _PARAMS.max_tabu_steps)
    # Half of the searches may pass through conflicts, at a random price.
    if rng.random() < 0.5:
        conflict_cost = scale / 2 ** rng.integers(4, 9)
    else:
        conflict_cost = prohibitive
    penalty = quota_penalty(batch, blocks.quotas, blocks.counts, price=scale / 8)
    state = SwapState(blocks, n_copies, penalty, conflict_cost)
    n_states = n_blocks * n_copies

    tenure = min(max(n_first // 3, 1), _PARAMS.max_tenure)
    tabu_until = 2 + rng.integers(tenure, size=(n_steps, 2, n_states))
    tabu_until += np.arange(n_steps)[:, None, None]
    # The copies take different paths because different units start out tabu.
    is_copy = np.arange(n_states)[:, None] % n_copies > 0
    at_start = rng.integers(3, size=state.tabu_until.shape) * is_copy
    np.maximum(state.tabu_until, at_start, out=state.tabu_until)

    best = state.first.copy()
    lowest = np.zeros(n_states)
    loss = np.zeros(n_states)
    rounding = np.repeat(2e-15 * prohibitive, n_copies)
    for step in range(n_steps):
        slots, cost = state.best_swaps(0, n_first, step)
        taken = cost < FORBIDDEN / 2
        loss += state.loss_changes(slots) * taken
        state.swap(slots, taken, tabu_until[step])
        if (better := loss < lowest - rounding).any():
            better &= penalty.is_met() & state.parts_conflicts()
            best[better] = state.first[better]
            lowest[better] = loss[better]
    first = best[np.arange(n_blocks) * n_copies + lowest.reshape(n_blocks, -1).argmin(axis=1)]
    return Outcome(first, n_steps, n_steps * n_states * n_first, penalty.n_passes)


def _prohibitive_cost(blocks: Blocks) -> Array:
    """Return a cost for each block that no sum of real gains reaches."""
    return 4 * blocks.batch.units.shape[1] * blocks.gains.scale()


class SwapState:
    """Copies of blocks, whose gains are kept up to date as units swap slots.

    A unit goes by the slot in which it started. All arrays have one row for each copy.
    """

    def __init__(
        self, blocks: Blocks, n_copies: int, penalty: QuotaPenalty, conflict_cost: Array
    ) -> None:
        batch = blocks.batch
        gains = blocks.gains
        gains.add_conflicts(batch.conflicts, conflict_cost)
        n_blocks, width = batch.units.shape
        n_first = batch.n_first
        block = np.repeat(np.arange(n_blocks), n_copies)
        self._n_first = n_first
        self._pair = gains.pair.ravel()
        self._penalty = penalty
        self._copy = np.arange(len(block))
        # Where each copy starts among the rows of `_pair`, and in its own flattened arrays.
        self._in_pair = block * width
        self._in_own = self._copy * width
        # By slot: the unit, its `single` gain, and its `pair` gains with the other anticluster.
        self._units = np.tile(np.arange(width), (len(block), 1))
        self._single = gains.single[block]
        self._across = gains.pair[block, :n_first, n_first:]
        self.first = self._units[:, :n_first]
        is_movable = np.where(batch.is_real, blocks.is_movable[batch.units], batch.has_spare_slots)
        # By slot: the step from which its unit may move.
        self.tabu_until = np.where(is_movable[block], 0, _NEVER)
        copies = batch.conflicts[0, :, None] * n_copies + np.arange(n_copies)
        self._conflicts = (copies * width + batch.conflicts[1:, :, None]).reshape(2, -1)
        penalty.start(block, n_first)

    def best_swaps(self, start: int, window: int, step: int) -> tuple[Array, Array]:
        """Return the two slots and the cost of each copy's best swap from a window of slots."""
        n_first = self._n_first
        movers = slice(start, min(start + window, self._n_first))
        is_free = self.tabu_until <= step
        arriving = np.where(is_free[:, n_first:], self._single[:, n_first:], np.inf)
        costs = self._across[:, movers] + arriving[:, None]
        self._penalty.add_to(costs, movers)
        partners = costs.argmin(axis=2)
        row_starts = np.arange(0, costs.size, costs.shape[2]).reshape(partners.shape)
        cost = costs.take(row_starts + partners) - self._single[:, movers]
        cost = np.where(is_free[:, movers], cost, np.inf)
        mover = cost.argmin(axis=1)
        slots = np.array([start + mover, n_first + partners[self._copy, mover]])
        return slots, cost[self._copy, mover]

    def loss_changes(self, slots: Array) -> Array:
        """Return by how much each copy's swap would change the loss, the quota penalty aside."""
        first, second = self._single.take(self._in_own + slots)
        return second - first + self._across[self._copy, slots[0], slots[1] - self._n_first]

    def swap(self, slots: Array, taken: Array, tabu_until: Array | int = 0) -> None:
        """Make the swaps that are `taken`."""
        n_first = self._n_first
        at = self._in_own + slots
        # A swap that is not taken leaves each unit in its slot.
        come_from = np.where(taken, at[::-1], at)
        units = self._units.take(come_from)
        self._units.put(at, units)
        self._single.put(at, self._single.take(come_from))
        self.tabu_until.put(at, np.where(taken, tabu_until, self.tabu_until.take(at)))
        self._penalty.record(at, come_from)
        # Tabu search takes a swap in every copy, and descent soon in hardly any.
        some = slice(None) if taken.all() else np.flatnonzero(taken)
        starts = (self._in_pair + units)[:, some] * self._units.shape[1]
        arrived, left = self._pair.take(starts[:, :, None] + self._units[some])
        self._across[self._copy[some], slots[0, some]] = arrived[:, n_first:]
        self._across[self._copy[some], :, slots[1, some] - n_first] = left[:, :n_first]
        self._single[some] += np.subtract(left, arrived, out=left)

    def parts_conflicts(self) -> Array:
        """Say which copies keep all their conflicts apart."""
        is_first = np.zeros(self._units.size, bool)
        is_first[self._in_own[:, None] + self.first] = True
        one, other = is_first.take(self._conflicts)
        broken = self._conflicts[0, one == other] // self._units.shape[1]
        return np.bincount(broken, minlength=len(self._copy)) == 0
