"""What the columns of X are to a split: features, distances, a model's target, or ids of groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import get_tags

from .._constraints import positions_repeating, target_columns, with_decoded_classes
from .._distances import is_symmetric
from .._pipeline import Options
from .._tables import names_of, positions_of, shape_of, take
from .._utils.messages import listed, warn


def named_positions(keys: Any, X: Any, argument: str, options: Options) -> list[int]:
    """Find the columns that an argument names, if any."""
    if keys is not None and options.takes_distances:
        raise ValueError(
            f"{argument} names columns of X, and a precomputed X holds only distances. Let X be a "
            "frame with those columns, and look its distances up with transformer="
            "FunctionTransformer(lambda X: D.loc[X.index, X.index])."
        )
    return positions_of(keys, X, argument)


def take_columns(X: Any, positions: Sequence[int]) -> Any:
    """Return some columns of X, as a table that can stand for `groups` or `stratify`."""
    columns = take(X, np.arange(shape_of(X)[0]), np.array(positions))
    if issparse(columns):
        return columns.toarray()
    if isinstance(columns, list):
        return list(map(tuple, columns))  # Lists could be read as several labels of a row.
    return columns


def target_positions(X: Any, y: Any, options: Options) -> list[int]:
    """List the columns of X that repeat a column of y, or its one-hot classes."""
    if y is None or not _has_features(X, options):
        return []
    targets = with_decoded_classes(target_columns(y, shape_of(X)[0]))
    return sorted({at for target in targets for at in positions_repeating(X, target)})


def warn_of_target(
    X: Any, further: Any, name: str, left_out: Sequence[int], options: Options
) -> None:
    """Warn of columns that repeat a further array of a one-call split, which may be its target."""
    if not _has_features(X, options) or _is_table_or_numbering(further, X):
        return
    positions = set()
    for target in target_columns(further, shape_of(X)[0]):
        if not (found := positions_repeating(X, target)):
            return
        positions.update(found)
    names = names_of(X) or range(shape_of(X)[1])
    if shown := [repr(names[at]) for at in sorted(positions - set(left_out))]:
        warn(
            f"{name} is repeated in X, by column {listed(shown)}. If that is a model's target, the "
            "split makes it agree with the features in both parts, and scores will be too high. "
            "Drop it from X, or name it in stratify, which shares out only its counts."
        )


def _is_table_or_numbering(further: Any, X: Any) -> bool:
    """A form of X itself is no target, nor are row numbers, which any sorted column repeats."""
    shape = shape_of(further)
    if len(shape) != 1:
        return len(shape) != 2 or shape[1] >= shape_of(X)[1]
    columns = target_columns(further, shape[0])
    if len(columns) != 1 or columns[0].kind != "number" or columns[0].is_float:
        return False
    values = columns[0].values
    return bool((values[1:] > values[:-1]).all())


def _has_features(X: Any, options: Options) -> bool:
    shape = shape_of(X)
    return len(shape) == 2 and 0 not in shape and not is_pairwise(X, options)


def is_pairwise(X: Any, options: Options) -> bool:
    """Say whether the columns of X stand for its rows, as those of distances and kernels do."""
    transformer = options.transformer
    shape = shape_of(X)
    if not options.has_own_transformer:
        return options.metric == "precomputed"
    if len(shape) != 2 or shape[0] != shape[1]:
        return False
    if hasattr(transformer, "__sklearn_tags__") and get_tags(transformer).input_tags.pairwise:
        return True
    # A function that makes distances has no tag to say of what. Features are not symmetric.
    return options.metric == "precomputed" and is_symmetric(X)
