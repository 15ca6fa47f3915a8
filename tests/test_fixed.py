"""Rows that are placed already."""

from itertools import product

import numpy as np
import oracles
import pandas as pd
import pytest

from skanticluster import Anticlustering, MaxDispersionPartitioner, moment_ratio


def counted(D, fixed, groups=None):
    return np.where(
        np.outer(fixed >= 0, fixed >= 0), np.inf, oracles.without_group_pairs(D, groups)
    )


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize(("kind", "linked"), list(product(["plain", "strata", "groups"], [0, 1])))
def test_equals_enumeration(k, kind, linked):
    rng, n_solved = np.random.default_rng([k, len(kind), linked]), 0
    for case in range(40):
        n = int(rng.integers(k + 2, 15 - 2 * k))
        D, sizes = oracles.small_matrix(rng, n), oracles.random_sizes(rng, n, k)
        allowed = oracles.with_sizes(n, sizes)
        fixed = np.where(
            rng.random(n) < 0.4, rng.choice(allowed) if case % 8 else rng.integers(k, size=n), -1
        )
        allowed = allowed[((allowed == fixed) | (fixed < 0)).all(axis=1)]
        links = [rng.choice(n, 2, replace=False) for _ in range(linked)]
        classes, groups = rng.integers(2, size=n) if kind == "strata" else None, None
        for a, b in links:
            allowed = allowed[allowed[:, a] != allowed[:, b]]
        if kind == "groups":
            groups = np.maximum(rng.permutation(n), 1)
            allowed = allowed[np.ptp(allowed[:, groups == 1], axis=1) == 0]
        for value in (0, 1) if kind == "strata" else ():
            share = np.multiply(sizes, np.mean(classes == value))
            allowed = allowed[
                (np.abs(oracles.count(allowed, k, classes == value) - share) < 0.999).all(axis=1)
            ]

        model = MaxDispersionPartitioner(
            k, sizes=sizes, metric="precomputed", tie_break="random" if case % 4 else "diversity"
        )
        given = {"stratify": classes, "groups": groups, "cannot_link": links, "fixed": fixed}
        if not len(allowed):
            with pytest.raises(ValueError, match="infeasible"):
                model.fit(D, **given)
            continue
        model.fit(D, **given)
        D, n_solved = counted(D, fixed, groups), n_solved + 1
        assert (allowed == model.labels_).all(axis=1).any()
        assert model.dispersion_ == model.upper_bound_ == oracles.best_of(D, allowed)
        assert model.dispersion_ == oracles.dispersion(D, model.labels_)
        assert model.constrained_[fixed >= 0].all()
    assert n_solved >= 10


def test_a_free_row_of_a_fixed_group_counts():
    X, groups = [[0], [10], [10.5], [30], [50], [70]], [0, 0, 1, 2, 3, 4]
    model = MaxDispersionPartitioner(2).fit(X, groups=groups, fixed=[0, -1, 0, -1, -1, -1])
    assert (model.dispersion_, model.closest_pair_, model.is_optimal_) == (0.5, (1, 2), True)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("n", "k"), [(200, 2), (200, 4), (3000, 3), (600, 30)])
@pytest.mark.parametrize("grouped", [False, True])
def test_later_arrivals_mend_lopsided_arms(n, k, grouped):
    rng = np.random.default_rng(0)
    X, fixed = rng.normal(size=(n, 3)), np.where(np.arange(n) < n // 4, np.arange(n) // 2 % k, -1)
    X[fixed == 0] += 0.5
    given = {"fixed": pd.Series(fixed).mask(fixed < 0), "stratify": np.arange(n) // (2 * k) % 2}
    given["groups"] = np.arange(n) // 2 if grouped else None
    for model in (
        Anticlustering(k, effort=0.4),
        MaxDispersionPartitioner(k, effort=0.4, slack=0.3),
    ):
        labels = model.fit_predict(X, **given)
        assert (labels == fixed)[fixed >= 0].all()
        assert np.ptp(np.bincount(labels)) == 0
        assert moment_ratio(X, labels) < 0.5
    assert model.dispersion_ == oracles.dispersion(
        counted(oracles.matrix(X), fixed, given["groups"]), labels
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fixed": [0, 1, 2, -1, -1, -1]}, "fixed holds 2 at row 2.*from 0 to 1"),
        ({"fixed": [0.5, 1, -1, -1, -1, -1]}, "fixed holds 0.5 at row 0"),
        ({"fixed": list("aab") + [None] * 3}, "one column of integers"),
        ({"fixed": [0, 1]}, r"fixed has shape \(2,\)"),
        (
            {"fixed": [1, 1, -1, 1, 1, -1]},
            r"rows \[0, 1, 3, 4\] are fixed to anticluster 1.*size is 3",
        ),
        (
            {"fixed": [0, 1, -1, -1, -1, -1], "groups": [0, 0, 1, 2, 3, 4]},
            r"rows \[0, 1\] are in one group",
        ),
        ({"fixed": [0, 0, 0, 0, -1, 0], "groups": [0, 0, 1, 1, 2, 2]}, "too few groups"),
        (
            {"fixed": [1, -1, 1, -1, -1, -1], "cannot_link": [(0, 2)]},
            "rows 0 and 2.*both.*anticluster 1",
        ),
        (
            {"fixed": [0, 1, -1, -1, -1, -1], "cannot_link": [(0, 4), (1, 4)]},
            r"fixed.*rows \[0, 1, 4\]",
        ),
        (
            {"fixed": [0, 0, 1, -1, -1, -1], "stratify": list("aabbcc")},
            r"rows \[0, 1\] leave no way",
        ),
    ],
)
def test_contradictions_name_the_rows(given, message):
    with pytest.raises(ValueError, match=message):
        MaxDispersionPartitioner(2).fit(np.arange(6)[:, None], **given)
