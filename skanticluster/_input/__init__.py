"""Read X, and the arguments that have a value for each of its rows. Enter at `reader.py`."""

from .reader import Comparison, Input
from .target import positions_repeating, repeats, target_columns, with_decoded_classes
