"""Stage 1: from X and a metric to close pairs and blocks of distances."""

from .base import Distances, centred, chunks, largest_magnitude, tiles
from .features import as_array, as_floats, is_missing, read_features, text_columns
from .geometric import Minkowski
from .graph import NeighborGraph
from .metrics import SPARSE_METRICS, Rows, read_rows
from .precomputed import aligned
from .scan import Scanner
from .sieve import ClosePairs
from .sparse import used_columns

__all__ = [
    "SPARSE_METRICS",
    "ClosePairs",
    "Distances",
    "Minkowski",
    "NeighborGraph",
    "Rows",
    "Scanner",
    "aligned",
    "as_array",
    "as_floats",
    "centred",
    "chunks",
    "is_missing",
    "largest_magnitude",
    "read_features",
    "read_rows",
    "text_columns",
    "tiles",
    "used_columns",
]
