"""The seuclidean and mahalanobis metrics, with V and VI taken once from all of X."""

from functools import partial
from typing import Any

import numpy as np

from .._interrupts import interruptibly
from .._typing import Array
from .base import centred, product
from .embedded import Embedded
from .norms import Norm

_EPS = float(np.finfo(np.float64).eps)


class Whitened(Embedded):
    """The Euclidean norm of each difference times `factor`: column scales or a matrix."""

    def __init__(self, X: Array, factor: Array) -> None:
        self._X, self._factor = X, factor
        points = centred(X)
        extent = np.maximum(points.max(axis=0), -points.min(axis=0))
        reach = extent * factor if factor.ndim == 1 else extent @ np.abs(factor)
        error = 8 * (X.shape[1] + 2) * _EPS * float(reach.sum())
        points = (
            np.multiply(points, factor, out=points) if factor.ndim == 1 else product(points, factor)
        )
        super().__init__(np.ascontiguousarray(points), point_error=error)

    def paired(self, first: Array, second: Array) -> Array:
        # Subtract before mapping, or far from the centre small differences lose digits.
        # einsum, because BLAS may round a row differently from one batch to the next.
        subscripts = "ij,j->ij" if self._factor.ndim == 1 else "ij,jk->ik"
        mapping = partial(np.einsum, subscripts, self._X[first] - self._X[second], self._factor)
        return Norm().of(interruptibly(mapping, operations=len(first) * self._factor.size))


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
