"""The cross-validation splitter, and the one-call splits."""

from .hold_out import train_test_split, train_val_test_split
from .splitter import DispersionSplit, GroupDispersionSplit
