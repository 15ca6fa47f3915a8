"""Any target in `stratify`, and what hold-outs and groups do with classes."""

import warnings

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pytest
from cases import n_cases
from scipy.stats import ks_2samp

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    train_test_split,
    train_val_test_split,
)


@pytest.mark.parametrize("tie_break", ["representative", "random"])
@pytest.mark.parametrize("kind", ["distinct", "repeated", "float", "gaps", "beside classes"])
def test_a_continuous_target_is_stratified_by_quantiles(kind, tie_break):
    rng = np.random.default_rng(0)
    X, prices = rng.normal(size=(200, 4)), rng.choice(300 if kind == "repeated" else 10**6, 200)
    prices = prices if kind in ("distinct", "repeated") else np.exp(prices / 3e5)
    if kind == "gaps":
        prices[:20] = np.nan
    strata = (
        pd.DataFrame({"price": prices, "shop": list("abcd") * 50})
        if kind == "beside classes"
        else prices
    )
    *_, train, test = train_test_split(
        X, np.arange(200), test_size=0.2, stratify=strata, tie_break=tie_break
    )
    assert ks_2samp(prices[train], prices[test], nan_policy="omit").statistic <= 0.07
    if kind == "gaps":
        assert (test < 20).sum() == 4
    if kind == "beside classes":
        assert np.abs(np.bincount(test % 4) - 10).max() <= 1
    if kind == "repeated":
        assert (
            np.abs(
                np.bincount(prices[test], minlength=300) - np.bincount(prices, minlength=300) / 5
            ).max()
            < 1
        )


@pytest.mark.parametrize(
    "strata",
    [["a", None, "b", np.nan] * 6, pd.array([1, None, 2, None] * 6), pl.Series(["a", None] * 12)],
)
def test_missing_is_a_class(strata):
    labels = Anticlustering(3).fit_predict(np.arange(24)[:, None] % 4, stratify=strata)
    assert np.bincount(labels[1::2]).tolist() == [4, 4, 4]


@pytest.mark.parametrize("container", [list, pd.Series, pl.Series])
def test_lists_of_labels_mean_multilabel(container):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(90, 2)), rng.random((90, 6)) < 0.3
    tags = container([[f"tag {at}" for at in np.flatnonzero(row)] for row in Y])
    labels = Anticlustering(3).fit_predict(X, stratify=tags)
    assert np.array_equal(labels, Anticlustering(3).fit_predict(X, stratify=Y))
    assert oracles.worst_spread(labels, Y) <= 1


@pytest.mark.parametrize("split", [train_test_split, train_val_test_split])
@pytest.mark.parametrize("groups", [None, np.r_[np.arange(180) // 2, 90:110]])
@pytest.mark.parametrize("y", [np.r_[[0] * 90, [1] * 90, 2:22], np.r_[[0] * 97, [1] * 101, 2, 3]])
@pytest.mark.filterwarnings("ignore:The parts are less alike")
def test_a_hold_out_trains_on_every_class(split, groups, y):
    X = np.random.default_rng(0).normal(size=(200, 3))
    parts = split(X, y, test_size=0.2, stratify=y, groups=groups, effort=0.1)
    train, test = parts[len(parts) // 2], parts[-1]
    assert set(train) == set(y)
    assert len(test) == 40
    assert abs(np.sum(test == 0) - 20) <= (1 if groups is None else 2)


@pytest.mark.filterwarnings("ignore:The parts are less alike")
@pytest.mark.filterwarnings("ignore:All .*distances between the rows")
def test_a_training_set_too_small_for_every_class_keeps_its_size():
    y = np.repeat(list("abcdefghij"), 2)
    with pytest.warns(UserWarning, match="has no row of the classes"):
        assert len(set(train_test_split(np.eye(20), y, train_size=5, stratify=y)[2])) == 5


def test_one_large_group_does_not_excuse_the_other_folds():
    groups = np.repeat(np.arange(62), [20, 4, 4, 4, 4] + [2] * 57)
    X, y = np.random.default_rng(3).normal(size=(150, 3)), groups < 5
    folds = DispersionSplit(stratify=True, effort=0.2).split(X, y, groups)
    assert sorted(y[test].sum() for _, test in folds) == [4, 4, 4, 4, 20]


@pytest.mark.filterwarnings("ignore:All .*distances between the rows")
def test_no_fold_lacks_a_class_where_the_sizes_allow_it():
    rng, every, n_possible = np.random.default_rng(0), oracles.every_labelling(8, 3), 0
    for _ in range(n_cases(30)):
        groups = np.repeat(np.arange(8), rng.integers(1, 7, size=8))
        y = np.where(rng.random(len(groups)) < 0.8, rng.integers(2, size=8)[groups], 2)
        labels = Anticlustering(3, effort=0.1).fit_predict(
            np.eye(len(y)), stratify=y, groups=groups
        )
        same_sizes = every[:, groups][
            (oracles.count(every[:, groups], 3) == np.bincount(labels)).all(axis=1)
        ]

        def is_complete(labellings, y=y):
            return np.all(
                [oracles.count(labellings, 3, y == value).all(axis=-1) for value in set(y)], axis=0
            )

        n_possible += (possible := is_complete(same_sizes).any())
        assert is_complete(labels) == possible
    assert n_possible >= n_cases(10)


@pytest.mark.parametrize("kind", ["integers", "floats", "few amounts", "capped"])
def test_a_target_that_is_mostly_one_value(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 3))
    y = np.where(rng.random(500) < 0.7, 0, rng.integers(100, 10_000, 500))
    y = {"integers": y, "floats": y / 7, "few amounts": y // 700 * 50, "capped": 10_000 - y}[kind]
    *_, train, test = train_test_split(X, y, stratify=y, test_size=0.2)
    usual = np.median(y)
    assert abs(np.sum(test != usual) - np.sum(y != usual) / 5) <= 2
    assert test.mean() == pytest.approx(train.mean(), rel=0.05)


def test_rare_text_classes_do_not_starve_the_test_set():
    X = np.random.default_rng(0).normal(size=(500, 3))
    y = np.array(["none"] * 350 + [f"code {at}" for at in range(150)])
    with pytest.warns(UserWarning, match="has no row of the classes .* and 10 more"):
        tested = train_test_split(X, y, stratify=y, test_size=0.2)[3]
    assert abs(np.sum(tested != "none") - 30) <= 2


def test_counts_per_row_have_their_totals_shared_out():
    rng = np.random.default_rng(1)
    counts = (rng.random((650, 10)) < np.geomspace(0.03, 0.3, 10)) * rng.geometric(0.2, (650, 10))
    X, totals = rng.normal(size=(650, 4)), counts.sum(axis=0)
    test = train_test_split(X, counts, stratify=counts, test_size=0.1)[3]
    assert test.sum(axis=0) / totals == pytest.approx(0.1, abs=0.02)
    # Without the dispersion, which pins some of the heaviest rows here.
    test = counts[Anticlustering(sizes=[0.9, 0.1]).fit_predict(X, stratify=counts) == 1]
    assert (np.abs(test.sum(axis=0) - totals / 10) <= np.maximum(totals / 100, 1)).all()


def test_with_groups_each_labels_own_counts_come_first():
    rng = np.random.default_rng(2)
    Y = (rng.random((400, 10)) < np.geomspace(0.4, 0.03, 10)) * 1
    X, groups = rng.normal(size=(400, 4)), np.arange(400) // 4
    labels = Anticlustering(5, effort=0.2).fit_predict(X, stratify=Y, groups=groups)
    assert oracles.worst_spread(labels, Y) <= 2


def untrained_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(each.message) for each in caught if "has no row of" in str(each.message)]


@pytest.mark.parametrize("spell", [int, float, "class {}".format])
def test_a_hold_out_names_the_classes_that_training_lacks(spell):
    y = np.array([spell(code) for code in [0] * 150 + [1] * 75 + list(range(2, 17))])
    X = np.random.default_rng(0).normal(size=(240, 3))
    parts, [message] = untrained_warnings(lambda: train_test_split(X, y, stratify=y, test_size=0.3))
    named = message.partition("classes ")[2].partition(", so")[0].split(", ")
    assert set(named) == set(map(repr, set(y.tolist()) - set(parts[2].tolist())))


@pytest.mark.parametrize(
    ("y", "groups", "named"),
    [
        ([*"ab" * 14, "c", "a"], None, "class 'c',"),
        ([*"ab" * 13, *"cccc"], [*range(26), *[26] * 4], "class 'c',"),
        (pd.DataFrame({"y": [*"ab"] * 15, "site": [*"n" * 29, "s"]}), None, "class site='s',"),
        ([{"a"}, {"b"}] * 14 + [{"a", "c"}, {"b"}], None, "class c=True,"),
    ],
)
def test_folds_warn_once_of_a_class_that_one_training_set_lacks(y, groups, named):
    X, cv = np.random.default_rng(0).normal(size=(30, 2)), DispersionSplit(3, n_repeats=2)
    cv.stratify = True
    _, [message] = untrained_warnings(lambda: list(cv.split(X, y, groups)))
    assert named in message


@pytest.mark.parametrize("n", [12, 200])
def test_measurements_and_gaps_are_no_classes_to_train_on(n):
    rng = np.random.default_rng(0)
    X, cv = rng.normal(size=(n, 2)), DispersionSplit(2, stratify=True, tie_break="random")
    for y in (
        rng.normal(size=n),
        rng.normal(size=n).round(1),
        rng.integers(1000, size=n),
        np.where(rng.random(n) < 0.5, 0, rng.exponential(size=n)),
        np.datetime64("2026-01-01") + rng.integers(15, size=n).astype("m8[D]"),
        ["a", "b"] * (n // 2 - 1) + ["a", None],
    ):
        assert untrained_warnings(lambda y=y: list(cv.split(X, y)))[1] == []


@pytest.mark.parametrize("as_integers", [False, True])
def test_a_hold_out_tests_the_largest_values_of_a_measurement_as_often_as_any(as_integers):
    tested = []
    for seed in range(50):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(140, 2)), rng.lognormal(0, 2.5, size=140)
        y = np.sort(np.round(5 * y).astype(int) if as_integers else y)
        test = train_test_split(X, np.arange(140), stratify=y, test_size=0.2, effort=0.1)[-1]
        tested.append(139 in test)
    # Two and a half standard errors.
    assert np.mean(tested) == pytest.approx(0.2, abs=0.14)
