"""From the sizes, capacities and strata that were asked for to quotas that can be met."""

from .constraints import Arguments, Constraints, read_constraints
from .derive import derive_quotas
from .missed_shares import MAX_SILENT_MISS, warn_of_missed_shares
from .size_limits import nearest_sizes
from .sizes import Sizes, read_sizes
from .weights import check_whole_totals
