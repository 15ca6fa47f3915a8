"""Heuristic graph colouring: DSATUR, tabu search, and putting peeled vertices back."""

import heapq
import random
from collections import Counter

import numpy as np
from scipy.sparse import csr_array

from ..._budget import Budget, work
from ..._constraints import Quotas
from ..._graphs import label_counts, neighbors
from ..._typing import Array

_TABU_WORK = 2.5e4


def dsatur(graph: csr_array, k: int, start: Array, budget: Budget) -> Array | None:
    """Colour the vertices that are -1 in `start`, the most hemmed in first (Brélaz, 1979).

    A vertex with no colour left takes the one that clashes least. Return None if the
    budget cannot pay for it.
    """
    n = len(start)
    by_heap = work("dsatur by heap", neighbors=graph.nnz, units=n)
    by_table = work("dsatur by table", neighbors=graph.nnz, units=n, squared_units=n**2)
    if not budget.pays_for(min(by_heap, by_table)):
        return None
    return (_dsatur_by_heap if by_heap < by_table else _dsatur_by_table)(graph, k, start)


def _dsatur_by_table(graph: csr_array, k: int, start: Array) -> Array:
    """For dense graphs: O(n²), but a vertex's neighbours are updated at once."""
    n, colors = len(start), start.copy()
    seen, done = np.zeros((k, n), bool), -(n + 1) * (k + 2)
    # The colours seen count n each, and the degree breaks ties. Coloured vertices go first.
    urgency = np.diff(graph.indptr) + np.where(start >= 0, n * (k + 1), 0)
    for _ in range(n):
        vertex = int(urgency.argmax())
        around = neighbors(graph, vertex)
        if colors[vertex] < 0:
            color = seen[:, vertex].argmin()
            colors[vertex] = (
                np.bincount(colors[around] + 1)[1:].argmin() if seen[color, vertex] else color
            )
        urgency[vertex], row = done, seen[colors[vertex]]
        urgency[around[~row[around]]] += n
        row[around] = True
    return colors


def _dsatur_by_heap(graph: csr_array, k: int, start: Array) -> Array:
    """For sparse graphs: O(m log n), with the colours that a vertex has seen as bits."""
    starts, others, colors = graph.indptr.tolist(), graph.indices.tolist(), start.tolist()
    degree = np.diff(graph.indptr).tolist()
    seen = [0] * len(colors)
    # The vertices that have a colour go first, and only pass it on to their neighbours.
    heap = [(-k - 1 if color >= 0 else 0, -degree[v], v) for v, color in enumerate(colors)]
    heapq.heapify(heap)
    done = [False] * len(colors)
    while heap:
        vertex = heapq.heappop(heap)[2]
        if done[vertex]:
            continue
        done[vertex] = True
        around = others[starts[vertex] : starts[vertex + 1]]
        if colors[vertex] < 0:
            # The lowest bit that is not set: adding 1 carries up to it.
            colors[vertex] = (~seen[vertex] & (seen[vertex] + 1)).bit_length() - 1
        if colors[vertex] == k:
            rivals = Counter(colors[other] for other in around)
            colors[vertex] = min(range(k), key=rivals.__getitem__)
        bit = 1 << colors[vertex]
        for other in around:
            if colors[other] < 0 and not seen[other] & bit:
                seen[other] |= bit
                heapq.heappush(heap, (-seen[other].bit_count(), -degree[other], other))
    return np.array(colors, np.int64)


def tabu_color(
    graph: csr_array, k: int, start: Array, budget: Budget, rng: np.random.Generator
) -> Array | None:
    """Recolour clashing vertices until none is left (Hertz and de Werra, 1987).

    Where no move improves, one clashing edge grows heavier, which leads out of the local
    minimum. Return the colours, or None on giving up.
    """
    # Plain Python: a step touches so few numbers that NumPy's overhead would dominate.
    setup = work("tabu setup", neighbors=graph.nnz, cells=len(start) * k)
    if setup > 2 * _TABU_WORK * budget.patience or not budget.pays_for(setup):
        return None
    floor = budget.left - budget.share(_TABU_WORK) if budget.left < np.inf else 0
    colors, rivals = start.tolist(), label_counts(graph, start, k).tolist()
    penalties = [dict.fromkeys(neighbors(graph, v).tolist(), 1) for v in range(len(colors))]
    clashing = {v for v, color in enumerate(colors) if rivals[v][color]}
    tabu_until = [[0] * k for _ in colors]
    draw = random.Random(int(rng.integers(2**63))).random
    for now in budget.steps(min(len(colors) ** 2 // 2, 2000), 0):
        if not clashing or budget.left < floor:
            break
        candidates = list(clashing)
        one = candidates[int(draw() * len(candidates))]
        best, vertex, color = np.inf, one, colors[one]
        for candidate in candidates:
            own, barred = colors[candidate], tabu_until[candidate]
            here = rivals[candidate][own]
            for option, there in enumerate(rivals[candidate]):
                open_move = there - here < best and barred[option] <= now and option != own
                if open_move and (cost := there - here + draw()) < best:
                    best, vertex, color = cost, candidate, option
        if best >= 0:
            other = next(v for v in penalties[one] if colors[v] == colors[one])
            for a, b in ((one, other), (other, one)):
                penalties[a][b] += 1
                rivals[a][colors[a]] += 1
        old, colors[vertex] = colors[vertex], color
        tabu_until[vertex][old] = now + 2 + int(10 * draw() + 0.6 * len(candidates))
        for other, penalty in penalties[vertex].items():
            rivals[other][old] -= penalty
            rivals[other][color] += penalty
            if colors[other] == color:
                clashing.add(other)
            elif colors[other] == old and not rivals[other][old]:
                clashing.remove(other)
        if not rivals[vertex][color]:
            clashing.remove(vertex)
        budget.spend(work("tabu step", cells=len(candidates) * k, neighbors=len(penalties[vertex])))
    return None if clashing else np.array(colors, np.int64)


def put_back(
    graph: csr_array, peeled: Array, labels: Array, quotas: Quotas, rng: np.random.Generator
) -> Array:
    """Give each peeled vertex, last first, the emptiest label that its neighbours allow.

    Emptiness counts all rows, and those of the vertex's main class. The others stay -1.
    """
    vertices = peeled[::-1]
    rows = graph[vertices]
    starts, others, result = rows.indptr.tolist(), rows.indices.tolist(), labels.tolist()
    main_class = np.zeros(quotas.table.shape[0], np.int64)
    if quotas.n_columns > 1:
        main_class = 1 + np.ravel(quotas.table[:, 1:].argmax(axis=1))
    # Fractions of a row break ties at random.
    capacity = (quotas.lower + quotas.upper).T / 2 + 1e-3 * rng.random(quotas.lower.T.shape)
    fullness, per_row = ((quotas.counts(labels).T + 0.5) / capacity).tolist(), 1 / capacity
    step, overall, every_label = per_row.tolist(), fullness[0], range(quotas.n_clusters)
    columns, masses = main_class[quotas.types[vertices]].tolist(), quotas.mass[vertices].tolist()
    for index, (vertex, column) in enumerate(zip(vertices.tolist(), columns, strict=True)):
        cost = [overall[g] + fullness[column][g] for g in every_label] if column else overall[:]
        for other in others[starts[index] : starts[index + 1]]:
            if result[other] >= 0:
                cost[result[other]] = np.inf
        label = result[vertex] = cost.index(min(cost))
        for counted in {0, column}:
            fullness[counted][label] += masses[index] * step[counted][label]
    return np.array(result, np.int64)
