"""Copies on both sides of a split: what they do to a score, the warnings, and the remedy."""

import re

import numpy as np
import oracles
import pytest
from scipy import sparse
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import kneighbors_graph, radius_neighbors_graph
from sklearn.tree import DecisionTreeClassifier

from skanticluster import DispersionSplit, train_test_split


def entered_again(n_rows, n_copies, slip, seed=0, n_times=1):
    """Return rows of which the first come again, and the original of each."""
    rng = np.random.default_rng(seed)
    original = np.r_[:n_rows, np.tile(np.arange(n_copies), n_times)]
    X = rng.normal(size=(n_rows, 6))[original]
    X[n_rows:] += rng.normal(0, slip, size=X[n_rows:].shape)
    return X, original


def masks(X, groups=None, n_splits=1, **params):
    cv = DispersionSplit(n_splits, **{"test_size": 0.25, "effort": 0} | params)
    rows = np.arange(X.shape[0])
    return np.array([np.isin(rows, test) for _, test in cv.split(X, groups=groups)])


def nearest_neighbor_auc(X, original, is_test):
    """The mean AUC on a coin toss for each original: right for a copy, and else half the time."""
    nearest = oracles.matrix(X)[is_test][:, ~is_test].argmin(axis=1)
    return 0.5 + np.mean(original[~is_test][nearest] == original[is_test]) / 2


has_copies = pytest.mark.filterwarnings("ignore:About .* near copy", "ignore:The parts are less")


@has_copies
@pytest.mark.parametrize(
    ("n_copies", "slip", "test_size"),
    [(15, 0, 0.1), (15, 0.005, 0.1), (15, 0.005, 0.25), (300, 0.25, 0.25), (60, 0.1, None)],
)
def test_random_labels_score_as_after_a_shuffle(n_copies, slip, test_size):
    scores = {"shuffle": [], "part": [], "chance": []}
    for seed in range(12 if test_size else 3):
        X, original = entered_again(300, n_copies, slip, seed)
        options = {"test_size": test_size, "n_splits": 1 if test_size else 5, "random_state": seed}
        for copies in ("shuffle", "part")[: 1 + (seed < (8 if test_size == 0.1 else 2))]:
            for is_test in masks(X, copies=copies, **options):
                scores[copies].append(nearest_neighbor_auc(X, original, is_test))
        for other in range(5):
            is_test = np.random.default_rng([seed, other]).permutation(is_test)
            scores["chance"].append(nearest_neighbor_auc(X, original, is_test))
    assert np.mean(scores["shuffle"]) == pytest.approx(np.mean(scores["chance"]), abs=0.02)
    assert np.mean(scores["part"]) > np.mean(scores["chance"]) + 0.02


@has_copies
def test_with_a_separation_a_tree_scores_random_labels_at_chance():
    scores = []
    for seed in range(20):
        X, original = entered_again(200, 40, 0.005, seed)
        y = np.random.default_rng(seed).integers(2, size=200)[original]
        options = {"separation": 0.1, "effort": 0, "random_state": seed}
        X, test, y, truth = train_test_split(X, y, stratify=y, **options)
        tree = DecisionTreeClassifier(random_state=0).fit(X, y)
        scores.append(roc_auc_score(truth, tree.predict(test)))
    # Three standard errors.
    assert np.mean(scores) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", ["wine", "breast_cancer", "diabetes", 2, 5, 40])
def test_a_table_without_copies_keeps_the_optimum(name):
    if isinstance(name, str):
        X = oracles.load(name)[0]
    else:
        X = np.random.default_rng(0).normal(size=(300, name))
    D = oracles.matrix(X)
    [is_test] = masks(X, test_size=0.5, slack=0)
    assert oracles.dispersion(D, is_test) == oracles.two_way_optimum(D, len(X) // 2)
    assert np.array_equal(is_test, masks(X, test_size=0.5, slack=0, copies="part")[0])


@pytest.mark.parametrize("slip", [0, 0.001])
def test_one_duplicate_frees_only_itself_and_falls_anew_each_time(slip):
    wine = oracles.load("wine")[0]
    X = np.vstack([wine, wine[:1] + slip])
    D = oracles.matrix(X)
    optimum = oracles.two_way_optimum(D, 90)
    tests = masks(X, n_splits=12, test_size=0.5, slack=0)
    assert 2 < np.sum(tests[:, 0] == tests[:, -1]) < 10
    for is_test in tests:
        assert oracles.dispersion(D[1:, 1:], is_test[1:]) >= optimum
    [is_test] = masks(X, test_size=0.5, slack=0, copies="part")
    assert oracles.dispersion(D, is_test) == optimum


def as_bits(X):
    return X @ np.random.default_rng(0).normal(size=(6, 200)) > 0


@has_copies
@pytest.mark.parametrize(
    ("form", "metric"),
    [
        (lambda X: X * np.arange(1, len(X) + 1)[:, None], "cosine"),
        (np.asarray, "mahalanobis"),
        (np.asarray, "canberra"),
        (lambda X: np.where(X > 1.5, np.nan, X), "nan_euclidean"),
        (as_bits, "jaccard"),
        (lambda X: sparse.csr_array(as_bits(X)), "dice"),
        (sparse.csr_array, "euclidean"),
        (oracles.matrix, "precomputed"),
        (lambda X: kneighbors_graph(X, 5, mode="distance"), "precomputed"),
        (lambda X: radius_neighbors_graph(X, 1.5, mode="distance"), "precomputed"),
    ],
)
def test_under_every_metric_copies_share_a_part_as_often_as_by_chance(form, metric):
    X, _ = entered_again(200, 50, 0.002)
    tests = masks(form(X), n_splits=3, test_size=0.5, metric=metric)
    assert np.mean(tests[:, :50] == tests[:, 200:]) == pytest.approx(0.5, abs=0.13)


@has_copies
def test_in_a_long_table_a_sample_finds_them_and_the_rest_stays_alike(tune):
    tune("_pipeline.copies", max_sampled_pairs=0)
    X, _ = entered_again(2400, 120, 0.002)
    [is_test] = masks(X, test_size=0.5)
    assert np.mean(is_test[:120] == is_test[2400:]) == pytest.approx(0.5, abs=0.15)
    assert oracles.energy(oracles.matrix(X), is_test) < 0.5


def test_rows_with_many_equals_are_still_shared_out():
    ids = np.random.default_rng(0).integers(16, size=800)
    [is_test] = masks(np.c_[ids // 4, ids % 4], test_size=0.5)
    assert np.abs(np.bincount(ids, is_test) - np.bincount(ids) / 2).max() <= 1


@has_copies
def test_placed_rows_stay_and_sizes_and_classes_are_exact_beside_copies():
    X, original = entered_again(100, 100, 0)
    rows = np.arange(200)
    fixed = np.where(rows < 20, rows % 2, -1)
    test = train_test_split(X, rows, stratify=original % 5, fixed=fixed, effort=0)[-1]
    assert np.bincount(original[test] % 5).tolist() == [10] * 5
    assert set(test[test < 20]) == set(range(1, 20, 2))


@has_copies
@pytest.mark.parametrize("n_equal", [30, 8])
def test_large_groups_that_repeat_each_other_fall_by_chance(n_equal):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 1, 6)) + rng.normal(size=(40, 30, 6))
    n_twins = 1 if n_equal == 30 else 20
    X[20 : 20 + n_twins, :n_equal] = X[:n_twins, :n_equal]
    tests = masks(X.reshape(-1, 6), np.arange(1200) // 30, n_splits=8, test_size=0.5, slack=0)
    assert 0.2 < np.mean(tests[:, : 30 * n_twins] == tests[:, 600 : 600 + 30 * n_twins]) < 0.8


def test_large_groups_are_not_left_to_chance_for_rows_that_are_equal_by_chance():
    X = np.random.default_rng(0).integers(6, size=(900, 4))
    groups = np.arange(900) // 30
    assert np.array_equal(masks(X, groups), masks(X, groups, copies="part"))


def test_a_separation_overrules_the_rule():
    X, _ = entered_again(200, 50, 0.05)
    [is_test] = masks(X, separation=0.001, test_size=0.5, slack=0)
    assert (is_test[:50] != is_test[200:]).all()


@pytest.mark.parametrize(
    ("form", "metric"),
    [
        (np.asarray, "euclidean"),
        (np.asarray, "cosine"),
        (sparse.csr_array, "manhattan"),
        (oracles.matrix, "precomputed"),
    ],
)
@pytest.mark.parametrize(("n_copies", "n_times"), [(20, 1), (400, 1), (400, 2)])
@pytest.mark.one_in(2)
def test_near_copies_warn_once_with_a_value_that_joins_them(form, metric, n_copies, n_times):
    X, original = entered_again(400, n_copies, 0.002, n_times=n_times)
    cv = DispersionSplit(2, n_repeats=2, metric=metric, effort=0)
    with pytest.warns(UserWarning, match="a near copy") as caught:
        list(cv.split(form(X)))
    [message] = [str(each.message) for each in caught]
    share = int(re.match(r"About (\d+)%", message)[1])
    assert share == pytest.approx(100 * (n_times + 1) * n_copies / len(X), abs=4)
    cv.separation = float(re.search(r"try separation=(\S+);", message)[1])
    for train, test in cv.split(form(X)):
        assert len(test) == pytest.approx(len(X) / 2, abs=1)
        assert not set(original[train]) & set(original[test])


def test_near_copies_are_found_among_exact_ones_and_beside_a_separation_of_zero():
    X = np.tile(entered_again(300, 30, 0.002)[0], (12, 1))
    with pytest.warns(UserWarning, match="a near copy"):
        train_test_split(X, separation=0, effort=0)


def test_near_copies_in_one_group_draw_no_warning():
    X, original = entered_again(300, 60, 0.002)
    assert len(train_test_split(X, groups=original, effort=0)[1]) == 90


@pytest.mark.parametrize("n_times", [1, 2])
def test_exact_copies_warn_even_if_every_row_has_one(n_times):
    X, original = entered_again(100, 100, 0, n_times=n_times)
    with pytest.warns(UserWarning, match="About 100% .*separation=0;"):
        list(DispersionSplit(effort=0).split(X))
    for train, test in DispersionSplit(separation=0, effort=0).split(X):
        assert not set(original[train]) & set(original[test])


@pytest.mark.filterwarnings("ignore:The parts are less alike")
@pytest.mark.parametrize("n_rows", [12, 300, 2000])
@pytest.mark.parametrize(
    ("draw", "metric"),
    [
        (lambda rng, n: rng.normal(size=(n, 1)), "euclidean"),
        (lambda rng, n: rng.lognormal(size=(n, 2)), "euclidean"),
        (lambda rng, n: rng.normal(size=(n, 2)), "cosine"),
        (lambda rng, n: rng.integers(5, size=(n, 4)), "euclidean"),
    ],
    ids=["a line", "skewed", "a circle", "answers"],
)
def test_rows_that_are_close_or_equal_by_chance_draw_no_warning(draw, metric, n_rows):
    X = draw(np.random.default_rng(0), n_rows)
    assert len(list(DispersionSplit(2, metric=metric, effort=0).split(X))) == 2


@has_copies
def test_a_stratified_measurement_does_not_part_the_copies():
    X, original = entered_again(200, 200, 0)
    y = np.random.default_rng(0).normal(size=200)[original]
    cv = DispersionSplit(5, test_size=0.1, stratify=True, effort=0.1)
    # By chance, about two of the pairs are in each test set. Forty quantiles would leave none.
    assert sum(40 - len(set(original[test])) for _, test in cv.split(X, y)) >= 4


@has_copies
def test_copies_that_follow_each_other_are_not_parted_by_several_stratified_columns():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 6)).repeat(2, axis=0), rng.integers(2, size=(200, 2))
    rows = train_test_split(X, np.arange(400) // 2, stratify=y.repeat(2, axis=0), test_size=0.5)[-1]
    assert len(set(rows)) == pytest.approx(150, abs=12)
