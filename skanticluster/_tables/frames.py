"""All that depends on the caller's containers: frames, series, arrays, lists and sparse matrices.

`np.asarray` on a whole frame would lose each column's type, so frames are read through narwhals.
"""

import sys
from collections.abc import Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from .._typing import Array
from .columns import Column, column_of, objects


def shape_of(X: Any) -> tuple[int, ...]:
    """Return the shape of any container; that of a ragged list has one entry."""
    if hasattr(X, "shape"):
        return tuple(X.shape)
    return (len(X),) if _wrap(X) is not None else _plain(X).shape


def names_of(X: Any) -> list[Any] | None:
    """Return a frame's column names."""
    if hasattr(X, "iloc"):
        return list(X.columns) if X.ndim == 2 else None
    frame = _wrap(X)
    return frame.columns if isinstance(frame, nw.DataFrame) else None


def columns_of(X: Any) -> Iterator[Column]:
    """Yield the columns of a table, or a one-dimensional input as one. Unnamed ones get numbers."""
    if hasattr(X, "iloc") and X.ndim == 2:
        # One at a time, because pandas allows two columns one name and narwhals does not.
        yield from (_read(name, _wrap(series)) for name, series in X.items())
    elif isinstance(wrapped := _wrap(X), nw.DataFrame):
        yield from (_read(series.name, series) for series in wrapped.iter_columns())
    elif wrapped is not None:
        yield _read(wrapped.name or 0, wrapped)
    elif issparse(X):
        X = X.tocsc()
        yield from (column_of(at, X[:, [at]].toarray().ravel()) for at in range(X.shape[1]))
    else:
        yield from (column_of(*column) for column in enumerate(np.atleast_2d(_plain(X).T)))


def as_array(X: Any) -> Any:
    """Return X as a NumPy array or sparse matrix, without turning anything into another kind."""
    if issparse(X):
        return X
    if not hasattr(X, "iloc") and isinstance(frame := _wrap(X), nw.DataFrame) and frame.columns:
        if all(dtype.is_numeric() or dtype == nw.Boolean for dtype in frame.schema.dtypes()):
            return np.column_stack([series.to_numpy() for series in frame.iter_columns()])
        return np.column_stack([objects(series.to_list()) for series in frame.iter_columns()])
    if np.ma.isMaskedArray(X):
        return np.ma.filled(X.astype(np.float64), np.nan)
    values = np.asarray(X)
    return np.asarray(X, dtype=object) if values.dtype.kind in "US" else values


def take(X: Any, rows: Array, cols: Array | None = None) -> Any:
    """Select rows, and columns if given, keeping the container's type."""
    if hasattr(X, "iloc"):
        return X.iloc[rows] if cols is None else X.iloc[rows, cols]
    if _is_arrow(X):
        return X.take(rows) if cols is None else X.take(rows).select(cols.tolist())
    if not hasattr(X, "shape"):
        return [X[row] if cols is None else take(X[row], cols) for row in rows]
    part = (X.tocsr() if issparse(X) else X)[rows]
    part = part if cols is None else part[:, cols]
    return part.asformat(X.format) if issparse(X) else part


def aligned(X: Any) -> Any:
    """Put the columns of a labelled distance frame in the order of its rows."""
    if not hasattr(X, "iloc") or X.ndim != 2 or X.index.equals(X.columns):
        return X
    # As text, since a CSV file's header is text where its first column is numbers.
    position = {str(label): at for at, label in enumerate(X.columns)}
    order = [position.get(str(label), -1) for label in X.index]
    if sorted(order) != list(range(X.shape[1])) or (values := X.to_numpy()).dtype.kind not in "iuf":
        return X
    # Default column labels beside a shuffled index match by accident; the diagonal tells.
    return X.iloc[:, order] if values[np.arange(len(X)), order].sum() < values.trace() else X


def has_misleading_index(X: Any) -> bool:
    """Say whether a frame's row labels are integers that are not the rows' positions."""
    if not hasattr(X, "iloc") or X.index.dtype.kind not in "iu":
        return False
    return not np.array_equal(X.index, np.arange(len(X)))


def _is_arrow(X: Any) -> bool:
    return type(X).__module__.startswith("pyarrow")


def _wrap(X: Any) -> Any:
    """Return a narwhals frame or series, or None for any other container."""
    if isinstance(X, np.ndarray | list | tuple) or issparse(X):
        return None
    if _is_arrow(X):
        arrow = sys.modules["pyarrow"]
        X = (
            arrow.table(X)
            if hasattr(X, "schema")
            else arrow.chunked_array(getattr(X, "chunks", [X]), X.type)
        )
    wrapped = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise ValueError("This is a lazy frame, and we need its rows. Call its collect() first.")
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.Series) else None


def _plain(X: Any) -> Array:
    if isinstance(X, np.ndarray):
        return np.asarray(as_array(X) if np.ma.isMaskedArray(X) else X)
    # As objects, or NaN among text would become "nan", and integers beside floats would round.
    return np.asarray(X, dtype=object)


def _read(name: Any, series: Any) -> Column:
    dtype = series.dtype
    is_exact = not (dtype.is_integer() and series.null_count()) and dtype != nw.Decimal
    if (dtype.is_numeric() and is_exact) or dtype in (nw.Date, nw.Datetime, nw.Duration):
        return column_of(name, series.to_numpy())
    values = objects(series.to_list())
    column = column_of(name, values)
    if dtype not in (nw.Categorical, nw.Enum):
        return column
    # Polars' Categorical is "ordered" by first appearance; only its Enum has a chosen order.
    is_ordered = dtype == nw.Enum or (
        series.implementation.is_pyarrow() and nw.is_ordered_categorical(series)
    )
    order = series.cat.get_categories().to_list() if is_ordered else None
    return Column(name, "category", values, column.missing, order)
