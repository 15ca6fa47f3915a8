"""Decide which columns to balance, and as what. Ids and row numbers say nothing of a sample."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._scores import ordinary
from ..._tables import FEW_LEVELS, columns_of, hardly_repeats, is_id
from ..._tables.cell import clean, shortened
from ..._tables.identifiers import NUMBER_WORDS, is_named_like_an_id, words_of
from ..._utils.messages import and_more, listed
from ..common.log import Log
from .cells import FileCells, as_series, shown_classes
from .table import Table

_WELL = re.compile(r"(?i)[a-z]{1,2} ?\d\d?")


@dataclass
class Variables:
    # By position in the file.
    used: dict[int, pd.Series] = field(default_factory=dict)
    # The same for columns of a few whole numbers, as classes. They may be codes or amounts, so
    # they are balanced as both.
    counted: dict[int, pd.Series] = field(default_factory=dict)
    # The reason, by name.
    left_out: dict[str, str] = field(default_factory=dict)
    # By position: the columns of ids that tell the samples apart.
    sample_ids: dict[int, pd.Series] = field(default_factory=dict)
    # The positions of all columns of ids, which must stay as they are spelled.
    ids: set[int] = field(default_factory=set)
    # The positions in `used` that may be a model's target. They are shown, and not compared.
    targets: set[int] = field(default_factory=set)

    @property
    def compared(self) -> dict[int, pd.Series]:
        return {at: values for at, values in self.used.items() if at not in self.targets}

    def shown(self, n_rows: int) -> pd.DataFrame:
        """Return the variables for a balance table or a picture. Codes follow their numbers."""
        columns = []
        for position, values in self.used.items():
            columns.append(shown_classes(values) if values.dtype == "category" else values)
            if position in self.counted:
                columns.append(self.counted[position].cat.as_ordered())
        return pd.concat([pd.DataFrame(index=range(n_rows)), *columns], axis=1)


def choose_variables(
    table: Table,
    log: Log,
    named: Collection[int],
    excluded: Mapping[int, str],
    only_named: bool,
    given: Mapping[int, pd.Series] | None = None,
) -> Variables:
    """Read the `named` columns, and unless `only_named` all others that can be balanced.

    `excluded` holds the reasons for which the caller has left columns out, and `given` the values
    of those that are read already.
    """
    variables = Variables()
    given = given or {}
    for position, title in enumerate(table.names):
        cells = table.column(position)
        unsaved = table.unsaved_rows(position)
        if not (title or any(cells.cells)):
            continue
        text = cells.as_classes(quiet=True)
        classes = as_series(text)
        reason = excluded.get(position)
        has_ids = position not in named and is_id(text._replace(name=title))
        if has_ids or reason in ("--together", "--apart", "--label"):
            variables.ids.add(position)
        if has_ids and reason not in ("--together", "--apart"):
            _note_sample_ids(table, position, classes, variables, log)
        if reason is None and len(unsaved) == len(table.rows):
            reason = "formulas without saved results"
        if reason is None and position not in named:
            reason = _reason_by_name(title, classes, has_ids, only_named)
        if reason is None:
            if position in given:
                values = given[position]
            else:
                values = table.variable(position).values()
            reason = _reason_to_leave_out(values, is_named=position in named)
        if reason is not None:
            variables.left_out[cells.name] = reason
            continue
        _use(variables, position, values)
        _warn_of_extremes(cells, values, log)
        if position not in named and _may_be_id(title, values):
            log.note(
                f"{cells.name} may be an id, and is balanced as numbers to be safe. If it is one, "
                "name it in --ignore."
            )
        elif position not in {*named, *variables.counted} and _may_be_shared_id(values):
            log.note(
                f"{cells.name} may hold ids that rows share, and is balanced as numbers to be "
                "safe. If it does, name it in --classes to share them out, or in --together."
            )
        if unsaved:
            log.warn(
                f"In {cells.name}, {len(unsaved):,} formulas have no saved result, and count as "
                "gaps. Open the workbook in a spreadsheet, and save it."
            )
    return variables


def _use(variables: Variables, position: int, values: pd.Series) -> None:
    variables.used[position] = values
    if values.dtype.kind != "f" or not (values.dropna() % 1 == 0).all():
        return
    levels = np.unique(values.dropna())
    if 2 <= len(levels) <= min(FEW_LEVELS, values.count() / 2):
        classes = values.astype(pd.CategoricalDtype(levels)).cat.rename_categories(clean)
        # With two values, alike counts are alike means.
        (variables.used if len(levels) == 2 else variables.counted)[position] = classes


def _warn_of_extremes(cells: FileCells, values: pd.Series, log: Log) -> None:
    column = next(columns_of(values))
    if not column.is_quantity:
        return
    _, extremes = ordinary(column)
    rows = defaultdict(list)
    for at in np.flatnonzero(extremes).tolist():
        rows[shortened(cells.cells[at])].append(cells.row_numbers[at])
    if rows:
        places = [f"{value} (row {listed(numbers)})" for value, numbers in rows.items()]
        log.warn(
            f"{cells.name} has values far beyond the rest: {listed(places, 5)}. They are spread "
            "over the parts, and the others are balanced by themselves. Correct any slips, and "
            "name codes for gaps in --missing."
        )


def _reason_by_name(title: str, classes: pd.Series, has_ids: bool, only_named: bool) -> str | None:
    words = words_of(title)
    levels = classes.cat.categories
    has_wells = len(levels) > 0 and all(map(_WELL.fullmatch, levels))
    if words == ["well"] or (has_wells and {"well", "wells", "position"} & set(words)):
        return "wells"
    if has_ids:
        return "an id or row number"
    if only_named:
        return "not in --use"
    return None


def _reason_to_leave_out(values: pd.Series, is_named: bool) -> str | None:
    n_levels = values.nunique()
    n_rows = values.count()
    if not n_rows:
        return "empty"
    if n_levels == 1 and n_rows == len(values):
        return "constant"
    if isinstance(values.dtype, pd.CategoricalDtype):
        if hardly_repeats(next(columns_of(values))):
            return "nearly all different"
        if n_levels > max(FEW_LEVELS, n_rows / 3) and not is_named:
            return "too many classes"
    return None


def _may_be_id(title: str, values: pd.Series) -> bool:
    """Say whether whole numbers that never repeat are sorted, close-packed or named like an id."""
    known = values.dropna()
    if values.dtype.kind != "f" or len(known) <= FEW_LEVELS or not known.is_unique:
        return False
    is_named = re.fullmatch(NUMBER_WORDS, words_of(title)[-1])
    is_dense = known.max() - known.min() < 2 * len(known)
    is_long = known.min() >= 10**5 and len(clean(known.min())) == len(clean(known.max()))
    is_like_one = is_named or is_dense or is_long or known.is_monotonic_increasing
    return bool(is_like_one and (known % 1 == 0).all())


def _may_be_shared_id(values: pd.Series) -> bool:
    """Say whether a few large whole numbers recur, far apart and with no common step."""
    known = values.dropna()
    if values.dtype.kind != "f" or not ((known % 1 == 0) & known.between(100, 2**53)).all():
        return False
    levels = np.unique(known).astype(np.int64)
    do_recur = 2 < len(levels) <= len(known) / 3
    return bool(do_recur and np.ptp(levels) > 5 * len(levels) * np.gcd.reduce(np.diff(levels)))


def _note_sample_ids(
    table: Table, position: int, ids: pd.Series, variables: Variables, log: Log
) -> None:
    """Keep a column of sample ids, and warn if a few of its rows share one.

    People share names, so where the heading does not say "id", only equal rows get a warning.
    """
    if ids.nunique() < 0.8 * ids.count() or 2 * ids.count() < len(ids):
        return
    variables.sample_ids[position] = ids
    repeated = ids[ids.duplicated(keep=False) & ids.notna()]
    if not is_named_like_an_id(table.names[position]):
        cells = pd.Series([tuple(table.rows[at]) for at in repeated.index], repeated.index, object)
        repeated = repeated[cells.duplicated(keep=False)]
    if len(repeated):
        first = repeated[repeated == repeated.iloc[0]]
        rows = " and ".join(str(table.row_numbers[at]) for at in first.index[:5])
        more = and_more(repeated.nunique(), 1)
        log.warn(
            f"Column {ids.name!r} repeats the id {shortened(first.iloc[0])!r} (in row {rows})"
            f"{more}. Each row counts as a sample. Delete any duplicates, or pass --together or "
            "--apart."
        )
