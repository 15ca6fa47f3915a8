"""Warn of splits whose scores would mislead."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ._arrays import chunks
from ._distances import NeighborGraph, Rows
from ._partition import Partitioning
from ._typing import Array

# Below this many rows in a part, chance alone decides how alike it is.
_MIN_ROWS = 5


class Cautions:
    """Checks the splits of one call, and gives each warning once."""

    def __init__(
        self, rows: Rows, partitioning: Partitioning, objective: str, has_groups: bool
    ) -> None:
        self._rows, self._partitioning = rows, partitioning
        self._checks_copies = not isinstance(rows.distances, NeighborGraph)
        self._checks_likeness = self._checks_copies and not has_groups and objective != "random"
        # The other objectives leave much of the energy to chance.
        self._limit = 1.0 if objective in ("representative", "diversity") else 2.0

    def check(self, labels: Array, n_held_out: int) -> None:
        """Check the folds of a k-fold, or a training set and the parts held out after it."""
        if self._checks_likeness and np.bincount(labels).min() >= _MIN_ROWS:
            self._check_likeness(labels)
        if self._checks_copies:
            self._check_copies(labels, n_held_out)

    def _check_likeness(self, labels: Array) -> None:
        if (ratio := self._partitioning.unlikeness(labels)) > self._limit:
            self._checks_likeness = False
            warnings.warn(
                f"The parts are less alike than random ones: their energy ratio is {ratio:.2g}. "
                "The close pairs, or the strata, leave too few rows free. Pass `stratify` to keep "
                "the classes' shares, or give up some dispersion with `slack`.",
                UserWarning,
                stacklevel=5,
            )

    def _check_copies(self, labels: Array, n_held_out: int) -> None:
        ids, sizes = self._row_ids, np.bincount(labels)
        n_others = np.bincount(ids)[ids] - 1
        if n_held_out:
            is_test, trained = (labels > 0) & (labels <= n_held_out), sizes[0] / len(labels)
            leaks = np.bincount(ids, labels == 0)[ids] > 0
        else:
            is_test, trained = np.ones(len(labels), bool), 1 - 1 / len(sizes)
            leaks = np.bincount(np.unique(ids * len(sizes) + labels) // len(sizes))[ids] > 1
        n_test, n_leaks = is_test.sum(), (leaks & is_test).sum()
        by_chance = n_test * np.mean(1 - (1 - trained) ** n_others)
        if n_leaks > max(n_test / 10, 2 * by_chance):
            self._checks_copies = False
            warnings.warn(
                f"{n_leaks} of {n_test} test rows have an exact copy in the training set, where a "
                f"random split would have about {by_chance:.0f}: maximum dispersion parts copies. "
                "If they are duplicates, pass groups=X to keep them together.",
                UserWarning,
                stacklevel=5,
            )

    @cached_property
    def _row_ids(self) -> Array:
        """Number the distinct rows, by a hash."""
        X: Any = self._rows.features
        rng = np.random.default_rng(0)
        # Without features, equal rows show in their equal distances to a few others.
        if X is None:
            X = self._rows.distances.coordinates(rng)
        if issparse(X):
            columns, at = np.unique(X.indices, return_inverse=True)
            terms = _mixed(X.data, rng.integers(2**63, size=len(columns), dtype=np.uint64)[at])
            hashes = np.diff(np.append(np.uint64(0), terms.cumsum())[X.indptr])
        else:
            salt = rng.integers(2**63, size=X.shape[1], dtype=np.uint64)
            hashes = np.concatenate([_mixed(part, salt).sum(axis=1) for part in chunks(X, 4096)])
        return np.unique(hashes, return_inverse=True)[1]


def _mixed(values: Array, salt: Any) -> Array:
    """Scatter floats over the 64-bit integers, differently for each salt; 0 stays 0."""
    bits = (values.astype(np.float64) + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
    bits = (bits ^ bits >> np.uint64(32)) * (salt | np.uint64(1))
    return bits ^ bits >> np.uint64(29)
