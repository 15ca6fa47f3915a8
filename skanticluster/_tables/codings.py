"""How `TableEncoder` turns one variable into numbers: as a quantity, or by its levels."""

from collections import Counter
from collections.abc import Hashable, Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from .._pickles import storable
from .._utils.typing import Array
from .columns import DATES, DURATIONS, Column, Ruler, column_of, nanoseconds_of, objects
from .variables import as_dates, as_variable

_MAX_LEVELS = 64
_UNKNOWN = -1


@storable
class Quantity:
    """A number, date, duration or rank, and whether it is missing: each if it varies."""

    def __init__(self, column: Column) -> None:
        if column.order is None:
            self._ranks = None
        else:
            self._ranks = Lookup(column.order)
        self._kind: str | None = column.kind if column.is_quantity else "number"
        column = self._read(column)
        self._ruler = Ruler.of(column)
        known = self._ruler.measure(column)[~column.missing]
        self._mean = known.mean()
        self._deviation = known.std() or 1.0
        self._gap_share = column.missing.mean()
        self._varies = np.array([known.min() < known.max(), column.missing.any()])

    @property
    def suffixes(self) -> list[str]:
        return np.array(["", "_missing"])[self._varies].tolist()

    def encode(self, column: Column) -> Array:
        column = self._read(column)
        scores = (self._ruler.measure(column) - self._mean) / self._deviation
        both = [np.where(column.missing, 0, scores), column.missing - self._gap_share]
        return np.column_stack(both)[:, self._varies]

    def _read(self, column: Column) -> Column:
        """Return the column as the kind of quantity that it was in fit."""
        if self._ranks is not None:
            ranks = self._ranks.positions(column)
            return Column(column.name, "number", ranks, column.missing | (ranks == _UNKNOWN))
        column = as_variable(_as_plain(column))
        if not (column.missing.all() or (column.is_quantity and self._kind in (None, column.kind))):
            row = column.missing.argmin()
            if column.is_quantity:
                now = f"{column.kind}s"
            else:
                now = f"{column.words()[row]!r} as text"
            raise ValueError(
                f"Column {column.name!r} held numbers or dates in fit ({self._kind or 'value'}s), "
                f"but holds {now} now. Convert it."
            )
        return column


@storable
class Levels:
    """One-hot columns whose variances add up to 1. Two levels need only one."""

    def __init__(self, column: Column) -> None:
        words = column.words().tolist()
        counts = Counter(words)
        values = dict(zip(words, column.values.tolist(), strict=True))
        levels = sorted(counts, key=lambda word: (word is None, word))
        self._lumps_rarest = len(levels) > _MAX_LEVELS
        if self._lumps_rarest:
            common = set(sorted(levels, key=counts.__getitem__)[1 - _MAX_LEVELS :])
            levels = [word for word in levels if word in common]
        self._lookup = Lookup(None if word is None else values[word] for word in levels)
        self._shares = self._one_hot(column).mean(axis=0)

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
        return (self._one_hot(column) - self._shares) / np.sqrt(self._shares @ (1 - self._shares))

    def _one_hot(self, column: Column) -> Array:
        positions = self._lookup.positions(column)
        n_levels = len(self._lookup.words)
        if n_levels == 2:
            return np.where(positions == _UNKNOWN, 0.5, positions)[:, None]
        return positions[:, None] == [*range(n_levels), *[_UNKNOWN] * self._lumps_rarest]


@storable
class Lookup:
    """Finds values among levels: by their spelling, or else by what they mean."""

    def __init__(self, levels: Iterable[Any]) -> None:
        self.words: list[str | None] = []
        self._by_meaning: dict[Hashable, int] = {}
        for position, level in enumerate(levels):
            self.words.append(None if level is None else str(level))
            self._by_meaning.setdefault(_meaning(level), position)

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
                found[word] = self._by_meaning.get(meaning, _UNKNOWN)
        return np.array([found[word] for word in words])


def _as_plain(column: Column) -> Column:
    """Read a categorical by its values' own type, and booleans as numbers."""
    if column.kind not in ("text", "category"):
        return column
    values = column.values.astype(object)
    values[as_variable(column).missing] = None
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
