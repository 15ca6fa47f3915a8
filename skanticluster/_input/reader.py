"""The one reader of every entry point: from X and the arguments to values and distances."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sized
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import get_tags

from .._distances import Rows, is_symmetric, read_rows
from .._tables import (
    NothingVaries,
    column_positions,
    feature_scales,
    has_misleading_index,
    is_auto,
    is_column_key,
    names_of,
    read_features,
    refuse_lazy,
    refuse_no_rows,
    shape_of,
    take,
    transformed,
    warn_of_reordered,
    with_constant_columns,
)
from .._utils.messages import listed, warn
from .._utils.typing import Array, Metric
from .links import are_pairs

_Read = TypeVar("_Read")

# The columns that these name are still compared. Those of the other arguments add no distance.
_COMPARED = ("stratify", "stratify_by", "size_by")
_ONE_COLUMN = ("cannot_link", "fixed", "size_by", "labels", "matches")
# In these, a short list holds keys even if none is a column's name. Elsewhere it is too few values.
_MOSTLY_NAMED = ("stratify_by", "group_by", "condition", "exact")


class Comparison(NamedTuple):
    """The parameters that say how two rows are compared."""

    transformer: Any = None
    metric: Metric = "euclidean"
    metric_params: Mapping[str, Any] | None = None

    @property
    def has_own_transformer(self) -> bool:
        return not (self.transformer is None or is_auto(self.transformer))

    @property
    def takes_distances(self) -> bool:
        """Whether X itself holds the distances."""
        return self.metric == "precomputed" and not self.has_own_transformer


class Input:
    """X, each argument's `values`, and the positions of the columns that it has `named`.

    An entry point may add to the columns that are `left_out`, until it asks for the rows.
    """

    def __init__(self, X: Any, comparison: Comparison, **arguments: Any) -> None:
        refuse_lazy(X)
        if X is None or not comparison.has_own_transformer:
            refuse_no_rows(X)
        self.X = X
        self.comparison = comparison
        self.values: dict[str, Any] = {}
        self.named: dict[str, list[int]] = {}
        self.left_out: set[int] = set()
        for name, value in arguments.items():
            self._read_argument(name, value)
        warn_of_reordered(X, self.values)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.X)

    @property
    def is_pairwise(self) -> bool:
        """Whether the columns of X stand for its rows, as those of distances and kernels do."""
        transformer, metric, _ = self.comparison
        if not self.comparison.has_own_transformer:
            return metric == "precomputed"
        if len(self.shape) != 2 or self.shape[0] != self.shape[1]:
            return False
        if hasattr(transformer, "__sklearn_tags__") and get_tags(transformer).input_tags.pairwise:
            return True
        # A function that makes distances has no tag to say of what. Features are not symmetric.
        return metric == "precomputed" and is_symmetric(self.X)

    @property
    def has_columns(self) -> bool:
        """Whether X is a table of variables, any of which may repeat an argument."""
        return len(self.shape) == 2 and 0 not in self.shape and not self.is_pairwise

    @property
    def compares_nothing(self) -> bool:
        return bool(self.left_out) and len(self.left_out) == self.shape[1]

    def positions(self, keys: list[Any], argument: str) -> list[int]:
        """Find the different columns that an argument names."""
        if keys and self.comparison.takes_distances:
            raise ValueError(
                f"{argument} names columns of X, and a precomputed X holds only distances. Pass "
                "the values themselves. Or let X be a frame with those columns, and look its "
                "distances up with transformer=FunctionTransformer(lambda X: D.loc[X.index, "
                "X.index])."
            )
        return list(dict.fromkeys(column_positions(self.X, keys, argument)))

    def columns(self, positions: list[int]) -> Any:
        """Return some columns of X as a table that can stand for an argument, or None for none."""
        if not positions:
            return None
        columns = take(self.X, np.arange(self.shape[0]), np.array(positions))
        if issparse(columns):
            return columns.toarray()
        if isinstance(columns, list):
            return list(map(tuple, columns))  # Lists could be read as several labels of a row.
        return columns

    @cached_property
    def rows(self) -> Rows:
        """The distances, on the fastest exact path."""
        transformer, metric, params = self.comparison
        read = partial(read_rows, metric=metric, metric_params=params, transformer=transformer)
        return self._read_kept(read) or read_rows(np.zeros((self.shape[0], 1)), "euclidean", None)

    def features(self) -> tuple[Any, Array | None]:
        """Return the features and their `feature_scales`: one constant column if nothing varies."""
        found = None
        with suppress(NothingVaries):
            found = self._read_kept(self._features_of)
        return found or (np.zeros((self.shape[0], 1)), None)

    def _features_of(self, X: Any) -> tuple[Any, Array | None]:
        features, fitted = transformed(X, self.comparison.transformer)
        return read_features(features), feature_scales(fitted)

    def _read_argument(self, name: str, value: Any) -> None:
        refuse_lazy(value, allow_iterator=name == "cannot_link")
        if isinstance(value, Iterator):
            value = list(value)
        keys = self._keys(name, value)
        self.named[name] = self.positions(keys, name) if keys else []
        self.values[name] = value if keys is None else self.columns(self.named[name])
        if name in _ONE_COLUMN and len(self.named[name]) > 1:
            raise ValueError(f"{name} names the columns {keys}, and takes only one.")
        if name not in _COMPARED:
            self.left_out.update(self.named[name])
        if name == "cannot_link" and are_pairs(self.values[name]) and has_misleading_index(self.X):
            warn(
                "cannot_link is read as row positions from 0, and X's index holds other integers. "
                "If you meant index labels, convert them with X.index.get_indexer; to silence "
                "this, pass X.reset_index(drop=True)."
            )

    def _keys(self, name: str, value: Any) -> list[Any] | None:
        """Return the names or positions that an argument holds, or None if it holds values.

        One alone is a key. Several are if they differ, are no more than X has columns, and are not
        one for each row.
        """
        if value is None:
            return []
        if is_column_key(value, self.X):
            return [value]
        if not isinstance(value, Sized) or len(getattr(value, "shape", [0])) != 1:
            return None
        if len(self.shape) != 2 or len(value) == self.shape[0] or len(value) > self.shape[1]:
            return None
        keys = list(value)  # type: ignore[call-overload]
        if not all(isinstance(key, Hashable) for key in keys) or len(set(keys)) < len(keys):
            return None
        has_name = not set(keys).isdisjoint(names_of(self.X) or ())
        return keys if has_name or name in _MOSTLY_NAMED else None

    def _read_kept(self, read: Callable[[Any], _Read]) -> _Read | None:
        """Read X without the columns that are left out. Return None if nothing else varies."""
        if not self.left_out:
            return read(self.X)
        _, metric, params = self.comparison
        try:
            if self.comparison.has_own_transformer or callable(metric) or params:
                return self._read_constant(read)
            return self._read_dropped(read)
        except NothingVaries:
            return None

    def _read_constant(self, read: Callable[[Any], _Read]) -> _Read | None:
        """A name, a position or a weight may refer to those columns, so make them constant."""
        try:
            return read(with_constant_columns(self.X, sorted(self.left_out)))
        except ValueError:
            # Some transformers refuse a constant column, or divide by its spread.
            with suppress(ValueError, LookupError):
                return self._read_dropped(read)
            raise

    def _read_dropped(self, read: Callable[[Any], _Read]) -> _Read | None:
        if self.compares_nothing:
            return None
        left_out = sorted(self.left_out)
        kept = np.setdiff1d(np.arange(self.shape[1]), left_out)
        try:
            return read(take(self.X, np.arange(self.shape[0]), kept))
        except ValueError as error:
            if names_of(self.X) or isinstance(error, NothingVaries):
                raise
            raise ValueError(
                f"{error} Columns are counted here without those that hold the target or the "
                f"groups: {listed(left_out)}."
            ) from error
