"""The one-call splits of arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform

from .._constraints import Arguments
from .._pipeline import Options, check_options, check_tie_break
from .._tables import (
    aligned,
    is_auto,
    is_column_key,
    names_of,
    refuse_lazy,
    shape_of,
    take,
    warn_of_reordered,
)
from .._utils.docs import shared_entries
from .._utils.typing import Metric, Seed, Slack
from .._utils.validation import generator
from .columns import (
    further_target_positions,
    is_pairwise,
    named_positions,
    take_columns,
    target_positions,
    unstratified_target,
)
from .partitions import partitions, shuffled_parts


class _Default(float):
    """A default that can be told from the same number passed on purpose."""


_QUARTER = _Default(0.25)


@shared_entries
def train_test_split(
    *arrays: Any,
    test_size: float | None = _QUARTER,
    train_size: float | None = None,
    shuffle: bool = True,
    stratify: Any = None,
    stratify_by: Any = None,
    groups: Any = None,
    fixed: ArrayLike | None = None,
    size_by: Any = None,
    separation: float | None = None,
    transformer: Any = None,
    effort: float = 1.0,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    tie_break: str | None = None,
    slack: Slack = "auto",
    copies: str = "shuffle",
    n_jobs: int | None = None,
    random_state: Seed = 0,
    verbose: int = 0,
) -> list[Any]:
    """Split arrays into a train and a test part that are alike.

    It gives the warnings of `DispersionSplit`.

    Parameters
    ----------
    $arrays
    test_size : float or int, default=0.25
        The fraction, rounded up, or the number of rows in the test part. If only `train_size`
        is given, the rest of the rows.
    $train_size shuffle stratify:split stratify_by groups:split
    fixed : array-like of shape (n_samples,), default=None
        The part of each row that has one already: 0 for train, and 1 for test.
        -1 or a missing value leaves a row free. Sizes count all rows, and fractions give way.
    $size_by separation
    $transformer effort metric metric_params tie_break:split slack:split copies
    $n_jobs random_state verbose

    Returns
    -------
    parts : list
        The train and the test part of each array, of its type and with its index, shuffled.

    Examples
    --------
    >>> from skanticluster import train_test_split
    >>> X, y = [[0], [1], [2], [10]], ["a", "b", "c", "d"]
    >>> X_train, X_test, y_train, y_test = train_test_split(X, y)
    >>> X_test, y_test
    ([[1]], ['b'])
    """
    if test_size is None or test_size is _QUARTER:
        test_size = 0.25 if train_size is None else None
    options = check_options(
        transformer=transformer,
        effort=effort,
        metric=metric,
        metric_params=metric_params,
        **_search_of(arrays, stratify, metric, tie_break, slack),
        copies=copies,
        n_jobs=n_jobs,
        random_state=random_state,
        verbose=verbose,
    )
    sizes = {"train_size": train_size, "test_size": test_size}
    arguments = Arguments(
        hold_out=sizes,
        stratify=stratify,
        groups=groups,
        fixed=fixed,
        size_by=size_by,
        separation=separation,
        is_scored=True,
    )
    return _split(arrays, arguments, stratify_by, options, shuffle, n_parts=2)


@shared_entries
def train_val_test_split(
    *arrays: Any,
    val_size: float = 0.15,
    test_size: float = 0.15,
    train_size: float | None = None,
    shuffle: bool = True,
    stratify: Any = None,
    stratify_by: Any = None,
    groups: Any = None,
    fixed: ArrayLike | None = None,
    size_by: Any = None,
    separation: float | None = None,
    transformer: Any = None,
    effort: float = 1.0,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    tie_break: str | None = None,
    slack: Slack = "auto",
    copies: str = "shuffle",
    n_jobs: int | None = None,
    random_state: Seed = 0,
    verbose: int = 0,
) -> list[Any]:
    """Split arrays into a train, a validation and a test part, as one partition.

    It gives the warnings of `DispersionSplit`.

    Parameters
    ----------
    $arrays
    val_size : float or int, default=0.15
        The fraction, rounded up, or the number of rows in the validation part.
    test_size : float or int, default=0.15
        The same for the test part.
    $train_size shuffle stratify:split stratify_by groups:split
    fixed : array-like of shape (n_samples,), default=None
        The part of each row that has one already: 0 for train, 1 for validation and 2 for test.
        -1 or a missing value leaves a row free. Sizes count all rows, and fractions give way.
    $size_by separation
    $transformer effort metric metric_params tie_break:split slack:split copies
    $n_jobs random_state verbose

    Returns
    -------
    parts : list
        The train, validation and test part of each array, of its type and with its index, shuffled.

    Examples
    --------
    >>> from skanticluster import train_val_test_split
    >>> [len(part) for part in train_val_test_split([[row] for row in range(20)])]
    [14, 3, 3]
    """
    options = check_options(
        transformer=transformer,
        effort=effort,
        metric=metric,
        metric_params=metric_params,
        **_search_of(arrays, stratify, metric, tie_break, slack),
        copies=copies,
        n_jobs=n_jobs,
        random_state=random_state,
        verbose=verbose,
    )
    sizes = {"train_size": train_size, "val_size": val_size, "test_size": test_size}
    arguments = Arguments(
        hold_out=sizes,
        stratify=stratify,
        groups=groups,
        fixed=fixed,
        size_by=size_by,
        separation=separation,
        is_scored=True,
    )
    return _split(arrays, arguments, stratify_by, options, shuffle, n_parts=3)


def _search_of(
    arrays: tuple[Any, ...], stratify: Any, metric: Metric, tie_break: str | None, slack: Slack
) -> dict[str, Any]:
    """Choose the objective and the slack that the caller has left open.

    A lone data frame may hold a target that is never named. Whatever compares whole rows would
    make that agree with the features in all parts, so each column is matched only by itself.
    """
    if tie_break is not None:
        return {"objective": check_tie_break(tie_break), "slack": slack}
    is_lone_frame = len(arrays) == 1 and names_of(arrays[0]) is not None
    if not (is_lone_frame and stratify is None and metric == "euclidean"):
        return {"objective": "representative", "slack": slack}
    return {"objective": "kplus", "slack": 1 if is_auto(slack) else slack}


def _split(
    arrays: tuple[Any, ...],
    arguments: Arguments,
    stratify_by: Any,
    options: Options,
    shuffle: bool,
    n_parts: int,
) -> list[Any]:
    if not arrays:
        raise ValueError("A split needs at least one array: pass X first.")
    _check_shuffle(shuffle)
    for array in arrays:
        refuse_lazy(array)
        if isinstance(array, Mapping) and isinstance(key := next(iter(array), None), str):
            raise ValueError(
                f"A {type(array).__name__} has no rows to split. Pass one of its entries, such as "
                f"[{key!r}], or make a table of them."
            )
    first, *others = arrays
    if options.takes_distances:
        if len(shape_of(first)) == 1:
            first = squareform(first)
        else:
            first = aligned(first)
    lengths = [
        array.shape[0] if hasattr(array, "shape") else len(array) for array in (first, *others)
    ]
    if len(set(lengths)) > 1:
        raise ValueError(f"The arrays have inconsistent lengths {lengths}. Pass one entry per row.")
    further = {f"Array {at}": array for at, array in enumerate(others, start=2)}
    warn_of_reordered(first, further)
    arguments = _with_columns(arguments, stratify_by, first, others, options)

    labels = next(partitions(first, arguments, options))
    parts = shuffled_parts(labels, n_parts, generator(options.random_state))
    if is_pairwise(first, options):
        columns = parts[0]
    else:
        columns = None
    taken = [take(first, rows, columns) for rows in parts]
    return taken + [take(array, rows) for array in others for rows in parts]


def _with_columns(
    given: Arguments, stratify_by: Any, X: Any, further: list[Any], options: Options
) -> Arguments:
    """Look up the columns that are named, and leave the target and the ids out of the distances."""
    stratify, of_stratify = _looked_up(given.stratify, X, "stratify", options)
    groups, of_groups = _looked_up(given.groups, X, "groups", options)
    shared_out = named_positions(stratify_by, X, "stratify_by", options)
    of_further = further_target_positions(X, further, options)
    if stratify is None:
        stratify, of_target = unstratified_target(X, of_further, shared_out, of_groups)
    else:
        of_target = [*of_stratify, *target_positions(X, stratify, options)]
    return replace(
        given,
        stratify=stratify,
        stratify_by=[at for at in shared_out if at not in of_target],
        groups=groups,
        left_out=sorted({*of_target, *of_further, *of_groups}),
    )


def _looked_up(value: Any, X: Any, argument: str, options: Options) -> tuple[Any, list[int]]:
    """Return the values that an argument holds or names, and the positions of those it names."""
    if value is None:
        return None, []
    # A list with an entry for each row holds values, even if those are names of columns too.
    is_short_list = isinstance(value, list) and 0 < len(value) < shape_of(X)[0]
    are_names = is_short_list and all(key in (names_of(X) or ()) for key in value)
    if not (are_names or is_column_key(value, X)):
        return value, []
    positions = named_positions(value, X, argument, options)
    return take_columns(X, positions), positions


def _check_shuffle(shuffle: Any) -> None:
    if not (isinstance(shuffle, bool | np.bool_) and shuffle):
        raise ValueError(
            f"shuffle must be True; got {shuffle!r}. The test rows come from everywhere, and are "
            "not the last ones, so a time series would score far too high: split one with "
            "scikit-learn's own train_test_split or TimeSeriesSplit. If you only want each part in "
            "its original order, leave shuffle out and sort the part, as with train.sort_index()."
        )
