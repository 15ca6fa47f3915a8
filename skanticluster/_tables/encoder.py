"""From a raw table to numbers on one scale."""

from collections.abc import Mapping
from functools import partial
from itertools import count
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._pickles import resolve_alias
from .._utils.typing import Array
from .._utils.validation import check_number
from .codings import Levels, Quantity
from .columns import Column, Ruler
from .containers import shape_of
from .names import check_columns, column_positions
from .variables import (
    as_variable,
    count_levels,
    is_identifier,
    refuse_numbers_as_text,
    table_columns,
    warn_of_spellings,
)

# For the classes that old pickles look for here.
__getattr__ = partial(resolve_alias, "._tables.encoder")


class NothingVaries(ValueError):
    """Every column of a table was dropped."""


class TableEncoder(TransformerMixin, BaseEstimator):
    """Turn a raw table into numbers in which each variable has a variance of 1.

    This is what `transformer="auto"` means.

    - Numbers, dates, durations and the ranks of ordered categoricals are standardised. A gap
      counts as the mean, and a further column is 1 higher for the gaps. (Standardised, a
      few gaps would become the table's farthest outliers.)
    - Text, other categoricals and booleans are one-hot encoded, with missing as a level, and
      scaled so that a variable weighs the same whatever its number of levels. Two levels get
      one column. Beyond 64, the rarest share one.
    - Constant and empty columns are left out, and so is text that is over 90% distinct.

    Blank text counts as missing, and text such as "2026-03-01" as a date. Text that is mostly
    numbers is refused, unless it has few levels. Levels that differ only in case, surrounding
    spaces or Unicode form get a warning.

    Parameters
    ----------
    weights : dict, default=None
        How much some variables count, by name or position. The others have a weight of 1, and 0
        leaves a variable out. The weight becomes the variable's variance, and so multiplies its
        share of the squared distances. If the encoder is a `transformer`, or the last step of one,
        the weight multiplies the variable's terms in every objective too.

    Attributes
    ----------
    dropped_ : dict
        For each column that is left out, by name or else by position, the reason: "empty",
        "constant", "distinct", "lists" or "weight".
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names of X, if it has names and all are strings.

    Examples
    --------
    >>> from skanticluster import TableEncoder
    >>> table = [["a1", 30, "north"], ["a2", 50, "south"], ["a3", None, "north"]]
    >>> encoder = TableEncoder().fit(table)
    >>> encoder.get_feature_names_out(["id", "age", "site"]).tolist(), encoder.dropped_
    (['age', 'age_missing', 'site_south'], {0: 'distinct'})
    """

    # For pickles made before the parameter existed.
    weights: Mapping[Any, float] | None = None
    _weights: Mapping[int, float] = MappingProxyType({})

    def __init__(self, weights: Mapping[Any, float] | None = None) -> None:
        self.weights = weights

    def fit(self, X: Any, y: Any = None) -> "TableEncoder":
        """Learn each column's kind, levels and scale.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The raw table: pandas, polars, pyarrow, NumPy or nested lists.
        y : ignored
            Present for pipelines.

        Returns
        -------
        self : object
            The fitted encoder.
        """
        self.dropped_: dict[Any, str] = {}
        self._codings: dict[int, Quantity | Levels] = {}
        columns = self._columns(X, reset=True)
        spellings = []
        self._weights = _read_weights(self.weights, X)
        for position, column in enumerate(columns):
            if self._weights.get(position) == 0:
                self.dropped_[column.name] = "weight"
            elif reason := _reason_to_drop(column := as_variable(column)):
                self.dropped_[column.name] = reason
            elif column.is_quantity or column.order is not None:
                self._codings[position] = Quantity(column)
            else:
                self._codings[position] = Levels(column)
                spellings.append((column.name, count_levels(column)))
        if not self._codings:
            reasons = "; ".join(
                f"column {name!r}: {why}" for name, why in list(self.dropped_.items())[:20]
            )
            raise NothingVaries(
                f"No column is left to tell the n_samples={shape_of(X)[0]} rows apart ({reasons}). "
                "Pass columns that vary, and are more than names or ids. For a column of "
                "texts, pass that column alone, with transformer=TfidfVectorizer()."
            )
        warn_of_spellings(spellings)
        return self

    def transform(self, X: Any) -> Array:
        """Encode a table with the columns seen in `fit`.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The raw table. A row's numbers depend on its values alone: 1, 1.0 and True are
            one level. A new level counts as one of the rarest, or else as equally far from
            all levels; in an ordered categorical, as a gap.

        Returns
        -------
        features : ndarray of shape (n_samples, n_features_out)
            Dense and without gaps.
        """
        check_is_fitted(self)
        columns = self._columns(X, reset=False)
        encoded = np.hstack([coding.encode(columns[at]) for at, coding in self._codings.items()])
        return np.multiply(encoded, self._scales(), out=encoded)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the encoded columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names for the columns of X; by default those seen in `fit`, or x0, x1 and so on.

        Returns
        -------
        names : ndarray of str objects
            A column's own name, or that and "_missing", or that and a level. Repeats are
            numbered from "_2".
        """
        given = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        parts = [
            (given[at], end) for at, coding in self._codings.items() for end in coding.suffixes
        ]
        names = _without_repeats([name + end for name, end in parts], [not end for _, end in parts])
        return np.array(names, dtype=object)

    def _scales(self) -> Array:
        weights = [self._weights.get(at, 1.0) for at in self._codings]
        return np.repeat(np.sqrt(weights), [len(each.suffixes) for each in self._codings.values()])

    def _columns(self, X: Any, reset: bool) -> list[Column]:
        if issparse(X):
            raise TypeError(
                "TableEncoder takes no sparse input, which is numbers already. Leave it out, or "
                "use MaxAbsScaler()."
            )
        columns = list(table_columns(X))
        if 0 in (shape := shape_of(X)):
            what = "feature(s)" if shape[0] else "sample(s)"
            raise ValueError(f"X has 0 {what} (shape={shape}) while a minimum of 1 is required.")
        check_columns(self, X, reset)
        return columns

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


def _read_weights(weights: Any, X: Any) -> dict[int, float]:
    """Return the given weights by position."""
    if weights is None:
        return {}
    if not hasattr(weights, "items"):
        raise ValueError(f"weights must be a dict such as {{'age': 4}}, or None; got {weights!r}.")
    by_position = {}
    allowed = "a finite number of at least 0"
    for key, weight in weights.items():
        [position] = column_positions(X, [key], "weights")
        if position in by_position:
            raise ValueError(f"weights names the column {key!r} twice. Give it one weight.")
        by_position[position] = check_number(
            f"The weight of {key!r}", weight, allowed, closed="left"
        )
    return by_position


def _reason_to_drop(column: Column) -> str | None:
    if column.missing.all():
        return "empty"
    if column.kind == "lists":
        return "lists"
    if column.is_quantity:
        if column.missing.any() or np.ptp(Ruler.of(column).measure(column)):
            return None
        return "constant"
    levels = count_levels(column)
    refuse_numbers_as_text(column, levels)
    if len(levels) == 1 and not column.missing.any():
        return "constant"
    if is_identifier(column, levels):
        return "distinct"
    return None


def _without_repeats(names: list[str], are_own: list[bool]) -> list[str]:
    """Number the names that repeat. A column's own name has the first claim."""
    unique = list(names)
    taken = set(names)
    claimed = set()
    for at in sorted(range(len(names)), key=lambda at: not are_own[at]):
        if names[at] in claimed:
            numbered = (f"{names[at]}_{number}" for number in count(2))
            unique[at] = next(name for name in numbered if name not in taken)
            taken.add(unique[at])
        claimed.add(names[at])
    return unique
