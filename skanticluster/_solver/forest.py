"""Bipartite threshold graphs: their sides, and the spanning forest that stands for them."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from .._distances import ClosePairs, Edges
from .._typing import Array
from .proof import NO_BOUND, Proof


def sides(ends: Array, n_vertices: int) -> tuple[Array, Array] | None:
    """Return each vertex's component, named by its first vertex, and its side in it.

    Return None if there is an odd cycle. Takes linear time, and a sort of the edge ends.
    """
    vertices, local = _renumber(ends)
    component, side = np.arange(n_vertices), np.zeros(n_vertices, bool)
    if len(vertices):
        even, odd = _double_cover(local, len(vertices))
        if (even == odd).any():
            return None
        _, first, index = np.unique(np.minimum(even, odd), return_index=True, return_inverse=True)
        component[vertices], side[vertices] = vertices[first[index]], even != even[first[index]]
    return component, side


def keep_forest(pairs: ClosePairs) -> ClosePairs:
    """Cut edges down to the minimum spanning forest, ending at the first odd cycle.

    Up to that cycle, every threshold graph has the components and sides of the forest,
    so at most n edges decide all that two anticlusters need. The edge that closes the
    cycle comes last and sets the bound.
    """
    edges = pairs.edges
    vertices, local = _renumber(edges.ends)
    # Ranks from 1: csgraph drops zero weights, and distinct ones make the forest unique.
    ranks = csr_array((np.arange(1.0, len(edges) + 1), tuple(local)), (len(vertices),) * 2)
    forest = np.sort(minimum_spanning_tree(ranks).data.astype(np.int64)) - 1
    even, _ = _double_cover(local[:, forest], len(vertices))
    closing = np.flatnonzero(even[local[0]] == even[local[1]])
    if not len(closing):
        return ClosePairs(edges[forest], pairs.bound)
    kept = np.append(forest[forest < closing[0]], closing[0])
    return ClosePairs(edges[kept], float(edges.weight[closing[0]]))


def odd_cycle(pairs: ClosePairs) -> Proof:
    """Return the cycle that the last edge of `keep_forest`'s result closes, if it does."""
    if pairs.bound == np.inf:
        return NO_BOUND
    edges = pairs.edges
    vertices, local = _renumber(edges.ends)
    forest = csr_array((np.ones(len(edges) - 1), tuple(local[:, :-1])), (len(vertices),) * 2)
    root, vertex = local[:, -1]
    _, parent = breadth_first_order(forest, root, directed=False)
    edge_to_parent = np.zeros(len(vertices), np.int64)
    child = np.where(parent[local[0, :-1]] == local[1, :-1], local[0, :-1], local[1, :-1])
    edge_to_parent[child] = np.arange(len(child))
    cycle = [len(edges) - 1]
    while vertex != root:
        cycle.append(edge_to_parent[vertex])
        vertex = parent[vertex]
    return Proof.of("odd_cycle", edges[np.array(cycle)])


def forest_of(edges: Edges) -> ClosePairs:
    """Apply `keep_forest` to a sorted list that may be empty."""
    return keep_forest(ClosePairs(edges)) if len(edges) else ClosePairs()


def _renumber(ends: Array) -> tuple[Array, Array]:
    vertices, local = np.unique(ends.ravel(), return_inverse=True)
    # csgraph takes 32-bit indices only.
    return vertices, local.reshape(2, -1).astype(np.int32)


def _double_cover(local: Array, n_vertices: int) -> tuple[Array, Array]:
    """Label the two copies of each vertex by component, where every edge changes copies.

    The first copies of two vertices meet exactly if a walk of even length joins them.
    """
    ends = np.append(local[0], local[1]), np.append(local[1], local[0]) + n_vertices
    cover = csr_array((np.ones(len(ends[0])), ends), (2 * n_vertices,) * 2)
    _, component = connected_components(cover, directed=False)
    return component[:n_vertices], component[n_vertices:]
