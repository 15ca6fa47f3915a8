"""Read the columns that the rules name, and check each rule on the finished result."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import connected_groups
from ..._input import read_cannot_link
from ..._tables.cell import Cell, clean, folded, is_gap, is_na, shortened
from ..._utils.messages import listed
from ..._utils.typing import Array
from ..common.errors import CommandError
from ..common.log import Log
from .cells import FileCells
from .layout import as_ranges
from .samples import WELL
from .table import Table


class SizeBy(NamedTuple):
    values: pd.Series
    # As the cells spell it, or "".
    unit: str

    def shown(self, amount: float) -> str:
        digits = np.format_float_positional(amount, precision=7, fractional=False, trim="-")
        return f"{digits} {self.unit}".strip()


@dataclass(frozen=True)
class Rules:
    """The columns of each flag. A gap is a missing value."""

    together: list[pd.Series]
    # By position in the file.
    stratify: dict[int, pd.Series] = field(default_factory=dict)
    apart: Sequence[pd.Series] = ()
    # The parts that rows have already, from 1.
    fixed: pd.Series | None = None
    # The wells that rows have already, as the cells spell them.
    wells: pd.Series | None = None
    size_by: SizeBy | None = None

    def of_rows(self, rows: Array) -> "Rules":
        """Return the rules for the parts of some samples."""

        def cut(values: pd.Series) -> pd.Series:
            return values.iloc[rows].reset_index(drop=True)

        return Rules(
            together=list(map(cut, self.together)),
            stratify={at: cut(values) for at, values in self.stratify.items()},
            apart=list(map(cut, self.apart)),
            fixed=None if self.fixed is None else cut(self.fixed),
            size_by=self.size_by and self.size_by._replace(values=cut(self.size_by.values)),
        )

    @property
    def strata(self) -> pd.DataFrame | None:
        if self.stratify:
            return pd.concat(self.stratify.values(), axis=1)
        return None

    @cached_property
    def groups(self) -> Array | None:
        if self.together:
            return connected_groups(*self.together)
        return None

    @property
    def fewest_parts(self) -> int:
        """No fewer can hold the rows that must be apart."""
        return int(max([1, *(ids.value_counts().max() for ids in self.apart)]))

    def links(self, n_parts: int) -> Array | None:
        """Return the pairs of rows that must be apart."""
        pairs = [read_cannot_link(ids, len(ids), n_parts) for ids in self.apart]
        if pairs:
            return np.vstack(pairs)
        return None

    def parted_ids(self, parts: pd.Series, log: Log) -> Iterator[str]:
        """Say how far a split from elsewhere keeps the ids of --together whole."""
        for ids in self.together:
            n_parts = parts.groupby(ids, observed=True).nunique()
            parted = list(map(shortened, n_parts.index[n_parts > 1]))
            yield f"--together {ids.name}: {len(parted):,} of {len(n_parts):,} ids are parted."
            if parted:
                log.warn(f"These ids of {ids.name} are in several parts: {listed(parted)}.")

    def checked(
        self, parts: pd.Series, counts_groups: bool = False, closed: Collection[int] = ()
    ) -> Iterator[str]:
        """State each rule as it holds in the result, which is counted anew for this.

        If it `counts_groups`, sizes and shares are those of the groups of --together.
        """
        of_open = parts.mask(parts.isin(closed))
        for ids in self.together:
            _require(of_open.groupby(ids, observed=True).nunique().max() <= 1, "--together")
            n_parts = parts.groupby(ids, observed=True).nunique()
            parted = list(map(shortened, n_parts.index[n_parts > 1]))
            others = f" Parted by --closed: {_counted(len(parted), 'id')} ({listed(parted)})."
            yield (
                f"--together {ids.name}: {_counted(len(n_parts) - len(parted), 'id')} kept "
                f"together, each in one part.{others * bool(parted)}{_gaps(ids, 'an id')}"
            )
        for ids in self.apart:
            counts = of_open.groupby(ids, observed=True).agg(["count", "nunique"])
            _require(counts["count"].equals(counts["nunique"]), "--apart")
            counts = parts.groupby(ids, observed=True).agg(["size", "nunique"])
            is_apart = counts["size"] == counts["nunique"]
            shared = counts["size"][(counts["size"] > 1) & is_apart]
            others = f" Not apart in a closed part: {_counted((~is_apart).sum(), 'id')}."
            yield (
                f"--apart {ids.name}: {_counted(shared.sum(), 'row')} with "
                f"{_counted(len(shared), 'shared id')} kept apart."
                f"{others * (not is_apart.all())}{_gaps(ids, 'an id')}"
            )
        if self.fixed is not None:
            _require((self.fixed == parts).all(), "--fixed")
            yield (
                f"--fixed {self.fixed.name}: {_counted(self.fixed.count(), 'row')} kept in their "
                f"parts, and {self.fixed.isna().sum():,} placed anew."
            )
        if self.wells is not None:
            yield f"--fixed also keeps the {_counted(self.wells.count(), 'well')} filled in."
        counted = parts
        unit = "row"
        if counts_groups and self.together:
            counted = parts[~pd.Series(self.groups).duplicated()]
            unit = "cluster"
            yield f"Clusters in each part: {listed(np.bincount(counted)[1:].tolist())}."
        for values in self.stratify.values():
            shares = _shares(values[counted.index], counted, unit)
            yield f"--stratify {values.name}: {shares}.{_gaps(values, 'a value')}"


def read_strata(
    table: Table, names: Sequence[str], classes: Sequence[str], log: Log
) -> dict[int, pd.Series]:
    stratify = {}
    for name in names:
        saved_cells(table, name, "--stratify")
        position = table.position(name)
        cells = table.variable(position)
        if position in map(table.position, classes):
            stratify[position] = cells.classes()
        else:
            stratify[position] = cells.strata()
        if stratify[position].dtype == "category":
            _warn_unless_shared(stratify[position], "--stratify", "Pass a column of classes.", log)
    return stratify


def quartiles(values: pd.Series) -> pd.Series:
    """Number each value's quarter from 0. Gaps stay gaps."""
    return (4 * values.rank(pct=True) - 1e-9) // 1


def saved_cells(table: Table, name: str, flag: str, may_be_empty: bool = False) -> FileCells:
    """Return the column that a flag names, if its values can be read."""
    cells = table.named(name)
    if unsaved := table.unsaved_rows(table.position(name)):
        raise CommandError(
            f"{flag} names {cells.name!r}, whose formula in row {unsaved[0]} has no saved result. "
            "Open the workbook in a spreadsheet and save it first."
        )
    if not may_be_empty and all(map(is_na, cells.cells)):
        raise CommandError(
            f"{flag} names {cells.name!r}, which is empty. Fill it in, or drop the rule."
        )
    return cells


def read_ids(table: Table, names: Sequence[str], flag: str, log: Log) -> list[pd.Series]:
    columns = []
    for name in {table.position(name): name for name in names}.values():
        cells = saved_cells(table, name, flag)
        columns.append(ids := cells.classes())
        advice = "Write one id into the cells of all rows that it concerns, such as x1 for a pair."
        if _warn_unless_shared(ids, flag, advice, log) and flag == "--apart":
            _warn_of_names(table, table.position(name), ids, advice, log)
        for value, count in ids.value_counts().items():
            if count > 1 and is_gap(value):
                log.note(
                    f"In {cells.name}, {value!r} is read as an id, which {count:,} rows share. If "
                    "it means that they have none, empty these cells."
                )
    return columns


def _warn_unless_shared(values: pd.Series, flag: str, advice: str, log: Log) -> bool:
    """Return whether some two rows have the same value."""
    is_shared = values.nunique() < values.count()
    if not is_shared:
        log.warn(f"{flag} {values.name} binds no two rows, because no value occurs twice. {advice}")
    return is_shared


def _warn_of_names(table: Table, position: int, ids: pd.Series, advice: str, log: Log) -> None:
    """Warn of a column that says whom to avoid, for which the rule would part the wrong rows."""
    values = set(map(folded, ids.cat.categories))
    if any(value.isdecimal() for value in values):
        return
    for other in set(range(len(table.names))) - {position}:
        names = [folded(row[other]) for row in table.rows]
        if len(set(names)) == len(names) and values <= set(names):
            log.warn(
                f"--apart {ids.name} parts the rows that have the same value there, and not a row "
                f"from the one that it names in {table.column(other).name}. {advice}"
            )
            return


def part_number(cell: Cell) -> int | None:
    number = re.fullmatch(r"0*([1-9]\d{0,8})([.,]0*)?", clean(cell))
    return int(number[1]) if number else None


def without_excluded(table: Table, name: str, log: Log) -> Table:
    """Leave out the rows that have anything in the column of --exclude."""
    if not name:
        return table
    cells = saved_cells(table, name, "--exclude", may_be_empty=True).cells
    samples = table.layout.samples
    excluded = {at: cell for at, cell in zip(samples, cells, strict=True) if not is_na(cell)}
    values = listed([repr(each) for each in dict.fromkeys(map(shortened, excluded.values()))], 5)
    if len(excluded) == len(samples):
        raise CommandError(
            f"--exclude {name} leaves no sample, since every row has something there: {values}. "
            "Empty the cells of the rows that stay."
        )
    if not excluded:
        log.note(f"--exclude {name} leaves no row out, because that column is empty.")
        return table
    log.note(f"No samples, for {values} in {name}: row {as_ranges(list(excluded))}.")
    return table.with_samples([at for at in samples if at not in excluded])


def read_fixed(table: Table, name: str, may_be_empty: bool, log: Log) -> pd.Series:
    cells = saved_cells(table, name, "--fixed", may_be_empty)
    parts = []
    for cell, row in zip(cells.cells, cells.row_numbers, strict=True):
        part = part_number(cell)
        if not (part or is_na(cell)):
            raise CommandError(
                f"Column {cells.name!r} holds {shortened(cell)!r} in row {row}. --fixed takes the "
                "number of a part, from 1, or an empty cell."
            )
        parts.append(part)
    if not any(parts):
        log.warn(f"--fixed {cells.name} binds no rows, because that column is empty.")
    return pd.Series(parts, name=cells.name, dtype="Int64")


def read_old_wells(table: Table, parts: pd.Series, overwrite: bool, log: Log) -> pd.Series | None:
    if table.find(WELL) is None:
        return None
    cells = saved_cells(table, WELL, "--fixed", may_be_empty=True)
    wells = pd.Series([None if is_na(cell) else clean(cell) for cell in cells.cells], dtype=object)
    if loose := np.array(cells.row_numbers)[wells.notna() & parts.isna()].tolist():
        problem = f"There is a well but no {parts.name} in row {listed(loose)}."
        if not overwrite:
            raise CommandError(f"{problem} Fill in the one, empty the other, or pass --overwrite.")
        log.warn(f"{problem} Both are chosen anew.")
    return wells.where(parts.notna(), None)


def read_size_by(table: Table, name: str) -> SizeBy:
    saved_cells(table, name, "--size-by")
    return SizeBy(*table.variable(table.position(name)).amounts())


def _shares(values: pd.Series, parts: pd.Series, unit: str) -> str:
    """Say how near the parts are to their shares: of each class, or else of each quarter."""
    if values.dtype == "category":
        codes = values.cat.codes
        what = _counted(values.nunique(), "class", "classes")
    else:
        codes = quartiles(values).fillna(-1)
        what = "its four quartiles"
    counts = pd.crosstab(codes, parts).to_numpy()
    shares = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    miss = np.abs(counts - shares).max()
    if miss < 1 - 1e-9:
        how = "rounded down or up"
    else:
        how = f"to within {_counted(np.ceil(miss - 1e-9), unit)}"
    return f"each part has its share of each of {what}, {how}"


def _gaps(values: pd.Series, what: str) -> str:
    n_gaps = values.isna().sum()
    if n_gaps:
        return f" Without {what}: {_counted(n_gaps, 'row')}."
    return ""


def _counted(number: float, thing: str, things: str = "") -> str:
    return f"{int(number):,} {thing if number == 1 else things or thing + 's'}"


def _require(holds: object, flag: str) -> None:
    if not holds:
        raise RuntimeError(f"The result breaks {flag}. Please report this fault of skanticluster.")
