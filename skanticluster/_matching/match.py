"""Select rows that come in close matches, one from each condition, and in sets that are alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._input import Comparison, Input
from .._utils.docs import shared_entries
from .._utils.errors import BudgetWarning
from .._utils.messages import warn
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array, Metric, Seed
from .._utils.validation import check_count, check_effort, generator
from .balance import balanced
from .closest import Closest
from .conditions import read_focal, refuse_strays
from .pool import Levels
from .reading import Reading
from .shortfalls import too_few, warn_of_gaps, warn_of_unmatched


@shared_entries
def match_sets(
    X: Any,
    condition: Any,
    n_matches: int | None = None,
    *,
    focal: Any = None,
    ratio: int = 1,
    min_ratio: int | None = None,
    groups: Any = None,
    exact: Any = None,
    caliper: Mapping[Any, Any] | None = None,
    balance: bool = True,
    transformer: Any = "auto",
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    effort: float = 1.0,
    random_state: Seed = 0,
) -> Array:
    """Select matches of close rows from a pool, so that the conditions' sets are alike.

    A match has one row of the focal condition, and `ratio` rows of each other. No row is used
    twice. The selection is no random sample, and is usually narrower than its pool.

    It warns if two sets' means still differ by over 0.1 standard deviations of the focal
    condition. `matching_table` shows them all.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        What should be alike. Leave out the outcome, and what the conditions are meant to differ in.
    condition : column of X, list of columns, or array-like of shape (n_samples,) or (n_samples, n)
        Two or more classes, such as cases and controls. Several columns are crossed. A gap leaves
        its row out of the pool. These columns add no distance, nor does one of X that is passed as
        an array. Among three or more, a very rare one is refused as a slip, unless it is `focal`
        or has `n_matches` rows.
    n_matches : int, default=None
        How many matches to select. If there are fewer, the error says how many and why. None takes
        as many as possible, and warns of the focal rows that are left.
    focal : value of `condition`, default=None
        The cases, or the treated. By default that is True or 1 beside False or 0, and else the
        smallest condition. With a `ratio` above 1, a guess that is not clear is refused.
    ratio : int, default=1
        The rows of each other condition in a match, such as two controls for a case.
    min_ratio : int, default=None
        For two conditions: keep a case that gets fewer than `ratio` controls, but at least so many.
        Every case gets those first, and then one more in each round. In the sets' means, all
        matches weigh alike.
    groups : column of X, or array-like of shape (n_samples,), default=None
        Ids, of which none is selected twice. A case is never a control, and of a case's own rows
        only the one with the closest controls is matched.
    exact : column of X, list of columns, or array-like, default=None
        The rows of a match are equal in these, which add no distance. A gap equals only a gap.
    caliper : dict, default=None
        For some columns of X, the most by which two rows of a match differ if they are of
        different conditions. It is in the column's own unit, as in `{"age": 2}`, and a `timedelta`
        for dates. A row with a gap there is not selected.
    balance : bool, default=True
        Whether to give up some closeness for sets with alike means and standard deviations. With
        False, two conditions and no `min_ratio`, the total distance between the conditions' rows
        within the matches is the least possible. If a `ratio` above 1 makes that too hard to
        prove, it warns.
    transformer : "auto", scikit-learn transformer or None, default="auto"
        Cloned and fitted on the pool to get the features, as in `Anticlustering`.
    $metric metric_params
    effort : float, default=1.0
        How long to search. It counts steps rather than seconds, so that results repeat.
    random_state : int, RandomState instance or None, default=0
        Seeds the choice among equally close rows, and the order of the search.

    Returns
    -------
    matches : ndarray of shape (n_samples,)
        Each row's match, numbered from 0 for the closest, or -1 if it is not selected.

    Examples
    --------
    >>> from skanticluster import match_sets
    >>> age = [[30], [50], [70], [49], [31], [20]]
    >>> match_sets(age, ["case", "case", "control", "control", "control", "control"]).tolist()
    [0, 1, -1, 1, 0, -1]
    """
    if n_matches is not None:
        n_matches = check_count("n_matches", n_matches, minimum=1)
    ratio = check_count("ratio", ratio, minimum=1)
    if not isinstance(balance, bool | np.bool_):
        raise ValueError(f"balance must be True or False; got {balance!r}.")
    effort = check_effort(effort)
    rng = generator(random_state)
    comparison = Comparison(transformer, metric, metric_params)
    reading = Reading(Input(X, comparison, condition=condition, exact=exact, groups=groups))
    least = _read_min_ratio(min_ratio, ratio, reading.conditions)
    counts = np.bincount(reading.conditions.codes)
    n_named = None if focal is None else counts[read_focal(reading.conditions, focal)]
    refuse_strays(reading.conditions, n_matches or n_named)
    number = read_focal(reading.conditions, focal, ratio)
    pool, rows = reading.pool(number, caliper, least, is_even=ratio == 1)
    must_prove = pool.n_conditions == 2 and not balance and least == ratio
    closest = Closest(pool, effort, must_prove, int(rng.integers(2**31)))
    with single_blas_thread():
        found = closest.matches(n_matches)
        if n_matches is not None and len(found.rows) < n_matches:
            raise too_few(pool, found, n_matches)
        if n_matches is None:
            warn_of_unmatched(pool, found, reading.kept)
        selected = found.rows
        if least < ratio:
            selected = closest.topped_up(selected, ratio)
            pool = replace(pool, ratio=max(selected.shape[1] - 1, 1))
        if balance and len(selected):
            selected = balanced(pool, rows, selected, effort, rng)
        if not np.array_equal(selected, found.rows):
            selected = closest.rematched(selected)
    if must_prove and not found.is_optimal:
        warn(
            f"With ratio={ratio}, choosing which rows get a match is a hard problem, and the total "
            "distance is not proven the least. A higher `effort` searches longer.",
            BudgetWarning,
        )
    warn_of_gaps(pool, selected, rows, reading.feature_names(rows), balance)

    n_partners = (selected[:, 1:] >= 0).sum(axis=1)
    ranked = selected[np.argsort(pool.totals(selected) / n_partners, kind="stable")]
    matches = np.full(reading.n_rows, -1, np.int64)
    matches[reading.kept[ranked[ranked >= 0]]] = np.nonzero(ranked >= 0)[0]
    return matches


def _read_min_ratio(min_ratio: Any, ratio: int, conditions: Levels) -> int:
    if ratio > (n_rows := np.bincount(conditions.codes).max()):
        raise ValueError(f"ratio is {ratio}, and no condition has over {n_rows} rows. Lower it.")
    least = ratio if min_ratio is None else check_count("min_ratio", min_ratio, minimum=1)
    if least > ratio:
        raise ValueError(f"min_ratio={least} exceeds ratio={ratio}, the most that a case gets.")
    if least < ratio and len(conditions.values) > 2:
        raise ValueError("min_ratio needs two conditions. Match the cases with each by itself.")
    return least
