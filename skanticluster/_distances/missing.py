"""The nan_euclidean metric, for rows with missing values."""

import numpy as np

from .._arrays import tiles
from .._typing import Array
from .._warn import warn
from .base import Distances, largest_magnitude, safe_scale, undo_scale
from .geometric import Minkowski


class NanEuclidean(Distances):
    """Euclidean distance on the features that both rows have, scaled up to all features."""

    def __init__(self, X: Array, observed: Array, squared: bool) -> None:
        self._X = np.where(observed, X, np.nan).astype(np.float64, copy=False)
        self.squared, self._scale = squared, safe_scale(self._X[observed], squared, headroom=480)
        self._X /= self._scale
        self.n_samples, self.nbytes = len(X), self._X.nbytes
        self.pair_cost = 6 + 2 * X.shape[1]
        _warn_of_disjoint_rows(observed)

    def block(self, rows: Array, cols: Array) -> Array:
        left, right = self._X[rows], self._X[cols]
        # Summed from differences: scikit-learn's products lose digits far from the origin.
        squares = np.zeros((len(rows), len(cols)))
        for a, b in zip(left.T, right.T, strict=True):
            term = np.subtract.outer(a, b)
            squares += np.fmax(np.square(term, out=term), 0, out=term)
        n_shared = np.isfinite(left).astype(np.float64) @ np.isfinite(right).T
        squares = squares / np.maximum(n_shared, 1) * left.shape[1]
        squares[n_shared == 0] = np.inf
        block = squares if self.squared else np.sqrt(squares, out=squares)
        return undo_scale(block, self._scale, self.squared)

    @property
    def features(self) -> Array:
        """The rows, with NaN for whatever counts as missing."""
        return self._X

    def for_energy(self) -> Distances:
        """Put the column's mean in each gap, and add a column for where the gaps are.

        Under nan_euclidean itself, the energy is lowest when the rows are sorted by what they lack.
        """
        gaps = np.isnan(self._X)
        n_known = np.maximum(len(gaps) - gaps.sum(axis=0), 1)
        filled = np.where(gaps, 0, self._X - np.nansum(self._X, axis=0) / n_known)
        filled /= largest_magnitude(filled) or 1.0
        # Lacking a value sets a row as far apart as two known values typically are.
        spread = np.sqrt(2 * np.square(filled).sum(axis=0) / n_known)
        marks = gaps * np.where(spread > 0, spread, spread.max() or 1.0)
        return Minkowski(np.hstack([filled, marks[:, gaps.any(axis=0)]]), squared=self.squared)


def _warn_of_disjoint_rows(observed: Array) -> None:
    n_observed = observed.sum(axis=1)
    suspects = np.flatnonzero(n_observed + n_observed.min() <= observed.shape[1])
    _, first = np.unique(np.packbits(observed[suspects], axis=1), axis=0, return_index=True)
    # One row for each pattern of missing values, and a second in case all rows are empty.
    suspects = np.union1d(suspects[first], suspects[:2])
    for rows, cols in tiles(suspects, suspects, 1024):
        shared = observed[rows].astype(np.float32) @ observed[cols].astype(np.float32).T
        i, j = np.nonzero((shared == 0) & (rows[:, None] < cols))
        if len(i):
            warn(
                f"Rows {rows[i[0]]} and {cols[j[0]]} have no observed feature in common, so "
                "their nan_euclidean distance is unknown. Such pairs constrain nothing; "
                "impute the missing values to have them count."
            )
            return
