"""Let a splitter remember its last partitions, under a hash of all that they depend on.

A stale answer would be a silent leak. So nothing is remembered if the data cannot be hashed by
content, or if the metric or the transformer is not known to depend on its parameters alone.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from itertools import count
from numbers import Integral
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn import get_config

from .._tables import columns_of
from .._utils.messages import recorded_warnings, warn
from .._utils.typing import Array

# The modules whose functions only compute. Others of NumPy's or pandas' may read a file.
_PURE = ("scipy.spatial.distance", "sklearn.metrics.", "sklearn.preprocessing.", "sklearn.compose.")


class Memory:
    """The partitions of the last input, as far as they were asked for, and their warnings."""

    def __init__(self) -> None:
        # Replaced as a whole, so that threads need no lock.
        self._last: tuple[Hashable, tuple[_Entry, ...]] = None, ()

    def recall(self, inputs: Sequence[Any], partitions: Iterator[Array]) -> Iterator[Array]:
        """Yield what `partitions` would, which must be a function of the content of `inputs`.

        It is advanced only beyond those that are remembered. The solver's state holds X and is not
        kept, so it then starts from the first again.
        """
        key = content_key(inputs)
        last_key, entries = self._last
        if key is None or key != last_key:
            entries = ()
        for labels, warnings in entries:
            for message, category in warnings:
                warn(message, category)
            yield labels

        for _ in entries:
            with recorded_warnings(silent=True):
                next(partitions)
        for number in count(len(entries)):
            with recorded_warnings() as warnings:
                labels = next(partitions)
            # Since the last one, the caller may have changed the data in place.
            if key is not None and number > 0 and content_key(inputs) != key:
                key = None
            if key is not None:
                entries += (_Entry(labels.astype(np.min_scalar_type(labels.max())), warnings),)
                self._last = key, entries
            yield labels


class _Entry(NamedTuple):
    labels: Array
    warnings: list[tuple[str | Warning, type[Warning]]]


def is_pure(setting: Any) -> bool:
    """Say whether a metric, a transformer or a parameter is known to do the same at every call.

    The caller's own code is not: it may use globals, class attributes, caches or files.
    """
    if isinstance(setting, Mapping):
        return all(map(is_pure, setting.values()))
    if isinstance(setting, list | tuple):
        return all(map(is_pure, setting))
    if isinstance(setting, partial):
        return is_pure([setting.func, setting.args, setting.keywords])
    if isinstance(setting, type):
        return setting in (bool, int, float, str, object) or issubclass(setting, np.generic)
    if hasattr(setting, "get_params"):
        params = setting.get_params(deep=False)
        is_known = type(setting).__module__.partition(".")[0] in ("sklearn", "skanticluster")
        is_seeded = isinstance(params.get("random_state", 0), Integral)
        reads_files = params.get("input", "content") != "content"
        return is_known and is_seeded and not reads_files and is_pure(params)
    if callable(setting) and not isinstance(setting, np.ufunc):
        return str(getattr(setting, "__module__", "")).startswith(_PURE)
    return True


def content_key(inputs: Sequence[Any]) -> Hashable:
    """Return a key that is equal only for equal content, or None if that cannot be told."""
    # A transformer follows these settings. scikit-learn changes the one left out by itself.
    settings = get_config() | {"skip_parameter_validation": None}
    try:
        return joblib.hash((list(map(_content, inputs)), settings), "sha1")
    except Exception:  # Pickling runs the objects' own code, which may raise anything.
        return None


def _content(value: Any) -> Any:
    """Describe a pandas table, whose own pickle tells of its layout and of what it has cached."""
    if not hasattr(value, "iloc"):
        return value
    return value.index, list(map(str, np.atleast_1d(value.dtypes))), list(columns_of(value))
