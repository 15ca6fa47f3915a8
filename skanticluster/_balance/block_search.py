"""Search a batch of blocks for good swaps: by descent if it is large, and else by tabu search."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._solver import Quotas
from .._utils.typing import Array
from .blocks import Batch, SwapGains
from .swap_constraints import QuotaPenalty, forbidden, quota_penalty


@dataclass(frozen=True)
class _Params:
    # The swaps compared in one step: enough to hide NumPy's overhead.
    step_swaps: int = 2**14
    descent_swaps: int = 2**15
    # A conflict costs so many times the most that a swap gains. More would cost float32 its digits.
    conflict_cost: float = 16
    # Tabu search compares all swaps at each step. Beyond so many, descent gains more in the time.
    max_tabu_swaps: int = 2**17
    # Longer tabu searches do no better than more rounds.
    max_tabu_steps: int = 32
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
    # For each block and step of a descent's last pass: the best swap, as two slots, and its cost.
    swaps: Array | None = None
    costs: Array | None = None


def suits_tabu_search(batch: Batch) -> bool:
    return batch.n_swaps <= _PARAMS.max_tabu_swaps


def descend(blocks: Blocks, n_passes: int) -> Outcome:
    """Let each slot in turn take its best improving swap, in all blocks at once.

    With few blocks, a step takes the best swap of a window of slots, and the passes grow with that.
    """
    batch = blocks.batch
    scale = blocks.gains.scale()
    penalty = quota_penalty(batch, blocks.quotas, blocks.counts, price=None)
    state = SwapState(blocks, 1, penalty, _PARAMS.conflict_cost * scale)
    n_first = batch.n_first
    n_steps = 0
    rounding = 16 * np.finfo(blocks.gains.pair.dtype).eps * scale
    window = int(np.clip(_PARAMS.descent_swaps // (batch.units.size + 1), 1, n_first))
    for _ in range(n_passes * window):
        steps = []
        for start in range(0, n_first, window):
            slots, cost = state.best_swaps(start, window)
            state.swap(slots, np.flatnonzero(cost < -rounding))
            steps.append((slots, cost))
        n_steps += len(steps)
        swaps, costs = (np.stack(each, axis=-1) for each in zip(*steps, strict=True))
        if np.count_nonzero(costs < -rounding[:, None]) <= costs.size // 100:
            break
    # The cost of a conflict should suffice, but only this check guarantees it.
    first = np.where(state.parts_conflicts()[:, None], state.first, np.arange(n_first))
    n_movers = n_steps * len(first) * window
    return Outcome(first, n_steps, n_movers, penalty.n_passes, swaps[1:], np.abs(costs))


def tabu_search(blocks: Blocks, rng: np.random.Generator, max_copies: int) -> Outcome:
    """Always take the best swap, even uphill, and forbid its units to move for a few steps.

    This is tabu search (Glover, 1989) on several copies of each block. Often a unit can move only
    together with others, so it may cross invalid states. It returns the best valid one seen.
    """
    batch = blocks.batch
    scale = blocks.gains.scale()
    n_blocks = len(batch.units)
    n_first = batch.n_first
    n_copies = min(max(_PARAMS.step_swaps // batch.n_swaps, 1), max_copies)
    n_steps = min(max(n_first, 6), _PARAMS.max_tabu_steps)
    # Half of the searches may pass through conflicts, at a random price.
    if rng.random() < 0.5:
        conflict_cost = scale / 2 ** rng.integers(4, 9)
    else:
        conflict_cost = _PARAMS.conflict_cost * scale
    penalty = quota_penalty(batch, blocks.quotas, blocks.counts, price=scale / 8)
    state = SwapState(blocks, n_copies, penalty, conflict_cost)
    n_states = n_blocks * n_copies

    tenure = min(max(n_first // 3, 1), _PARAMS.max_tenure)
    tenures = 2 + rng.integers(tenure, size=(n_steps, 2, n_states))
    # The copies take different paths because different units start out tabu.
    copies = np.arange(n_states)
    tabu_until = rng.integers(3, size=(n_states, batch.units.shape[1]))
    tabu_until[::n_copies] = 0

    best = state.first.copy()
    lowest = np.zeros(n_states)
    loss = np.zeros(n_states)
    rounding = np.repeat(64 * np.finfo(blocks.gains.pair.dtype).eps * scale, n_copies)
    for step in range(n_steps):
        swaps, cost = state.best_swaps(0, n_first, is_tabu=tabu_until > step)
        is_taken = cost < forbidden(cost) / 2
        loss += state.loss_changes(swaps) * is_taken
        state.swap(swaps, np.flatnonzero(is_taken))
        tabu_until[copies, swaps[1:]] = (step + tenures[step]) * is_taken
        if (better := loss < lowest - rounding).any():
            better &= penalty.is_met() & state.parts_conflicts()
            best[better] = state.first[better]
            lowest[better] = loss[better]
    first = best[np.arange(n_blocks) * n_copies + lowest.reshape(n_blocks, -1).argmin(axis=1)]
    return Outcome(first, n_steps, n_steps * n_states * n_first, penalty.n_passes)


class SwapState:
    """Copies of blocks, whose gains are kept up to date as units change sides.

    A unit goes by the slot in which it started. All arrays have one row for each copy. A swap is a
    place in `first`, the unit that leaves it, and the one that arrives.
    """

    def __init__(
        self, blocks: Blocks, n_copies: int, penalty: QuotaPenalty, conflict_cost: Array
    ) -> None:
        batch = blocks.batch
        gains = blocks.gains
        gains.add_conflicts(batch.conflicts, conflict_cost)
        n_blocks, width = batch.units.shape
        block = np.repeat(np.arange(n_blocks), n_copies)
        self.first = np.tile(np.arange(batch.n_first), (len(block), 1))
        self._pair = gains.pair.reshape(-1, width)
        self._single = gains.single[block].astype(gains.pair.dtype)
        self._penalty = penalty
        self._copy = np.arange(len(block))
        # Where each copy starts among the rows of `_pair`, and in its own flattened arrays.
        self._in_pair = block * width
        self._in_own = self._copy * width
        # These are infinite for the units that may not move, and for those that cannot arrive.
        is_movable = np.where(batch.is_real, blocks.is_movable[batch.units], batch.has_spare_slots)
        self._held = np.where(is_movable[block], 0, np.inf).astype(gains.pair.dtype)
        self._barred = self._held.copy()
        self._barred[:, : batch.n_first] = np.inf
        copies = batch.conflicts[0, :, None] * n_copies + np.arange(n_copies)
        self._conflicts = (copies * width + batch.conflicts[1:, :, None]).reshape(2, -1)
        penalty.start(block)

    def best_swaps(
        self, start: int, window: int, is_tabu: Array | None = None
    ) -> tuple[Array, Array]:
        """Return each copy's best swap from a window of places, and its cost."""
        movers = self.first[:, start : start + window]
        at = movers + self._in_own[:, None]
        leaving = self._held.take(at) - self._single.take(at)
        arriving = self._single + self._barred
        if is_tabu is not None:
            leaving[is_tabu.take(at)] = np.inf
            arriving[is_tabu] = np.inf
        costs = self._pair.take(movers + self._in_pair[:, None], axis=0)
        costs += arriving[:, None]
        self._penalty.add_to(costs, at)
        partners = costs.argmin(axis=2)
        leaving += costs.take(np.arange(0, costs.size, costs.shape[2]).reshape(at.shape) + partners)
        place = leaving.argmin(axis=1)
        best = place + self._copy * at.shape[1]
        return np.array([start + place, movers.take(best), partners.take(best)]), leaving.take(best)

    def loss_changes(self, swaps: Array) -> Array:
        """Return by how much each copy's swap would change the loss, the quota penalty aside."""
        leaving, arriving = self._single.take(self._in_own + swaps[1:])
        return arriving - leaving + self._pair[self._in_pair + swaps[1], swaps[2]]

    def swap(self, swaps: Array, copies: Array) -> None:
        """Make the swaps of some copies."""
        if not len(copies):
            return
        swaps = swaps.take(copies, axis=1)
        at = swaps[1:] + self._in_own.take(copies)
        left, arrived = self._pair.take(swaps[1:] + self._in_pair.take(copies), axis=0)
        left -= arrived
        self._single[copies] += left
        self._barred.put(at[0], 0)
        self._barred.put(at[1], np.inf)
        self.first[copies, swaps[0]] = swaps[2]
        self._penalty.record(copies, at)

    def parts_conflicts(self) -> Array:
        """Say which copies keep all their conflicts apart."""
        is_first = np.zeros(self._single.size, bool)
        is_first[self._in_own[:, None] + self.first] = True
        one, other = is_first.take(self._conflicts)
        broken = self._conflicts[0, one == other] // self._single.shape[1]
        return np.bincount(broken, minlength=len(self._copy)) == 0
