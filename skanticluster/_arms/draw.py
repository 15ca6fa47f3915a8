"""Rerandomisation: draw allocations to study arms at random, among the well-balanced ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._balance import standardized
from .._input import Comparison, Input, read_groups, read_strata, read_strata_of_draw
from .._tables import without_extremes
from .._utils.arrays import dense_array, fingerprint
from .._utils.errors import InputError, ResultWarning
from .._utils.messages import name_rows, recorded_warnings, warn
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array, Seed
from .._utils.units import Units
from .._utils.validation import check_count, check_number, generator
from .pair_switching import PairSwitching, Rotation

# An axis that varies less than this, beside the first, is the rounding of dependent columns.
_DEPENDENT = 1e-5


@dataclass(frozen=True)
class _Params:
    # A real draw gets this many times the steps of a trial, so that hardly any stops short.
    step_multiplier: int = 8
    # The fewest and the most trial draws, and the most entries in all: precision against time.
    n_trials: tuple[int, int] = (16, 400)
    max_trial_entries: int = 2**21
    # This fraction of the trials must come within the threshold.
    min_reached: float = 0.9
    # The most of them that may be one allocation, or its mirror image. A test at 5% needs it to be
    # rarer than that, and the trials only estimate it.
    max_commonest: float = 0.04
    # The factors by which a threshold exceeds what was only just reached, and one that left too
    # few allocations. Higher ones need fewer trials, and give away more balance.
    headroom: float = 1.1
    growth: float = 1.3


_PARAMS = _Params()


def draw_arms(
    X: Any,
    ratio: Sequence[int] = (1, 1),
    *,
    n_draws: int | None = None,
    tolerance: float = 0.1,
    stratify: Any = None,
    groups: Any = None,
    transformer: Any = "auto",
    random_state: Seed = None,
) -> Array:
    """Allocate rows to study arms at random, among the allocations whose means agree.

    Each row's chance of an arm is exactly that arm's share. Draws are independent, and their
    distribution depends on neither `n_draws` nor `random_state`. So further draws with the same
    other arguments are the reference set of a randomisation test.

    It warns, and says what it used, if `tolerance` is out of reach or leaves too few allocations
    for a test at the 5% level. If no tolerance would rule much out, it balances nothing. Of more
    independent columns than half the rows, it balances the main axes.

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
    stratify : column names, or array-like of shape (n_samples,) or (n_samples, n), default=None
        The ratio also holds within each class, quantile bin of a measurement, or combination.
        Of several columns, each one's own counts are kept within a row or two of their shares too.
    groups : column name, or array-like of shape (n_samples,), default=None
        Rows with one id form a cluster, which is drawn whole. `ratio`, `stratify` and the chances
        then refer to the clusters, so each must be of one stratum. The imbalance is the average of
        those in the clusters' sizes, in their means, and in the means of their rows.
    transformer : "auto", scikit-learn transformer or None, default="auto"
        Cloned and fitted on X to get the features. "auto" takes a raw table. The imbalance does
        not depend on a column's scale, and so not on a weight above 0 either.
    random_state : int, RandomState instance or None, default=None
        Seeds the draws. Keep it with the study's records. It repeats a draw only for the same rows
        in the same order.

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
    if n_draws is None:
        count = 1
    else:
        count = check_count("n_draws", n_draws, minimum=1)
    tolerance = check_number(
        "tolerance", tolerance, "a number above 0, such as 0.1", closed="right"
    )
    given = Input(X, Comparison(transformer), stratify=stratify, groups=groups)
    stratify, groups = given.values.values()
    features, _ = without_extremes(dense_array(given.features()[0]))
    n_rows = len(features)
    units = Units.of(None if groups is None else read_groups(groups, n_rows), n_rows)
    what = "groups" if units.has_groups else "rows"
    rotation = Rotation(ratio, units.n_units, what)
    rng = generator(random_state)
    strata, margins = _strata_and_margins(stratify, units)
    with single_blas_thread():
        scores = _scores(features, units, what)
        switching = PairSwitching(scores, strata, margins, rotation)
        # The sums to be cancelled grow with the root of the entries, and with the arms.
        n_steps = min(rotation.n_blocks, 2 * rotation.n_arms) * int(100 + scores.size**0.5 / 4)
        threshold = _choose_threshold(switching, tolerance, n_steps, what)
        arms, _ = switching.draw(count, threshold, _PARAMS.step_multiplier * n_steps, rng)
    arms = arms[:, units.of_row]
    if n_draws is None:
        return arms[0]
    return arms


def _strata_and_margins(stratify: Any, units: Units) -> tuple[Array, list[Array]]:
    """Return each unit's stratum, and if that combines several columns, its level in each."""
    n_rows = len(units.of_row)
    if units.has_groups:
        # The warnings come with the second reading.
        with recorded_warnings(silent=True):
            _refuse_mixed_groups(read_strata(stratify, n_rows, has_groups=False).classes, units)
    strata = read_strata_of_draw(stratify, n_rows, np.unique(units.of_row, return_index=True)[1])
    if (classes := strata.classes) is None:
        return np.zeros(units.n_units, int), []
    if strata.n_columns == 1:
        return classes, []
    # Among many ordered values, such as ages, the count of each one alone would say little.
    quartiles = [np.nan_to_num(4 * ranks, nan=4).astype(int) for ranks in strata.ranks]
    firsts = np.unique(classes, return_index=True)[1]
    return classes, [column[firsts[classes]] for column in (*strata.columns, *quartiles)]


def _refuse_mixed_groups(classes: Array | None, units: Units) -> None:
    if (
        classes is not None
        and (is_mixed := units.per_row(units.per_unit(classes)) != classes).any()
    ):
        rows = np.flatnonzero(units.of_row == units.of_row[is_mixed.argmax()])
        raise InputError(
            f"The group of {name_rows(rows)} has several values of stratify, and is drawn whole. "
            "Stratify only by what a group's rows share. To balance another column, add it to X.",
            "group in several strata",
            rows=rows,
        )


def _scores(features: Array, units: Units, what: str) -> Array:
    """Return columns of variance 1 for the units, whose sums in the arms should be near 0."""
    if not units.has_groups:
        return _main_axes(_whitened(features), what)
    # The rows' means agree if the totals of the centred rows do. The two kinds of mean are whitened
    # apart, or the little in which they differ would count as much as all that they share.
    totals = units.sums(standardized(features))
    sizes = units.n_rows[:, None]
    means = _main_axes(_whitened(totals / sizes), what)
    return np.hstack([means, _whitened(totals)[:, : means.shape[1]], *[_whitened(sizes)] * 2])


def _whitened(features: Array) -> Array:
    """Return uncorrelated scores of variance 1, whose Euclidean distances are Mahalanobis's."""
    columns = standardized(features)
    axes, spreads, _ = np.linalg.svd(columns.astype(np.float64), full_matrices=False)
    rank = np.count_nonzero(spreads > _DEPENDENT * spreads[0])
    return axes[:, :rank] * (len(columns) - 1) ** 0.5


def _main_axes(scores: Array, what: str) -> Array:
    """With as many columns as rows, all allocations would be equally far apart."""
    rank = scores.shape[1]
    limit = len(scores) // 2
    if rank > limit:
        message = (
            f"X has {rank} independent columns, too many for {len(scores)} {what}. Only their "
            f"{limit} main axes are balanced, and `tolerance` refers to those. Pass the columns "
            "that matter most."
        )
        warn(ResultWarning(message, "too many columns", rank=rank, limit=limit, what=what))
    return np.ascontiguousarray(scores[:, :limit])


def _choose_threshold(switching: PairSwitching, tolerance: float, n_steps: int, what: str) -> float:
    """Return `tolerance`, or with a warning a higher figure that many allocations meet."""
    n_rows = switching.n_rows
    n_trials = int(np.clip(_PARAMS.max_trial_entries // n_rows, *_PARAMS.n_trials))
    threshold = tolerance
    cause = ""
    while True:
        arms, least = switching.draw(n_trials, threshold, n_steps, np.random.default_rng(0))
        if (reached := np.quantile(least, _PARAMS.min_reached)) > threshold:
            threshold = _rounded_up(_PARAMS.headroom * reached)
            cause = cause or "is out of reach for this table"
        elif max(Counter(map(fingerprint, arms)).values()) <= max(
            _PARAMS.max_commonest * n_trials, 1
        ):
            break
        elif threshold < np.inf:
            # No imbalance exceeds the number of rows.
            if threshold < n_rows:
                threshold = _rounded_up(max(_PARAMS.growth * threshold, 0.01))
            else:
                threshold = np.inf
            cause = "leaves too few allocations for a randomisation test at the 5% level"
        else:
            message = (
                f"These {n_rows} {what} have too few allocations for a safe randomisation test at "
                f"the 5% level, so any may be drawn: a tolerance of inf is used. Pass more {what}, "
                "or fewer strata."
            )
            warn(ResultWarning(message, "too few allocations", what=what))
            return threshold
    if not cause:
        return threshold
    _, unaided = switching.draw(n_trials, np.inf, n_steps, np.random.default_rng(0))
    share = float(np.mean(unaided <= threshold))
    if share >= _PARAMS.min_reached:
        message = (
            f"tolerance={tolerance:g} {cause}, and one that suits it would rule out hardly any "
            f"allocation. So these {n_rows} {what} are drawn without balancing, as with a "
            f"tolerance of inf. Pass more {what}, or fewer strata."
        )
        warn(ResultWarning(message, "not balanced", what=what))
        return np.inf
    message = (
        f"tolerance={tolerance:g} {cause}, so {threshold:g} is used, which {share:.0%} of the "
        "draws meet without balancing. Pass that to silence this, or balance fewer columns."
    )
    warn(
        ResultWarning(message, "tolerance raised", tolerance=tolerance, used=threshold, share=share)
    )
    return threshold


def _rounded_up(value: float) -> float:
    """Round up to two digits, so that the caller can type the figure."""
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{(value // unit + 1) * unit:.2g}")
