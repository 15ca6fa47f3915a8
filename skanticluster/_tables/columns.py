"""One column of any table, with its own type."""

import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np

from .._typing import Array

Kind = Literal["number", "date", "duration", "text", "category", "lists"]


class Column(NamedTuple):
    """A column's values, which mean nothing where they are `missing`.

    Dates and durations are in seconds. Text and categories are objects, booleans among them.
    """

    name: Any
    kind: Kind
    values: Array
    missing: Array
    # The levels of an ordered categorical, lowest first.
    order: list[Any] | None = None

    @property
    def is_quantity(self) -> bool:
        return self.kind in ("number", "date", "duration")

    def floats(self) -> Array:
        """Return a quantity as float64, with NaN for the gaps."""
        return np.where(self.missing, np.nan, self.values.astype(np.float64))

    def words(self) -> Array:
        """Return the levels as strings, with None for the gaps."""
        words = np.full(len(self.values), None)
        words[~self.missing] = list(map(str, self.values[~self.missing].tolist()))
        return words


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT and pandas' NA."""
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA has no truth value
        return True
    except ValueError:  # nor has an array
        return False


def objects(items: Any) -> Array:
    """Make a one-dimensional array of the items, even if they are sequences."""
    return np.fromiter(items, object, len(items))


def column_of(name: Any, values: Array) -> Column:
    """Find the kind of a one-dimensional array, from its type or else from its contents."""
    kind, no_gaps = values.dtype.kind, np.zeros(len(values), bool)
    if kind in "iuf":
        return Column(name, "number", values, np.isnan(values) if kind == "f" else no_gaps)
    if kind in "Mm":
        seconds = values.astype(f"{kind}8[us]").astype(np.int64) / 1e6
        return Column(name, "date" if kind == "M" else "duration", seconds, np.isnat(values))
    if kind == "c":
        raise ValueError(f"Complex data not supported: split column {name!r} into two real ones.")
    if kind != "O":
        return Column(name, "category" if kind == "b" else "text", values, no_gaps)

    missing = np.fromiter(map(is_missing, values), bool, len(values))
    types = set(map(type, values[~missing]))

    def all_are(*classes: type) -> bool:
        return all(issubclass(found, classes) for found in types)

    if types and all_are(bool, np.bool_):
        return Column(name, "category", values, missing)
    if all_are(Real, Decimal):
        # Through a list, so that integers stay exact even beyond 2**53.
        filled = np.where(missing, 0, values)
        return Column(
            name,
            "number",
            np.array(filled.tolist()) if all_are(Integral) else filled.astype(float),
            missing,
        )
    if all_are(list, set, np.ndarray):
        return Column(name, "lists", values, missing)
    is_date = all_are(datetime.date, np.datetime64) or all(
        hasattr(found, "to_timestamp") for found in types
    )
    if is_date or all_are(datetime.timedelta, datetime.time):
        seconds = np.zeros(len(values))
        seconds[~missing] = list(map(_seconds, values[~missing]))
        return Column(name, "date" if is_date else "duration", seconds, missing)
    return Column(name, "text", values, missing)


def _seconds(value: Any) -> float:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.time):
        return 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
    if hasattr(value, "to_timestamp"):  # a pandas Period
        value = value.to_timestamp()
    if getattr(value, "tzinfo", None) is not None:
        return float(value.timestamp())
    return float(np.datetime64(value, "us").astype(np.int64) / 1e6)
