"""Make the anticlusters alike, within the constraints and the dispersion."""

from .balancer import Balancer
from .columns import moment_columns, sums_by
from .conflicts import Conflicts
from .lengths import Lengths
from .objectives import OBJECTIVES, make_objective

__all__ = [
    "OBJECTIVES",
    "Balancer",
    "Conflicts",
    "Lengths",
    "make_objective",
    "moment_columns",
    "sums_by",
]
