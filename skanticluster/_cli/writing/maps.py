"""What goes to the bench: which sample is in each well, as a map of each plate and as a list."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..._tables.cell import Cell, shortened
from ..commands.plates import RESERVED_NAME, Plates
from ..common.log import Log
from ..files import NewSheet, Style
from ..reading.own_sheets import FOOTER, SOURCE_ROW
from ..reading.samples import WELL

UNUSABLE = "7F7F7F"
_MAX_LABEL = 120
# Excel takes at most 1,026 page breaks.
_MAX_MAPS = 1000
# In points: the characters of 10-point Arial by their `shape`, a line, and a unit of column width.
_WIDTHS = {"0": 5.6, "a": 5.6, "A": 7.2, "W": 10, "-": 3.4, " ": 2.8}
_LINE = 12.5
_WIDTH_UNIT = 5.25
# The width of a landscape page, and the part of it that a map may be high. A4 and Letter allow
# 0.67, but the workbook's own font decides how wide the columns really are.
_PAGE_WIDTH = 770
_MAX_ASPECT = 0.6
_MAX_WELL_WIDTH = 1300


def fitted_label(label: str) -> str:
    """Spell a label for a well: on one line, and without the middle if it could not be read."""
    text = " ".join(label.split())
    if len(text) <= _MAX_LABEL:
        return text
    return f"{text[: _MAX_LABEL // 2]}...{text[-_MAX_LABEL // 2 :]}"


def shape(text: str) -> str:
    """Reduce a label to what decides its width and its line breaks. Few labels then differ."""
    text = fitted_label(text)
    for pattern, kind in [
        ("[MWmw\u1100-\U0010ffff]", "W"),
        ("[A-VX-Z]", "A"),
        (r"[^\W\dAW_]", "a"),
    ]:
        text = re.sub(pattern, kind, text)
    return re.sub(r"\d", "0", text)


# The sheets.


def list_sheet(plates: Plates) -> NewSheet:
    samples = plates.samples
    is_sample = samples["is_sample"]
    columns = [
        (plates.part_name, samples["part"].tolist()),
        (WELL, plates.plate.names[samples["position"]].tolist()),
        (plates.label_name, samples["label"].tolist()),
        (plates.level_name, samples["level"].tolist()),
        ("new" * plates.has_old_and_new, np.where(samples["is_new"], "new", "").tolist()),
        (RESERVED_NAME * (not is_sample.all()), np.where(is_sample, "", RESERVED_NAME).tolist()),
        (SOURCE_ROW, samples["row"].tolist()),
    ]
    cells = [[name, *values] for name, values in columns if name]
    rows = list(zip(*cells, strict=True))
    # A number would stand at the right of its cell, against the well: 1B01.
    styles = {(row, at): Style(is_centred=True) for row in range(len(rows)) for at in (0, 1)}
    styles |= {(0, at): Style(is_bold=True, is_centred=at < 2) for at in range(len(cells))}
    starts = 2 + np.flatnonzero(np.diff(samples["part"]))
    return NewSheet(rows, styles, breaks=starts[:_MAX_MAPS].tolist(), repeats_heading=True)


def map_sheet(plates: Plates, log: Log) -> NewSheet:
    """Draw each plate on a page of its own."""
    log.note(*plates.notes)
    plate = plates.plate
    n_columns = len(plate.columns)
    key = [
        (name if name == RESERVED_NAME else f"{plates.level_name}: {shortened(name)}", color)
        for name, color in plates.key.items()
    ]
    width, height = _cell_size(plates, key)
    rows: list[list[Cell]] = []
    sheet = NewSheet(rows, widths=[4, *[width / _WIDTH_UNIT] * n_columns], is_paged=True)
    starts = []

    def add(cells: Sequence[tuple[Cell, Style]], height: float = _LINE + 2) -> None:
        sheet.styles.update({(len(rows), at): style for at, (_, style) in enumerate(cells)})
        sheet.heights[len(rows)] = height
        rows.append([value for value, _ in cells])

    heading = Style(is_bold=True, is_centred=True)
    blank = ("", Style())
    for title, samples in plates.each(_MAX_MAPS):
        starts.append(len(rows))
        add([blank, (title, Style(size=14, is_bold=True))], height=24)
        add([blank, *((number, heading) for number in plate.columns)])
        wells = _well_cells(plates, samples)
        for at, letter in enumerate(plate.rows):
            add([(letter, heading), *wells[at :: len(plate.rows)]], height)
        add([], height=6)
        for line in _key_lines(key, width, n_columns):
            add([blank, *line])
        add([blank, (FOOTER, Style(size=8))])
    if plates.samples["part"].max() > _MAX_MAPS:
        log.note(f"Only the first {_MAX_MAPS:,} plates have a map in the workbook.")
    sheet.breaks = starts[1:]
    return sheet


def _well_cells(plates: Plates, samples: pd.DataFrame) -> list[tuple[Cell, Style]]:
    """By position."""
    style = Style(is_boxed=True, is_centred=True, wraps=True)
    fills = np.where(plates.plate.is_usable, "", UNUSABLE).tolist()
    cells: list[tuple[Cell, Style]] = [("", style._replace(fill=fill)) for fill in fills]
    for sample in samples.itertuples():
        is_bold = sample.is_new and plates.has_old_and_new
        own = style._replace(fill=sample.color, is_bold=is_bold)
        cells[sample.position] = fitted_label(sample.label), own
    return cells


def _key_lines(
    key: list[tuple[str, str]], width: float, n_columns: int
) -> Iterator[list[tuple[Cell, Style]]]:
    """Give each level's name as many cells of its colour as it needs."""
    line: list[tuple[Cell, Style]] = []
    for name, color in key:
        n_cells = int(_width(shape(name)) // width) + 1
        if line and len(line) + n_cells > n_columns:
            yield line
            line = []
        line += [(text, Style(fill=color)) for text in [name, *[""] * (n_cells - 1)]]
    if line:
        yield line


def _cell_size(plates: Plates, key: list[tuple[str, str]]) -> tuple[float, float]:
    """Return the narrowest well, in points, in which the labels leave the plate flat enough."""
    n_rows = len(plates.plate.rows)
    n_columns = len(plates.plate.columns)
    shapes = set(map(shape, plates.samples["label"]))
    for width in range(np.clip(_PAGE_WIDTH // n_columns, 20, 180), _MAX_WELL_WIDTH):
        n_other_lines = 4 + len(list(_key_lines(key, width, n_columns)))
        n_lines = max(_n_lines(each, width - 6) for each in shapes)
        height = n_lines * _LINE + 3
        room = _MAX_ASPECT * max(n_columns * width, _PAGE_WIDTH) - n_other_lines * (_LINE + 2)
        if n_rows * height <= room:
            break
    return width, max(height, min(room / n_rows, 60))


def _n_lines(shape: str, width: float) -> int:
    """A spreadsheet breaks after spaces and hyphens, and within a word only if it must."""
    n_lines = 1
    used = 0.0
    for word in map(_width, re.findall(r"[^- ]+[- ]*|.", shape)):
        if used and used + word > width:
            n_lines += 1
            used = 0
        n_more, used = divmod(used + word, width)
        n_lines += int(n_more)
    return n_lines


def _width(shape: str) -> float:
    return sum(_WIDTHS.get(each, _WIDTHS["a"]) for each in shape)
