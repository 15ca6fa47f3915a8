"""Small helpers for arrays of rows and labels."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from .typing import Array

# Up to this many rows or units, a table of all their pairs is cheap: 32 MB.
SMALL_TABLE = 2048
# How many entries a temporary array may have: 8 MB, which hides NumPy's overhead.
_BATCH_ENTRIES = 2**20
# Up to this size, a dense product is done before SciPy has set up a sparse one.
_MAX_DENSE_INDICATOR = 2**14
_SLICE_ENTRIES = 2**22


def chunks(rows: Array, size: int) -> list[Array]:
    """Cut an array into consecutive views of at most `size` entries."""
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def batches(rows: Array, entries_each: int) -> list[Array]:
    """Cut an array into chunks for work that needs so many temporary entries for each row."""
    return chunks(rows, _BATCH_ENTRIES // max(entries_each, 1) + 1)


def tiles(rows: Array, cols: Array, size: int) -> Iterator[tuple[Array, Array]]:
    """Cover `rows` by `cols` with square tiles; one triangle only if `rows is cols`.

    The two sides of a diagonal tile are again one object.
    """
    row_chunks = chunks(rows, size)
    if rows is cols:
        col_chunks = row_chunks
    else:
        col_chunks = chunks(cols, size)
    for index, tile_rows in enumerate(row_chunks):
        for tile_cols in col_chunks[index if rows is cols else 0 :]:
            yield tile_rows, tile_cols


def dense_array(X: Any) -> Array:
    return X.toarray() if issparse(X) else X


def constant(value: int, size: int) -> Array:
    """Return a read-only array of one value, which takes no memory."""
    return np.broadcast_to(np.int64(value), size)


def rows_by_label(labels: Array) -> list[Array]:
    """Return the ascending positions of each label from 0 on."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def placed_totals(labels: Array, k: int, weights: Array | None = None) -> Array:
    """Count the entries of each of k labels, or add up their weights. -1 means not placed."""
    return np.bincount(labels + 1, weights, k + 1)[1:]


def rank_in_run(ascending: Array) -> Array:
    """Count, for each entry of a sorted array, the equal ones before it."""
    return np.arange(len(ascending)) - np.searchsorted(ascending, ascending)


def sums_by(codes: Array, columns: Any, n_codes: int) -> Any:
    """Add up the rows of each code, in float64."""
    if not issparse(columns) and len(codes) * n_codes <= _MAX_DENSE_INDICATOR:
        return (codes == np.arange(n_codes)[:, None]) @ columns.astype(np.float64)
    at = (np.ones(len(codes)), codes, np.arange(len(codes) + 1))
    indicator = csr_array(at, (len(codes), n_codes))
    # In slices, because the product makes a float64 copy of its dense side.
    if issparse(columns):
        step = len(codes)
    else:
        step = _SLICE_ENTRIES // max(columns.shape[1], 1) + 1
    parts = (slice(start, start + step) for start in range(0, len(codes), step))
    return sum(indicator[part].T @ columns[part] for part in parts)


def squared_distances(points: Array, out: Array | None = None) -> Array:
    """Return those within each stack of points, as a product of [x, |x|², 1] and [-2y, 1, |y|²]."""
    norms = np.einsum("bij,bij->bi", points, points)[:, :, None]
    ones = np.ones_like(norms)
    left, right = (
        np.concatenate(parts, axis=2)
        for parts in ([points, norms, ones], [-2 * points, ones, norms])
    )
    squares = np.matmul(left, right.transpose(0, 2, 1), out=out)
    np.einsum("bii->bi", squares)[:] = 0
    return squares


def difference_products(x: Array, y: Array, u: Array, v: Array) -> Array:
    """Return (x[i] - y[j]) · (u[i] - v[j]) for all i and j, in each stack of vectors."""
    left = np.concatenate([x, u], axis=-1)
    right = np.concatenate([v, y], axis=-1)
    products = -(left @ right.swapaxes(-1, -2))
    products += np.einsum("...ic,...ic->...i", x, u)[..., None]
    products += np.einsum("...jc,...jc->...j", y, v)[..., None, :]
    return products


def largest_magnitude(values: Array) -> float:
    """Return the largest absolute value, without the copy that `np.abs` would make."""
    return max(float(values.max(initial=0)), -float(values.min(initial=0)))


def centred(X: Array) -> Array:
    """Subtract each column's mean, without the rounding error of a mean far from 0."""
    shifted = np.subtract(X, X[0], dtype=np.float64)
    shifted -= shifted.mean(axis=0)
    return shifted


def fingerprint(labels: Array) -> int:
    """Hash a partition, whatever its anticlusters are called."""
    return zlib.crc32(np.unique(labels, return_index=True)[1][labels].tobytes())


def apportion(total: int, shares: Array) -> Array:
    """Split `total` in proportion to `shares`, by largest remainder, the first ones first."""
    if not shares.any():
        shares = np.ones(len(shares))
    exact = np.round(total * (shares / shares.sum()), 6)
    counts = exact.astype(np.int64)
    counts[np.argsort(np.round(counts - exact, 6), kind="stable")[: total - counts.sum()]] += 1
    return counts
