"""Small helpers for arrays of rows and labels."""

import zlib
from collections.abc import Iterator

import numpy as np

from ._typing import Array

# How many entries a temporary array may have: 8 MB, which hides NumPy's overhead.
_BATCH_ENTRIES = 2**20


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
    col_chunks = row_chunks if rows is cols else chunks(cols, size)
    for index, tile_rows in enumerate(row_chunks):
        for tile_cols in col_chunks[index if rows is cols else 0 :]:
            yield tile_rows, tile_cols


def rows_by_label(labels: Array) -> list[Array]:
    """Return the ascending positions of each label from 0 on."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def fingerprint(labels: Array) -> int:
    """Hash a partition, whatever its anticlusters are called."""
    return zlib.crc32(np.unique(labels, return_index=True)[1][labels].tobytes())
