"""The seuclidean and mahalanobis metrics, with V and VI taken once from all of X."""

from typing import Any

import numpy as np

from .._typing import Array
from .embedded import Embedded

_EPS = float(np.finfo(np.float64).eps)


class Whitened(Embedded):
    """The Euclidean norm of each difference times `factor`: column scales or a matrix."""

    def __init__(self, X: Array, factor: Array) -> None:
        self._X, self._factor = np.asarray(X, dtype=np.float64), factor
        centred = self._X - self._X.mean(axis=0)
        extent = np.abs(centred).max(axis=0)
        reach = extent * factor if factor.ndim == 1 else extent @ np.abs(factor)
        error = 4 * (X.shape[1] + 2) * _EPS * float(np.linalg.norm(reach))
        points = centred * factor if factor.ndim == 1 else centred @ factor
        super().__init__(np.ascontiguousarray(points), point_error=error)

    def paired(self, first: Array, second: Array) -> Array:
        # Subtract before mapping, or far from the centre small differences lose digits.
        # einsum, because BLAS may round a row differently from one batch to the next.
        subscripts = "ij,j->ij" if self._factor.ndim == 1 else "ij,jk->ik"
        mapped = np.einsum(subscripts, self._X[first] - self._X[second], self._factor)
        return np.sqrt(np.einsum("ij,ij->i", mapped, mapped))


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
    standard = (X - X.mean(axis=0, dtype=np.float64)) * scale
    # The SVD of the data resolves twice as many digits as that of the covariance.
    _, spread, axes = np.linalg.svd(standard, full_matrices=False)
    spread /= np.sqrt(max(len(X) - 1, 1))
    noise = 8 * np.finfo(X.dtype).eps * np.linalg.norm(np.abs(X).max(axis=0) * scale)
    real = spread > min(noise, spread[0] / 2)
    return Whitened(X, scale[:, None] * axes.T * (real / np.where(real, spread, 1)))


def _inverse_deviation(X: Array) -> Array:
    extent = np.ptp(X, axis=0).astype(np.float64)
    varies = extent > 0
    scale = np.zeros(X.shape[1])
    if varies.any():
        # In units of the range, so that no square overflows or vanishes.
        centred = X[:, varies] - X[:, varies].mean(axis=0, dtype=np.float64)
        scale[varies] = 1 / (extent[varies] * (centred / extent[varies]).std(axis=0, ddof=1))
    return scale


def _matrix_root(VI: Array) -> Array:
    scale = np.sqrt(np.abs(VI.diagonal()))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh((VI + VI.T) / 2 / np.outer(scale, scale))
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
