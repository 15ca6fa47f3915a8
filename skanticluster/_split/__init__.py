"""The cross-validation splitter, and the one-call splits."""

from .columns import is_pairwise, named_positions
from .hold_out import train_test_split, train_val_test_split
from .splitter import DispersionSplit, GroupDispersionSplit

__all__ = [
    "DispersionSplit",
    "GroupDispersionSplit",
    "is_pairwise",
    "named_positions",
    "train_test_split",
    "train_val_test_split",
]
