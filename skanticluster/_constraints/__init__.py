"""Check the constraints, turn them into quotas, and find labels that meet those."""

from .checks import Constraints, by_row, by_unit, check_constraints
from .codes import encode
from .feasible import feasible_labels, regrouped, set_quotas, verify
from .fill import fill
from .fixed import name_rows
from .meet import meet_quotas
from .quotas import CLASSES, SIZE, Quotas, quotas_for_rows
from .sizes import Sizes, check_hold_out, check_sizes
from .strata import Strata, check_strata

__all__ = [
    "CLASSES",
    "SIZE",
    "Constraints",
    "Quotas",
    "Sizes",
    "Strata",
    "by_row",
    "by_unit",
    "check_constraints",
    "check_hold_out",
    "check_sizes",
    "check_strata",
    "encode",
    "feasible_labels",
    "fill",
    "meet_quotas",
    "name_rows",
    "quotas_for_rows",
    "regrouped",
    "set_quotas",
    "verify",
]
