"""From edges, quotas and links to the best threshold and its proof."""

from .optimum import Solution, maximize_dispersion
from .proof import Certificate
from .search import part_links
from .thresholds import enough
from .two_way import color_two

__all__ = ["Certificate", "Solution", "color_two", "enough", "maximize_dispersion", "part_links"]
