"""From a raw table to numbers on one scale."""

import re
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
from .._utils.messages import listed, warn
from .._utils.typing import Array
from .._utils.validation import check_number
from .codings import Levels, Ordered, Quantity, Vector
from .columns import FEW_LEVELS, Column
from .containers import shape_of
from .names import check_columns, column_positions
from .variables import count_levels, read_variable, spelling_of, table_columns

# Text with so many words in a cell is more than a name.
_MIN_PROSE_WORDS = 5

# For the classes that old pickles look for here.
__getattr__ = partial(resolve_alias, "._tables.encoder")


class NothingVaries(ValueError):
    """Every column of a table was dropped."""


class TableEncoder(TransformerMixin, BaseEstimator):
    """Turn a raw table into numbers in which each variable has a variance of 1.

    This is what `transformer="auto"` means.

    - Numbers, dates and durations are standardised. A gap counts as the mean, and a further
      column is 1 higher for the gaps. (Standardised, a few gaps would become the table's farthest
      outliers.) An extreme value, such as a code of 999, is treated likewise.
    - Text, categoricals and booleans are one-hot encoded, with missing as a level, and scaled so
      that a variable weighs the same whatever its number of levels. Two levels get one column.
      Beyond 64, the rarest share one.
    - An ordered categorical gives its ranks, and with three to twelve levels those too.
    - A column of equally long lists of numbers, such as embeddings, is one variable.
    - Constant and empty columns are left out, and so are ids, prose and other lists. You get a
      warning if that may lose more than names.

    Text is read as the command reads a file: "n/a" is a gap, "1,234.5" a number, "31/01/2026" a
    date, and "Case " the same as "case". What can be read in two ways is refused. A categorical's
    levels are taken as they are. The manual's page on tables has the rules.

    Parameters
    ----------
    weights : dict, default=None
        How much some variables count, by name or position. The others have a weight of 1, and 0
        leaves a variable out. The weight becomes the variable's variance, and so multiplies its
        share of the squared distances. If the encoder is a `transformer`, or the last step of one,
        the weight multiplies the variable's terms in every objective too. A column with a weight
        above 0 is never taken for an id.

    Attributes
    ----------
    dropped_ : dict
        For each column that is left out, by name or else by position, the reason: "empty",
        "constant", "distinct" (text that hardly repeats), "id", "lists" or "weight".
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
        self._fit(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Do as `fit` and then `transform`, but read the table only once."""
        return self._encode(self._fit(X))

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
        return self._encode(self._columns(X, reset=False))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the encoded columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names for the columns of X; by default those seen in `fit`, or x0, x1 and so on.

        Returns
        -------
        names : ndarray of str objects
            A column's own name, or that and "_missing", "_extreme", a level or a position in a
            vector. Repeats are numbered from "_2".
        """
        given = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        parts = [
            (given[at], end) for at, coding in self._codings.items() for end in coding.suffixes
        ]
        names = _without_repeats([name + end for name, end in parts], [not end for _, end in parts])
        return np.array(names, dtype=object)

    def _fit(self, X: Any) -> list[Column]:
        """Return the columns as they were read."""
        self.dropped_: dict[Any, str] = {}
        self._codings: dict[int, Quantity | Levels | Vector] = {}
        columns = self._columns(X, reset=True)
        self._weights = _read_weights(self.weights, X)
        spelling = spelling_of(list(columns))
        doubtful = []
        for position, column in enumerate(columns):
            weight = self._weights.get(position)
            reason = "weight" if weight == 0 else None
            if weight != 0:
                columns[position], reason = read_variable(column, spelling, is_kept=bool(weight))
            if reason is None:
                if column.kind == "text":
                    columns[position] = _with_codes_ordered(column, columns[position])
                self._codings[position] = _coding(columns[position])
                continue
            self.dropped_[column.name] = reason
            if reason in ("id", "lists") or (reason == "distinct" and _is_prose(column)):
                doubtful.append(f"{column.name!r} ({'prose' if reason == 'distinct' else reason})")
        if not self._codings:
            reasons = "; ".join(
                f"column {name!r}: {why}" for name, why in list(self.dropped_.items())[:20]
            )
            raise NothingVaries(
                f"No column is left to tell the n_samples={shape_of(X)[0]} rows apart ({reasons}). "
                "Pass columns that vary, or give one that is no id a weight in TableEncoder. For "
                "a column of texts, pass that column alone, with transformer=TfidfVectorizer()."
            )
        if doubtful:
            warn(
                f"These columns are left out: {listed(doubtful)}. To keep one that is no id, pass "
                "transformer=TableEncoder(weights={name: 1}). Prose and lists need a transformer "
                "of their own. To silence this, drop the columns or give them a weight of 0."
            )
        return columns

    def _encode(self, columns: list[Column]) -> Array:
        parts = [coding.encode(columns[at]) for at, coding in self._codings.items()]
        encoded = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
        np.concatenate(parts, axis=1, out=encoded)
        if self._weights:
            encoded *= self._per_feature([self._weights.get(at, 1.0) for at in self._codings])
        return encoded

    def _scales(self) -> Array | None:
        """Return the factors that give standardised features their variable's weight."""
        weights = [self._weights.get(at, 1.0) for at in self._codings]
        for at, coding in enumerate(self._codings.values()):
            if isinstance(coding, Vector):
                weights[at] /= len(coding.suffixes)
        return self._per_feature(weights) if set(weights) != {1} else None

    def _per_feature(self, weights: list[float]) -> Array:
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
        found = re.search("[;\t]", str(columns[0].name))
        if found and len(columns) == 1 and columns[0].kind == "text":
            raise ValueError(
                f"X has the one column {columns[0].name!r}. Read its file with sep={found[0]!r}."
            )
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


def _is_prose(column: Column) -> bool:
    cells = column.values[~column.missing][:20]
    n_words = [len(re.split(r"[\s,]+", str(cell))) for cell in cells]
    return sum(n_words) >= _MIN_PROSE_WORDS * len(cells)


def _with_codes_ordered(text: Column, read: Column) -> Column:
    """A few whole numbers that no gap has made text may well be codes, so they count as both."""
    if read.kind != "number" or read.missing.any() or not read.is_whole:
        return read
    values, rows = np.unique(read.values, return_index=True)
    is_few = 2 < len(values) <= min(FEW_LEVELS, len(read.values) / 2)
    if is_few and len(count_levels(text)) == len(values):
        return text._replace(kind="category", order=text.values[rows].tolist())
    return read


def _coding(column: Column) -> Quantity | Levels | Vector:
    if column.kind == "vectors":
        return Vector(column)
    if column.order is not None and 2 < len(count_levels(column)) <= FEW_LEVELS:
        return Ordered(column)
    return Quantity(column) if column.is_quantity or column.order is not None else Levels(column)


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
