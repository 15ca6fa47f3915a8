"""Read `stratify`: classes, measurements, several columns, and lists of labels."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._tables import Column, column_of
from .._typing import Array
from .codes import codes_of, combine, hashable, read_columns

_FEW_VALUES = 20
_MAX_BINS = 10


class Strata(NamedTuple):
    """What the quotas count exactly, and what the balance stage adds to that."""

    # The combinations of all columns.
    classes: Array | None = None
    # The codes of each column of classes.
    levels: Sequence[Array] = ()
    # For each column with many ordered values, the share of the rows below each; NaN for a gap.
    ranks: Sequence[Array] = ()
    n_columns: int = 0
    # Whether the classes are those of a classifier's target, all of which it must be trained on.
    is_target: bool = False


def check_strata(labels: Any, n_samples: int) -> Strata:
    columns = [
        part for column in read_columns(labels, n_samples, "stratify") for part in _expand(column)
    ]
    exact, levels, ranks = [], [], []
    for column in columns:
        codes = codes_of(column)
        n_values = codes.max() + 1
        is_ordered = column.is_quantity and n_values > _FEW_VALUES
        is_float = column.is_float
        is_dense = is_ordered and n_values > n_samples / 5
        if is_ordered and (is_float or n_values > n_samples / 50):
            ranks.append(_ranks(column))
        # Integers may be classes however many they are, so their own counts stay exact.
        if is_dense and (is_float or n_values == n_samples):
            n_bins = np.clip(n_samples // 20, 2, _MAX_BINS)
            codes = codes_of(column_of(column.name, np.floor(ranks[-1] * n_bins)))
        exact.append(codes)
        is_measurement = is_ordered and (
            is_float or (is_dense and np.bincount(codes).max() <= n_samples / 10)
        )
        if not (is_measurement or n_values == n_samples):
            levels.append(codes)
    classes = combine(exact) if exact else np.zeros(n_samples, np.int64)
    if not classes.any():
        return Strata()
    return Strata(classes, levels, ranks, len(columns), is_target=len(columns) == len(levels) == 1)


def _expand(column: Column) -> Iterator[Column]:
    """Turn a column of label lists into a column for each label."""
    if column.kind != "lists":
        yield column
        return
    rows_of: dict[Any, list[int]] = {}
    for row in np.flatnonzero(~column.missing).tolist():
        for label in column.values[row]:
            rows_of.setdefault(hashable(label), []).append(row)
    # Sorted, since a set of strings has another order in every process.
    for label in sorted(rows_of, key=str):
        yield column_of(label, np.bincount(rows_of[label], minlength=len(column.values)) > 0)


def _ranks(column: Column) -> Array:
    known = np.sort(column.values[~column.missing])
    return np.where(column.missing, np.nan, np.searchsorted(known, column.values) / len(known))
