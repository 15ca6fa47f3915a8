"""Extreme values are spread evenly, and the other rows are as alike as without them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler

import skanticluster as sk
from skanticluster._tables import is_extreme

TRANSFORMERS = [None, "auto", StandardScaler()]


def table(n=60, n_extreme=4, code=999):
    X = np.random.default_rng(0).normal([50, 26, 120], [12, 4, 15], size=(n, 3))
    X[:n_extreme, 1] = code
    return X


def gap(X, labels, n_extreme=4):
    """Return the range of the parts' means of the ordinary values, in their SDs."""
    values = pd.Series(X[n_extreme:, 1])
    return np.ptp(values.groupby(labels[n_extreme:]).mean().to_numpy()) / values.std()


@pytest.mark.parametrize(
    ("rest", "extremes"),
    [
        (range(20, 40), [999, 999]),
        (range(20, 60), [-99, 999, 1e300]),
        (range(20, 40), [77]),
        ([0, 1] * 10, [9]),
        ([*range(20, 40), np.nan], [-1e308, 1e308]),
        ([*range(20, 40), 76], []),
        ([*range(20, 37), 999, 999, 999], []),
        ([0, 1] * 10 + [3], []),
        ([5] * 20 + [999], []),
        ([0] * 90 + [5, 6, 7, 30, 50, 70, 90, 110], []),
    ],
)
def test_the_rule(rest, extremes):
    values = np.array([*extremes, *rest], float)
    for sign in (1, -1):
        assert np.flatnonzero(is_extreme(sign * values)).tolist() == list(range(len(extremes)))


@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=str)
@pytest.mark.parametrize(
    "objective", ["representative", "kplus", "moments", "variance", "diversity"]
)
def test_every_objective(objective, transformer):
    X = table(150, 7)
    labels = sk.Anticlustering(3, objective=objective, transformer=transformer).fit_predict(X)
    assert gap(X, labels, 7) < 0.06
    assert sorted(np.bincount(labels[:7])) == [2, 2, 3]


@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=str)
def test_the_energy_of_the_ordinary_rows(transformer):
    X = table(600, 40)
    model = sk.Anticlustering(3, transformer=transformer)
    beside = sk.energy_ratio(X[40:], model.fit_predict(X)[40:], transformer=transformer)
    alone = sk.energy_ratio(X[40:], model.fit_predict(X[40:]), transformer=transformer)
    assert beside < 1.15 * alone


@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=str)
def test_arms_wells_and_matches(transformer):
    X = table()
    arms = sk.draw_arms(X, n_draws=20, transformer=transformer, random_state=0)
    assert np.mean([gap(X, each) for each in arms]) < 0.07
    assert set(arms[:, :4].sum(axis=1)) == {2}
    rows = np.array([well[0] for well in sk.assign_wells(X, "A01:D15", transformer=transformer)])
    assert gap(X, rows) < 0.2
    assert len(set(rows[:4])) == 4
    X = table(600, 20)
    is_case = np.random.default_rng(1).random(600) < 1 / (1 + np.exp(2 - (X[:, 1] % 973 - 26) / 5))
    is_selected = sk.match_sets(X, is_case, transformer=transformer) >= 0
    assert gap(X[is_selected], is_case[is_selected], is_selected[:20].sum()) < 0.04


def test_the_dispersion_is_still_that_of_the_given_numbers():
    X = table()
    kept = X.copy()
    model = sk.MaxDispersionPartitioner(3).fit(X)
    assert model.dispersion_ == sk.dispersion_score(kept, model.labels_)
    assert np.array_equal(X, kept)


def test_the_encoder_scales_by_the_ordinary_values():
    X = table()[:, 1:2]
    encoder = sk.TableEncoder().fit(X)
    assert encoder.get_feature_names_out().tolist() == ["x0", "x0_extreme"]
    assert np.allclose(encoder.transform(X)[4:, :1], StandardScaler().fit_transform(X[4:]))
    assert np.allclose(encoder.transform([[-999], [None]]), [[0, 56 / 60], [0, -4 / 60]])


def test_a_long_tail_does_not_bend_the_other_rows():
    X = np.random.default_rng(0).normal(size=(4000, 2))
    X[:4, 0] = [9, 14, 22, 35]
    assert not is_extreme(X[:, 0]).any()
    labels = sk.Anticlustering(5, objective="kplus").fit_predict(X)
    assert np.ptp(pd.Series(X[4:, 0]).groupby(labels[4:]).std().to_numpy()) < 0.2


def test_the_balance_table_shows_the_rest():
    result = sk.balance_table(table(), np.arange(60) % 3).loc["x1"]
    assert result.loc["extreme"].iloc[:3].tolist() == [2, 1, 1]
    assert result.loc["mean of the rest"].iloc[-1] == pytest.approx(gap(table(), np.arange(60) % 3))
