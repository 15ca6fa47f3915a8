"""Colour one threshold graph with k colours that meet the quotas.

Only the k-core can be hard to colour, and it is usually small. So `color_core` colours that
first, by DSATUR and then by SAT, and `color_all` adds the other units and the quotas.
"""

import heapq
from collections import Counter
from operator import add

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._utils.budget import Budget, work
from .._utils.graphs import Edges, adjacency, bipartite_flow, k_core
from .._utils.typing import Array
from .feasibility import charged_fill, meet_quotas
from .proof import Proof, Verdict
from .quotas import LOAD, Quotas
from .sat import solve_sat

# A flow over all pairs takes a tenth of a second at this size.
_MAX_DENSE_UNITS = 1024


def color_core(
    edges: Edges, hint: Array | None, quotas: Quotas, budget: Budget, rng: np.random.Generator
) -> Verdict:
    """Colour the k-core, quotas aside, building on `hint`. Other units get -1.

    Each component that DSATUR fails on goes to the SAT solver.
    """
    k = quotas.n_clusters
    n_units = quotas.n_units
    labels = np.full(quotas.n_units, -1)
    if not budget.pays_for(work("k-core", edges=len(edges), units=n_units)):
        return None
    graph, core, _ = _graph_and_core(edges, quotas)
    if not len(core):
        return labels
    graph = graph[core][:, core]
    if not budget.pays_for(work("dsatur", neighbors=graph.nnz)):
        return None
    labels[core] = _dsatur(graph, k, (labels if hint is None else hint)[core])

    _, component = connected_components(graph, directed=False)
    in_conflict = edges.among(core, n_units).inside(labels).ends[0]
    for number in np.unique(component[np.searchsorted(core, in_conflict)]):
        part = np.flatnonzero(component == number)
        colors, is_proven = solve_sat(graph[part][:, part], k, budget, rng)
        if colors is None:
            if is_proven:
                return Proof.of("search", edges.among(core[part], n_units))
            return None
        labels[core[part]] = colors
    return labels


def color_all(
    edges: Edges,
    core_colors: Array,
    incumbent: Array | None,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
) -> Verdict:
    """Extend a colouring of the core to all units and meet the quotas, or repair `incumbent`."""
    if not budget.pays_for(work("k-core", edges=len(edges), units=quotas.n_units)):
        return None
    graph, core, removed = _graph_and_core(edges, quotas)
    if _has_too_few_non_edges(graph, quotas, budget):
        return Proof.of("sizes", edges)
    n_entries = len(removed) * quotas.n_clusters + np.diff(graph.indptr)[removed].sum()
    if not budget.pays_for(work("extend coloring", units=len(removed), entries=n_entries)):
        return None
    labels = quotas.fixed.copy()
    labels[core] = _labels_of_colors(core_colors, core, quotas)[core_colors[core]]
    if quotas.has_classes or quotas.is_weighted:
        at_random = charged_fill(labels, quotas, budget, rng)
    else:
        at_random = labels
    starts = [_extend_coloring(graph, removed[::-1], labels, at_random, quotas, rng)]
    if incumbent is not None:
        starts.append(incumbent)
    found, is_proven = meet_quotas(edges, starts, quotas, budget, rng)
    if found is not None:
        return found
    if is_proven:
        return Proof.of("search", edges)
    return None


def _graph_and_core(edges: Edges, quotas: Quotas) -> tuple[csr_array, Array, Array]:
    graph = adjacency(edges.ends, quotas.n_units)
    return graph, *k_core(graph, quotas.n_clusters, kept=quotas.anchors)


def _dsatur(graph: csr_array, k: int, start: Array) -> Array:
    """Colour the vertices that are -1 in `start` by DSATUR (Brélaz, 1979), in O(m log n) time.

    The next vertex is the one whose neighbours have the most colours. If they have all k, it
    takes the one that makes the fewest conflicts.
    """
    n = len(start)
    starts = graph.indptr.tolist()
    colors = start.tolist()
    by_degree = np.argsort(-np.diff(graph.indptr), kind="stable")
    # A vertex's priority is its rank by degree, less n for each colour that its neighbours have.
    # Those that have a colour already go first, and only pass it on.
    priority = (np.argsort(by_degree) - (k + 1) * n * (start >= 0)).tolist()
    heap = sorted(priority)
    vertex_of = by_degree.tolist()
    # The colours that each vertex's neighbours have, as bits.
    seen = [0] * n
    while heap:
        key = heapq.heappop(heap)
        vertex = vertex_of[key % n]
        if key != priority[vertex]:
            continue
        around = graph.indices[starts[vertex] : starts[vertex + 1]].tolist()
        if colors[vertex] < 0:
            # The lowest bit that is not set: adding 1 carries up to it.
            colors[vertex] = (~seen[vertex] & (seen[vertex] + 1)).bit_length() - 1
        if colors[vertex] == k:
            n_neighbors = Counter(colors[other] for other in around)
            colors[vertex] = min(range(k), key=n_neighbors.__getitem__)
        bit = 1 << colors[vertex]
        for other in around:
            if colors[other] < 0 and not seen[other] & bit:
                seen[other] |= bit
                priority[other] -= n
                heapq.heappush(heap, priority[other])
    return np.array(colors, np.int64)


def _labels_of_colors(colors: Array, core: Array, quotas: Quotas) -> Array:
    """Give each anchor's colour its label, and the fuller colours the larger anticlusters."""
    load = np.bincount(colors[core], quotas.load[core], minlength=quotas.n_clusters)
    room = quotas.upper[:, LOAD].astype(np.float64)
    if quotas.has_fixed:
        labels = quotas.fixed[quotas.anchors]
        load[colors[quotas.anchors]] = room[labels] = -1 - labels
    rename = np.empty(quotas.n_clusters, np.int64)
    rename[np.argsort(load, kind="stable")] = np.argsort(room, kind="stable")
    return rename


def _extend_coloring(
    graph: csr_array,
    vertices: Array,
    labels: Array,
    at_random: Array,
    quotas: Quotas,
    rng: np.random.Generator,
) -> Array:
    """Give each of the vertices in turn the emptiest label that its neighbours allow.

    Emptiness counts the rows, and the vertex's main class. Other free units stay -1. With weights,
    the rows and the large units follow the labels `at_random`, and the totals are left to repair.

    The vertices come from the dense regions to the sparse ones, so a class that filled all labels
    evenly would be alike in them, and inflate a score. So a class is as full as it is ahead
    of the labels `at_random`, which meet the quotas without regard to the edges.
    """
    rows = graph[vertices]
    starts = rows.indptr.tolist()
    others = rows.indices.tolist()
    # Fractions of a row break ties at random.
    capacity = (quotas.lower + quotas.upper).T / 2
    if quotas.is_weighted:
        capacity[LOAD] = quotas.rows(at_random)
    capacity += 1e-3 * rng.random(capacity.shape)
    counts = np.zeros(capacity.shape)
    counts[LOAD] = quotas.rows(labels)
    main_class = np.full(quotas.n_types, LOAD)
    if quotas.has_classes:
        main_class = 1 + np.ravel(quotas.table.argmax(axis=1))
    fullness = ((counts + 0.5) / capacity).tolist()
    step = (1 / capacity).tolist()
    overall = fullness[LOAD]
    result = labels.tolist()
    per_unit = main_class[quotas.types], quotas.n_rows, quotas.is_large, at_random
    turns = np.column_stack([vertices, *(values[vertices] for values in per_unit)])
    for index, (vertex, column, n_rows, is_large, drawn) in enumerate(turns.tolist()):
        cost = overall[:]
        if column != LOAD:
            fullness[column][drawn] -= n_rows * step[column][drawn]
            cost = list(map(add, overall, fullness[column]))
        if is_large:
            cost[drawn] = -np.inf
        for other in others[starts[index] : starts[index + 1]]:
            if result[other] >= 0:
                cost[result[other]] = np.inf
        label = result[vertex] = cost.index(min(cost))
        overall[label] += n_rows * step[LOAD][label]
        if column != LOAD:
            fullness[column][label] += n_rows * step[column][label]
    labels = np.array(result, np.int64)
    return np.where((labels < 0) & quotas.is_large, at_random, labels)


def _has_too_few_non_edges(graph: csr_array, quotas: Quotas, budget: Budget) -> bool:
    """Prove, for many small anticlusters, that too few pairs are far apart to fill them.

    Say each unit shares its anticluster with at least c others, and put them in a cycle. Every
    unit is then followed by c non-neighbours, and follows c others. A maximum flow tells whether
    that can be. Without this, wide tables in pairs end with gaps of 3 to 7%.
    """
    n_units = quotas.n_units
    n_others = (quotas.lower[:, LOAD].min() - 1) // quotas.load.max()
    is_dense = 2 * (np.diff(graph.indptr).max() + n_others) >= n_units
    if n_others < 1 or n_units > _MAX_DENSE_UNITS or not is_dense:
        return False
    budget.spend(work("non-edge flow", entries=n_units**2))
    needed = np.full(n_units, n_others)
    non_edges = 1 - graph.toarray() - np.eye(n_units, dtype=np.int8)
    return bool(bipartite_flow(needed, non_edges, needed).sum() < needed.sum())
