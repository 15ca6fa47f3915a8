"""Pictures of a partition. They need matplotlib, which the `plot` extra installs."""

from ._balance import plot_balance
from ._matching import plot_matching
from ._partition import plot_partition
from ._separation import plot_separation

__all__ = ["plot_balance", "plot_matching", "plot_partition", "plot_separation"]

# So that pickles name this module, and the private ones can move.
plot_balance.__module__ = plot_matching.__module__ = __name__
plot_partition.__module__ = plot_separation.__module__ = __name__
