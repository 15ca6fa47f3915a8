"""What the columns of X are to a split: features, distances, a model's target, or ids of groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import get_tags

from .._constraints import positions_repeating, target_columns, with_decoded_classes
from .._distances import is_symmetric
from .._pipeline import Options
from .._tables import Column, positions_of, shape_of, take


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
    return sorted(_positions_of_targets(X, target_columns(y, shape_of(X)[0])))


def further_target_positions(X: Any, further: Sequence[Any], options: Options) -> list[int]:
    """List the columns of X that repeat a further array of a one-call split, its likely target."""
    if not _has_features(X, options):
        return []
    n_rows, width = shape_of(X)
    tables = [target_columns(array, n_rows) for array in further if _is_narrower(array, width)]
    positions: set[int] = set()
    for targets in sorted(tables, key=len):
        if len(targets) == 1 and _is_numbering(targets[0]):
            continue
        found = positions.union(_positions_of_targets(X, targets))
        # An array that would leave no column holds the features.
        if len(found) < width:
            positions = found
    return sorted(positions)


def _positions_of_targets(X: Any, targets: list[Column]) -> set[int]:
    return {at for target in with_decoded_classes(targets) for at in positions_repeating(X, target)}


def _is_narrower(array: Any, width: int) -> bool:
    """Another form of X itself is no target."""
    shape = shape_of(array)
    return len(shape) == 1 or (len(shape) == 2 and shape[1] < width)


def _is_numbering(column: Column) -> bool:
    """Nor are row numbers, which any sorted column repeats."""
    if column.kind != "number" or column.is_float:
        return False
    return bool((column.values[1:] > column.values[:-1]).all())


def unstratified_target(
    X: Any, of_target: list[int], shared_out: list[int], of_groups: list[int]
) -> tuple[Any, list[int]]:
    """Return what to stratify on if that is not asked for, and the columns to leave out as y.

    That is the target if `stratify_by` names it, or if nothing else is left to make the split. But
    a y of several columns that are all of X, as an autoencoder's is, must leave X its distances.
    """
    if not of_target:
        return None, []
    is_all = len({*of_target, *of_groups}) == shape_of(X)[1]
    if is_all and len(of_target) > 1:
        return None, []
    counted = [at for at in of_target if is_all or at in shared_out]
    if counted:
        return take_columns(X, counted), of_target
    return None, of_target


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
