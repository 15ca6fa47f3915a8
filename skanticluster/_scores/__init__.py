"""Judge any partition, ours or not."""

from .scores import dispersion_score, diversity_score, energy_ratio, moment_ratio, separation_score
from .summaries import (
    MAX_LEVELS,
    anticlusters,
    balance_table,
    largest_difference,
    level_masks,
    ordinary,
    shown_variables,
)
