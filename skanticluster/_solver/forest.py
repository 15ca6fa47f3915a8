"""Bipartite threshold graphs: their sides, and the spanning forest that stands for them."""

from collections import defaultdict

import numpy as np

from .._distances import ClosePairs
from .._typing import Array
from .proof import NO_BOUND, Proof


def sides(ends: Array, n_vertices: int) -> tuple[Array, Array] | None:
    """Return each vertex's component, named by one of its vertices, and its side in it.

    Return None if there is an odd cycle.
    """
    _, moved, odd = _kruskal(ends)
    if odd:
        return None
    place = 2 * np.arange(n_vertices)
    place[list(moved)] = list(moved.values())
    return place >> 1, (place & 1).astype(bool)


def keep_forest(pairs: ClosePairs) -> ClosePairs:
    """Cut sorted edges down to the minimum spanning forest, ending at the first odd cycle.

    Up to that cycle, every threshold graph has the components and sides of the forest,
    so at most n edges decide all that two anticlusters need. The edge that closes the
    cycle comes last and sets the bound.
    """
    kept, _, odd = _kruskal(pairs.edges.ends)
    edges = pairs.edges[np.array(kept, np.int64)]
    return ClosePairs(edges, float(edges.weight[-1]) if odd else pairs.bound)


def _kruskal(ends: Array) -> tuple[list[int], dict[int, int], bool]:
    """Join components edge by edge, tracking their sides, in O(m + n log n).

    Return the edges that joined two components or closed the first odd cycle, the place
    of each vertex that has moved, and whether there is such a cycle. A place is twice
    the component plus the side; every vertex starts as a component of its own.
    """
    kept: list[int] = []
    place: dict[int, int] = {}
    members: dict[int, list[int]] = {}
    # In slices, because the cycle tends to come early.
    for start in range(0, ends.shape[1], 512):
        edges = zip(*ends[:, start : start + 512].tolist(), strict=True)
        for index, (first, second) in enumerate(edges, start):
            one, other = place.get(first, 2 * first), place.get(second, 2 * second)
            if one ^ other == 1:
                continue
            kept.append(index)
            if one == other:
                return kept, place, True
            small = members.pop(one >> 1, [one >> 1])
            large = members.pop(other >> 1, [other >> 1])
            if len(small) > len(large):
                small, large = large, small
            for vertex in small:
                place[vertex] = place.get(vertex, 2 * vertex) ^ one ^ other ^ 1
            large += small
            members[large[0]] = large
    return kept, place, False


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
