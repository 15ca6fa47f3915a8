"""The same values in every type that NumPy, pandas, polars and pyarrow have for them."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

UNITS = ("s", "ms", "us", "ns")
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
# Four values of each kind. In size they are as 0, 1, 3 and 7.
STEPS = (0, 1, 3, 7)
VALUES = {
    "integer": [1 + step for step in STEPS],
    "fraction": [0.25 + step / 2 for step in STEPS],
    "date": [dt.datetime(2026, 3, 26 - 7 + step) for step in STEPS],
    "duration": [dt.timedelta(hours=1 + step) for step in STEPS],
    "text": ["a", "b", "c", "d"],
    "boolean": [False, True, True, False],
}


def _each(convert, make):
    return lambda values: make([None if value is None else convert(value) for value in values])


def _available(module, *names):
    return [getattr(module, name) for name in names if hasattr(module, name)]


def _pandas(*dtypes):
    return {f"pandas {t}": lambda values, t=t: pd.Series(values, dtype=t) for t in dtypes}


def _polars(*dtypes):
    return {f"polars {t}": lambda values, t=t: pl.Series(values).cast(t) for t in dtypes}


def _arrow(*dtypes):
    plain = {f"arrow {t}": lambda values, t=t: pa.array(values, t) for t in dtypes}
    return plain | {
        f"pandas {name}": lambda values, make=make: pd.Series(
            pd.arrays.ArrowExtensionArray(make(values))
        )
        for name, make in plain.items()
    }


def _converted(label, convert, makers):
    return {f"{name} of {label}": _each(convert, make) for name, make in makers.items()}


def _masked(dtype):
    def make(values):
        filled = [next(v for v in values if v is not None) if x is None else x for x in values]
        return np.ma.array(filled, dtype, mask=[value is None for value in values])

    return {f"masked {dtype}": make}


def _in_chunks(values):
    half = len(values) // 2
    parts = [pa.array(part, pa.array(values).type) for part in (values[:half], values[half:])]
    return pa.chunked_array([part.dictionary_encode() for part in parts])


ANY_KIND = {
    "list": list,
    "pandas": pd.Series,
    "polars": pl.Series,
    "arrow": pa.array,
    "arrow run ends": lambda values: pa.RunEndEncodedArray.from_arrays(
        np.arange(1, len(values) + 1), pa.array(values)
    ),
    **_pandas(object),
}
CATEGORICAL = {
    "pandas category": lambda values: pd.Series(values, dtype=object).astype("category"),
    "arrow dictionary": _in_chunks,
}
_FLOATS = {
    **_pandas("float16", "float32", "float64", "Float32", "Float64", "Sparse[float]"),
    **_polars(*_available(pl, "Float16", "Float32", "Float64")),
    **_arrow(pa.float32(), pa.float64()),
    **_converted("halves", np.float16, _arrow(pa.float16())),
    **_converted(
        "decimals",
        lambda value: Decimal(value).quantize(Decimal("0.01")),
        _pandas(object)
        | _polars(pl.Decimal(9, 2))
        | _arrow(*(t(9, 2) for t in _available(pa, *(f"decimal{2**b}" for b in range(5, 9))))),
    ),
    **_masked("float32"),
}
_UTC = dt.timezone.utc
TYPES = {
    "integer": {
        **_pandas(*(name.title().replace("Ui", "UI") for name in INTEGERS)),
        **_polars(*_available(pl, *(f"{s}Int{2**b}" for s in ("", "U") for b in range(3, 8)))),
        **_arrow(*map(pa.type_for_alias, INTEGERS)),
        **_masked("uint8"),
        **_FLOATS,
    },
    "fraction": _FLOATS,
    "date": {
        **_pandas(*(f"datetime64[{unit}]" for unit in UNITS), "period[D]"),
        **_polars(pl.Date, *map(pl.Datetime, UNITS[1:])),
        **_arrow(*map(pa.timestamp, UNITS), pa.timestamp("s", "Asia/Tokyo")),
        **_polars(pl.Datetime("ns", "Asia/Tokyo")),
        **_converted("days", dt.datetime.date, _pandas(object) | _arrow(pa.date32(), pa.date64())),
        **_converted(
            "zoned",
            lambda value: value.replace(tzinfo=_UTC).astimezone(dt.timezone(dt.timedelta(hours=9))),
            _pandas(object, "datetime64[ns, Asia/Tokyo]"),
        ),
        **_converted("scalars", np.datetime64, {"list": list}),
        **_converted("text", dt.datetime.isoformat, _pandas("string")),
        **_masked("M8[D]"),
    },
    "duration": {
        **_pandas(*(f"timedelta64[{unit}]" for unit in UNITS)),
        **_polars(*map(pl.Duration, UNITS[1:])),
        **_arrow(*map(pa.duration, UNITS)),
        **_converted(
            "times",
            lambda value: (dt.datetime.min + value).time(),
            _pandas(object)
            | _polars(pl.Time)
            | _arrow(*map(pa.time32, UNITS[:2]), *map(pa.time64, UNITS[2:])),
        ),
        **_converted("scalars", np.timedelta64, {"list": list}),
        **_masked("m8[h]"),
    },
    "text": {
        **_pandas("string[python]", "string[pyarrow]"),
        **_polars(pl.Categorical),
        **_arrow(*(make() for make in _available(pa, "string", "large_string", "string_view"))),
        **_masked("U1"),
    },
    "boolean": {**_pandas("boolean"), **_arrow(pa.bool_()), **_masked("bool")},
}
# Values that are only ever equal or not.
OPAQUE = {
    **_converted("bytes", str.encode, _polars(pl.Binary) | _arrow(pa.binary(), pa.binary(1))),
    **_converted("records", lambda word: {"word": word, "n": [1]}, ANY_KIND),
    **_converted("maps", lambda word: [(word, 1)], _arrow(pa.map_(pa.string(), pa.int8()))),
    **_converted(
        "lists",
        lambda word: [word],
        _polars(pl.List(pl.String), pl.Array(pl.String, 1))
        | _arrow(*(t(pa.string()) for t in _available(pa, "list_", "large_list", "list_view"))),
    ),
    **_converted("intervals", lambda word: pd.Interval(0, ord(word)), _pandas("interval")),
    **_converted("months", lambda word: (ord(word), 0, 0), _arrow(pa.month_day_nano_interval())),
    **_converted(
        "ids", lambda word: 16 * word.encode(), _arrow(*(t() for t in _available(pa, "uuid")))
    ),
    "polars Object": lambda values: pl.Series(values, dtype=pl.Object),
}


def table_of(column):
    """Return a table of one column named x0, in the column's own library."""
    if isinstance(column, list):
        table = np.empty((len(column), 1), object)
        table[:, 0] = np.fromiter(column, object)
        return table
    if isinstance(column, np.ndarray):
        return column[:, None]
    return column.to_frame("x0") if hasattr(column, "to_frame") else pa.table({"x0": column})
