"""Bipartite threshold graphs: their sides, and the spanning forest that stands for them."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._distances import ClosePairs, Edges
from .._typing import Array
from .proof import NO_BOUND, Proof


def sides(ends: Array, n_vertices: int) -> tuple[Array, Array] | None:
    """Return each vertex's component, named by its first vertex, and its side in it.

    Return None if there is an odd cycle. Takes linear time, and a sort of the edge ends.
    """
    component, side = np.arange(n_vertices), np.zeros(n_vertices, bool)
    if not ends.size:
        return component, side
    vertices, local = np.unique(ends.ravel(), return_inverse=True)
    # Two copies of each vertex, with every edge changing copies: the first copies of two
    # vertices are connected exactly if a walk of even length joins them.
    local = local.astype(np.int32)
    across = np.roll(local, len(local) // 2) + len(vertices)
    cover = csr_array((np.ones(len(local)), (local, across)), (2 * len(vertices),) * 2)
    even, odd = connected_components(cover, directed=False)[1].reshape(2, -1)
    if (even == odd).any():
        return None
    _, first, index = np.unique(np.minimum(even, odd), return_index=True, return_inverse=True)
    component[vertices], side[vertices] = vertices[first[index]], even != even[first[index]]
    return component, side


def keep_forest(pairs: ClosePairs) -> ClosePairs:
    """Cut sorted edges down to the minimum spanning forest, ending at the first odd cycle.

    Up to that cycle, every threshold graph has the components and sides of the forest,
    so at most n edges decide all that two anticlusters need. The edge that closes the
    cycle comes last and sets the bound. Kruskal's algorithm, in O(m + n log n).
    """
    place: dict[int, int] = {}  # twice a vertex's component, plus its side
    members: dict[int, list[int]] = {}
    kept = []
    # In slices, because the cycle tends to come early.
    for start in range(0, len(pairs.edges), 512):
        firsts, seconds = pairs.edges.ends[:, start : start + 512].tolist()
        for index, first, second in zip(range(start, start + 512), firsts, seconds, strict=False):
            one, other = place.get(first, 2 * first), place.get(second, 2 * second)
            if one ^ other == 1:
                continue
            kept.append(index)
            if one == other:
                return ClosePairs(pairs.edges[np.array(kept)], float(pairs.edges.weight[index]))
            small, large = (members.setdefault(at >> 1, [at >> 1]) for at in (one, other))
            if len(small) > len(large):
                small, large = large, small
            large += members.pop(small[0])
            for vertex in small:
                place[vertex] = place.get(vertex, 2 * vertex) ^ one ^ other ^ 1
    return ClosePairs(pairs.edges[np.array(kept, np.int64)], pairs.bound)


def odd_cycle(pairs: ClosePairs) -> Proof:
    """Return the cycle that the last edge of `keep_forest`'s result closes, if it does."""
    if pairs.bound == np.inf:
        return NO_BOUND
    *forest, (start, goal) = pairs.edges.ends.T.tolist()
    around = defaultdict(list)
    for index, (first, second) in enumerate(forest):
        around[first].append((second, index))
        around[second].append((first, index))
    reached_from, stack = {start: (start, -1)}, [start]
    while goal not in reached_from:
        vertex = stack.pop()
        for other, index in around[vertex]:
            if other not in reached_from:
                reached_from[other] = vertex, index
                stack.append(other)
    cycle = [len(forest)]
    while goal != start:
        goal, index = reached_from[goal]
        cycle.append(index)
    return Proof.of("odd_cycle", pairs.edges[np.array(cycle)])
