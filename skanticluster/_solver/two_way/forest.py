"""The spanning forest that stands for every bipartite threshold graph."""

from collections import defaultdict

import numpy as np

from ..._distances import ClosePairs
from ..._graphs import join_components
from ..proof import NO_BOUND, Proof


def keep_forest(pairs: ClosePairs) -> ClosePairs:
    """Cut sorted edges down to the minimum spanning forest, ending at the first odd cycle.

    Up to that cycle, every threshold graph has the components and sides of the forest,
    so at most n edges decide all that two anticlusters need. The edge that closes the
    cycle comes last and sets the bound.
    """
    kept, _, odd = join_components(pairs.edges.ends)
    edges = pairs.edges[np.array(kept, np.int64)]
    return ClosePairs(edges, float(edges.distance[-1]) if odd else pairs.bound)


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
