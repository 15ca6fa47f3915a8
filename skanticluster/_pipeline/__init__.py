"""Run the stages in order. Start reading at `partition.partition`."""

from .options import Options, check_objective, check_options, check_tie_break
from .partition import partition, partition_again
from .search import Result
