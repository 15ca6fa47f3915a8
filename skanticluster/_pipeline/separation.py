"""Keep a separation: join the close rows into groups, and advise a smaller one if those do not fit.

The *separation* of a partition is the least distance between two rows of different parts.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import ROUND_FLOOR, Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._distances import Rows, Scanner, equal_row_ids, linked_groups, linking_forest
from .._input import Input, codes_of, combine, read_groups
from .._quotas import MAX_SILENT_MISS, Arguments, Constraints, nearest_sizes, read_constraints
from .._solver import LOAD
from .._tables import columns_of, shape_of, with_constant_columns
from .._utils.budget import Budget
from .._utils.errors import InputError, ResultWarning
from .._utils.graphs import NO_EDGES, Edges
from .._utils.messages import listed, recorded_warnings, warn
from .._utils.typing import Array
from .._utils.units import Units
from .._utils.validation import check_number
from .options import Options

# A distance that exceeds the separation only by rounding is at it: by this fraction, or by so many
# last digits of a shorter float. In float32, 0.3 is 0.30000001, and 1 - 0.9 is 0.10000002.
_TIE = 1e-10
_TIE_DIGITS = 4
# The coordinates' own rounding counts too, as that of 10.3 beside 10, but for no more than this
# fraction of the separation: one huge value must not join the rest.
_MAX_ROUNDING = 0.01
# Rows that were computed from equal ones may differ by so many last digits of a typical distance.
_NOISE_DIGITS = 16
# For each search for sizes in the bisection.
_ADVICE_EFFORT = 0.05
_ADVICE_DIGITS = Context(prec=3, rounding=ROUND_FLOOR)


class Separation:
    """The groups that one separation makes, together with the caller's own."""

    def __init__(self, given: Input, arguments: Arguments, options: Options) -> None:
        # Each row's group, or None if no separation is asked for.
        self.groups: Array | None = None
        if arguments.separation is None:
            return
        rows = given.rows
        allowed = "a distance of at least 0, or None"
        if isinstance(arguments.separation, bool | np.bool_):
            raise ValueError(f"separation must be {allowed}, and is no switch. Pass the distance.")
        self._value = check_number("separation", arguments.separation, allowed)
        self._rounding = max(
            _rounding(rows.dtype),
            _rounding(np.asarray(arguments.separation).dtype),
            _rounding_of_coordinates(rows, self._value),
        )
        self._noise = _noise(rows)
        self._values = given.values
        self._arguments = arguments
        n_rows = rows.distances.n_samples
        groups = given.values["groups"]
        own = None if groups is None else read_groups(groups, n_rows)
        units = Units.of(own, n_rows)
        self._scanner = Scanner(rows.distances, units, options.workers, options.verbose)
        # A transformer may round equal rows differently, by any amount.
        self._equal = NO_EDGES
        if given.comparison.has_own_transformer:
            self._equal = _between_equal_rows(given.X, sorted(given.left_out))
        self._forest = self._forest_within(self._value)
        self.groups = linked_groups(units, self._forest)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Add the cause and the remedy to an error, unless it comes without a separation too."""
        try:
            yield
        except InputError as error:
            if self.groups is None or self._miss(self._forest) <= self._allowed_miss:
                raise
            raise InputError(f"{error} {self._advice()}", error.kind, **error.facts) from None

    def warn_of_sizes(self, labels: Array, constraints: Constraints) -> bool:
        """Warn if the separation has made the rows' labels miss their sizes; say whether."""
        if self.groups is None:
            return False
        loads = np.bincount(labels, constraints.loads)
        miss = _miss(loads, loads, constraints)
        if miss <= MAX_SILENT_MISS or miss <= self._allowed_miss:
            return False
        missed = "sizes" if constraints.weights is None else "totals"
        message = (
            f"The parts have {listed(np.bincount(labels).tolist())} rows, and miss their {missed} "
            f"by up to {miss:.0%}. {self._advice()}"
        )
        warn(ResultWarning(message, "separation"))
        return True

    def _forest_within(self, separation: float) -> Edges:
        # A scan collects the pairs strictly below its bound.
        bound = max(separation * (1 + self._rounding), self._noise)
        return Edges.join(self._equal, linking_forest(self._scanner, bound))

    def _advice(self) -> str:
        largest = np.bincount(linked_groups(self._scanner.units, self._forest)).max()
        cause = (
            f"A separation of {self._value:g} joins close rows into groups of up to {largest:,}."
        )
        if (advised := self._largest_that_fits()) is None:
            return f"{cause} Even 0 does not fit, so drop some of the copies, or leave it out."
        return f"{cause} The largest that fits is separation={advised:g}."

    def _largest_that_fits(self) -> float | None:
        """Bisect on the forest's edges, and scan again below the first that is too many.

        Sizes that some groups can meet, finer ones can too. The second scan confirms the rounded
        value, or shows pairs that a forest which was not minimal has left out.
        """
        forest = self._forest
        while len(forest):
            if (too_far := self._first_too_many(forest)) < self._noise:
                return None
            below = too_far / (1 + 2 * self._rounding)
            separation = float(_ADVICE_DIGITS.create_decimal(Decimal(below)))
            forest = self._forest_within(separation)
            if self._miss(forest) <= self._allowed_miss:
                return separation
        return None

    def _first_too_many(self, forest: Edges) -> float:
        """Return the length of the edge at which the sizes miss by more than is allowed."""
        n_edges = range(1, len(forest))
        first = bisect_left(
            n_edges, True, key=lambda n: self._miss(forest[:n]) > self._allowed_miss
        )
        return float(forest.distance[first])

    @cached_property
    def _allowed_miss(self) -> float:
        """The other constraints may miss by more already, or be infeasible."""
        return max(self._miss(NO_EDGES), MAX_SILENT_MISS)

    def _miss(self, forest: Edges) -> float:
        """Return by what fraction these groups make a split miss a size; infinity if none fits."""
        values = self._values | {"stratify": None, "stratify_by": None}
        groups = linked_groups(self._scanner.units, forest)
        try:
            with recorded_warnings(silent=True):
                constraints = read_constraints(self._arguments, values, len(groups), groups)
                quotas, _ = nearest_sizes(constraints, Budget.for_effort(_ADVICE_EFFORT))
        except InputError:
            return np.inf
        return _miss(quotas.lower[:, LOAD], quotas.upper[:, LOAD], constraints)


def _miss(least: Array, most: Array, constraints: Constraints) -> float:
    """Return the largest fraction of a share by which loads miss it, beyond its rounding."""
    target = np.round(constraints.sizes.target, 6)
    misses = np.maximum(np.floor(target) - least, most - np.ceil(target)) / target
    return float(np.round(misses.max(), 9))


def _rounding(dtype: np.dtype[Any]) -> float:
    if dtype.kind != "f":
        return _TIE
    return max(_TIE_DIGITS * float(np.finfo(dtype).eps), _TIE)


def _rounding_of_coordinates(rows: Rows, separation: float) -> float:
    """Return the fraction of the separation by which rounded features can move a distance."""
    if rows.features is None or rows.dtype.kind != "f" or not 0 < separation < np.inf:
        return 0.0
    features = abs(rows.features)
    if issparse(features):
        largest = features.sum(axis=1).max()
    else:
        largest = np.nansum(features, axis=1, dtype=np.float64).max()
    error = float(np.finfo(rows.dtype).eps) * float(largest)
    if rows.distances.squared:
        error *= 2 * separation**0.5
    return min(error / separation, _MAX_ROUNDING)


def _noise(rows: Rows) -> float:
    """Return the distance below which two rows count as equal."""
    tiny = float(np.finfo(np.float64).tiny)
    if rows.dtype.kind != "f":
        return tiny
    some = np.sort(np.random.default_rng(0).permutation(rows.distances.n_samples)[:32])
    sample = rows.distances.block(some, some)[np.triu_indices(len(some), 1)]
    sample = sample[np.isfinite(sample)]
    fraction = _NOISE_DIGITS * float(np.finfo(rows.dtype).eps)
    if rows.distances.squared:
        fraction **= 2
    return max(fraction * float(np.median(sample)), tiny) if len(sample) else tiny


def _between_equal_rows(X: Any, left_out: Sequence[int]) -> Edges:
    """Join each row of a raw table to the first that equals it in the columns that are compared."""
    shape = shape_of(X)
    if len(shape) > 2:
        return NO_EDGES
    if issparse(X):
        ids = equal_row_ids(with_constant_columns(X.tocsr(), left_out))
    else:
        columns = [column for at, column in enumerate(columns_of(X)) if at not in left_out]
        try:
            ids = combine([np.zeros(shape[0], np.int64), *map(codes_of, columns)])
        except TypeError:  # Objects without a hash, such as images, count as all different.
            return NO_EDGES
    first = np.unique(ids, return_index=True)[1][ids]
    return Edges.between(first, np.arange(len(ids)), np.zeros(len(ids)))
