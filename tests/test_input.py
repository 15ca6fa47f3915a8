"""Every argument with a value for each row takes a column's name too, by one rule."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from sklearn.preprocessing import StandardScaler

import skanticluster as sk
from skanticluster.plot import plot_balance, plot_partition, plot_separation

pytestmark = pytest.mark.filterwarnings("ignore:The parts are less alike")
rng = np.random.default_rng(0)
N = 24
FEATURES = pd.DataFrame(rng.normal(size=(N, 3)), columns=[*"abc"])
PAIRS = rng.permutation(N) // 2 * 100
VALUES = {
    "stratify": PAIRS % 200,
    "groups": PAIRS,
    "cannot_link": PAIRS,
    "fixed": np.where(np.arange(N) < 6, np.arange(N) % 2, -1),
    "size_by": rng.integers(5, 9, N),
    "labels": PAIRS % 200,
    "condition": PAIRS % 200,
    "exact": np.arange(N) % 2,
}
WELLS = [f"A0{1 + row}" if row < 3 else "" for row in range(N)]


def estimator(X, **given):
    return sk.MaxDispersionPartitioner(2, effort=0.05).fit_predict(X, **given)


def hold_out(X, **given):
    return sk.train_test_split(X, np.arange(N), test_size=0.5, effort=0.05, **given)[-1]


def folds(X, **given):
    return [test for _, test in sk.GroupDispersionSplit(2, effort=0.05).split(X, **given)]


def arms(X, **given):
    with pytest.warns(UserWarning, match="tolerance"):
        return sk.draw_arms(X, tolerance=1e-9, random_state=0, **given)


def wells(X, **given):
    return sk.assign_wells(X, "A01:D06", **given)


def matches(X, condition=VALUES["condition"], **given):
    return sk.match_sets(X, condition, 2, balance=False, **given)


def dots(X, labels=VALUES["labels"], **given):
    ax = plot_balance(X, labels, ax=Figure().subplots(), **given)
    return [
        ax.collections[0].get_offsets().ravel(),
        np.ravel(ax.collections[1].get_segments())[::2],
    ]


def curve(X, **given):
    return plot_separation(X, ax=Figure().subplots(), **given).lines[0].get_xdata()


# The last entry says whether a column that is named is still compared.
CASES = [
    *[(estimator, name, False) for name in ("groups", "cannot_link", "fixed")],
    *[(estimator, name, True) for name in ("stratify", "size_by")],
    *[(hold_out, name, name == "size_by") for name in ("stratify", "groups", "fixed", "size_by")],
    (folds, "groups", False),
    (arms, "groups", False),
    (arms, "stratify", True),
    (wells, "fixed", False),
    (wells, "stratify", True),
    (matches, "condition", False),
    (matches, "exact", False),
    (dots, "labels", False),
    (dots, "groups", False),
    (curve, "labels", False),
    *[(score, "labels", False) for score in (sk.energy_ratio, sk.moment_ratio, sk.diversity_score)],
    (sk.dispersion_score, "labels", False),
    (lambda X, **given: sk.balance_table(X, **given).to_numpy()[:, :2], "labels", False),
]


@pytest.mark.filterwarnings("ignore:The sets' means")
@pytest.mark.parametrize(("call", "name", "is_compared"), CASES)
@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.one_in(2)
def test_a_name_gives_what_the_values_give(call, name, is_compared, make):
    values = WELLS if (call, name) == (wells, "fixed") else VALUES[name]
    table = FEATURES.assign(column=values)
    expected = call(table if is_compared else FEATURES, **{name: values})
    found = call(make(table), **{name: "column"})
    assert list(map(str, np.atleast_1d(found))) == list(map(str, np.atleast_1d(expected)))


def test_a_position_serves_in_an_array():
    assert np.array_equal(
        estimator(np.c_[PAIRS, FEATURES], groups=0), estimator(FEATURES, groups=PAIRS)
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"groups": "id"}, r"groups names the column 'id', which X does not have.*'a', 'b', 'c'"),
        ({"stratify": ["a", "B"]}, "stratify names the column 'B'"),
        ({"cannot_link": ["a", "b"]}, "cannot_link names the columns .* takes only one"),
        ({"groups": [0, 1]}, r"groups has shape \(2,\), but there are 24 rows"),
        ({"groups": []}, r"groups has shape \(0,\)"),
    ],
)
def test_what_is_neither_is_explained(given, message):
    with pytest.raises(ValueError, match=message):
        estimator(FEATURES, **given)


@pytest.mark.parametrize(
    ("X", "message"), [(None, "X is None"), ({"a": [1, 2]}, "dict has no rows")]
)
@pytest.mark.parametrize(
    "call",
    [
        *(estimator, sk.train_test_split, sk.draw_arms, wells, matches, sk.TableEncoder().fit),
        lambda X: next(sk.DispersionSplit().split(X)),
        lambda X: sk.energy_ratio(X, [0, 1]),
        lambda X: sk.balance_table(X, [0, 1]),
        lambda X: plot_separation(X, [0, 1]),
    ],
)
def test_none_and_a_dict_are_refused(call, X, message):
    with pytest.raises(ValueError, match=message):
        call(X)


@pytest.mark.parametrize("transformer", [None, "auto", StandardScaler()])
def test_the_picture_of_a_fit_leaves_the_named_ids_out_too(transformer):
    def points(X, groups):
        model = sk.Anticlustering(transformer=transformer, effort=0).fit(X, groups=groups)
        return plot_partition(model, X, ax=Figure().subplots()).collections[0].get_offsets()

    assert np.allclose(points(FEATURES.assign(id=PAIRS), "id"), points(FEATURES, PAIRS))


def test_one_value_for_each_row_is_values_even_if_columns_have_those_names():
    X = pd.DataFrame(np.arange(16.0).reshape(4, 4) ** 2, columns=list("abcd"))
    model = sk.MaxDispersionBipartitioner().fit(X, groups=list("abcd"))
    assert model.dispersion_ == sk.MaxDispersionBipartitioner().fit(X).dispersion_
