"""Many anticlusters, whose threshold graph of about n * k edges is too large to build."""

from .bound import neighborhood_bound
from .dealing import MAX_PAIRS, deal_densest_first
from .reseating import reseat

__all__ = ["MAX_PAIRS", "deal_densest_first", "neighborhood_bound", "reseat"]
