"""The codings in a `TableEncoder` of format version 2. They give the numbers that they gave."""

from typing import Any

import numpy as np

from .._typing import Array
from .codings import Levels, Lookup, Quantity
from .columns import Column


class _Quantity(Quantity):
    """It has a `StandardScaler`, which was fitted on times in seconds, cut to microseconds."""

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


class _Levels(Levels):
    """It had a `OneHotEncoder`, whose levels carry over."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if encoder := vars(self).pop("_encoder", None):
            (levels,), (rarest,) = encoder.categories_, encoder.infrequent_categories_
            self._lumps_rarest, lumped = rarest is not None, set(() if rarest is None else rarest)
            self._lookup = Lookup(level for level in levels if level not in lumped)
