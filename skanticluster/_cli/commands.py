"""What `assign`, `arms` and `check` do: read the table, call the library, write and report."""

import re
import secrets
import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import (
    MaxDispersionPartitioner,
    TableEncoder,
    assign_wells,
    balance_table,
    connected_groups,
    draw_arms,
)
from .._utils.errors import InputError
from .._utils.typing import Array
from .._wells import read_wells
from .cells import Cell, clean, folded, is_gap
from .files import write_files
from .output import with_columns
from .report import balance_cells, proof_sentence, report, status
from .request import Request, check_request
from .table import Table, read_table
from .variables import Variables, choose_variables
from .wording import worded

# From this many rows on, the search's own progress bars are worth their lines.
_MANY_ROWS = 2000


@dataclass
class Outcome:
    # Each sample's part, as it is shown.
    parts: pd.Series
    # The new columns of the file, and what to say of them.
    columns: dict[str, list[Cell]] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)


def run(request: Request) -> None:
    check_request(request)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with status("Reading"):
            table, variables = _read(request)
        try:
            outcome = _COMMANDS[request.command](request, table, variables)
        except InputError as error:
            raise ValueError(worded(error, table.row_numbers)) from None

        is_placed = outcome.parts.notna()
        shown = pd.DataFrame({each.name: each for each in variables.used.values()}, is_placed.index)
        shown, parts = shown[is_placed], outcome.parts[is_placed]
        balance = balance_table(shown, parts).rename_axis(columns=request.by or request.column)
        with status("Writing"):
            files: dict[str | None, bytes] = {}
            if request.plot:
                from .plots import picture  # Only now, because it imports matplotlib.

                files[request.plot] = picture(
                    request, table, variables, shown, parts, outcome.columns.get("well")
                )
            if outcome.columns:
                suffix = Path(request.output or "").suffix.lower()
                files[request.output], notes = with_columns(
                    table, outcome.columns, balance_cells(balance), suffix
                )
                table.notes += notes
        write_files(files)
    problems = [each.message for each in caught if isinstance(each.message, UserWarning)]
    messages = list(dict.fromkeys(worded(each, table.row_numbers) for each in problems))
    report(table, variables, balance, outcome.summary, messages, is_result=not outcome.columns)


def _read(request: Request) -> tuple[Table, Variables]:
    roles = {
        "--ignore": request.ignore,
        "--together": request.together,
        "--apart": [request.apart],
        "--fixed": [request.fixed],
        "--by": [request.by],
        "--weight 0": [name for name, weight in request.weight if not weight],
    }
    excluded = {name: flag for flag, names in roles.items() for name in names if name}
    named = [*request.use, *request.stratify, *(name for name, weight in request.weight if weight)]
    how = {key: vars(request)[key] for key in ("sheet", "encoding", "decimal", "dates")}
    table = read_table(request.file, [*named, *excluded], **how)
    reasons = {table.position(name): flag for name, flag in excluded.items()}
    for name in filter(None, [request.column, request.wells and "well"]):
        if (position := table.find(name)) is not None:
            # Filling the gaps of the column that is fixed replaces nothing.
            if not (
                request.overwrite or (name == request.column and reasons.get(position) == "--fixed")
            ):
                other = "rename it" if name == "well" else "name the new one with --column"
                raise ValueError(
                    f"The file has a column {name!r} already. Pass --overwrite, or {other}."
                )
            reasons.setdefault(position, "replaced")
    variables = choose_variables(table, set(map(table.position, named)), reasons, bool(request.use))
    for position in variables.used.keys() & map(table.position, request.stratify):
        if (strata := table.column(position).strata()).dtype == "category":
            variables.used[position] = strata
    for name, weight in request.weight:
        if weight and table.position(name) not in variables.used:
            why = variables.left_out[table.named(name).name]
            raise ValueError(
                f"--weight names {name!r}, which is left out ({why}). Drop that weight."
            )
    if not (
        variables.used or request.stratify or request.together or request.apart or request.wells
    ):
        reasons_given = "; ".join(
            f"{name}: {why}" for name, why in list(variables.left_out.items())[:20]
        )
        raise ValueError(f"No column is left to balance ({reasons_given}). Name some with --use.")
    return table, variables


def _assign(request: Request, table: Table, variables: Variables) -> Outcome:
    X, transformer = _features(request, table, variables)
    stratify, fixed = _strata(request, table), _fixed(request, table)
    ids = {
        name: table.named(name).classes(are_ids=True)
        for name in filter(None, [*request.together, request.apart])
    }
    groups = (
        connected_groups(*(ids[name] for name in request.together)) if request.together else None
    )
    capacity = read_wells(request.wells).n_wells if request.wells else request.capacity
    k = request.parts or len(request.sizes or ())
    if may_add_parts := not k:
        # No fewer can hold the rows, the fixed parts, and the rows that must be apart.
        most_apart = (
            ids[request.apart].value_counts().to_numpy().max(initial=1) if request.apart else 1
        )
        k = int(max(-(-len(X) // capacity), most_apart, 1 if fixed is None else fixed.max() + 1))
    if fixed is not None and fixed.max() >= k:
        raise ValueError(
            f"--fixed names part {fixed.max() + 1}, and there are only {k}. Ask for more."
        )

    verbose = sys.stderr.isatty() and len(X) >= _MANY_ROWS
    model = MaxDispersionPartitioner(
        sizes=request.sizes
        and [int(size) if size.is_integer() else size for size in request.sizes],
        max_size=capacity or None,
        effort=request.effort,
        transformer=transformer,
        tie_break=request.objective,
        slack=request.slack,
        random_state=request.seed,
        verbose=int(verbose),
    )
    given = {
        "stratify": stratify,
        "groups": groups,
        "cannot_link": ids.get(request.apart),
        "fixed": fixed,
    }
    with status("Searching", is_shown=not verbose):
        while True:
            try:
                labels = model.set_params(n_clusters=k).fit_predict(X, **given)
                break
            except InputError as error:
                if not (may_add_parts and (k := _more_parts(error, k, len(X)))):
                    raise
    columns: dict[str, list[Cell]] = {request.column: (labels + 1).tolist()}
    if request.wells:
        columns["well"] = _wells(request, X, labels, stratify, transformer).tolist()
    summary = (
        [proof_sentence(model)] if transformer else ["No column varies, so nothing is balanced."]
    )
    return Outcome(pd.Series(labels + 1), columns, summary)


def _more_parts(error: InputError, k: int, n_rows: int) -> int:
    """Return the next number of parts to try if an error says that more would help, and else 0."""
    if error.kind == "no room":
        return error.facts["n_parts"] or 0
    return k + 1 if error.kind == "links infeasible" and k < n_rows else 0


def _wells(
    request: Request, X: pd.DataFrame, labels: Array, stratify: Any, transformer: Any
) -> Array:
    wells = np.empty(len(X), object)
    with status("Choosing wells", total=labels.max() + 1) as advance:
        for label, rows in X.groupby(labels).indices.items():
            classes = None if stratify is None else stratify.iloc[rows]
            seed = ((request.seed or 0) + int(label)) % 2**32
            wells[rows] = assign_wells(
                X.iloc[rows],
                request.wells,
                stratify=classes,
                transformer=transformer,
                random_state=seed,
            )
            advance(1)
    return wells


def _arms(request: Request, table: Table, variables: Variables) -> Outcome:
    (X, transformer), stratify = _features(request, table, variables), _strata(request, table)
    seed = secrets.randbelow(2**32) if request.seed is None else request.seed
    with status("Drawing"):
        arms = 1 + draw_arms(
            X, tuple(request.ratio), stratify=stratify, transformer=transformer, random_state=seed
        )
    summary = f"Drawn at random with seed {seed}. Keep it: with --seed, it repeats this draw."
    return Outcome(pd.Series(arms), {request.column: arms.tolist()}, [summary])


def _check(request: Request, table: Table, variables: Variables) -> Outcome:
    parts = table.named(request.by).classes().astype(object)
    if parts.dropna().str.fullmatch(r"(0|[1-9]\d{0,8})(\.0)?").all():
        parts = parts.astype(float).astype("Int64")  # So that 10 comes after 9.
    if parts.nunique() < 2:
        raise ValueError(f"Column {request.by!r} has fewer than two parts. Pass another to --by.")
    if n_missing := parts.isna().sum():
        table.notes.append(f"Rows without a value in {request.by} are left out: {n_missing:,}.")
    return Outcome(parts)


_COMMANDS = {"assign": _assign, "arms": _arms, "check": _check}


def _features(request: Request, table: Table, variables: Variables) -> tuple[pd.DataFrame, Any]:
    """Return the variables and their encoder, so that no order or spelling changes the result."""
    positions = sorted(variables.used, key=lambda at: folded(variables.used[at].name))
    if not positions:
        return pd.DataFrame({"nothing": np.zeros(len(table.rows))}), None
    X = pd.DataFrame({f"x{at}": _coded(variables.used[at]) for at in positions})
    weights = {f"x{table.position(name)}": weight for name, weight in request.weight if weight}
    return X, TableEncoder(weights or None)


def _coded(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.rename_categories(range(len(values.cat.categories)))
    return values


def _strata(request: Request, table: Table) -> pd.DataFrame | None:
    columns = [table.named(name).strata() for name in request.stratify]
    return pd.concat(columns, axis=1) if columns else None


def _fixed(request: Request, table: Table) -> Array | None:
    """Return each sample's part from 0, or -1 if it is free."""
    if request.fixed is None:
        return None
    cells, labels = table.named(request.fixed), []
    for cell, row in zip(cells.cells, cells.row_numbers, strict=True):
        number = re.fullmatch(r"0*([1-9]\d{0,8})([.,]0*)?", clean(cell))
        if not (number or is_gap(cell)):
            raise ValueError(
                f"Column {cells.name!r} holds {clean(cell)[:60]!r} in row {row}. --fixed takes the "
                "number of a part, from 1, or an empty cell."
            )
        labels.append(int(number[1]) - 1 if number else -1)
    return np.array(labels)
