"""Read the arguments of `match_sets` into a `Pool`."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._distances import Distances, Rows
from .._input import Input, codes_of, combine, positions_repeating, read_columns
from .._tables import (
    DURATIONS,
    FEW_LEVELS,
    Column,
    Ruler,
    as_variable,
    columns_of,
    names_of,
    nanoseconds_of,
    shape_of,
    spelling_of,
    take,
    with_blanks_as_gaps,
)
from .._utils.messages import warn
from .._utils.typing import Array
from .._utils.validation import check_number
from .pool import Caliper, Levels, Pool


class Reading:
    """The rows that have a condition, and what is known of them."""

    def __init__(self, given: Input) -> None:
        self._given = given
        self._X = given.X
        if given.comparison.takes_distances:
            self.n_rows = given.rows.distances.n_samples
        else:
            self.n_rows = given.shape[0]
        self._conditions = self._columns("condition")
        if not self._conditions:
            raise ValueError("condition is None or empty. Pass a column, or each row's class.")
        self._exact = self._columns("exact")
        self.kept = np.flatnonzero(~np.any([each.missing for each in self._conditions], axis=0))

    def pool(self, caliper: Any, ratio: int) -> tuple[Pool, Rows]:
        conditions = self._read_conditions()
        calipers = self._read_calipers(caliper)
        rows = self._read_rows()
        return Pool(rows.distances, conditions, self._levels(self._exact), calipers, ratio), rows

    def feature_names(self, rows: Rows) -> list[Any]:
        """Name the features as the transformer does, or else as X does, or else by position."""
        width = rows.features.shape[1] if rows.features is not None else 0
        names = names_of(self._X)
        if rows.transformer is not None:
            with suppress(AttributeError, ValueError):
                return list(map(str, rows.transformer.get_feature_names_out()))
            return list(range(width))
        names = names or list(range(shape_of(self._X)[-1]))
        if width < len(names):
            return [name for at, name in enumerate(names) if at not in self._given.left_out]
        return names

    def _columns(self, argument: str) -> list[Column]:
        if (values := self._given.values[argument]) is None:
            return []
        return list(map(with_blanks_as_gaps, read_columns(values, self.n_rows, argument)))

    def _levels(self, columns: list[Column]) -> Levels:
        if not columns:
            return Levels(np.zeros(len(self.kept), np.int64), [()])
        codes = combine([codes_of(column.take(self.kept)) for column in columns])
        first_rows = self.kept[np.unique(codes, return_index=True)[1]]
        values = [_shown(column.take(first_rows)) for column in columns]
        return Levels(codes, values[0] if len(values) == 1 else list(zip(*values, strict=True)))

    def _read_conditions(self) -> Levels:
        if not len(self.kept):
            raise ValueError("condition has a gap in every row. Give it two or more values.")
        codes, values = self._levels(self._conditions)
        if len(values) < 2:
            raise ValueError(
                f"condition has only the value {values[0]!r}, and a match needs two or more. To "
                "select alike sets from one pool, use Anticlustering with sizes=[30, 30, the rest]."
            )
        if len(values) > FEW_LEVELS and np.bincount(codes).min() == 1:
            raise ValueError(
                f"condition has {len(values)} values, some in one row only, and a match needs a "
                "row of each. Cut a measurement into classes first, for example with pandas.qcut."
            )
        n_crossed = np.prod([len(self._levels([each]).values) for each in self._conditions])
        if n_crossed > len(values):
            warn(
                f"Only {len(values)} of the {n_crossed} combinations of condition's columns occur, "
                "so the matches lack the others. If that is meant, pass one column that names them."
            )
        by_size = np.argsort(np.bincount(codes), kind="stable")
        return Levels(np.argsort(by_size)[codes], [values[at] for at in by_size])

    def _read_calipers(self, caliper: Any) -> list[Caliper]:
        if caliper is None:
            return []
        if not hasattr(caliper, "items"):
            raise ValueError(
                "caliper must be a dict of columns and their largest differences, such as "
                f"{{'age': 2}}; got {caliper!r}."
            )
        calipers = []
        spelling = spelling_of(columns_of(self._X))
        for key, width in caliper.items():
            [column] = columns_of(self._X, self._given.positions([key], "caliper"))
            column = as_variable(column.take(self.kept), spelling, may_scale=False)
            calipers.append(_caliper(key, column, width))
        return [each for each in calipers if each.width < np.inf]

    def _read_rows(self) -> Rows:
        given = self._given
        if given.comparison.takes_distances:
            return Rows(_Among(given.rows.distances, self.kept))
        has_gaps = len(self.kept) < self.n_rows
        X = given.X
        if has_gaps:
            X = take(X, self.kept, self.kept if given.is_pairwise else None)
        for name, columns in [("condition", self._conditions), ("exact", self._exact)]:
            for column in columns if given.has_columns and not given.named[name] else ():
                given.left_out.update(_source(column.take(self.kept), X))
        pool = Input(X, given.comparison)
        pool.left_out = given.left_out
        try:
            return pool.rows
        except ValueError as error:
            if not has_gaps:
                raise
            raise ValueError(f"{error} Rows without a condition are not counted here.") from error


class _Among(Distances):
    """The caller's own distances, between some of the rows."""

    def __init__(self, whole: Distances, rows: Array) -> None:
        self._whole = whole
        self._rows = rows
        self.n_samples = len(rows)
        self.nbytes = whole.nbytes

    def block(self, rows: Array, cols: Array) -> Array:
        return self._whole.block(self._rows[rows], self._rows[cols])


def _source(array: Column, X: Any) -> list[int]:
    """Find the column of X that an array was taken from. Any other such is a confounder."""
    positions = positions_repeating(X, array)
    if (names := names_of(X)) and isinstance(array.name, str):
        positions = [at for at in positions if names[at] == array.name]
    return positions[:1]


def _shown(column: Column) -> list[Any]:
    values = column.values
    if column.kind in ("date", "duration") and values.dtype != object:
        values = values.astype("M8[ns]" if column.kind == "date" else "m8[ns]").astype(str)
    shown = values.astype(object)
    shown[column.missing] = None
    return shown.tolist()


def _caliper(key: Any, column: Column, width: Any) -> Caliper:
    name = f"The caliper of {key!r}"
    if not column.is_quantity:
        raise ValueError(
            f"{name} needs numbers or dates, and that column has classes. Pass it as exact."
        )
    if isinstance(width, DURATIONS) != (column.kind != "number"):
        unit = "a number" if column.kind == "number" else "a duration, such as timedelta(days=30)"
        raise ValueError(f"{name} must be {unit}, in the column's own unit; got {width!r}.")
    if column.kind != "number":
        width = nanoseconds_of(width)
    width = check_number(name, width, "at least 0")
    values = column.floats(0 if column.missing.all() else Ruler.of(column).origin)
    dtype = column.values.dtype if column.values.dtype.kind == "f" else np.float64
    return Caliper(key, values, width, float(np.finfo(dtype).eps) * column.is_float)
