"""All that depends on the caller's containers: frames, series, arrays, lists and sparse matrices.

`np.asarray` on a whole frame would lose each column's type, so frames are read column by column.
"""

import reprlib
import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse
from sklearn.utils.validation import validate_data

from .._utils.messages import and_more, warn
from .._utils.typing import Array
from .columns import Column, column_of, is_missing, objects

# The methods that load a lazy frame of polars or Spark, and a reader, dataset or scanner of Arrow.
_LOADERS = ("collect", "read_all", "to_table")
# The most column names that an error lists.
_MAX_NAMES = 100


def shape_of(X: Any) -> tuple[int, ...]:
    """Return the shape of any container; that of a ragged list has one entry."""
    refuse_lazy(X)
    if _is_multi_index(X):
        return len(X), X.nlevels
    if hasattr(X, "shape"):
        return tuple(X.shape)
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


def refuse_no_rows(X: Any) -> None:
    if X is None:
        raise ValueError("X is None. Pass the rows, as an array or a data frame.")
    if isinstance(X, Mapping) and not issparse(X):
        key = reprlib.repr(next(iter(X), "train"))
        raise ValueError(
            f"A {type(X).__name__} has no rows. Pass one of its entries, such as [{key}], or make "
            "a table of them with pandas.DataFrame."
        )


def refuse_many_axes(shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise ValueError(
            f"X has shape {shape}, and needs one row of features per sample. Flatten windows or "
            "images with X.reshape(len(X), -1). train_test_split takes that first, and can split "
            "the original as a further array."
        )


def refuse_one_axis(X: Any) -> None:
    """Refuse one item for each row, and say how to get features from items of that kind."""
    if len(shape := shape_of(X)) != 1 or not shape[0]:
        return
    column = next(columns_of(X))
    items = column.values[~column.missing].tolist() or [None]
    first = items[0]
    beside = "pass each row's features first, and split these as a further array, as in "
    beside += "train_test_split(features, X)"
    if isinstance(first, Mapping):
        advice = 'Make a table of these records: pass pandas.DataFrame(X) with transformer="auto".'
    elif isinstance(first, list | tuple | np.ndarray) and len(set(map(np.size, items))) == 1:
        advice = "Stack these rows with numpy.stack(X)."
    elif isinstance(first, list | tuple | np.ndarray):
        advice = (
            "These rows differ in length. Resample them to one length, or pass a function of two "
            f"rows as the metric. Or else sum each up in a few statistics, {beside}."
        )
    elif isinstance(first, str):
        advice = (
            f"For texts, pass transformer=TfidfVectorizer(). For paths or ids, {beside}. For a "
            'single variable: Reshape your data to one column, and pass transformer="auto".'
        )
    elif column.is_quantity:
        advice = (
            f"For indices or ids, which say nothing about the rows, {beside}. For a single "
            "feature: Reshape your data with numpy.reshape(X, (-1, 1))."
        )
    else:
        advice = f"Distances need numbers, so {beside}."
    raise ValueError(
        f"X has shape {shape}, with items such as {reprlib.repr(first)}, and needs one row of "
        f"features per sample. {advice}"
    )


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


def check_columns(estimator: Any, X: Any, reset: bool) -> None:
    """Record the number and names of the columns on an estimator, or compare them with those."""
    names = names_of(X) or []
    if len(set(names)) == len(names):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    # Newer versions of scikit-learn refuse names that repeat.
    elif reset or not hasattr(estimator, "feature_names_in_"):
        validate_data(estimator, np.empty((1, len(names))), reset=reset, skip_check_array=True)
        if reset and all(isinstance(name, str) for name in names):
            estimator.feature_names_in_ = objects(names)
    elif names != (fitted := estimator.feature_names_in_.tolist()):
        raise ValueError(f"X has the columns {names}, but had {fitted} in fit. Pass the same ones.")


def is_column_key(value: Any, X: Any) -> bool:
    """Say whether an argument stands for one column of X, by its name or position."""
    if isinstance(value, tuple):
        return value in (names_of(X) or ())
    return isinstance(value, str) or not np.iterable(value)


def column_positions(X: Any, keys: Sequence[Any], argument: str) -> list[int]:
    """Find a table's columns by name. An integer is a position, unless the names are such too."""
    if len(shape := shape_of(X)) != 2:
        raise ValueError(f"{argument} refers to columns of X, but X has shape {shape}.")
    names = names_of(X) or []
    width = shape[1]
    positions = []
    takes_positions = not any(isinstance(name, Integral) for name in names)
    for key in keys:
        is_integer = isinstance(key, Integral) and not isinstance(key, bool)
        found = [at for at, name in enumerate(names) if isinstance(key, Hashable) and name == key]
        if is_integer and takes_positions and -width <= key < width:
            found = [int(key) % width]
        if len(found) > 1:
            raise ValueError(f"{argument} names {key!r}, and X has {len(found)} such. Rename them.")
        if not found:
            known = f"Its columns are {names[:_MAX_NAMES]}{and_more(width, _MAX_NAMES)}."
            unnamed = f"It has no column names: pass positions from 0 to {width - 1}."
            raise ValueError(
                f"{argument} names the column {key!r}, which X does not have. "
                + (known if names else unnamed)
            )
        positions += found
    return positions


def columns_of(X: Any, positions: Sequence[int] | None = None) -> Iterator[Column]:
    """Yield all or some columns of a table, or a one-dimensional input as one.

    Unnamed ones get their positions as names.
    """

    def chosen(width: int) -> Sequence[int]:
        if positions is None:
            return range(width)
        return positions

    if (named := _series_of(X)) is not None:
        yield from (_read_series(*named[at]) for at in chosen(len(named)))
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
    if names_of(X) and (not hasattr(X, "iloc") or any(map(_is_arrow_type, X.dtypes))):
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
    if _is_arrow(X):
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
    for position, column in zip(positions, list(columns_of(X, positions)), strict=True):
        sizes = np.abs(column.floats()) if column.kind == "number" else np.zeros(n_rows)
        row = np.where(column.missing, np.inf, sizes).argmin()
        X = _with_repeated_cell(X, int(row), position)
    return X


def _with_repeated_cell(X: Any, row: int, position: int) -> Any:
    """Copy a dense table, and fill one column with its cell in this row."""
    rows = np.full(shape_of(X)[0], row)
    if hasattr(X, "iloc"):
        copied = X.copy(deep=False)
        copied.isetitem(position, X.iloc[:, position].array.take(rows))
        return copied
    if _is_arrow(X):
        cells = _take_arrow(X.column(position).slice(row, 1), rows - row)
        return X.set_column(position, X.schema.field(position), cells)
    if names := names_of(X):
        frame = nw.from_native(X, eager_only=True)
        return frame.with_columns(frame[names[position]][rows]).to_native()
    if not hasattr(X, "shape"):
        return [[*each[:position], X[row][position], *each[position + 1 :]] for each in X]
    copied = np.array(X, subok=True)
    copied[:, position] = copied[row, position]
    return copied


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
    if values[np.arange(len(X)), order].sum() < values.trace():
        return X.iloc[:, order]
    return X


def has_misleading_index(X: Any) -> bool:
    """Say whether a frame's row labels are integers that are not the rows' positions."""
    if not hasattr(X, "iloc") or X.index.dtype.kind not in "iu":
        return False
    return not np.array_equal(X.index, np.arange(len(X)))


def warn_of_reordered(X: Any, arguments: Mapping[str, Any], name_of_x: str = "X") -> None:
    """Warn of each named argument whose pandas index has the labels of X's, in another order."""
    for name, argument in arguments.items():
        are_pandas = hasattr(X, "iloc") and hasattr(argument, "iloc")
        if not are_pandas or shape_of(argument)[0] != shape_of(X)[0]:
            continue
        # As lists, since indexes of different types can hold the same labels.
        if X.index.equals(argument.index) or X.index.tolist() == argument.index.tolist():
            continue
        if set(X.index) == set(argument.index):
            warn(
                f"{name} has the index labels of {name_of_x}, in another order. Rows are matched "
                "by position, and not by label. To match them by label, pass it with "
                f".loc[{name_of_x}.index]. If the positions are right, pass it with .to_numpy()."
            )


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
    if _is_arrow(X):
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
    column = _read_series(name, series)
    if column.kind == "number":
        if column.missing.any():
            return column.floats()
        return column.values
    if column.values.dtype == bool:
        return column.values
    return objects(series.to_pylist() if _is_arrow(series) else series.to_list())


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


def _is_arrow(X: Any) -> bool:
    return type(X).__module__.startswith("pyarrow")


def _is_arrow_type(pandas_dtype: Any) -> bool:
    return hasattr(pandas_dtype, "pyarrow_dtype")


def _read_series(name: Any, series: Any) -> Column:
    """Read an array, a pandas series, an Arrow array, or any other that narwhals has wrapped."""
    if isinstance(series, np.ndarray):
        return column_of(name, series if series.ndim == 1 else objects(series))
    if isinstance(series, nw.Series):
        return _from_narwhals(name, series)
    if _is_arrow(series):
        return _from_arrow(name, series)
    return _from_pandas(name, series)


def _from_pandas(name: Any, series: Any) -> Column:
    dtype = series.dtype
    if _is_arrow_type(dtype):
        return _from_arrow(name, sys.modules["pyarrow"].array(series))
    if hasattr(dtype, "categories"):
        # By its codes, or integers beside a gap would become floats.
        levels = dtype.categories.tolist()
        values = objects([*levels, None])[series.cat.codes.to_numpy()]
        return _category(name, values, levels if dtype.ordered else None)
    if zone := getattr(dtype, "tz", None):
        return column_of(name, series.dt.tz_convert(None).to_numpy())._replace(zone=zone)
    would_round = not isinstance(dtype, np.dtype) and series.hasnans
    return column_of(name, (series.astype(object) if would_round else series).to_numpy())


def _from_arrow(name: Any, array: Any) -> Column:
    arrow = sys.modules["pyarrow"]
    array = arrow.chunked_array(getattr(array, "chunks", [array]), array.type)
    dtype = array.type
    types = arrow.types
    if types.is_dictionary(dtype):
        if dtype.ordered:
            whole = array.unify_dictionaries().combine_chunks()
        else:
            whole = None
        return _category(name, array.to_pylist(), whole and whole.dictionary.to_pylist())
    if types.is_run_end_encoded(dtype):
        return _from_arrow(name, arrow.array(array.to_pylist(), dtype.value_type))
    if types.is_time(dtype):
        array = array.cast(arrow.time64("ns")).cast(arrow.int64()).cast(arrow.duration("ns"))
    is_time = types.is_temporal(dtype) and not types.is_interval(dtype)
    is_whole = (types.is_integer(dtype) or types.is_boolean(dtype)) and not array.null_count
    if is_time or is_whole or types.is_floating(dtype):
        return column_of(name, array.to_numpy())._replace(zone=getattr(dtype, "tz", None))
    return column_of(name, objects(array.to_pylist()))


def _from_narwhals(name: Any, series: nw.Series[Any]) -> Column:
    dtype = series.dtype
    if dtype in (nw.Categorical, nw.Enum):
        # Polars' Categorical is "ordered" by first appearance; only its Enum has a chosen order.
        if isinstance(dtype, nw.Enum):
            order = list(dtype.categories)
        else:
            order = None
        return _category(name, series.to_list(), order)
    if dtype == nw.Time:
        series = series.cast(nw.Int64).cast(nw.Duration("ns"))
    is_whole = (dtype.is_integer() or dtype == nw.Boolean) and not series.null_count()
    if (
        (is_whole and dtype not in (nw.Int128, nw.UInt128))
        or dtype.is_float()
        or dtype.is_temporal()
    ):
        return column_of(name, series.to_numpy())._replace(zone=getattr(dtype, "time_zone", None))
    return column_of(name, objects(series.to_list()))


def _category(name: Any, values: Any, order: list[Any] | None) -> Column:
    missing = np.fromiter(map(is_missing, values), bool, len(values))
    return Column(name, "category", objects(values), missing, order)
