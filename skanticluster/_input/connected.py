"""Groups from several kinds of id."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._tables import Column, shape_of, warn_of_reordered
from .._utils.messages import warn
from .._utils.typing import Array
from .ids import (
    by_first_appearance,
    codes_of,
    flattened,
    is_nested_list,
    read_columns,
    rows_as_lists,
)


def connected_groups(*id_columns: Any) -> Array:
    """Number the rows so that those which share any id, directly or by a chain, are one group.

    Pass the result as `groups`, and no id of any column is in two parts. Several columns in
    `groups` itself mean their combinations, which keeps none of them whole.

    Parameters
    ----------
    *id_columns : array-likes of shape (n_samples,), or tables of such columns
        Ids of any type, or a list or set of them for each row. A missing id links nothing, and
        ids in different columns never match. A list of lists holds each row's ids, whatever their
        lengths; a list of equally long tuples is a table. You get a warning if the other reading
        would give other groups.

    Returns
    -------
    groups : ndarray of shape (n_samples,)
        Integers from 0, in order of first appearance.

    Examples
    --------
    >>> from skanticluster import connected_groups
    >>> speaker, sentence = ["a", "a", "b", "c", None], [1, 2, 2, 3, 4]
    >>> connected_groups(speaker, sentence).tolist()
    [0, 0, 0, 1, 2]
    """
    if not id_columns or not (shape := shape_of(id_columns[0])):
        raise ValueError("connected_groups needs columns of ids, each with one entry per row.")
    n_rows = shape[0]
    named = {f"Id column {at}": ids for at, ids in enumerate(id_columns)}
    warn_of_reordered(id_columns[0], named, "first_column")
    readings = [_readings(ids, n_rows, name) for name, ids in named.items()]
    groups = _components([column for chosen, _ in readings for column in chosen], n_rows)
    if any(chosen is not other for chosen, other in readings):
        otherwise = _components([column for _, other in readings for column in other], n_rows)
        if not np.array_equal(groups, otherwise):
            warn(
                "These ids are ambiguous, and the groups depend on how they are read. A row's list "
                "is read as ids that match in any position, and a tuple as a row of a table, or in "
                "a series as one id. To say which you mean, pass a set of ids for each row, or "
                "each kind of id as an argument of its own."
            )
    return groups


def _readings(ids: Any, n_rows: int, name: str) -> tuple[list[Column], list[Column]]:
    """Return an argument's columns, and those that the caller may have meant instead."""
    columns = read_columns(ids, n_rows, name)
    if len(columns) > 1 and isinstance(ids, list | tuple):
        lists = [rows_as_lists(ids)]
        if is_nested_list(ids):
            return (lists, columns)
        return (columns, lists)
    if not any(map(_holds_tuples, columns)):
        return columns, columns
    return columns, [c._replace(kind="lists") if _holds_tuples(c) else c for c in columns]


def _holds_tuples(column: Column) -> bool:
    known = column.values[~column.missing]
    return column.kind == "text" and all(isinstance(entry, tuple) for entry in known)


def _components(columns: list[Column], n_rows: int) -> Array:
    pairs = np.hstack([_pairs(column) for column in columns])
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (n_rows, n_rows))
    return by_first_appearance(connected_components(graph, directed=False)[1])


def _pairs(column: Column) -> Array:
    """Pair each row with the first one that has its id."""
    rows = np.arange(len(column.values))
    if column.kind == "lists":
        rows, column = flattened(column)
    if column.missing.all():
        return np.empty((2, 0), np.int64)
    codes = codes_of(column)
    return np.array([rows, rows[np.unique(codes, return_index=True)[1]][codes]])[:, ~column.missing]
