"""The picture of `--plot`: the balance, and a map of each plate. A PDF gives each its own page."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from unicodedata import east_asian_width

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import Patch

from ..._tables.cell import shortened
from ..._utils.messages import listed
from ...plot import plot_balance
from ..commands.plates import Plates
from ..common.errors import CommandError
from ..common.log import Log
from .maps import UNUSABLE, fitted_label, shape

_MAX_PLATES = 120
_MAX_NAMED_PLATES = 12
# In inches: A4, and a plate among others. The wells take up at least this part of either.
_PAGE = np.array([11.69, 8.27])
_PANEL = np.array([5.4, 3.8])
_FILLED = np.array([0.9, 0.75])
# Font sizes for the labels, in points. A page grows rather than go below the last.
_SIZES = (12, 11, 10, 9, 8, 7, 6)
_PANEL_SIZES = (8, 7, 6, 5)
# Of a character of the fixed-width font, and of a line, in font sizes.
_CHARACTER = 0.61
_LINE = 1.25
# Dollar signs in a name are no formula, and a PDF's text can be searched.
_SETTINGS: Any = {"text.parse_math": False, "pdf.fonttype": 42}


def picture(
    shown: pd.DataFrame,
    parts: pd.Series,
    groups: Any,
    plates: Plates | None,
    suffix: str,
    stamp: str,
    log: Log,
) -> bytes:
    """Draw it, with the `stamp` in a corner of each page."""
    n_bars = min(shown.shape[1] + shown.isna().any().sum(), 40)
    # With one plate, or no variable, there is nothing to compare.
    has_balance = n_bars > 0 and (parts.nunique() > 1 or plates is None)
    if not (has_balance or plates):
        raise CommandError("--plot needs a column to compare. Name one with --use.")
    if plates:
        log.note(*plates.notes)
        plates = _legible(plates, suffix == ".pdf", log)
    if plates and parts.nunique() > _MAX_PLATES:
        log.note(f"Only the first {_MAX_PLATES} plates are drawn.")
    height = (1.9 + 0.24 * n_bars) * has_balance
    draw_balance = partial(_draw_balance, shown, parts, groups)
    result = io.BytesIO()
    texts = [stamp, *shown, *([*plates.key, plates.level_name] if plates else ())]
    if lacking := [shortened(text) for text in map(str, texts) if not _can_print(text, "sans")]:
        log.warn(f"The picture's font lacks letters of {listed(lacking)}, and prints boxes.")
    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        if suffix == ".pdf":
            with PdfPages(result) as pdf:
                for page in _pages(draw_balance, height, plates):
                    pdf.savefig(_stamped(page, stamp))
        else:
            figure = _stamped(_overview(draw_balance, height, plates), stamp)
            figure.savefig(result, format=suffix[1:], dpi=110)
    return result.getvalue()


def _legible(plates: Plates, is_pdf: bool, log: Log) -> Plates:
    """Number the samples by their rows if their names cannot be drawn, and say so."""
    samples = plates.samples
    if not _can_print("".join(map(fitted_label, samples["label"])), "monospace"):
        cause = "The picture's font lacks letters of the samples' names"
    elif not (is_pdf or _panel_font(plates)):
        cause = "The samples' names do not fit into the picture's wells, as they would in a PDF"
    else:
        return plates
    by_rows = replace(plates, samples=samples.assign(label=samples["row"].astype(str)))
    instead = "their rows in the table" if is_pdf or _panel_font(by_rows) else "only their colours"
    log.warn(f"{cause}. So it shows {instead}.")
    return by_rows


def _can_print(text: str, family: str) -> bool:
    font = get_font(findfont(FontProperties(family=[family])))
    return all(font.get_char_index(ord(letter)) for letter in set(text))


def _panel_font(plates: Plates) -> tuple[int, int] | None:
    if plates.samples["part"].nunique() > _MAX_NAMED_PLATES:
        return None
    return _font(plates, _PANEL, _PANEL_SIZES)


def _stamped(figure: Figure, stamp: str) -> Figure:
    figure.suptitle(stamp, x=0.98, ha="right", size=7, color="0.3")
    return figure


def _pages(draw_balance: Callable, height: float, plates: Plates | None) -> Iterator[Figure]:
    """Yield a page for each plate, and last one for the balance if that has a `height`."""
    if plates:
        size = _PAGE
        while (font := _font(plates, size, _SIZES)) is None:
            size = 1.1 * size
        for title, samples in plates.each(_MAX_PLATES):
            figure = Figure(figsize=tuple(size), layout="constrained")
            figure.get_layout_engine().set(w_pad=0.3, h_pad=0.15)  # type: ignore[union-attr,call-arg]
            _draw_plate(figure.subplots(), plates, title, samples, font)
            _draw_key(figure, plates)
            yield figure
    if height:
        figure = Figure(figsize=(7, height), layout="constrained")
        draw_balance(figure)
        yield figure


def _overview(draw_balance: Callable, height: float, plates: Plates | None) -> Figure:
    """Put the balance, if that has a `height`, above all plates."""
    each = list(plates.each(_MAX_PLATES)) if plates else []
    n_across = max(min(len(each), 2), round(len(each) ** 0.5), 1)
    n_down = -(-len(each) // n_across)
    heights = [height] * bool(height) + [_PANEL[1] * n_down + 0.8] * bool(each)
    figure = Figure(figsize=(max(_PANEL[0] * n_across, 7), sum(heights)), layout="constrained")
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel()
    if height:
        draw_balance(panels[0])
    if plates:
        font = _panel_font(plates)
        for number, (title, samples) in enumerate(each, 1):
            _draw_plate(
                panels[-1].add_subplot(n_down, n_across, number), plates, title, samples, font
            )
        _draw_key(panels[-1], plates)
    return figure


def _draw_balance(shown: pd.DataFrame, parts: pd.Series, groups: Any, figure: Any) -> None:
    ax = plot_balance(shown, parts, groups=groups, keep=range(shown.shape[1]), ax=figure.subplots())
    if legend := ax.get_legend():
        legend.get_texts()[0].set_text(f"these {parts.nunique():,} parts")


def _font(plates: Plates, inches: Any, sizes: tuple[int, ...]) -> tuple[int, int] | None:
    """Return a size at which each label fits its well, and the characters in a line.

    A larger size counts for less than labels on one line, or else than unbroken words.
    """
    width, height = 72 * inches * _FILLED / (len(plates.plate.columns), len(plates.plate.rows))
    labels = {shape(label): fitted_label(label) for label in plates.samples["label"]}.values()
    longest_word = max(len(word) for label in labels for word in _words(label))
    is_wide = any(east_asian_width(each) in "WF" for label in labels for each in label)
    fonts = []
    for size in sizes:
        length = max(int(0.94 * width / (_CHARACTER * size * (1 + is_wide))), 1)
        n_lines = max(len(_lines(label, length)) for label in labels)
        if n_lines * _LINE * size <= height:
            fonts.append((n_lines == 1, length >= longest_word, size, length))
    return max(fonts)[2:] if fonts else None


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+[\W_]?|.", label)


def _lines(label: str, length: int) -> list[str]:
    lines = [""]
    for word in _words(label):
        for piece in (word[start : start + length] for start in range(0, len(word), length)):
            if len(lines[-1]) + len(piece) > length:
                lines.append("")
            lines[-1] += piece
    return lines


def _draw_plate(
    ax: Any, plates: Plates, title: str, samples: pd.DataFrame, font: tuple[int, int] | None
) -> None:
    plate = plates.plate
    n_rows = len(plate.rows)
    n_columns = len(plate.columns)
    colors = np.where(plate.is_usable[:, None], to_rgb("white"), to_rgb(f"#{UNUSABLE}"))
    colors[samples["position"]] = [to_rgb(f"#{color}") for color in samples["color"]]
    edges = np.arange(n_columns + 1) - 0.5, np.arange(n_rows + 1) - 0.5
    by_row = colors.reshape(n_columns, n_rows, 3).swapaxes(0, 1)
    ax.pcolormesh(*edges, by_row, edgecolors="0.5", linewidth=0.5)
    for sample in samples.itertuples() if font else ():
        assert font is not None
        text = "\n".join(_lines(fitted_label(sample.label), font[1]))
        weight = "bold" if sample.is_new and plates.has_old_and_new else "normal"
        style = {"size": font[0], "family": "monospace", "weight": weight, "in_layout": False}
        ax.text(*divmod(sample.position, n_rows), text, ha="center", va="center", **style)
    inches = ax.figure.bbox.size / ax.figure.dpi * ax.get_position().size
    size = min(12, 30 * inches[0] / n_columns, 50 * inches[1] / n_rows)
    ax.set_title(title, size=min(14, 2.2 * inches[0]))
    ax.set_xticks(range(n_columns), plate.columns, size=size)
    ax.set_yticks(range(n_rows), plate.rows, size=size)
    ax.invert_yaxis()
    ax.tick_params(length=0, labeltop=True, labelbottom=False)


def _draw_key(figure: Any, plates: Plates) -> None:
    patches = [Patch(color=f"#{color}") for color in plates.key.values()]
    names = list(map(shortened, plates.key))
    place = {"loc": "outside lower center", "ncols": min(6, 90 // max(map(len, names), default=1))}
    if patches:
        figure.legend(patches, names, title=plates.level_name, frameon=False, **place)
