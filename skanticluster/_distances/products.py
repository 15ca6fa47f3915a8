"""A filter for close pairs from matrix products, with a proven rounding slack."""

from typing import Any

import numpy as np

from .._typing import Array


class ProductFilter:
    """Lower bounds on the squared distances between two sets of points.

    One product of [x, |x|², 1] with [-2y, 1, |y|²] gives |x - y|². With unit roundoff u,
    the cast to `dtype` errs by at most 4u, the norms by du and the product by 2(d + 2)u,
    all times |x|² + |y|². Shrinking the norms by (4d + 16)u therefore makes every entry a
    lower bound, and no close pair is lost.
    """

    def __init__(self, left: Array, right: Array, dtype: Any) -> None:
        # A median, so that an outlier does not inflate every norm and with it the slack.
        centre = np.median(left[:: len(left) // 15 + 1], axis=0)
        left, right = left - centre, right - centre
        largest = max(left.max(), -left.min(), right.max(), -right.min())
        self._scale = float(np.ldexp(1.0, 20 - max(int(np.frexp(largest)[1]), -900)))
        self._info = np.finfo(dtype)
        self._left = self._extend(left, 1.0, norm_column=-2)
        self._right = self._extend(right, -2.0, norm_column=-1)

    def _extend(self, points: Array, factor: float, norm_column: int) -> Array:
        n_points, n_features = points.shape
        extended = np.ones((n_points, n_features + 2), self._info.dtype)
        body = np.multiply(points, factor * self._scale, out=extended[:, :-2], casting="same_kind")
        shrink = (1 - (2 * n_features + 8) * float(self._info.eps)) / factor**2
        extended[:, norm_column] = np.einsum("ij,ij->i", body, body) * shrink
        return extended

    def candidates(self, rows: Array, cols: Array, radius: float) -> Array:
        """Return flat positions, in the tile of two runs of points, of all pairs in `radius`."""
        tile = self._left[rows[0] : rows[-1] + 1] @ self._right[cols[0] : cols[-1] + 1].T
        reach = min(radius * self._scale, 1e15)
        underflow = self._left.shape[1] * 2.0**24 * float(self._info.tiny)
        limit = reach**2 * (1 + 4 * float(self._info.eps)) + underflow
        return np.flatnonzero(tile <= limit) if tile.min() <= limit else np.empty(0, np.intp)
