"""Number the values of labels, ids and classes, of which a row may also hold a list.

Python spells "a list for each row" and "a table" alike, as nested lists. Some functions here tell
when an argument allows both readings, so that the caller can be warned.
"""

from collections.abc import Set
from typing import Any

import numpy as np

from .._tables import Column, column_of, columns_of, objects, shape_of
from .._utils.messages import warn
from .._utils.typing import Array

_LISTS = (list, Set, np.ndarray)


def read_labels(labels: Any, n_samples: int, name: str) -> Array:
    """Number labels in order of first appearance. Several columns mean their combinations.

    A row without any value is refused. Beside other columns, a gap is a value like any other.
    """
    return _combinations(read_columns(labels, n_samples, name), name)


def read_groups(groups: Any, n_samples: int, name: str = "groups") -> Array:
    """Do as `read_labels`; warn where lists of ids may have been meant to keep each id whole."""
    columns = read_columns(groups, n_samples, name)
    if may_be_lists(groups, columns) or any(map(lists_overlap, columns)):
        warn(
            f"{name} holds a list for each row, and only rows with equal lists stay together. Some "
            "lists share an id, which can then be in several parts: to keep every id whole, pass "
            "connected_groups(groups). If the lists are the rows of a table, pass an array."
        )
    return _combinations(columns, name)


def _combinations(columns: list[Column], name: str) -> Array:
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
            "Pass an array with one entry per row, of the same length as X, or a column's name."
        )
    return list(map(with_lists, columns_of(labels)))


def may_be_lists(argument: Any, columns: list[Column]) -> bool:
    """Say whether nested lists that were read as `columns` would mean something else as lists.

    They would if a value occurs in two columns. But a list names no value twice and holds no
    floats, and lists that all hold the same values are an indicator matrix.
    """
    if len(columns) <= 1 or not is_nested_list(argument):
        return False
    _, items = flattened(rows_as_lists(argument))
    table = np.where(items.missing, -1, codes_of(items)).reshape(len(argument), -1)
    in_order = np.sort(table, axis=1)
    repeats = (np.diff(in_order, axis=1) == 0) & (in_order[:, 1:] >= 0)
    has_floats = any(column.is_float for column in columns)
    if has_floats or repeats.any() or (in_order == in_order[0]).all():
        return False
    by_column = np.concatenate([np.unique(column[column >= 0]) for column in table.T])
    return len(np.unique(by_column)) < len(by_column)


def lists_overlap(column: Column) -> bool:
    """Say whether a column holds two different lists with an item in common."""
    if column.kind != "lists":
        return False
    rows, items = flattened(column)
    if items.missing.all():
        return False
    ids = codes_of(items)[~items.missing]
    lists = codes_of(column)[rows[~items.missing]]
    return len(np.unique(ids * len(column.values) + lists)) > len(np.unique(ids))


def codes_of(column: Column) -> Array:
    """Number a column's values in order of first appearance, with the gaps as one value."""
    if column.coding is not None:
        levels, codes = column.coding
        return by_first_appearance(codes_of(levels)[codes])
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
    if not isinstance(value, list | tuple | np.ndarray | Set | dict):
        return value
    if isinstance(value, Set | dict):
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


def with_lists(column: Column) -> Column:
    """Read a column as lists if some entry is a list, set or array, or its tuples vary in length.

    Tuples of one length are composite ids. Beside lists, a single value is a list of one.
    """
    if column.kind != "text" or column.values.dtype != object:
        return column
    known = column.values[~column.missing]
    types = set(map(type, known))
    are_ragged = types == {tuple} and len(set(map(len, known))) > 1
    if not (are_ragged or any(issubclass(found, _LISTS) for found in types)):
        return column
    lists = [entry if isinstance(entry, (tuple, *_LISTS)) else [entry] for entry in column.values]
    return column._replace(kind="lists", values=objects(lists), coding=None)


def is_nested_list(argument: Any) -> bool:
    """Say whether this is a plain sequence of lists, which may be meant as a table or not."""
    return isinstance(argument, list | tuple) and any(isinstance(row, _LISTS) for row in argument)


def rows_as_lists(rows: Any) -> Column:
    """Read each row of a nested sequence as one list."""
    return column_of(0, objects(rows))._replace(kind="lists")


def flattened(lists: Column) -> tuple[Array, Column]:
    """Return the row of each item of a column of lists, and the items as a column."""
    rows = np.flatnonzero(~lists.missing)
    known = lists.values[~lists.missing]
    items = column_of(lists.name, objects([item for entry in known for item in entry]))
    return np.repeat(rows, list(map(len, known))), items
