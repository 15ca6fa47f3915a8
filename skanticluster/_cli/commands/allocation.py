"""What the subcommands share that give each row a part, and write the table back."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import TableEncoder, __version__
from ..._tables.cell import folded
from ..common.errors import CommandError
from ..files import WORKBOOK_SUFFIXES
from ..reading.samples import WELL
from ..reading.table import Table
from .base import Inputs, check_path, check_plot
from .flags import WritingFlags

_UNWRITABLE_SUFFIXES = (
    *(".xls", ".xlsb", ".xltx", ".xltm", ".ods", ".numbers"),
    *(".pdf", ".docx", ".json", ".parquet"),
)
# Of the counts of a few whole numbers, beside their mean. More would let the means drift apart.
_COUNTS_WEIGHT = 0.25


def check_output(flags: WritingFlags, new_columns: Sequence[str]) -> None:
    """Refuse, before any search, the flags that could not be followed after it."""
    if folded(flags.column) in ("", *new_columns[1:]):
        raise CommandError(f"--column cannot be {flags.column!r}. Pass another name.")
    check_path(flags, "-o", flags.output, flags.overwrite)
    check_plot(flags)
    if flags.plot and Path(flags.plot).resolve() == Path(flags.output).resolve():
        raise CommandError("-o and --plot name the same file. Pass two names.")
    # A workbook must go by the suffix that says whether it has macros.
    own = ".xlsm" if Path(flags.file).suffix.lower() in (".xlsm", ".xltm") else ".xlsx"
    suffix = Path(flags.output).suffix.lower()
    if suffix in _UNWRITABLE_SUFFIXES or (suffix in WORKBOOK_SUFFIXES and suffix != own):
        raise CommandError(
            f"The table cannot be written as {suffix}. Let -o end in .csv, .tsv or {own}."
        )


def replaced_columns(
    flags: WritingFlags, table: Table, new_columns: Sequence[str], kept: Sequence[str] = ()
) -> list[int]:
    """Return the columns of the file that get new values. Of those `kept`, only the gaps do."""
    replaced = []
    for name in new_columns:
        if (position := table.find(name)) is None:
            continue
        if not (flags.overwrite or name in kept):
            other = "name the new one with --column" if name == flags.column else "rename it"
            raise CommandError(
                f"The file has a column {name!r} already. Pass --overwrite, or {other}."
            )
        if not (name in kept or new_columns[1:]) and table.find(WELL) is not None:
            table.log.warn(
                f"The old {WELL!r} stays beside the new {name!r}. To renew it too, pass --wells."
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
