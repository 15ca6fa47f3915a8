"""The flags that several subcommands have. Each one's field holds its default."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}


@dataclass(frozen=True, kw_only=True)
class Flags:
    # All that was typed after the program's name.
    words: Sequence[str] = ()
    file: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    missing: Sequence[str] = ()
    header: int | None = None
    rows: Sequence[range] = ()
    exclude: str = ""
    classes: Sequence[str] = ()
    use: Sequence[str] = ()
    ignore: Sequence[str] = ()
    together: Sequence[str] = ()
    plot: str = ""


@dataclass(frozen=True, kw_only=True)
class WritingFlags(Flags):
    stratify: Sequence[str] = ()
    seed: int | None = None
    output: str = "-"
    column: str = "part"
    overwrite: bool = False


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the columns and the file")
    add = group.add_mutually_exclusive_group().add_argument
    add("--use", **COLUMNS, help="compare only these columns (default: all but names and ids)")
    add("--ignore", **COLUMNS, help="leave these columns out")
    add = group.add_argument
    add("--plot", metavar="FILE", help="draw the balance, and any plates, as PNG, PDF or SVG")
    add("--classes", **COLUMNS, help="read these columns as classes, even if they hold numbers")
    add(
        "--missing", nargs="+", action="extend", metavar="VALUE", help="codes for gaps, such as 999"
    )
    add("--header", type=count, metavar="ROW", help="the row of the column names")
    add("--rows", type=ranges, action="extend", metavar="4-27,30", help="the rows of the samples")
    add(
        "--exclude",
        metavar="COL",
        help="rows with anything here are no samples, and keep their wells",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is unclear")
    add("--dates", choices=["dmy", "mdy"], help="whether 01/02/2026 has the day or the month first")


def add_writing_flags(parser: argparse.ArgumentParser, about_seed: str) -> None:
    add = parser.add_argument_group("the result").add_argument
    add("-o", "--output", metavar="FILE", help="where to write it (default: standard output)")
    add("--column", metavar="NAME", help="the new column (default: part)")
    add("--overwrite", action="store_true", help="allow replacing the input, or a column of it")
    add("--seed", type=_seed, metavar="N", help=about_seed)


def count(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 2**31):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def ranges(text: str) -> list[range]:
    found = [re.fullmatch(r"\s*(\d{1,9})(?:[-:](\d{1,9}))?\s*", each) for each in text.split(",")]
    spans = [range(int(each[1]), int(each[2] or each[1]) + 1) for each in found if each]
    if len(spans) < len(found) or not all(each and each[0] > 0 for each in spans):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 4-27,30, with numbers from 1")
    return spans


def _seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**32):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {2**32 - 1}")
    return int(text)
