"""Min-conflicts tabu search for labels that cut every edge and meet the quotas.

A *conflict* is an edge whose two units have one label. The search is TabuCol (Hertz and de Werra,
1987), with swaps beside its moves, and with the squared misses of the quotas as a penalty.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from .._utils.budget import Budget, work
from .._utils.graphs import Edges, adjacency, neighbors
from .._utils.typing import Array
from .quotas import LOAD, Quotas


@dataclass(frozen=True)
class _Params:
    # The most partners of similar load that one step compares: better steps against more of them.
    window: int = 128
    # A unit may not go back for two steps and a random number below this. At 10, a sixth fewer
    # hard repairs succeed.
    tenure: int = 4
    # A quota weighs more with each step at which it is missed, as in Morris's breakout method
    # (1993), and then slowly less again. Without this, a tenth fewer hard repairs succeed.
    weight_gain: float = 0.3
    weight_decay: float = 0.02
    # The steps of one search: one for each unit up to a limit, and some for each violation up to
    # another. More would rescue a few thresholds, and delay the next attempt.
    max_base_steps: int = 100
    steps_per_violation: int = 4
    max_extra_steps: int = 2000
    # The rounds after which `reshuffle` gives up.
    max_reshuffles: int = 50


_PARAMS = _Params()


def n_violations(edges: Edges, labels: Array, quotas: Quotas) -> int:
    """Count the conflicts, and the steps by which the quotas are missed."""
    misses = np.abs(quotas.misses(quotas.counts(labels)))
    return len(edges.inside(labels)) + int(np.ceil(misses).sum())


def repair(
    edges: Edges,
    start: Array,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
    importance: Array | None = None,
) -> Array:
    """Move and swap units, and return the best labels seen. A failure proves nothing.

    Best means the fewest conflicts, then the nearest loads, then the nearest class counts, whose
    squared misses `importance` weighs by column. It keeps a table of units by anticlusters.
    """
    n_units = quotas.n_units
    n_wrong = n_violations(edges, start, quotas)
    if not n_wrong or len(quotas.fixed_units) == n_units:
        return start
    if len(edges):
        entries = n_units * quotas.n_clusters
    else:
        entries = n_units
    if not budget.pays_for(work("repair setup", entries=entries + 5 * len(edges))):
        return start
    if importance is None:
        importance = np.ones(quotas.n_columns)
    search = TabuSearch(edges, start.copy(), quotas, importance, rng)
    best = start
    best_score = search.score()
    n_extra = min(_PARAMS.steps_per_violation * n_wrong, 2 * n_units, _PARAMS.max_extra_steps)
    for step in budget.steps(min(n_units, _PARAMS.max_base_steps) + n_extra):
        n_terms = search.step(step)
        budget.spend(work("repair step", terms=n_terms + quotas.lower.size))
        if (score := search.score()) < best_score:
            best = search.labels.copy()
            best_score = score
            if not any(score):
                break
    return best


class TabuSearch:
    """Labels, with the tallies from which the cost of a move follows at once."""

    def __init__(
        self,
        edges: Edges,
        labels: Array,
        quotas: Quotas,
        importance: Array,
        rng: np.random.Generator,
    ) -> None:
        self.labels = labels
        self._quotas = quotas
        self._importance = importance
        self._rng = rng
        self._graph = adjacency(edges.ends, quotas.n_units)
        # Entry [u, g] counts the neighbours of unit u that have label g.
        self._n_neighbors = _neighbors_by_label(self._graph, labels, quotas.n_clusters)
        conflicts = edges.inside(labels)
        self._in_conflict = set(conflicts.ends.ravel().tolist())
        self._n_conflicts = len(conflicts)
        self._counts = quotas.counts(labels)
        self._weights = np.ones(self._counts.shape)
        # Entry [u, g] is the step from which unit u may take label g again.
        self._tabu_until = np.zeros(self._n_neighbors.shape, np.int32)
        self._tabu_until[quotas.fixed_units] = np.iinfo(np.int32).max

        # The free units in order of load, each unit's rank there, and their contents by column.
        is_free = quotas.fixed < 0
        order = np.lexsort((rng.random(quotas.n_units), quotas.load))
        self._free = np.flatnonzero(is_free)
        self._by_load = order[is_free[order]]
        self._load_rank = (np.cumsum(is_free[order]) - 1)[np.argsort(order)]
        self._members = quotas.sparse_contents(self._by_load).tocsc()
        self._mean_load = max(quotas.load.mean() / quotas.steps[:, LOAD].min(), 1)
        # Scratch space: each unit's position among the partners of a step, or -1.
        self._position = np.full(quotas.n_units, -1)

    def score(self) -> tuple[int, float, float]:
        """Return the conflicts, the squared misses of the loads, and those of all the quotas."""
        squares = np.square(self._quotas.misses(self._counts))
        total = float((squares @ self._importance).sum())
        return self._n_conflicts, float(squares[:, LOAD].sum()), total

    def step(self, now: int) -> int:
        """Make the best allowed move or swap in a sample; return how many terms that took."""
        quotas = self._quotas
        k = self._quotas.n_clusters
        excess = quotas.misses(self._counts)
        weights = self._weights
        weights += _PARAMS.weight_gain * (excess != 0) - _PARAMS.weight_decay * (weights - 1)
        movers, partners = self._sample(excess)
        movers, shift, columns = self.shifts(movers, partners)
        source = self.labels[movers, None]
        target = np.append(np.arange(k), self.labels[partners])

        # A conflict must outweigh what moving one unit can do to the quotas.
        price = self._importance[LOAD] * self._mean_load
        price *= 2.5 * quotas.n_columns + 4 * max(np.abs(excess).max() - 2, 0)
        cost = self.penalty_changes(source, target, shift, columns)
        cost += price * self.conflict_changes(movers, partners) + self._rng.random(cost.shape) / 2

        forbidden = (source == target) | (self._tabu_until[movers][:, target] > now)
        forbidden[:, k:] |= self._tabu_until[partners, source] > now
        # Swapping two units of one type helps only if it takes one out of a conflict.
        forbidden |= ~shift.any(axis=2) & (self._n_neighbors[movers[:, None], source] == 0)
        if not forbidden.all():
            i, j = np.unravel_index(np.where(forbidden, np.inf, cost).argmin(), cost.shape)
            if j >= k:
                self._move(partners[j - k], source[i, 0], now)
            self._move(movers[i], target[j], now)
        return shift.size + (len(movers) + 8) * self._graph.nnz // quotas.n_units

    def shifts(self, movers: Array, partners: Array) -> tuple[Array, Array, Array]:
        """Return the movers that fit into a step, what each option brings them, and its columns.

        A mover's options are a move to each anticluster, and then a swap with each partner. Entry
        [mover, option] is what the mover's anticluster gains, in the columns that any unit has.
        """
        k = self._quotas.n_clusters
        n_drawn = len(movers)
        contents = self._quotas.contents(np.append(movers, partners))
        columns = np.flatnonzero(contents.any(axis=0))
        movers = movers[: max(4, 2**15 // ((k + len(partners)) * len(columns) + 1))]
        incoming = np.vstack([np.zeros((k, len(columns))), contents[n_drawn:, columns]])
        return movers, incoming - contents[: len(movers), None, columns], columns

    def penalty_changes(self, source: Array, target: Array, shift: Array, columns: Array) -> Array:
        """Return how the weighted squared misses grow if `shift` goes from `target` to `source`."""
        return self._growth(source, shift, columns) + self._growth(target, -shift, columns)

    def conflict_changes(self, movers: Array, partners: Array) -> Array:
        """Return how many more conflicts there are after each option of each mover."""
        k = self._quotas.n_clusters
        labels = self.labels
        n_neighbors = self._n_neighbors
        target = np.append(np.arange(k), labels[partners])
        changes = n_neighbors[movers][:, target] - n_neighbors[movers, labels[movers]][:, None]
        of_swaps = changes[:, k:]
        of_swaps += n_neighbors[partners].T[labels[movers]]
        of_swaps -= n_neighbors[partners, labels[partners]]
        if self._graph.nnz:
            # Two neighbours that swap labels do not meet, though each has counted the other.
            self._position[partners] = np.arange(len(partners))
            for row, mover in zip(of_swaps, movers, strict=True):
                positions = self._position[neighbors(self._graph, mover)]
                row[positions[positions >= 0]] -= 2
            self._position[partners] = -1
        return changes

    def _growth(self, labels: Array, shift: Array, columns: Array) -> Array:
        below = (self._quotas.lower - self._counts)[:, columns][labels]
        above = (self._quotas.upper - self._counts)[:, columns][labels]
        before = np.square(np.minimum(np.maximum(0, below), above), dtype=np.float64)
        after = np.square(shift - np.minimum(np.maximum(shift, below), above))
        if self._quotas.is_weighted:
            # However slight a miss is, it counts as a step.
            step = np.square(self._quotas.steps[:, columns][labels])
            before = np.maximum(before / step, before > 0)
            after = np.maximum(after / step, after > 0)
        return ((after - before) * self._weights[:, columns][labels]) @ self._importance[columns]

    def _sample(self, excess: Array) -> tuple[Array, Array]:
        """Draw units that are in a conflict or can help to meet a quota, and partners for them.

        Swaps between similar loads disturb the quotas least, and light units do the fine-tuning.
        So most partners come from a window of the units in order of load.
        """
        rng = self._rng
        movers = rng.permutation(np.fromiter(self._in_conflict, np.int64))[:16]
        anywhere = self._free[rng.integers(len(self._free), size=_PARAMS.window // 2)]
        if not excess.any():
            similar = self._by_load[_window(self._load_rank[movers[0]], 0, len(self._free))]
            return movers, np.union1d(similar, anywhere)
        label, column = divmod(rng.choice(np.flatnonzero(excess)), excess.shape[1])
        first, last = self._members.indptr[column : column + 2]
        middle = first + int((last - first) * rng.random() ** 2)
        entries = rng.permutation(_window(middle, first, last))
        similar = self._by_load[self._members.indices[entries]]
        too_many = excess[label, column] * self._members.data[entries] > 0
        helpful = similar[(self.labels[similar] == label) == too_many]
        return rng.permutation(np.append(movers, helpful[:24])), np.union1d(similar, anywhere)

    def _move(self, unit: int, label: int, now: int) -> None:
        old = self.labels[unit]
        around = neighbors(self._graph, unit)
        n_neighbors = self._n_neighbors
        self._n_conflicts += int(n_neighbors[unit, label] - n_neighbors[unit, old])
        n_neighbors[around, old] -= 1
        n_neighbors[around, label] += 1
        content = self._quotas.contents(np.array([unit]))[0]
        self._counts[old] -= content
        self._counts[label] += content
        self.labels[unit] = label
        self._tabu_until[unit, old] = now + 2 + self._rng.integers(_PARAMS.tenure)
        affected = np.append(around, unit)
        has_conflict = n_neighbors[affected, self.labels[affected]] > 0
        self._in_conflict.difference_update(affected.tolist())
        self._in_conflict.update(affected[has_conflict].tolist())


def _window(middle: int, first: int, last: int) -> Array:
    start = max(min(middle - _PARAMS.window // 2, last - _PARAMS.window), first)
    return np.arange(start, min(start + _PARAMS.window, last))


def _neighbors_by_label(graph: csr_array, labels: Array, n_labels: int) -> Array:
    vertex = np.repeat(np.arange(len(labels)), np.diff(graph.indptr))
    flat = np.bincount(vertex * n_labels + labels[graph.indices], minlength=len(labels) * n_labels)
    return flat.reshape(-1, n_labels)


def reshuffle(edges: Edges, start: Array, quotas: Quotas, rng: np.random.Generator) -> Array:
    """Let the units in a conflict swap labels with random ones of their type, for some rounds.

    It keeps the counts, needs no table of units by anticlusters, and suffices where a unit has
    far fewer neighbours than there are anticlusters.
    """
    labels = start.copy()
    free = np.flatnonzero(quotas.fixed < 0)
    for _ in range(_PARAMS.max_reshuffles if len(free) else 0):
        ends = edges.inside(labels).ends
        if not len(in_conflict := np.unique(ends[quotas.fixed[ends] < 0])):
            break
        movers = np.union1d(in_conflict, rng.choice(free, len(in_conflict)))
        one, other = (np.lexsort((rng.random(len(movers)), quotas.types[movers])) for _ in range(2))
        labels[movers[one]] = labels[movers[other]]
    return labels
