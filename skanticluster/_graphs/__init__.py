"""Graph algorithms that know nothing of distances or quotas."""

from .adjacency import adjacency, among, around_core, label_counts, neighbors, peel
from .bipartite import Components, join_components, sides
from .cliques import clique_cover, find_clique
from .edges import LINK, NO_EDGES, Edges
from .flow import ship

__all__ = [
    "LINK",
    "NO_EDGES",
    "Components",
    "Edges",
    "adjacency",
    "among",
    "around_core",
    "clique_cover",
    "find_clique",
    "join_components",
    "label_counts",
    "neighbors",
    "peel",
    "ship",
    "sides",
]
