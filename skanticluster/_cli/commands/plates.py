"""Which sample is in each well, and how a map names and colours it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ..._tables.cell import Cell, clean
from ..._tables.identifiers import is_named_like_an_id, words_of
from ..._wells import Plate
from ..common.errors import CommandError
from ..reading.rules import quartiles
from ..reading.samples import WELL
from ..reading.table import Table
from ..reading.variables import Variables

# Light enough for black text. The first seven are tints of Okabe and Ito's colours.
_COLORS = (
    *("8CC0DC", "F4D48C", "8CD3C0", "E8C3D7", "F8F3AA", "ECB08C", "CDE9F9"),
    *("BDB2E3", "C5DE9B", "D9C3A5", "F5A9B0", "A9BCC4"),
)
_NO_CLASS = "EDEDED"
_RESERVED = "B3B3B3"
RESERVED_NAME = "left out"


@dataclass(frozen=True)
class Plates:
    # The whole plate, of which only some wells may be usable.
    plate: Plate
    # In order of plate and well: "part", "position", "row", "label", "level", "color", "is_new",
    # and "is_sample", which a row that only keeps its well is not.
    samples: pd.DataFrame
    # The names of the columns that give the parts, the labels and the levels; "" if none does.
    part_name: str
    label_name: str
    level_name: str
    # The colour of each level.
    key: dict[str, str]
    # How the labels and the levels were chosen, for whoever draws the maps to tell.
    notes: list[str]

    @staticmethod
    def of(
        wells: Plate,
        placed: pd.DataFrame,
        part_name: str,
        labels: pd.Series,
        levels: pd.Series,
        is_level_guessed: bool,
        by_column: bool,
    ) -> "Plates":
        """`placed` has each row's "part", "well", "row", "is_new" and "is_sample"."""
        plate = wells.whole()
        key = dict(zip(levels.cat.categories, _COLORS, strict=False))
        samples = placed.assign(
            position=list(map(plate.position, placed["well"])),
            label=labels,
            level=levels.astype(object).where(levels.notna(), ""),
            color=[key.get(level, _NO_CLASS) for level in levels],
        )
        samples.loc[~samples["is_sample"], "color"] = _RESERVED
        if levels.name and not levels[samples["is_sample"]].isin(key).all():
            key["(others)"] = _NO_CLASS
        if not samples["is_sample"].all():
            key[RESERVED_NAME] = _RESERVED
        # A multichannel pipette goes column by column.
        samples["line"] = 0 if by_column else plate.row_and_column(samples["position"])[0]
        samples = samples.sort_values(["part", "line", "position"])

        notes = ["The maps name the samples by their rows. To use a column, pass --label."]
        if labels.name:
            notes = [f"The maps name the samples by {labels.name}. --label overrules that."]
        if levels.name and is_level_guessed:
            notes.append(f"The maps are coloured by {levels.name}. --stratify overrules that.")
        if len(plate.is_usable) > len(wells.is_usable):
            size = len(plate.is_usable)
            notes.append(f"The maps show the smallest standard plate that has those wells: {size}.")
        names = part_name, str(labels.name or ""), str(levels.name or "")
        return Plates(plate, samples, *names, key, notes)

    @cached_property
    def has_old_and_new(self) -> bool:
        return self.samples["is_new"][self.samples["is_sample"]].nunique() > 1

    def each(self, limit: int) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield the title and the samples of each of the first plates."""
        n_parts = self.samples["part"].max()
        for part, samples in self.samples[self.samples["part"] <= limit].groupby("part"):
            title = f"plate {part} of {n_parts}: {samples['is_sample'].sum()} samples"
            if self.has_old_and_new and samples["is_new"].any():
                title += f", of which the {samples['is_new'].sum()} in bold are new"
            yield title, samples


def label_column(table: Table, variables: Variables, label: str, is_blind: bool) -> int | None:
    """Take the column of --label, or else a real id: first by its heading, then by its cells."""
    if label:
        position = table.position(label)
        if is_blind and position in variables.used:
            raise CommandError(f"--label {label} would show a variable, which --blind forbids.")
        return position
    candidates = []
    for position, ids in variables.sample_ids.items():
        title = table.names[position]
        cells = ids.cat.categories.str
        is_named = is_named_like_an_id(title) or words_of(title)[-1] == "name"
        # Ids of a few forms, such as case07 and control12, tell what the samples are.
        tells_class = 1 < cells.replace(r"\d+", "", regex=True).nunique() <= ids.nunique() / 2
        is_code = not cells.contains(" ").any() or (is_named and not is_blind)
        if is_code and not (is_blind and tells_class) and words_of(title) != [WELL]:
            candidates.append((not is_named, position))
    return min(candidates)[1] if candidates else None


def label_of(cell: Cell, row: int) -> str:
    if not clean(cell):
        return f"row {row}"
    return cell if isinstance(cell, str) else clean(cell)


def no_levels() -> pd.Series:
    return pd.Series([], dtype="category")


def choose_levels(table: Table, variables: Variables, stratify: Sequence[str]) -> pd.Series:
    """Take the first column of --stratify, or else one with few classes, or else any."""
    stratified = map(table.position, stratify)
    columns = [variables.used[at] for at in stratified if at in variables.used]
    columns += sorted(variables.used.values(), key=lambda each: each.nunique() > len(_COLORS))
    if not columns:
        return no_levels()
    values = columns[0]
    if values.dtype == "category":
        by_count = values.value_counts().index[: len(_COLORS)]
        levels = sorted(by_count, key=_shown) + values.cat.categories.drop(by_count).tolist()
        return values.cat.reorder_categories(levels).cat.rename_categories(_shown)
    if values.nunique() <= len(_COLORS):
        return values.astype("category").cat.rename_categories(_shown)
    quarters = values.groupby(quartiles(values))
    ranges = [f"{_shown(each.min())} to {_shown(each.max())}" for _, each in quarters]
    codes = pd.Categorical.from_codes(quarters.ngroup().fillna(-1).astype(int), ranges)
    return pd.Series(codes, name=values.name)


def _shown(value: object) -> str:
    return clean(value) if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
