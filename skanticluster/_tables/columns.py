"""One column of any table, with its own type."""

import datetime
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import count
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np

from .._pickles import storable
from .._utils.typing import Array

Kind = Literal["number", "date", "duration", "text", "category", "lists", "vectors"]

# Up to this many different numbers can be classes, such as 1, 2, 3 and "4+".
FEW_LEVELS = 12
DATES = (datetime.date, np.datetime64)
# A time of day is the duration since midnight.
DURATIONS = (datetime.timedelta, datetime.time, np.timedelta64)

_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60, "s": 1} | {
    unit: Fraction(1, 1000**power)
    for power, unit in enumerate(("ms", "us", "ns", "ps", "fs", "as"), start=1)
}


class Column(NamedTuple):
    """A column's exact values, which mean nothing where they are `missing`.

    Dates and durations are in nanoseconds. Numbers that no NumPy type holds exactly are objects,
    so that two ids never merge. Booleans are categories.
    """

    name: Any
    kind: Kind
    values: Array
    missing: Array
    # The levels of an ordered categorical, lowest first.
    order: list[Any] | None = None
    # The time zone in which to show dates.
    zone: Any = None
    # What `levels` returns, if it is known already.
    coding: tuple[Any, Array] | None = None
    # The decimal mark or the order of dates under which text was read, if there was a choice.
    spelling: str | None = None

    @property
    def is_quantity(self) -> bool:
        return self.kind in ("number", "date", "duration")

    @property
    def is_float(self) -> bool:
        """Whether these are numbers of a type that has fractions."""
        if self.kind != "number" or self.values.dtype != object:
            return self.kind == "number" and self.values.dtype.kind == "f"
        return not all(isinstance(value, Integral) for value in self.values)

    @property
    def is_whole(self) -> bool:
        """Whether all known values of a quantity are whole numbers, whatever their type."""
        values = self.floats()[~self.missing]
        return bool((values == np.rint(values)).all())

    def take(self, rows: Array) -> "Column":
        return self._replace(values=self.values[rows], missing=self.missing[rows], coding=None)

    def levels(self) -> tuple["Column", Array]:
        """Return one row of each spelling and of the gaps, and each row's position among those."""
        if self.coding is not None:
            return self.coding
        if self.values.dtype == bool:
            _, codes = np.unique(np.where(self.missing, 2, self.values), return_inverse=True)
        else:
            _, codes = factorized(self.words().tolist())
        rows = np.empty(codes.max(initial=-1) + 1, np.int64)
        rows[codes] = np.arange(len(codes))
        return self.take(rows), codes

    def floats(self, origin: int = 0) -> Array:
        """Return a quantity less `origin`, subtracted exactly, as float64 with NaN for the gaps."""
        values = self.values
        if origin and values.dtype.kind == "f":
            values = values.astype(np.float64) - float(origin)
        elif origin:
            ends = (origin, int(values.min()) - origin, int(values.max()) - origin)
            fits = values.dtype == np.int64 and max(map(abs, ends)) < 2**63
            values = (values if fits else values.astype(object)) - origin
        return np.where(self.missing, np.nan, values.astype(np.float64))

    def words(self) -> Array:
        """Return the levels as strings, with None for the gaps."""
        words = np.full(len(self.values), None)
        words[~self.missing] = list(map(str, self.values[~self.missing].tolist()))
        return words


@storable
class Ruler(NamedTuple):
    """An origin and a scale at which a quantity keeps its digits, and its squares stay in range."""

    origin: int
    scale: float

    @staticmethod
    def of(column: Column) -> "Ruler":
        first = column.floats()[column.missing.argmin()]
        # A float itself, so that it comes off floats and integers with the same rounding.
        if abs(first) >= 2**53 and column.values.dtype.kind != "f":
            origin = int(first)
        else:
            origin = 0
        largest = np.abs(column.floats(origin)[~column.missing]).max(initial=0)
        return Ruler(origin, float(np.ldexp(0.5, np.frexp(largest)[1])))

    def measure(self, column: Column) -> Array:
        return column.floats(self.origin) / self.scale


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT and pandas' NA."""
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA has no truth value
        return True
    except (ValueError, RuntimeError):  # nor has an array or a tensor
        return False


def objects(items: Any) -> Array:
    """Make a one-dimensional array of the items, even if they are sequences."""
    return np.fromiter(items, object, len(items))


def factorized(items: Sequence[Any]) -> tuple[list[Any], Array]:
    """Return the different items in order of appearance, and each item's position among them."""
    positions = dict(zip(dict.fromkeys(items), count()))
    return list(positions), np.fromiter(map(positions.__getitem__, items), np.int64, len(items))


def column_of(name: Any, values: Array) -> Column:
    """Find the kind of a one-dimensional array, from its type or else from its contents."""
    if np.ma.isMaskedArray(values):
        column = column_of(name, np.ma.getdata(values))
        return column._replace(missing=column.missing | np.ma.getmaskarray(values), coding=None)
    kind = values.dtype.kind
    no_gaps = np.zeros(len(values), bool)
    if kind in "iuf":
        return Column(name, "number", values, np.isnan(values) if kind == "f" else no_gaps)
    if kind in "Mm":
        time: Kind = "date" if kind == "M" else "duration"
        return Column(name, time, nanoseconds(values), np.isnat(values))
    if kind == "c":
        raise ValueError(f"Complex data not supported: split column {name!r} into two real ones.")
    if kind in "OT":
        return _column_of_objects(name, values.astype(object, copy=False))
    return Column(name, "category" if kind == "b" else "text", values, no_gaps)


def coded(name: Any, kind: Kind, levels: Iterable[Any], codes: Array) -> Column:
    """Make a column from its levels and each row's position among them, or -1 for a gap."""
    values = objects([*levels, None])
    missing = np.fromiter(map(is_missing, values), bool, len(values))
    codes = np.where(missing, len(values) - 1, np.arange(len(values)))[codes]
    is_used = np.bincount(codes, minlength=len(values)) > 0
    codes = (np.cumsum(is_used) - 1)[codes]
    used = Column(name, kind, values[is_used], missing[is_used])
    return used.take(codes)._replace(coding=(used, codes))


def _column_of_objects(name: Any, values: Array) -> Column:
    cells = values.tolist()
    if {str} <= set(map(type, cells)) <= {str, type(None)}:
        levels, codes = factorized(cells)
        return coded(name, "text", levels, codes)
    missing = np.fromiter(map(is_missing, cells), bool, len(cells))
    known = values[~missing]
    types = set(map(type, known))

    def all_are(*classes: type) -> bool:
        return all(issubclass(found, classes) for found in types)

    def quantity(kind: Kind, numbers: list[Any]) -> Column:
        exact = _exact_array(numbers)
        filled = np.zeros(len(values), exact.dtype)
        filled[~missing] = exact
        return Column(name, kind, filled, missing)

    if not types:
        return quantity("number", [])
    if all_are(bool, np.bool_):
        return Column(name, "category", values, missing)
    # Before the numbers, among which NumPy counts its durations.
    if all_are(*DURATIONS):
        return quantity("duration", list(map(nanoseconds_of, known)))
    if all_are(*DATES) or all(hasattr(found, "to_timestamp") for found in types):
        zone = getattr(known[0], "tzinfo", None)
        return quantity("date", list(map(nanoseconds_of, known)))._replace(zone=zone)
    if all_are(Real, Decimal, np.bool_):
        # As Python's numbers, which compare exactly.
        return quantity("number", [x.item() if isinstance(x, np.generic) else x for x in known])
    return Column(name, "lists" if all_are(list, set, np.ndarray) else "text", values, missing)


def _exact_array(numbers: list[Any]) -> Array:
    """Return the numbers as int64 or float64 if that changes none, and else as objects."""
    are_integers = all(issubclass(found, int) for found in set(map(type, numbers)))
    try:
        array = np.array(numbers, np.int64 if are_integers else np.float64)
    except OverflowError:
        return objects(numbers)
    if array.tolist() == numbers:
        return array
    return objects(numbers)


def nanoseconds(times: Array) -> Array:
    """Convert NumPy's times, with 0 for NaT. Where int64 cannot hold them, objects do."""
    if np.datetime_data(times.dtype)[0] not in _SECONDS:  # months and years differ in length
        times = times.astype(f"{times.dtype.kind}8[s]")
    unit, multiple = np.datetime_data(times.dtype)
    tick = multiple * _SECONDS[unit] * 10**9
    ticks = np.where(np.isnat(times), 0, times.astype(np.int64))
    if tick != int(tick):
        return ticks.astype(object) * tick
    fits = int(np.abs(ticks).max(initial=0)) * tick < 2**63
    return (ticks if fits else ticks.astype(object)) * int(tick)


def nanoseconds_of(time: Any) -> int:
    """Convert one date, duration or pandas period. A date with a zone counts from 1970 in UTC."""
    if hasattr(time, "to_timestamp"):
        time = time.to_timestamp()
    time = getattr(time, "asm8", time)  # pandas' scalars, with their nanoseconds
    if isinstance(time, np.generic):
        return int(nanoseconds(np.array([time]))[0])
    if isinstance(time, datetime.time):
        time = datetime.datetime.combine(datetime.date(1970, 1, 1), time)
    elif isinstance(time, datetime.date) and not isinstance(time, datetime.datetime):
        time = datetime.datetime.combine(time, datetime.time())
    if isinstance(time, datetime.datetime):
        offset = time.utcoffset() or datetime.timedelta(0)
        time = time.replace(tzinfo=None) - datetime.datetime(1970, 1, 1) - offset
    return 1000 * int(time // datetime.timedelta(microseconds=1))
