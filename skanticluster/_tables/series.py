"""Read one column of pandas, Arrow or any other library, and keep its type."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .columns import Column, coded, column_of, is_missing, objects


def is_arrow(X: Any) -> bool:
    return type(X).__module__.startswith("pyarrow")


def is_arrow_type(pandas_dtype: Any) -> bool:
    return hasattr(pandas_dtype, "pyarrow_dtype")


def read_series(name: Any, series: Any) -> Column:
    """Read an array, a pandas series, an Arrow array, or any other that narwhals has wrapped."""
    if isinstance(series, np.ndarray):
        return column_of(name, series if series.ndim == 1 else objects(series))
    if isinstance(series, nw.Series):
        return _from_narwhals(name, series)
    if is_arrow(series):
        return _from_arrow(name, series)
    return _from_pandas(name, series)


def _from_pandas(name: Any, series: Any) -> Column:
    dtype = series.dtype
    if is_arrow_type(dtype):
        return _from_arrow(name, sys.modules["pyarrow"].array(series))
    if hasattr(dtype, "categories"):
        # By its codes, or integers beside a gap would become floats.
        levels = dtype.categories.tolist()
        column = coded(name, "category", levels, series.array.codes)
        return column._replace(order=levels if dtype.ordered else None)
    if dtype.kind == "O" and sys.modules["pandas"].api.types.infer_dtype(series) == "string":
        codes, levels = series.factorize()
        if len(levels):
            return coded(name, "text", levels.tolist(), codes)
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
