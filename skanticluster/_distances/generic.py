"""Any other metric: tiles of `cdist`, or a callable on each pair."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._typing import Array
from .base import Distances, cdist, safe_scale, undefined_distance

# A formula such as 1 - cos can fall this far below zero in float32.
_NEGATIVE_NOISE = 1e-6


class Cdist(Distances):
    def __init__(self, X: Array, metric: str, params: dict[str, Any]) -> None:
        self._X = np.ascontiguousarray(X, dtype=bool if X.dtype == bool else np.float64)
        self.squared = metric in ("cosine", "correlation")
        if self.squared and (scale := safe_scale(self._X)) != 1:
            self._X = self._X / scale
        self._metric, self._params = metric, params
        self.n_samples, self.nbytes = len(X), self._X.nbytes
        self.pair_cost = 4 + X.shape[1]
        try:
            cdist(self._X[:1], self._X[:1], metric, **params)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"metric={metric!r} cannot be computed with metric_params={params!r}: "
                f"{str(error).splitlines()[0]} See scipy.spatial.distance for what it takes."
            ) from error

    def block(self, rows: Array, cols: Array) -> Array:
        block = cdist(self._X[rows], self._X[cols], self._metric, **self._params)
        return _checked(block, rows, cols, self._metric)


class Function(Distances):
    """A callable on two rows. Like scikit-learn, it passes the earlier row first."""

    tile_size = 64
    pair_cost = 20_000

    def __init__(self, X: Any, metric: Callable[..., float], params: dict[str, Any]) -> None:
        self._X, self._metric, self._params = X, metric, params
        self.n_samples = X.shape[0]
        self.nbytes = (X.data if issparse(X) else X).nbytes

    def _items(self, rows: Array) -> list[tuple[int, Any]]:
        return [(row, self._X[[row], :] if issparse(self._X) else self._X[row]) for row in rows]

    def block(self, rows: Array, cols: Array) -> Array:
        block = np.zeros((len(rows), len(cols)))
        right = self._items(cols)
        for i, (row, x) in enumerate(self._items(rows)):
            for j in range(i + 1 if rows is cols else 0, len(cols)):
                col, y = right[j]
                if row != col:
                    block[i, j] = self._metric(*((x, y) if row < col else (y, x)), **self._params)
        if rows is cols:
            block = block + block.T
        return _checked(block, rows, cols, getattr(self._metric, "__name__", "custom"))


def _checked(block: Array, rows: Array, cols: Array, metric: str) -> Array:
    if block.min() >= 0 and block.max() < np.inf:
        return block
    block[rows[:, None] == cols] = 0.0
    bad = np.argwhere(~np.isfinite(block) | (block < -_NEGATIVE_NOISE))
    if len(bad):
        i, j = bad[0]
        why = f"the metric returned {block[i, j]}, not a finite number of at least 0"
        raise undefined_distance(metric, rows[i], cols[j], why)
    return np.maximum(block, 0.0)
