"""Find the table in a sheet: its row of names, and which rows below hold samples.

Every guess compares a row with the rows below the names. The manual lists the rules.
"""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import groupby, pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from ..._tables.cell import clean, folded, is_number_or_date
from ..._utils.messages import listed
from .samples import Row, Samples, filled_columns, is_in_brackets

# The rows in which to look for the names, and those from which to learn what a sample is like.
_MAX_TITLE_ROWS = 300
_N_TYPICAL = 200
# The rows at either end of the samples that are compared with the others.
_MAX_EDGE_ROWS = 8
# More rows of headings than this may be samples of another kind.
_MAX_HEADINGS = 4
# The labels of summary rows, and what they compute. A sample may have such a name too.
_STATISTICS: dict[str, Callable[..., Any]] = {
    r"(sub)?totals?|totale|sum|summe|gesamt": np.sum,
    r"mean|average|avg|mittelwert": np.mean,
    r"median": np.median,
    r"sd|std|stdev": lambda values: np.std(values, ddof=1),
    r"count|n": len,
    r"max|maximum": np.max,
    r"min|minimum": np.min,
}
# No sample has one of these.
_SUMMARY_PHRASE = re.compile(
    r"(grand|class|overall) (total|mean|average)|(std\.?|standard) dev(iation)?|out of"
    r"|(points|marks) (possible|available)|(max\.?|maximum|possible) (points|marks?|score)"
)
_SUMMARY_LABEL = re.compile("|".join([*_STATISTICS, _SUMMARY_PHRASE.pattern]))


class Layout(NamedTuple):
    """Positions of rows."""

    header: int
    samples: list[int]
    # Those below the header that are neither samples nor empty: headings, totals and notes.
    skipped: list[int]
    # If the guess is not safe enough to go on: why, and the flags that would settle it.
    doubt: str = ""


def find_layout(
    rows: Sequence[Row],
    wanted: Collection[str],
    header: int | None = None,
    samples: list[int] | None = None,
) -> Layout | None:
    """Guess what is not given; None if the sheet is empty. `wanted` holds folded column names."""
    filled = [at for at, row in enumerate(rows) if any(map(clean, row))]
    if not filled:
        return None
    doubt = ""
    if header is None:
        if samples is None:
            top = 0
            end = len(rows)
        else:
            top = _top_of_table(rows, filled, samples)
            end = samples[0]
        header = _find_header(rows, [at for at in filled if at >= top], end, wanted)
        doubt = _doubt_of_header(rows, filled, header)
    below = [at for at in filled if at > header]
    if samples is not None:
        given = set(samples)
        return Layout(header, [at for at in below if at in given], [])
    layout = _find_samples(rows, header, below)
    return layout._replace(doubt=doubt or layout.doubt)


# The names.


def _find_header(rows: Sequence[Row], filled: list[int], end: int, wanted: Collection[str]) -> int:
    """Take the best of the headings above the first sample, and before the row `end`."""
    filled = filled[: _MAX_TITLE_ROWS + _N_TYPICAL]
    wide = _wide_rows(rows, filled)
    for at in wide[:_MAX_TITLE_ROWS] if wanted else ():
        if at < end and set(wanted) <= set(map(folded, rows[at])):
            return at
    first, *others = wide
    typical = Samples.of([rows[at] for at in others], rows[first])
    # Some formats describe their columns in several rows of comments above the names.
    comments = list(takewhile(lambda at: str(rows[at][0]).startswith("#"), wide[:-1]))
    if len(comments) > 1 and (after := wide[len(comments)]) < end:
        below = Samples.of([rows[at] for at in wide[len(comments) :]], rows[after])
        if below.is_heading(rows[after]) and not is_in_brackets(rows[after]):
            return after
    # Tools leave the column of row names without a name. Where a sample may be all text too, that
    # column must not count.
    counted = set(sorted(typical.usual)[0 if typical.numeric else 1 :])

    def n_names(at: int) -> int:
        return len({folded(rows[at][column]) for column in filled_columns(rows[at]) & counted})

    def rank(at: int) -> tuple[bool, int, bool, int]:
        is_text = not any(map(is_number_or_date, rows[at])) and not is_in_brackets(rows[at])
        is_parted = not all(map(filled_columns, rows[at : headings[-1]]))
        return is_text, n_names(at), not is_parted, -len(" ".join(map(clean, rows[at])).split())

    headings = [first]
    for at in takewhile(lambda at: not typical.compare(rows[at]).is_alike, others[:_MAX_EDGE_ROWS]):
        if at < end and (typical.is_heading(rows[at]) or n_names(at) > n_names(first)):
            headings.append(at)
    return max(headings, key=rank)


def _wide_rows(rows: Sequence[Row], filled: list[int]) -> list[int]:
    """List the rows that fill over half the table's width, which titles and settings do not."""

    def is_wide(at: int, width: int) -> bool:
        n_cells = len(filled_columns(rows[at]))
        # A setting is a name and a value. Two names may also head a table with row names.
        is_setting = n_cells == 2 < width and bool(clean(rows[at][0]))
        return 2 * n_cells > width and not is_setting

    widths = sorted(len(filled_columns(rows[at])) for at in filled)
    if widths[-2:][0] > 1:
        width = widths[-2:][0]
    else:
        width = widths[-1]
    start = next(at for at in filled if is_wide(at, width))
    # The widest rows may be the exception, as where a few have a remark beside them.
    below = [at for at in filled if at >= start]
    width = int(
        np.median([len(filled_columns(rows[at])) for at in _until_section(rows, below) or below])
    )
    while start > 0 and is_wide(start - 1, width):
        start -= 1
    # R writes no name, and no empty cell either, above its row names.
    if start > 0 and len(rows[start - 1]) == len(filled_columns(rows[start - 1])) == width - 1:
        start -= any(map(is_number_or_date, rows[start]))
    others = _until_section(rows, [at for at in filled if at > start])
    return [start, *(at for at in others if is_wide(at, width))]


def _top_of_table(rows: Sequence[Row], filled: list[int], samples: list[int]) -> int:
    """Return where the table of these samples starts: at headings after an empty row, or else 0."""
    typical = Samples.of([rows[at] for at in samples[:_N_TYPICAL]], [])
    starts = [at for before, at in pairwise(filled) if at > before + 1 or _is_section(rows[before])]
    headings = [at for at in starts if at < samples[0] and typical.is_heading(rows[at])]
    return max(headings, default=0)


def _doubt_of_header(rows: Sequence[Row], filled: list[int], header: int) -> str:
    below = [at for at in filled if at > header]
    for at in filled[:_MAX_TITLE_ROWS]:
        if at <= header and _is_plate_map(rows[at : at + 5]):
            return (
                f"Row {at + 1} and those below look like the map of a plate. The table needs one "
                "row per sample, with a column for each variable. If it has that, pass --header."
            )
    for columns, run in groupby(range(header), key=lambda at: filled_columns(rows[at])):
        first, *others = run
        is_table = len(columns) > 2 or not any(map(is_number_or_date, rows[first]))
        if len(columns) > 1 and len(others) > max(len(below), 10) and is_table:
            return _two_tables(first, header)
    return ""


def _is_plate_map(rows: Sequence[Row]) -> bool:
    """Recognise columns 1, 2, 3, 4 above rows A, B, C, D."""
    numbers = " ".join(clean(rows[0][at]) for at in sorted(filled_columns(rows[0]))[:5])
    letters = [_label(row) for row in rows[1:] if filled_columns(row)]
    return "1 2 3 4" in numbers and letters == [*"abcd"]


def _two_tables(first: int, second: int) -> str:
    return (
        f"Rows {first + 1} and {second + 1} may each hold the names of a table. Say which is meant "
        "with --header, and which rows are its samples with --rows."
    )


# The samples.


def _find_samples(rows: Sequence[Row], header: int, below: list[int]) -> Layout:
    names = list(rows[header])
    body = _until_section(rows, below)
    typical = Samples.of([rows[at] for at in body[:_N_TYPICAL]], names)
    samples = [at for at in body if list(rows[at]) != names and not typical.is_comment(rows[at])]
    while samples and typical.is_note(rows[samples[-1]], rows[samples[-1] - 1]):
        samples.pop()
    summaries, doubtful = _find_summaries(rows, samples, typical)
    samples = [at for at in samples if at not in summaries]
    headings = list(takewhile(lambda at: typical.is_heading(rows[at]), samples[:-1]))
    if len(headings) > _MAX_HEADINGS:
        doubtful += headings
    else:
        samples = samples[len(headings) :]
    if samples and typical.may_be_heading(rows[samples[0]]):
        doubtful.append(samples[0])

    doubt = ""
    # After an empty row, headings start something else: a key or notes, or a second table.
    starts = (at for before, at in pairwise(samples) if at > before + 1)
    if (other := next((at for at in starts if typical.is_foreign(rows[at])), None)) is not None:
        if any(typical.compare(rows[at]).is_alike for at in samples if at > other):
            doubt = _two_tables(header, other)
        samples = [at for at in samples if at < other]
    if doubtful := sorted(set(doubtful) & set(samples)):
        without = as_ranges([at for at in samples if at not in doubtful])
        doubt = (
            f"Row {listed([at + 1 for at in doubtful])} may be a sample, or else a heading or a "
            f"summary. Pass --rows {as_ranges(samples)} to include it, or --rows {without}."
        )
    return Layout(header, samples, sorted(set(below) - set(samples)), doubt)


def _find_summaries(
    rows: Sequence[Row], samples: list[int], typical: Samples
) -> tuple[set[int], list[int]]:
    """Return the rows of totals, means or maxima, and those that may be such or samples."""
    edge = {*samples[:_MAX_EDGE_ROWS], *samples[-_MAX_EDGE_ROWS:]}
    labels = {at: _label(rows[at]) for at in samples}
    named = {at for at, label in labels.items() if _SUMMARY_LABEL.fullmatch(label)}
    summaries = set()
    doubtful = []
    for at in sorted(named | edge):
        label = labels[at]
        likeness = typical.compare(rows[at])
        is_odd = typical.is_odd_label(rows[at])
        lacks_cells = typical.lacks_cells(rows[at])
        if likeness.n_known or not (at in named or is_odd or lacks_cells):
            continue
        if at in named and (is_odd or _SUMMARY_PHRASE.fullmatch(label) or not likeness.n_numbers):
            summaries.add(at)
        elif at in edge:
            others = [rows[other] for other in samples if other != at and other not in named]
            pairs = typical.numbers_beside(rows[at], others)
            are_maxima = len(pairs) > 1 and all(value >= max(rest) for value, rest in pairs)
            if _is_statistic(label, pairs) or (are_maxima and lacks_cells):
                summaries.add(at)
            elif at in named and (lacks_cells or are_maxima or any(map(_is_far_out, pairs))):
                doubtful.append(at)
    return summaries, doubtful


def _label(row: Row) -> str:
    return next(folded(cell) for cell in row if cell != "" and clean(cell)).removesuffix(":")


def _is_statistic(label: str, pairs: list[tuple[float, list[float]]]) -> bool:
    """Say whether most numbers are what the label says of the others; or else their sums."""
    statistic = next((f for key, f in _STATISTICS.items() if re.fullmatch(key, label)), np.sum)
    n_equal = 0
    for value, others in pairs:
        decimals = len(repr(value).partition(".")[2].rstrip("0"))
        n_equal += abs(statistic(others) - value) <= 0.5 * 10**-decimals + 1e-9 * abs(value)
    # One sample is the largest in any single column.
    return 2 * n_equal > len(pairs) and (len(pairs) > 1 or statistic not in (np.max, np.min))


def _is_far_out(pair: tuple[float, list[float]]) -> bool:
    value, others = pair
    return not min(others) - np.ptp(others) <= value <= max(others) + np.ptp(others)


def as_ranges(positions: Sequence[int]) -> str:
    """Spell ascending positions of rows as --rows takes them, such as 4-27,30."""
    runs = groupby(enumerate(positions), key=lambda pair: pair[1] - pair[0])
    numbers = ([at + 1 for _, at in run] for _, run in runs)
    ranges = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in numbers]
    if len(ranges) <= 40:
        return ",".join(ranges)
    return ",".join([*ranges[:40], "..."])


def _until_section(rows: Sequence[Row], positions: list[int]) -> list[int]:
    return list(takewhile(lambda at: not _is_section(rows[at]), positions))


def _is_section(row: Row) -> bool:
    """Recognise the heading of a section, such as [Data]."""
    return (
        str(row[0]).startswith("[")
        and len(filled_columns(row)) == 1
        and clean(row[0]).endswith("]")
    )
