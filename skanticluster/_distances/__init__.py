"""From X and a metric to close pairs and blocks of distances."""

from .base import Distances, centred, largest_magnitude
from .geometric import Minkowski
from .graph import NeighborGraph
from .metrics import SPARSE_METRICS, Rows, read_rows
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
    "centred",
    "largest_magnitude",
    "read_rows",
    "used_columns",
]
