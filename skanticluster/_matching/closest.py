"""Find the closest matches, without holding all pairs.

This is optimal matching (Rosenbaum, 1989). Each match lists only its nearest rows. Artificial
columns, which cost as much as the last on the list, stand for all the others. That is a
relaxation: an optimum that takes none of them is the true one, and otherwise some lists grow.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._utils.typing import Array
from .assignment import (
    integer_program,
    is_quick,
    is_whole,
    linear_assignment,
    rounded_assignment,
    total_costs,
    work,
)
from .pool import Pool


@dataclass(frozen=True)
class _Params:
    # A first list has so many rows for each place, and so many more.
    first_length: int = 4
    # The factor by which a list grows. The first scan finds enough for one such step.
    growth: int = 8
    # The most entries in all rounds, times any effort above 1, unless an optimum is promised.
    max_entries: int = 2**22
    # Where rows are scarce, an integer program takes seconds and gains little over rounding.
    effort_without_proof: float = 0.03
    # The solvers' precision is a share of the largest cost. If that is so many times the total
    # that they found, they run again with a ceiling on the costs, which no optimum reaches.
    max_cost_in_totals: float = 10
    # With three or more conditions, at first so many times the wanted matches are begun.
    surplus: int = 4


_PARAMS = _Params()


class Matches(NamedTuple):
    rows: Array
    # Whether no more exist, up to the number asked for, and no such number cost less.
    is_optimal: bool


@dataclass(frozen=True)
class Closest:
    pool: Pool
    effort: float
    # Whether the lists may grow as far as the optimum needs.
    must_prove: bool
    seed: int

    def matches(self, n: int | None) -> Matches:
        """Return n matches, or as many as are found. Up to that many, any n is found again."""
        n_most = len(self.pool.rows_of(0))
        if n is None or n >= n_most:
            return self._search(n_most)
        found = self._search(n)
        if len(found.rows) == n or found.is_optimal:
            return found
        most = self._search(n_most).rows
        return Matches(most[np.argsort(self.pool.totals(most), kind="stable")[:n]], False)

    def _search(self, n: int) -> Matches:
        pool = self.pool
        if pool.n_conditions == 2:
            return self.extend(pool.rows_of(0)[:, None], pool.rows_of(1), n)
        order = np.arange(1, pool.n_conditions)
        matches = np.empty((0, len(pool.places)), np.int64)
        matches = self._completed(matches, order, _PARAMS.surplus * n, n)
        # Under a caliper, one condition's row can rule out all of another's. Let each go first.
        n_failures = 0
        while len(matches) < n and n_failures < len(order):
            order = np.roll(order, 1)
            more = self._completed(matches, order, len(pool.rows_of(0)), n)
            n_failures = 0 if len(more) > len(matches) else n_failures + 1
            matches = more
        return Matches(matches, False)

    def _completed(self, matches: Array, order: Array, n_begun: int, n: int) -> Array:
        """Add matches of unused rows up to n. Each gets one condition's rows after another."""
        pool = self.pool
        begun = pool.rows_of(0, used=matches)[:, None]
        for condition in order:
            n_kept = n - len(matches) if condition == order[-1] else n_begun
            begun = self.extend(begun, pool.rows_of(condition, used=matches), n_kept).rows
        return np.vstack([matches, pool.in_order(begun)])

    def topped_up(self, matches: Array, ratio: int) -> Array:
        """Give as many matches as possible one more row, and so on up to `ratio`."""
        singly = replace(self, pool=replace(self.pool, ratio=1))
        line_of = np.zeros(len(self.pool.ids), np.int64)
        line_of[matches[:, 0]] = np.arange(len(matches))
        served = matches[:, 0]
        while len(served) and matches.shape[1] <= ratio:
            unused = self.pool.rows_of(1, used=matches)
            served, added = singly.extend(served[:, None], unused, len(served)).rows.T
            matches = np.column_stack([matches, np.full(len(matches), -1)])
            matches[line_of[served], -1] = added
        return matches

    def rematched(self, matches: Array) -> Array:
        """Exchange rows between the matches where that makes them closer. The sets stay.

        So do the rows' weights in them, as the matches of each size keep to themselves.
        """
        sizes = (matches >= 0).sum(axis=1)
        result = np.full_like(matches, -1)
        for size in np.unique(sizes).tolist():
            pool = replace(self.pool, ratio=(size - 1) // (self.pool.n_conditions - 1))
            result[sizes == size, :size] = replace(self, pool=pool)._rematched(
                matches[sizes == size, :size]
            )
        return result

    def _rematched(self, matches: Array) -> Array:
        pool = self.pool
        for condition in range(1, pool.n_conditions):
            is_own = pool.places == condition
            found = self.extend(matches[:, ~is_own], matches[:, is_own].ravel(), len(matches)).rows
            if len(found) == len(matches) and pool.totals(found).sum() < pool.totals(matches).sum():
                matches = pool.in_order(found)
        return matches

    def extend(self, begun: Array, rows: Array, n: int) -> Matches:
        """Add `ratio` of the rows to each of n matches, or of as many as can be, at least cost."""
        lists = _Lists(self.pool, begun, rows, min(n, len(begun)), np.random.default_rng(self.seed))
        n_entries = 0
        ceiling = np.inf
        while len(lines := lists.promising()):
            graph = lists.graph(lines, ceiling)
            partners, is_optimal = self._assign(graph, min(n, len(lines)))
            is_done: Any = ((partners >= 0) & (partners < graph.n_ids)).all(axis=1)
            done = np.hstack([begun[lines[is_done]], graph.rows(is_done, partners)])
            if partners.max() < graph.n_ids:
                total = self.pool.totals(done).sum()
                if total == 0 or graph.largest_cost <= _PARAMS.max_cost_in_totals * total:
                    return Matches(done, is_optimal)
                ceiling = 2 * total
                continue
            lists.lengthen(lines[graph.are_contested(partners)])
            n_entries += work(len(lines), lists.n_entries, self.pool.ratio, n)
            is_costly = n_entries > max(self.effort, 1) * _PARAMS.max_entries
            if is_costly and len(done) and not self.must_prove:
                left = np.delete(begun, lines[is_done], axis=0)
                more = self.extend(left, self.pool.unused(rows, done), n - len(done))
                return Matches(np.vstack([done, more.rows]), False)
        return Matches(np.empty((0, begun.shape[1] + self.pool.ratio), np.int64), True)

    def _assign(self, graph: "_Graph", n: int) -> tuple[Array, bool]:
        """Serve whole matches, unless even a part of one takes an artificial column."""
        costs = graph.costs
        ratio = self.pool.ratio
        if is_quick(costs, ratio, n):
            partners = linear_assignment(costs, ratio, n)
            if is_whole(partners) or partners.max() >= graph.n_ids:
                return partners, True
        effort = self.effort * (1 if self.must_prove else _PARAMS.effort_without_proof)
        exact, is_optimal = integer_program(costs, ratio, n, effort, self.must_prove)
        if exact is not None and is_optimal:
            return exact, True
        found = [rounded_assignment(costs, ratio, n, graph.strata)]
        found += [] if exact is None else [exact]
        return min(
            found, key=lambda each: ((each < 0).sum(), total_costs(costs, each).sum())
        ), False


class _Graph(NamedTuple):
    # A line for each match, a column for each of `n_ids`, and then the artificial ones.
    costs: csr_array
    n_ids: int
    # In the same places, the row that stands for the id.
    listed: csr_array
    # In the pool's own unit.
    largest_cost: float
    # Of each match: its stratum, and the columns that it would like best.
    strata: Array
    favourites: Array

    def rows(self, is_done: Array, partners: Array) -> Array:
        """Return the rows that some lines' columns stand for."""
        if not is_done.any():
            return partners[:0]
        lines = np.repeat(np.flatnonzero(is_done), partners.shape[1])
        return np.reshape(self.listed[lines, partners[is_done].ravel()], (-1, partners.shape[1]))

    def are_contested(self, partners: Array) -> Array:
        """Say which matches have lost a row to another, or hold one that a needy one has listed.

        If only the needy got longer lists, they would push out a few others in each of many rounds.
        Where most are contested, the rest soon would be.
        """
        is_needy = partners.max(axis=1) >= self.n_ids
        is_wanted = np.isin(partners, self.costs[is_needy].indices).any(axis=1)
        has_lost = (np.sort(partners) != np.sort(self.favourites)).any(axis=1)
        are_contested = is_wanted | (has_lost & (partners.max(axis=1) >= 0))
        return are_contested | (are_contested.mean() > 1 / 2)


class _Lists:
    """The nearest rows of some begun matches, of which n are to be served."""

    def __init__(
        self, pool: Pool, begun: Array, rows: Array, n: int, rng: np.random.Generator
    ) -> None:
        self._pool = pool
        self._begun = begun
        self._rows = rows
        self._n = n
        self._rng = rng
        # What a match has cost so far, spread over its new places.
        self._spent = pool.totals(begun) / pool.ratio
        # The other matches cannot take all of so many rows, so no list needs more.
        self._longest = max(n, 1) * pool.ratio
        self._length = min(_PARAMS.first_length * (pool.ratio + 1), self._longest)
        self._lengths = np.full(len(begun), self._length)
        n_found = min(_PARAMS.growth * self._length, self._longest)
        self._n_sought = np.full(len(begun), n_found)
        self._found = pool.nearest(begun, rows, n_found, rng)

    @property
    def n_entries(self) -> int:
        return int(np.minimum(self._lengths, len(self._rows)).sum())

    def lengthen(self, lines: Array) -> None:
        self._length = min(_PARAMS.growth * self._length, self._longest)
        self._lengths[lines] = self._length

    def promising(self) -> Array:
        """Return the matches that have enough rows, and may be among the n cheapest."""
        self._scan()
        ratio = self._pool.ratio
        least = np.full(len(self._begun), np.inf)
        most = least.copy()
        for line in range(len(self._begun)):
            _, costs = self._list(line)
            if len(costs) >= ratio:
                least[line] = costs[:ratio].sum()
            if len(costs) == self._lengths[line]:
                most[line] = ratio * costs[-1]
        # Each of these can be served for `most`, whatever the others take.
        safest = np.lexsort((least, most))[: self._n]
        is_kept = least < most[safest].max(initial=0)
        is_kept[safest] = True
        return np.flatnonzero(is_kept & (least < np.inf))

    def graph(self, lines: Array, ceiling: float) -> _Graph:
        ratio = self._pool.ratio
        listed, of_lines = zip(*map(self._list, lines), strict=True)
        counts = np.array(list(map(len, listed)))
        ends = np.cumsum(counts)
        rows = np.concatenate(listed)
        ids, columns = np.unique(self._pool.ids[rows], return_inverse=True)
        favourites = columns[(ends - counts)[:, None] + np.arange(ratio)]
        costs = np.concatenate(of_lines)
        largest = min(costs.max(), ceiling) or 1.0
        costs = 1 + np.minimum(costs, largest) / largest
        # The artificial columns are a hair dearer than a list's last, so that a row wins a tie.
        is_open = (counts == self._lengths[lines]) & (counts < self._longest)
        after = np.repeat(ends[is_open], ratio)
        costs = np.insert(costs, after, costs[after - 1] + 1e-10)
        columns = np.insert(columns, after, len(ids) + np.arange(len(after))).astype(np.int32)
        starts = np.append(0, np.cumsum(counts + ratio * is_open)).astype(np.int32)
        shape = len(lines), len(ids) + len(after)
        matrix = csr_array((costs, columns.copy(), starts), shape)
        of_rows = csr_array((np.insert(rows, after, 0), columns, starts), shape)
        strata = self._pool.strata.codes[self._begun[lines, 0]]
        return _Graph(matrix, len(ids), of_rows, largest, strata, favourites)

    def _list(self, line: int) -> tuple[Array, Array]:
        rows, costs = self._found[line]
        length = self._lengths[line]
        return rows[:length], costs[:length] + self._spent[line]

    def _scan(self) -> None:
        """Look again for the matches whose lists have outgrown what was found."""
        n_found = np.array([len(rows) for rows, _ in self._found])
        lines = np.flatnonzero((self._lengths > n_found) & (n_found == self._n_sought))
        found = self._pool.nearest(self._begun[lines], self._rows, self._length, self._rng)
        self._n_sought[lines] = self._length
        for line, each in zip(lines, found, strict=True):
            self._found[line] = each
