"""Number the values of labels, ids and classes."""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._distances import is_missing
from .._typing import Array


def encode(labels: Any, n_samples: int, name: str) -> Array:
    """Number labels in order of first appearance. Several columns mean their combinations."""
    codes, *others = encode_columns(labels, n_samples, name)
    for column in others:
        codes = _encode_column(codes * n_samples + column, name)
    return codes


def encode_columns(labels: Any, n_samples: int, name: str) -> list[Array]:
    values = labels.toarray() if issparse(labels) else np.asarray(labels)
    if values.dtype.kind in "US" and not isinstance(labels, np.ndarray):
        values = np.asarray(labels, dtype=object)  # or NaN would become the text "nan"
    if values.ndim not in (1, 2) or len(values) != n_samples or not values.size:
        raise ValueError(
            f"{name} has shape {values.shape}, but there are {n_samples} rows. "
            "Pass an array with one entry per row, of the same length as X."
        )
    return [_encode_column(column, name) for column in np.atleast_2d(values.T)]


def _encode_column(column: Array, name: str) -> Array:
    if column.dtype.kind == "O":
        numbers: dict[Any, int] = {}
        codes = np.array([numbers.setdefault(value, len(numbers)) for value in column.tolist()])
        missing = np.array([is_missing(value) for value in numbers])[codes]
    else:
        distinct, codes = np.unique(column, return_inverse=True)
        first = np.full(len(distinct), len(column))
        np.minimum.at(first, codes, np.arange(len(column)))
        codes, missing = np.argsort(np.argsort(first))[codes], column != column
    if missing.any():
        raise ValueError(
            f"{name} has a missing value at row {missing.argmax()}. Give every row a value, "
            "or drop the rows without one."
        )
    return codes.astype(np.int64, copy=False)
