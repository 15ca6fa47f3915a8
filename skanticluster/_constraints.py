"""Check the caller's sizes, strata, groups and links, and put them in the solver's terms."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from ._distances import LINK, NO_EDGES, Edges, is_missing
from ._solver import apportion
from ._typing import Array


class Sizes(NamedTuple):
    """Rows per anticluster, and the shares they were rounded from unless given as counts."""

    counts: Array
    shares: Array | None


class Constraints(NamedTuple):
    """What a partition must satisfy. Classes and groups are numbered from 0."""

    sizes: Sizes
    classes: Array | None
    groups: Array | None
    links: Edges


def check_constraints(
    sizes: Sizes, stratify: Any = None, groups: Any = None, cannot_link: Any = None
) -> Constraints:
    n_samples, n_clusters = int(sizes.counts.sum()), len(sizes.counts)
    classes = None if stratify is None else check_strata(stratify, n_samples)
    codes = None if groups is None else encode(groups, n_samples, "groups")
    if codes is not None and codes.max() + 1 < n_clusters:
        raise ValueError(
            f"There are fewer groups ({codes.max() + 1}) than the {n_clusters} folds or "
            "anticlusters, so one would be empty. Ask for fewer, or use finer groups."
        )
    links = NO_EDGES if cannot_link is None else _check_links(cannot_link, n_samples, codes)
    # A single class, or a group per row, constrains nothing.
    return Constraints(
        sizes,
        None if classes is None or not classes.any() else classes,
        None if codes is None or codes.max() + 1 == n_samples else codes,
        links,
    )


def check_sizes(sizes: Any, n_clusters: int, n_samples: int) -> Sizes:
    """Resolve `sizes`: None, counts that sum to n, or fractions that sum to 1."""
    if n_clusters > n_samples:
        raise ValueError(
            f"Cannot make {n_clusters} anticlusters or folds from n_samples={n_samples}: each "
            "needs a row. Ask for fewer, or pass more rows."
        )
    values = np.full(n_clusters, 1 / n_clusters) if sizes is None else np.asarray(sizes)
    advice = f"Pass {n_clusters} counts that sum to {n_samples}, or fractions that sum to 1."
    if values.shape != (n_clusters,) or values.dtype.kind not in "iuf":
        raise ValueError(
            f"sizes must hold one number for each of the n_clusters={n_clusters} anticlusters; "
            f"got {sizes!r}. {advice}"
        )
    if not (values > 0).all():
        raise ValueError(f"sizes must be positive; got {sizes!r}. {advice}")
    if values.sum() == n_samples and (values == np.rint(values)).all():
        return Sizes(values.astype(np.int64), None)
    if values.dtype.kind != "f" or abs(values.sum() - 1) > 1e-6:
        raise ValueError(
            f"sizes={sizes!r} sum to {values.sum():g}, but there are {n_samples} rows. {advice}"
        )
    shares = values.astype(np.float64) / values.sum(dtype=np.float64)
    counts = apportion(n_samples, shares)
    if not counts.all():
        raise ValueError(
            f"sizes={sizes!r} leave anticluster {counts.argmin()} empty with "
            f"n_samples={n_samples}. Raise its fraction, or pass counts."
        )
    return Sizes(counts, shares)


def check_test_size(test_size: Any, n_samples: int) -> Sizes:
    """Resolve a hold-out's sizes, train first, rounding as `ShuffleSplit` does."""
    is_count = isinstance(test_size, Integral) and not isinstance(test_size, bool)
    is_fraction = isinstance(test_size, Real) and 0 < float(test_size) < 1
    n_test = test_size if is_count else int(np.ceil(test_size * n_samples)) if is_fraction else 0
    if not 0 < n_test < n_samples:
        raise ValueError(
            f"test_size={test_size!r} is impossible with n_samples={n_samples}. Pass a fraction "
            "between 0 and 1, or a count, that leaves rows for both the train and the test set."
        )
    counts = np.array([n_samples - n_test, n_test], np.int64)
    return Sizes(counts, None if is_count else counts / n_samples)


def check_strata(labels: Any, n_samples: int) -> Array:
    """Number the classes, refusing what is plainly a measurement."""
    classes = encode(labels, n_samples, "stratify")
    n_classes = classes.max() + 1
    if np.asarray(labels).dtype.kind == "f" and n_classes > max(20, n_samples / 5):
        raise continuous_strata(f"its {n_samples} floats take {n_classes} distinct values")
    return classes


def continuous_strata(evidence: str) -> ValueError:
    return ValueError(
        f"Cannot stratify on a continuous target: {evidence}. Bin it first, for example with "
        "pandas.qcut or KBinsDiscretizer; or, if these are classes, pass integers or strings."
    )


def encode(labels: Any, n_samples: int, name: str) -> Array:
    """Number labels in order of first appearance. Several columns mean their combinations."""
    values = labels.toarray() if issparse(labels) else np.asarray(labels)
    if values.dtype.kind in "US" and not isinstance(labels, np.ndarray):
        values = np.asarray(labels, dtype=object)  # or NaN would become the text "nan"
    if values.ndim not in (1, 2) or len(values) != n_samples or not values.size:
        raise ValueError(
            f"{name} has shape {values.shape}, but there are {n_samples} rows. "
            "Pass an array with one entry per row, of the same length as X."
        )
    columns = [_encode_column(column, name) for column in np.atleast_2d(values.T)]
    codes = columns[0]
    for column in columns[1:]:
        codes = _encode_column(codes * n_samples + column, name)
    return codes


def _encode_column(column: Array, name: str) -> Array:
    if column.dtype.kind == "O":
        numbers: dict[Any, int] = {}
        codes = np.array([numbers.setdefault(value, len(numbers)) for value in column.tolist()])
        missing = np.array([is_missing(value) for value in numbers])[codes]
    else:
        distinct, codes = np.unique(column, return_inverse=True)
        first = np.full(len(distinct), len(column))
        np.minimum.at(first, codes, np.arange(len(column)))
        codes, missing = np.argsort(np.argsort(first))[codes], column != column
    if missing.any():
        raise ValueError(
            f"{name} has a missing value at row {missing.argmax()}. Give every row a value, "
            "or drop the rows without one."
        )
    return codes.astype(np.int64, copy=False)


def _check_links(cannot_link: Any, n_samples: int, groups: Array | None) -> Edges:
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
