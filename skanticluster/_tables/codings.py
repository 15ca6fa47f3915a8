"""How `TableEncoder` turns one variable into numbers: as a quantity, a vector, or by its levels."""

from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from itertools import compress
from types import MappingProxyType
from typing import Any

import numpy as np

from .._pickles import storable
from .._utils.typing import Array
from .cell import class_key, is_na
from .cells import Spelling, as_dates
from .columns import DATES, DURATIONS, Column, Ruler, column_of, nanoseconds_of, objects
from .extremes import is_extreme
from .variables import cells_of, count_levels, finite, with_blanks_as_gaps, with_vectors

_MAX_LEVELS = 64
_UNKNOWN = -1
# Of an ordered variable's variance, the part for its levels. More would let the means drift apart.
_LEVELS_PART = 0.2


@storable
class Quantity:
    """A number, date, duration or rank, whether it is missing, and whether it is extreme."""

    # In the ruler's unit, the values beyond which one is extreme, if some were in fit.
    _limits: tuple[float, float] | None = None
    _spelling: str | None = None

    def __init__(self, column: Column) -> None:
        self._ranks = None if column.order is None else Lookup(column.order)
        self._kind: str | None = column.kind if column.is_quantity else "number"
        self._spelling = column.spelling
        column = self._read(column)
        self._ruler = Ruler.of(column)
        known = self._ruler.measure(column)[~column.missing]
        if self._ranks is None and (extremes := is_extreme(known)).any():
            ordinary = column.take(np.flatnonzero(~column.missing)[~extremes])
            self._ruler = Ruler.of(ordinary)
            known = self._ruler.measure(ordinary)
            self._limits = known.min() - np.ptp(known), known.max() + np.ptp(known)
            self._extreme_share = extremes.sum() / len(column.missing)
        self._mean = known.mean()
        self._deviation = known.std() or 1.0
        self._gap_share = column.missing.mean()
        self._varies = np.array([known.min() < known.max(), column.missing.any()])

    @property
    def suffixes(self) -> list[str]:
        return np.array(["", "_missing"])[self._varies].tolist() + ["_extreme"] * bool(self._limits)

    def encode(self, column: Column) -> Array:
        column = self._read(column)
        values = self._ruler.measure(column)
        low, high = self._limits or (-np.inf, np.inf)
        is_ordinary = (values >= low) & (values <= high)
        scores = (np.where(is_ordinary, values, self._mean) - self._mean) / self._deviation
        parts = list(compress([scores, column.missing - self._gap_share], self._varies))
        if self._limits:
            parts.append(~(is_ordinary | column.missing) - self._extreme_share)
        return np.array(parts).T

    def _read(self, column: Column) -> Column:
        """Return the column as the kind of quantity that it was in fit."""
        if self._ranks is not None:
            levels, codes = column.levels()
            ranks = self._ranks.positions(levels)[codes]
            return Column(column.name, "number", ranks, column.missing | (ranks == _UNKNOWN))
        column = _as_plain(column)
        if column.kind == "text":
            cells = cells_of(column, Spelling(self._spelling, self._spelling))
            readers = {"number": cells.numbers, "date": cells.dates, "duration": cells.times}
            column = readers.get(self._kind or "", cells.variable)()
        if not (column.missing.all() or (column.is_quantity and self._kind in (None, column.kind))):
            raise ValueError(
                f"Column {column.name!r} held numbers or dates in fit ({self._kind or 'value'}s), "
                f"but holds {column.kind}{'s' * column.is_quantity} now. Convert it."
            )
        return finite(column)


@storable
class Ordered(Quantity):
    """A rank, and each level too: alike means of the ranks are not yet alike counts."""

    def __init__(self, column: Column) -> None:
        super().__init__(column)
        ranks = self._read(column)
        self._used, counts = np.unique(ranks.values[~ranks.missing], return_counts=True)
        self._shares = counts / len(ranks.values)

    @property
    def suffixes(self) -> list[str]:
        assert self._ranks is not None
        return super().suffixes + [f"_{self._ranks.words[rank]}" for rank in self._used]

    def encode(self, column: Column) -> Array:
        scores = super().encode(column)
        scores[:, 0] *= np.sqrt(1 - _LEVELS_PART)
        levels = (self._read(column).values[:, None] == self._used) - self._shares
        levels *= np.sqrt(_LEVELS_PART / (self._shares @ (1 - self._shares)))
        return np.hstack([scores, levels])


@storable
class Vector:
    """Entries whose variances add up to 1, under one scale, so that their distances hold."""

    def __init__(self, column: Column) -> None:
        is_known = ~np.isnan(column.values)
        self._unit = np.abs(column.values[is_known]).max(initial=0) or 1.0
        values = np.where(is_known, column.values / self._unit, 0)
        self._mean = values.sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
        squares = np.square(values - self._mean).sum(where=is_known)
        self._deviation = np.sqrt(squares / np.count_nonzero(~column.missing)) or 1.0
        self._gap_share = column.missing.mean()

    @property
    def suffixes(self) -> list[str]:
        return [f"_{at}" for at in range(len(self._mean))] + ["_missing"] * bool(self._gap_share)

    def encode(self, column: Column) -> Array:
        column = finite(with_vectors(column))
        scores = np.zeros((len(column.missing), len(self._mean)))
        if not column.missing.all():
            if column.values.shape != scores.shape:
                raise ValueError(
                    f"Column {column.name!r} held vectors of {len(self._mean)} numbers in fit. "
                    "Pass such vectors in every row, or None."
                )
            scores = np.nan_to_num((column.values / self._unit - self._mean) / self._deviation)
        if self._gap_share:
            return np.column_stack([scores, column.missing - self._gap_share])
        return scores


@storable
class Levels:
    """One-hot columns whose variances add up to 1. Two levels need only one."""

    def __init__(self, column: Column) -> None:
        distinct, codes = column.levels()
        values = dict(zip(distinct.words().tolist(), distinct.values.tolist(), strict=True))
        counts = count_levels(column)
        levels: list[Any] = sorted(counts)
        if column.missing.any():
            levels.append(None)
            counts[levels[-1]] = int(column.missing.sum())
        self._lumps_rarest = len(levels) > _MAX_LEVELS
        if self._lumps_rarest:
            common = set(sorted(levels, key=counts.__getitem__)[1 - _MAX_LEVELS :])
            levels = [word for word in levels if word in common]
        known = (None if word is None else values[word] for word in levels)
        self._lookup = Lookup(known, joins_spellings=column.kind == "text")
        self._shares = np.bincount(codes) @ self._one_hot(distinct) / len(codes)

    @property
    def suffixes(self) -> list[str]:
        words = self._lookup.words
        gap = "None" if "missing" in words else "missing"
        rest = [
            "infrequent_sklearn" if "infrequent" in words else "infrequent"
        ] * self._lumps_rarest
        names = [gap if word is None else word for word in words] + rest
        return [f"_{name}" for name in names[-len(self._shares) :]]

    def encode(self, column: Column) -> Array:
        distinct, codes = column.levels()
        deviation = np.sqrt(self._shares @ (1 - self._shares))
        return ((self._one_hot(distinct) - self._shares) / deviation).take(codes, axis=0)

    def _one_hot(self, column: Column) -> Array:
        positions = self._lookup.positions(column)
        n_levels = len(self._lookup.words)
        if n_levels == 2:
            return np.where(positions == _UNKNOWN, 0.5, positions)[:, None]
        return positions[:, None] == [*range(n_levels), *[_UNKNOWN] * self._lumps_rarest]


@storable
class Lookup:
    """Finds values among levels: by their spelling, or else by what they mean."""

    # By `_key`, for text in which "Case" and "case " are one level.
    _by_key: Mapping[str | None, int] = MappingProxyType({})

    def __init__(self, levels: Iterable[Any], joins_spellings: bool = False) -> None:
        self.words: list[str | None] = []
        self._by_meaning: dict[Hashable, int] = {}
        for position, level in enumerate(levels):
            self.words.append(None if level is None else str(level))
            self._by_meaning.setdefault(_meaning(level), position)
        if joins_spellings:
            self._by_key = {_key(word or ""): at for at, word in enumerate(self.words)}

    def positions(self, column: Column) -> Array:
        """Return the position of each row's level, or -1."""
        is_time = column.kind in ("date", "duration")
        if is_time:
            found = {}
        else:
            found = {word: at for at, word in enumerate(self.words)}
        if None in self.words:
            found[None] = self.words.index(None)
        else:
            found[None] = _UNKNOWN
        words = column.words().tolist()
        for word, value in dict(zip(words, column.values.tolist(), strict=True)).items():
            if word not in found:
                meaning = (column.kind, value) if is_time else _meaning(value)
                found[word] = self._by_key.get(_key(word), self._by_meaning.get(meaning, _UNKNOWN))
        return np.array([found[word] for word in words])


def _key(word: str) -> str | None:
    return None if is_na(word) else class_key(word)


def _as_plain(column: Column) -> Column:
    """Read a categorical by its values' own type, and booleans as numbers."""
    if column.kind not in ("text", "category"):
        return column
    values = column.values.astype(object)
    values[with_blanks_as_gaps(column).missing] = None
    return column_of(
        column.name, objects([1 * x if isinstance(x, bool | np.bool_) else x for x in values])
    )


def _meaning(value: Any) -> Hashable:
    """Return a key that no container or file format changes: 1, 1.0, True and "1" share one."""
    if isinstance(value, DATES + DURATIONS):
        return "date" if isinstance(value, DATES) else "duration", nanoseconds_of(value)
    if value is None:
        word = ""
    else:
        word = str(value)
    if not word.strip():
        return None
    if (dates := as_dates([word])) is not None:
        return _meaning(dates[0])
    try:
        number = Decimal({"False": "0", "True": "1"}.get(word, word))
        if number == number.to_integral_value():
            return number
        return float(number)
    except InvalidOperation:
        return word


@storable
class QuantityV2(Quantity):
    """The coding in pickles of format version 2, which must give the numbers that it gave.

    It has a `StandardScaler`, which was fitted on times in seconds, cut to microseconds.
    """

    _scaler: Any

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _kind=None)
        if isinstance(state["_ranks"], dict):
            self._ranks = Lookup(state["_ranks"])

    def encode(self, column: Column) -> Array:
        column = self._read(column)
        if column.kind in ("date", "duration"):
            column = column._replace(values=column.values // 1000 / 1e6)
        both = np.column_stack([column.floats(), column.missing])
        scores = self._scaler.transform(both) * [1, self._scaler.scale_[1]]
        return np.nan_to_num(scores[:, self._varies])


@storable
class LevelsV2(Levels):
    """The coding in pickles of format version 2. Its `OneHotEncoder`'s levels carry over."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if encoder := vars(self).pop("_encoder", None):
            (levels,) = encoder.categories_
            (rarest,) = encoder.infrequent_categories_
            self._lumps_rarest = rarest is not None
            lumped = set(() if rarest is None else rarest)
            self._lookup = Lookup(level for level in levels if level not in lumped)
