"""Read the arguments of `match_sets` into a `Pool`."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._distances import Distances, Rows
from .._input import Input, read_columns, read_groups, sources_of
from .._tables import (
    DURATIONS,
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
from .conditions import levels_of, read_conditions, with_focal_first
from .pool import Caliper, Pool


class Reading:
    """The rows that have a condition, and what is known of them."""

    def __init__(self, given: Input) -> None:
        self._given = given
        self._X = given.X
        if given.comparison.takes_distances:
            self.n_rows = given.rows.distances.n_samples
        else:
            self.n_rows = given.shape[0]
        self._conditions = argument_columns(given, "condition", self.n_rows)
        self._exact = argument_columns(given, "exact", self.n_rows)
        self.kept, self.conditions = read_conditions(self._conditions)
        n_crossed = np.prod([len(levels_of([each], self.kept).values) for each in self._conditions])
        if n_crossed > (n_found := len(self.conditions.values)):
            warn(
                f"Only {n_found} of the {n_crossed} combinations of condition's columns occur, "
                "so the matches lack the others. If that is meant, pass one column that names them."
            )

    def pool(self, focal: int, caliper: Any, ratio: int, is_even: bool) -> tuple[Pool, Rows]:
        """If the matches are even, the smallest condition goes first, which is fastest."""
        conditions = self.conditions
        ids = np.arange(len(self.kept))
        if (groups := self._given.values["groups"]) is not None:
            read_columns(groups, self.n_rows, "groups")
            ids = read_groups(take(groups, self.kept), len(self.kept))
        if groups is not None or not is_even:
            conditions = with_focal_first(conditions, focal)
            focal = 0
        # A person stands only for the first of their conditions.
        first = np.full(len(ids), len(conditions.values))
        np.minimum.at(first, ids, conditions.codes)
        is_eligible = conditions.codes == first[ids]
        calipers = self._read_calipers(caliper)
        rows = self._read_rows()
        strata = levels_of(self._exact, self.kept)
        pool = Pool(rows.distances, conditions, focal, strata, calipers, ratio, ids, is_eligible)
        return _with_one_first_row(pool), rows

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
                given.left_out.update(source_of(column.take(self.kept), X))
        pool = Input(X, given.comparison)
        pool.left_out = given.left_out
        try:
            return pool.rows
        except ValueError as error:
            if not has_gaps:
                raise
            raise ValueError(f"{error} Rows without a condition are not counted here.") from error


def argument_columns(given: Input, argument: str, n_rows: int) -> list[Column]:
    if (values := given.values[argument]) is None:
        return []
    return list(map(with_blanks_as_gaps, read_columns(values, n_rows, argument)))


def _with_one_first_row(pool: Pool) -> Pool:
    """Of a person's rows in the first condition, keep the one that has the closest partners."""
    rows = pool.rows_of(0)
    rows = rows[np.bincount(pool.ids[rows])[pool.ids[rows]] > 1]
    if not len(rows):
        return pool
    found = pool.nearest(rows[:, None], pool.rows_of(1), pool.ratio, np.random.default_rng(0))
    rows = rows[np.lexsort(np.transpose([(costs.sum(), -len(costs)) for _, costs in found]))]
    is_eligible = pool.is_eligible.copy()
    is_eligible[np.delete(rows, np.unique(pool.ids[rows], return_index=True)[1])] = False
    return replace(pool, is_eligible=is_eligible)


class _Among(Distances):
    """The caller's own distances, between some of the rows."""

    def __init__(self, whole: Distances, rows: Array) -> None:
        self._whole = whole
        self._rows = rows
        self.n_samples = len(rows)
        self.nbytes = whole.nbytes

    def block(self, rows: Array, cols: Array) -> Array:
        return self._whole.block(self._rows[rows], self._rows[cols])


def source_of(array: Column, X: Any) -> list[int]:
    """Find the column of X that an array was taken from. Any other such is a confounder."""
    return sources_of(array, X)[:1]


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
    return Caliper(key, values, width, float(np.finfo(dtype).eps) * (not column.is_whole))
