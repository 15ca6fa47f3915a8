"""Errors name the cause and the remedy."""

import pickle

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import dataset
from scipy import sparse
from scipy.spatial.distance import squareform
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder

from skanticluster import (
    DispersionSplit,
    MaxDispersionPartitioner,
    TableEncoder,
    balance_table,
    connected_groups,
    dispersion_score,
    draw_arms,
    energy_ratio,
    moment_ratio,
    train_test_split,
)

X = np.random.default_rng(0).random((6, 3))
D = oracles.matrix(np.random.default_rng(0).random((600, 3)))


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_clusters": 7}, "7 anticlusters or folds from n_samples=6"),
        ({"n_clusters": 0}, "n_clusters must be an integer of at least 1"),
        ({"sizes": [3, 3]}, "one number for each of the n_clusters=3"),
        ({"sizes": 4}, "For another number of parts, set n_clusters on MaxDispersionPartitioner"),
        ({"sizes": [2, 2, 3]}, "sum to 7, but there are 6 rows"),
        ({"sizes": [0.2, 0.2, 0.2]}, "fractions that sum to 1"),
        ({"n_clusters": 2, "sizes": [1, 2]}, r"last size of 3, which takes the rest.*\[1, 2, 3\]"),
        ({"sizes": [1, 2]}, "last size of 3, which takes the rest.*n_clusters=3"),
        ({"n_clusters": 2, "sizes": [0.2, 0.1]}, "last size of 0.7, which takes the rest"),
        ({"sizes": [0, 3, 3]}, "must be positive"),
        ({"sizes": [np.nan, 3, 3]}, "must be positive"),
        ({"sizes": [0.98, 0.01, 0.01]}, "leave anticluster 1 empty"),
        ({"sizes": "abc"}, "one number for each"),
        ({"effort": -1}, "effort must be"),
        ({"tie_break": "best"}, "tie_break must be one of"),
        ({"slack": 1.5}, "slack must be a number from 0 to 1"),
        ({"slack": np.nan}, "slack must be a number from 0 to 1"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"metric": "euclid"}, "Unknown metric 'euclid'"),
        ({"metric": "haversine"}, "needs 2 columns"),
        ({"metric_params": [1]}, "must be a dict"),
        ({"metric_params": {"p": 3}}, "cannot be computed with metric_params"),
        ({"metric": "minkowski", "metric_params": {"p": 0}}, "p must be a positive"),
        ({"metric": "seuclidean", "metric_params": {"v": 1}}, r"does not take .*\['v'\]"),
        ({"metric": "seuclidean", "metric_params": {"V": [1, 0, 1]}}, "not for column 1"),
        ({"metric": "mahalanobis", "metric_params": {"VI": -np.eye(3)}}, "semi-definite"),
        ({"metric": "mahalanobis", "metric_params": {"VI": np.eye(2)}}, r"shape \(3, 3\)"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        MaxDispersionPartitioner(**params).fit(X)


@pytest.mark.parametrize(
    ("data", "metric", "message"),
    [
        (changed(X, (4, 1), np.nan), "euclidean", "NaN at row 4, column 1.*nan_euclidean"),
        (changed(X, (2, 0), np.inf), "nan_euclidean", "infinity at row 2, column 0"),
        (sparse.csc_array(changed(X, (4, 1), np.nan)), "cosine", "NaN at row 4, column 1"),
        (np.ma.masked_equal(changed(X, (3, 2), 9), 9), "l1", "NaN at row 3, column 2"),
        (pd.DataFrame({"a": [1, 2, 3], "b": pd.array([1, None, 2])}), "dice", "row 1, column 'b'"),
        (pd.DataFrame({"a": [1, 2], "zip": ["01", "02"]}), "dice", "column 'zip'.*drop"),
        (pd.DataFrame({"a": [1, 2], "at": pd.to_datetime([0, 1])}), "dice", "dates in column 'at'"),
        (pl.DataFrame({"a": ["x", "y"], "b": [1, 2], "c": ["u", "v"]}), "dice", "columns 'a', 'c'"),
        ([[1, "a"], [2, "b"]], "euclidean", "text or dates in column 1"),
        (changed(X, 3, 0.5), "correlation", "rows 0 and 3 is undefined: row 3 is constant"),
        (changed(X > 0, [1, 4], 0), "dice", "rows 1 and 4 is undefined: both rows are all zero"),
        (changed(X, 5, -X[2]), "braycurtis", "rows 2 and 5 is undefined"),
        (X, lambda a, b: np.nan, "rows 0 and 1 is undefined: the metric returned nan"),
        (X, lambda a, b: -1, "the metric returned -1"),
        (sparse.csr_array(X), "chebyshev", "does not take sparse input"),
    ],
)
def test_bad_features(data, metric, message):
    with pytest.raises(ValueError, match=message):
        MaxDispersionPartitioner(2, metric=metric).fit(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (X, r"must be square, but has shape \(6, 3\)"),
        (np.ones(5), "pdist"),
        (changed(D, (590, 3), D[3, 590] + 1e-3), r"not symmetric: \[3, 590\]"),
        (np.array([[0, 1, 2], [2, 0, 1], [1, 2, 0]], np.uint8), "not symmetric"),
        (changed(D, (590, 3), np.nan), "NaN at row 590, column 3"),
        (changed(D, ([3, 590], [590, 3]), np.inf), "infinity at row 3, column 590"),
        (changed(D, ([3, 590], [590, 3]), -0.1), "at row 3, column 590 is -0.1"),
        (squareform(changed(D, ([3, 590], [590, 3]), -0.1)), "at row 3, column 590 is -0.1"),
        (np.exp(-D), "non-zero diagonal.*looks like a similarity matrix"),
        (np.corrcoef(X), "similarity matrix"),
        (sparse.csr_array(np.exp(-D)), "looks like a similarity matrix"),
        (sparse.csr_array(changed(D, (5, 4), -1)), "at row 5, column 4 is -1"),
    ],
)
def test_bad_precomputed_distances(data, message):
    with pytest.raises(ValueError, match=message):
        MaxDispersionPartitioner(2, metric="precomputed").fit(data)


def test_bad_arguments_to_the_scores():
    with pytest.raises(ValueError, match=r"labels has shape \(2,\), but there are 6 rows"):
        dispersion_score(X, [0, 1])
    with pytest.raises(ValueError, match="at least two"):
        energy_ratio(X, [0] * 6)
    with pytest.raises(ValueError, match="needs every distance"):
        energy_ratio(sparse.csr_array(D), np.arange(600) % 2, metric="precomputed")


TABLE = pa.table({"a": [0, 1, 2, 0, 1, 2], "b": [1, 1, 1, 2, 2, 2]})
LAZY = {
    r"collect\(\)": lambda: pl.from_arrow(TABLE).lazy(),
    r"read_all\(\)": TABLE.to_reader,
    r"to_table\(\)": lambda: dataset.dataset(TABLE),
    "Collect them": lambda: iter(X.tolist()),
}
USES = {
    "X": lambda lazy: MaxDispersionPartitioner().fit(lazy),
    "auto": lambda lazy: MaxDispersionPartitioner(transformer="auto").fit(lazy),
    "scaler": lambda lazy: MaxDispersionPartitioner(transformer=StandardScaler()).fit(lazy),
    "precomputed": lambda lazy: MaxDispersionPartitioner(metric="precomputed").fit(lazy),
    "groups": lambda lazy: MaxDispersionPartitioner().fit(X, groups=lazy),
    "stratify": lambda lazy: MaxDispersionPartitioner().fit(X, stratify=lazy),
    "fixed": lambda lazy: MaxDispersionPartitioner().fit(X, fixed=lazy),
    "splitter": lambda lazy: next(DispersionSplit(2).split(lazy)),
    "first array": train_test_split,
    "further array": lambda lazy: train_test_split(X, lazy),
    "encoder": TableEncoder().fit,
    "arms": draw_arms,
    "ids": connected_groups,
    "table": lambda lazy: balance_table(lazy, [0, 1] * 3),
    "moments": lambda lazy: moment_ratio(lazy, [0, 1] * 3),
    "labels": lambda lazy: dispersion_score(X, lazy),
}


@pytest.mark.parametrize("remedy", LAZY)
def test_lazy_containers_are_refused_with_the_way_to_load_them(remedy):
    for use in USES.values():
        with pytest.raises(ValueError, match=f"is lazy.*{remedy}"):
            use(LAZY[remedy]())
    if remedy != "Collect them":  # An iterator of pairs is welcome.
        with pytest.raises(ValueError, match=f"is lazy.*{remedy}"):
            MaxDispersionPartitioner().fit(X, cannot_link=LAZY[remedy]())


@pytest.mark.parametrize(
    ("transformer", "name"),
    [
        (TargetEncoder(), "TargetEncoder"),
        (LinearDiscriminantAnalysis(), "LinearDiscriminantAnalysis"),
        (make_pipeline(StandardScaler(), SelectKBest(k=1)), "(Pipeline|SelectKBest)"),
        (make_column_transformer((TargetEncoder(), [0])), "TargetEncoder"),
    ],
)
def test_a_transformer_that_needs_y_is_named(transformer, name):
    with pytest.raises(ValueError, match=f"{name} needs y(.|\n)*model's pipeline"):
        next(DispersionSplit(2, transformer=transformer).split(X, [0, 1] * 3))


def test_an_error_keeps_its_facts_through_a_pickle():
    with pytest.raises(ValueError, match="or 3 anticlusters, would do") as caught:
        MaxDispersionPartitioner(2, max_size=2).fit(np.eye(6))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (str(error), error.kind, error.facts["n_parts"]) == (str(caught.value), "no room", 3)
