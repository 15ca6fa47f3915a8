"""Cut points into compact cells of given sizes, which a k-d tree of SciPy's cannot."""

from collections import defaultdict

import numpy as np

from .typing import Array


def bisect(points: Array, units: Array, n_cells: int, period: int) -> list[Array]:
    """Halve the units along their widest axis, again and again, as a k-d tree does.

    The cuts fall on multiples of `period`. Nodes of one size are cut together.
    """
    cells: dict[int, Array] = {}
    level = {(len(units), n_cells): [(np.zeros(1, np.int64), units[None])]}
    while level:
        below = defaultdict(list)
        for (size, count), parts in level.items():
            numbers, nodes = (np.concatenate(part) for part in zip(*parts, strict=True))
            if count == 1:
                cells.update(zip(numbers.tolist(), nodes, strict=True))
                continue
            sample = points.take(nodes.T[:: size // 16 + 1], axis=0)
            axis = np.abs(sample - sample.mean(axis=0)).sum(axis=0).argmax(axis=1)
            key = points.take(nodes * points.shape[1] + axis[:, None])
            half = count // 2
            cut = period * round(size * half / count / period)
            low = lowest(key, cut)
            below[cut, half].append((numbers, nodes[low].reshape(-1, cut)))
            below[size - cut, count - half].append(
                (numbers + half, nodes[~low].reshape(-1, size - cut))
            )
        level = below
    return [cells[number] for number in range(n_cells)]


def lowest(keys: Array, count: int) -> Array:
    """Mask the `count` lowest keys of each row, the first ones among ties.

    `argpartition` would leave ties and order to the processor's instruction set.
    """
    pivot = np.partition(keys, count, axis=1)[:, count, None]
    low = keys < pivot
    lacking = count - np.count_nonzero(low, axis=1)
    if lacking.any():
        tied = keys == pivot
        low |= tied & (tied.cumsum(axis=1) <= lacking[:, None])
    return low
