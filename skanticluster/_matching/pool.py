"""The rows to select from, and what it costs to add one to a match.

Matches are an array with a line of rows for each. The *cost* of a match is the sum of the distances
between its rows of different conditions, and is infinite if two of those are beyond a caliper.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._distances import Distances
from .._utils.arrays import chunks, rows_by_label
from .._utils.typing import Array

# The matches and the rows of one block of costs, which then stays in the cache.
_TILE = 128, 2048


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
        reach = self.width + self.precision * (np.abs(given) + self.width)
        return (given - reach).max(axis=1), (given + reach).min(axis=1)


class Levels(NamedTuple):
    """The combinations of some columns: each row's number, and each number's values."""

    codes: Array
    values: list[Any]


@dataclass(frozen=True)
class Pool:
    distances: Distances
    # Numbered from the smallest.
    conditions: Levels
    # Of `exact`.
    strata: Levels
    calipers: list[Caliper]
    ratio: int

    @property
    def n_conditions(self) -> int:
        return len(self.conditions.values)

    @property
    def places(self) -> Array:
        """The condition of each place in a match."""
        return np.append(0, np.repeat(np.arange(1, self.n_conditions), self.ratio))

    def rows_of(self, condition: int, used: Array | None = None) -> Array:
        """Return the rows of a condition, but for those that some matches have used."""
        rows = np.flatnonzero(self.conditions.codes == condition)
        if used is None:
            return rows
        return rows[~np.isin(rows, used)]

    def sets(self, matches: Array) -> list[Array]:
        """Return the rows that the matches have of each condition."""
        return [matches[:, self.places == each].ravel() for each in range(self.n_conditions)]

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
        for at, match in enumerate(matches):
            conditions = self.conditions.codes[match]
            are_compared = conditions[:, None] < conditions
            totals[at] = self.distances.block(match, match)[are_compared].sum()
        return totals

    def nearest(
        self, matches: Array, rows: Array, k: int, rng: np.random.Generator
    ) -> list[tuple[Array, Array]]:
        """List for each match the k cheapest rows that it may take, and their rising costs."""
        found = [(rows[:0], np.empty(0))] * len(matches)
        of_matches = rows_by_label(self.strata.codes[matches[:, 0]])
        of_rows = rows_by_label(self.strata.codes[rows])
        for in_stratum, positions in zip(of_matches, of_rows, strict=False):
            for some in chunks(self._sorted(matches, in_stratum), _TILE[0]):
                # So chance decides between equal rows, and not all matches list the same ones.
                shuffled = rng.permutation(self._in_reach(matches[some], rows[positions]))
                cheapest = self._cheapest(matches[some], shuffled, k)
                for at, listed, costs in zip(some, *cheapest, strict=True):
                    n_allowed = np.searchsorted(costs, np.inf)
                    found[at] = listed[:n_allowed], costs[:n_allowed]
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
        listed = np.empty((len(matches), 0), np.int64)
        costs = np.empty((len(matches), 0))
        bounds = np.full((len(matches), 1), np.inf)
        for some in chunks(rows, max(_TILE[1], k)):
            block = self.costs(matches, some)
            is_useful = (block < bounds).any(axis=0)
            listed = np.hstack([listed, np.tile(some[is_useful], (len(matches), 1))])
            costs = np.hstack([costs, block[:, is_useful]])
            if costs.shape[1] > 2 * k:
                listed, costs = _taken(np.argpartition(costs, k - 1)[:, :k], listed, costs)
                bounds = costs[:, -1:]
        return _taken(np.argsort(costs, kind="stable")[:, :k], listed, costs)


def _taken(positions: Array, rows: Array, costs: Array) -> tuple[Array, Array]:
    return np.take_along_axis(rows, positions, 1), np.take_along_axis(costs, positions, 1)
