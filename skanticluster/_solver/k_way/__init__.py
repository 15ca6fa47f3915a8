"""Three or more anticlusters, on the threshold graph."""

from .attempts import refute_by_clique
from .search import KWaySearch

__all__ = ["KWaySearch", "refute_by_clique"]
