"""The command's flags, and how it ends: with a report, or with one line and a non-zero status."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, NoReturn

from .. import __version__

_EXAMPLES = {
    "assign": "samples.xlsx --wells A01:H11 --stratify diagnosis --together subject -o plates.xlsx",
    "arms": "patients.csv --ratio 2 1 --stratify site -o arms.csv",
    "check": "plates.xlsx --by part --plot balance.png",
}
_PURPOSES = {
    "assign": "split the rows into parts that are alike, such as batches, plates or teams",
    "arms": "allocate the rows to study arms at random, among the balanced allocations",
    "check": "show how alike the parts in an existing column are",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = _parser().parse_args(argv)
    needed = ["pandas", "openpyxl", *["matplotlib"] * bool(args.plot)]
    if missing := [name for name in needed if find_spec(name) is None]:
        return _fail(
            f'The command needs {" and ".join(missing)}. Run `pip install ".[cli]"` in a checkout '
            f"of skanticluster, or `pip install {' '.join(missing)}`."
        )
    from .commands import run  # Only now, because it imports those.
    from .request import Request

    try:
        run(Request(**{flag: value for flag, value in vars(args).items() if value is not None}))
    except BrokenPipeError:
        # The reader has seen enough. Python would complain as it flushes the output on its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"Cannot use {error.filename or 'the output'}: {error.strerror or error}.")
    except ValueError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("The table does not fit into memory. Pass fewer columns with --use.")
    except KeyboardInterrupt:
        return _fail("Interrupted.", status=130)
    return 0


def _fail(message: str, status: int = 1) -> int:
    print("skanticluster: error:", *message.splitlines(), file=sys.stderr)
    return status


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        sys.exit(_fail(f"{message}. See `{self.prog} --help`.", status=2))


def _parser() -> argparse.ArgumentParser:
    def examples(*names: str) -> dict[str, Any]:
        lines = "".join(f"\n  skanticluster {name} {_EXAMPLES[name]}" for name in names)
        return {
            "epilog": f"for example:{lines}",
            "formatter_class": argparse.RawDescriptionHelpFormatter,
        }

    about = "Split the rows of a CSV, TSV or xlsx file into parts that are alike."
    parser = _Parser(prog="skanticluster", description=about, **examples(*_EXAMPLES))
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="{assign,arms,check}")
    for name, add_flags in [
        ("assign", _assign_flags),
        ("arms", _arms_flags),
        ("check", _check_flags),
    ]:
        purpose = _PURPOSES[name]
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", **examples(name)
        )
        command.add_argument("file", help="a CSV, TSV or xlsx file with a row of column names")
        add_flags(command)
        _reading_flags(command)
    return parser


def _assign_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the parts (give one of these)")
    group.add_argument("--parts", type=_count, metavar="K", help="K parts of equal size")
    add = group.add_mutually_exclusive_group().add_argument
    add("--sizes", type=float, nargs="+", metavar="N", help="parts of these sizes, or fractions")
    fewest = "as few parts as will do, or with --parts so many,"
    add("--capacity", type=_count, metavar="N", help=f"{fewest} of at most N rows")
    add("--wells", metavar="A01:H11", help=f"{fewest} each a plate with these wells")

    add = parser.add_argument_group("rules").add_argument
    add("--stratify", **_COLUMNS, help="give each part its share of each class in these columns")
    add("--together", **_COLUMNS, help="keep rows together that share an id in any of these")
    add("--apart", metavar="COL", help="put rows that share an id here into different parts")
    add("--fixed", metavar="COL", help="keep the parts given here; an empty cell is free")

    add = parser.add_argument_group("the search").add_argument
    add(
        "--weight",
        default=[],
        nargs="+",
        action="extend",
        metavar="COL=W",
        type=_weight,
        help="let a column count W times as much as the others",
    )
    add(
        "--objective",
        default="kplus",
        choices=["kplus", "moments", "representative", "variance", "diversity", "random"],
        metavar="NAME",
        help="what to make alike: kplus (means and spreads; the default), moments (also skewness "
        "and correlations), representative (whole distributions), variance (means), diversity "
        "or random",
    )
    add(
        "--slack",
        type=_slack,
        default="auto",
        help="how much of the distance between the closest rows of a part to give up for balance, "
        "from 0 to 1 (default: auto, only as needed)",
    )
    add("--effort", type=float, default=1, help="how long to search, relative to the default of 1")
    _writing_flags(parser, seed=0, about_seed="chooses among equally good results (default: 0)")


def _arms_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ratio", type=_count, nargs="+", default=[1, 1], metavar="N", help="(default: 1 1)")
    add("--stratify", **_COLUMNS, help="keep the ratio within each class of these columns")
    _writing_flags(parser, seed=None, about_seed="repeats a draw (default: a new one, printed)")


def _check_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", required=True, metavar="COL", help="the column of the parts")


def _writing_flags(parser: argparse.ArgumentParser, seed: int | None, about_seed: str) -> None:
    add = parser.add_argument_group("the result").add_argument
    add("-o", "--output", metavar="FILE", help="where to write it (default: standard output)")
    add("--column", default="part", metavar="NAME", help="the new column (default: part)")
    add("--overwrite", action="store_true", help="allow replacing the input, or a column of it")
    add("--seed", type=_seed, default=seed, metavar="N", help=about_seed)


def _reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the columns and the file")
    add = group.add_mutually_exclusive_group().add_argument
    add("--use", **_COLUMNS, help="compare only these columns (default: all but names and ids)")
    add("--ignore", **_COLUMNS, help="leave these columns out")
    add = group.add_argument
    add("--plot", metavar="FILE", help="draw the balance, and any plates, as PNG, PDF or SVG")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is unclear")
    add("--dates", choices=["dmy", "mdy"], help="whether 01/02/2026 has the day or the month first")


_COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COL"}


def _count(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 2**31):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**32):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {2**32 - 1}")
    return int(text)


def _slack(text: str) -> Any:
    try:
        return text if text == "auto" else float(text)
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
