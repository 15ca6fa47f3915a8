"""`separation`: no two close rows in different parts, and what is said if that cannot be had."""

import re

import numpy as np
import oracles
import pandas as pd
import pytest
from cases import n_cases
from scipy import sparse
from scipy.spatial.distance import squareform
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.neighbors import kneighbors_graph, radius_neighbors_graph
from sklearn.preprocessing import FunctionTransformer

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    separation_score,
    train_test_split,
    train_val_test_split,
)

pytestmark = pytest.mark.filterwarnings("ignore:The parts are less alike")


def groups_of(X, separation, groups=None, **params):
    model = Anticlustering(1, separation=separation, effort=0, **params)
    return model.fit(X, groups=groups).groups_.tolist()


def with_slips(n_rows, n_copies, seed=0):
    """Normal rows, of which the first are entered again, a little off."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 5))
    return np.vstack([X, X[:n_copies] + rng.normal(0, 0.005, size=(n_copies, 5))])


def advised(message):
    return float(re.search(r"largest that fits is separation=(\S+)\.$", str(message))[1])


@pytest.mark.filterwarnings("ignore:The parts have", "ignore:All distances")
@pytest.mark.parametrize("seed", range(n_cases(160)))
def test_the_dispersion_is_the_best_that_keeps_close_rows_together(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(5, 9), rng.integers(2, 4)
    D = oracles.small_matrix(rng, n)
    limit = np.sort(squareform(D))[rng.integers(3)]
    own = rng.integers(2 * n, size=n) if seed % 2 else None
    groups = oracles.linked(limit >= D, own)
    model = MaxDispersionPartitioner(k, separation=limit, metric="precomputed", effort=0.2)
    if groups.max() + 1 < k:
        with pytest.raises(ValueError, match="fewer groups"):
            model.fit(D, groups=own)
        return
    labels = model.fit(D, groups=own).labels_
    assert model.groups_.tolist() == groups.tolist()
    assert separation_score(D, labels, metric="precomputed") == oracles.separation(D, labels)
    assert oracles.separation(D, labels) > limit
    rivals = oracles.with_sizes(n, oracles.count(labels, k))
    rivals = rivals[(rivals == rivals[:, np.unique(groups, return_index=True)[1][groups]]).all(1)]
    assert model.dispersion_ == oracles.best_of(oracles.without_group_pairs(D, groups), rivals)
    oracles.assert_consistent(model, D, groups=groups)


def a_distance_and_its_groups(D):
    """A limit that some pair has exactly, and that joins a fair part of the rows."""
    limit = np.sort(D[np.triu_indices(len(D), 1)])[len(D) // 2]
    return limit, oracles.linked(limit * (1 + 1e-12) >= D).tolist()


@pytest.mark.parametrize("d", [3, 15])
@pytest.mark.parametrize("metric", oracles.REAL_METRICS + oracles.BOOLEAN_METRICS)
def test_every_metric_joins_the_pairs_up_to_the_limit(metric, d):
    X = oracles.rows_for(metric, d)
    limit, expected = a_distance_and_its_groups(pairwise_distances(X, metric=metric))
    assert 1 < max(expected) < 290
    assert groups_of(X, limit, metric=metric) == expected


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
def test_sparse_rows(metric):
    X = sparse.random_array((400, 30), density=0.3, format="csr", rng=0)
    limit, expected = a_distance_and_its_groups(oracles.matrix(X.toarray(), metric))
    assert groups_of(X, limit, metric=metric) == expected


@pytest.mark.parametrize(
    "form",
    [
        squareform,
        pd.DataFrame,
        sparse.csr_array,
        lambda D: D.astype(np.float32),
        lambda D: squareform(D).astype(np.float32),
        lambda D: sparse.csr_array(D.astype(np.float32)),
        lambda D: 1 - (1 - D).astype(np.float32),
    ],
)
def test_a_tanimoto_distance_of_exactly_the_limit_is_joined_in_every_form(form):
    bits = np.unique(np.random.default_rng(0).random((150, 16)) < 0.4, axis=0)
    shared = bits.astype(int) @ bits.T
    either = bits.sum(axis=1)[:, None] + bits.sum(axis=1) - shared
    expected = oracles.linked(10 * (either - shared) <= 3 * either).tolist()
    assert expected != oracles.linked(10 * (either - shared) < 3 * either).tolist()
    assert groups_of(bits, 0.3, metric="jaccard") == expected
    assert groups_of(form(1 - shared / either), 0.3, metric="precomputed") == expected


def test_a_limit_in_float32_and_one_just_below_a_distance():
    X = np.array([[0], [0.7], [5], [9]])
    assert groups_of(X, np.float32(0.7)) == [0, 0, 1, 2]
    assert groups_of(X.astype(np.float32) + 0.1, 0.7) == [0, 0, 1, 2]
    assert groups_of(X, 0.7 - 1e-9) == [0, 1, 2, 3]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("start", [10, 1000])
def test_the_rounding_of_the_coordinates_is_allowed_for_and_no_more(form, start):
    X = form(np.float32([[start], [start + 0.3], [start + 0.6], [start + 0.91], [1e9]]))
    assert groups_of(X[:4], 0.3) == [0, 0, 0, 1]
    assert groups_of(X, 0.3) == [0, 0, 0, 1, 2]
    assert form is not np.asarray or groups_of(X[:4], 0.09, metric="sqeuclidean") == [0, 0, 0, 1]


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, pd.DataFrame, sparse.csr_array])
def test_equal_raw_rows_are_joined_however_the_transformer_rounds_them(form):
    def blurred(X):
        X = X.toarray() if sparse.issparse(X) else np.asarray(X)
        return X + np.random.default_rng(0).normal(0, 1e-6, X.shape)

    X = np.random.default_rng(0).normal(size=(40, 3))[np.r_[:40, :10]]
    options = {"separation": 0, "transformer": FunctionTransformer(blurred), "effort": 0}
    assert groups_of(form(X), 0, transformer=options["transformer"]) == [*range(40), *range(10)]
    y = np.arange(50) // 5 % 4 // 2
    with_y = form(np.c_[X, y + np.arange(50) // 40])
    for _, test in DispersionSplit(2, **options).split(with_y, y + np.arange(50) // 40):
        assert np.array_equal(np.isin(range(10), test), np.isin(range(40, 50), test))


def test_zero_joins_rows_that_differ_in_their_last_digit():
    X = np.random.default_rng(0).normal(size=(40, 3))
    assert groups_of(np.r_[X, np.nextafter(X[:10], 9)], 0) == [*range(40), *range(10)]


@pytest.mark.parametrize("n_copies", [0, 2])
def test_it_is_not_blamed_for_links_that_rule_the_sizes_out(n_copies):
    star = [(5, row) for row in range(6, 18)]
    with pytest.raises(ValueError, match="infeasible") as refusal:
        Anticlustering(sizes=[10, 10], separation=0.1).fit(
            with_slips(20 - n_copies, n_copies), cannot_link=star
        )
    assert "separation" not in str(refusal.value)
    if not n_copies:
        with pytest.raises(ValueError, match="infeasible") as refusal:
            Anticlustering(separation=0.1).fit(with_slips(20, 0), cannot_link=star)
        assert "separation" not in str(refusal.value)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "correlation"])
@pytest.mark.parametrize("d", [4, 40])
def test_zero_joins_exact_copies_and_no_others(metric, d):
    X = np.random.default_rng(0).normal(size=(200, d)) + 1e3
    X = np.vstack([X, X[:50], X[50:60] + np.eye(d)[0] * 1e-2])
    assert groups_of(X, 0, metric=metric) == [*range(200), *range(50), *range(200, 210)]


def test_a_neighbor_graph_joins_the_pairs_that_it_stores():
    X = np.random.default_rng(0).random((200, 2))
    X[1] = X[0]
    limit, expected = a_distance_and_its_groups(oracles.matrix(X))
    complete = radius_neighbors_graph(X, 2 * limit, mode="distance")
    assert groups_of(complete, limit, metric="precomputed") == expected
    nearest = kneighbors_graph(X, 1, mode="distance").tocoo()
    is_close = np.zeros((200, 200), bool)
    is_close[nearest.row, nearest.col] = nearest.data <= limit * (1 + 1e-12)
    stored = oracles.linked(is_close | is_close.T).tolist()
    assert groups_of(nearest, limit, metric="precomputed") == stored != expected


@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_clusters_that_are_joined_block_by_block_beside_single_rows(d, n_jobs):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2100, d))
    X[:1900] = X[rng.integers(3, size=1900)] + rng.normal(0, 0.02, size=(1900, d))
    own = rng.permutation(2100) % 2090
    limit = 0.028 * d**0.5
    expected = oracles.linked(pairwise_distances(X) <= limit, own).tolist()
    assert groups_of(X, limit, own, n_jobs=n_jobs) == expected


def test_the_advice_fits_where_close_pairs_abound():
    X = np.random.default_rng(0).random((2100, 2))
    with pytest.raises(ValueError, match="fewer groups") as caught:
        Anticlustering(2, separation=0.3, effort=0).fit(X)
    groups = groups_of(X, advised(caught.value))
    assert 0.2 * 2100 < np.bincount(groups).max() <= 0.525 * 2100


def test_it_is_measured_after_the_transformer_and_without_the_target():
    X = pd.DataFrame(with_slips(100, 30) * [1, 1, 1, 1, 1e4]).add_prefix("x")
    X["y"] = np.arange(130) % 3
    _, test = train_test_split(X, stratify="y", separation=0.1, transformer="auto", effort=0.1)
    is_test = np.isin(np.arange(130), test.index)
    assert is_test[:30].any()
    assert (is_test[:30] == is_test[100:]).all()


@pytest.mark.parametrize(
    "estimator", [MaxDispersionBipartitioner(), MaxDispersionPartitioner(3), Anticlustering(4)]
)
def test_every_constraint_at_once(estimator):
    X, rng = with_slips(90, 30), np.random.default_rng(0)
    fixed = np.full(120, -1)
    fixed[[0, 91]] = 1, 0
    classes, weights = np.arange(120) % 2, rng.uniform(1, 2, 120)
    own = np.minimum(np.arange(120), np.where(np.arange(120) == 50, 2, 120))
    labels = estimator.set_params(separation=0.1, max_size=weights.sum() * 0.55).fit_predict(
        X, stratify=classes, groups=own, cannot_link=[(3, 94)], fixed=fixed, size_by=weights
    )
    assert oracles.separation(oracles.matrix(X), labels) > 0.1
    assert labels[[90, 1]].tolist() == [1, 0]
    assert labels[50] == labels[92]
    assert labels[93] != labels[4]
    assert np.ptp(np.bincount(labels, weights)) < 0.02 * weights.sum()
    assert oracles.worst_spread(labels, classes[:, None]) <= 2


def test_groups_are_the_callers_or_the_rows_without_a_separation():
    X = with_slips(6, 2)
    assert Anticlustering().fit(X).groups_.tolist() == list(range(8))
    assert Anticlustering().fit(X, groups=[*"bbaccdde"]).groups_.tolist() == [
        0,
        0,
        1,
        2,
        2,
        3,
        3,
        4,
    ]


def test_three_parts_and_dropped_rows_are_all_separated():
    X = with_slips(100, 100)
    parts = train_val_test_split(
        X, train_size=100, val_size=40, test_size=40, separation=0.1, effort=0.1
    )
    assert [len(part) for part in parts] == [100, 40, 40]
    labels = np.repeat(np.arange(3), [len(part) for part in parts])
    assert oracles.separation(oracles.matrix(np.vstack(parts)), labels) > 0.1


def test_repeats_and_the_inner_folds_of_a_nested_search_keep_it():
    X, seen = with_slips(60, 60), []

    class Spy(DummyClassifier):
        def fit(self, X, y):
            self.trained_ = X
            return super().fit(X, y)

        def score(self, X, y):
            seen.append(pairwise_distances(X, self.trained_).min())
            return 0

    cv = DispersionSplit(3, n_repeats=2, separation=0.1, effort=0.05)
    cross_validate(GridSearchCV(Spy(), {}, cv=cv), X, np.arange(120) % 2, cv=cv)
    assert len(seen) == 6 * 6 + 6
    assert min(seen) > 0.1


def test_a_splitter_does_not_recall_the_folds_of_another_separation():
    X, cv = with_slips(60, 60), DispersionSplit(3, separation=1e-6, effort=0)
    for separation, is_kept in [(1e-6, False), (0.1, True)]:
        cv.separation = separation
        train, test = next(cv.split(X))
        assert (pairwise_distances(X[train], X[test]).min() > 0.1) == is_kept


def test_its_scan_shows_progress(capsys):
    Anticlustering(separation=0.1, effort=0, verbose=1).fit(with_slips(60, 20))
    assert "scan: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("value", [-0.1, np.nan, "auto", [0.1], True, pd.NA])
@pytest.mark.parametrize(
    "call",
    [
        lambda X, value: Anticlustering(separation=value).fit(X),
        lambda X, value: list(DispersionSplit(separation=value).split(X)),
        lambda X, value: train_val_test_split(X, separation=value),
    ],
)
def test_what_is_no_distance_is_refused(call, value):
    with pytest.raises(ValueError, match="separation must be a distance of at least 0"):
        call(with_slips(20, 0), value)


def worst_miss(labels, shares, weights=None):
    loads = np.bincount(labels, weights)
    target = np.multiply(shares, loads.sum())
    rounding = 1 if weights is None else 0
    return (np.maximum(np.abs(loads - target) - rounding, 0) / target).max()


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("shares", [[0.8, 0.2], [0.25] * 4])
@pytest.mark.parametrize("seed", range(n_cases(8)))
@pytest.mark.one_in(3)
def test_the_advised_separation_fits_and_a_larger_one_does_not(seed, shares, is_weighted):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((150, 2)), rng.uniform(1, 2, 150) if is_weighted else None

    def fit(separation):
        model = Anticlustering(len(shares), sizes=shares, separation=separation, effort=0.05)
        return model.fit_predict(X, size_by=weights)

    def complaint(separation):
        # The suite turns a warning into an error.
        with pytest.raises((UserWarning, ValueError), match=r"miss their|fewer groups") as caught:
            fit(separation)
        return caught.value

    value = advised(complaint(0.13))
    assert worst_miss(fit(value), shares, weights) <= 0.05
    assert advised(complaint(value * 1.02)) == value


def test_advice_where_the_first_forest_was_not_the_shortest():
    X = np.random.default_rng(0).random((1500, 2))
    with pytest.raises(ValueError, match=r"fewer groups \(1\).* groups of up to 1,500") as caught:
        Anticlustering(separation=0.5).fit(X)
    value, D = advised(caught.value), oracles.matrix(X)
    assert np.bincount(oracles.linked(value >= D)).max() <= 1.05 * 750
    assert np.bincount(oracles.linked(1.02 * value >= D)).max() > 1.05 * 750


def test_counts_and_capacities_that_it_rules_out():
    X = np.array([0, 1, 10, 12, 20, 23])[:, None]
    with pytest.raises(ValueError, match=r"\[3, 3\] are infeasible.*separation=2\.99\.$"):
        Anticlustering(sizes=[3, 3], separation=3).fit(X)
    with pytest.raises(ValueError, match=r"max_size=3.*separation=2\.99\.$"):
        Anticlustering(max_size=3, separation=3).fit(X)


def test_copies_that_do_not_fit_at_any_separation():
    X = np.r_[np.zeros(16), 1:5][:, None]
    with pytest.warns(UserWarning, match="16, 4 rows.* Even 0 does not fit"):
        Anticlustering(separation=0.5).fit(X)


def test_it_is_not_blamed_for_the_callers_own_groups_or_mistakes():
    X = with_slips(18, 2)
    with pytest.warns(UserWarning, match="One group holds 18") as caught:
        Anticlustering(separation=1e-9).fit(X, groups=[0] * 18 + [1, 2])
    with pytest.raises(ValueError, match="fewer groups") as refusal:
        Anticlustering(separation=0.1).fit(X, groups=[0] * 20)
    assert "separation" not in f"{refusal.value} {caught[0].message}"


@pytest.mark.parametrize(
    "given",
    [
        lambda: {"fixed": [0, -1, 1, -1, -1, -1, -1, -1]},
        lambda: {"cannot_link": [(0, 2)]},
        lambda: {"cannot_link": iter([(0, 2)])},
        lambda: {"cannot_link": ["a", None, "a", *[None] * 5]},
    ],
)
def test_a_conflict_through_a_chain_names_the_rows(given):
    X = np.array([0, 1, 3, 10, 20, 30, 40, 50])[:, None]
    with pytest.raises(ValueError, match=r"rows \[?0(,| and) 2.* separation of 2 .*=1\.99\.$"):
        MaxDispersionBipartitioner(separation=2).fit(X, **given())


@pytest.mark.parametrize("seed", range(n_cases(60)))
def test_the_score_is_the_least_distance_between_parts_and_groups(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([6, 40, 500])
    X = rng.normal(size=(n, rng.choice([2, 20]))).round(1 + seed % 3)
    labels = rng.integers(1 + seed % 4, size=n)
    groups = [None, rng.integers(n // 2, size=n), labels * n + rng.integers(3, size=n)][seed % 3]
    D = oracles.without_group_pairs(oracles.matrix(X), groups)
    assert separation_score(X, labels, groups=groups) == oracles.separation(D, labels)


def test_the_score_takes_raw_tables_and_named_parts():
    table = pd.DataFrame({"dose": [0.0, 0, 9, 9], "site": [*"abab"]})
    assert separation_score(table, [*"xxyy"], transformer="auto") == pytest.approx(2)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.filterwarnings("ignore")
def test_repeats_within_a_group_change_no_dispersion(k):
    rng = np.random.default_rng(k)
    X, groups = rng.normal(size=(24, 2)), np.arange(24) // 2
    rows = rng.permutation(np.repeat(np.arange(24), 20))
    model = MaxDispersionPartitioner(k, tie_break="random")
    assert (
        model.fit(X[rows], groups=groups[rows]).dispersion_
        == clone(model).fit(X, groups=groups).dispersion_
    )
    assert (
        MaxDispersionPartitioner(k)
        .fit(0 * X[rows] + rows[:, None] % 2, groups=groups[rows])
        .dispersion_
        == 0
    )
