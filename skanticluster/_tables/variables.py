"""Read a raw table's columns as a person would: by what their cells mean."""

from collections import Counter
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from .cell import Cell
from .cells import MARKS, Cells, Spelling
from .columns import Column, coded
from .containers import columns_of, shape_of
from .identifiers import hardly_repeats, is_id
from .shapes import refuse_many_axes, refuse_no_rows, refuse_one_axis

# The rows from which to learn how a table spells numbers and dates, for the unclear columns.
N_SPELLING_ROWS = 300


def table_columns(X: Any) -> Iterator[Column]:
    refuse_no_rows(X)
    refuse_many_axes(shape := shape_of(X))
    refuse_one_axis(X)
    if len(shape) != 2:
        raise ValueError(f"X has shape {shape}. Reshape your data to a column per variable.")
    return columns_of(X)


class _TableSpelling(Spelling):
    """A program may have mended some columns, so two decimal marks in one table prove nothing."""

    @property
    def shown(self) -> set[str]:  # type: ignore[override]
        shown = super().shown
        return shown - set(MARKS) if shown >= set(MARKS) else shown


def spelling_of(columns: Iterable[Column]) -> Spelling:
    """The columns are read only if some cell can be read in two ways."""
    texts = (column for column in columns if column.kind == "text")
    return _TableSpelling(
        sample=(c for each in texts for c in map(_cell, each.values[:N_SPELLING_ROWS]))
    )


def read_variable(column: Column, spelling: Spelling, is_kept: bool) -> tuple[Column, str | None]:
    """Return what a column means, and any reason to leave it out. One that `is_kept` is no id."""
    if column.missing.all():
        return column, "empty"
    column = with_blanks_as_gaps(with_vectors(column))
    if not is_kept and is_id(column):
        return column, "distinct" if not column.is_quantity and hardly_repeats(column) else "id"
    column = as_variable(column, spelling)
    if column.missing.all():
        return column, "empty"
    if column.kind == "lists" and is_kept:
        raise ValueError(
            f"Column {column.name!r} holds lists that are no vectors of one length, and cannot be "
            "compared. Make columns of them, for example with MultiLabelBinarizer."
        )
    if column.kind == "lists":
        return column, "lists"
    if column.kind == "text" and not is_kept and hardly_repeats(column):
        return column, "distinct"
    return column, "constant" if _is_constant(column) else None


def _is_constant(column: Column) -> bool:
    if column.missing.any():
        return False
    if column.kind in ("text", "category"):
        return len(count_levels(column)) == 1
    return bool((column.values == column.values[0]).all())


def cells_of(column: Column, spelling: Spelling) -> Cells:
    levels, codes = column.levels()
    distinct = np.where(levels.missing, "", levels.values.astype(object))
    return Cells(column.name, list(map(_cell, distinct)), codes, spelling)


def as_variable(column: Column, spelling: Spelling, may_scale: bool = True) -> Column:
    """Read text by what it means, and lists of numbers as vectors. Refuse infinity."""
    column = with_vectors(column)
    if column.kind == "text":
        return cells_of(column, spelling).variable(may_scale)
    return with_blanks_as_gaps(finite(column))


def finite(column: Column) -> Column:
    if column.kind == "vectors":
        is_infinite = np.isinf(column.values).any(axis=1)
    else:
        is_infinite = np.isinf(column.floats()) if column.is_float else np.array(False)
    if is_infinite.any():
        raise ValueError(
            f"Column {column.name!r} contains infinity at row {is_infinite.argmax()}. Replace it "
            "with a finite value, or with NaN for a missing one."
        )
    return column


def with_blanks_as_gaps(column: Column) -> Column:
    if column.kind not in ("text", "category") or column.order or column.values.dtype == bool:
        return column
    levels, codes = column.levels()
    is_blank = np.array([not (word and word.strip()) for word in levels.words().tolist()])
    if column.coding is not None and (is_blank == levels.missing).all():
        return column
    return coded(column.name, column.kind, levels.values, np.where(is_blank[codes], -1, codes))


def with_vectors(column: Column) -> Column:
    """Read equally long sequences of numbers as a row of floats each, with NaN for the gaps."""
    first = column.values[column.missing.argmin()]
    if (
        column.kind not in ("text", "lists")
        or isinstance(first, str | bytes)
        or not np.iterable(first)
    ):
        return column
    try:
        known = np.array(column.values[~column.missing].tolist())
        if known.dtype.kind in "US" or known.ndim < 2 or not known.size:
            return column
        vectors = np.full((len(column.values), known[0].size), np.nan)
        vectors[~column.missing] = known.reshape(len(known), -1)
    except (ValueError, TypeError):  # of several lengths, or no numbers
        return column
    return Column(column.name, "vectors", vectors, column.missing)


def count_levels(column: Column) -> Counter[str]:
    levels, codes = column.levels()
    counts = Counter[str]()
    for word, count in zip(levels.words().tolist(), np.bincount(codes).tolist(), strict=True):
        counts[word] += count
    del counts[None]  # type: ignore[arg-type]
    return counts


def _cell(value: Any) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 2**53:
        return float(value)
    return str(value)
