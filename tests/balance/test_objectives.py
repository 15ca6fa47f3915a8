"""The objectives and slack: against enumeration, under constraints, and beside peers' figures."""

from functools import cache

import numpy as np
import oracles
import pytest
from cases import n_cases
from scipy import sparse
from scipy.spatial.distance import squareform
from scipy.stats import skew
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import scale

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    dispersion_score,
    diversity_score,
    energy_ratio,
    moment_ratio,
)
from skanticluster._balance.moments import kplus_columns

OBJECTIVES = ["representative", "kplus", "moments", "variance", "diversity"]


def losses(objective, X, labellings):
    """Each objective's loss, over its mean among the labellings."""
    if objective == "representative":
        values = representative_losses(X, labellings)
    elif objective == "moments":
        values = moments_losses(X, labellings)
    elif objective == "diversity":
        D = oracles.matrix(X)
        values = np.array([oracles.energy(D, labels) for labels in labellings])
    else:
        columns = oracles.kplus_columns(X) if objective == "kplus" else X
        values = oracles.between_squares(columns, labellings)
    return values / values.mean()


def moments_losses(X, labellings):
    """k-plus, and how each row moves the skewness and the correlation, by finite differences."""

    def statistics(weights):
        centred = X - np.average(X, axis=0, weights=weights)
        z = centred / np.sqrt(np.average(centred**2, axis=0, weights=weights))
        return np.average(np.c_[z**3, z[:, 0] * z[:, 1]], axis=0, weights=weights)

    moves = np.array([statistics(1 + 1e-6 * row) for row in np.eye(len(X))])
    skewness, correlation = (losses("variance", part, labellings) for part in np.hsplit(moves, [2]))
    return losses("kplus", X, labellings) + 0.2 * skewness + 0.85 * correlation


def representative_losses(X, labellings):
    """The weighted sum of the loss ratios that the method page lists."""
    sizes = np.bincount(labellings[0])
    energy, moments = (losses(name, X, labellings) for name in ("diversity", "kplus"))
    moments *= min(4 * (len(sizes) - 1) ** 2, 24)
    if sizes.max() <= 1.5 * sizes.min():
        return energy + moments
    isolation = scale(np.sort(oracles.matrix(X))[:, 1:5].mean(axis=1))[:, None]
    mean, spread = (losses("variance", isolation**power, labellings) for power in (1, 2))
    return energy + moments / 7 + 0.6 * mean + 0.1 * spread


@cache
def small_cases(objective):
    """Rows and sizes, with every labelling, its dispersion and its loss."""
    rng, cases = np.random.default_rng(0), []
    for sizes in ([5, 5], [7, 3], [3, 3, 2], [4, 2, 2]) * n_cases(5):
        X = rng.normal(size=(sum(sizes), 2))
        D, every = oracles.matrix(X), oracles.with_sizes(len(X), sizes)
        dispersions = np.array([oracles.dispersion(D, labels) for labels in every])
        cases.append((X, sizes, every, dispersions, losses(objective, X, every)))
    return cases


@pytest.mark.parametrize("slack", [0, 0.3, 1])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.one_in(2)
def test_small_cases_are_near_the_enumerated_best(objective, slack):
    excess = []
    for X, sizes, every, dispersions, loss in small_cases(objective):
        model = MaxDispersionPartitioner(len(sizes), sizes=sizes, tie_break=objective, slack=slack)
        oracles.assert_consistent(model.fit(X), oracles.matrix(X), sizes)
        least = (1 - slack) * model.upper_bound_ if slack < 1 else 0
        assert least <= model.dispersion_ <= dispersions.max() <= model.upper_bound_
        best = loss[dispersions >= least].min()
        excess.append(loss[(every == model.labels_).all(axis=1)][0] - best)
    # In units of a random partition's loss.
    assert np.mean(excess) < 0.02
    assert np.mean(np.less(excess, 1e-6)) >= 0.8


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kinds", ["", "s", "g", "l", "sl", "sgl"])
@pytest.mark.parametrize("disperse", [False, True])
@pytest.mark.one_in(3)
def test_every_objective_keeps_every_constraint(objective, kinds, disperse):
    rng, sizes = np.random.default_rng(0), [60, 40, 20]
    X, classes, groups = rng.normal(size=(120, 3)), np.arange(120) // 2 % 3, np.arange(120) // 2
    links = [(row, row + 7) for row in range(0, 100, 5)] if "l" in kinds else []
    given = {
        "stratify": classes if "s" in kinds else None,
        "groups": groups if "g" in kinds else None,
    }
    model = Anticlustering(3, sizes=sizes, objective=objective, effort=0.3)
    if disperse:
        model = MaxDispersionPartitioner(sizes=sizes, tie_break=objective, effort=0.3, slack=0.2)
    labels = model.fit_predict(X, cannot_link=links, **given)
    assert oracles.count(labels, 3).tolist() == sizes
    assert all(labels[a] != labels[b] for a, b in links)
    if "g" in kinds:
        assert (labels[::2] == labels[1::2]).all()
    if "s" in kinds:
        miss = oracles.count(labels, 3, classes == 0) - np.divide(sizes, 3)
        assert np.abs(miss).max() < (2 if "g" in kinds else 1)
    assert oracles.between_squares(X, labels) < 1.5  # random labels average 6


@pytest.mark.parametrize("model", [Anticlustering(3), MaxDispersionPartitioner(slack="auto")])
def test_moments_match_correlations_and_skewness(model):
    X, _ = oracles.load("iris", standardise=False)
    name = "objective" if isinstance(model, Anticlustering) else "tie_break"
    labels = model.set_params(**{name: "moments"}).fit_predict(X)
    parts = [X[labels == label] for label in range(3)]
    assert np.ptp([np.corrcoef(part.T) for part in parts], axis=0).max() < 0.05
    assert np.ptp([skew(part) for part in parts], axis=0).max() < 0.3
    assert moment_ratio(X, labels) < 0.02


def test_moments_of_a_wide_table_match_its_main_correlations():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 5)) @ rng.normal(size=(5, 200)) + rng.normal(size=(600, 200))
    gaps = {}
    for objective in ("kplus", "moments"):
        labels = Anticlustering(objective=objective).fit_predict(X)
        gaps[objective] = np.abs(np.corrcoef(X[labels == 0].T) - np.corrcoef(X[labels == 1].T))
        assert moment_ratio(X, labels) < 0.1
    assert gaps["moments"].mean() < gaps["kplus"].mean()


def test_iris_is_as_alike_as_anticlusts():
    # The k-plus loss of R's anticlust 0.8.14, which knew of no dispersion: a median over seeds.
    (X, y), theirs = oracles.load("iris"), 0.005117

    def loss(model):
        return oracles.between_squares(oracles.kplus_columns(X), model.fit_predict(X, stratify=y))

    assert loss(Anticlustering(3, objective="kplus")) < theirs
    models = [MaxDispersionPartitioner(tie_break="kplus", random_state=seed) for seed in range(9)]
    assert np.median(list(map(loss, models))) < theirs


@pytest.mark.parametrize(("n", "d", "k", "aba"), [(1000, 5, 200, 0.126), (10_000, 10, 100, 0.0348)])
def test_means_are_as_near_as_the_aba_methods(n, d, k, aba):
    X = np.random.default_rng(0).normal(size=(n, d))
    labels = Anticlustering(k, objective="variance", effort=0.3).fit_predict(X)
    assert (oracles.between_squares(X, labels) / (k * d)) ** 0.5 <= aba


@pytest.mark.parametrize("tie_break", ["representative", "variance", "random"])
def test_each_stratify_column_is_balanced_on_its_own(tie_break):
    rng = np.random.default_rng(0)
    labels_of_rows = rng.random((500, 20)) < np.linspace(0.4, 0.02, 20)
    factors = rng.integers([2, 6, 4, 3], size=(96, 4))
    for strata, k in [(labels_of_rows, 5), (factors, 4)]:
        X = rng.normal(size=(len(strata), 4))
        labels = MaxDispersionPartitioner(k, tie_break=tie_break).fit_predict(X, stratify=strata)
        assert oracles.worst_spread(labels, strata) <= 2
        combination = np.unique(strata, axis=0, return_inverse=True)[1].reshape(-1, 1)
        assert oracles.worst_spread(labels, combination) <= 1


def test_kplus_makes_each_class_alike_across_the_anticlusters():
    gaps = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, sex = rng.normal(size=(333, 4)), rng.integers(2, size=333)
        labels = MaxDispersionPartitioner(tie_break="kplus").fit_predict(X, stratify=sex)
        means = [[X[(sex == s) & (labels == g)].mean(axis=0) for g in range(3)] for s in (0, 1)]
        gaps.append(np.ptp(means, axis=1).max())
    assert np.median(gaps) < 0.06


def test_each_class_has_alike_spreads():
    rng = np.random.default_rng(0)
    sex = rng.integers(2, size=333)
    X = scale(rng.normal(size=(333, 4)) + sex[:, None] + rng.integers(3, size=(333, 1)))

    def worst_gap(seed):
        labels = Anticlustering(3, objective="kplus", random_state=seed).fit_predict(
            X, stratify=sex
        )
        spreads = [[X[(sex == s) & (labels == at)].std(axis=0) for at in range(3)] for s in (0, 1)]
        return np.ptp(spreads, axis=1).max()

    assert np.median([worst_gap(seed) for seed in range(3)]) < 0.02


def test_diversity_is_raised_on_the_callers_own_matrix():
    # By chance the sum is 32,964. The best method of R's anticlust 0.8.14 reaches 47,029.
    D = squareform(np.random.default_rng(130).integers(0, 101, 7140).astype(float))
    labels = Anticlustering(10, objective="diversity", metric="precomputed").fit_predict(D)
    assert D[labels[:, None] == labels].sum() / 2 > 0.99 * 47_029


@pytest.mark.parametrize("k", [1, 3, 150, 300])
@pytest.mark.parametrize("metric", ["euclidean", "chebyshev", "cosine", "precomputed"])
def test_diversity_score_adds_up_the_pairs_within_the_parts(metric, k):
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(300, 3)), rng.permutation(300) % k
    D = oracles.matrix(X, "cityblock" if metric == "precomputed" else metric)
    score = diversity_score(D if metric == "precomputed" else X, labels.astype(str), metric=metric)
    assert score == pytest.approx(D[labels[:, None] == labels].sum() / 2)


def test_no_cliff_in_the_width_of_a_table(tune):
    X = np.random.default_rng(0).normal(size=(600, 300))

    def ratio(width):
        return moment_ratio(X[:, :width], Anticlustering(3).fit_predict(X[:, :width]))

    assert max(ratio(256), ratio(257), ratio(300)) < 0.3
    tune("_balance.objectives", max_table_entries=600 * 290)
    assert ratio(300) < 0.3


@pytest.mark.parametrize("precomputed", [False, True])
def test_rows_are_not_sorted_by_what_they_lack(precomputed):
    X = np.random.default_rng(0).normal(size=(200, 4))
    X[:80, 0] = np.nan
    model = MaxDispersionBipartitioner(metric="precomputed" if precomputed else "nan_euclidean")
    labels = model.fit_predict(pairwise_distances(X, metric="nan_euclidean") if precomputed else X)
    assert 38 <= labels[:80].sum() <= 42
    lopsided = np.r_[np.arange(80) < 11, np.arange(120) < 89]
    assert energy_ratio(X, labels, metric="nan_euclidean") < 0.5
    assert energy_ratio(X, lopsided, metric="nan_euclidean") > 2


@pytest.mark.parametrize("kind", ["plain", "ten classes", "small classes", "groups and strata"])
def test_no_cliff_where_the_distances_stop_being_held(kind):
    ratios = []
    for n in (2040, 2060):
        rng = np.random.default_rng(0)
        X, given = rng.normal(size=(n, 4)), {}
        if kind != "plain":
            given["stratify"] = rng.integers(n // 5 if kind == "small classes" else 10, size=n)
        if kind == "groups and strata":
            given = {"groups": rng.integers(n // 4, size=n), "stratify": np.arange(n) % 2}
        labels = Anticlustering(5).fit_predict(X, **given)
        assert moment_ratio(X, labels) < 0.01
        ratios.append(energy_ratio(X, labels))
    assert ratios[1] < min(1.12 * ratios[0], 0.4)


def test_slack_buys_balance_without_a_warning():
    X = np.random.default_rng(0).normal(size=(120, 3))
    tight, loose = (
        MaxDispersionPartitioner(20, tie_break="variance", slack=slack, effort=0.2).fit(X)
        for slack in (0.1, 0.6)
    )
    assert dispersion_score(X, loose.labels_) == loose.dispersion_ >= 0.4 * loose.upper_bound_
    assert not loose.is_optimal_
    assert oracles.between_squares(X, loose.labels_) < 0.7 * oracles.between_squares(
        X, tight.labels_
    )


def test_without_dispersion_no_stage_looks_at_all_pairs(monkeypatch):
    monkeypatch.delattr("skanticluster._distances.Scanner.scan")
    X = np.random.default_rng(0).normal(size=(5000, 20))
    assert moment_ratio(X, Anticlustering(effort=0.2).fit_predict(X)) < 0.05
    assert len(list(DispersionSplit(3, slack=1, effort=0).split(X))) == 3


@pytest.mark.parametrize("objective", ["kplus", "moments", "variance"])
def test_sparse_features(objective, tune):
    rng = np.random.default_rng(0)
    X = rng.integers(1, 4, size=(300, 400)) * (rng.random((300, 400)) < 0.1)
    X[:, :100] = X[:, :100] > 0
    shuffled = rng.permutation(300) % 3
    expected = moment_ratio(X, shuffled)
    tune("_balance.moments", max_dense_entries=0)
    X = sparse.csr_array(X)
    assert moment_ratio(X, shuffled) == pytest.approx(expected, rel=1e-5)
    assert moment_ratio(X, Anticlustering(3, objective=objective).fit_predict(X)) < 0.85


def test_moment_ratio_is_the_kplus_loss_over_its_random_mean():
    rng = np.random.default_rng(0)
    X, every = np.c_[rng.normal(size=(6, 2)), [0, 0, 1, 1, 1, 1]], oracles.with_sizes(6, [3, 2, 1])
    ratios = [moment_ratio(X, labels) for labels in every]
    assert ratios == pytest.approx(losses("kplus", X, every), rel=1e-5)
    assert moment_ratio(np.ones((4, 2)), list("abab")) == 0


@pytest.mark.parametrize("objective", [*OBJECTIVES, "random"])
@pytest.mark.parametrize("X", [np.ones((9, 2)), np.r_[np.zeros((200, 1)), [[1e150]]]])
@pytest.mark.filterwarnings("ignore:All .*distances between the rows")
def test_data_without_spread(objective, X):
    model = MaxDispersionPartitioner(tie_break=objective).fit(X, stratify=np.arange(len(X)) % 2)
    assert model.dispersion_ == 0


def test_bad_objectives_are_explained():
    with pytest.raises(ValueError, match=r"objective must be one of .*'diversity'\); got 'random'"):
        Anticlustering(objective="random").fit(np.eye(4))
    with pytest.raises(ValueError, match=r"'kplus' needs numeric features.*'diversity'"):
        Anticlustering(objective="kplus", metric="precomputed").fit(1 - np.eye(4))


@pytest.mark.parametrize("seed", range(4))
def test_equal_groups_that_do_not_divide_evenly_keep_their_limits(seed):
    X, groups = np.random.default_rng(seed).normal(size=(55, 2)), np.arange(55) // 5
    labels = Anticlustering(3, objective="variance", effort=3).fit_predict(X, groups=groups)
    assert sorted(np.bincount(labels)) == [15, 20, 20]


@pytest.mark.parametrize("k", [3, 5])
def test_kplus_matches_the_moments_of_a_long_and_narrow_table(k):
    X = np.random.default_rng(0).normal(size=(40_000, 2))
    assert moment_ratio(X, Anticlustering(k, objective="kplus").fit_predict(X)) < 0.002


def test_bits_get_the_scores_that_any_two_values_get():
    bits = np.random.default_rng(0).random((50, 6)) < [0, 0.1, 0.5, 1, 0.9, 0.3]
    scales = np.array([1, 2, 1, 1, 0.5, 0])
    expected = (scale(bits * 1.0) * scales)[:, [1, 2, 4]]
    for X in (bits, bits.astype(np.uint8), bits * 3.0):
        np.testing.assert_allclose(kplus_columns(X, scales), expected, atol=1e-6)
