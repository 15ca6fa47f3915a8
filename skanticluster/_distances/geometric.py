"""The metrics that are a norm after mapping the rows, and their maps."""

from typing import Any

import numpy as np

from .._typing import Array
from .base import centred, largest_magnitude, rows_of, safe_scale, undefined_distance
from .embedded import Embedded
from .norms import Norm

_EPS = float(np.finfo(np.float64).eps)


class Minkowski(Embedded):
    """A p-norm of the differences, weighted by `w`, or the square of the Euclidean one."""

    def __init__(self, X: Array, p: float = 2.0, squared: bool = False, w: Any = None) -> None:
        self._X, self.squared = np.ascontiguousarray(X, dtype=np.float64), squared
        self._norm = Norm(p, squared, w)
        if squared:
            safe_scale(self._X, squared)
        points, error = self._X, 0.0
        if w is not None:
            points = self._X * self._norm.column_scales(X.shape[1])
            error = 4 * _EPS * X.shape[1] * largest_magnitude(points)
        # The largest difference is below every other p-norm, so it can nominate for them.
        super().__init__(points, p if p in (1, 2) else np.inf, error)

    def paired(self, first: Array, second: Array) -> Array:
        return self._norm.of(self._X.take(first, axis=0) - self._X.take(second, axis=0))

    def block(self, rows: Array, cols: Array) -> Array:
        return self._norm.between(rows_of(self._X, rows), rows_of(self._X, cols))

    def _to_norm(self, distance: float) -> float:
        return distance**0.5 if self.squared else distance

    def _from_norm(self, norm: Array, rows: Array, cols: Array) -> Array:
        return np.square(norm, out=norm) if self.squared else norm


class Angular(Minkowski):
    """Cosine distance, as half the squared distance between unit rows.

    Unlike 1 - xy, that is exactly 0 for duplicates. A zero row is at distance 1 from
    every row, as in scikit-learn.
    """

    def __init__(self, X: Array) -> None:
        points = np.array(X, dtype=np.float64, order="C")
        largest = np.maximum(points.max(axis=1), -points.min(axis=1))
        self._is_zero = largest == 0
        points /= np.where(self._is_zero, 1, largest)[:, None]
        points /= np.sqrt(np.einsum("ij,ij->i", points, points) + self._is_zero)[:, None]
        super().__init__(points, squared=True)

    def _halve(self, squares: Array, first: Array, second: Array) -> Array:
        return np.where(self._is_zero[first] | self._is_zero[second], 1.0, squares / 2)

    def paired(self, first: Array, second: Array) -> Array:
        return self._halve(super().paired(first, second), first, second)

    def block(self, rows: Array, cols: Array) -> Array:
        return self._halve(super().block(rows, cols), rows[:, None], cols)

    def _to_norm(self, distance: float) -> float:
        return (2 * distance) ** 0.5

    def _from_norm(self, norm: Array, rows: Array, cols: Array) -> Array:
        return self._halve(np.square(norm, out=norm), rows[:, None], cols)


def correlation(X: Array) -> Angular:
    """Return the correlation distance: the cosine distance of centred rows."""
    constant = np.flatnonzero(np.ptp(X, axis=1) == 0)
    if len(constant) and len(X) > 1:
        row = constant[0]
        why = f"row {row} is constant, so it has no correlation"
        raise undefined_distance("correlation", row, int(row == 0), why)
    return Angular(centred(X.T).T)


class Haversine(Embedded):
    """Great-circle distance between (latitude, longitude) rows, in radians."""

    def __init__(self, X: Array) -> None:
        if X.shape[1] != 2:
            raise ValueError(
                f"The haversine metric needs 2 columns, but X has {X.shape[1]}. "
                "Pass latitude and longitude, in radians."
            )
        self._latitude, self._longitude = X.T.astype(np.float64)
        self._cos = np.cos(self._latitude)
        x, y = self._cos * np.cos(self._longitude), self._cos * np.sin(self._longitude)
        points = np.column_stack([x, y, np.sin(self._latitude)])
        # Beyond the poles the cosine is negative, and the two terms of the formula cancel.
        super().__init__(points, point_error=16 * _EPS if self._cos.min() >= 0 else 1e-7)

    def paired(self, first: Array, second: Array) -> Array:
        north = np.sin((self._latitude[first] - self._latitude[second]) / 2)
        east = np.sin((self._longitude[first] - self._longitude[second]) / 2)
        haversine = north**2 + self._cos[first] * self._cos[second] * east**2
        return 2 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))

    def block(self, rows: Array, cols: Array) -> Array:
        return self.paired(rows[:, None], cols)

    def _to_norm(self, distance: float) -> float:
        return 2 * float(np.sin(min(distance, np.pi) / 2))

    def _from_norm(self, norm: Array, rows: Array, cols: Array) -> Array:
        return 2 * np.arcsin(np.minimum(norm / 2, 1))
