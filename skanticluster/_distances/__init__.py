"""Stage 1: from X and a metric to close pairs and blocks of distances."""

from .base import Distances, chunks, tiles
from .features import as_array, as_floats, is_missing, text_columns
from .graph import NeighborGraph
from .metrics import SPARSE_METRICS, make_distances
from .precomputed import aligned
from .scan import Scanner
from .sieve import ClosePairs

__all__ = [
    "SPARSE_METRICS",
    "ClosePairs",
    "Distances",
    "NeighborGraph",
    "Scanner",
    "aligned",
    "as_array",
    "as_floats",
    "chunks",
    "is_missing",
    "make_distances",
    "text_columns",
    "tiles",
]
