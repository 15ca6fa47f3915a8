"""Stage 1: from X and a metric to close pairs and blocks of distances."""

from .base import Distances, tiles
from .edges import LINK, NO_EDGES, Edges
from .features import is_missing
from .graph import NeighborGraph
from .metrics import METRICS, SPARSE_METRICS, make_distances
from .scan import Scanner
from .sieve import ClosePairs

__all__ = [
    "LINK",
    "METRICS",
    "NO_EDGES",
    "SPARSE_METRICS",
    "ClosePairs",
    "Distances",
    "Edges",
    "NeighborGraph",
    "Scanner",
    "is_missing",
    "make_distances",
    "tiles",
]
