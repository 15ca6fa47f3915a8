"""Read X, and the arguments that have a value for each of its rows. Enter at `reader.py`."""

from .connected import connected_groups
from .fixed import (
    check_none_is_empty,
    fixed_units,
    n_spare_units,
    read_fixed,
    with_anchor_links,
    with_anchors,
)
from .ids import codes_of, combine, read_columns, read_groups, read_labels
from .links import links_between, read_cannot_link
from .reader import Comparison, Input
from .strata import MAX_LEVELS, Strata, read_strata, read_strata_of_draw
from .target import positions_repeating, repeats, sources_of, target_columns, with_decoded_classes
