"""The flags of `check`."""

import argparse
from dataclasses import dataclass

from ..flags import COLUMNS, Flags

PURPOSE = "show how alike the parts in an existing column are"
EXAMPLE = "plates.xlsx --by part --plot balance.png"


@dataclass(frozen=True, kw_only=True)
class Check(Flags):
    by: str


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--by", required=True, metavar="COL", help="the column of the parts")
    add(
        "--together",
        **COLUMNS,
        help="check that these ids are whole, as in --plot's random splits",
    )
