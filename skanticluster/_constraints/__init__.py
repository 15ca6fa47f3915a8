"""Check the constraints, turn them into quotas, and find labels that meet those."""

from .checks import Constraints, by_row, by_unit, check_constraints
from .codes import encode
from .counting import assign_exactly
from .feasible import feasible_labels, regrouped, set_quotas, verify
from .fill import fill
from .fixed import name_rows
from .quotas import Quotas, quotas_for_rows
from .repair import faults, repair
from .sizes import Sizes, check_hold_out, check_sizes

__all__ = [
    "Constraints",
    "Quotas",
    "Sizes",
    "assign_exactly",
    "by_row",
    "by_unit",
    "check_constraints",
    "check_hold_out",
    "check_sizes",
    "encode",
    "faults",
    "feasible_labels",
    "fill",
    "name_rows",
    "quotas_for_rows",
    "regrouped",
    "repair",
    "set_quotas",
    "verify",
]
