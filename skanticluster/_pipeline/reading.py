"""The first stage: from the caller's X to the distances between its rows."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._balance import OBJECTIVES
from .._distances import Rows, read_rows
from .._tables import (
    NothingVaries,
    names_of,
    shape_of,
    take,
    with_constant_columns,
)
from .._utils.messages import listed
from .options import Options


def read_input(X: Any, options: Options, left_out: Sequence[int] = ()) -> Rows:
    """Transform X, and put its distances on the fastest exact path. Some columns may add none."""
    if left_out:
        rows = _read_without(X, options, left_out)
    else:
        rows = _read(X, options)
    if rows.features is None and OBJECTIVES[options.objective].needs_features:
        raise ValueError(
            f"The objective {options.objective!r} needs numeric features, and X holds precomputed "
            "distances or other objects. Pass the features, or use 'representative' or 'diversity'."
        )
    return rows


def _read(X: Any, options: Options) -> Rows:
    return read_rows(X, options.metric, options.metric_params, options.transformer)


def _read_without(X: Any, options: Options, left_out: Sequence[int]) -> Rows:
    """Drop some columns. Where a name, position or weight may refer to them, make them constant."""
    if not (options.has_own_transformer or callable(options.metric) or options.metric_params):
        return _read_others(X, options, left_out)
    try:
        return _read(with_constant_columns(X, left_out), options)
    except NothingVaries:
        return _equal_rows(shape_of(X)[0])
    except ValueError:
        # Some transformers refuse a constant column, or divide by its spread.
        with suppress(ValueError, LookupError):
            return _read_others(X, options, left_out)
        raise


def _read_others(X: Any, options: Options, left_out: Sequence[int]) -> Rows:
    n_rows, width = shape_of(X)
    kept = np.setdiff1d(np.arange(width), left_out)
    if not len(kept):
        return _equal_rows(n_rows)
    try:
        return _read(take(X, np.arange(n_rows), kept), options)
    except NothingVaries:
        return _equal_rows(n_rows)
    except ValueError as error:
        if names_of(X):
            raise
        raise ValueError(
            f"{error} Columns are counted here without those that hold the target or the groups: "
            f"{listed(left_out)}."
        ) from error


def _equal_rows(n_rows: int) -> Rows:
    return read_rows(np.zeros((n_rows, 1)), "euclidean", None)
