"""Give the samples of one plate their wells."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from .._balance import kplus_columns
from .._constraints import Arguments, read_strata
from .._pipeline import check_options, partition
from .._tables import dense_features, warn_of_reordered
from .._utils.messages import recorded_warnings
from .._utils.typing import Array, Seed
from .._utils.validation import generator
from .plate import Plate, read_wells

# The orders of the plate's rows and columns from which the most even edge is chosen.
_N_ORDERS = 512


def assign_wells(
    X: Any,
    wells: str = "A01:H12",
    *,
    stratify: ArrayLike | None = None,
    transformer: Any = "auto",
    random_state: Seed = 0,
) -> Array:
    """Place the samples of one plate so that its rows are alike, and so are its columns.

    The count of each class differs by at most one between the plate's rows, and between its
    columns. Means and variances are matched as under the "kplus" objective. The wells along the
    edge of the rectangle come as near to their share of each class as we can bring them. If
    there are fewer samples than wells, the empty ones are spread evenly too.

    Parameters
    ----------
    X : data frame or array-like of shape (n_samples, n_features)
        What is known of the samples, with at least one and at most as many rows as `wells`.
    wells : str, default="A01:H12"
        Two opposite corners of the rectangle to use, of up to 1,536 wells. "A01:H11" keeps the last
        column free, and "B02:G11" the rim. After Z, the rows go on with AA.
    stratify : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
        The classes to share out. With several columns, the guarantee is for their combinations.
    transformer : "auto", scikit-learn transformer or None, default="auto"
        Cloned and fitted on X to get the features. "auto" takes a raw table.
    random_state : int, RandomState instance or None, default=0
        Seeds the choice among equally good layouts.

    Returns
    -------
    names : ndarray of str, shape (n_samples,)
        Each sample's well, such as "B07".

    Examples
    --------
    >>> from skanticluster import assign_wells
    >>> sorted(assign_wells([[1], [2], [3], [4]], "B02:C03").tolist())
    ['B02', 'B03', 'C02', 'C03']
    """
    plate = read_wells(wells)
    warn_of_reordered(X, {"stratify": stratify})
    features, scales = dense_features(X, transformer)
    n_samples = len(features)
    rng = generator(random_state)
    if n_samples > plate.n_wells:
        raise ValueError(
            f"There are {n_samples} samples, and wells={wells!r} has only {plate.n_wells}. Pass "
            f"more wells, or first split the samples into plates with max_size={plate.n_wells}."
        )
    moments = kplus_columns(features, scales)
    strata = read_strata(stratify, n_samples, False)
    if strata.classes is None:
        classes = np.zeros(n_samples, int)
    else:
        classes = strata.classes
    codes = np.column_stack([classes, *(strata.levels if strata.n_columns > 1 else ())])
    shape = min(len(plate.rows), n_samples), min(len(plate.columns), n_samples)
    rows, columns = _two_way_partition(moments, codes, shape, rng)
    rows, columns = _with_even_edge(rows, columns, plate, moments, codes, rng)
    return np.array([plate.name(row, column) for row, column in zip(rows, columns, strict=True)])


def _two_way_partition(
    moments: Array, codes: Array, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Partition the samples into columns, and then into rows that part each column's samples.

    The empty wells take part as a class of average samples, so that all rows have one size.
    """
    n_samples = len(codes)
    n_empty = shape[0] * shape[1] - len(codes)
    X = np.pad(moments, [(0, n_empty), (0, 1)])
    codes = np.pad(codes + 1, [(0, n_empty), (0, 0)])
    options = check_options(
        transformer=None,
        metric="euclidean",
        metric_params=None,
        objective="variance",
        slack=1,
        effort=1,
        n_jobs=None,
        random_state=int(rng.integers(2**31)),
        verbose=0,
        may_match_classes=True,
    )
    # As text, so that they are classes however many they are.
    given = Arguments(n_clusters=shape[1], stratify=codes.astype(str))
    # Whether these made-up rows are lopsided says nothing of the plate.
    with recorded_warnings(silent=True):
        columns = partition(X, given, options).labels
        start = _balanced_edge_coloring(columns, codes[:, 0], shape[0], rng)
        given = replace(given, n_clusters=shape[0], cannot_link=columns, start=start)
        rows = partition(X, given, options).labels
    return rows[:n_samples], columns[:n_samples]


def _balanced_edge_coloring(
    columns: Array, classes: Array, n_rows: int, rng: np.random.Generator
) -> Array:
    """Give each row one sample of every column, and the floor or ceiling of its share of a class.

    A sample is an edge between its column and its class, and a row a colour. Such a colouring
    always exists (de Werra, 1971), though on a large plate the general search may not find one.
    Each row in turn is one linear assignment of the columns to places for the classes.
    """
    rows = np.full(len(columns), -1)
    for row in range(n_rows):
        left = rng.permutation(np.flatnonzero(rows < 0))
        sample_of = np.full((columns.max() + 1, classes.max() + 1), -1)
        sample_of[columns[left], classes[left]] = left
        n_needed, rest = np.divmod(np.bincount(classes[left]), n_rows - row)
        places = np.append(np.repeat(np.arange(len(rest)), n_needed), np.flatnonzero(rest))
        # No luck in the other costs makes up for a needed place that stays empty.
        costs = rng.random((len(sample_of), len(places))) / len(sample_of)
        costs[:, : n_needed.sum()] -= 1
        costs[sample_of[:, places] < 0] = np.inf
        chosen, at = linear_sum_assignment(costs)
        rows[sample_of[chosen, places[at]]] = row
    return rows


def _with_even_edge(
    rows: Array,
    columns: Array,
    plate: Plate,
    moments: Array,
    codes: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Reorder whole rows and columns, so that the samples on the edge are like the others."""
    places = []
    is_edge = np.zeros((_N_ORDERS, len(rows)), bool)
    for labels, size in ((rows, len(plate.rows)), (columns, len(plate.columns))):
        orders = rng.permuted(np.tile(np.arange(size), (_N_ORDERS, 1)), axis=1)
        places.append(orders[:, labels])
        is_edge |= np.isin(places[-1], [0, size - 1])
    share = 1 - max(len(plate.rows) - 2, 0) * max(len(plate.columns) - 2, 0) / plate.n_wells
    members = np.hstack([column[:, None] == np.unique(column) for column in codes.T])
    # Each class's miss of its share counts as in a chi-squared statistic, and before the moments.
    misses = (is_edge - share) @ members
    of_classes = (misses**2 / members.sum(axis=0)).sum(axis=1).round(9)
    best = np.lexsort((np.square(is_edge @ moments).sum(axis=1), of_classes))[0]
    return places[0][best], places[1][best]
