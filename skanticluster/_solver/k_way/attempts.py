"""Attempts at one threshold for any number of anticlusters.

Each returns labels, a proof that there are none, or None where it could not tell.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..._budget import Budget
from ..._constraints import Quotas, assign_exactly, faults, fill
from ..._graphs import Edges, adjacency, among, find_clique, peel, ship
from ..._typing import Array
from ..exact import meet_quotas
from ..proof import Proof, Verdict
from .coloring import dsatur, put_back, tabu_color

_MAX_DENSE_UNITS = 1024
_MAX_KNOT = 500


def refute_by_clique(edges: Edges, quotas: Quotas, budget: Budget) -> Proof | None:
    """Look for more units that are all close than there are anticlusters."""
    graph, core, _ = _peeled(edges, quotas, budget)
    clique = find_clique(graph[core][:, core], quotas.n_clusters + 1, budget) if len(core) else None
    if clique is None:
        return None
    return Proof.of("clique", among(edges, core[clique], quotas.n_units))


def color_core(
    edges: Edges, hint: Array | None, quotas: Quotas, budget: Budget, rng: np.random.Generator
) -> Verdict:
    """Colour the k-core, quotas aside, building on `hint`. Other units get -1."""
    k, labels = quotas.n_clusters, np.full(quotas.n_units, -1)
    graph, core, _ = _peeled(edges, quotas, budget)
    if not len(core):
        return labels
    graph = graph[core][:, core]
    budget.spend(graph.nnz)
    labels[core] = dsatur(graph, k, (labels if hint is None else hint)[core])
    _, component = connected_components(graph, directed=False)
    clashing = among(edges, core, quotas.n_units).inside(labels).ends[0]
    for number in np.unique(component[np.searchsorted(core, clashing)]):
        part = np.flatnonzero(component == number)
        colors = _color_component(edges, core[part], graph[part][:, part], labels, k, budget, rng)
        if not isinstance(colors, np.ndarray):
            return colors
        labels[core[part]] = colors
    return labels


def _color_component(
    edges: Edges,
    units: Array,
    graph: csr_array,
    labels: Array,
    k: int,
    budget: Budget,
    rng: np.random.Generator,
) -> Verdict:
    """Try tabu search, then HiGHS on the component's knot, then HiGHS on all of it."""
    colors, trouble = tabu_color(graph, k, labels[units], budget, rng)
    if colors is not None:
        return colors
    knot = units[_knot(graph, labels[units], trouble, k, budget, rng)]
    for part in (knot, units) if len(knot) < len(units) else (units,):
        inner = among(edges, part, len(labels))
        local = Edges(inner.rows, np.searchsorted(part, inner.ends), inner.distance)
        colors, proven = assign_exactly(local, _no_quotas(len(part), k), budget, rng)
        if colors is None:
            return Proof.of("search", inner) if proven else None
    return colors


def _knot(
    graph: csr_array,
    colors: Array,
    trouble: Array,
    k: int,
    budget: Budget,
    rng: np.random.Generator,
) -> Array:
    """Shrink a graph that tabu search cannot colour to a small part that still defeats it.

    What refutes a part refutes the whole, and HiGHS is orders of magnitude faster on a knot
    than on a graph that has one somewhere.
    """
    knot, dropped = np.arange(len(colors)), 0.4
    while dropped >= 0.1 and budget.left > 0:
        inner = graph[knot][:, knot]
        heat = trouble + inner @ trouble / (2 * k)
        size = min(int((1 - dropped) * len(knot)), _MAX_KNOT)
        kept = np.sort(np.argsort(-heat, kind="stable")[:size])
        kept = kept[peel(inner[kept][:, kept], k)[0]]
        budget.spend(1000 + inner.nnz / 10)
        found, clashes = tabu_color(inner[kept][:, kept], k, colors[knot[kept]], budget, rng)
        if found is None:
            knot, trouble = knot[kept], clashes
        else:
            dropped /= 2
    return knot


def color_all(
    edges: Edges,
    core_colors: Array,
    incumbent: Array | None,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
) -> Verdict:
    """Extend a colouring of the core to all units, and meet the quotas."""
    graph, core, peeled = _peeled(edges, quotas, budget)
    if _lacks_companions(graph, quotas):
        return Proof.of("sizes", edges)
    # The largest colour class goes to the largest anticluster.
    load = np.bincount(core_colors[core], quotas.mass[core], minlength=quotas.n_clusters)
    rename = np.empty(quotas.n_clusters, np.int64)
    rename[np.argsort(load, kind="stable")] = np.argsort(quotas.upper[:, 0], kind="stable")
    labels = np.full(quotas.n_units, -1)
    labels[core] = rename[core_colors[core]]
    budget.spend(500 + quotas.n_units / 8 + len(peeled) * (2 + quotas.n_clusters / 10))
    starts = [fill(put_back(graph, peeled, labels, quotas, rng), quotas, rng)]
    if incumbent is not None:
        starts.append(incumbent)
    start = min(starts, key=lambda labels: sum(faults(edges, labels, quotas)))
    return meet_quotas(edges, start, quotas, budget, rng)


def _peeled(edges: Edges, quotas: Quotas, budget: Budget) -> tuple[csr_array, Array, Array]:
    budget.spend(300 + len(edges) / 10 + quotas.n_units / 200)
    graph = adjacency(edges, quotas.n_units)
    return graph, *peel(graph, quotas.n_clusters)


def _no_quotas(n_units: int, k: int) -> Quotas:
    bound = np.zeros((k, 1), np.int64)
    return Quotas(np.zeros(n_units, np.int64), csr_array((1, 1), dtype=np.int64), bound, bound)


def _lacks_companions(graph: csr_array, quotas: Quotas) -> bool:
    """Prove, for many small anticlusters, that too few pairs are far apart to fill them.

    Seat each anticluster round a table. Every unit then has c distinct non-neighbours on
    its left, and is among the c on the left of c others. That is a flow.
    """
    n_units = quotas.n_units
    companions = (quotas.lower[:, 0].min() - 1) // quotas.mass.max()
    crowded = 2 * (np.diff(graph.indptr).max() + companions) >= n_units
    if companions < 1 or n_units > _MAX_DENSE_UNITS or not crowded:
        return False
    need = np.full(n_units, companions)
    far = 1 - graph.toarray() - np.eye(n_units, dtype=np.int8)
    return bool(ship(need, far, need).sum() < need.sum())
