"""Dates and durations as exact counts of nanoseconds."""

import datetime
from fractions import Fraction
from typing import Any

import numpy as np

from .._typing import Array

DATES = (datetime.date, np.datetime64)
# A time of day is the duration since midnight.
DURATIONS = (datetime.timedelta, datetime.time, np.timedelta64)

_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60, "s": 1} | {
    unit: Fraction(1, 1000**power)
    for power, unit in enumerate(("ms", "us", "ns", "ps", "fs", "as"), start=1)
}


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
