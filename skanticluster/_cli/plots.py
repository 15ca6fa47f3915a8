"""The picture of `--plot`: the balance, and below it a map of each plate."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._wells import Plate, read_wells
from ..plot import plot_balance
from ..plot._style import COLORS
from .cells import Cell, shortened
from .request import Request
from .table import Table
from .variables import Variables

_MAX_CLASSES = 14
_MAX_PLATES = 120


def picture(
    request: Request,
    table: Table,
    variables: Variables,
    shown: pd.DataFrame,
    parts: pd.Series,
    wells: Sequence[Cell] | None,
    groups: Any,
) -> bytes:
    if wells is None:
        n_plates = 0
    else:
        n_plates = min(parts.nunique(), _MAX_PLATES)
    if wells is not None and parts.nunique() > n_plates:
        table.notes.append(f"Only the first {n_plates} plates are drawn.")
    n_across = max(min(n_plates, 2), round(n_plates**0.5), 1)
    n_down = -(-n_plates // n_across)
    n_bars = min(shown.shape[1] + shown.isna().any().sum(), 40)
    # With one plate, or no variable, there is nothing to compare.
    has_balance = n_bars > 0 and (parts.nunique() > 1 or wells is None)
    heights = [1.9 + 0.24 * n_bars] * int(has_balance) + [3.8 * n_down + 0.8] * bool(n_plates)
    if not heights:
        raise ValueError("--plot needs a column to compare. Name one with --use.")
    # Dollar signs in a name are no formula.
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(max(5.4 * n_across, 7), sum(heights)), layout="constrained")
        panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel()
        if has_balance:
            ax = plot_balance(shown, parts, groups=groups, ax=panels[0].subplots())
            if legend := ax.get_legend():
                legend.get_texts()[0].set_text(f"these {parts.nunique():,} parts")
        if wells is not None:
            samples = pd.DataFrame({"part": parts, "well": wells, "id": variables.sample_ids})
            axes = panels[-1].subplots(n_down, n_across, squeeze=False).ravel()
            _draw_plates(
                panels[-1], axes, samples, _to_color_by(request, table, variables), request
            )
        figure.savefig(
            result := io.BytesIO(), format=Path(request.plot).suffix[1:].lower(), dpi=110
        )
    return result.getvalue()


def _to_color_by(request: Request, table: Table, variables: Variables) -> pd.Series | None:
    """Take the first column of --stratify, or else one with few classes, or else any."""
    stratified = map(table.position, request.stratify)
    columns = [variables.used[at] for at in stratified if at in variables.used]
    columns = columns or sorted(
        variables.used.values(), key=lambda each: each.nunique() > _MAX_CLASSES
    )
    if columns:
        return columns[0]
    return None


def _draw_plates(
    panel: Any, axes: Any, samples: pd.DataFrame, values: pd.Series | None, request: Request
) -> None:
    plate = read_wells(request.wells)
    colors = pd.Series("0.6", samples.index, dtype=object)
    if values is not None:
        levels = values.dropna().drop_duplicates().sort_values().tolist()
        if len(levels) <= _MAX_CLASSES:
            palette: list[Any] = [*COLORS, *map(colormaps["tab20b"], range(0, 20, 3))]
            keyed = list(enumerate(levels))
        else:
            palette = list(map(tuple, colormaps["viridis"](np.linspace(0.15, 1, len(levels)))))
            keyed = [(at, levels[at]) for at in (0, len(levels) // 2, len(levels) - 1)]
        color_of = dict(zip(levels, palette, strict=False))
        colors = pd.Series([color_of.get(value, "0.6") for value in values])
        keys = [Line2D([], [], color=palette[at], marker="o", linestyle="") for at, _ in keyed]
        names = [
            f"{level:g}" if isinstance(level, float) else shortened(str(level))
            for _, level in keyed
        ]
        panel.legend(
            keys, names, title=values.name, loc="outside lower center", ncols=5, frameon=False
        )
    for ax in axes:
        ax.set_visible(False)
    for ax, (part, on_plate) in zip(
        axes, samples.assign(color=colors).groupby("part"), strict=False
    ):
        ax.set(visible=True, title=f"{request.column} {part}")
        _draw_plate(ax, plate, on_plate, with_ids=plate.n_wells <= 96 and len(axes) <= 12)


def _draw_plate(ax: Any, plate: Plate, samples: pd.DataFrame, with_ids: bool) -> None:
    n_rows, n_columns = len(plate.rows), len(plate.columns)
    places = {name: divmod(at, n_rows) for at, name in enumerate(plate.names)}
    size = min(290 / n_columns, 200 / n_rows, 30) ** 2 * 0.8
    ax.scatter(*np.transpose(list(places.values())), s=size, color="white", edgecolors="0.8")
    used = [places[well] for well in samples["well"]]
    ax.scatter(
        *np.transpose(used), s=size, color=samples["color"].tolist(), alpha=0.75, linewidths=0
    )
    for place, name in zip(used, samples["id"], strict=True):
        if with_ids and isinstance(name, str) and len(name) <= 6:
            ax.text(*place, name, fontsize=5.5, ha="center", va="center")
    ax.set(xlim=(-0.6, n_columns - 0.4), ylim=(n_rows - 0.4, -0.6), aspect="equal")
    ax.set_xticks(range(n_columns), plate.columns, fontsize=min(9, 220 / n_columns))
    ax.set_yticks(range(n_rows), plate.rows, fontsize=min(9, 170 / n_rows))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
