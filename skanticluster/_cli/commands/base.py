"""What every subcommand is: the flags for reading a table, and a way to an outcome."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..._tables.cell import Cell
from ..common.errors import CommandError
from ..common.log import Log
from ..files import STANDARD, is_same_file
from ..reading.rules import Rules, without_excluded
from ..reading.table import Table, read_table
from ..reading.variables import Variables, choose_variables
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
    # Each sample's part as it is shown, under the name of its column.
    parts: pd.Series
    summary: list[str] = field(default_factory=list)
    output: Output | None = None
    plates: Plates | None = None


@dataclass(frozen=True, kw_only=True)
class Command(ABC):
    """One field for each flag, with its default."""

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

    def check_flags(self) -> None:
        """Refuse, before any search, the flags that could not be followed after it."""
        if not self.plot:
            return
        self._check_path("--plot", self.plot)
        if Path(self.plot).suffix.lower() not in _PICTURE_SUFFIXES:
            raise CommandError(
                f"--plot must end in one of {', '.join(_PICTURE_SUFFIXES)}; got {self.plot}."
            )

    def read(self, log: Log) -> Inputs:
        table = read_table(
            self.file,
            log,
            self._wanted_columns,
            sheet=self.sheet,
            encoding=self.encoding,
            decimal=self.decimal,
            dates=self.dates,
            header=self.header,
            rows=self.rows,
        )
        table.missing = self.missing
        if self.exclude:
            table = without_excluded(table, self.exclude, log)
        rules = self._read_rules(table, log)
        variables = self._read_variables(table, rules, log)
        table.warn_of_unused_codes()
        if not (variables.used or self._has_a_rule(rules)):
            table.refuse_one_column()
            reasons = [f"{name}: {why}" for name, why in variables.left_out.items()]
            raise CommandError(
                f"No column is left to balance ({'; '.join(reasons[:20])}). Name some with --use."
            )
        return Inputs(table, rules, variables)

    @abstractmethod
    def perform(self, inputs: Inputs, log: Log) -> Outcome:
        """Call the library."""

    @abstractmethod
    def _read_rules(self, table: Table, log: Log) -> Rules:
        """Refuse a rule that cannot be followed, and warn of one that does nothing."""

    @property
    def _named_columns(self) -> list[str]:
        """Those that the caller wants balanced."""
        return [*self.use, *self.classes]

    @property
    def _roles(self) -> dict[str, Sequence[str]]:
        """By flag, the columns that serve a rule and so are no variables."""
        return {"--together": self.together}

    @property
    def _excluded_columns(self) -> dict[str, str]:
        roles = self._roles | {"--exclude": [self.exclude], "--ignore": self.ignore}
        return {name: flag for flag, names in roles.items() for name in names if name}

    @property
    def _wanted_columns(self) -> list[str]:
        return [*self._named_columns, *self._excluded_columns]

    def _replaced_columns(self, table: Table, log: Log) -> list[int]:
        """Return the columns of the file that get new values, if the caller allows that."""
        return []

    def _has_a_rule(self, rules: Rules) -> bool:
        return bool(rules.stratify or rules.together or rules.apart or rules.size_by)

    def _read_variables(self, table: Table, rules: Rules, log: Log) -> Variables:
        """Choose the columns to balance, and refuse the flags that would then do nothing."""
        excluded = {table.position(name): flag for name, flag in self._excluded_columns.items()}
        for position in map(table.position, self.use):
            if excluded.get(position) in ("--together", "--apart"):
                del excluded[position]
        replaced = self._replaced_columns(table, log)
        excluded = dict.fromkeys(replaced, "holds the result") | excluded
        named = set(map(table.position, self._named_columns))
        for position in table.columns_computed_from(replaced) - named:
            excluded.setdefault(position, "computed from a column that is replaced")

        given = {at: values for at, values in rules.stratify.items() if values.dtype == "category"}
        given |= {at: table.variable(at).classes() for at in map(table.position, self.classes)}
        variables = choose_variables(table, log, named, excluded, bool(self.use), given)
        require_used(table, variables, "--classes", self.classes)
        return variables

    def _check_path(self, flag: str, name: str, may_overwrite: bool = False) -> None:
        if name == STANDARD:
            return
        if (path := Path(name)).is_dir() or not path.parent.is_dir():
            raise CommandError(
                f"{flag} {name} is not a file in a folder that exists. Correct the path."
            )
        if is_same_file(path, self.file) and not may_overwrite:
            overwrite = ", or --overwrite" * (flag == "-o")
            raise CommandError(
                f"{flag} {name} would overwrite the input. Pass another name{overwrite}."
            )


def require_used(table: Table, variables: Variables, flag: str, names: Sequence[str]) -> None:
    for name in names:
        if table.position(name) not in variables.used:
            why = variables.left_out[table.named(name).name]
            raise CommandError(f"{flag} names {name!r}, which is left out ({why}). Drop it there.")
