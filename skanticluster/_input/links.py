"""Read `cannot_link`: pairs of rows that must be apart. Each becomes an edge, called a link."""

from typing import Any

import numpy as np

from .._tables import shape_of
from .._utils.errors import InputError
from .._utils.graphs import LINK, NO_EDGES, Edges
from .._utils.messages import name_rows, warn
from .._utils.typing import Array
from .._utils.units import Units
from .ids import codes_of, is_nested_list, lists_overlap, read_columns

_NO_PAIRS = np.empty((0, 2), np.int64)
_ADVICE = "Pass pairs of integer row positions, such as [(0, 5), (2, 7)], or one id for each row."


def read_cannot_link(cannot_link: Any, n_samples: int, n_clusters: int) -> Array:
    """Return pairs of row positions, whether the caller gave those or one id for each row."""
    if _is_id_column(cannot_link):
        return _pairs_of_ids(cannot_link, n_samples, n_clusters)
    pairs = _read_pairs(cannot_link)
    if len(pairs) == n_samples and is_nested_list(cannot_link):
        warn(
            "cannot_link has as many lists as X has rows. They are read as pairs of row positions, "
            "not as two ids for each row. To silence this, pass tuples or an array."
        )
    return pairs


def are_pairs(cannot_link: Any) -> bool:
    return not _is_id_column(cannot_link) and len(_read_pairs(cannot_link)) > 0


def links_between(pairs: Array, units: Units) -> Edges:
    """Return the links between units, for pairs of rows."""
    n_samples = len(units.of_row)
    if not len(pairs):
        return NO_EDGES
    outside = ((pairs < 0) | (pairs >= n_samples)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"The cannot_link pair {tuple(pairs[outside][0].tolist())} is out of range. "
            f"Use row positions from 0 to {n_samples - 1}, not index labels."
        )
    ends = units.of_row[pairs]
    if (together := ends[:, 0] == ends[:, 1]).any():
        first, second = pairs[together][0]
        why = "a row cannot be apart from itself" if first == second else "they are in one group"
        raise InputError(
            f"The constraints are infeasible: cannot_link separates rows {first} and {second}, "
            f"but {why}. Drop this pair, or change an id.",
            "link in a group",
            rows=[first, second],
        )
    return Edges.between(pairs[:, 0], pairs[:, 1], np.full(len(pairs), LINK), units.groups).sorted()


def _is_id_column(cannot_link: Any) -> bool:
    """Tell one id per row from pairs of positions."""
    shape = shape_of(cannot_link)
    if len(shape) != 1 or not shape[0]:
        return shape[1:] == (1,) and shape[0] > 0
    first = next(iter(cannot_link))
    return isinstance(first, str | bytes) or not np.iterable(first)


def _pairs_of_ids(ids: Any, n_samples: int, k: int) -> Array:
    """Return all pairs of rows that have the same id."""
    if (n_ids := shape_of(ids)[0]) != n_samples:
        raise ValueError(f"cannot_link holds {n_ids} values for {n_samples} rows. {_ADVICE}")
    [column] = read_columns(ids, n_samples, "cannot_link")
    if lists_overlap(column):
        raise ValueError(f"cannot_link holds several ids for a row. {_ADVICE}")
    codes = codes_of(column)
    rows = np.flatnonzero(~column.missing)
    counts = np.bincount(codes[rows], minlength=1)
    if counts.max() > k:
        crowded = rows[codes[rows] == counts.argmax()]
        [value] = column.values[crowded[:1]].tolist()
        raise InputError(
            f"The constraints are infeasible: the cannot_link id {value!r} has {len(crowded)} "
            f"{name_rows(crowded)}, and there are only {k} anticlusters to separate them. Ask for "
            "more, or give the surplus rows another id or none.",
            "crowded id",
            name=column.name,
            value=value,
            rows=crowded,
            n_parts=k,
        )
    rows = rows[np.argsort(codes[rows], kind="stable")]
    apart = (np.c_[rows[:-step], rows[step:]] for step in range(1, counts.max()))
    same = (pairs[codes[pairs[:, 0]] == codes[pairs[:, 1]]] for pairs in apart)
    return np.vstack([_NO_PAIRS, *same])


def _read_pairs(cannot_link: Any) -> Array:
    if cannot_link is None:
        return _NO_PAIRS
    try:
        is_array = hasattr(cannot_link, "shape")
        pairs = np.asarray(cannot_link if is_array else [tuple(pair) for pair in cannot_link])
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"cannot_link is not a list of pairs, and it takes no lists of ids. {_ADVICE}"
        ) from error
    if not pairs.size:
        return _NO_PAIRS
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise ValueError(f"cannot_link has shape {pairs.shape} and type {pairs.dtype}. {_ADVICE}")
    return pairs
