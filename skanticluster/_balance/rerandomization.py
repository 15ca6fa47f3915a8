"""Rerandomisation: draw allocations to study arms at random, among the well-balanced ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .._constraints import Strata, read_groups, read_strata
from .._tables import dense_features, warn_of_reordered
from .._utils.arrays import batches, difference_products, fingerprint, sums_by
from .._utils.errors import InputError, ResultWarning
from .._utils.messages import name_rows, warn
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array, Seed
from .._utils.units import Units
from .._utils.validation import check_count, check_number, generator
from .margins import Margins, Swaps, WithinStrata
from .moments import standardized

# An axis that varies less than this, beside the first, is the rounding of dependent columns.
_DEPENDENT = 1e-5
_MAX_BLOCKS = 1000
# No imbalance makes up for the margins of the strata.
_MARGIN_WEIGHT = 1e6


@dataclass(frozen=True)
class _Params:
    # One step compares the swaps between two samples, each a third of so many neighbouring rows.
    # More find better swaps, and make each step slower.
    window: int = 48
    # A swap that raises the imbalance by this fraction of the threshold is taken one time in e.
    temperature: float = 0.5
    # With unequal arms the rotation matters too, so that a few draws could average above the
    # threshold. Their imbalance counts this many times.
    unequal_arms_factor: float = 1.1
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
    margin: float = 1.1
    growth: float = 1.3


_PARAMS = _Params()


def draw_arms(
    X: Any,
    ratio: Sequence[int] = (1, 1),
    *,
    n_draws: int | None = None,
    tolerance: float = 0.1,
    stratify: ArrayLike | None = None,
    groups: ArrayLike | None = None,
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
        Of several columns, each one's own counts are kept within a row or two of their shares too.
    groups : array-like of shape (n_samples,), default=None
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
    warn_of_reordered(X, {"stratify": stratify, "groups": groups})
    features, _ = dense_features(X, transformer)
    n_rows = len(features)
    units = Units.of(None if groups is None else read_groups(groups, n_rows), n_rows)
    what = "groups" if units.has_groups else "rows"
    rotation = _Rotation(ratio, units.n_units, what)
    rng = generator(random_state)
    strata, margins = _strata_and_margins(read_strata(stratify, n_rows, has_groups=False), units)
    with single_blas_thread():
        scores = _scores(features, units, what)
        switching = _PairSwitching(scores, strata, margins, rotation)
        # The sums to be cancelled grow with the root of the entries, and with the arms.
        n_steps = min(rotation.n_blocks, 2 * rotation.n_arms) * int(100 + scores.size**0.5 / 4)
        threshold = _choose_threshold(switching, tolerance, n_steps, what)
        arms, _ = switching.draw(count, threshold, _PARAMS.step_multiplier * n_steps, rng)
    arms = arms[:, units.of_row]
    if n_draws is None:
        return arms[0]
    return arms


def _strata_and_margins(strata: Strata, units: Units) -> tuple[Array, list[Array]]:
    """Return each unit's stratum, and if that combines several columns, its level in each."""
    if strata.classes is None:
        return np.zeros(units.n_units, int), []
    classes = units.per_unit(strata.classes)
    if (is_mixed := units.per_row(classes) != strata.classes).any():
        rows = np.flatnonzero(units.of_row == units.of_row[is_mixed.argmax()])
        raise InputError(
            f"The group of {name_rows(rows)} has several values of stratify, and is drawn whole. "
            "Stratify only by what a group's rows share. To balance another column, add it to X.",
            "group in several strata",
            rows=rows,
        )
    if strata.n_columns == 1:
        return classes, []
    # Among many ordered values, such as ages, the count of each one alone would say little.
    quartiles = [np.nan_to_num(4 * ranks, nan=4).astype(int) for ranks in strata.ranks]
    firsts = np.unique(strata.classes, return_index=True)[1]
    return classes, [column[firsts[classes]] for column in (*strata.columns, *quartiles)]


def _scores(features: Array, units: Units, what: str) -> Array:
    """Return columns of variance 1 for the units, whose sums in the arms should be near 0."""
    if not units.has_groups:
        return _main_axes(_whitened(features), what)
    # The rows' means agree if the totals of the centred rows do. The two kinds of mean are whitened
    # apart, or the little in which they differ would count as much as all that they share.
    totals = sums_by(units.of_row, standardized(features), units.n_units)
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


def _choose_threshold(
    switching: _PairSwitching, tolerance: float, n_steps: int, what: str
) -> float:
    """Return `tolerance`, or with a warning a higher figure that many allocations meet."""
    n_rows = switching.n_rows
    n_trials = int(np.clip(_PARAMS.max_trial_entries // n_rows, *_PARAMS.n_trials))
    threshold = tolerance
    cause = ""
    while True:
        arms, least = switching.draw(n_trials, threshold, n_steps, np.random.default_rng(0))
        if (reached := np.quantile(least, _PARAMS.min_reached)) > threshold:
            threshold = _rounded_up(_PARAMS.margin * reached)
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
    if cause:
        message = (
            f"tolerance={tolerance:g} {cause}, so {threshold:g} is used. Pass that to silence "
            "this, or balance fewer columns."
        )
        warn(ResultWarning(message, "tolerance raised", tolerance=tolerance, used=threshold))
    return threshold


def _rounded_up(value: float) -> float:
    """Round up to two digits, so that the caller can type the figure."""
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{(value // unit + 1) * unit:.2g}")


class _PairSwitching:
    """Makes independent draws from a distribution that depends on nothing but the arguments.

    This is the pair switching of Zhu and Liu (2023). Each draw puts its rows in a random order,
    stratum by stratum, and swaps pairs until it is balanced. A row's position, modulo the number
    of blocks, is its block. The *imbalance* is the sum of squares of `scores` between the arms,
    over its mean under simple randomisation, and averaged over the rotations.
    """

    def __init__(
        self, scores: Array, strata: Array, margins: list[Array], rotation: _Rotation
    ) -> None:
        """Take columns with a mean of 0 and a variance of 1."""
        self.n_rows = len(scores)
        self._scores = scores
        self._strata = strata
        self._margins = margins
        self._rotation = rotation
        self._kernel = rotation.kernel() / max(scores.shape[1] * (rotation.n_arms - 1), 1)
        if rotation.n_blocks > rotation.n_arms:
            self._kernel *= _PARAMS.unequal_arms_factor

    def draw(
        self, n_draws: int, threshold: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each draw's arms, and the least imbalance that it reached.

        A draw stops at its first state within the threshold, or else after `n_steps`.
        """
        n_rows, width = self._scores.shape
        arms = np.empty((n_draws, n_rows), np.int64)
        least = np.empty(n_draws)
        entries = n_rows + (self._rotation.n_blocks + _PARAMS.window) * width
        entries += self._rotation.n_blocks * sum(column.max() for column in self._margins)
        for draws in batches(np.arange(n_draws), entries):
            order = self._random_order(len(draws), rng)
            least[draws] = self._balance(order, threshold, n_steps, rng)
            arms[draws[:, None], order] = self._rotation.assign(self._blocks(order), rng)
        return arms, least

    def _random_order(self, n_draws: int, rng: np.random.Generator) -> Array:
        """Return the row at each position. The strata's order is random too, for their odd rows."""
        strata = self._strata
        places = rng.permuted(np.tile(np.arange(strata.max() + 1), (n_draws, 1)), axis=1)
        keys = places[:, strata] + rng.random((n_draws, len(strata))) / 2
        if self._margins:
            # The column with most levels would be the hardest to even out by swaps.
            column = max(self._margins, key=np.max)
            keys += rng.integers(2**20, size=(n_draws, column.max() + 1))[:, column] * len(strata)
        return np.argsort(keys, axis=1)

    def _blocks(self, order: Array) -> Array:
        return np.broadcast_to(np.arange(order.shape[1]) % self._rotation.n_blocks, order.shape)

    def _balance(
        self, order: Array, threshold: float, n_steps: int, rng: np.random.Generator
    ) -> Array:
        """Swap rows in place: the best swap of each window, by a Metropolis rule."""
        sums = self._sums(order)
        # Half the gradient of the imbalance in each block's sums.
        gradient = self._kernel @ sums
        imbalance = np.einsum("dbc,dbc->d", sums, gradient)
        least = imbalance.copy()
        strata = self._rules(order)
        for left, right in _windows(order.shape[1], n_steps, may_be_far=bool(self._margins)):
            if not len(draws := np.flatnonzero((imbalance > threshold) | (strata.excess > 0))):
                break
            changes = self._changes(order, gradient, draws[:, None], left, right)
            penalties = strata.changes(
                self._swaps(order, draws[:, None, None], left[:, None], right)
            )
            costs = changes + _MARGIN_WEIGHT * penalties
            i, j = np.divmod(costs.reshape(len(draws), -1).argmin(axis=1), len(right))
            best = np.arange(len(draws)), i, j
            allowed = _PARAMS.temperature * threshold * rng.exponential(size=len(draws))
            taken = costs[best] < allowed
            pairs = draws[taken], left[i[taken]], right[j[taken]]
            strata.record(self._swaps(order, *pairs))
            self._swap(order, gradient, *pairs)
            imbalance[draws[taken]] += changes[best][taken]
            # What was reached with worse margins does not count.
            least[draws[penalties[best] < 0]] = np.inf
            np.minimum(least, imbalance, out=least)
        return least

    def _rules(self, order: Array) -> WithinStrata:
        if self._margins:
            return Margins(self._strata, self._margins, order, self._rotation.count_kernel())
        return WithinStrata(self._strata, len(order))

    def _swaps(self, order: Array, draws: Array, left: Array, right: Array) -> Swaps:
        n_blocks = self._rotation.n_blocks
        return Swaps(
            draws, order[draws, left], order[draws, right], left % n_blocks, right % n_blocks
        )

    def _sums(self, order: Array) -> Array:
        """Return the scores' sums, of shape (n_draws, n_blocks, n_columns)."""
        (n_draws, n_rows) = order.shape
        n_blocks = self._rotation.n_blocks
        blocks = self._blocks(order) + n_blocks * np.arange(n_draws)[:, None]
        at = (blocks.ravel(), order.ravel())
        shape = (n_draws * n_blocks, n_rows)
        sums = csr_array((np.ones(order.size), at), shape) @ self._scores
        return sums.reshape(n_draws, n_blocks, self._scores.shape[1])

    def _changes(
        self, order: Array, gradient: Array, draws: Array, left: Array, right: Array
    ) -> Array:
        """Return what each swap of a left with a right position adds to each draw's imbalance."""
        kernel = self._kernel
        rows = order[draws, left]
        others = order[draws, right]
        a = left % len(kernel)
        b = right % len(kernel)
        x, y = self._scores[rows], self._scores[others]
        gradient_x = gradient[draws, a]
        gradient_y = gradient[draws, b]
        curvature = kernel[a, a, None] + kernel[b, b] - 2 * kernel[a[:, None], b]
        changes = curvature * difference_products(x, y, x, y)
        changes -= 2 * difference_products(x, y, gradient_x, gradient_y)
        return np.where(a[:, None] == b, np.inf, changes)

    def _swap(self, order: Array, gradient: Array, draws: Array, left: Array, right: Array) -> None:
        rows = order[draws, left]
        others = order[draws, right]
        order[draws, left] = others
        order[draws, right] = rows
        weights = self._kernel.take(left, 0, mode="wrap") - self._kernel.take(right, 0, mode="wrap")
        gradient[draws] += (
            weights[:, :, None] * (self._scores[others] - self._scores[rows])[:, None]
        )


def _windows(n_rows: int, n_steps: int, may_be_far: bool) -> Iterator[tuple[Array, Array]]:
    """Yield two samples of positions for each step, which do not depend on the caller's seed.

    They are near each other, as the rows of a stratum are. Only every other step's may be far.
    """
    rng = np.random.default_rng(0)
    width = min(_PARAMS.window, n_rows)
    size = max(width // 3, 1)
    for step in range(n_steps):
        if may_be_far and step % 2:
            positions = rng.choice(n_rows, width, replace=False)
        else:
            positions = (rng.integers(n_rows) + rng.permutation(width)) % n_rows
        yield positions[:size], positions[-size:]


class _Rotation:
    """Gives `sum(ratio)` blocks of rows to the arms, by a random cyclic shift.

    Each arm's places are evenly spaced on the cycle. Because the shift is random, each row's
    chance of an arm is exactly that arm's share, whatever was done to the blocks before.
    """

    def __init__(self, ratio: Any, n_rows: int, what: str) -> None:
        counts = _check_ratio(ratio)
        self.n_arms = len(counts)
        self.n_blocks = int(counts.sum())
        angles = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        self._arms = np.repeat(np.arange(self.n_arms), counts)[np.argsort(angles, kind="stable")]
        self._block_sizes = np.bincount(np.arange(n_rows) % self.n_blocks, minlength=self.n_blocks)
        self._arm_sizes = np.array(
            [np.bincount(arms, self._block_sizes) for arms in self._each_shift()]
        )
        if not self._arm_sizes.all():
            raise InputError(
                f"With ratio={ratio!r}, {n_rows} {what} can leave an arm empty. "
                f"Pass more {what}, fewer arms or a more even ratio.",
                "empty arm",
                n_rows=n_rows,
                what=what,
            )

    def assign(self, blocks: Array, rng: np.random.Generator) -> Array:
        """Turn each draw's blocks, of shape (n_draws, n_rows), into arms."""
        shifts = rng.integers(self.n_blocks, size=(len(blocks), 1))
        return self._arms.take(blocks + shifts, mode="wrap")

    def kernel(self) -> Array:
        """Return K such that S'KS is the sum of squares between the arms, averaged over the shifts.

        S holds a centred column's sum in each block.
        """
        shifts = zip(self._each_shift(), self._arm_sizes, strict=True)
        total = sum((arms[:, None] == arms) / sizes[arms] for arms, sizes in shifts)
        return np.divide(total, self.n_blocks)

    def count_kernel(self) -> Array:
        """Do the same for the mean square of the arms' sums."""
        total = sum(arms[:, None] == arms for arms in self._each_shift())
        return np.divide(total, self.n_blocks * self.n_arms)

    def _each_shift(self) -> list[Array]:
        return [np.roll(self._arms, -shift) for shift in range(self.n_blocks)]


def _check_ratio(ratio: Any) -> Array:
    """Return the ratio in lowest terms."""
    values = np.asarray(ratio, dtype=None if np.iterable(ratio) else object)
    is_list = values.ndim == 1 and len(values) > 1 and values.dtype.kind in "iuf"
    if not (is_list and ((values > 0) & (values < 2**53) & (values == np.rint(values))).all()):
        raise InputError(
            "ratio must hold a positive whole number for each of two or more arms, such as "
            f"(1, 1), (2, 1) or (1, 1, 1); got {ratio!r}.",
            "parameter",
            name="ratio",
            value=ratio,
        )
    counts = values.astype(np.int64) // np.gcd.reduce(values.astype(np.int64))
    if counts.sum() > _MAX_BLOCKS:
        raise InputError(
            f"In lowest terms, ratio must sum to at most {_MAX_BLOCKS}; got {ratio!r}. Round it.",
            "ratio too fine",
            limit=_MAX_BLOCKS,
        )
    return counts
