"""Parse the command line, and end: with a report, or with one line and a non-zero status."""

import argparse
import io
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import redirect_stderr
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NoReturn

from .. import __version__
from .commands.arms import flags as arms_flags
from .commands.assign import flags as assign_flags
from .commands.check import flags as check_flags
from .commands.flags import add_reading_flags
from .common.errors import CommandError
from .common.signals import Terminated, ctrl_c_delayed

_FLAGS = {"assign": assign_flags, "arms": arms_flags, "check": check_flags}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        # If standard error is closed, `print` would send the report into the table.
        with redirect_stderr(sys.stderr or io.StringIO()):
            _run(_flags(argv))
    except BrokenPipeError:
        # Nobody reads the report. Python would complain as it flushes that on its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
        return 1
    except OSError as error:
        return _fail(f"Cannot use {error.filename or 'the output'}: {error.strerror or error}.")
    except CommandError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail(
            "The table does not fit into memory. Save only the columns that matter as a new "
            "file, and pass that."
        )
    except Terminated as error:
        return _fail("Terminated.", status=128 + error.args[0])
    except KeyboardInterrupt:
        return _fail("Interrupted.", status=130)
    except Exception:
        traceback.print_exc()
        return _fail("This is a fault of skanticluster. Please report it, with the lines above.")
    return 0


def _run(flags: dict[str, Any]) -> None:
    needed = ["pandas", "openpyxl", "bs4", *["matplotlib"] * ("plot" in flags)]
    if missing := [name.replace("bs4", "beautifulsoup4") for name in needed if not find_spec(name)]:
        raise CommandError(
            f'The command needs {" and ".join(missing)}. Run `pip install ".[cli]"` in a checkout '
            f"of skanticluster, or `pip install {' '.join(missing)}`."
        )
    # Only now, because they import those, and take a second.
    with ctrl_c_delayed():
        from .run import run

        name = flags.pop("command")
        subcommand = import_module(f".commands.{name}.command", __package__)
        if "plot" in flags:
            import_module(".writing.plots", __package__)
    run(subcommand.perform, getattr(_FLAGS[name], name.capitalize())(**flags))


def _flags(argv: Sequence[str] | None) -> dict[str, Any]:
    """Return the flags that are given, by the names of the fields of `Flags`."""
    words = list(sys.argv[1:] if argv is None else argv)
    return vars(_parser().parse_args(words)) | {"words": words}


def _fail(message: str, status: int = 1) -> int:
    print("skanticluster: error:", *message.splitlines(), file=sys.stderr or io.StringIO())
    return status


class _Once(argparse.Action):
    """Store a value, and refuse another, which would otherwise take its place in silence."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if values == "":
            parser.error(f"argument {flag or self.dest}: is empty")
        if getattr(namespace, self.dest, values) != values:
            parser.error(f"argument {flag}: is given twice, and takes only one value")
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # `Flags` holds the defaults.
        super().__init__(argument_default=argparse.SUPPRESS, **settings)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        if message.endswith("required: file"):
            message = "the file is required: name it first, before the flags"
        sys.exit(_fail(f"{message}. See `{self.prog} --help`.", status=2))


def _parser() -> argparse.ArgumentParser:
    def examples(*names: str) -> dict[str, Any]:
        lines = "".join(f"\n  skanticluster {name} {_FLAGS[name].EXAMPLE}" for name in names)
        return {
            "epilog": f"for example:{lines}",
            "formatter_class": argparse.RawDescriptionHelpFormatter,
        }

    about = "Split the rows of a CSV, TSV or xlsx file into parts that are alike."
    parser = _Parser(prog="skanticluster", description=about, **examples(*_FLAGS))
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="{assign,arms,check}")
    for name, flags in _FLAGS.items():
        purpose = flags.PURPOSE
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", **examples(name)
        )
        about_file = "a CSV, TSV or xlsx file with a row of column names, or - for standard input"
        command.add_argument("file", help=about_file)
        flags.add_flags(command)
        add_reading_flags(command)
    return parser
