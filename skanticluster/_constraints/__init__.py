"""Sizes, strata, groups and links: check them, bound them, and find labels that meet them."""

from .checks import Constraints, check_constraints
from .codes import encode
from .counting import assign_exactly
from .feasible import feasible_labels, set_quotas, verify
from .fill import fill
from .group_limits import quotas_for_groups
from .quotas import Quotas, quotas_for_rows
from .repair import faults, repair
from .sizes import Sizes, check_sizes, check_test_size
from .strata import continuous_strata

__all__ = [
    "Constraints",
    "Quotas",
    "Sizes",
    "assign_exactly",
    "check_constraints",
    "check_sizes",
    "check_test_size",
    "continuous_strata",
    "encode",
    "faults",
    "feasible_labels",
    "fill",
    "quotas_for_groups",
    "quotas_for_rows",
    "repair",
    "set_quotas",
    "verify",
]
