"""Select rows that come in close matches, one from each condition, and in sets that are alike."""

from __future__ import annotations

from collections.abc import Mapping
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
from .reading import Reading
from .shortfalls import too_few, warn_of_gaps, warn_of_unmatched


@shared_entries
def match_sets(
    X: Any,
    condition: Any,
    n_matches: int | None = None,
    *,
    ratio: int = 1,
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

    A match has one row of the smallest condition, and `ratio` rows of each other. No row is used
    twice. The selection is no random sample, and is usually narrower than its pool.

    It warns if two sets' means still differ by over 0.1 standard deviations of the pool.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        What should be alike. Leave out the outcome, and what the conditions are meant to differ in.
    condition : column of X, list of columns, or array-like of shape (n_samples,) or (n_samples, n)
        Two or more classes, such as cases and controls. Several columns are crossed. A gap leaves
        its row out of the pool. Of equally small conditions, the first in X is the smallest. These
        columns add no distance, nor does one of X that is passed as an array.
    n_matches : int, default=None
        How many matches to select. If there are fewer, the error says how many and why. None takes
        as many as possible, and warns of the smallest condition's rows that are left.
    ratio : int, default=1
        The rows of each other condition in a match, such as two controls for a case.
    exact : column of X, list of columns, or array-like, default=None
        The rows of a match are equal in these, which add no distance. A gap equals only a gap.
    caliper : dict, default=None
        For some columns of X, the most by which two rows of a match differ if they are of
        different conditions. It is in the column's own unit, as in `{"age": 2}`, and a `timedelta`
        for dates. A row with a gap there is not selected.
    balance : bool, default=True
        Whether to give up some closeness for sets with alike means and standard deviations. With
        False and two conditions, the total distance between the conditions' rows within the
        matches is the least possible. If a `ratio` above 1 makes that too hard to prove, it warns.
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
    reading = Reading(Input(X, comparison, condition=condition, exact=exact))
    pool, rows = reading.pool(caliper, ratio)
    must_prove = pool.n_conditions == 2 and not balance
    closest = Closest(pool, effort, must_prove, int(rng.integers(2**31)))
    with single_blas_thread():
        found = closest.matches(n_matches)
        if n_matches is not None and len(found.rows) < n_matches:
            raise too_few(pool, found, n_matches)
        if balance and len(found.rows):
            replaced = balanced(pool, rows, found.rows, effort, rng)
            if not np.array_equal(replaced, found.rows):
                found = found._replace(rows=closest.rematched(replaced))
    if must_prove and not found.is_optimal:
        warn(
            f"With ratio={ratio}, choosing which rows get a match is a hard problem, and the total "
            "distance is not proven the least. A higher `effort` searches longer.",
            BudgetWarning,
        )
    if n_matches is None:
        warn_of_unmatched(pool, found, reading.kept)
    warn_of_gaps(pool, found.rows, rows, reading.feature_names(rows), balance)

    ranked = found.rows[np.argsort(pool.totals(found.rows), kind="stable")]
    matches = np.full(reading.n_rows, -1, np.int64)
    matches[reading.kept[ranked]] = np.arange(len(ranked))[:, None]
    return matches
