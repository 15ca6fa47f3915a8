"""`stratify_by`: columns of X that every fold gets its share of."""

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV, cross_validate

from skanticluster import DispersionSplit, train_test_split, train_val_test_split

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "age": rng.normal(50, 9, 90),
        "site": rng.integers(4, size=90),
        "sex": rng.integers(2, size=90),
    }
)
y = rng.integers(2, size=90)


def labels_of(X, y=None, groups=None, **params):
    labels, cv = np.empty(X.shape[0], int), DispersionSplit(3, **{"effort": 0.1} | params)
    for fold, (_, test) in enumerate(cv.split(X, y, groups)):
        labels[test] = fold
    return labels


@pytest.mark.parametrize(
    ("X", "keys"),
    [
        (TABLE, "site"),
        (TABLE, ["site", 1]),
        (TABLE.set_axis([2, 0, 1], axis=1), 0),
        (TABLE.set_axis(pd.MultiIndex.from_product([["a"], [*"xyz"]]), axis=1), ("a", "y")),
        (pl.from_pandas(TABLE), ("site",)),
        (pa.Table.from_pandas(TABLE), "site"),
        (TABLE.to_numpy(), np.int64(1)),
        (sparse.csr_array(TABLE.to_numpy()), [-2]),
    ],
)
def test_each_fold_gets_its_share_of_a_column(X, keys):
    assert oracles.worst_spread(labels_of(X, stratify_by=keys), TABLE[["site"]].to_numpy()) <= 1


@pytest.mark.parametrize("groups", [None, np.arange(90) // 2])
@pytest.mark.parametrize("keys", [["site", "sex"], ["site"], []])
def test_y_and_each_column_get_their_own_counts(keys, groups):
    labels = labels_of(TABLE, y, groups, stratify=True, stratify_by=keys)
    assert oracles.worst_spread(labels, np.column_stack([y, TABLE[keys]])) <= 1


def test_beside_y_a_measurement_is_shared_out_by_its_quantiles():
    labels = labels_of(TABLE, y, stratify=True, stratify_by="age", tie_break="random")
    assert oracles.worst_spread(labels, np.column_stack([y, pd.qcut(TABLE["age"], 3, False)])) <= 2


def test_beside_y_hundreds_of_levels_get_their_counts():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=1200), rng.permutation(1200) % 400])
    target = rng.integers(2, size=1200)
    table = pd.DataFrame(X).astype({1: int}).astype({1: "category"})
    options = {"metric_params": {"w": [1, 0]}, "effort": 1}
    labels = labels_of(table, target, stratify=True, stratify_by=1, **options)
    assert oracles.worst_spread(labels, np.column_stack([target, X[:, 1].astype(int)])) <= 1


@pytest.mark.filterwarnings("ignore:About .* near copy")
def test_a_target_among_them_does_not_make_hundreds_of_combinations():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=600), rng.permutation(600) % 200, np.arange(600) % 2])
    table = pd.DataFrame(X).astype({1: int}).astype({1: "category"})
    expected = labels_of(table, X[:, 2], stratify=True, stratify_by=1)
    assert (labels_of(table, X[:, 2], stratify=True, stratify_by=[1, 2]) == expected).all()


def test_without_y_the_combinations_are_shared_out():
    labels = labels_of(TABLE, stratify_by=["site", "sex"])
    assert (
        oracles.worst_spread(labels, (2 * TABLE[["site"]].to_numpy().T + TABLE["sex"].to_numpy()).T)
        <= 1
    )


def test_the_inner_folds_of_a_nested_search_are_stratified_too():
    raw, counts = TABLE.assign(site=np.array([*"nesw"])[TABLE["site"]]), []

    def scorer(model, X, y):
        counts.append(X["site"].value_counts().sort_index().tolist())
        return 0

    cv = DispersionSplit(2, stratify_by="site", transformer="auto", effort=0.1)
    cross_validate(GridSearchCV(DummyClassifier(), {}, cv=cv, scoring=scorer), raw, y, cv=cv)
    # For each outer fold, the two inner ones and then itself.
    inner = np.reshape(counts, (2, 3, -1))[:, :2]
    shares = inner.sum(axis=2, keepdims=True) * inner.sum(axis=1, keepdims=True) / 45
    assert np.abs(inner - shares).max() < 1


def test_the_type_of_a_column_overrules_the_guess():
    X = TABLE.assign(code=np.r_[np.arange(89) // 3, 99])
    labels_of(X.astype({"code": float}), stratify_by="code")
    with pytest.warns(UserWarning, match="no row of the class 99"):
        labels = labels_of(X.astype({"code": "category"}), stratify_by="code")
    assert oracles.worst_spread(labels, X[["code"]].to_numpy()) <= 1


@pytest.mark.parametrize(
    ("X", "params", "message"),
    [
        (TABLE, {"stratify_by": "Site"}, r"'Site', which X does not.*\['age', 'site', 'sex'\]"),
        (TABLE, {"stratify_by": [3]}, r"column 3.*\['age', 'site', 'sex'\]"),
        (TABLE, {"stratify_by": True}, "column True"),
        (TABLE.to_numpy(), {"stratify_by": "site"}, "no column names.*positions from 0 to 2"),
        (TABLE[["age", "sex", "sex"]], {"stratify_by": "sex"}, "X has 2 such"),
        (1 - np.eye(9), {"stratify_by": 0, "metric": "precomputed"}, "only distances.*a frame"),
    ],
)
def test_a_wrong_column_is_explained(X, params, message):
    with pytest.raises(ValueError, match=message):
        labels_of(X, **params)


@pytest.mark.parametrize("split", [train_test_split, train_val_test_split])
@pytest.mark.parametrize(
    "given",
    [
        {"stratify": "y", "stratify_by": ["site", "sex"]},
        {"stratify": ["y", "site", "sex"]},
        {"stratify_by": ["y", "site", "sex"]},
    ],
)
def test_a_one_call_split_gives_each_column_its_own_counts(split, given):
    table = TABLE.assign(y=y)
    test = split(table, test_size=1 / 3, effort=0.2, **given)[-1]
    for name in ("y", "site", "sex"):
        assert (test[name].value_counts() - table[name].value_counts() / 3).abs().max() <= 1
