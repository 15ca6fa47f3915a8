"""Sizes by total weight, checked in the caller's own unit."""

import datetime
import re
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pytest
from cases import n_cases

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    moment_ratio,
    train_test_split,
    train_val_test_split,
)
from skanticluster._solver import Quotas, fill, permuting

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 3))
WEIGHTS = np.ceil(100 * np.exp(X[:, 0]))
TIE = 1e-9


def misses(labels, weights, shares):
    """Each part's miss of its share, as a fraction of it, for one labelling or many."""
    totals = (np.asarray(labels)[..., None, :] == np.arange(len(shares))[:, None]) @ weights
    return totals / (np.asarray(shares) * weights.sum()) - 1


def largest_first(weights, shares):
    room = np.asarray(shares) * weights.sum()
    labels = np.empty(len(weights), int)
    for row in np.argsort(-weights, kind="stable"):
        labels[row] = room.argmax()
        room[labels[row]] -= weights[row]
    return labels


def awkward_weights(rng, n):
    weights = [
        rng.integers(0, 5, n),
        rng.integers(90, 110, n),
        rng.exponential(size=n),
        rng.uniform(0.97, 1.03, n),
        rng.integers(0, 2, n) * rng.random(n),
        np.round(rng.random(n), 1),
        rng.pareto(1, n),
    ][rng.integers(7)]
    weights[0] += not weights.any()
    return weights


def random_constraints(rng, D, k):
    """Return arguments for `fit`, the labellings that meet them, and the distances that count."""
    n = len(D)
    allowed = oracles.every_labelling(n, k)
    allowed = allowed[(oracles.count(allowed, k) > 0).all(axis=1)]
    given = {}
    if rng.random() < 0.3:
        given["groups"] = groups = rng.integers(n, size=n)
        first = np.equal.outer(groups, groups).argmax(axis=1)
        allowed = allowed[(allowed == allowed[:, first]).all(axis=1)]
        D = oracles.without_group_pairs(D, groups)
    if rng.random() < 0.3:
        given["cannot_link"] = [tuple(rng.choice(n, 2, replace=False)) for _ in range(2)]
        for a, b in given["cannot_link"]:
            allowed = allowed[allowed[:, a] != allowed[:, b]]
    if rng.random() < 0.3:
        given["fixed"] = fixed = np.where(rng.random(n) < 0.25, rng.integers(k, size=n), -1)
        allowed = allowed[((allowed == fixed) | (fixed < 0)).all(axis=1)]
        D = np.where(np.outer(fixed >= 0, fixed >= 0), np.inf, D)
    if rng.random() < 0.3:
        given["stratify"] = rng.integers(2, size=n)
    return given, allowed, D


@pytest.mark.filterwarnings("ignore:Part . has a total", "ignore:The parts are less alike")
@pytest.mark.parametrize("seed", range(n_cases(200)))
def test_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    k = rng.choice([2, 2, 3, 3, 4])
    n = rng.integers(k + 1, {2: 14, 3: 10, 4: 8}[k])
    D = oracles.small_matrix(rng, n)
    weights = awkward_weights(rng, n)
    shares = rng.integers(1, 5, k) if rng.random() < 0.3 else np.ones(k)
    shares = shares / shares.sum()
    given, allowed, counted = random_constraints(rng, D, k)
    capacity = None
    if len(allowed) and rng.random() < 0.25:
        fullest = ((1 + misses(allowed, weights, shares)) * shares * weights.sum()).max(axis=1)
        capacity = rng.choice([rng.choice(fullest), fullest.min(), 0.98 * fullest.min()]) + 1e-12
        allowed = allowed[fullest <= capacity + 1e-12]
    tie_break = "random" if seed % 4 else "representative"
    model = MaxDispersionPartitioner(
        k, sizes=shares, max_size=capacity, metric="precomputed", tie_break=tie_break
    )
    if not len(allowed):
        with pytest.raises(ValueError, match=r"infeasible|fewer groups"):
            model.fit(D, size_by=weights, **given)
        return

    labels = model.fit(D, size_by=weights, **given).labels_
    assert (allowed == labels).all(axis=1).any()
    ours = misses(labels, weights, shares)
    theirs = misses(allowed, weights, shares)
    is_rival = (np.abs(theirs - ours) < TIE).all(axis=1)
    if capacity is None:
        is_rival = theirs.min(axis=1) >= min(ours.min(), -0.01) - TIE
        is_rival &= theirs.max(axis=1) <= max(ours.max(), 0.01) + TIE
        if np.abs(theirs).max(axis=1).min() <= 0.01:
            assert np.abs(ours).max() <= 0.01 + TIE
    if "stratify" in given:
        for rows in (given["stratify"] == 0, given["stratify"] == 1):
            is_rival &= (oracles.count(allowed, k, rows) == oracles.count(labels, k, rows)).all(1)
    assert model.dispersion_ == oracles.dispersion(counted, labels)
    assert model.is_optimal_
    assert oracles.is_tied(oracles.best_of(counted, allowed[is_rival]), model.dispersion_)


@pytest.mark.filterwarnings("ignore:Part .* has a total", "ignore:The parts are less alike")
@pytest.mark.parametrize("seed", range(n_cases(24)))
def test_the_totals_are_never_worse_than_the_largest_first_packing(seed):
    rng = np.random.default_rng(seed)
    shares = [[0.5, 0.5], [0.8, 0.1, 0.1], [0.25] * 4, [1 / 7] * 7][seed % 4]
    weights = rng.lognormal(size=rng.integers(15, 30))
    model = Anticlustering(len(shares), sizes=shares, effort=0.1)
    labels = model.fit_predict(X[: len(weights)], size_by=weights)
    greedy = np.abs(misses(largest_first(weights, shares), weights, shares)).max()
    assert np.abs(misses(labels, weights, shares)).max() <= max(greedy, 0.01) + TIE


@pytest.mark.parametrize(
    ("model", "shares", "n_rows"),
    [
        (MaxDispersionBipartitioner([0.9, 0.1]), [0.9, 0.1], 3000),
        (MaxDispersionPartitioner(5, effort=0.1), [0.2] * 5, 600),
        (MaxDispersionPartitioner(30, effort=0.05, tie_break="kplus"), [1 / 30] * 30, 900),
        (Anticlustering(3, effort=0.1), [1 / 3] * 3, 300),
    ],
    ids=["two", "five", "thirty", "no dispersion"],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_parts_are_within_one_percent_and_alike_and_share_each_class(model, shares, n_rows):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(n_rows, 3))
    weights = np.exp(0.7 * rows[:, 0])
    classes = rng.integers(3, size=n_rows)
    labels = model.fit_predict(rows, size_by=weights, stratify=classes)
    assert np.abs(misses(labels, weights, shares)).max() <= 0.01 + TIE
    assert moment_ratio(rows, labels) < 0.3
    counts = pd.crosstab(labels, classes).to_numpy()
    assert np.abs(counts - np.outer(shares, np.bincount(classes))).max() < 1


def quick_labels(weights, X=X, **params):
    return MaxDispersionPartitioner(3, effort=0.02, **params).fit_predict(X, size_by=weights)


UNITS = {
    "thousandths": lambda w: w / 1000,
    "thirds": lambda w: w / 3,
    "tiny": lambda w: w * 1e-300,
    "float32": lambda w: w.astype(np.float32),
    "sums beyond int64": lambda w: w.astype(np.int64) * 10**15,
    "integers beyond floats": lambda w: [int(each) * 10**400 for each in w],
    "Decimal": lambda w: [Decimal(each) / 100 for each in w],
    "Fraction": lambda w: [Fraction(int(each), 7) for each in w],
    "timedelta64": lambda w: w.astype("timedelta64[ms]"),
    "timedelta": lambda w: [datetime.timedelta(days=each) for each in w / 100],
    "pandas": lambda w: pd.to_timedelta(pd.Series(w), "s"),
    "polars": lambda w: pl.Series(w.astype("timedelta64[us]")),
}


@pytest.fixture(scope="module")
def plain_labels():
    return quick_labels(WEIGHTS)


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_changes_nothing(unit, plain_labels):
    assert (quick_labels(UNITS[unit](WEIGHTS)) == plain_labels).all()


def test_a_column_of_X_is_named_and_stays_in_it():
    table = pd.DataFrame({"a": X[:, 0], "cost": WEIGHTS})
    given = quick_labels(WEIGHTS, table)
    assert (quick_labels("cost", table) == given).all()
    assert (quick_labels(1, table.to_numpy()) == given).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_capacity_is_in_the_unit_of_the_weights():
    seconds = WEIGHTS.astype("timedelta64[s]")
    capacities = [datetime.timedelta(seconds=each) for each in (1000, 20_000, 20_000)]
    totals = np.bincount(quick_labels(seconds, max_size=capacities), WEIGHTS)
    assert 990 <= totals[0] <= 1000
    assert totals[1] == pytest.approx(totals[2], rel=0.021)


def test_a_capacity_that_the_weights_fill_exactly_is_met():
    model = MaxDispersionBipartitioner(max_size=0.3)
    assert model.fit_predict(X[:3], size_by=[0.1, 0.2, 0.3]).tolist() in ([0, 0, 1], [1, 1, 0])


@pytest.mark.parametrize(
    ("weights", "max_size"),
    [(np.float32([0.1, 0.2, 0.3]), 0.3), ([0.3, 0.4, 0.7], np.float32(0.7))],
)
def test_short_floats_fit_as_their_digits_do(weights, max_size):
    labels = MaxDispersionBipartitioner(max_size=max_size).fit_predict(X[:3], size_by=weights)
    assert labels[0] == labels[1] != labels[2]
    with pytest.raises(ValueError, match="infeasible"):
        MaxDispersionBipartitioner(max_size=max_size * 0.99999).fit(X[:3], size_by=weights)


@pytest.mark.filterwarnings("ignore:Part . has a total", "ignore:The parts are less alike")
@pytest.mark.parametrize("seed", range(n_cases(40)))
def test_the_advised_capacity_does(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(2, 5)
    weights = np.append([100] * k + [1], 10 ** rng.uniform(-12, seed % 3 - 7, 5))
    if seed % 4 == 3:
        weights = 10 ** rng.uniform(-12, 2, 40)
    model = Anticlustering(k, max_size=max(weights.max(), weights.sum() / k * 0.99), effort=0.02)
    for _ in range(2):
        try:
            model.fit(X[: len(weights)], size_by=weights)
        except ValueError as error:
            model.max_size = float(re.search(r"max_size of (\S+?),? ", str(error))[1])
    assert np.bincount(model.labels_, weights).max() <= model.max_size * (1 + 1e-10)


@pytest.mark.filterwarnings("ignore:The parts are less alike")
@pytest.mark.parametrize("max_size", [None, np.inf, 0.9 * WEIGHTS.sum()])
def test_placed_rows_far_beyond_a_share_warn_under_any_capacity(max_size):
    fixed = np.where(np.cumsum(WEIGHTS) < 0.8 * WEIGHTS.sum(), 0, -1)
    with pytest.warns(UserWarning, match=r"misses its share .* by [56]\d\.\d%. The fixed rows"):
        Anticlustering(max_size=max_size, effort=0.02).fit(X, size_by=WEIGHTS, fixed=fixed)


@pytest.mark.filterwarnings("ignore:Part . has a total", "ignore:The parts are less alike")
def test_a_vanishing_share_takes_what_a_capacity_leaves():
    model = Anticlustering(sizes=[1e-300, 1], max_size=0.75 * WEIGHTS.sum(), effort=0.02)
    totals = np.bincount(model.fit_predict(X, size_by=WEIGHTS), WEIGHTS)
    assert totals[0] / totals.sum() == pytest.approx(0.25, abs=0.003)


def test_a_total_beyond_all_capacities_is_refused_without_a_search(monkeypatch):
    monkeypatch.delattr("skanticluster._quotas.size_limits.nearest_feasible")
    with pytest.raises(ValueError, match=r"infeasible to fit.* or 6 anticlusters"):
        Anticlustering(3, max_size=WEIGHTS.sum() / 5.5).fit(X, size_by=WEIGHTS)


def test_whole_numbers_never_exceed_a_capacity_in_a_late_digit():
    weights = [10**13 + 1, 10**13, 10**13, 10**13]
    with pytest.raises(ValueError, match="compares totals to ten digits"):
        MaxDispersionBipartitioner(max_size=2 * 10**13).fit(X[:4], size_by=weights)
    model = MaxDispersionBipartitioner(max_size=2 * 10**13 + 1).fit(X[:4], size_by=weights)
    assert np.bincount(model.labels_).tolist() == [2, 2]


def test_no_part_gets_its_total_from_many_light_rows():
    """The rows say nothing of the weights, so only the mean of `size_by` can see to this."""
    weights = np.random.default_rng(0).exponential(size=120)
    for seed in range(3):
        model = Anticlustering(4, objective="kplus", effort=0.1, random_state=seed)
        assert np.ptp(np.bincount(model.fit_predict(X, size_by=weights))) <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_few_large_weights_are_placed_before_the_others_are_shuffled(seed):
    weights = np.r_[[1000] * 6, np.ones(114, int)]
    quotas = Quotas.of(
        np.ones(120, int), weights, True, *np.full((2, 6, 1), 1019), np.full(120, -1)
    )
    labels = fill(quotas.fixed, quotas, np.random.default_rng(seed))
    assert sorted(labels[:6]) == list(range(6))


@pytest.mark.parametrize("is_stuck", [False, True])
def test_a_permutation_is_restored_or_else_undone(is_stuck):
    weights, valid = np.array([3, 3, 2, 2]), np.array([0, 1, 0, 1])
    quotas = Quotas.of(np.ones(4, int), weights, True, *np.full((2, 2, 1), 5), np.full(4, -1))
    ends = np.array([[0, 1], [2, 3]])[:, : 2 * is_stuck]
    given = quotas, lambda _: [lambda *_: ends], np.random.default_rng(0)
    with permuting(valid, np.zeros(4, bool), *given) as permutation:
        permutation.labels = np.array([0, 0, 1, 1])
    assert np.bincount(permutation.labels, weights).tolist() == [5, 5]
    assert permutation.has_failed == is_stuck == (permutation.labels is valid)


def test_rows_without_weight_are_shared_out_too():
    weights = np.where(np.arange(120) < 9, 1, 0)
    labels = quick_labels(weights)
    assert np.bincount(labels, weights).tolist() == [3, 3, 3]
    assert np.bincount(labels).min() >= 30


@pytest.mark.parametrize(
    ("weights", "params", "message"),
    [
        ([1, -1, 1, 1], {}, r"negative in rows \[1\]. Give every row"),
        ([1, np.nan, 1, None], {}, r"missing in rows \[1, 3\]. Give every row"),
        ([1, np.inf, 1, 1], {}, "infinite"),
        ([0, 0, 0, 0], {}, "total of 0.*leave size_by out"),
        (list("abcd"), {}, "Pass numbers or durations"),
        ([1, 1, 1], {}, "size_by"),
        (np.ones((4, 2)), {}, "several columns"),
        ([1, 9, 1, 1], {"max_size": 8}, "infeasible: row 1 weighs 9 .*Raise max_size"),
        ([5, 5, 5, 1], {"max_size": 9}, "infeasible.*max_size of 10, or 3 anticlusters"),
        ([1, 1, 1, 1], {"sizes": [2, 2]}, "fractions of its total.*not counts"),
        (np.ones(4, "timedelta64[s]"), {"max_size": 8}, "max_size must be a duration"),
    ],
)
def test_bad_input_names_the_remedy(weights, params, message):
    with pytest.raises(ValueError, match=message):
        MaxDispersionBipartitioner(**params).fit(X[:4], size_by=weights)


@pytest.mark.parametrize(
    ("weights", "given", "message"),
    [
        ([1, 9, 1, 1], {}, "misses its share of 6 by 50.0%. By itself, row 1 weighs 9"),
        ([1, 1, 1, 1], {"groups": [0, 0, 0, 1]}, r"the group of rows \[0, 1, 2\] weighs 3"),
        ([1, 1, 1, 1], {"fixed": [0, 0, 0, -1]}, "fixed rows of one part weigh 3"),
        ([1, 1, 1, 1], {"cannot_link": [(0, 1), (0, 2), (0, 3)]}, "meets cannot_link"),
        ([2, 2, 2, 0], {}, "weights of up to 2"),
    ],
)
@pytest.mark.filterwarnings("ignore:The parts are less alike")
def test_a_large_miss_names_its_cause(weights, given, message):
    with pytest.warns(UserWarning, match=message):
        MaxDispersionBipartitioner().fit(X[:4], size_by=weights, **given)


def test_a_miss_of_five_percent_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        labels = MaxDispersionBipartitioner().fit_predict(X[:2], size_by=[95, 105])
    assert sorted(labels) == [0, 1]


def test_a_corpus_is_split_by_duration_with_its_speakers_whole():
    speakers = np.arange(120) // 3
    parts = train_val_test_split(
        X, WEIGHTS, speakers, val_size=0.1, test_size=0.1, groups=speakers, size_by=WEIGHTS
    )
    totals = [part.sum() / WEIGHTS.sum() for part in parts[3:6]]
    assert totals == pytest.approx([0.8, 0.1, 0.1], rel=0.01)
    assert sum(len(set(part)) for part in parts[6:]) == 40


def test_a_hold_out_takes_fractions_and_refuses_counts():
    sizes = {"train_size": 0.5, "test_size": 0.2}
    _, _, train, test = train_test_split(X, WEIGHTS, **sizes, size_by=WEIGHTS, effort=0.02)
    assert np.array([train.sum(), test.sum()]) / WEIGHTS.sum() == pytest.approx([0.5, 0.2], 0.01)
    with pytest.raises(ValueError, match="test_size=30 is impossible with size_by"):
        train_test_split(X, test_size=30, size_by=WEIGHTS)


@pytest.mark.parametrize(
    ("params", "share"), [({"n_repeats": 2}, 1 / 3), ({"test_size": 0.2}, 0.2)]
)
def test_every_repeat_of_a_splitter_is_new_and_holds_its_share(params, share):
    table = pd.DataFrame({"a": X[:, 1], "b": X[:, 2], "cost": WEIGHTS})
    cv = DispersionSplit(3, size_by="cost", transformer="auto", effort=0.05, **params)
    tests = [tuple(test) for _, test in cv.split(table)]
    assert len(set(tests)) == cv.get_n_splits()
    for test in tests:
        assert WEIGHTS[list(test)].sum() / WEIGHTS.sum() == pytest.approx(share, rel=0.01)


def test_a_splitter_remembers_no_split_under_another_size_by():
    table = np.column_stack([np.exp(X[:, 1]), WEIGHTS / 100])
    cv = DispersionSplit(2, effort=0.02)
    for column in (None, 0, 1, 0):
        cv.size_by = column
        _, test = next(cv.split(table))
        weights = np.ones(120) if column is None else table[:, column]
        assert weights[test].sum() / weights.sum() == pytest.approx(0.5, rel=0.01)


def test_a_splitter_refuses_weights_that_a_search_could_not_subset():
    with pytest.raises(ValueError, match="must name one column of X"):
        next(DispersionSplit(size_by=WEIGHTS).split(X))
