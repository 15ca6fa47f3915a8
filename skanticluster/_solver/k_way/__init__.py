"""Three or more anticlusters."""

from .attempts import color_all, color_core, refute_by_clique

__all__ = ["color_all", "color_core", "refute_by_clique"]
