"""Get shapes, columns and rows out of frames, series, arrays, lists and sparse matrices.

`np.asarray` on a whole frame would lose each column's type, so frames are read column by column.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from .._utils.typing import Array
from .columns import Column, column_of, objects
from .series import is_arrow, is_arrow_type, read_series

# The methods that load a lazy frame of polars or Spark, and a reader, dataset or scanner of Arrow.
_LOADERS = ("collect", "read_all", "to_table")


def shape_of(X: Any) -> tuple[int, ...]:
    """Return the shape of any container; that of a ragged list has one entry."""
    refuse_lazy(X)
    if _is_multi_index(X):
        return len(X), X.nlevels
    if hasattr(X, "shape"):
        return tuple(X.shape)
    if hasattr(X, "num_columns"):  # A record batch of pyarrow 14 has no shape.
        return len(X), X.num_columns
    if _series_of(X) is not None:
        return (len(X),)
    return _plain(X).shape


def refuse_lazy(X: Any, *, allow_iterator: bool = False) -> None:
    """Refuse a container whose rows are not in memory yet, or can be read only once."""
    kind = type(X)
    is_sized = hasattr(kind, "__len__")
    # A Dask frame has a length, but its shape and its rows are promises.
    if hasattr(kind, "compute") and hasattr(kind, "iloc"):
        remedy = "Call its compute() first"
    elif not is_sized and (method := next((m for m in _LOADERS if hasattr(kind, m)), None)):
        remedy = f"Call its {method}() first"
    elif not (is_sized or allow_iterator) and isinstance(X, Iterator):
        remedy = "Collect them in a list, an array or a data frame first"
    else:
        return
    raise ValueError(f"This {kind.__name__} is lazy, and all its rows are needed. {remedy}.")


def names_of(X: Any) -> list[Any] | None:
    """Return a frame's column names."""
    refuse_lazy(X)
    if hasattr(X, "iloc"):
        if X.ndim == 2:
            return list(X.columns)
        return None
    named = _series_of(X)
    if named is not None and len(shape_of(X)) == 2:
        return [name for name, _ in named]
    return None


def columns_of(X: Any, positions: Sequence[int] | None = None) -> Iterator[Column]:
    """Yield all or some columns of a table, or a one-dimensional input as one.

    Unnamed ones get their positions as names.
    """

    def chosen(width: int) -> Sequence[int]:
        if positions is None:
            return range(width)
        return positions

    if (named := _series_of(X)) is not None:
        yield from (read_series(*named[at]) for at in chosen(len(named)))
    elif issparse(X):
        X = X.tocsc()
        yield from (column_of(at, X[:, [at]].toarray().ravel()) for at in chosen(X.shape[1]))
    else:
        columns = np.atleast_2d(_plain(X).T)
        yield from (column_of(at, columns[at]) for at in chosen(len(columns)))


def as_array(X: Any) -> Any:
    """Return X as a NumPy array or sparse matrix, without turning anything into another kind."""
    refuse_lazy(X)
    if issparse(X):
        return X
    # pandas converts its own types well, and can do so without a copy.
    if names_of(X) and (not hasattr(X, "iloc") or any(map(is_arrow_type, X.dtypes))):
        return np.column_stack([_cells(name, series) for name, series in _series_of(X) or ()])
    if np.ma.isMaskedArray(X):
        return np.ma.filled(X.astype(np.float64), np.nan)
    try:
        values = np.asarray(X)
    except ValueError:  # rows of several lengths
        return objects(X)
    if values.dtype.kind in "US":
        return np.asarray(X, dtype=object)
    return values


def take(X: Any, rows: Array, cols: Array | None = None) -> Any:
    """Select rows, and columns if given, keeping the container's type."""
    if hasattr(X, "iloc"):
        if cols is None:
            return X.iloc[rows]
        return X.iloc[rows, cols]
    if _is_dataset(X):
        if cols is None:
            chosen = X
        else:
            chosen = X.select_columns([X.column_names[at] for at in cols])
        return chosen.select(rows)
    if is_arrow(X):
        return _take_arrow(X if cols is None else X.select(cols.tolist()), rows)
    if not hasattr(X, "shape"):
        return [X[row] if cols is None else take(X[row], cols) for row in rows]
    part = (X.tocsr() if issparse(X) else X)[rows]
    if cols is not None:
        part = part[:, cols]
    if issparse(X):
        return part.asformat(X.format)
    return part


def with_constant_columns(X: Any, positions: Sequence[int]) -> Any:
    """Return a table of the same type, in which some columns hold only one of their values.

    Any transformer takes a value that was there. Of numbers it is the one nearest to 0.
    """
    n_rows = shape_of(X)[0]
    if issparse(X):
        constant = X.tocsr(copy=True)
        constant.data[np.isin(constant.indices, positions)] = 0
        return constant.asformat(X.format)
    if _is_dataset(X):
        X = X.with_format("arrow")[:]
    columns = list(columns_of(X, positions))
    if hasattr(X, "iloc"):
        X = X.copy(deep=False)
    elif not names_of(X):
        X = np.array(X, subok=True) if hasattr(X, "shape") else list(map(list, X))
    for position, column in zip(positions, columns, strict=True):
        sizes = np.abs(column.floats()) if column.kind == "number" else np.zeros(n_rows)
        row = np.where(column.missing, np.inf, sizes).argmin()
        X = _with_repeated_cell(X, int(row), position)
    return X


def _with_repeated_cell(X: Any, row: int, position: int) -> Any:
    """Fill one column of a dense table with its cell in this row, in place where that can be."""
    rows = np.full(len(X), row)
    if hasattr(X, "iloc"):
        X.isetitem(position, X.iloc[:, position].array.take(rows))
    elif is_arrow(X):
        cells = _take_arrow(X.column(position).slice(row, 1), rows - row)
        return X.set_column(position, X.schema.field(position), cells)
    elif names := names_of(X):
        frame = nw.from_native(X, eager_only=True)
        return frame.with_columns(frame[names[position]][rows]).to_native()
    elif isinstance(X, list):
        for each in X:
            each[position] = X[row][position]
    else:
        X[:, position] = X[row, position]
    return X


def with_fields_as_columns(values: Any) -> Any:
    """Turn a structured array, such as scikit-survival's target, into a table. Others stay."""
    if isinstance(values, np.ndarray) and values.dtype.names and values.ndim == 1:
        return _Fields(values)
    return values


class _Fields:
    """A structured array, to be read like a frame."""

    def __init__(self, records: Array) -> None:
        self.shape = len(records), len(records.dtype.names or ())
        self.series = [(name, records[name]) for name in records.dtype.names or ()]


def _series_of(X: Any) -> list[tuple[Any, Any]] | None:
    """Return the named columns of a frame, or a series as one; None for any other container."""
    if isinstance(X, np.ndarray | list | tuple) or issparse(X):
        return None
    if isinstance(X, _Fields):
        return X.series
    # pandas and Arrow allow two columns one name, which narwhals refuses.
    if hasattr(X, "iloc"):
        if X.ndim == 2:
            return list(X.items())
        return [(0 if X.name is None else X.name, X)]
    if _is_multi_index(X):
        return _series_of(X.to_frame(index=False, allow_duplicates=True))
    if type(X).__module__.startswith("pandas") and getattr(X, "ndim", 0) == 1:
        return _series_of(sys.modules["pandas"].Series(X))  # an index or an extension array
    if _is_dataset(X):
        return _series_of(X.with_format("arrow")[:])
    if is_arrow(X):
        is_table = hasattr(X, "schema")
        if is_table:
            return list(zip(X.schema.names, X.columns, strict=True))
        return [(0, X)]
    wrapped = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise ValueError(f"This {type(X).__name__} is lazy. Load its rows into a data frame first.")
    if isinstance(wrapped, nw.DataFrame):
        return [(series.name, series) for series in wrapped.iter_columns()]
    if isinstance(wrapped, nw.Series):
        return [(wrapped.name or 0, wrapped)]
    return None


def _is_multi_index(X: Any) -> bool:
    """Recognise pandas' `MultiIndex`, which has one axis but is several columns."""
    return hasattr(type(X), "nlevels") and hasattr(type(X), "levels")


def _is_dataset(X: Any) -> bool:
    """Recognise a Hugging Face `Dataset`, without importing that package."""
    return all(hasattr(type(X), name) for name in ("select", "with_format", "column_names"))


def _plain(X: Any) -> Array:
    if isinstance(X, np.ndarray):
        if np.ma.isMaskedArray(X):
            return X
        return np.asarray(X)
    # As objects, or NaN among text would become "nan", and integers beside floats would round.
    try:
        return np.asarray(X, dtype=object)
    except ValueError:  # arrays that agree only in their first axis
        return objects(X)


def _cells(name: Any, series: Any) -> Array:
    """Return a column as numbers if it holds such, and else as Python's objects."""
    column = read_series(name, series)
    if column.kind == "number":
        if column.missing.any():
            return column.floats()
        return column.values
    if column.values.dtype == bool:
        return column.values
    return objects(series.to_pylist() if is_arrow(series) else series.to_list())


def _take_arrow(X: Any, rows: Array) -> Any:
    try:
        return X.take(rows)
    except NotImplementedError:  # for views and run-end encoding
        arrow = sys.modules["pyarrow"]
    if hasattr(X, "schema"):
        return type(X).from_arrays([_take_arrow(part, rows) for part in X.columns], schema=X.schema)
    if hasattr(X, "chunks"):
        whole = X.combine_chunks()
    else:
        whole = X
    taken = arrow.concat_arrays([whole.slice(row, 1) for row in rows.tolist()])
    if whole is X:
        return taken
    return arrow.chunked_array([taken])
