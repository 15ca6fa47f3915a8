"""Make the sets alike, by replacing one row at a time with an unused one.

Close matches do not make alike sets: where the conditions differ, each match errs the same way. The
loss is the squared error of the sets' means and spreads, plus a weight times the mean distance
within a match. The weight falls in steps, so that the cheapest replacements come first.
"""

from dataclasses import dataclass

import numpy as np

from .._balance import dense, standardized
from .._distances import Rows
from .._tables import feature_scales, without_extremes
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
    selected = scores[matches.ravel()]
    spread = np.maximum(selected.std(axis=0), _PARAMS.least_spread)
    return np.square((scores - selected.mean(axis=0)) / spread) / 2


def _mean_distance(pool: Pool, rng: np.random.Generator) -> float:
    sample = rng.permutation(pool.distances.n_samples)[:512]
    block = pool.distances.estimate(sample[::2], sample[1::2])
    known = block[block < np.inf]
    return float(known.mean()) if known.any() else 1.0


class _Replacements:
    def __init__(self, pool: Pool, matches: Array, columns: Array) -> None:
        self.matches = matches.copy()
        self._pool = pool
        self._columns = columns
        self._squares = np.einsum("ij,ij->i", columns, columns, dtype=np.float64)
        self._places = places = pool.places
        self._sizes = (np.bincount(places) * len(matches)).tolist()
        self._n_pairs = len(matches) * np.count_nonzero(places[:, None] < places)
        sets = pool.sets(matches)
        self._means = np.array([columns[rows].mean(axis=0, dtype=np.float64) for rows in sets])
        self._is_used = np.isin(np.arange(len(columns)), matches)
        # By match and condition: the rows that it may take, its own among them, and their costs.
        self._candidates: dict[tuple[int, int], Array] = {}
        self._costs: dict[tuple[int, int], Array] = {}

    def gaps(self) -> Array:
        return np.ptp(self._means, axis=0)

    def is_done(self) -> bool:
        return bool(self.gaps().max(initial=0) <= _PARAMS.tolerance)

    def run(self, effort: float, rng: np.random.Generator) -> None:
        affordable = effort * _PARAMS.sweep_entries / (self.matches.size * self._columns.shape[1])
        self._list_candidates(int(np.clip(affordable, *_PARAMS.n_candidates)), rng)
        unit = _mean_distance(self._pool, rng)
        for weight in _PARAMS.weights:
            for _ in range(max(round(effort * _PARAMS.n_sweeps), 1)):
                if self.is_done() or not self._sweep(weight / unit, rng):
                    break

    def _list_candidates(self, k: int, rng: np.random.Generator) -> None:
        for condition in range(self._pool.n_conditions):
            is_own = self._places == condition
            unused = self._pool.rows_of(condition, used=self.matches)
            found = self._pool.nearest(self.matches[:, ~is_own], unused, k, rng)
            for match, (rows, _) in enumerate(found):
                if len(rows):
                    self._candidates[match, condition] = np.append(
                        self.matches[match, is_own], rows
                    )

    def _sweep(self, weight: float, rng: np.random.Generator) -> bool:
        """Give each place its best row, in random order, and say whether any has changed."""
        has_changed = False
        for at in rng.permutation(self.matches.size).tolist():
            match, place = divmod(at, len(self._places))
            if self._improve(match, place, weight):
                has_changed = True
                if self.is_done():
                    break
        return has_changed

    def _improve(self, match: int, place: int, weight: float) -> bool:
        condition = self._places[place]
        if (rows := self._candidates.get((match, condition))) is None:
            return False
        old = self.matches[match, place]
        size = self._sizes[condition]
        # A shift s of this set's mean adds 2 s·error + (1 - 1/k) s·s to the loss of k sets.
        error = self._means[condition] - self._means.sum(axis=0) / len(self._means)
        curvature = (1 - 1 / len(self._means)) / size**2
        slope = 2 * (error / size - curvature * self._columns[old].astype(np.float64))
        losses = self._columns.take(rows, axis=0) @ slope + curvature * self._squares[rows]
        losses += weight / self._n_pairs * self._costs_of(match, condition)
        current = losses[(rows == old).argmax()]
        losses[self._is_used[rows]] = np.inf
        best = losses.argmin()
        if losses[best] >= current:
            return False
        self.matches[match, place] = rows[best]
        self._is_used[[old, rows[best]]] = False, True
        self._means[condition] += (self._columns[rows[best]] - self._columns[old]) / size
        for other in set(range(len(self._means))) - {condition}:
            self._costs.pop((match, other), None)
        return True

    def _costs_of(self, match: int, condition: int) -> Array:
        if (key := (match, condition)) not in self._costs:
            others = self.matches[match, self._places != condition]
            self._costs[key] = self._pool.costs(others[None], self._candidates[key])[0]
        return self._costs[key]
