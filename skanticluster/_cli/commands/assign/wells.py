"""Give the samples of each plate their wells, and no well twice."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .... import assign_wells
from ...._tables.cell import Cell, clean, folded, shortened
from ...._utils.errors import InputError
from ...._utils.messages import listed
from ...._wells import read_placed, read_wells
from ...common.errors import CommandError
from ...common.log import Log
from ...common.status import status
from ...reading.own_sheets import LIST
from ...reading.rules import Rules, part_number
from ..base import Inputs
from ..plates import Plates, choose_levels, label_column, label_of, no_levels
from .flags import Assign
from .room import Room


def check_placed(flags: Assign, rules: Rules) -> None:
    """Refuse, before the search, the wells that could not be kept after it."""
    plate = read_wells(flags.wells)
    if rules.fixed is None or rules.wells is None:
        return
    for rows in rules.wells.groupby(rules.fixed).indices.values():
        try:
            read_placed(rules.wells.iloc[rows], plate, len(rows))
        except InputError as error:
            error.facts["rows"] = rows[error.facts["rows"]]
            raise


def choose_wells(
    flags: Assign, X: pd.DataFrame, parts: pd.Series, rules: Rules, room: Room, transformer: Any
) -> pd.Series:
    """Return each sample's well. One that it had already is spelled as it was."""
    plate = read_wells(flags.wells)
    wells = pd.Series(None, X.index, object) if rules.wells is None else rules.wells.copy()
    given = {"stratify": rules.strata, "fixed": rules.wells}
    unfinished = {
        part: rows for part, rows in X.groupby(parts).indices.items() if wells[rows].hasnans
    }
    with status("Choosing wells", total=len(unfinished)) as advance:
        for part, rows in unfinished.items():
            reserved = room.reserved["well"][room.reserved["part"] == part]
            positions = np.array([plate.position(well) for well in reserved if well])
            is_free = plate.is_usable & ~np.isin(np.arange(len(plate.is_usable)), positions)
            if is_free.sum() < len(rows):
                raise CommandError(
                    f"Plate {part} has too few wells for its samples, beside those that other rows "
                    "keep. Empty the part of a sample that has no well."
                )
            chosen = assign_wells(
                X.iloc[rows],
                plate.names[is_free].tolist(),
                **{name: each.iloc[rows] for name, each in given.items() if each is not None},
                compact=flags.compact,
                transformer=transformer,
                random_state=((flags.seed or 0) + int(part) - 1) % 2**32,
            )
            wells.iloc[rows] = np.where(wells[rows].isna(), chosen, wells[rows])
            advance(1)
    return wells


def plates_of(
    flags: Assign, inputs: Inputs, parts: pd.Series, wells: Sequence[Cell], room: Room
) -> Plates:
    table, rules, variables = inputs
    samples = pd.DataFrame({"part": parts, "well": wells, "row": table.row_numbers})
    samples["cells"] = table.rows
    samples["is_new"] = True if rules.wells is None else rules.wells.isna()
    samples["is_sample"] = True
    reserved = room.reserved[room.reserved["well"] != ""].assign(is_new=False, is_sample=False)
    placed = pd.concat(
        [samples, reserved[samples.columns].astype(samples.dtypes)], ignore_index=True
    )

    position = label_column(table, variables, flags.label, bool(flags.blind))
    cells = ["" if position is None else row[position] for row in placed.pop("cells")]
    name = None if position is None else table.column(position).name
    labels = pd.Series(map(label_of, cells, placed["row"]), dtype=object, name=name)
    levels = no_levels() if flags.blind else choose_levels(table, variables, flags.stratify)
    given = read_wells(flags.wells), placed, flags.column, labels, levels.reindex(placed.index)
    return Plates.of(*given, is_level_guessed=not flags.stratify, by_column=flags.compact)


def warn_of_lost_samples(inputs: Inputs, plates: Plates, log: Log) -> None:
    """Compare the plates with the workbook's earlier list, whose samples may still be in a well."""
    places = plates.samples.set_index(["part", "position"])["is_new"].to_dict()
    given_again: list[str] = []
    freed: list[str] = []
    for name, part, well in _lost_samples(inputs):
        is_new = places.get((part, plates.plate.position(well)))
        if is_new is not False:
            (given_again if is_new else freed).append(f"{name} ({well} of plate {part})")
    remedy = "To keep a well, leave its row in the table, and mark it for --exclude."
    if given_again:
        log.warn(
            "These samples of the earlier list are gone, and their wells have been given to "
            f"others: {listed(given_again)}. {remedy}"
        )
    if freed:
        log.note(
            f"Gone since the earlier list, so their wells count as free: {listed(freed)}. {remedy}"
        )


def _lost_samples(inputs: Inputs) -> Iterator[tuple[str, int, Cell]]:
    """Yield the samples of the earlier list that the table lacks; all, if the list names none."""
    table = inputs.table
    for sheet in table.own_sheets.get(LIST, ()):
        header, *rows = sheet.rows
        # After the part and the well comes the id if there is one, and else perhaps a class.
        position = table.find(clean(header[2]))
        known = set()
        if position is not None and position not in inputs.variables.used:
            known = {folded(row[position]) for row in (*table.rows, *table.left_out().rows)}
        for row in filter(lambda row: len(row) == len(header), rows):
            if (part := part_number(row[0])) and folded(row[2]) not in known:
                yield shortened(row[2]) if known else f"row {row[-1]}", part, row[1]
