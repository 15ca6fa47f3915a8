"""Random allocations to study arms, drawn among the well-balanced ones."""

from .draw import draw_arms

__all__ = ["draw_arms"]
