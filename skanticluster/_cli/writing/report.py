"""Tell the caller what was done, in the words of the command and not of the library."""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._scores.report_frame import as_text
from ..._tables.cell import Cell, clean, shortened
from ..._utils.messages import MAX_SHOWN, listed
from ..common.log import Log
from ..files import write_standard_output
from ..reading.layout import as_ranges
from ..reading.table import Table
from ..reading.variables import Variables
from .wording import worded

_MAX_NAMES = 2 * MAX_SHOWN
_ONLY_COUNTED = "only counted by --stratify, as a model's target must be; --use overrules this"


def account(
    table: Table,
    variables: Variables,
    summary: list[str],
    balance: pd.DataFrame,
    log: Log,
    is_short: bool,
) -> dict[str, list[str]]:
    """Return the lines of each section of the report. A short one cuts long lists of names."""
    warnings = (worded(problem, table.row_numbers, balance) for problem in log.problems)
    return {
        "Rows": list(_rows_read(table, variables)),
        "Note": log.notes,
        "Columns": list(_columns_used(variables, _MAX_NAMES if is_short else len(table.names))),
        "Result": summary,
        "Warning": list(dict.fromkeys(warnings)),
    }


def report(sections: dict[str, list[str]], balance: pd.DataFrame, is_result: bool) -> None:
    """Print to standard error, but the balance table to standard output if it `is_result`."""
    lines = [*sections["Rows"], *sections["Note"], *sections["Columns"]]
    print(*lines, "", sep="\n", file=sys.stderr, flush=True)
    if is_result:
        # A console may lack some of the table's letters.
        text = f"{balance!r}\n".replace("\n", os.linesep)
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        write_standard_output(text.encode(encoding, "backslashreplace"))
    else:
        print(repr(balance), file=sys.stderr)
    if lines := [*sections["Result"], *(f"Warning: {each}" for each in sections["Warning"])]:
        print("", *lines, sep="\n", file=sys.stderr)


def _rows_read(table: Table, variables: Variables) -> Iterator[str]:
    def sample(at: int) -> str:
        name = next(filter(clean, table.rows[at]))
        ids = next(iter(variables.sample_ids.values()), None)
        if ids is not None and pd.notna(ids.iloc[at]):
            name = ids.iloc[at]
        return f"{shortened(name)!r} in row {table.row_numbers[at]}"

    yield f"Read {len(table.rows):,} rows, below the names in row {table.layout.header + 1}."
    yield f"The first sample is {sample(0)}, and the last {sample(-1)}."
    if hidden := table.hidden_rows:
        yield (
            f"Hidden rows count as samples too, with a part each: row {as_ranges(hidden)}. To "
            "leave them out, pass --rows."
        )


def _columns_used(variables: Variables, limit: int) -> Iterator[str]:
    by_kind = defaultdict(list)
    by_reason = defaultdict(list)
    kinds = {"f": "numbers", "M": "dates", "m": "times of day"}
    for position in sorted(variables.targets):
        by_reason[_ONLY_COUNTED].append(str(variables.used[position].name))
    for position, values in variables.compared.items():
        kind = kinds.get(values.dtype.kind, "classes")
        if position in variables.counted:
            kind = "numbers, and as classes in case they are codes (see --classes)"
        by_kind[kind].append(str(values.name))
    for name, reason in variables.left_out.items():
        by_reason[reason].append(name)
    for kind, names in by_kind.items():
        yield f"Used as {kind}: {listed(names, limit)}"
    for reason, names in by_reason.items():
        yield f"Left out ({reason}): {listed(names, limit)}"


def balance_cells(balance: pd.DataFrame) -> list[list[Cell]]:
    """Lay the balance table out for a sheet, rounded as in the report. Numbers stay numbers."""

    def cell(value: Any, text: str) -> Cell:
        return float(text) if isinstance(value, float) and np.isfinite(value) else text

    *parts, difference = balance.columns
    names = [f"{balance.columns.name} {part}" for part in parts]
    rows: list[list[Cell]] = [[*balance.index.names, *names, difference]]
    spelled = zip(balance.to_numpy(object), as_text(balance).to_numpy(), strict=True)
    for labels, (values, texts) in zip(balance.index, spelled, strict=True):
        rows.append([*map(str, labels), *map(cell, values, texts)])
    return rows
