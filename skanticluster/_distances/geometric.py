"""The metrics that are a norm after mapping the rows, and their maps."""

from functools import partial
from typing import Any

import numpy as np

from .._utils.arrays import batches, centred, largest_magnitude, squared_distances
from .._utils.interrupts import interruptibly
from .._utils.messages import warn
from .._utils.typing import Array
from .._utils.validation import check_number
from .base import cdist, out_of_range, product, rows_of, safe_scale, undefined_distance
from .embedded import Embedded

_EPS = float(np.finfo(np.float64).eps)


class Minkowski(Embedded):
    """A p-norm of the differences, weighted by `w`, or the square of the Euclidean one."""

    def __init__(self, X: Array, p: float = 2.0, squared: bool = False, w: Any = None) -> None:
        self._X = np.ascontiguousarray(X, dtype=np.float64)
        self.squared = squared
        self._norm = _Norm(p, squared, w)
        if squared:
            safe_scale(self._X, squared)
        points = self._X
        error = 0.0
        if w is not None:
            points = self._X * self._norm.column_scales(X.shape[1])
            error = 4 * _EPS * X.shape[1] * largest_magnitude(points)
        # The largest difference is below every other p-norm, so it loses no candidate.
        super().__init__(points, p if p in (1, 2) else np.inf, error)

    def paired(self, first: Array, second: Array) -> Array:
        return self._norm.of(self._X.take(first, axis=0) - self._X.take(second, axis=0))

    def block(self, rows: Array, cols: Array) -> Array:
        return self._norm.between(rows_of(self._X, rows), rows_of(self._X, cols))

    def estimate_among(self, rows: Array, factor: float, out: Array) -> None:
        if self.p != 2 or out.dtype != np.float32:
            return super().estimate_among(rows, factor, out)
        points = self.points.take(rows, axis=0)
        points -= points[:, ::8].mean(axis=1, keepdims=True)
        # In units of the result, which float32 holds.
        points *= factor * self._scale / self._to_norm(1.0)
        squared_distances(points.astype(out.dtype), out)
        np.sqrt(np.abs(out, out=out), out=out)

    def _to_norm(self, distance: float) -> float:
        if self.squared:
            return distance**0.5
        return distance

    def _from_norm(self, norm: Array, rows: Array, cols: Array) -> Array:
        if self.squared:
            return np.square(norm, out=norm)
        return norm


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
        _warn_of_degrees(self._latitude, self._longitude)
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


def _warn_of_degrees(latitude: Array, longitude: Array) -> None:
    for name, angles, limit in [
        ("latitude", latitude, np.pi / 2),
        ("longitude", longitude, 2 * np.pi),
    ]:
        # The margin is for a pole in float32.
        if (largest := largest_magnitude(angles)) > limit + 1e-6:
            warn(
                f"The haversine metric takes radians, in which no {name} exceeds {limit:.3g}, and "
                f"X has one of {largest:.4g}. If these are degrees, pass np.radians(X). The "
                "latitude must be the first column."
            )
            return


class Whitened(Embedded):
    """The Euclidean norm of each difference times `factor`: column scales or a matrix."""

    has_quick_block = False

    def __init__(self, X: Array, factor: Array) -> None:
        self._X = X
        self._factor = factor
        points = centred(X)
        extent = np.maximum(points.max(axis=0), -points.min(axis=0))
        if factor.ndim == 1:
            reach = extent * factor
        else:
            reach = extent @ np.abs(factor)
        error = 8 * (X.shape[1] + 2) * _EPS * float(reach.sum())
        if factor.ndim == 1:
            points = np.multiply(points, factor, out=points)
        else:
            points = product(points, factor)
        super().__init__(np.ascontiguousarray(points), point_error=error)
        self.paired_cost += factor.size

    def paired(self, first: Array, second: Array) -> Array:
        # Subtract before mapping, or far from the centre small differences lose digits.
        # einsum, because BLAS may round a row differently from one batch to the next.
        subscripts = "ij,j->ij" if self._factor.ndim == 1 else "ij,jk->ik"
        mapping = partial(np.einsum, subscripts, self._X[first] - self._X[second], self._factor)
        return _Norm().of(interruptibly(mapping, operations=len(first) * self._factor.size))


def seuclidean(X: Array, V: Any = None) -> Whitened:
    """Scale each column by its variance `V`. A constant column adds nothing."""
    if V is None:
        return Whitened(X, _inverse_deviation(X))
    V = _check_parameter("V", V, (X.shape[1],))
    varies = np.ptp(X, axis=0) > 0
    if (V[varies] <= 0).any():
        raise ValueError(
            f"V must be positive, but is not for column {np.flatnonzero(varies & (V <= 0))[0]}. "
            "Pass the variances of the columns, or leave V out."
        )
    return Whitened(X, varies / np.sqrt(np.where(varies, V, 1)))


def mahalanobis(X: Array, VI: Any = None) -> Whitened:
    """Whiten by the inverse covariance `VI`. Directions without variance add nothing."""
    if VI is not None:
        return Whitened(X, _matrix_root(_check_parameter("VI", VI, (X.shape[1],) * 2)))
    scale = _inverse_deviation(X)
    # The SVD of the data resolves twice as many digits as that of the covariance.
    triangle = interruptibly(lambda: np.linalg.qr(centred(X) * scale, "r"), uses_blas=True)
    _, spread, axes = interruptibly(
        partial(np.linalg.svd, triangle, full_matrices=False), uses_blas=True
    )
    spread /= np.sqrt(max(len(X) - 1, 1))
    # A direction carries the rounding of the columns that it is made of, and of the SVD. The
    # cap keeps a column whose own variation is only a few of its last digits.
    magnitude = np.maximum(X.max(axis=0), -X.min(axis=0)) * scale
    noise = 8 * _EPS * (np.abs(axes) @ magnitude + X.shape[1] * spread[0])
    real = spread > np.minimum(noise, 1e-2)
    return Whitened(X, scale[:, None] * axes.T * (real / np.where(real, spread, 1)))


def _inverse_deviation(X: Array) -> Array:
    extent = np.ptp(X, axis=0)
    varies = extent > 0
    # In units of the range, so that no square overflows or vanishes.
    relative = centred(X)
    relative /= np.where(varies, extent, 1)
    variance = np.einsum("ij,ij->j", relative, relative) / max(len(X) - 1, 1)
    return varies / np.where(varies, extent * np.sqrt(variance), 1)


def _matrix_root(VI: Array) -> Array:
    scale = np.sqrt(np.abs(VI.diagonal()))
    scale[scale == 0] = 1
    values, vectors = interruptibly(
        lambda: np.linalg.eigh((VI + VI.T) / 2 / np.outer(scale, scale)), uses_blas=True
    )
    if values[0] < -1e-6 * abs(values[-1]):
        raise ValueError(
            "VI is not positive semi-definite, so some distances are undefined. "
            "Pass an inverse covariance matrix, or leave VI out."
        )
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def _check_parameter(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = np.asarray(value, dtype=np.float64)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be finite and of shape {shape} to match the columns of X; got shape "
            f"{array.shape}. Correct it, or leave it out to have it computed from X."
        )
    return array


class _Norm:
    """A p-norm with optional column weights. Both methods give a pair the same bits."""

    def __init__(self, p: Any = 2.0, squared: bool = False, w: Any = None) -> None:
        check_number("p", p, "a positive number", closed="right")
        self._p = float(p)
        if w is None:
            self._w = None
        else:
            self._w = np.asarray(w, dtype=np.float64)
        if squared:
            self._metric = {"metric": "sqeuclidean"}
        else:
            self._metric = {"metric": "minkowski", "p": p}
        self._plain = squared or p in (1, np.inf)
        # Between these, a norm's p-th power is a float with all its digits.
        self._low, self._high = (2.0 ** (bits / max(self._p, 1)) for bits in (-900, 1000))

    def column_scales(self, n_features: int) -> Array:
        """Return the factors that do to the columns what the weights do."""
        if self._w is None:
            w = np.ones(n_features)
        else:
            w = self._w
        if w.shape != (n_features,) or not (np.isfinite(w) & (w >= 0)).all():
            raise ValueError(f"w must hold {n_features} finite weights of at least 0; got {w}.")
        return (w > 0) * w ** (1 / self._p)

    def of(self, differences: Array) -> Array:
        """Return the norm of each row."""
        return self.between(np.zeros((1, differences.shape[1])), differences)[0]

    def between(self, left: Array, right: Array) -> Array:
        """Return the norm of the difference of each pair of rows."""
        norms = cdist(left, right, w=self._w, **self._metric)
        if self._plain:
            return norms
        doubtful = np.flatnonzero(~((norms > self._low) & (norms < self._high)))
        for part in batches(doubtful, left.shape[1]):
            i, j = np.divmod(part, len(right))
            norms[i, j] = self._rescaled(left[i] - right[j])
        return norms

    def _rescaled(self, differences: Array) -> Array:
        """Measure each row in units of its largest entry, whose power is then 1."""
        if not differences.any():
            return np.zeros(len(differences))
        differences *= self.column_scales(differences.shape[1])
        largest = np.abs(differences).max(axis=1)
        differences /= np.where(largest > 0, largest, 1)[:, None]
        norms = cdist(np.zeros((1, differences.shape[1])), differences, **self._metric)[0]
        if not np.isfinite(norms).all():
            raise out_of_range(f"the norm with p={self._p:g} overflows")
        return norms * largest
