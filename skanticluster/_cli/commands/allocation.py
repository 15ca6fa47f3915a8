"""What the subcommands share that give each row a part, and write the table back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import TableEncoder, __version__
from ..._tables.cell import folded
from ..common.errors import CommandError
from ..common.log import Log
from ..files import STANDARD, WORKBOOK_SUFFIXES
from ..reading.samples import WELL
from ..reading.table import Table
from .base import Command, Inputs

_UNWRITABLE_SUFFIXES = (
    *(".xls", ".xlsb", ".xltx", ".xltm", ".ods", ".numbers"),
    *(".pdf", ".docx", ".json", ".parquet"),
)
# Of the counts of a few whole numbers, beside their mean. More would let the means drift apart.
_COUNTS_WEIGHT = 0.25


@dataclass(frozen=True, kw_only=True)
class Allocation(Command):
    stratify: Sequence[str] = ()
    seed: int | None = None
    output: str = STANDARD
    column: str = "part"
    overwrite: bool = False

    def check_flags(self) -> None:
        if folded(self.column) in ("", *self.new_columns[1:]):
            raise CommandError(f"--column cannot be {self.column!r}. Pass another name.")
        self._check_path("-o", self.output, self.overwrite)
        super().check_flags()
        if self.plot and Path(self.plot).resolve() == Path(self.output).resolve():
            raise CommandError("-o and --plot name the same file. Pass two names.")
        # A workbook must go by the suffix that says whether it has macros.
        own = ".xlsm" if Path(self.file).suffix.lower() in (".xlsm", ".xltm") else ".xlsx"
        suffix = Path(self.output).suffix.lower()
        if suffix in _UNWRITABLE_SUFFIXES or (suffix in WORKBOOK_SUFFIXES and suffix != own):
            raise CommandError(
                f"The table cannot be written as {suffix}. Let -o end in .csv, .tsv or {own}."
            )

    @property
    def _named_columns(self) -> list[str]:
        return [*super()._named_columns, *self.stratify]

    @property
    def new_columns(self) -> list[str]:
        return [self.column]

    def _keeps_cells(self, table: Table, name: str) -> bool:
        """Say whether only the gaps of a new column are filled in, which replaces nothing."""
        return False

    def _replaced_columns(self, table: Table, log: Log) -> list[int]:
        replaced = []
        for name in self.new_columns:
            if (position := table.find(name)) is None:
                continue
            is_kept = self._keeps_cells(table, name)
            if not (self.overwrite or is_kept):
                other = "name the new one with --column" if name == self.column else "rename it"
                raise CommandError(
                    f"The file has a column {name!r} already. Pass --overwrite, or {other}."
                )
            if not (is_kept or self.new_columns[1:]) and table.find(WELL) is not None:
                log.warn(
                    f"The old {WELL!r} stays beside the new {name!r}. To renew it too, pass "
                    "--wells."
                )
            replaced.append(position)
        return replaced


def features(inputs: Inputs, given: Mapping[int, float]) -> tuple[pd.DataFrame, Any]:
    """Return the variables and their encoder, so that no order or spelling changes the result.

    Some columns are `given` a weight, by their position.
    """
    table, _, variables = inputs
    positions = sorted(variables.compared, key=lambda at: folded(variables.used[at].name))
    if not positions:
        return pd.DataFrame({"nothing": np.zeros(len(table.rows))}), None
    columns = {}
    weights = {}
    for at in positions:
        columns[f"x{at}"] = _coded(variables.used[at])
        weights[f"x{at}"] = given.get(at, 1)
        if at in variables.counted:
            columns[f"c{at}"] = _coded(variables.counted[at])
            weights[f"c{at}"] = given.get(at, 1) * _COUNTS_WEIGHT
    return pd.DataFrame(columns), TableEncoder(weights)


def _coded(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.rename_categories(range(len(values.cat.categories)))
    return values


# For the methods sentences.


def program(seed: int) -> str:
    return f"skanticluster {__version__} (seed {seed})"


def names_of(columns: Iterable[pd.Series], word: str = "and") -> str:
    *others, last = [str(values.name) for values in columns] or [""]
    return f"{', '.join(others)} {word} {last}" if others else last
