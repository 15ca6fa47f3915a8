"""Make the anticlusters alike, within the constraints and the dispersion."""

from .likeness import Likeness
from .moments import (
    capped,
    class_columns,
    dense,
    kplus_columns,
    principal_axes,
    standardized,
    weighted,
)
from .objectives import OBJECTIVES, ObjectiveInputs, make_objective
from .swap_constraints import Conflicts
from .swap_search import SwapSearch
