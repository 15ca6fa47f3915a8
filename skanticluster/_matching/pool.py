"""The rows to select from, and what it costs to add one to a match.

Matches are an array with a line of rows for each, and -1 for a place that stays empty. The
*cost* of a match is the sum of the distances between its rows of different conditions, and is
infinite if two of those are beyond a caliper.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._distances import Distances
from .._utils.arrays import chunks, rank_in_run, rows_by_label
from .._utils.bisection import lowest
from .._utils.typing import Array

# The matches and the rows of one block of costs, which then stays in the cache.
_TILE = 256, 1024
# Each stretch of rows that a filter takes is so many times those before it, and at most so long.
_GROWTH = 3
_MAX_STRETCH = 2**17
# It passes every row for a match that has too few so far, and so waits until those are rare.
_MAX_UNBOUNDED = 1 / 16
# The most of a caliper's width that is put down to rounding.
_MAX_ROUNDING = 1e-3


class Caliper(NamedTuple):
    name: Any
    # NaN for a gap, which is within no caliper.
    values: Array
    width: float
    # The values' relative rounding error. In floats, 2.2 and 1.7 are a little over 0.5 apart.
    precision: float

    def limits(self, matches: Array) -> tuple[Array, Array]:
        """Return for each match the lowest and the highest value that all its rows allow."""
        given = self.values[matches]
        rounding = self.precision * (np.abs(given) + self.width)
        reach = self.width + np.minimum(rounding, _MAX_ROUNDING * self.width)
        return (given - reach).max(axis=1), (given + reach).min(axis=1)


class Levels(NamedTuple):
    """The combinations of some columns: each row's number, and each number's values."""

    codes: Array
    values: list[Any]


@dataclass(frozen=True)
class Pool:
    distances: Distances
    # A match has one row of the first.
    conditions: Levels
    focal: int
    # Of `exact`.
    strata: Levels
    calipers: list[Caliper]
    ratio: int
    # Each row's person, who is selected once at most; and whether the row may stand for them.
    ids: Array
    is_eligible: Array

    @property
    def n_conditions(self) -> int:
        return len(self.conditions.values)

    @property
    def places(self) -> Array:
        """The condition of each place in a match."""
        return np.append(0, np.repeat(np.arange(1, self.n_conditions), self.ratio))

    @cached_property
    def most_rows_per_id(self) -> int:
        return int(np.bincount(self.ids[self.is_eligible]).max())

    def rows_of(self, condition: int, used: Array | None = None) -> Array:
        """Return the rows of a condition, but for those whose ids some matches have used."""
        rows = np.flatnonzero((self.conditions.codes == condition) & self.is_eligible)
        return rows if used is None else self.unused(rows, used)

    def unused(self, rows: Array, matches: Array) -> Array:
        return rows[~np.isin(self.ids[rows], self.ids[matches[matches >= 0]])]

    def shares(self, matches: Array) -> Array:
        """Return each place's weight in the mean of its set, in which all matches weigh alike."""
        is_filled = matches >= 0
        return (
            is_filled
            / (is_filled @ (self.places[:, None] == self.places).astype(float))
            / len(matches)
        )

    def in_order(self, matches: Array) -> Array:
        """Put each match's rows in their `places`."""
        by_condition = np.argsort(self.conditions.codes[matches], kind="stable")
        return np.take_along_axis(matches, by_condition, 1)

    def costs(self, matches: Array, rows: Array) -> Array:
        """Return what each row would add to each match, if that has none of its condition."""
        costs = self.distances.estimate(matches[:, 0], rows)
        for members in matches.T[1:]:
            costs += self.distances.estimate(members, rows)
        for caliper in self.calipers:
            low, high = caliper.limits(matches)
            values = caliper.values[rows]
            is_within = (values >= low[:, None]) & (values <= high[:, None])
            np.putmask(costs, ~is_within, np.inf)
        return costs

    def totals(self, matches: Array) -> Array:
        """Return the cost of each match, which may still lack some conditions."""
        totals = np.zeros(len(matches))
        conditions = np.where(matches < 0, np.nan, self.conditions.codes[matches])
        for one in range(matches.shape[1]):
            at, other = np.nonzero(conditions[:, [one]] < conditions)
            np.add.at(totals, at, self.distances.paired(matches[at, one], matches[at, other]))
        return totals

    def nearest(
        self, matches: Array, rows: Array, k: int, rng: np.random.Generator
    ) -> list[tuple[Array, Array]]:
        """List for each match the k cheapest rows of different ids, and their rising costs."""
        found = [(rows[:0], np.empty(0))] * len(matches)
        of_matches = rows_by_label(self.strata.codes[matches[:, 0]])
        of_rows = rows_by_label(self.strata.codes[rows])
        for in_stratum, positions in zip(of_matches, of_rows, strict=False):
            for some in chunks(self._sorted(matches, in_stratum), _TILE[0]):
                # So chance decides between equal rows, and not all matches list the same ones.
                shuffled = rng.permutation(self._in_reach(matches[some], rows[positions]))
                cheapest = self._cheapest(matches[some], shuffled, k * self.most_rows_per_id)
                for at, listed, costs in zip(some, *cheapest, strict=True):
                    kept: Any = slice(np.searchsorted(costs, np.inf))
                    if self.most_rows_per_id > 1:
                        kept = np.sort(np.unique(self.ids[listed[kept]], return_index=True)[1])[:k]
                    found[at] = listed[kept], costs[kept]
        return found

    def _sorted(self, matches: Array, positions: Array) -> Array:
        """Order by a caliper's column, so that few rows are in reach of a run of matches."""
        if not self.calipers:
            return positions
        return positions[np.argsort(self.calipers[0].values[matches[positions, 0]], kind="stable")]

    def _in_reach(self, matches: Array, rows: Array) -> Array:
        for caliper in self.calipers:
            low, high = caliper.limits(matches)
            values = caliper.values[rows]
            rows = rows[(values >= np.fmin.reduce(low)) & (values <= np.fmax.reduce(high))]
        return rows

    def _cheapest(self, matches: Array, rows: Array, k: int) -> tuple[Array, Array]:
        """Of equally cheap rows the first are kept, whatever the processor."""
        listed = np.empty((len(matches), 0), np.int64)
        costs = np.empty((len(matches), 0))
        bounds = np.full(len(matches), np.inf)
        start = 0
        while start < len(rows):
            stretch = rows[start : start + min(_GROWTH * start, _MAX_STRETCH)]
            if (found := self._filtered(matches, stretch, bounds)) is None:
                stretch = rows[start : start + max(_TILE[1], 2 * k)]
                block = self.costs(matches, stretch)
                is_useful = (block < bounds[:, None]).any(axis=0)
                found = np.tile(stretch[is_useful], (len(matches), 1)), block[:, is_useful]
            start += len(stretch)
            listed = np.hstack([listed, found[0]])
            costs = np.hstack([costs, found[1]])
            if costs.shape[1] > k:
                is_kept = lowest(costs, k)
                listed = listed[is_kept].reshape(-1, k)
                costs = costs[is_kept].reshape(-1, k)
                bounds = costs.max(axis=1)
        order = np.argsort(costs, kind="stable")
        return np.take_along_axis(listed, order, 1), np.take_along_axis(costs, order, 1)

    def _filtered(self, matches: Array, rows: Array, bounds: Array) -> tuple[Array, Array] | None:
        """Return for each single row those within its bound, and their costs, if a filter pays."""
        if matches.shape[1] > 1 or np.mean(bounds == np.inf) > _MAX_UNBOUNDED:
            return None
        lines = np.flatnonzero(bounds > 0)
        if not len(lines):
            return matches[:, :0], np.empty((len(matches), 0))
        if (pairs := self.distances.maybe_within(matches[lines, 0], rows, bounds[lines])) is None:
            return None
        at = lines[pairs[0]]
        near = rows[pairs[1]]
        for caliper in self.calipers:
            low, high = caliper.limits(matches)
            is_within = (caliper.values[near] >= low[at]) & (caliper.values[near] <= high[at])
            at, near = at[is_within], near[is_within]
        order = np.argsort(at.astype(np.int16), kind="stable")
        at, near = at[order], near[order]
        ranks = rank_in_run(at)
        listed = np.zeros((len(matches), ranks.max(initial=-1) + 1), np.int64)
        costs = np.full(listed.shape, np.inf)
        listed[at, ranks] = near
        costs[at, ranks] = self.distances.paired(matches[at, 0], near)
        return listed, costs
