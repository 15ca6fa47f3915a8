"""Read `size_by`: a weight for each row, to whose total the sizes then refer.

The searches add up whole numbers, the *loads*. So each weight is divided by the largest and rounded
to 35 bits, which is the same in any unit, and then put on a grid so fine that the total just fits
into a float64. `Weights.padded` widens a limit by the most that this rounding can add up to.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._input import read_columns
from .._tables import Column, column_of, objects
from .._utils.arrays import apportion, placed_totals
from .._utils.errors import InputError
from .._utils.messages import name_rows, name_unit
from .._utils.typing import Array
from .._utils.units import Units
from .sizes import Sizes, check_enough_rows

_WEIGHT_BITS = 35
_TOTAL_BITS = 50
# A part's weight may miss its share by this fraction. Exact limits would stifle the balance.
WEIGHT_TOLERANCE = 0.01


@dataclass(frozen=True)
class Weights:
    # The caller's own numbers. Durations are in nanoseconds.
    column: Column
    # Each row's load. A weight of 0 has a load of 1, so that only an empty anticluster has none.
    loads: Array
    # The weight that a load of 1 stands for.
    unit: Fraction

    @property
    def total(self) -> int:
        return int(self.loads.sum())

    def padded(self, limits: Array, sign: int = 1) -> Array:
        """Widen upper limits, or lower ones by a `sign` of -1, so that rounding loses no tie."""
        error = limits * 2.0 ** (1 - _WEIGHT_BITS) + 2 * len(self.loads)
        return np.clip(limits + sign * error, 1, self.total).astype(np.int64)

    def shown(self, load: float, round_up: bool = False) -> str:
        """Write a load in the caller's unit, to six digits."""
        weight = int(load) * self.unit if load > len(self.loads) else Fraction(0)
        # Either way takes off the error of the grid. `padded` adds the first again.
        if round_up and weight:
            weight = (int(load) - len(self.loads)) * self.unit * (1 - Fraction(1, 2**_WEIGHT_BITS))
        number = Context(20 if round_up else 9).divide(weight.numerator, weight.denominator)
        is_duration = self.column.kind == "duration"
        if is_duration:
            number /= 10**9
        number = Context(6, ROUND_CEILING if round_up else ROUND_HALF_EVEN).normalize(number)
        text = format(number, "f" if -6 < number.adjusted() < 15 else "g")
        return f"{text} s" if is_duration else text


def read_weights(size_by: Any, n_samples: int) -> Weights | None:
    """Read one number or duration for each row."""
    if size_by is None:
        return None
    column, *others = read_columns(size_by, n_samples, "size_by")
    if others:
        raise ValueError("size_by has several columns. Pass one, such as their sum.")
    _check_weights(column)
    largest = _exact(column.values.max())
    mantissas, exponents = np.frexp(_ratios(column.values, largest))
    ratios = np.ldexp(np.rint(mantissas * 2**_WEIGHT_BITS), exponents - _WEIGHT_BITS)
    scale = 2 ** (_TOTAL_BITS - int(np.frexp(ratios.sum())[1]))
    loads = np.maximum(np.rint(ratios * scale), 1).astype(np.int64)
    return Weights(column, loads, largest / scale)


def _check_weights(column: Column) -> None:
    if column.kind not in ("number", "duration"):
        held = {"date": "dates", "category": "categories or booleans"}.get(column.kind, column.kind)
        raise ValueError(
            f"size_by holds {held}. Pass numbers or durations, such as each row's seconds, or the "
            "name of the column of X that has them."
        )
    values = np.where(column.missing, 0, column.values)
    faults = {
        "missing": column.missing,
        "negative": values < 0,
        "infinite": values == np.inf,
    }
    for fault, is_faulty in faults.items():
        if len(rows := np.flatnonzero(is_faulty)):
            raise InputError(
                f"size_by is {fault} in {name_rows(rows)}. Give every row a finite weight, or 0 if "
                "it should not count, or drop those rows.",
                "bad weights",
                fault=fault,
                rows=rows,
            )
    if not values.any():
        raise InputError(
            "size_by has a total of 0, so there is nothing to share out. Pass weights above 0, or "
            "leave size_by out to count rows.",
            "no weight",
        )


def _ratios(values: Array, largest: Fraction) -> Array:
    if Fraction(1, 2**1000) < largest < 2**1000:
        return values.astype(np.float64) / float(largest)
    return np.array([float(_exact(value) / largest) for value in values])


def _exact(number: Any) -> Fraction:
    if isinstance(number, Integral):
        return Fraction(int(number))
    return Fraction(*number.as_integer_ratio())


# The sizes.


def read_shares(sizes: Any, n_clusters: int, weights: Weights) -> Sizes:
    """Resolve `sizes`: None, or fractions of the total that sum to 1."""
    shares = np.full(n_clusters, 1 / n_clusters) if sizes is None else np.asarray(sizes)
    are_numbers = shares.shape == (n_clusters,) and shares.dtype.kind in "iuf"
    if not (are_numbers and (shares > 0).all() and abs(shares.sum() - 1) <= 1e-6):
        raise InputError(
            f"With size_by, sizes must be {n_clusters} fractions of its total that sum to 1, and "
            f"not counts; got {sizes!r}. Divide them by their sum, or limit the totals with "
            "max_size.",
            "counts with weights",
        )
    return _sizes_of(shares.astype(np.float64), weights)


def read_held_out_shares(sizes: Mapping[str, Any], weights: Weights) -> Sizes:
    """Do as `read_hold_out`, for fractions of the total, which need no rounding."""
    given = {name: size for name, size in sizes.items() if size is not None}
    are_fractions = all(isinstance(size, Real) and 0 < float(size) < 1 for size in given.values())
    rest = round(1 - sum(map(float, given.values())), 6) if are_fractions else -1
    n_open = len(sizes) - len(given)
    if rest < 0 or n_open > (rest > 0):
        asked = " with ".join(f"{name}={size!r}" for name, size in given.items())
        raise ValueError(
            f"{asked} is impossible with size_by. Pass fractions of its total, between 0 and 1 and "
            "not counts, that leave some for every part."
        )
    shares = [float(given.get(name, rest)) for name in sizes]
    if rest and not n_open:
        shares.append(rest)
    return _sizes_of(np.array(shares), weights)._replace(n_held_out=len(sizes) - 1)


def _sizes_of(shares: Array, weights: Weights) -> Sizes:
    check_enough_rows(len(shares), len(weights.loads))
    shares = shares / shares.sum()
    return Sizes(apportion(weights.total, shares), shares)


def read_weight_capacities(
    max_size: Any, k: int, weights: Weights, units: Units, fixed_rows: Array
) -> Array:
    """Do as `read_capacities`, with `max_size` in the unit of the weights."""
    loads = [min(each / weights.unit, weights.total) for each in _capacities(max_size, k, weights)]
    # In float32, 0.1 and 0.2 add up to more than 0.3, and 0.7 is less than itself.
    rounding = _rounding(weights.column.values) + _rounding(np.asarray(max_size))
    capacities = weights.padded(np.array(loads, np.float64) * (1 + rounding))
    of_units = np.bincount(units.of_row, weights.loads)
    if of_units.max() > capacities.max():
        rows = np.flatnonzero(units.of_row == of_units.argmax())
        weight = weights.shown(of_units.max(), round_up=True)
        raise InputError(
            f"The constraints are infeasible: {name_unit(rows)} weighs {weight} in size_by, which "
            f"is above max_size={max_size!r}. Raise max_size to that, or split or drop it.",
            "heavier than capacity",
            rows=rows,
            weight=weight,
        )
    placed = placed_totals(fixed_rows, k, weights.loads)
    if (is_over := placed > capacities).any():
        label = int(is_over.argmax())
        rows = np.flatnonzero(fixed_rows == label)
        weight = weights.shown(placed[label], round_up=True)
        raise InputError(
            f"The constraints are infeasible: {name_rows(rows)} are fixed to anticluster {label}, "
            f"themselves or by their groups, and weigh {weight} in size_by, which is above its "
            "max_size. Raise it to that, or free some rows.",
            "fixed heavier than capacity",
            rows=rows,
            label=label,
            weight=weight,
        )
    return capacities


def _rounding(values: Array) -> float:
    """Return by what fraction these may be off the numbers that their caller meant."""
    return float(np.finfo(values.dtype).eps) / 2 if values.dtype.kind == "f" else 0.0


def check_whole_totals(labels: Array, max_size: Any, weights: Weights) -> None:
    """Refuse totals of whole numbers that exceed `max_size` by less than the loads can show."""
    if weights.column.is_float:
        return
    loads = np.bincount(labels, weights.loads)
    for label, capacity in enumerate(_capacities(max_size, len(loads), weights)):
        is_near = weights.padded(loads[label]) >= min(capacity / weights.unit, weights.total)
        if is_near and sum(weights.column.values[labels == label].tolist()) > capacity:
            raise ValueError(
                f"The search compares totals to ten digits, and has filled a part beyond max_size="
                f"{max_size!r} in a later one. Raise max_size a little, or ask for more parts."
            )


def _capacities(max_size: Any, k: int, weights: Weights) -> list[Fraction]:
    """Return `max_size` for each anticluster, exactly."""
    given = list(max_size) if np.ndim(max_size) == 1 else [max_size] * k
    column = column_of("max_size", objects(given))
    kind = weights.column.kind
    is_valid = len(given) == k and column.kind == kind and not column.missing.any()
    if not (is_valid and (column.values > 0).all()):
        example = f", such as {datetime.timedelta(hours=1)!r}" if kind == "duration" else ""
        raise ValueError(
            f"size_by holds {kind}s, so max_size must be a {kind} above 0{example}, or one for "
            f"each of the {k} anticlusters; got {max_size!r}."
        )
    unlimited = 2 * weights.total * weights.unit
    return [unlimited if value == np.inf else _exact(value) for value in column.values.tolist()]


def no_room_for_weight(
    weights: Weights, capacities: Array, n_more: int, n_parts: int | None, is_proven: bool
) -> ValueError:
    """Say that a capacity `n_more` higher would do, or else `n_parts` anticlusters."""
    total = weights.shown(weights.total)
    needed = [weights.shown(load, round_up=True) for load in capacities + n_more]
    enough = needed[0] if len(set(needed)) == 1 else f"[{', '.join(needed)}]"
    cause = "It is infeasible to fit" if is_proven else "The search budget ran out before it fit"
    more_parts = "" if n_parts is None else f", or {n_parts} anticlusters,"
    return InputError(
        f"{cause} the total of size_by, {total}, into {len(capacities)} anticlusters with this "
        f"max_size. A max_size of {enough}{more_parts} would do.",
        "no room for weight",
        total=total,
        enough=enough,
        n_clusters=len(capacities),
        n_parts=n_parts,
        is_proven=is_proven,
    )
