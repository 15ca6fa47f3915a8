"""The one-call splits of arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import squareform

from .._input import Comparison, Input
from .._pipeline import check_options, check_tie_break
from .._quotas import Arguments
from .._tables import (
    aligned,
    is_auto,
    names_of,
    refuse_lazy,
    refuse_no_rows,
    shape_of,
    take,
    warn_of_reordered,
)
from .._utils.docs import shared_entries
from .._utils.typing import Metric, Seed, Slack
from .._utils.validation import generator
from .partitions import partitions, shuffled_parts
from .target import leave_out_ids, leave_out_target, positions_of_further

_SIZES = ("train_size", "val_size", "test_size")
_ROLES = ("stratify", "stratify_by", "groups", "fixed", "size_by")


@shared_entries
def train_test_split(
    *arrays: Any,
    test_size: float | None = None,
    train_size: float | None = None,
    shuffle: bool = True,
    stratify: Any = None,
    stratify_by: Any = None,
    groups: Any = None,
    fixed: Any = None,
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
    test_size : float or int, default=None
        The fraction, rounded up, or the number of rows in the test part. None means 0.25, or the
        rest of the rows if `train_size` is given.
    $train_size shuffle stratify:split stratify_by groups
    fixed : column name, or array-like of shape (n_samples,), default=None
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
    if test_size is None and train_size is None:
        test_size = 0.25
    return _split(**locals())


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
    fixed: Any = None,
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
    $train_size shuffle stratify:split stratify_by groups
    fixed : column name, or array-like of shape (n_samples,), default=None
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
    return _split(**locals())


def _split(
    arrays: tuple[Any, ...],
    shuffle: bool,
    separation: float | None,
    transformer: Any,
    metric: Metric,
    metric_params: Mapping[str, Any] | None,
    tie_break: str | None,
    **others: Any,
) -> list[Any]:
    """Take the parameters of either function by their names."""
    sizes = {name: others.pop(name) for name in _SIZES if name in others}
    roles = {name: others.pop(name) for name in _ROLES}
    _check_shuffle(shuffle)
    comparison = Comparison(transformer, metric, metric_params)
    first, *further = _checked_arrays(arrays, comparison)
    given = Input(first, comparison, **roles)

    # A lone data frame may hold a target that is never named. Whatever compares whole rows would
    # make that agree with the features in all parts, so each column is matched only by itself.
    may_hide_target = names_of(first) and not further and roles["stratify"] is None
    if tie_break is None and may_hide_target and metric == "euclidean":
        tie_break = "kplus"
        if is_auto(others["slack"]):
            others["slack"] = 1
    elif tie_break is None:
        tie_break = "representative"
    leave_out_ids(given)
    leave_out_target(given, positions_of_further(given, further))

    options = check_options(objective=check_tie_break(tie_break), **others)
    arguments = Arguments(hold_out=sizes, separation=separation, is_scored=True)
    labels = next(partitions(given, arguments, options))
    parts = shuffled_parts(labels, len(sizes), generator(options.random_state))
    columns = parts[0] if given.is_pairwise else None
    taken = [take(first, rows, columns) for rows in parts]
    return taken + [take(array, rows) for array in further for rows in parts]


def _checked_arrays(arrays: tuple[Any, ...], comparison: Comparison) -> list[Any]:
    """Check that they have the same rows. Make a square matrix of precomputed distances."""
    if not arrays:
        raise ValueError("A split needs at least one array: pass X first.")
    first, *further = arrays
    for array in arrays:
        refuse_lazy(array)
        refuse_no_rows(array)
    if comparison.takes_distances and len(shape_of(first)) == 1:
        first = squareform(first)
    elif comparison.takes_distances:
        first = aligned(first)
    lengths = [each.shape[0] if hasattr(each, "shape") else len(each) for each in (first, *further)]
    if len(set(lengths)) > 1:
        raise ValueError(f"The arrays have inconsistent lengths {lengths}. Pass one entry per row.")
    warn_of_reordered(first, {f"Array {at}": array for at, array in enumerate(further, start=2)})
    return [first, *further]


def _check_shuffle(shuffle: Any) -> None:
    if not (isinstance(shuffle, bool | np.bool_) and shuffle):
        raise ValueError(
            f"shuffle must be True; got {shuffle!r}. The test rows come from everywhere, and are "
            "not the last ones, so a time series would score far too high: split one with "
            "scikit-learn's own train_test_split or TimeSeriesSplit. If you only want each part in "
            "its original order, leave shuffle out and sort the part, as with train.sort_index()."
        )
