"""The flags of `assign`."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..flags import COLUMNS, WritingFlags, add_writing_flags, count, ranges

PURPOSE = "split the rows into parts that are alike, such as batches, plates or teams"
EXAMPLE = "samples.xlsx --wells A01:H11 --stratify diagnosis --together subject -o plates.xlsx"


@dataclass(frozen=True, kw_only=True)
class Assign(WritingFlags):
    # The parts.
    parts: int | None = None
    sizes: Sequence[float] | None = None
    capacity: float = 0
    wells: str = ""
    compact: bool = False
    blind: bool | None = None
    label: str = ""
    closed: Sequence[range] = ()
    # The rules.
    match_classes: bool = False
    apart: Sequence[str] = ()
    fixed: str = ""
    size_by: str = ""
    # The search.
    weight: Sequence[tuple[str, float]] = ()
    objective: str = "kplus"
    slack: Any = "auto"
    effort: float = 1


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the parts (give one of these)")
    group.add_argument("--parts", type=count, metavar="K", help="K parts of equal size")
    add = group.add_mutually_exclusive_group().add_argument
    add("--sizes", type=float, nargs="+", metavar="N", help="parts of these sizes, or fractions")
    fewest = "as few parts as will do, or with --parts so many,"
    listed = "rectangles and single wells, such as B01:H01,A02:H11,H12"
    add("--capacity", type=_amount, metavar="N", help=f"{fewest} of at most N rows")
    add("--wells", metavar="A01:H11", help=f"{fewest} each a plate with these wells: {listed}")

    add = parser.add_argument_group("rules").add_argument
    add("--stratify", **COLUMNS, help="give each part its share of each class in these columns")
    add(
        "--match-classes",
        action="store_true",
        help="also make each of those classes alike across the parts; not for a model's target",
    )
    add("--together", **COLUMNS, help="keep rows together that share an id in any of these")
    add("--apart", **COLUMNS, help="put rows apart that share an id in any of these")
    add("--fixed", metavar="COL", help="keep the parts given here, and their wells; a gap is free")
    add(
        "--closed",
        type=lambda text: [range(0)] if text == "none" else ranges(text),
        action="extend",
        metavar="1-3,5",
        help="these parts take no new rows (default: as in the record; or none)",
    )
    add(
        "--blind",
        action=argparse.BooleanOptionalAction,
        help="show no classes on the maps, the list and the picture (default: as in the record)",
    )
    add("--label", metavar="COL", help="name the samples on the maps by this column")
    add("--compact", action="store_true", help="fill whole columns of a plate, from the left")
    add("--size-by", metavar="COL", help="let sizes and capacity count this total, and not rows")

    add = parser.add_argument_group("the search").add_argument
    add(
        "--weight",
        nargs="+",
        action="extend",
        metavar="COL=W",
        type=_weight,
        help="let a column count W times as much as the others",
    )
    add(
        "--objective",
        choices=["kplus", "moments", "representative", "variance", "diversity", "random"],
        metavar="NAME",
        help="what to make alike: kplus (means and spreads; the default), moments (also skewness "
        "and correlations), representative (whole distributions), variance (means), diversity "
        "or random",
    )
    add(
        "--slack",
        type=_slack,
        help="how much of the distance between the closest rows of a part to give up for balance, "
        "from 0 to 1 (default: auto, only as needed)",
    )
    add("--effort", type=float, help="how long to search, relative to the default of 1")
    add_writing_flags(parser, about_seed="chooses among equally good results (default: 0)")


def _amount(text: str) -> float:
    if not (re.fullmatch(r"\d+(\.\d+)?([eE][-+]?\d+)?", text) and 0 < float(text) < float("inf")):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0, such as 24 or 1.5")
    return float(text)


def _slack(text: str) -> Any:
    try:
        if text == "auto":
            return text
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither auto nor a number") from None


def _weight(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        weight = float(number.replace(",", "."))
    except ValueError:
        weight = -1
    if not (name and 0 <= weight < float("inf")):
        raise argparse.ArgumentTypeError(f"{text!r} is not like age=4, with a weight of at least 0")
    return name, weight
