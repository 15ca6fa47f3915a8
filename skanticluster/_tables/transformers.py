"""What the `transformer` parameter means, wherever it stands."""

import re
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._utils.typing import Array
from .columns import Column
from .containers import columns_of, names_of, refuse_lazy
from .encoder import TableEncoder
from .identifiers import is_named_id


def is_auto(transformer: Any) -> bool:
    return isinstance(transformer, str) and transformer == "auto"


def is_raw_frame(X: Any, allow_gaps: bool = False) -> bool:
    """Say whether X is a data frame with anything else than plain numbers, such as named ids."""
    if not (names := names_of(X)):
        return False
    for column in columns_of(X):
        if not _holds_numbers(column) or (column.missing.any() and not allow_gaps):
            return True
        if len(names) > 1 and is_named_id(column):
            return True
    return False


def _holds_numbers(column: Column) -> bool:
    if column.kind != "category" or column.values.dtype == bool:
        return column.kind in ("number", "category")
    types = set(map(type, column.values[~column.missing]))
    return all(issubclass(found, Real | np.bool_) for found in types)


def transformed(X: Any, transformer: Any) -> tuple[Any, Any]:
    """Return the features that a `transformer` parameter asks for, and its fitted clone."""
    if transformer is None and not is_raw_frame(X):
        return X, None
    if is_auto(transformer) and issparse(X):
        return X, None
    if transformer is None or is_auto(transformer):
        transformer = TableEncoder()
    is_frozen = isinstance(transformer, FrozenEstimator) and hasattr(transformer, "transform")
    if not (is_frozen or hasattr(transformer, "fit_transform")):
        raise ValueError(
            f'transformer must be "auto", None or a scikit-learn transformer; got {transformer!r}.'
        )
    refuse_lazy(X)
    if is_frozen:
        return transformer.transform(X), transformer
    fitted = clone(transformer)
    try:
        return fitted.fit_transform(X), fitted
    except (TypeError, ValueError, AttributeError) as error:
        if (step := _step_that_needs_y(fitted, error)) is None:
            raise
        raise ValueError(
            f"The transformer is fitted on X alone, and {type(step).__name__} needs y ({error}). "
            'Pass transformer="auto" or another that needs no target. A step that learns from y '
            "belongs in the model's pipeline; to balance y itself, stratify on it."
        ) from error


def feature_scales(fitted: Any) -> Array | None:
    """Return the root of each feature's weight, which standardising the features would lose."""
    if isinstance(fitted, FrozenEstimator):
        return feature_scales(fitted.estimator)
    if isinstance(fitted, Pipeline):
        return feature_scales(fitted[-1])
    if isinstance(fitted, TableEncoder):
        return fitted._scales()
    return None


def _step_that_needs_y(transformer: Any, error: Exception) -> Any:
    """Return the transformer, or a step inside it, whose want of a target explains an error."""
    for step in (transformer, *transformer.get_params().values()):
        if isinstance(step, BaseEstimator) and get_tags(step).target_tags.required:
            return step
    if re.search("requires y|argument: 'y'", str(error)):
        return transformer
    return None
