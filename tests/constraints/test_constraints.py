"""Strata, groups and cannot-link pairs, alone and combined."""

from itertools import product

import numpy as np
import oracles
import pandas as pd
import pytest
from cases import n_cases
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

from skanticluster import (
    Anticlustering,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    dispersion_score,
)
from skanticluster._pipeline.checks import verify
from skanticluster._quotas import Arguments, read_constraints
from skanticluster._solver import quotas_for_rows


def class_misses(labellings, k, classes, parts):
    """For each class, the largest distance of an anticluster's count from its share."""
    members = [classes == value for value in np.unique(classes)]
    shares = [rows.sum() * np.divide(parts, np.sum(parts)) for rows in members]
    misses = [
        np.abs(oracles.count(labellings, k, rows) - share).max(axis=-1)
        for rows, share in zip(members, shares, strict=True)
    ]
    return np.round(np.stack(misses, axis=-1), 9)


def respecting(n, k, groups, links):
    every = oracles.every_labelling(n, k)
    for a, b in [] if groups is None else np.argwhere(np.triu(np.equal.outer(groups, groups), 1)):
        every = every[every[:, a] == every[:, b]]
    for a, b in links:
        every = every[every[:, a] != every[:, b]]
    return every[(oracles.count(every, k) > 0).all(axis=1)]


def mostly_random(case):
    """The balance stage takes most of a small fit's time, and a few cases test it enough."""
    return "random" if case % 5 else "representative"


def draw(rng, k, stratified, grouped, linked):
    n = int(rng.integers(k + 2, 14 - 2 * k + (k == 3)))
    classes = rng.integers(3, size=n) if stratified else None
    groups = None
    if grouped:
        n_groups = rng.integers(k, n)
        groups = rng.permutation(np.append(np.arange(n_groups), rng.choice(n_groups, n - n_groups)))
    links = [tuple(rng.choice(n, 2, replace=False)) for _ in range(rng.integers(1, 2 * k) * linked)]
    return n, oracles.small_matrix(rng, n), classes, groups, links


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize(("stratified", "grouped", "linked"), list(product([0, 1], repeat=3))[1:])
def test_exact_sizes_equal_enumeration(k, stratified, grouped, linked):
    rng, n_solved = np.random.default_rng([k, stratified, grouped, linked]), 0
    for case in range(n_cases(50)):
        n, D, classes, groups, links = draw(rng, k, stratified, grouped, linked)
        sizes = oracles.random_sizes(rng, n, k)
        allowed = respecting(n, k, groups, links)
        allowed = allowed[(oracles.count(allowed, k) == sizes).all(axis=1)]
        if stratified and not grouped:
            allowed = allowed[(class_misses(allowed, k, classes, sizes) < 1).all(axis=1)]
        model = MaxDispersionPartitioner(
            k, sizes=sizes, metric="precomputed", tie_break=mostly_random(case)
        )
        if not len(allowed):
            with pytest.raises(ValueError, match="infeasible"):
                model.fit(D, stratify=classes, groups=groups, cannot_link=links)
            continue
        model.fit(D, stratify=classes, groups=groups, cannot_link=links)
        oracles.assert_consistent(model, D, sizes, groups, links)
        assert_best(
            model,
            oracles.without_group_pairs(D, groups),
            allowed,
            classes,
            [1] * k if grouped and np.ptp(sizes) <= 1 else sizes,
        )
        n_solved += 1
    assert n_solved >= n_cases(10)


def assert_best(model, D, allowed, classes, parts):
    """The labels are allowed, exact if any are, and beaten by none with their class counts."""
    assert model.is_optimal_
    assert (allowed == model.labels_).all(axis=1).any()
    if classes is not None:
        k = len(parts)
        counts, own = (
            np.stack([oracles.count(labels, k, classes == c) for c in set(classes)], -1)
            for labels in (allowed, model.labels_)
        )
        is_exact = (class_misses(allowed, k, classes, parts) < 1).all(axis=1)
        # No class goes absent for the sake of exact shares.
        is_exact &= ((counts > 0) | (own == 0)).all(axis=(1, 2))
        assert not is_exact.any() or class_misses(model.labels_, k, classes, parts).max() < 1
        allowed = allowed[is_exact if is_exact.any() else (counts == own).all(axis=(1, 2))]
    assert model.dispersion_ == oracles.best_of(D, allowed)


@pytest.mark.parametrize(("stratified", "linked"), list(product([0, 1], repeat=2)))
def test_two_way_groups_take_the_nearest_sizes(stratified, linked):
    rng = np.random.default_rng([stratified, linked])
    for case in range(n_cases(60)):
        n, D, classes, groups, links = draw(rng, 2, stratified, True, linked)
        allowed, wish = respecting(n, 2, groups, links), int(rng.integers(1, n))
        if not len(allowed):
            continue
        model = MaxDispersionBipartitioner(
            [wish / n, 1 - wish / n], metric="precomputed", tie_break=mostly_random(case)
        )
        model.fit(D, stratify=classes, groups=groups, cannot_link=links)
        oracles.assert_consistent(model, D, None, groups, links)
        sizes = oracles.count(allowed, 2)
        nearest = np.abs(sizes[:, 0] - wish) == np.abs(sizes[:, 0] - wish).min()
        if 2 * wish == n:
            nearest &= sizes[:, 0] >= wish
        options = np.unique(sizes[nearest], axis=0)
        parts = options[0] if len(options) == 1 else [wish, n - wish]
        parts = [1, 1] if abs(n - 2 * wish) <= 1 else parts
        assert_best(model, oracles.without_group_pairs(D, groups), allowed[nearest], classes, parts)


@pytest.mark.parametrize("stratified", [False, True])
def test_group_folds_are_as_even_as_group_k_fold(stratified):
    rng = np.random.default_rng(stratified)
    for case in range(n_cases(60)):
        n, D, classes, groups, _ = draw(rng, 3, stratified, True, False)
        model = MaxDispersionPartitioner(metric="precomputed", tie_break=mostly_random(case))
        model.fit(D, stratify=classes, groups=groups)
        oracles.assert_consistent(model, D, None, groups)
        theirs = [len(test) for _, test in GroupKFold(3).split(D, groups=groups)]
        allowed = respecting(n, 3, groups, [])
        sizes = oracles.count(allowed, 3)
        allowed = allowed[((sizes >= min(theirs)) & (sizes <= max(theirs))).all(axis=1)]
        if np.ptp(theirs) <= 1:
            allowed = allowed[(oracles.count(allowed, 3) == sorted(theirs)[::-1]).all(axis=1)]
        parts = [1, 1, 1]
        assert_best(model, oracles.without_group_pairs(D, groups), allowed, classes, parts)


@pytest.mark.filterwarnings("ignore:All .*distances between the rows")
def test_links_widen_group_folds_no_more_than_they_must():
    groups, links = [0, 0, 0, 1, 1, 1, 2, 3, 4], [(6, 7), (6, 8), (7, 8)]
    labels = MaxDispersionPartitioner().fit_predict(np.eye(9), groups=groups, cannot_link=links)
    assert sorted(np.bincount(labels)) == [1, 4, 4]


@pytest.mark.parametrize("sizes", [[20, 20], [33, 7], [10] * 4])
def test_strata_agree_with_a_plain_milp(sizes):
    rng = np.random.default_rng(0)
    X, classes = rng.normal(size=(40, 2)), rng.integers(15, size=40)
    model = MaxDispersionPartitioner(len(sizes), sizes=sizes).fit(X, stratify=classes)
    assert class_misses(model.labels_, len(sizes), classes, sizes).max() < 1
    assert not oracles.can_exceed(oracles.matrix(X), sizes, model.dispersion_, classes)


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits"])
def test_stratified_five_fold_is_proven(name):
    X, y = oracles.load(name)
    model = MaxDispersionPartitioner(5).fit(X, stratify=y)
    sizes = [len(part) for part in np.array_split(y, 5)]
    assert model.is_optimal_
    assert class_misses(model.labels_, 5, y, sizes).max() < 1
    oracles.assert_consistent(model, oracles.matrix(X), sizes)


@pytest.mark.parametrize("k", [2, 5])
@pytest.mark.parametrize("n_classes", [4, 3000])
def test_strata_hold_across_many_cells(k, n_classes):
    rng = np.random.default_rng(0)
    X, classes = rng.normal(size=(5000, 2)), rng.integers(n_classes, size=5000)
    model = MaxDispersionPartitioner(k).fit(X, stratify=classes)
    assert class_misses(model.labels_, k, classes, [1] * k).max() < 1
    assert oracles.count(model.labels_, k).tolist() == [5000 // k] * k
    assert dispersion_score(X, model.labels_) == model.dispersion_


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize("n_groups", [4, 600])
@pytest.mark.filterwarnings("ignore:The parts are less alike")
@pytest.mark.one_in(3)
def test_groups_that_are_tight_clumps(k, d, n_groups):
    rng = np.random.default_rng(0)
    groups = rng.integers(n_groups, size=3500)
    X = rng.normal(size=(n_groups, d))[groups] + 1e-3 * rng.normal(size=(3500, d))
    model = MaxDispersionPartitioner(k, effort=0.2).fit(X, groups=groups)
    oracles.assert_consistent(model, oracles.matrix(X), None, groups)
    assert dispersion_score(X, model.labels_, groups=groups) == model.dispersion_


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_uneven_groups_go_into_many_batches():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(320), rng.integers(1, 8, size=320))[:320]
    X = rng.normal(size=(320, 4))
    model = MaxDispersionPartitioner(20, sizes=[16] * 20, effort=0.1).fit(X, groups=groups)
    oracles.assert_consistent(model, oracles.matrix(X), [16] * 20, groups)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_class_shares_are_as_near_as_stratified_group_k_folds():
    rng = np.random.default_rng(0)
    X, y, groups = rng.normal(size=(900, 3)), rng.integers(3, size=900), rng.integers(90, size=900)
    ours = MaxDispersionPartitioner(5, effort=0.2).fit_predict(X, stratify=y, groups=groups)
    theirs = np.empty(900, int)
    for fold, (_, test) in enumerate(StratifiedGroupKFold(5).split(X, y, groups)):
        theirs[test] = fold
    assert class_misses(ours, 5, y, [1] * 5).max() <= class_misses(theirs, 5, y, [1] * 5).max()


def test_labels_may_be_strings_or_several_columns():
    rng = np.random.default_rng(0)
    X, sex, site = rng.normal(size=(60, 2)), rng.integers(2, size=60), rng.integers(3, size=60)
    table = pd.DataFrame({"sex": np.array(["f", "m"])[sex], "site": site})
    fit = MaxDispersionPartitioner().fit_predict
    assert (fit(X, stratify=table) == fit(X, stratify=np.c_[sex, site])).all()
    assert (fit(X, groups=[f"site {s}" for s in site]) == fit(X, groups=site)).all()


@pytest.mark.parametrize(
    ("params", "constraints", "message"),
    [
        ({}, {"groups": [0, 0, 0, 1, 1, 1]}, r"fewer groups \(2\) than the 3"),
        ({}, {"groups": [0, 1, 2]}, r"groups has shape \(3,\), but there are 6 rows"),
        ({}, {"stratify": [0] * 7}, r"stratify has shape \(7,\)"),
        ({}, {"groups": [0, 1, 2, None, 3, 4]}, "groups has a missing value at row 3"),
        ({}, {"cannot_link": [(0, 6)]}, r"\(0, 6\) is out of range"),
        ({}, {"cannot_link": [(-1, 2)]}, "out of range"),
        ({}, {"cannot_link": [0, 1]}, "2 values for 6 rows.*pairs.*one id for each row"),
        ({}, {"cannot_link": [(0.5, 1)]}, "integer row positions"),
        ({}, {"cannot_link": [(2, 2)]}, "apart from itself"),
        ({}, {"cannot_link": [(0, 1)], "groups": [0, 0, 1, 1, 2, 2]}, "rows 0 and 1.*one group"),
        (
            {"n_clusters": 2},
            {"cannot_link": [(0, 1), (1, 4), (4, 0), (2, 3)]},
            r"infeasible.*rows \[0, 1, 4\].*odd",
        ),
        (
            {},
            {"cannot_link": [(1, 2), (1, 3), (1, 5), (2, 3), (2, 5), (3, 5), (0, 4)]},
            r"infeasible.*rows \[1, 2, 3, 5\]",
        ),
        (
            {"n_clusters": 2, "sizes": [3, 3]},
            {"groups": [0, 0, 1, 1, 2, 2]},
            r"nearest reachable sizes are \[2, 4\] or \[4, 2\]",
        ),
        (
            {"sizes": [3, 2, 1]},
            {"groups": [0, 0, 1, 1, 2, 2]},
            r"nearest reachable sizes are \[2, 2, 2\]",
        ),
    ],
)
def test_bad_constraints_are_explained(params, constraints, message):
    with pytest.raises(ValueError, match=message):
        MaxDispersionPartitioner(**params).fit(np.arange(6)[:, None], **constraints)


def test_refused_sizes_come_with_the_nearest_reachable_ones():
    rng, n_refused = np.random.default_rng(0), 0
    for _ in range(n_cases(120)):
        n, D, _, groups, _ = draw(rng, 3, False, True, False)
        sizes, reachable = (
            oracles.random_sizes(rng, n, 3),
            oracles.count(respecting(n, 3, groups, []), 3),
        )
        misses = np.abs(reachable - sizes).max(axis=1)
        if misses.min():
            with pytest.raises(ValueError, match="nearest reachable sizes are") as caught:
                MaxDispersionPartitioner(sizes=sizes, metric="precomputed").fit(D, groups=groups)
            assert any(
                f"are {near}" in str(caught.value)
                for near in reachable[misses == misses.min()].tolist()
            )
            n_refused += 1
    assert n_refused > n_cases(10)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_hopeless_thresholds_leave_budget_for_easy_ones():
    rng = np.random.default_rng(0)
    X, y, groups = (
        rng.normal(size=(6000, 2)),
        rng.integers(4, size=6000),
        rng.integers(500, size=6000),
    )
    model = MaxDispersionPartitioner(5, effort=0.3, tie_break="random").fit(
        X, stratify=y, groups=groups
    )
    assert model.dispersion_ > 0.5 * model.upper_bound_


def test_a_spent_budget_is_not_called_infeasible():
    wheel = [(i, (i + 1) % 5) for i in range(5)] + [(i, 5) for i in range(5)]
    with pytest.raises(ValueError, match="budget ran out") as caught:
        MaxDispersionPartitioner(effort=0).fit(np.eye(9), cannot_link=wheel)
    assert "infeasible" not in str(caught.value)
    with pytest.raises(ValueError, match=r"infeasible.*\[0, 1, 2, 3, 4, 5\]"):
        MaxDispersionPartitioner().fit(np.eye(9), cannot_link=wheel)


@pytest.mark.parametrize(
    ("given", "broken"),
    [
        ({}, "the sizes or strata"),
        ({"stratify": [0, 0, 0, 0, 1, 1, 1, 1]}, "the sizes or strata"),
        ({"cannot_link": [(0, 1)]}, "a cannot_link pair"),
        ({"fixed": [1] + [-1] * 7}, "a fixed label"),
    ],
)
def test_a_fault_of_the_search_is_caught_before_it_is_returned(given, broken, monkeypatch):
    wrong = np.arange(8) // (4 if given else 5)
    monkeypatch.setattr("skanticluster._balance.SwapSearch.improve", lambda *_: wrong)
    with pytest.raises(RuntimeError, match=f"breaks {broken}. Please report"):
        MaxDispersionBipartitioner().fit(np.arange(8)[:, None], **given)


def test_the_last_check_catches_a_torn_group():
    constraints = read_constraints(Arguments(), {"groups": [0, 0, 1, 1]}, 4)
    quotas = quotas_for_rows(constraints.sizes.counts)
    verify(np.array([0, 0, 1, 1]), constraints, quotas)
    with pytest.raises(RuntimeError, match="breaks a group"):
        verify(np.array([0, 1, 0, 1]), constraints, quotas)


def test_links_that_the_budget_cannot_settle_are_not_called_infeasible():
    rng, hidden = np.random.default_rng(0), np.arange(90) % 3
    links = np.argwhere(np.triu(rng.random((90, 90)) < 0.08) & (hidden[:, None] != hidden))
    X, model = rng.normal(size=(90, 2)), Anticlustering(3, objective="variance", effort=0)
    with pytest.raises(ValueError, match=r"budget ran out before any.*may still exist.*`effort`"):
        model.fit(X, cannot_link=links)
    labels = model.set_params(effort=1).fit_predict(X, cannot_link=links)
    assert (labels[links[:, 0]] != labels[links[:, 1]]).all()


@pytest.mark.filterwarnings("ignore:The parts are less alike")
def test_sizes_that_the_budget_cannot_settle_are_not_called_infeasible():
    masses = np.random.default_rng(0).integers(10, 60, size=(3, 4))
    groups, sizes = np.repeat(np.arange(12), masses.ravel()), masses.sum(axis=1).tolist()
    X, model = groups[:, None], Anticlustering(3, sizes=sizes, objective="variance", effort=0)
    with pytest.raises(ValueError, match=r"budget ran out before the sizes.*found are.*`effort`"):
        model.fit(X, groups=groups)
    assert np.bincount(model.set_params(effort=1).fit_predict(X, groups=groups)).tolist() == sizes
