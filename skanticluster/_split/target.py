"""Keep a model's target, and the ids of groups, out of the distances of a scored split."""

from collections.abc import Sequence
from typing import Any

from .._input import Input, positions_repeating, sources_of, target_columns, with_decoded_classes
from .._tables import Column, names_of, shape_of


def leave_out_target(given: Input, unstratified: set[int]) -> None:
    """Leave out the columns that repeat `stratify`, and those of a target that is not stratified.

    The latter is stratified after all if `stratify_by` names it, or if nothing else is left to make
    the split. But several columns that are all of X, as an autoencoder's y is, are its features.
    """
    values = given.values
    shared_out = given.named["stratify_by"]
    if values["stratify"] is not None:
        counted = {*given.named["stratify"], *positions_of_target(given, values["stratify"])}
    elif unstratified and len(unstratified | given.left_out) == given.shape[1]:
        if len(unstratified) > 1:
            return
        counted = unstratified
    else:
        counted = unstratified.intersection(shared_out)
    if values["stratify"] is None:
        values["stratify"] = given.columns(sorted(counted))
    if counted.intersection(shared_out):
        values["stratify_by"] = given.columns([at for at in shared_out if at not in counted])
    given.left_out |= counted | unstratified


def leave_out_ids(given: Input) -> None:
    """Leave out the columns that `groups` was taken from, as in `groups=df["site"]`.

    The name must agree too, since any feature of a whole group has the classes of its id.
    """
    if not (given.has_columns and (names := names_of(given.X))) or given.named["groups"]:
        return
    for ids in target_columns(given.values["groups"], given.shape[0]):
        if isinstance(ids.name, str) and ids.name in names:
            given.left_out.update(sources_of(ids, given.X))


def positions_of_target(given: Input, y: Any) -> set[int]:
    """Find the columns of X that repeat a column of y, or its one-hot classes."""
    if y is None or not given.has_columns:
        return set()
    return _repeating(given.X, target_columns(y, given.shape[0]))


def positions_of_further(given: Input, further: Sequence[Any]) -> set[int]:
    """Do the same for the further arrays of a one-call split, any of which may be its target."""
    if not (further and given.has_columns):
        return set()
    n_rows, width = given.shape
    tables = [target_columns(array, n_rows) for array in further if _is_narrower(array, width)]
    positions: set[int] = set()
    for targets in sorted(tables, key=len):
        if len(targets) == 1 and _is_numbering(targets[0]):
            continue
        found = positions | _repeating(given.X, targets)
        # An array that would leave no column holds the features.
        if len(found) < width:
            positions = found
    return positions


def _repeating(X: Any, targets: list[Column]) -> set[int]:
    targets = with_decoded_classes(targets)
    return {at for target in targets for at in positions_repeating(X, target, or_dummy=True)}


def _is_narrower(array: Any, width: int) -> bool:
    """Another form of X itself is no target."""
    shape = shape_of(array)
    return len(shape) == 1 or (len(shape) == 2 and shape[1] < width)


def _is_numbering(column: Column) -> bool:
    """Nor are row numbers, which any sorted column repeats."""
    if column.kind != "number" or column.is_float:
        return False
    return bool((column.values[1:] > column.values[:-1]).all())
