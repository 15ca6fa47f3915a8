"""Find the rows that are equal, in linear time."""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._utils.arrays import chunks
from .._utils.typing import Array
from .._utils.units import Units

# In smaller groups, repeats cost a scan less than it takes to find them.
_MIN_GROUP_ROWS = 32


def equal_row_ids(X: Any) -> Array:
    """Number the distinct rows of an array or a CSR matrix of numbers, by a hash."""
    rng = np.random.default_rng(0)
    if issparse(X):
        columns, at = np.unique(X.indices, return_inverse=True)
        terms = _mixed(X.data, rng.integers(2**63, size=len(columns), dtype=np.uint64)[at])
        hashes = np.diff(np.append(np.uint64(0), terms.cumsum())[X.indptr])
    else:
        salt = rng.integers(2**63, size=X.shape[1], dtype=np.uint64)
        parts = chunks(X, 2**15 // X.shape[1] + 1)
        hashes = np.concatenate([_mixed(part, salt).sum(axis=1) for part in parts])
    return np.unique(hashes, return_inverse=True)[1]


def repeats_in_groups(X: Any, units: Units) -> Array | None:
    """Mask the rows of dense features that equal an earlier one of their group, if that pays."""
    if X is None or issparse(X) or not units.has_groups or units.n_rows.max() < _MIN_GROUP_ROWS:
        return None
    keys = equal_row_ids(X) * units.n_units + units.of_row
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    rows = np.flatnonzero(first[inverse] != np.arange(len(X)))
    is_repeat = np.zeros(len(X), bool)
    is_repeat[rows] = (X[rows] == X[first[inverse[rows]]]).all(axis=1)
    return is_repeat


def _mixed(values: Array, salt: Any) -> Array:
    """Scatter floats over the 64-bit integers, differently for each salt; 0 stays 0."""
    bits = (values.astype(np.float64) + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
    bits = (bits ^ bits >> np.uint64(32)) * (salt | np.uint64(1))
    return bits ^ bits >> np.uint64(29)
