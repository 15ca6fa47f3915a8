"""Recognise a model's target among the columns of X.

A column *repeats* the target if it has the same classes under any names, or the same ranks. A split
that compared such a column, or the dummy of one class, would give the test set the noise of the
training set.
"""

from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._tables import (
    FEW_LEVELS,
    Column,
    as_array,
    column_of,
    columns_of,
    names_of,
    shape_of,
    take,
    with_fields_as_columns,
)
from .._utils.arrays import rank_in_run
from .._utils.typing import Array
from .ids import codes_of, combine
from .strata import has_classes

# The most columns of one target to look for. Each takes a pass over the rows.
_MAX_TARGETS = 256
# Before a column is read whole, it must repeat the target in so many rows, of so many values.
_SAMPLE_ROWS = 128
_SAMPLE_VALUES = 32
# A copy in float32 merges some values of a long column, so this fraction of the ties may differ.
_MERGED_FRACTION = 0.05


def target_columns(y: Any, n_samples: int) -> list[Column]:
    """Return the columns of y, and none if it is no table with a row for each sample.

    A splitter that does not stratify takes any y, so nothing is refused.
    """
    y = with_fields_as_columns(y)
    try:
        shape = shape_of(y)
        if len(shape) not in (1, 2) or shape[0] != n_samples or 0 in shape:
            return []
        return list(islice(columns_of(y), _MAX_TARGETS))
    except ValueError:  # It is lazy, or complex.
        return []


def with_decoded_classes(targets: list[Column]) -> list[Column]:
    """Add the classes that several binary columns stand for, as those of a one-hot encoding do."""
    if len(targets) < 2:
        return targets
    codes = list(map(_ranks, targets))
    if any(column.max() > 1 for column in codes):
        return targets
    return [*targets, column_of("classes", combine(codes))._replace(kind="category")]


def positions_repeating(X: Any, target: Column, or_dummy: bool = False) -> list[int]:
    """List the columns of a table that repeat the target."""
    candidates = _candidates(X, target)
    if not candidates:
        return []
    columns = zip(candidates, columns_of(X, candidates), strict=True)
    return [position for position, column in columns if repeats(column, target, or_dummy)]


def sources_of(array: Column, X: Any) -> list[int]:
    """List the columns of X that an array may have been taken from. Any names must agree."""
    positions = positions_repeating(X, array)
    if (names := names_of(X)) and isinstance(array.name, str):
        return [at for at in positions if names[at] == array.name]
    return positions


def repeats(column: Column, target: Column, or_dummy: bool = False) -> bool:
    """Say whether a column has the target's classes, or its ranks in either direction."""
    ranks = _ranks(column)
    target_ranks = _ranks(target)
    n_values = int(ranks.max()) + 1
    n_target_values = int(target_ranks.max()) + 1
    pairs = np.unique(target_ranks * n_values + ranks)
    is_determined = n_values == 2 < n_target_values == len(pairs) <= _SAMPLE_VALUES
    if or_dummy and is_determined and _names_classes(target, n_target_values):
        return bool((np.bincount(pairs % 2) == 1).any())
    if n_values == 1 or len(pairs) > (1 + _MERGED_FRACTION) * min(n_values, n_target_values):
        return False
    has_same_ties = len(pairs) == n_values == n_target_values
    if has_same_ties and _names_classes(target, n_values) and _may_name_classes(column, n_values):
        return True
    if not (_is_ordered(column) and _is_ordered(target)):
        return False
    if not np.array_equal(column.missing, target.missing):
        return False
    known = ~target.missing
    return any(_never_falls(sign * ranks[known], target_ranks[known]) for sign in (1, -1))


def _never_falls(values: Array, keys: Array) -> bool:
    return bool((np.diff(values[np.lexsort((values, keys))]) >= 0).all())


def _names_classes(target: Column, n_values: int) -> bool:
    """Two measurements of a subject have the same ties in its rows, and are not alike for that."""
    return n_values <= 2 * len(target.values) / 3 and (n_values == 2 or has_classes(target))


def _may_name_classes(column: Column, n_values: int) -> bool:
    """The codes of classes are whole, unless they have been scaled."""
    return not column.is_float or n_values <= FEW_LEVELS or column.is_whole


def _is_ordered(column: Column) -> bool:
    return column.is_quantity or column.order is not None


def _ranks(column: Column) -> Array:
    """Number the values from 0, in their order if they have one. The gaps are one more value."""
    if not _is_ordered(column):
        try:
            return codes_of(column)
        except TypeError:  # Objects without a hash, such as images, count as all different.
            return np.arange(len(column.values))
    known = column.values[~column.missing]
    if column.order is not None:
        places = {level: place for place, level in enumerate(column.order)}
        known = np.array([places[level] for level in known.tolist()], np.int64)
    distinct, inverse = np.unique(known, return_inverse=True)
    ranks = np.full(len(column.values), len(distinct))
    ranks[~column.missing] = inverse
    return ranks


def _candidates(X: Any, target: Column) -> list[int]:
    """Screen all columns at once on a few rows, so that a wide or long table costs little."""
    ranks = _ranks(target)
    n_values = int(ranks.max()) + 1
    are_classes = _names_classes(target, n_values)
    if n_values == 1 or not (are_classes or _is_ordered(target)):
        return []
    rows = _sample(ranks, are_classes)
    if not are_classes:
        rows = rows[~target.missing[rows]]
    positions, sample = _comparable(take(X, rows))
    if are_classes:
        changes = np.diff(ranks[rows]) > 0
        differs = sample[1:] != sample[:-1]
        # A dummy changes only at its class, and so shows only if every class is in the sample.
        n_needed = 1 if n_values <= _SAMPLE_VALUES else changes.sum()
        passes = (differs[changes].sum(axis=0) >= n_needed) & ~differs[~changes].any(axis=0)
    else:
        passes = (sample[1:] >= sample[:-1]).all(axis=0) | (sample[1:] <= sample[:-1]).all(axis=0)
        passes &= (sample[1:] != sample[:-1]).sum(axis=0) >= len(rows) // 2
    return positions[passes].tolist()


def _sample(ranks: Array, are_classes: bool) -> Array:
    """Choose rows, by rising rank: one of each of some values, or several of each class."""
    values = np.unique(np.linspace(0, ranks.max(), _SAMPLE_VALUES).astype(np.int64))
    rows = np.flatnonzero(np.isin(ranks, values))
    # At random, since the first rows of a class may be one subject's, and agree in everything.
    rows = np.random.default_rng(0).permutation(rows)
    rows = rows[np.argsort(ranks[rows], kind="stable")]
    n_each = _SAMPLE_ROWS // len(values) if are_classes else 1
    return rows[rank_in_run(ranks[rows]) < n_each]


def _comparable(table: Any) -> tuple[Array, Array]:
    """Return the positions of a short table's columns, and numbers with their ties and order."""
    values = as_array(table)
    positions = np.arange(values.shape[1])
    if values.dtype.kind == "c":
        return positions[:0], np.empty((values.shape[0], 0))
    if issparse(values):
        values = values.tocsr()
        positions = np.unique(values.indices)
        values = values[:, positions].toarray()
    if values.dtype.kind in "biuf":
        return positions, np.nan_to_num(values, nan=np.inf)
    return positions, np.column_stack(list(map(_ranks, columns_of(table))))
