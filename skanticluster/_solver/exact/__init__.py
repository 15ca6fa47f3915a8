"""Exact back ends. Each answers with labels, a refutation, or None for "unknown"."""

from .quotas import meet_quotas
from .sat import color_exactly

__all__ = ["color_exactly", "meet_quotas"]
