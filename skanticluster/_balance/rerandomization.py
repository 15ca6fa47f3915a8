"""Rerandomisation: draw allocations to study arms at random, among the well-balanced ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .._constraints import read_strata
from .._tables import dense_features, warn_of_reordered
from .._utils.arrays import batches, difference_products, fingerprint
from .._utils.errors import InputError, ResultWarning
from .._utils.messages import warn
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array, Seed
from .._utils.validation import check_count, check_number, generator
from .moments import standardized

# An axis that varies less than this, beside the first, is the rounding of dependent columns.
_DEPENDENT = 1e-5
_MAX_BLOCKS = 1000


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
        Cloned and fitted on X to get the features. "auto" takes a raw table. The imbalance does
        not depend on a column's scale, and so not on a weight above 0 either.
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
    if n_draws is None:
        count = 1
    else:
        count = check_count("n_draws", n_draws, minimum=1)
    tolerance = check_number(
        "tolerance", tolerance, "a number above 0, such as 0.1", closed="right"
    )
    warn_of_reordered(X, {"stratify": stratify})
    features, _ = dense_features(X, transformer)
    n_rows = len(features)
    rotation = _Rotation(ratio, n_rows)
    rng = generator(random_state)
    classes = read_strata(stratify, n_rows, has_groups=False).classes
    with single_blas_thread():
        scores = _whitened(features)
        switching = _PairSwitching(
            scores, np.zeros(n_rows, int) if classes is None else classes, rotation
        )
        # The sums to be cancelled grow with the root of the entries, and with the arms.
        n_steps = min(rotation.n_blocks, 2 * rotation.n_arms) * int(100 + scores.size**0.5 / 4)
        threshold = _choose_threshold(switching, tolerance, n_rows, n_steps)
        arms, _ = switching.draw(count, threshold, _PARAMS.step_multiplier * n_steps, rng)
    if n_draws is None:
        return arms[0]
    return arms


def _whitened(features: Array) -> Array:
    """Return uncorrelated scores of variance 1, whose Euclidean distances are Mahalanobis's."""
    columns = standardized(features)
    axes, spreads, _ = np.linalg.svd(columns.astype(np.float64), full_matrices=False)
    rank = np.count_nonzero(spreads > _DEPENDENT * spreads[0])
    limit = len(columns) // 2
    # With as many columns as rows, all allocations would be equally far apart.
    if rank > limit:
        message = (
            f"X has {rank} independent columns, too many for {len(columns)} rows. Only their "
            f"{limit} main axes are balanced, and `tolerance` refers to those. Pass the columns "
            "that matter most."
        )
        warn(ResultWarning(message, "too many columns", rank=rank, limit=limit))
    return np.ascontiguousarray(axes[:, : min(rank, limit)]) * (len(columns) - 1) ** 0.5


def _choose_threshold(
    switching: _PairSwitching, tolerance: float, n_rows: int, n_steps: int
) -> float:
    """Return `tolerance`, or with a warning a higher figure that many allocations meet."""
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
                f"These {n_rows} rows have too few allocations for a safe randomisation test at "
                "the 5% level, so any may be drawn: a tolerance of inf is used. Pass more rows, or "
                "fewer strata."
            )
            warn(ResultWarning(message, "too few allocations"))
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

    def __init__(self, scores: Array, strata: Array, rotation: _Rotation) -> None:
        """Take uncorrelated columns with a mean of 0 and a variance of 1."""
        self._scores = scores
        self._strata = strata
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
        for draws in batches(np.arange(n_draws), entries):
            order = self._random_order(len(draws), rng)
            least[draws] = self._balance(order, threshold, n_steps, rng)
            arms[draws[:, None], order] = self._rotation.assign(self._blocks(order), rng)
        return arms, least

    def _random_order(self, n_draws: int, rng: np.random.Generator) -> Array:
        """Return the row at each position. The strata's order is random too, for their odd rows."""
        strata = self._strata
        places = rng.permuted(np.tile(np.arange(strata.max() + 1), (n_draws, 1)), axis=1)
        return np.argsort(places[:, strata] + rng.random((n_draws, len(strata))) / 2, axis=1)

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
        for left, right in _windows(order.shape[1], n_steps):
            if not len(draws := np.flatnonzero(imbalance > threshold)):
                break
            changes = self._changes(order, gradient, draws[:, None], left, right)
            best = changes.reshape(len(draws), -1).argmin(axis=1)
            i, j = np.divmod(best, len(right))
            change = changes[np.arange(len(draws)), i, j]
            taken = change < _PARAMS.temperature * threshold * rng.exponential(size=len(draws))
            self._swap(order, gradient, draws[taken], left[i[taken]], right[j[taken]])
            imbalance[draws[taken]] += change[taken]
            np.minimum(least, imbalance, out=least)
        return least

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
        is_forbidden = self._strata[rows][:, :, None] != self._strata[others][:, None]
        return np.where(is_forbidden | (a[:, None] == b), np.inf, changes)

    def _swap(self, order: Array, gradient: Array, draws: Array, left: Array, right: Array) -> None:
        rows = order[draws, left]
        others = order[draws, right]
        order[draws, left] = others
        order[draws, right] = rows
        weights = self._kernel.take(left, 0, mode="wrap") - self._kernel.take(right, 0, mode="wrap")
        gradient[draws] += (
            weights[:, :, None] * (self._scores[others] - self._scores[rows])[:, None]
        )


def _windows(n_rows: int, n_steps: int) -> Iterator[tuple[Array, Array]]:
    """Yield two samples of positions for each step, which do not depend on the caller's seed."""
    rng = np.random.default_rng(0)
    width = min(_PARAMS.window, n_rows)
    size = max(width // 3, 1)
    for _ in range(n_steps):
        positions = (rng.integers(n_rows) + rng.permutation(width)) % n_rows
        yield positions[:size], positions[-size:]


class _Rotation:
    """Gives `sum(ratio)` blocks of rows to the arms, by a random cyclic shift.

    Each arm's places are evenly spaced on the cycle. Because the shift is random, each row's
    chance of an arm is exactly that arm's share, whatever was done to the blocks before.
    """

    def __init__(self, ratio: Any, n_rows: int) -> None:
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
                f"With ratio={ratio!r}, n_samples={n_rows} can leave an arm empty. "
                "Pass more rows, fewer arms or a more even ratio.",
                "empty arm",
                n_rows=n_rows,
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
