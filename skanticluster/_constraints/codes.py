"""Number the values of labels, ids and classes."""

from typing import Any

import numpy as np

from .._tables import Column, columns_of, shape_of
from .._typing import Array


def encode(labels: Any, n_samples: int, name: str) -> Array:
    """Number labels in order of first appearance. Several columns mean their combinations.

    A row without any value is refused. Beside other columns, a gap is a value like any other.
    """
    columns = read_columns(labels, n_samples, name)
    if (missing := np.all([column.missing for column in columns], axis=0)).any():
        raise ValueError(
            f"{name} has a missing value at row {missing.argmax()}. Give every row a value, "
            "or drop the rows without one."
        )
    return combine([codes_of(column) for column in columns])


def read_columns(labels: Any, n_samples: int, name: str) -> list[Column]:
    shape = shape_of(labels)
    if len(shape) not in (1, 2) or shape[0] != n_samples or 0 in shape:
        raise ValueError(
            f"{name} has shape {shape}, but there are {n_samples} rows. "
            "Pass an array with one entry per row, of the same length as X."
        )
    return list(columns_of(labels))


def codes_of(column: Column) -> Array:
    """Number a column's values in order of first appearance, with the gaps as one value."""
    values = column.values
    if values.dtype.kind == "O":
        numbers: dict[Any, int] = {}
        items = map(hashable, values[~column.missing].tolist())
        known = np.array([numbers.setdefault(item, len(numbers)) for item in items], np.int64)
    else:
        known = np.unique(values[~column.missing], return_inverse=True)[1]
    codes = np.zeros(len(values), np.int64)
    codes[~column.missing] = 1 + known
    return by_first_appearance(codes)


def hashable(value: Any) -> Any:
    """Return a key that is equal for equal values, even for lists, sets and records."""
    if not isinstance(value, list | tuple | np.ndarray | set | dict):
        return value
    if isinstance(value, set | dict):
        return frozenset(map(hashable, value.items() if isinstance(value, dict) else value))
    return tuple(map(hashable, value))


def combine(columns: list[Array]) -> Array:
    """Number the combinations of several columns' codes."""
    codes, *others = columns
    for column in others:
        codes = by_first_appearance(np.unique(codes * len(codes) + column, return_inverse=True)[1])
    return codes


def by_first_appearance(codes: Array) -> Array:
    """Number codes anew, from 0 in the order in which they appear."""
    first = np.full(codes.max() + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return np.argsort(np.argsort(first, kind="stable"))[codes]
