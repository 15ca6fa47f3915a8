"""Draw study arms at random, among the balanced allocations."""

from .draw import draw_arms
