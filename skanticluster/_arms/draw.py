"""The public function: read the table, fix the threshold, and draw."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from .._balance import standardized
from .._constraints import check_strata
from .._options import check_count, generator
from .._parallel import single_blas_thread
from .._tables import NothingVaries, read_features, shape_of, transformed
from .._typing import Array, Seed
from .._warn import warn
from .switching import Switching
from .threshold import choose_threshold
from .wheel import Wheel

# An axis that varies less than this, beside the first, is the rounding of dependent columns.
_DEPENDENT = 1e-5
# A real draw gets this many times the steps of a trial, so that hardly any stops short.
_PATIENCE = 8


def draw_arms(
    X: Any,
    ratio: Sequence[int] = (1, 1),
    *,
    n_draws: int | None = None,
    tolerance: float = 0.1,
    stratify: ArrayLike | None = None,
    transformer: Any = "auto",
    random_state: Seed = None,
) -> Array:
    """Allocate rows to study arms at random, among the allocations whose means agree.

    Each row's chance of an arm is exactly that arm's share. Draws are independent, and their
    distribution depends on neither `n_draws` nor `random_state`. So further draws with the same
    other arguments are the reference set of a randomisation test.

    It warns, and says what it used, if `tolerance` is out of reach or leaves too few allocations
    for a test at the 5% level. Of more independent columns than half the rows, it balances
    the main axes.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        What is known of the units before the treatment.
    ratio : sequence of int, default=(1, 1)
        One number for each arm. Where the rows do not divide, chance rounds each arm's size up or
        down; of three or more unequal arms, one can be a further row off.
    n_draws : int, default=None
        How many allocations to draw. None gives one, without the first axis.
    tolerance : float, default=0.1
        The most that the mean Mahalanobis imbalance of the arms' means may be, as a fraction of
        that under simple randomisation. `np.inf` accepts every allocation.
    stratify : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
        The ratio also holds within each class, quantile bin of a measurement, or combination.
    transformer : "auto", scikit-learn transformer or None, default="auto"
        Cloned and fitted on X to get the features. "auto" takes a raw table.
    random_state : int, RandomState instance or None, default=None
        Seeds the draws. Keep it with the study's records.

    Returns
    -------
    arms : ndarray of shape (n_samples,) or (n_draws, n_samples)
        Each row's arm, as a position in `ratio`.

    References
    ----------
    K. L. Morgan and D. B. Rubin, "Rerandomization to improve covariate balance in experiments",
    Annals of Statistics 40(2), 2012.

    K. Zhu and H. Liu, "Pair-switching rerandomization", Biometrics 79(3), 2023.

    Examples
    --------
    >>> import numpy as np
    >>> from skanticluster import draw_arms
    >>> X = np.random.default_rng(0).normal(size=(60, 3))
    >>> np.bincount(draw_arms(X, (2, 1), random_state=0)).tolist()
    [40, 20]
    """
    count = 1 if n_draws is None else check_count("n_draws", n_draws, minimum=1)
    if not (isinstance(tolerance, Real) and float(tolerance) > 0):
        raise ValueError(f"tolerance must be a number above 0, such as 0.1; got {tolerance!r}.")
    features = _features(X, transformer)
    n_rows = len(features)
    wheel, rng = Wheel(ratio, n_rows), generator(random_state)
    classes = None if stratify is None else check_strata(stratify, n_rows, False).classes
    with single_blas_thread():
        scores = _whitened(features)
        switching = Switching(scores, np.zeros(n_rows, int) if classes is None else classes, wheel)
        # The sums to be cancelled grow with the root of the entries, and with the arms.
        n_steps = min(wheel.n_blocks, 2 * wheel.n_arms) * int(100 + scores.size**0.5 / 4)
        threshold = choose_threshold(switching, float(tolerance), n_rows, n_steps)
        arms, _ = switching.draw(count, threshold, _PATIENCE * n_steps, rng)
    return arms[0] if n_draws is None else arms


def _features(X: Any, transformer: Any) -> Array:
    try:
        features = read_features(transformed(X, transformer, "euclidean")[0])
    except NothingVaries:  # Then every allocation is balanced.
        return np.zeros((shape_of(X)[0], 1))
    return features.toarray() if issparse(features) else features


def _whitened(features: Array) -> Array:
    """Return uncorrelated scores of variance 1, whose Euclidean distances are Mahalanobis's."""
    columns = standardized(features)
    axes, spreads, _ = np.linalg.svd(columns.astype(np.float64), full_matrices=False)
    rank, limit = np.count_nonzero(spreads > _DEPENDENT * spreads[0]), len(columns) // 2
    # With as many columns as rows, all allocations would be equally far apart.
    if rank > limit:
        warn(
            f"X has {rank} independent columns, too many for {len(columns)} rows. Only their "
            f"{limit} main axes are balanced, and `tolerance` refers to those. Pass the columns "
            "that matter most."
        )
    return np.ascontiguousarray(axes[:, : min(rank, limit)]) * (len(columns) - 1) ** 0.5
