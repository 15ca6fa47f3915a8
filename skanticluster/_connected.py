"""Groups from several kinds of id."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ._constraints import by_first_appearance, codes_of, read_columns
from ._tables import Column, column_of, objects, shape_of
from ._typing import Array


def connected_groups(*id_columns: Any) -> Array:
    """Number the rows so that those which share any id, directly or by a chain, are one group.

    Pass the result as `groups`, and no id of any column is in two parts. Several columns in
    `groups` itself mean their combinations, which keeps none of them whole.

    Parameters
    ----------
    *id_columns : array-likes of shape (n_samples,), or tables of such columns
        Ids of any type, or a list of them for each row. A missing id links nothing, and ids in
        different columns never match.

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
    pairs = np.hstack(
        [
            _pairs(column)
            for at, ids in enumerate(id_columns)
            for column in read_columns(ids, n_rows, f"Id column {at}")
        ]
    )
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (n_rows, n_rows))
    return by_first_appearance(connected_components(graph, directed=False)[1])


def _pairs(column: Column) -> Array:
    """Pair each row with the first one that has its id."""
    rows = np.arange(len(column.values))
    if column.kind == "lists":
        rows, lists = rows[~column.missing], column.values[~column.missing]
        rows = np.repeat(rows, list(map(len, lists)))
        column = column_of(column.name, objects([item for items in lists for item in items]))
    if column.missing.all():
        return np.empty((2, 0), np.int64)
    codes = codes_of(column)
    return np.array([rows, rows[np.unique(codes, return_index=True)[1]][codes]])[:, ~column.missing]
