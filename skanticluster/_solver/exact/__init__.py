"""Exact back ends. Each answers with labels, a refutation, or None for "unknown"."""

from .quotas import meet_quotas

__all__ = ["meet_quotas"]
