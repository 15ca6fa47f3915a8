"""A splitter remembers its last splits, and never gives stale ones."""

import copy
import gc
import pickle
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from sklearn.random_projection import GaussianRandomProjection

from skanticluster import DispersionSplit
from skanticluster._split import partitions

SCALES = [1.0, 1.0]


@pytest.fixture
def solved(monkeypatch):
    """Lists each partition that is really computed."""
    calls = []
    for name in ("partition", "partition_again"):

        def counted(*args, name=name, function=getattr(partitions, name)):  # noqa: B008
            calls.append(name)
            return function(*args)

        monkeypatch.setattr(partitions, name, counted)
    return calls


def data(seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(36, 2)), np.arange(36) % 2, np.arange(36) // 2


def splitter(**params):
    return DispersionSplit(**{"n_splits": 3, "effort": 0.05} | params)


def folds(cv, *args):
    return [test.tolist() for _, test in cv.split(*args)]


def raw(X):
    frame = pd.DataFrame({"a": X[:, 0], "site": pd.Categorical([*"xyz"] * 12)})
    frame["day"] = pd.date_range("2026-01-01", periods=36, tz="Asia/Tokyo")
    frame["b"], frame["note"] = X[:, 1], [f"note {row % 4}" for row in range(36)]
    return frame.assign(count=pd.array([1, None, 3] * 12, "Int64"), wait=frame["day"].diff() * 2)


def scaled(X):
    return X * SCALES


@cache
def cached_metric(a, b):
    return abs(a - b)


class Scaler(TransformerMixin, BaseEstimator):
    scales = SCALES

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X * self.scales


@pytest.mark.parametrize(
    ("make", "transformer"),
    [
        (np.array, None),
        (np.asfortranarray, make_pipeline(MinMaxScaler(), PCA(random_state=0))),
        (np.ndarray.tolist, FunctionTransformer(np.tanh)),
        (sparse.csr_array, None),
        (raw, "auto"),
        (raw, make_column_transformer((StandardScaler(), ["a", "b"]))),
        (lambda X: pl.from_pandas(raw(X)), "auto"),
        (lambda X: pa.Table.from_pandas(raw(X)), "auto"),
    ],
)
def test_equal_content_is_solved_once(make, transformer, solved):
    (X, y, groups), cv = data(), splitter(stratify=True, transformer=transformer)
    first = folds(cv, given := make(X), y, groups)
    assert folds(cv, given, y, groups) == folds(cv, make(X), y.copy(), groups.copy()) == first
    assert solved == ["partition"]
    assert folds(cv, make(data(1)[0]), y, groups) != first


def test_a_loop_over_models_solves_once(solved):
    (X, y, groups), cv = data(), splitter(transformer="auto")
    frame = raw(X)[["a", "b"]]
    for alpha in (0.1, 1, 10):
        cross_val_score(Ridge(alpha), frame.copy(), y, groups=groups, cv=cv)
    assert solved == ["partition"]


CHANGES = {
    "X": lambda cv, X, y, groups: X.__setitem__((7, 0), 9.0),
    "y": lambda cv, X, y, groups: y.sort(),
    "groups": lambda cv, X, y, groups: np.random.default_rng(0).shuffle(groups),
    "the rows' order": lambda cv, X, y, groups: np.random.default_rng(0).shuffle(X),
    "a parameter": lambda cv, *_: setattr(cv, "n_splits", 2),
    "the seed": lambda cv, *_: setattr(cv, "random_state", 1),
    "stratify_by": lambda cv, *_: setattr(cv, "stratify_by", 0),
    "metric_params": lambda cv, *_: cv.metric_params.update(p=1),
    "the transformer": lambda cv, *_: setattr(cv, "transformer", StandardScaler()),
    "its parameter": lambda cv, *_: cv.transformer.set_params(feature_range=(0, 50)),
}


@pytest.mark.filterwarnings("ignore:The parts are less alike")
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_any_change_in_place_is_solved_again(change, solved):
    given = data()
    cv = splitter(
        stratify=True, transformer=MinMaxScaler(), metric="minkowski", metric_params={"p": 2}
    )
    folds(cv, *given)
    change(cv, *given)
    assert folds(cv, *given) == folds(copy.copy(cv), *given)
    assert len(solved) == 3


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.loc.__setitem__((3, "note"), "note 0"),
        lambda frame: frame.loc.__setitem__((3, "site"), "z"),
        lambda frame: frame.loc.__setitem__((3, "count"), None),
        lambda frame: frame.loc.__setitem__((3, "day"), frame["day"][9]),
        lambda frame: frame.isetitem(1, frame["site"].cat.as_ordered()),
        lambda frame: setattr(frame, "columns", ["b", "site", "day", "a", *frame.columns[4:]]),
    ],
)
def test_a_changed_frame_is_solved_again(change, solved):
    frame, cv = raw(data()[0]), splitter(transformer="auto")
    folds(cv, frame)
    change(frame)
    folds(cv, frame)
    assert len(solved) == 2


@pytest.mark.parametrize(
    "params",
    [
        {"metric": lambda a, b: np.abs(scaled(a - b)).sum()},
        {"transformer": FunctionTransformer(scaled)},
        {"transformer": Scaler()},
        {"transformer": make_pipeline(StandardScaler(), Scaler())},
        {"transformer": FrozenEstimator(FunctionTransformer(scaled))},
        {"transformer": GaussianRandomProjection(2)},
        {"random_state": None},
        {"random_state": np.random.RandomState(0)},
    ],
)
def test_what_cannot_be_hashed_by_content_is_solved_again(params, solved):
    cv = splitter(**params)
    for _ in range(2):
        folds(cv, data()[0])
    assert len(solved) == 2


def test_a_cached_metric_is_asked_again(solved):
    cv = splitter(metric=cached_metric)
    for _ in range(2):
        folds(cv, data()[0][:, 0].astype(object))
    assert len(solved) == 2


@pytest.mark.parametrize(
    "reader", [TfidfVectorizer(input="filename"), FunctionTransformer(np.load)]
)
def test_files_are_read_again(reader, tmp_path):
    cv, rng, found = splitter(transformer=reader, tie_break="random"), np.random.default_rng(0), []
    names = [str(tmp_path / f"{row}.txt") for row in range(12)]
    X = names if isinstance(reader, TfidfVectorizer) else str(tmp_path / "X.npy")
    for _ in range(2):
        np.save(tmp_path / "X.npy", rng.normal(size=(12, 2)))
        for name in names:
            Path(name).write_text(" ".join(map(str, rng.integers(10, 20, size=30))))
        found.append(folds(cv, X))
    assert found[0] != found[1] == folds(copy.copy(cv), X)


def test_a_change_to_scikit_learns_settings_is_solved_again(solved):
    X, cv = data()[0], splitter(transformer=StandardScaler())
    folds(cv, X)
    with config_context(skip_parameter_validation=True):
        folds(cv, X)
    assert len(solved) == 1
    with config_context(transform_output="pandas"):
        folds(cv, X)
    assert len(solved) == 2


def test_a_caller_may_alter_the_indices():
    X, cv = data()[0], splitter()
    expected = folds(splitter(), X)
    for _ in range(2):
        for train, test in cv.split(X):
            train[:], test[:] = 0, 0
    assert folds(cv, X) == expected


def test_hold_outs_are_computed_only_as_they_are_taken(solved):
    X, cv = data()[0], splitter(n_splits=4, test_size=0.25)
    expected = folds(copy.copy(cv), X)
    for n_taken, n_solved in [(1, 1), (1, 0), (3, 3), (2, 0), (4, 4), (4, 0)]:
        solved.clear()
        assert [test.tolist() for _, test in islice(cv.split(X), n_taken)] == expected[:n_taken]
        assert len(solved) == n_solved


def test_data_that_changes_between_two_hold_outs_leaves_no_stale_one():
    X, cv = data()[0], splitter(test_size=0.25)
    expected, splits = folds(copy.copy(cv), X), cv.split(X)
    next(cv.split(X))
    next(splits)
    X[:] = data(1)[0]
    next(splits)
    X[:] = data()[0]
    next(splits)
    assert folds(cv, X) == expected


def test_a_repeated_call_gives_the_same_warnings():
    X, y = np.arange(8.0)[:, None] ** 2, [*"aaaabbbc"]
    cv, given = splitter(n_splits=2, n_repeats=9, stratify=True, slack=0), []
    for n_taken in (1, 18, 18):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            list(islice(cv.split(X, y), n_taken))
        given.append([(str(each.message)[:17], each.category, each.filename) for each in caught])
    lacking = ("The training set ", UserWarning, __file__)
    repeating = ("The splits repeat", UserWarning, __file__)
    assert given == [[lacking], [lacking, repeating], [lacking, repeating]]


def test_threads_each_get_the_splits_of_their_own_data():
    tables, cv = [data(seed)[0] for seed in range(3)], splitter(n_repeats=2, tie_break="random")
    expected = [folds(copy.copy(cv), X) for X in tables]
    order = np.random.default_rng(0).integers(3, size=24)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda at: folds(cv, tables[at]), order))
    assert found == [expected[at] for at in order]


def test_the_memory_holds_no_data_and_shows_in_no_pickle_or_repr():
    (X, y, groups), cv = data(), splitter(stratify=True)
    before, references = (pickle.dumps(cv), repr(cv)), list(map(weakref.ref, (X, y, groups)))
    folds(cv, X, y, groups)
    assert (pickle.dumps(cv), repr(cv)) == before
    del X, y, groups
    gc.collect()
    assert [reference() for reference in references] == [None] * 3
