"""The steps that every subcommand takes, and what it hands over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..._tables.cell import Cell
from ..common.errors import CommandError
from ..common.log import Log
from ..files import STANDARD, is_same_file
from ..reading.rules import Rules
from ..reading.table import Table, read_table
from ..reading.variables import Variables, choose_variables
from .flags import Flags
from .plates import Plates

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


class Inputs(NamedTuple):
    table: Table
    rules: Rules
    variables: Variables


@dataclass(frozen=True)
class Output:
    """The table that is to be written, and its record."""

    path: str
    # The new columns. The first holds the parts.
    columns: dict[str, list[Cell]]
    seed: int
    # For a methods section. Each clause is stated only if it holds.
    methods: str
    # Whether the parts that the first column held stay as they are.
    keeps_parts: bool = False
    # The name under which to keep the old file at `path`.
    kept_as: Path | None = None


@dataclass(frozen=True)
class Outcome:
    inputs: Inputs
    # Each sample's part as it is shown, under the name of its column.
    parts: pd.Series
    summary: list[str] = field(default_factory=list)
    output: Output | None = None
    plates: Plates | None = None


class Roles(NamedTuple):
    """The columns that the flags name."""

    # Those that the caller wants balanced.
    named: list[str]
    # Those that serve a rule or are to be ignored, and so are no variables; each with its flag.
    excluded: dict[str, str]

    @staticmethod
    def of(flags: Flags, named: Sequence[str], rules: Mapping[str, Sequence[str]]) -> "Roles":
        by_flag = {"--together": flags.together, **rules}
        by_flag |= {"--exclude": [flags.exclude], "--ignore": flags.ignore}
        excluded = {name: flag for flag, names in by_flag.items() for name in names if name}
        return Roles([*flags.use, *flags.classes, *named], excluded)


def check_plot(flags: Flags) -> None:
    if flags.plot:
        check_path(flags, "--plot", flags.plot)
    if flags.plot and Path(flags.plot).suffix.lower() not in _PICTURE_SUFFIXES:
        raise CommandError(
            f"--plot must end in one of {', '.join(_PICTURE_SUFFIXES)}; got {flags.plot}."
        )


def check_path(flags: Flags, flag: str, name: str, may_overwrite: bool = False) -> None:
    if name == STANDARD:
        return
    if (path := Path(name)).is_dir() or not path.parent.is_dir():
        raise CommandError(
            f"{flag} {name} is not a file in a folder that exists. Correct the path."
        )
    if is_same_file(path, flags.file) and not may_overwrite:
        overwrite = ", or --overwrite" * (flag == "-o")
        raise CommandError(
            f"{flag} {name} would overwrite the input. Pass another name{overwrite}."
        )


def open_table(flags: Flags, roles: Roles, log: Log, *further: str) -> Table:
    """Read the file. The columns that the flags name help to find the table in it."""
    table = read_table(
        flags.file,
        log,
        [*roles.named, *roles.excluded, *filter(None, further)],
        sheet=flags.sheet,
        encoding=flags.encoding,
        decimal=flags.decimal,
        dates=flags.dates,
        header=flags.header,
        rows=flags.rows,
    )
    table.missing = flags.missing
    return table


def read_variables(
    flags: Flags, table: Table, roles: Roles, rules: Rules, replaced: Sequence[int] = ()
) -> Variables:
    """Choose the columns to balance, and refuse the flags that would then do nothing."""
    excluded = {table.position(name): flag for name, flag in roles.excluded.items()}
    for position in map(table.position, flags.use):
        if excluded.get(position) in ("--together", "--apart"):
            del excluded[position]
    excluded = dict.fromkeys(replaced, "holds the result") | excluded
    named = set(map(table.position, roles.named))
    for position in table.columns_computed_from(replaced) - named:
        excluded.setdefault(position, "computed from a column that is replaced")

    given = {at: values for at, values in rules.stratify.items() if values.dtype == "category"}
    given |= {at: table.variable(at).classes() for at in map(table.position, flags.classes)}
    variables = choose_variables(table, table.log, named, excluded, bool(flags.use), given)
    require_used(table, variables, "--classes", flags.classes)
    table.warn_of_unused_codes()
    table.log.row_numbers = table.row_numbers
    return variables


def require_a_task(inputs: Inputs) -> None:
    table, rules, variables = inputs
    if not (variables.used or rules.stratify or rules.together or rules.apart or rules.size_by):
        table.refuse_one_column()
        reasons = [f"{name}: {why}" for name, why in variables.left_out.items()]
        raise CommandError(
            f"No column is left to balance ({'; '.join(reasons[:20])}). Name some with --use."
        )


def require_used(table: Table, variables: Variables, flag: str, names: Sequence[str]) -> None:
    for name in names:
        if table.position(name) not in variables.used:
            why = variables.left_out[table.named(name).name]
            raise CommandError(f"{flag} names {name!r}, which is left out ({why}). Drop it there.")
