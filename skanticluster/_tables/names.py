"""Find a table's columns by their names or positions."""

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._utils.messages import and_more
from .columns import objects
from .containers import names_of, shape_of

# The most column names that an error lists.
_MAX_NAMES = 100


def check_columns(estimator: Any, X: Any, reset: bool) -> None:
    """Record the number and names of the columns on an estimator, or compare them with those."""
    names = names_of(X) or []
    if len(set(names)) == len(names):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    # Newer versions of scikit-learn refuse names that repeat.
    elif reset or not hasattr(estimator, "feature_names_in_"):
        validate_data(estimator, np.empty((1, len(names))), reset=reset, skip_check_array=True)
        if reset and all(isinstance(name, str) for name in names):
            estimator.feature_names_in_ = objects(names)
    elif names != (fitted := estimator.feature_names_in_.tolist()):
        raise ValueError(f"X has the columns {names}, but had {fitted} in fit. Pass the same ones.")


def is_column_key(value: Any, X: Any) -> bool:
    """Say whether an argument stands for one column of X, by its name or position."""
    if isinstance(value, tuple):
        return value in (names_of(X) or ())
    return isinstance(value, str) or not np.iterable(value)


def column_positions(X: Any, keys: Sequence[Any], argument: str) -> list[int]:
    """Find a table's columns by name. An integer is a position, unless the names are such too."""
    if len(shape := shape_of(X)) != 2:
        raise ValueError(f"{argument} refers to columns of X, but X has shape {shape}.")
    names = names_of(X) or []
    width = shape[1]
    positions = []
    takes_positions = not any(isinstance(name, Integral) for name in names)
    for key in keys:
        is_integer = isinstance(key, Integral) and not isinstance(key, bool)
        found = [at for at, name in enumerate(names) if isinstance(key, Hashable) and name == key]
        if is_integer and takes_positions and -width <= key < width:
            found = [int(key) % width]
        if len(found) > 1:
            raise ValueError(f"{argument} names {key!r}, and X has {len(found)} such. Rename them.")
        if not found:
            known = f"Its columns are {names[:_MAX_NAMES]}{and_more(width, _MAX_NAMES)}."
            unnamed = f"It has no column names: pass positions from 0 to {width - 1}."
            raise ValueError(
                f"{argument} names the column {key!r}, which X does not have. "
                + (known if names else unnamed)
            )
        positions += found
    return positions
