"""Stage 2: from edges, quotas and links to the best threshold and its proof."""

from .budget import Budget
from .forest import sides
from .group_quotas import quotas_for_groups
from .optimum import Solution, solve
from .proof import Certificate
from .quotas import Quotas, apportion, quotas_for_rows
from .two_way import color_two

__all__ = [
    "Budget",
    "Certificate",
    "Quotas",
    "Solution",
    "apportion",
    "color_two",
    "quotas_for_groups",
    "quotas_for_rows",
    "sides",
    "solve",
]
