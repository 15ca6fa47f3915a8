"""The room in each part, of which closed parts have none and rows that are no samples keep some."""

from dataclasses import dataclass, replace

import pandas as pd

from ...._tables.cell import clean, is_na
from ...._utils.messages import listed
from ...._wells import read_wells
from ...common.errors import CommandError
from ...common.log import Log
from ...reading.rules import Rules, part_number, read_size_by
from ...reading.samples import WELL
from ...reading.table import Table
from .flags import Assign


@dataclass(frozen=True)
class Room:
    # Of one part, in rows or in the unit of --size-by; 0 if there is no limit.
    capacity: float
    closed: frozenset[int]
    # The rows that are no samples and keep a place: "row", "cells", "part", "well" and "load".
    reserved: pd.DataFrame

    @property
    def taken(self) -> dict[int, float]:
        """What those rows take up, by part."""
        return self.reserved.groupby("part")["load"].sum().to_dict()


def read_room(flags: Assign, table: Table, rules: Rules, log: Log) -> Room:
    capacity = flags.capacity if flags.size_by else int(flags.capacity)
    placed = _placed_rows(flags, table.left_out())
    in_use = {*placed["part"], *(() if rules.fixed is None else rules.fixed.dropna())}
    if flags.wells:
        capacity = read_wells(flags.wells).n_wells
        placed = _in_wells_of_their_own(placed, flags, table, rules, log)
    if not capacity:
        placed = placed[:0]
    if len(placed):
        what = "wells" if flags.wells else "room"
        log.note(
            f"These rows are no samples, and keep their {what}: {listed(list(placed['row']))}."
        )
    if (last := max((each[-1] for each in flags.closed if each), default=0)) > max(
        in_use, default=0
    ):
        raise CommandError(f"--closed names part {last}, which has no row yet. Leave it out there.")
    return Room(capacity, frozenset().union(*flags.closed), placed)


def _placed_rows(flags: Assign, others: Table) -> pd.DataFrame:
    """List those of the other rows that have a part. A heading or a total needs a well too."""
    part_at = others.find(flags.fixed or flags.column)
    well_at = others.find(WELL) if flags.wells else None
    found = []
    for at, cells in zip(others.layout.samples, others.rows, strict=True):
        part = None if part_at is None else part_number(cells[part_at])
        well = "" if well_at is None or is_na(cells[well_at]) else clean(cells[well_at])
        if part and (well or at not in others.layout.skipped):
            found.append([at + 1, cells, part, well, 1])
    placed = pd.DataFrame(found, columns=["row", "cells", "part", "well", "load"])
    if flags.size_by and flags.capacity:
        position = others.position(flags.size_by)
        placed = placed.loc[[not is_na(cells[position]) for cells in placed["cells"]]]
        if len(placed):
            weighed = replace(others, log=Log()).with_samples(list(placed["row"] - 1))
            placed["load"] = read_size_by(weighed, flags.size_by).values.fillna(0).to_numpy()
    return placed


def _in_wells_of_their_own(
    placed: pd.DataFrame, flags: Assign, table: Table, rules: Rules, log: Log
) -> pd.DataFrame:
    """Drop the rows that take no room: outside --wells, or in a well that is counted already."""
    plate = read_wells(flags.wells)
    holders = {}
    if rules.fixed is not None and rules.wells is not None:
        places = zip(rules.fixed, map(plate.position, rules.wells), strict=True)
        holders = dict(zip(places, table.row_numbers, strict=True))
    kept = []
    for other in placed.itertuples():
        place = other.part, plate.position(other.well)
        if place[1] is not None and holders.setdefault(place, other.row) != other.row:
            log.warn(
                f"Rows {other.row} and {holders[place]} both have the well {other.well} of plate "
                f"{other.part}, though row {other.row} is no sample. Check which is in it."
            )
        elif place[1] is not None or not other.well:
            kept.append(other.Index)
    return placed.loc[kept]
