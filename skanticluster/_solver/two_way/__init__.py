"""Two anticlusters: the paper's method."""

from .coloring import color_two
from .forest import keep_forest, odd_cycle

__all__ = ["color_two", "keep_forest", "odd_cycle"]
