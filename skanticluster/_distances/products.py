"""A filter for close pairs from matrix products, with a proven rounding slack."""

from typing import Any

import numpy as np

from .._typing import Array
from .base import product


class ProductFilter:
    """Lower bounds on the squared distances between two sets of rows of `points`.

    One product of [x, |x|², 1] with [-2y, 1, |y|²] gives |x - y|². With unit roundoff u,
    the cast to `dtype` errs by at most 4u, the norms by du and the product by 2(d + 2)u,
    all times |x|² + |y|². Shrinking the norms by (4d + 16)u therefore makes every entry a
    lower bound, and no close pair is lost. `largest` bounds the points' absolute values.
    """

    def __init__(self, points: Array, largest: float, rows: Array, cols: Array, dtype: Any) -> None:
        self._points, self._info = points, np.finfo(dtype)
        # A median, so that an outlier does not inflate every norm and with it the slack.
        self._centre = np.median(points[rows[:: len(rows) // 15 + 1]], axis=0)
        self._scale = float(np.ldexp(1.0, 30 - max(int(np.frexp(largest)[1]), -900)))
        self._left = self._extend(rows, 1.0, norm_column=-2)
        self._right = self._extend(cols, -2.0, norm_column=-1)
        self._tile = np.empty((0, 0), dtype)

    def _extend(self, rows: Array, factor: float, norm_column: int) -> Array:
        n_features = self._points.shape[1]
        extended = np.empty((len(rows), n_features + 2), self._info.dtype)
        body, step = extended[:, :-2], 2**15 // n_features + 1
        for start in range(0, len(rows), step):
            part = self._points.take(rows[start : start + step], axis=0)
            part -= self._centre
            part *= factor * self._scale
            body[start : start + step] = part
        shrink = (1 - (2 * n_features + 8) * float(self._info.eps)) / factor**2
        extended[:, -2:] = 1
        extended[:, norm_column] = np.einsum("ij,ij->i", body, body) * shrink
        return extended

    def candidates(self, row_at: Array, col_at: Array, radius: float) -> Array:
        """Return flat positions, in a tile of consecutive rows and columns, of all close pairs."""
        left, right = (
            self._left[row_at[0] : row_at[-1] + 1],
            self._right[col_at[0] : col_at[-1] + 1],
        )
        # Reused, because Dask's workers hand freed memory back at once and must fault it in again.
        if self._tile.shape != (len(left), len(right)):
            self._tile = np.empty((len(left), len(right)), left.dtype)
        tile = product(left, right.T, out=self._tile)
        reach = min(radius * self._scale, 1e18)
        underflow = self._left.shape[1] * 2.0**36 * float(self._info.tiny)
        return np.flatnonzero(tile <= reach**2 * (1 + 4 * float(self._info.eps)) + underflow)
