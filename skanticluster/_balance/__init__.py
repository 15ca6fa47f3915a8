"""Make the anticlusters alike, within the constraints and the dispersion."""

from .balancer import Balancer
from .conflicts import Conflicts
from .global_columns import moment_columns, standardized, sums_by
from .likeness import Likeness
from .objectives import OBJECTIVES, Objective, make_objective
from .sources import Sources

__all__ = [
    "OBJECTIVES",
    "Balancer",
    "Conflicts",
    "Likeness",
    "Objective",
    "Sources",
    "make_objective",
    "moment_columns",
    "standardized",
    "sums_by",
]
