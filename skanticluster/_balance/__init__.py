"""Make the anticlusters alike: within the constraints and the dispersion, or by a random draw."""

from .likeness import Likeness
from .moments import class_columns, kplus_columns, principal_axes, weighted
from .objectives import OBJECTIVES, ObjectiveInputs, make_objective
from .rerandomization import draw_arms
from .swap_constraints import Conflicts
from .swap_search import SwapSearch

__all__ = [
    "OBJECTIVES",
    "Conflicts",
    "Likeness",
    "ObjectiveInputs",
    "SwapSearch",
    "class_columns",
    "draw_arms",
    "kplus_columns",
    "make_objective",
    "principal_axes",
    "weighted",
]
