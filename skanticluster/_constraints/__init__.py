"""Read the caller's constraints, and express them as quotas. Nothing here searches."""

from .connected import connected_groups
from .constraints import Arguments, Constraints, read_constraints
from .ids import codes_of, combine, read_columns, read_groups, read_labels
from .links import are_pairs, read_cannot_link
from .quotas import CLASSES, LOAD, Quotas, classes_by_unit, quotas_for_rows
from .sizes import Sizes, apportion, floor_and_ceiling, giant_group_note, no_room, read_sizes
from .strata import MAX_LEVELS, Strata, has_classes, read_strata, read_strata_of_draw
from .weights import WEIGHT_TOLERANCE, Weights, check_whole_totals, no_room_for_weight
