"""The partitions behind the splitter and the one-call splits, and their warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._constraints import Arguments, Sizes, Strata, codes_of
from .._distances import NeighborGraph, Rows
from .._pipeline import Options, partition, partition_again
from .._utils.arrays import chunks, fingerprint
from .._utils.messages import listed, warn
from .._utils.typing import Array


def partitions(X: Any, arguments: Arguments, options: Options) -> Iterator[Array]:
    """Yield the rows' labels for ever, each time different ones. Give each warning only once."""
    result = partition(X, arguments, options)
    row_ids = _distinct_row_ids(result.rows)
    sizes = result.constraints.sizes
    strata = result.constraints.strata
    seen: set[int] = set()
    has_leaked = has_lacked = has_repeated = False
    while True:
        labels = result.labels
        key = fingerprint(result.unit_labels)
        has_leaked = has_leaked or _warn_of_copies(row_ids, labels, sizes)
        has_lacked = has_lacked or _warn_of_untrained(strata, labels, sizes)
        if key in seen and not has_repeated:
            has_repeated = True
            _warn_of_repeat(len(seen), has_all_slack=options.slack in ("auto", 1))
        seen.add(key)
        yield labels
        result = partition_again(result, seen)


def _warn_of_untrained(strata: Strata, labels: Array, sizes: Sizes) -> bool:
    """Name the classes that some training set lacks; return whether there are any."""
    names = []
    for column in strata.class_columns:
        codes = codes_of(column)
        first = np.unique(codes, return_index=True)[1]
        # Among folds, a class is always trained on if a second fold has some of it.
        if sizes.n_held_out:
            is_trained = labels == 0
        else:
            is_trained = labels != labels[first][codes]
        lacking = first[(np.bincount(codes, is_trained) == 0) & ~column.missing[first]]
        if strata.n_columns > 1:
            prefix = f"{column.name}="
        else:
            prefix = ""
        names += [f"{prefix}{value!r}" for value in column.values[lacking].tolist()]
    if names:
        where = "The training set" if sizes.n_held_out else "The training set of some fold"
        warn(
            f"{where} has no row of the class{'es' * (len(names) > 1)} {listed(names)}, so a "
            f"model cannot learn to predict {'them' if len(names) > 1 else 'it'}. "
            "Merge or drop the classes with very few rows or groups, or collect more of them."
        )
    return bool(names)


def _warn_of_repeat(n_different: int, has_all_slack: bool) -> None:
    remedy = "Ask" if has_all_slack else 'Pass slack="auto" to free more rows, ask'
    warn(
        f"The splits repeat: after {n_different}, no new one was found, so the spread of their "
        f"scores will be too small. {remedy} for fewer splits, or loosen the constraints."
    )


def _warn_of_copies(ids: Array, labels: Array, sizes: Sizes) -> bool:
    """Warn if far more test rows than by chance have an exact copy in training; say whether."""
    n_others = np.bincount(ids)[ids] - 1
    k = len(sizes.counts)
    if sizes.n_held_out:
        is_test = (labels > 0) & (labels <= sizes.n_held_out)
        trained = np.mean(labels == 0)
        leaks = np.bincount(ids, labels == 0)[ids] > 0
    else:
        is_test = np.ones(len(labels), bool)
        trained = 1 - 1 / k
        leaks = np.bincount(np.unique(ids * k + labels) // k)[ids] > 1
    n_test = is_test.sum()
    n_leaks = (leaks & is_test).sum()
    by_chance = n_test * np.mean(1 - (1 - trained) ** n_others)
    if n_leaks <= max(n_test / 10, 2 * by_chance):
        return False
    warn(
        f"{n_leaks} of {n_test} test rows have an exact copy in the training set, where a "
        f"random split would have about {by_chance:.0f}: maximum dispersion puts copies on "
        "opposite sides. If they are duplicates, pass groups=X to keep them together."
    )
    return True


def _distinct_row_ids(rows: Rows) -> Array:
    """Number the distinct rows, by a hash. A neighbour graph does not tell which are equal."""
    if isinstance(rows.distances, NeighborGraph):
        return np.arange(rows.distances.n_samples)
    X = rows.features
    rng = np.random.default_rng(0)
    # Without features, equal rows show in their equal distances to a few others.
    if X is None:
        X = rows.distances.coordinates(rng)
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
