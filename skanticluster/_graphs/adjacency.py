"""Threshold graphs as adjacency matrices, and their k-cores."""

import numpy as np
from scipy.sparse import csr_array

from .._typing import Array
from .edges import Edges


def adjacency(edges: Edges, n_units: int) -> csr_array:
    """Return the symmetric adjacency matrix of distinct edges."""
    first, second = edges.ends.astype(np.int32)
    ends = np.append(first, second), np.append(second, first)
    return csr_array((np.ones(2 * len(edges), np.int8), ends), shape=(n_units, n_units))


def neighbors(graph: csr_array, vertex: int) -> Array:
    return graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]]


def label_counts(graph: csr_array, labels: Array, n_labels: int) -> Array:
    """Count each vertex's neighbours by label."""
    vertex = np.repeat(np.arange(len(labels)), np.diff(graph.indptr))
    flat = np.bincount(vertex * n_labels + labels[graph.indices], minlength=len(labels) * n_labels)
    return flat.reshape(-1, n_labels)


def among(edges: Edges, units: Array, n_units: int) -> Edges:
    """Return the edges with both ends in `units`."""
    member = np.zeros(n_units, bool)
    member[units] = True
    return edges[member[edges.ends[0]] & member[edges.ends[1]]]


def peel(graph: csr_array, k: int, kept: Array) -> tuple[Array, Array]:
    """Remove vertices with fewer than k neighbours for as long as there are any, but not `kept`.

    Return the k-core and the removed vertices in order, without the isolated ones. Any
    k-colouring of the core extends to them in reverse order. Takes linear time.
    """
    degree = np.diff(graph.indptr).astype(np.int64)
    degree[kept] += k
    frontier = np.flatnonzero((degree > 0) & (degree < k))
    removed = []
    while len(frontier) > 64:
        removed.append(frontier)
        touched = graph[frontier].indices
        touched, lost = np.unique(touched[degree[touched] >= k], return_counts=True)
        degree[touched] -= lost
        frontier = touched[degree[touched] < k]
    # A chain unravels from its ends, which would take the loop above a pass per vertex.
    queue = frontier.tolist()
    for vertex in queue:
        touched = neighbors(graph, vertex)
        degree[touched] -= 1
        queue += touched[degree[touched] == k - 1].tolist()
    return np.flatnonzero(degree >= k), np.concatenate([*removed, np.array(queue, np.int64)])
