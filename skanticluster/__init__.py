"""Maximum-dispersion anticlustering and data splitting for scikit-learn."""

from ._arms import draw_arms
from ._connected import connected_groups
from ._estimators import Anticlustering, MaxDispersionBipartitioner, MaxDispersionPartitioner
from ._hold_out import train_test_split, train_val_test_split
from ._scores import dispersion_score, diversity_score, energy_ratio, moment_ratio
from ._split import DispersionSplit
from ._summaries import balance_table
from ._tables import TableEncoder
from ._two_color import two_color

__version__ = "0.3.0"

__all__ = [
    "Anticlustering",
    "DispersionSplit",
    "MaxDispersionBipartitioner",
    "MaxDispersionPartitioner",
    "TableEncoder",
    "balance_table",
    "connected_groups",
    "dispersion_score",
    "diversity_score",
    "draw_arms",
    "energy_ratio",
    "moment_ratio",
    "train_test_split",
    "train_val_test_split",
    "two_color",
]
