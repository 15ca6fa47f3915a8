"""Metrics on sparse rows, which are never made dense."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.metrics.pairwise import manhattan_distances
from sklearn.preprocessing import normalize

from .._utils.arrays import chunks
from .._utils.typing import Array
from .base import Distances, safe_scale, undo_scale


def used_columns(X: Any) -> csr_array:
    """Copy a CSR matrix without its empty columns, which would cost memory in every product."""
    used, columns = np.unique(X.indices, return_inverse=True)
    shape = X.shape[0], max(len(used), 1)
    X = csr_array((X.data.astype(np.float64), columns, X.indptr.copy()), shape)
    X.sum_duplicates()
    X.eliminate_zeros()
    return X


class _SparseRows(Distances):
    tile_size = 512
    has_negative_type = True

    def __init__(self, X: Any) -> None:
        self._X = used_columns(X)
        self.n_samples = X.shape[0]
        self.nbytes = self._X.data.nbytes + self._X.indices.nbytes
        self.pair_cost = 10 + X.nnz / X.shape[0]


class SparseEuclidean(_SparseRows):
    """Euclidean distances from sparse products, and from differences where those cancel."""

    def __init__(self, X: Any, squared: bool = False) -> None:
        super().__init__(X)
        self.squared = squared
        self._scale = safe_scale(self._X.data, squared, headroom=480)
        self._X.data /= self._scale
        self._norms = _squared_norms(self._X)

    def block(self, rows: Array, cols: Array) -> Array:
        magnitude = np.add.outer(self._norms[rows], self._norms[cols])
        squares = ((-2 * self._X[rows]) @ self._X[cols].T).toarray()
        squares += magnitude
        # Where the subtraction lost more than six bits, start again from the differences.
        for part in chunks(np.flatnonzero(squares < magnitude / 64), 4096):
            i, j = np.divmod(part, len(cols))
            squares[i, j] = _squared_norms(self._X[rows[i]] - self._X[cols[j]])
        if self.squared:
            block = squares
        else:
            block = np.sqrt(squares, out=squares)
        return undo_scale(block, self._scale, self.squared)


class SparseCosine(SparseEuclidean):
    """Half the squared distance between unit rows; a zero row is at 1 from every row."""

    def __init__(self, X: Any) -> None:
        _SparseRows.__init__(self, X)
        self._X = normalize(normalize(self._X, "max", copy=False), copy=False)
        self.squared = True
        self._norms = np.ones(self.n_samples)
        self._scale = 1.0

    def block(self, rows: Array, cols: Array) -> Array:
        return super().block(rows, cols) / 2


class SparseManhattan(_SparseRows):
    def block(self, rows: Array, cols: Array) -> Array:
        left, right = self._X[rows], self._X[cols]
        for part in (left, right):
            # scikit-learn's kernel takes 32-bit indices only.
            part.indices = part.indices.astype(np.int32)
            part.indptr = part.indptr.astype(np.int32)
        return manhattan_distances(left, right)


def _squared_norms(X: csr_array) -> Array:
    return X.multiply(X).sum(axis=1)
