"""The flags of `arms`."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass

from ..flags import COLUMNS, WritingFlags, add_writing_flags, count

PURPOSE = "allocate the rows to study arms at random, among the balanced allocations"
EXAMPLE = "patients.csv --ratio 2 1 --stratify site -o arms.xlsx"


@dataclass(frozen=True, kw_only=True)
class Arms(WritingFlags):
    ratio: Sequence[int] = (1, 1)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ratio", type=count, nargs="+", metavar="N", help="(default: 1 1)")
    add("--stratify", **COLUMNS, help="keep the ratio within each class of these columns")
    add("--together", **COLUMNS, help="draw whole the clusters that share an id in any of these")
    add_writing_flags(parser, about_seed="repeats a draw (default: a new one, printed)")
