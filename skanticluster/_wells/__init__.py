"""Plates: which wells they have, and which sample goes where."""

from .assign import assign_wells
from .plate import Plate, read_placed, read_wells
