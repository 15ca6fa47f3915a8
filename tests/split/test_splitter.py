"""DispersionSplit and train_test_split, on their own."""

import warnings

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.spatial.distance import squareform
from sklearn import model_selection
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import StandardScaler

from skanticluster import (
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    dispersion_score,
    energy_ratio,
    train_test_split,
    train_val_test_split,
)

X, y = oracles.load("wine")


@pytest.mark.parametrize("k", [2, 5, 10])
@pytest.mark.parametrize("stratify", [False, True])
def test_test_folds_are_the_partitioners_anticlusters(k, stratify):
    labels = MaxDispersionPartitioner(k, effort=0.3).fit_predict(
        X, stratify=y if stratify else None
    )
    splits = list(DispersionSplit(k, stratify=stratify, effort=0.3).split(X, y))
    assert np.ptp([len(test) for _, test in splits]) <= 1
    assert len(splits) == k
    for fold, (train, test) in enumerate(splits):
        assert np.array_equal(test, np.flatnonzero(labels == fold))
        assert np.array_equal(train, np.flatnonzero(labels != fold))


@pytest.mark.parametrize("test_size", [0.2, 0.25, 0.5, 0.9, 7])
@pytest.mark.parametrize("tie_break", ["representative", "random"])
@pytest.mark.filterwarnings("ignore:The parts are less alike")
def test_hold_outs_are_optimal_and_differ(test_size, tie_break):
    expected = [len(part) for part in next(ShuffleSplit(test_size=test_size).split(X))]
    optimum = oracles.two_way_optimum(oracles.matrix(X), expected[0])
    cv = DispersionSplit(4, test_size=test_size, tie_break=tie_break, slack=0, effort=0.2)
    splits = list(cv.split(X))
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
        ({"n_repeats": 0}, y, "n_repeats must be an integer of at least 1"),
        ({"n_splits": 200}, y, "n_samples=178"),
        ({"test_size": 1.0}, y, "test_size=1.0 is impossible"),
        ({"test_size": 178}, y, "test_size=178 is impossible"),
        ({"test_size": "half"}, y, "test_size='half' is impossible"),
        ({"stratify": True}, None, "needs class labels"),
        ({"copies": "keep"}, y, "copies must be one of"),
        ({"stratify": y}, y, "True or False"),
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
    # The series repeat the first column, which is left out for that.
    train, test = next(DispersionSplit(1, test_size=0.25, stratify=True).split(X[:, 1:], y))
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


@pytest.mark.parametrize("tie_break", ["representative", "random"])
@pytest.mark.parametrize(("k", "slack"), [(2, 0), (5, 0), (5, 1)])
def test_repeated_k_folds_differ_and_keep_the_optimum(k, slack, tie_break):
    splitter = DispersionSplit(
        k, n_repeats=3, stratify=True, slack=slack, tie_break=tie_break, effort=0.3
    )
    tests = [test for _, test in splitter.split(X, y)]
    assert len({test.tobytes() for test in tests}) == len(tests) == splitter.get_n_splits() == 3 * k
    repeats = np.full((3, len(X)), -1)
    for at, test in enumerate(tests):
        repeats[at // k, test] = at % k
    assert adjusted_rand_score(repeats[0], repeats[1]) < 0.5
    optimum = MaxDispersionPartitioner(k, tie_break="random").fit(X, stratify=y).dispersion_
    for labels in repeats:
        assert (
            np.abs(oracles.count(labels, k, y == 0) - np.bincount(labels) * np.mean(y == 0)).max()
            < 1
        )
        assert slack or dispersion_score(X, labels) == optimum


def test_three_parts_are_one_optimal_partition():
    D, rows = oracles.matrix(X), np.arange(len(X))
    parts = train_val_test_split(D, rows, metric="precomputed", stratify=y, slack=0)
    labels = np.empty(len(X), int)
    for label, (matrix, part) in enumerate(zip(parts[:3], parts[3:], strict=True)):
        assert np.array_equal(matrix, D[np.ix_(part, parts[3])])
        assert (np.diff(part) < 0).any()
        labels[part] = label
    assert np.bincount(labels).tolist() == [124, 27, 27]
    model = MaxDispersionPartitioner(sizes=[124, 27, 27], metric="precomputed").fit(D, stratify=y)
    assert oracles.dispersion(D, labels) == model.upper_bound_
    grouped = train_val_test_split(X, rows // 4, groups=rows // 4, effort=0.1)[3:]
    assert sum(len(set(part)) for part in grouped) == 45


@pytest.mark.parametrize(
    "sizes",
    [
        {"train_size": 0.8},
        {"train_size": 100},
        {"train_size": 0.5, "test_size": 0.25},
        {"train_size": 0.7, "test_size": 0.3},
        {"train_size": 60, "test_size": 0.1},
        {"test_size": None},
    ],
)
def test_train_size_is_scikit_learns(sizes):
    rows = np.arange(len(X))
    *_, train, test = train_test_split(X, rows, tie_break="random", **sizes)
    assert [len(train), len(test)] == list(
        map(len, model_selection.train_test_split(rows, **sizes))
    )
    assert not set(train) & set(test)


def test_sizes_that_exceed_the_rows_are_refused():
    with pytest.raises(ValueError, match=r"train_size=0.9 with test_size=0.25 is impossible"):
        train_test_split(X, train_size=0.9, test_size=0.25)
    with pytest.raises(ValueError, match=r"val_size=0.5 with test_size=0.5 is impossible"):
        train_val_test_split(X, val_size=0.5, test_size=0.5)


def test_a_split_less_alike_than_a_random_one_warns_once():
    iris, species = oracles.load("iris")
    with pytest.warns(UserWarning, match=r"less alike than random.*slack=.auto") as caught:
        list(DispersionSplit(3, test_size=0.1, slack=0, copies="part").split(iris))
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        train_test_split(iris, test_size=0.1, stratify=species)
        train_test_split(iris, test_size=0.1, slack=0.5)
        train_test_split(iris, test_size=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*oracles.DATASETS, "answers"])
def test_ordinary_data_stays_quiet(name):
    data = (
        np.random.default_rng(0).integers(4, size=(3000, 4))
        if name == "answers"
        else oracles.load(name)[0]
    )
    assert len(train_test_split(data, effort=0.1)) == 2
    assert len(list(DispersionSplit(3, effort=0.1).split(data))) == 3


def test_a_placeholder_for_the_features_is_explained():
    # As lightgbm.cv and xgboost.cv call a splitter.
    with pytest.raises(ValueError, match=r"folds=list\(cv.split\(X, y\)\)"):
        next(DispersionSplit().split(X=np.empty(20), y=np.arange(20)))
    with pytest.raises(ValueError, match="negative"):
        next(DispersionSplit(2, metric="precomputed").split(-np.ones(10)))


@pytest.mark.parametrize("transformer", [None, "auto"])
def test_images_must_be_flattened(transformer):
    images = np.random.default_rng(0).random((20, 3, 3))
    with pytest.raises(ValueError, match=r"X.reshape\(len\(X\), -1\)"):
        train_test_split(images, transformer=transformer)
    *_, flat, _, held_out = train_test_split(images.reshape(20, -1), images)
    assert (held_out.reshape(5, -1) == flat).all()


class Dataset:
    """What we use of Hugging Face's class. Like that, it gives a dict for a list of rows."""

    def __init__(self, table):
        self.table, self.shape = table, table.shape

    column_names = property(lambda self: self.table.column_names)

    def __getitem__(self, rows):
        return self.table.take(rows).to_pydict()

    def __len__(self):
        return len(self.table)

    def select(self, rows):
        return Dataset(self.table.take(rows))

    def with_format(self, name):
        return {"arrow": self.table}[name]


def test_datasets_come_back_as_datasets():
    X = np.random.default_rng(0).normal(size=(20, 2))
    dataset = Dataset(pa.table({"a": X[:, 0], "b": X[:, 1]}))
    train, test, *parts = train_test_split(dataset, X)
    for part, expected in zip((train, test), parts, strict=True):
        assert part.table["a"].to_pylist() == expected[:, 0].tolist()
    assert (parts[1] == train_test_split(X)[1]).all()
    with pytest.raises(ValueError, match=r"one of its entries, such as \['train'\]"):
        train_test_split(X, {"train": dataset})
