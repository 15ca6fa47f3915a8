"""From X and a metric to close pairs and blocks of distances."""

from .base import Distances
from .binary import is_binary
from .close_pairs import ClosePairs
from .equal_rows import equal_row_ids, repeats_in_groups
from .geometric import Minkowski
from .metrics import SPARSE_METRICS, Rows, is_symmetric, read_rows
from .nearest import nearest_distances
from .precomputed import NeighborGraph
from .scan import Scanner
from .single_linkage import linked_groups, linking_forest
from .sparse import used_columns
