"""Rerandomisation by pair switching: from a random deal, swap rows until it is balanced."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from .._arrays import batches
from .._typing import Array
from .wheel import Wheel

# One step weighs the swaps between two samples, each a third of a window of neighbouring seats.
_WINDOW = 48
# A swap that raises the imbalance by this fraction of the threshold is taken one time in e.
_TEMPERATURE = 0.5
# With unequal arms the turn matters too, so that a few draws could average above the threshold.
_CAUTION = 1.1


class Switching:
    """Makes independent draws from a distribution that depends on nothing but the arguments.

    Each draw seats its rows in a line, stratum by stratum. A seat's number, modulo the number of
    blocks, is its row's block. The *imbalance* is the sum of squares of `scores` between the arms,
    over its mean under simple randomisation, and averaged over the wheel's turns.
    """

    def __init__(self, scores: Array, strata: Array, wheel: Wheel) -> None:
        """Take uncorrelated columns with a mean of 0 and a variance of 1."""
        self._scores, self._strata, self._wheel = scores, strata, wheel
        self._kernel = wheel.kernel() / max(scores.shape[1] * (wheel.n_arms - 1), 1)
        if wheel.n_blocks > wheel.n_arms:
            self._kernel *= _CAUTION

    def draw(
        self, n_draws: int, threshold: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each draw's arms, and the least imbalance that it came by.

        A draw stops at its first state within the threshold, or else after `n_steps`.
        """
        n_rows, width = self._scores.shape
        arms, least = np.empty((n_draws, n_rows), np.int64), np.empty(n_draws)
        entries = n_rows + (self._wheel.n_blocks + _WINDOW) * width
        for draws in batches(np.arange(n_draws), entries):
            seated = self._deal(len(draws), rng)
            least[draws] = self._balance(seated, threshold, n_steps, rng)
            arms[draws[:, None], seated] = self._wheel.spin(self._blocks(seated), rng)
        return arms, least

    def _deal(self, n_draws: int, rng: np.random.Generator) -> Array:
        """Return the row in each seat. The strata's order is random too, for their odd rows."""
        strata = self._strata
        places = rng.permuted(np.tile(np.arange(strata.max() + 1), (n_draws, 1)), axis=1)
        return np.argsort(places[:, strata] + rng.random((n_draws, len(strata))) / 2, axis=1)

    def _blocks(self, seated: Array) -> Array:
        return np.broadcast_to(np.arange(seated.shape[1]) % self._wheel.n_blocks, seated.shape)

    def _balance(
        self, seated: Array, threshold: float, n_steps: int, rng: np.random.Generator
    ) -> Array:
        """Swap seats in place: the best swap of each window, by a Metropolis rule."""
        sums = self._sums(seated)
        # Half the gradient of the imbalance in each block's sums.
        pulls = self._kernel @ sums
        imbalance = np.einsum("dbc,dbc->d", sums, pulls)
        least = imbalance.copy()
        for left, right in _windows(seated.shape[1], n_steps):
            if not len(draws := np.flatnonzero(imbalance > threshold)):
                break
            changes = self._changes(seated, pulls, draws[:, None], left, right)
            best = changes.reshape(len(draws), -1).argmin(axis=1)
            i, j = np.divmod(best, len(right))
            change = changes[np.arange(len(draws)), i, j]
            taken = change < _TEMPERATURE * threshold * rng.exponential(size=len(draws))
            self._swap(seated, pulls, draws[taken], left[i[taken]], right[j[taken]])
            imbalance[draws[taken]] += change[taken]
            np.minimum(least, imbalance, out=least)
        return least

    def _sums(self, seated: Array) -> Array:
        """Return the scores' sums, of shape (n_draws, n_blocks, n_columns)."""
        (n_draws, n_rows), n_blocks = seated.shape, self._wheel.n_blocks
        blocks = self._blocks(seated) + n_blocks * np.arange(n_draws)[:, None]
        at, shape = (blocks.ravel(), seated.ravel()), (n_draws * n_blocks, n_rows)
        sums = csr_array((np.ones(seated.size), at), shape) @ self._scores
        return sums.reshape(n_draws, n_blocks, self._scores.shape[1])

    def _changes(
        self, seated: Array, pulls: Array, draws: Array, left: Array, right: Array
    ) -> Array:
        """Return what each swap of a left with a right seat adds to each draw's imbalance."""
        kernel, rows, others = self._kernel, seated[draws, left], seated[draws, right]
        a, b = left % len(kernel), right % len(kernel)
        x, y = self._scores[rows], self._scores[others]
        pull_x, pull_y = pulls[draws, a], pulls[draws, b]
        curvature = kernel[a, a, None] + kernel[b, b] - 2 * kernel[a[:, None], b]
        changes = curvature * _products(x, y, x, y) - 2 * _products(x, y, pull_x, pull_y)
        is_barred = self._strata[rows][:, :, None] != self._strata[others][:, None]
        return np.where(is_barred | (a[:, None] == b), np.inf, changes)

    def _swap(self, seated: Array, pulls: Array, draws: Array, left: Array, right: Array) -> None:
        rows, others = seated[draws, left], seated[draws, right]
        seated[draws, left], seated[draws, right] = others, rows
        weights = self._kernel.take(left, 0, mode="wrap") - self._kernel.take(right, 0, mode="wrap")
        pulls[draws] += weights[:, :, None] * (self._scores[others] - self._scores[rows])[:, None]


def _windows(n_seats: int, n_steps: int) -> Iterator[tuple[Array, Array]]:
    """Yield two samples of seats for each step, which do not depend on the caller's seed."""
    rng, width = np.random.default_rng(0), min(_WINDOW, n_seats)
    size = max(width // 3, 1)
    for _ in range(n_steps):
        seats = (rng.integers(n_seats) + rng.permutation(width)) % n_seats
        yield seats[:size], seats[-size:]


def _products(x: Array, y: Array, u: Array, v: Array) -> Array:
    """Return (x[i] - y[j]) · (u[i] - v[j]) for all i and j, in each stack of vectors."""
    products = -(np.concatenate([x, u], axis=2) @ np.concatenate([v, y], axis=2).swapaxes(1, 2))
    products += np.einsum("dic,dic->di", x, u)[:, :, None]
    products += np.einsum("djc,djc->dj", y, v)[:, None]
    return products
