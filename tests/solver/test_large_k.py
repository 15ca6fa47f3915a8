"""Dozens to thousands of anticlusters, where no threshold graph is built."""

import numpy as np
import oracles
import pytest

from skanticluster import MaxDispersionPartitioner

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture
def _no_graph(tune):
    tune("_solver.maximize", min_large_k=3, max_graph_entries=0)


@pytest.mark.usefixtures("_no_graph")
def test_small_cases_bracket_the_enumerated_optimum():
    rng, n_reached = np.random.default_rng(0), 0
    for _ in range(40):
        D, sizes = oracles.small_matrix(rng, 9), oracles.random_sizes(rng, 9, 3)
        model = MaxDispersionPartitioner(sizes=sizes, metric="precomputed", effort=0.01).fit(D)
        oracles.assert_consistent(model, D, sizes)
        optimum = oracles.best_of(D, oracles.with_sizes(9, sizes))
        assert model.dispersion_ <= optimum <= model.upper_bound_ < np.inf
        n_reached += model.dispersion_ == optimum
    assert n_reached > 20


@pytest.mark.usefixtures("_no_graph")
@pytest.mark.parametrize("kinds", ["", "s", "g", "l", "sgl"])
@pytest.mark.parametrize("tie_break", ["representative", "variance"])
def test_constraints_hold_and_balance_keeps_the_dispersion(kinds, tie_break):
    rng = np.random.default_rng(0)
    X, groups = rng.normal(size=(360, 3)), np.arange(360) // 2 if "g" in kinds else None
    classes = rng.integers(4, size=180).repeat(2) if "s" in kinds else None
    links = [(row, row + 9) for row in range(0, 90, 4)] if "l" in kinds else []
    plain, model = (
        MaxDispersionPartitioner(30, tie_break=name, effort=0.03).fit(
            X, stratify=classes, groups=groups, cannot_link=links
        )
        for name in ("random", tie_break)
    )
    oracles.assert_consistent(model, oracles.matrix(X), [12] * 30, groups, links)
    assert model.dispersion_ >= plain.dispersion_ > 0.3 * model.upper_bound_
    if kinds == "s":
        assert oracles.worst_spread(model.labels_, classes[:, None]) <= 1


@pytest.mark.usefixtures("_no_graph")
def test_weights_are_restored_by_swaps_that_keep_the_dispersion():
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(600, 3)), rng.lognormal(0, 0.5, 600)
    model = MaxDispersionPartitioner(30, tie_break="random", effort=0).fit(X, size_by=weights)
    assert np.bincount(model.labels_, weights) == pytest.approx(weights.sum() / 30, rel=0.01)
    assert oracles.dispersion(oracles.matrix(X), model.labels_) > 0.6 * model.upper_bound_


def test_two_hundred_anticlusters_reach_the_dispersion_of_a_long_graph_search():
    X = np.random.default_rng(0).normal(size=(1000, 5))
    model = MaxDispersionPartitioner(200, tie_break="random", effort=0.2).fit(X)
    oracles.assert_consistent(model, oracles.matrix(X), [5] * 200)
    assert model.dispersion_ >= 2.48


@pytest.mark.parametrize(("n", "k"), [(1234, 100), (300, 20), (41, 40)])
def test_the_bound_is_finite_without_any_effort(n, k):
    X = np.random.default_rng(0).normal(size=(n, 6))
    model = MaxDispersionPartitioner(k, effort=0, tie_break="random").fit(X)
    oracles.assert_consistent(model, oracles.matrix(X))
    assert model.upper_bound_ < np.inf


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_search_goes_on_without_a_graph_when_its_edges_run_out(tune):
    tune("_solver.maximize", max_graph_entries=2**24, max_edge_factor=1e9)
    tune("_solver.threshold_graph", base_edges=0, max_edges_per_row=1e-2)
    model = MaxDispersionPartitioner(30, tie_break="random").fit(np.arange(600)[:, None])
    assert model.upper_bound_ == 30
    assert model.dispersion_ >= 25
