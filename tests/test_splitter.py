"""DispersionSplit and train_test_split, on their own."""

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import squareform
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import StandardScaler

from skanticluster import (
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    dispersion_score,
    energy_ratio,
    train_test_split,
)

X, y = oracles.load("wine")


@pytest.mark.parametrize("k", [2, 5, 10])
@pytest.mark.parametrize("stratify", [False, True])
def test_test_folds_are_the_partitioners_anticlusters(k, stratify):
    labels = MaxDispersionPartitioner(k).fit_predict(X, stratify=y if stratify else None)
    splits = list(DispersionSplit(k, stratify=stratify).split(X, y))
    assert np.ptp([len(test) for _, test in splits]) <= 1
    assert len(splits) == k
    for fold, (train, test) in enumerate(splits):
        assert np.array_equal(test, np.flatnonzero(labels == fold))
        assert np.array_equal(train, np.flatnonzero(labels != fold))


@pytest.mark.parametrize("test_size", [0.2, 0.25, 0.5, 0.9, 7])
@pytest.mark.parametrize("tie_break", ["representative", "random"])
def test_hold_outs_are_optimal_and_differ(test_size, tie_break):
    expected = [len(part) for part in next(ShuffleSplit(test_size=test_size).split(X))]
    optimum = oracles.two_way_optimum(oracles.matrix(X), expected[0])
    splits = list(DispersionSplit(4, test_size=test_size, tie_break=tie_break).split(X))
    assert len({test.tobytes() for _, test in splits}) == 4
    for train, test in splits:
        assert [len(train), len(test)] == expected
        assert dispersion_score(X, np.isin(np.arange(len(X)), test)) == optimum


def test_hold_outs_of_many_rows_differ_widely_and_stay_representative():
    data = np.random.default_rng(0).normal(size=(5000, 2))
    first, second = (test for _, test in DispersionSplit(2, test_size=0.2).split(data))
    assert len(np.intersect1d(first, second)) < 500
    assert energy_ratio(data, np.isin(np.arange(5000), second)) < 0.05


def test_every_hold_out_keeps_strata_and_groups():
    groups = np.arange(len(X)) // 3
    for train, test in DispersionSplit(3, test_size=0.2, stratify=True).split(X, y, groups):
        assert not set(groups[train]) & set(groups[test])
        assert len(test) == 36
        assert np.abs(np.bincount(y[test]) - np.bincount(y) * 36 / len(X)).max() < 2


def test_the_splitter_is_quiet_when_the_budget_runs_out(recwarn):
    answers = np.random.default_rng(0).integers(5, size=(200, 25))
    assert len(list(DispersionSplit(10, effort=0).split(answers))) == 10
    assert not recwarn


def test_the_transformer_is_cloned_and_sets_the_distances():
    raw, scaler = oracles.load("wine", standardise=False)[0], StandardScaler()
    _, test = next(DispersionSplit(2, transformer=scaler).split(raw, y))
    labels = MaxDispersionBipartitioner().fit_predict(StandardScaler().fit_transform(raw))
    assert np.array_equal(test, np.flatnonzero(labels == 0))
    assert not hasattr(scaler, "mean_")


@pytest.mark.parametrize(
    ("params", "target", "message"),
    [
        ({"n_splits": 1}, y, "n_splits must be an integer of at least 2"),
        ({"n_splits": 200}, y, "n_samples=178"),
        ({"test_size": 1.0}, y, "test_size=1.0 is impossible"),
        ({"test_size": 178}, y, "test_size=178 is impossible"),
        ({"test_size": "half"}, y, "test_size='half' is impossible"),
        ({"stratify": True}, None, "needs class labels"),
        ({"stratify": y}, y, "True or False"),
        ({"stratify": True}, y + 0.5, "continuous.*Bin it"),
        ({"stratify": True}, np.arange(178.0) // 2, "continuous.*Bin it"),
    ],
)
def test_bad_arguments(params, target, message):
    with pytest.raises(ValueError, match=message):
        next(DispersionSplit(**params).split(X, target))


def test_train_test_split_keeps_types_and_indices():
    frame = pd.DataFrame(X, index=np.arange(len(X))[::-1] + 1000)
    arrays = [frame, frame[0], pl.DataFrame(X), pl.Series(X[:, 0]), X, X.tolist()]
    arrays += [sparse.csr_matrix(X), sparse.coo_array(X)]
    parts = train_test_split(*arrays, stratify=y)
    train, test = next(DispersionSplit(1, test_size=0.25, stratify=True).split(X, y))
    for index, array in enumerate(arrays):
        for part, rows in zip(parts[2 * index : 2 * index + 2], (train, test), strict=True):
            assert type(part) is type(array)
            values = part.toarray() if sparse.issparse(part) else np.asarray(part)
            assert np.array_equal(values.reshape(len(rows), -1)[:, 0], X[rows, 0])
    assert parts[1].index.equals(frame.index[test])
    assert parts[3].index.equals(frame.index[test])


@pytest.mark.parametrize(
    "form",
    [np.asarray, np.ndarray.tolist, pd.DataFrame, pl.DataFrame, sparse.csr_array, squareform],
)
def test_train_test_split_cuts_precomputed_distances_on_both_axes(form):
    D = oracles.matrix(X)
    *parts, train, test = train_test_split(form(D), np.arange(len(D)), metric="precomputed")
    for part, rows in zip(parts, (train, test), strict=True):
        values = part.toarray() if sparse.issparse(part) else np.asarray(part)
        assert np.array_equal(values, D[np.ix_(rows, train)])


def test_train_test_split_with_groups_and_bad_arguments():
    groups = np.arange(len(X)) // 10
    *_, train, test = train_test_split(X, groups, groups=groups)
    assert not set(train) & set(test)
    assert len(test) == 48
    with pytest.raises(ValueError, match=r"nearest reachable sizes are \[130, 48\] or \[138, 40\]"):
        train_test_split(X, groups=groups, test_size=45)
    with pytest.raises(ValueError, match=r"inconsistent lengths \[178, 5\]"):
        train_test_split(X, y[:5])
    with pytest.raises(ValueError, match="at least one array"):
        train_test_split()
