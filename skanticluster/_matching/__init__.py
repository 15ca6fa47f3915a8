"""Select matched sets from a pool of rows."""

from .match import match_sets
from .table import STAGES, compared, matching_table
