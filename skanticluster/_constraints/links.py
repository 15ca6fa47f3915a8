"""Pairs of rows that must be apart."""

from typing import Any

import numpy as np

from .._graphs import LINK, NO_EDGES, Edges
from .._typing import Array


def check_links(cannot_link: Any, n_samples: int, groups: Array | None) -> Edges:
    advice = "Pass pairs of integer row positions, such as [(0, 5), (2, 7)]."
    try:
        is_array = hasattr(cannot_link, "shape")
        pairs = np.asarray(cannot_link if is_array else [tuple(pair) for pair in cannot_link])
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot_link is not a list of pairs. {advice}") from error
    if not pairs.size:
        return NO_EDGES
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise ValueError(f"cannot_link has shape {pairs.shape} and type {pairs.dtype}. {advice}")
    outside = ((pairs < 0) | (pairs >= n_samples)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"The cannot_link pair {tuple(pairs[outside][0].tolist())} is out of range. "
            f"Use row positions from 0 to {n_samples - 1}, not index labels."
        )
    units = pairs if groups is None else groups[pairs]
    if (together := units[:, 0] == units[:, 1]).any():
        first, second = pairs[together][0]
        why = "a row cannot be apart from itself" if first == second else "they are in one group"
        raise ValueError(
            f"The constraints are infeasible: cannot_link parts rows {first} and {second}, "
            f"but {why}. Drop this pair."
        )
    return Edges.between(pairs[:, 0], pairs[:, 1], np.full(len(pairs), LINK), groups).sorted()
