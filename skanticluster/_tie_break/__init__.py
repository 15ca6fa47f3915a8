"""Stage 3: among the partitions that keep the dispersion, pick a representative one."""

from .representative import balance

__all__ = ["balance"]
