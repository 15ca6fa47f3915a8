"""Make the sets alike, by replacing one row at a time with an unused one.

Close matches do not make alike sets: where the conditions differ, each match errs the same way. The
loss is the squared error of the sets' means and spreads, plus a weight times the mean distance
within a match. The weight falls in steps, so that the cheapest replacements come first.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._balance import dense, standardized
from .._distances import Rows
from .._tables import feature_scales, without_extremes
from .._utils.arrays import sums_by
from .._utils.typing import Array
from .pool import Pool


@dataclass(frozen=True)
class _Params:
    # The weights, for distances in units of the mean one between any two rows.
    weights: tuple[float, ...] = (0.4, 0.14, 0.05, 0.022)
    # What a log ratio of SDs counts beside a gap of means. Where the pool cannot match both, and
    # a wide gap of means remains, the spreads give way.
    spread_scales: tuple[float, ...] = (0.7, 0.25)
    wide_gap: float = 0.1
    # The least SD to take a ratio of, so that a rare level does not outweigh all else.
    least_spread: float = 0.25
    # Gaps count in the focal condition's SDs, but in no less than this fraction of the pool's.
    least_focal_spread: float = 0.05
    # The search ends once no two sets differ by more than this, in any variable.
    tolerance: float = 0.02
    # For each unit of effort: the most sweeps at one weight, and the entries that one may read.
    n_sweeps: int = 4
    sweep_entries: int = 2**22
    # The fewest and the most unused rows that a match considers for one condition.
    n_candidates: tuple[int, int] = (32, 512)


_PARAMS = _Params()


def balanced(
    pool: Pool, rows: Rows, matches: Array, effort: float, rng: np.random.Generator
) -> Array:
    """Return as many matches, within the same limits."""
    features = rows.distances.coordinates(rng) if rows.features is None else rows.features
    features, scales = without_extremes(dense(features, rng), feature_scales(rows.transformer))
    scores = standardized(features)
    spreads = scores[pool.conditions.codes == pool.focal].std(axis=0)
    scores /= np.where(spreads > 1e-6, np.maximum(spreads, _PARAMS.least_focal_spread), 1)
    for spread_scale in _PARAMS.spread_scales:
        columns = np.hstack([scores, spread_scale * _squared_deviations(scores, matches)])
        if scales is not None:
            columns *= np.tile(scales / scales.mean(), 2)
        search = _Replacements(pool, matches, np.ascontiguousarray(columns))
        if not search.is_done():
            search.run(effort, rng)
        matches = search.matches
        if search.gaps()[: scores.shape[1]].max(initial=0) <= _PARAMS.wide_gap:
            break
    return matches


def _squared_deviations(scores: Array, matches: Array) -> Array:
    """Scale them so that a gap in their means is about the logarithm of a ratio of the sets' SDs.

    The k-plus variables measure that against the pool's outliers, and left ratios of 1.16.
    """
    selected = scores[matches[matches >= 0]]
    spread = np.maximum(selected.std(axis=0), _PARAMS.least_spread)
    return np.square((scores - selected.mean(axis=0)) / spread) / 2


def _mean_distance(pool: Pool, rng: np.random.Generator) -> float:
    sample = rng.permutation(pool.distances.n_samples)[:512]
    block = pool.distances.estimate(sample[::2], sample[1::2])
    known = block[block < np.inf]
    return float(known.mean()) if known.any() else 1.0


class _Replacements:
    """Each filled place is numbered, in the order of the matches."""

    def __init__(self, pool: Pool, matches: Array, columns: Array) -> None:
        self.matches = matches.copy()
        self._pool = pool
        self._columns = columns
        self._match, self._place = np.nonzero(matches >= 0)
        self._conditions = pool.places[self._place]
        self._shares = pool.shares(matches)[matches >= 0]
        self._n_pairs = np.count_nonzero(pool.places[:, None] < pool.places) * len(matches)
        weighted = columns[self._rows] * self._shares[:, None]
        self._means = sums_by(self._conditions, weighted, pool.n_conditions)
        self._is_used = np.isin(np.arange(len(columns)), pool.ids[self._rows])

    @property
    def _rows(self) -> Array:
        return self.matches[self._match, self._place]

    def gaps(self) -> Array:
        return self._means.max(axis=0) - self._means.min(axis=0)

    def is_done(self) -> bool:
        return bool(self.gaps().max(initial=0) <= _PARAMS.tolerance)

    def run(self, effort: float, rng: np.random.Generator) -> None:
        affordable = effort * _PARAMS.sweep_entries / (len(self._match) * self._columns.shape[1])
        self._list_candidates(int(np.clip(affordable, *_PARAMS.n_candidates)), rng)
        unit = _mean_distance(self._pool, rng) * self._n_pairs
        for weight in _PARAMS.weights:
            for _ in range(max(round(effort * _PARAMS.n_sweeps), 1)):
                if self.is_done() or not self._sweep(weight / unit, rng):
                    break

    def _list_candidates(self, k: int, rng: np.random.Generator) -> None:
        """List for each place its own row and the nearest unused ones, with their costs."""
        pool = self._pool
        self._candidates = np.tile(self._rows[:, None], (1, 1 + k))
        self._costs = np.full(self._candidates.shape, np.inf)
        for condition in range(pool.n_conditions):
            others = self._others(slice(None), condition)
            found = pool.nearest(others, pool.rows_of(condition, used=self.matches), k, rng)
            places = np.flatnonzero(self._conditions == condition)
            for at in places.tolist():
                rows, costs = found[self._match[at]]
                self._candidates[at, 1 : 1 + len(rows)] = rows
                self._costs[at, 1 : 1 + len(rows)] = costs
            own = self._candidates[places, 0]
            of_own = [pool.distances.paired(each, own) for each in others[self._match[places]].T]
            self._costs[places, 0] = np.sum(of_own, axis=0)
        # Which candidate each place has, and whether its match has changed since it was priced.
        self._chosen = np.zeros(len(self._match), np.int64)
        self._is_stale = np.zeros(len(self._match), bool)
        self._squares = np.array([self._squared_shifts(at) for at in range(len(self._match))])

    def _others(self, match: Any, condition: int) -> Array:
        """Return the matches' rows of the other conditions, with the first for an empty place."""
        others = self.matches[match][..., self._pool.places != condition]
        return np.where(others < 0, others[..., :1], others)

    def _squared_shifts(self, at: int) -> Array:
        shifts = self._columns.take(self._candidates[at], axis=0)
        shifts -= shifts[self._chosen[at]].copy()
        return np.einsum("ij,ij->i", shifts, shifts)

    def _sweep(self, weight: float, rng: np.random.Generator) -> bool:
        """Give each promising place its best row, in random order; say whether any has changed."""
        has_changed = False
        for at in rng.permutation(self._promising(weight)).tolist():
            if self._improve(at, weight):
                has_changed = True
                if self.is_done():
                    break
        return has_changed

    def _promising(self, weight: float) -> Array:
        """List the places that could gain at the present means, all at once."""
        along = (self._means - self._means.mean(axis=0)).astype(np.float32) @ self._columns.T
        slopes = along[self._conditions[:, None], self._candidates]
        losses = self._losses(slice(None), slopes, self._shares[:, None], weight)
        current = losses[np.arange(len(losses)), self._chosen]
        losses[self._is_used[self._pool.ids[self._candidates]]] = np.inf
        return np.flatnonzero((losses.min(axis=1) < current) | self._is_stale)

    def _losses(self, at: Any, slopes: Array, share: Any, weight: float) -> Array:
        """A shift s of one set's mean adds 2 s·error + (1 - 1/k) s·s to the loss of k sets."""
        curvature = 1 - 1 / len(self._means)
        return (
            share * (2 * slopes + curvature * share * self._squares[at]) + weight * self._costs[at]
        )

    def _improve(self, at: int, weight: float) -> bool:
        condition = self._conditions[at]
        rows = self._candidates[at]
        if self._is_stale[at]:
            self._costs[at] = self._pool.costs(self._others(self._match[at], condition)[None], rows)
            self._is_stale[at] = False
        error = self._means[condition] - self._means.sum(axis=0) / len(self._means)
        losses = self._losses(
            at, self._columns.take(rows, axis=0) @ error, self._shares[at], weight
        )
        current = losses[self._chosen[at]]
        ids = self._pool.ids[rows]
        losses[self._is_used[ids]] = np.inf
        best = losses.argmin()
        if losses[best] >= current:
            return False
        old = self._chosen[at]
        self.matches[self._match[at], self._place[at]] = rows[best]
        self._is_used[ids[old]] = False
        self._is_used[ids[best]] = True
        shift = self._columns[rows[best]] - self._columns[rows[old]]
        self._means[condition] += self._shares[at] * shift
        self._chosen[at] = best
        self._squares[at] = self._squared_shifts(at)
        same_match = slice(*np.searchsorted(self._match, self._match[at] + np.arange(2)))
        self._is_stale[same_match] |= self._conditions[same_match] != condition
        return True
