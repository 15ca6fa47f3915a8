"""Any number of anticlusters: optimal where proven, and honest where not."""

import re
import warnings

import numpy as np
import oracles
import pytest
from cases import n_cases
from scipy.sparse import csr_array
from sklearn.datasets import make_friedman1
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import scale

from skanticluster import DispersionSplit, MaxDispersionPartitioner, dispersion_score
from skanticluster._solver import quotas_for_rows
from skanticluster._solver.milp import solve_milp
from skanticluster._solver.sat import solve_sat
from skanticluster._utils.budget import Budget
from skanticluster._utils.graphs import Edges


def small_cases(k, seed, count):
    rng = np.random.default_rng([k, seed])
    for _ in range(count):
        n = int(rng.integers(k, 13 - k))
        D, sizes = oracles.small_matrix(rng, n), oracles.random_sizes(rng, n, k)
        yield D, sizes, oracles.best_of(D, oracles.with_sizes(n, sizes))


@pytest.mark.parametrize("seed", range(n_cases(3)))
@pytest.mark.parametrize("k", [3, 4])
@pytest.mark.filterwarnings("ignore:All .*distances between the rows")
def test_equals_enumeration(k, seed):
    kinds = set()
    for D, sizes, optimum in small_cases(k, seed, 80):
        model = MaxDispersionPartitioner(
            k, sizes=sizes, metric="precomputed", tie_break="random"
        ).fit(D)
        assert model.dispersion_ == optimum == model.upper_bound_
        oracles.assert_consistent(model, D, sizes)
        kinds.add(model.certificate_.kind)
    assert kinds == {"clique", "search", "sizes"}


@pytest.mark.parametrize("effort", [0, 1e-3])
@pytest.mark.parametrize("k", [3, 4])
def test_a_tiny_budget_still_brackets_the_optimum(k, effort):
    n_open = 0
    for D, sizes, optimum in small_cases(k, 9, n_cases(80)):
        model = MaxDispersionPartitioner(
            k, sizes=sizes, effort=effort, metric="precomputed", tie_break="random"
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            model.fit(D)
        assert model.dispersion_ <= optimum <= model.upper_bound_
        assert len(caught) == (not model.is_optimal_)
        oracles.assert_consistent(model, D, sizes)
        n_open += not model.is_optimal_
    assert n_open


@pytest.mark.parametrize(
    "sizes",
    [
        *([8, 8, 8], [18, 3, 3], [4] * 6, [3] * 6, [2] * 8),
        *([10, 10, 10], [24, 3, 3], [6] * 5, [3] * 10, [2] * 15),
    ],
)
@pytest.mark.parametrize("seed", range(n_cases(2)))
def test_a_plain_milp_finds_nothing_better(sizes, seed):
    X = np.random.default_rng(seed).normal(size=(sum(sizes), 5))
    model = MaxDispersionPartitioner(len(sizes), sizes=sizes, tie_break="random").fit(X)
    oracles.assert_consistent(model, oracles.matrix(X), sizes)
    assert not oracles.can_exceed(oracles.matrix(X), sizes, model.dispersion_)


@pytest.mark.parametrize("work", [1e9, np.inf])
def test_a_graph_that_the_presolve_of_highs_1_12_wrongly_refutes(work):
    rows = np.random.default_rng(120).choice(5000, 100, replace=False)
    D = oracles.matrix(scale(make_friedman1(5000, random_state=0)[0][rows]))
    is_close = (D > 0) & (D < 3.11602786)
    while (is_loose := is_close.any(axis=1) & (is_close.sum(axis=1) < 5)).any():
        is_close[is_loose] = is_close[:, is_loose] = False
    i, j = np.nonzero(np.triu(is_close))
    edges, quotas = Edges.between(i, j, D[i, j]), quotas_for_rows(np.full(5, 20))
    labels, _ = solve_milp(edges, quotas, Budget(work), np.random.default_rng(0))
    assert oracles.count(labels, 5).tolist() == [20] * 5
    assert (labels[i] != labels[j]).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_core_coloring_does_not_vouch_for_rows_that_join_the_core_later(seed, monkeypatch):
    # A colourable core of six rows, and one row that comes close to all of them, one by one.
    rng = np.random.default_rng(seed)
    D = np.full((9, 9), 100.0)
    D[:6, :6] = np.where(np.equal.outer(np.arange(6) % 3, np.arange(6) % 3), 100, 1)
    D[6, :6] = D[:6, 6] = 2 + rng.permutation(6)
    D *= 1 - np.eye(9)
    model = MaxDispersionPartitioner(3, metric="precomputed", effort=1e-3, random_state=seed)
    # Without the clique, which would end the search below these rows.
    monkeypatch.setattr(
        "skanticluster._solver.threshold_search.refute_by_clique", lambda *args, **_: None
    )
    model.fit(D)
    assert model.dispersion_ == oracles.best_of(D, oracles.with_sizes(9, [3, 3, 3]))


@pytest.mark.parametrize("k", range(1, 8))
def test_every_number_of_anticlusters_from_one_to_n(k):
    X = np.random.default_rng(k).normal(size=(7, 2))
    sizes = [len(part) for part in np.array_split(X, k)]
    model = MaxDispersionPartitioner(k).fit(X)
    assert model.dispersion_ == oracles.best_of(oracles.matrix(X), oracles.with_sizes(7, sizes))
    oracles.assert_consistent(model, oracles.matrix(X), sizes)


def test_two_anticlusters_need_no_effort():
    X = np.random.default_rng(0).normal(size=(200, 3))
    model = MaxDispersionPartitioner(2, sizes=[195, 5], effort=0).fit(X)
    assert (
        model.dispersion_ == oracles.two_way_optimum(oracles.matrix(X), 195) == model.upper_bound_
    )


@pytest.mark.parametrize(
    ("X", "k", "metric", "optimum"),
    [
        (np.random.default_rng(0).integers(1, 6, (400, 25)), 5, "cityblock", 29),
        (np.random.default_rng(0).integers(1, 6, (400, 25)), 10, "cityblock", 32),
        (np.random.default_rng(0).normal(size=(1000, 30)), 10, "euclidean", 5.5659),
    ],
)
def test_cores_that_defeat_tabu_search_are_proven(X, k, metric, optimum):
    model = MaxDispersionPartitioner(k, metric=metric, tie_break="random").fit(X)
    assert model.upper_bound_ == model.dispersion_ == pytest.approx(optimum, abs=5e-5)
    oracles.assert_consistent(model, oracles.matrix(X, metric))


@pytest.mark.parametrize("k", [3, 4])
def test_the_sat_solver_agrees_with_enumeration(k):
    rng, n, answers = np.random.default_rng(k), 12 - k, []
    for _ in range(60):
        i, j = np.nonzero(np.triu(rng.random((n, n)) < 0.18 * k, 1))
        graph = csr_array((np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])), (n, n))
        colors, proven = solve_sat(graph, k, Budget(np.inf), rng)
        every = oracles.every_labelling(n, k)
        answers.append((every[:, i] != every[:, j]).all(axis=1).any())
        assert (proven, colors is not None) == (True, answers[-1])
        assert colors is None or (colors[i] != colors[j]).all()
    assert 10 < sum(answers) < 50


def test_the_sat_solver_repeats_itself_within_a_budget():
    i, j = np.nonzero(np.triu(np.random.default_rng(0).random((300, 300)) < 0.1, 1))
    graph = csr_array((np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])), (300, 300))
    budgets = [Budget(1e6), Budget(1e6)]
    for budget in budgets:
        assert solve_sat(graph, 8, budget, np.random.default_rng(0)) == (None, False)
    assert budgets[0].left == budgets[1].left == pytest.approx(8e5, rel=0.01)


def test_rounds_end_when_they_gain_nothing_and_cannot_afford_more():
    assert list(Budget(7e6).rounds(lambda: 5)) == [0, 1, 2, 3, 4]
    assert list(Budget(7e4).rounds(lambda: 5)) == [0]
    gaps = iter([5, 4, 4, 4, 4, 4])
    assert list(Budget(7e4).rounds(lambda: next(gaps))) == [0, 1]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_stalled_search_for_grouped_folds_leaves_half_its_budget(monkeypatch):
    rng, budget = np.random.default_rng(50), Budget.for_effort(1)
    X, groups = rng.normal(size=(2000, 10)), rng.integers(40, size=2000)
    monkeypatch.setattr(Budget, "for_effort", lambda effort: budget)
    model = MaxDispersionPartitioner(5, tie_break="random").fit(X, groups=groups)
    assert budget.left > 3.5e6
    # Spending all of it reaches 1.314.
    assert 0.97 * 1.314 < model.dispersion_ < model.upper_bound_


def test_effort_ends_the_search_for_two_stratified_parts():
    X, classes = oracles.tight_quadruples(800)
    model = MaxDispersionPartitioner(2, effort=0.01, tie_break="random")
    with pytest.warns(ConvergenceWarning, match="budget ran out"):
        model.fit(X, stratify=classes)
    oracles.assert_consistent(model, oracles.matrix(X), [400, 400])
    assert oracles.worst_spread(model.labels_, classes[:, None]) <= 1
    with pytest.warns(UserWarning, match="near copy"):
        assert len(list(DispersionSplit(2, stratify=True, effort=0.01).split(X, classes))) == 2


def test_a_hard_case_warns_with_both_figures_and_repeats():
    X = np.random.default_rng(0).integers(1, 6, size=(400, 25))
    model = MaxDispersionPartitioner(10, metric="cityblock", effort=0.02)
    with pytest.warns(ConvergenceWarning) as caught:
        first, second = model.fit_predict(X), model.fit_predict(X)
    assert (first == second).all()
    reached, bound = model.dispersion_, model.upper_bound_
    gap = 100 - 100 * reached / bound
    figures = f"is {reached:g}, and no partition exceeds {bound:g}, a gap of {gap:.3g}%"
    assert re.search(f"{figures}.*`effort`.*`slack`", str(caught[0].message))
    oracles.assert_consistent(model, oracles.matrix(X, "cityblock"), [40] * 10)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("n", "k"), [(100, 50), (960, 40)])
def test_many_small_anticlusters(n, k):
    X = np.random.default_rng(0).normal(size=(n, 3))
    model = MaxDispersionPartitioner(k, effort=0.1).fit(X)
    oracles.assert_consistent(model, oracles.matrix(X), [n // k] * k)
    assert model.dispersion_ > 0.85 * model.upper_bound_


@pytest.mark.parametrize("k", [3, 5])
def test_equally_spaced_rows(k):
    model = MaxDispersionPartitioner(k, tie_break="random").fit(np.arange(3000)[:, None])
    assert model.dispersion_ == k


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_more_close_pairs_than_fit_in_memory_leave_the_figures_true(tune):
    tune("_solver.threshold_graph", base_edges=0, max_edges_per_row=1e-2)
    X = np.random.default_rng(0).normal(size=(200, 2))
    model = MaxDispersionPartitioner(8).fit(X)
    oracles.assert_consistent(model, oracles.matrix(X), [25] * 8)
    assert not model.is_optimal_


def test_large_data_is_proven():
    X = np.random.default_rng(0).normal(size=(100_000, 2))
    model = MaxDispersionPartitioner(5).fit(X)
    assert oracles.matrix(X[model.certificate_.rows]).max() == model.dispersion_
    assert len(model.certificate_.rows) == 6
    assert dispersion_score(X, model.labels_) == model.dispersion_
    assert oracles.count(model.labels_, 5).tolist() == [20_000] * 5
