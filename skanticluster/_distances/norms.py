"""Exact p-norms, also where the powers of the differences leave the range of floats."""

from numbers import Real
from typing import Any

import numpy as np

from .._arrays import batches
from .._typing import Array
from .base import cdist, out_of_range


class Norm:
    """A p-norm with optional column weights. Both methods give a pair the same bits."""

    def __init__(self, p: Any = 2.0, squared: bool = False, w: Any = None) -> None:
        if not (isinstance(p, Real) and float(p) > 0):
            raise ValueError(f"p must be a positive number; got {p!r}.")
        self._p, self._w = float(p), None if w is None else np.asarray(w, dtype=np.float64)
        self._metric = {"metric": "sqeuclidean"} if squared else {"metric": "minkowski", "p": p}
        self._plain = squared or p in (1, np.inf)
        # Between these, a norm's p-th power is a float with all its digits.
        self._low, self._high = (2.0 ** (bits / max(self._p, 1)) for bits in (-900, 1000))

    def column_scales(self, n_features: int) -> Array:
        """Return the factors that do to the columns what the weights do."""
        w = np.ones(n_features) if self._w is None else self._w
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
