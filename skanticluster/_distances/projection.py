"""Rule pairs out along a few principal axes. A projection never lengthens a distance."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist
from sklearn.utils.extmath import randomized_svd

from .._utils.arrays import batches, largest_magnitude
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array

_EPS = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class _Params:
    # The numbers of axes to choose from, of which a table gets the first two and those up to a
    # quarter of its columns. More would spare too little for their memory.
    n_axes: tuple[int, ...] = (6, 12, 16, 24, 32, 48, 64, 96)
    # The rows to fit the axes on, for each axis, and those among which to count candidates.
    fitted_rows_per_axis: int = 32
    n_counted_rows: int = 384


_PARAMS = _Params()


def product_cost(n_columns: int) -> float:
    """Return the rough nanoseconds that it takes to rule out a pair by a matrix product."""
    return 0.3 + n_columns / 40


class Projection:
    """Points on the leading principal axes of a sample. Any axes would be correct, only slower."""

    def __init__(self, points: Array) -> None:
        n_rows, n_columns = points.shape
        most = max(_PARAMS.n_axes[1], n_columns // 4)
        options = [count for count in _PARAMS.n_axes if count <= most]
        rng = np.random.default_rng(0)
        sample = points[rng.choice(n_rows, _PARAMS.fitted_rows_per_axis * options[-1])]
        centre = sample.mean(axis=0)
        # So that the order of a scan, and with it the choice among ties, is the same on any cores.
        with single_blas_thread():
            axes = _principal_axes(sample - centre, min(options[-1], n_columns))
            self.points = np.empty((n_rows, axes.shape[1]))
            extent = 0.0
            for rows in batches(np.arange(n_rows), 16 * n_columns):
                centred = points[rows[0] : rows[-1] + 1] - centre
                extent = max(extent, largest_magnitude(centred))
                np.matmul(centred, axes, out=self.points[rows[0] : rows[-1] + 1])
        self.largest = largest_magnitude(self.points)

        # Let A be the d by m axes as stored, s a bound on their spectral norm, and u = eps / 2.
        # Then |(x - y)A| <= s|x - y|, on the first few axes all the more. s² is at most the largest
        # row sum of |AᵀA|, whose computed entries are each within (d + 1)u·s² of the true ones.
        d, m = axes.shape
        self._stretch = float(np.abs(axes.T @ axes).sum(axis=1).max()) ** 0.5 * (
            1 + d * m * 2 * _EPS
        )
        # Centring moves a row v by at most u|v|. Each of its m products with an axis errs by at
        # most du·s|v| / (1 - du), in whatever order it is summed (Higham, 2002, section 3.1).
        # So a point is off by under (d + 2)·eps·s·√m·|v|, where |v| <= √d·extent; and a
        # difference of two points by twice that.
        self._error = 2 * (d + 2) * _EPS * self._stretch * (m * d) ** 0.5 * extent

        counted = self.points[
            rng.choice(n_rows, min(n_rows, _PARAMS.n_counted_rows), replace=False)
        ]
        self._n_counted_pairs = len(counted) * (len(counted) - 1) // 2
        self._shortest = {count: _shortest(counted[:, :count]) for count in options if count <= m}

    def radius(self, radius: float) -> float:
        """Return how far apart the projections of points within a Euclidean `radius` may be."""
        return radius * self._stretch + self._error

    def best_axes(
        self, radius: float, share: float, full_cost: float, paired_cost: float
    ) -> tuple[int | None, float]:
        """Return the number of axes on which products cost least, and that cost; or else None.

        The pairs to be looked at are the fraction `share` of all, and hold every close one. Without
        axes each costs `full_cost`, and with them each that passes costs `paired_cost` more.
        """
        costs: dict[int | None, float] = {None: full_cost}
        for count, shortest in self._shortest.items():
            n_candidates = 1 + int(np.searchsorted(shortest, self.radius(radius), "right"))
            if n_candidates <= len(shortest):
                passing = n_candidates / self._n_counted_pairs / share
                costs[count] = product_cost(count) + passing * paired_cost
        return min(costs.items(), key=lambda item: item[1])


def _principal_axes(centred: Array, n_axes: int) -> Array:
    scaled = centred / (largest_magnitude(centred) or 1.0)
    return randomized_svd(scaled, n_axes, n_iter=2, random_state=0)[2].T


def _shortest(points: Array) -> Array:
    """Return the shortest few percent of the distances, ascending. More candidates never pay."""
    distances = pdist(points)
    n_kept = len(distances) // 32
    return np.sort(np.partition(distances, n_kept)[:n_kept])
