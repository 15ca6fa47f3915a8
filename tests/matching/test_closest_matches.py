"""The number of matches and their total distance, against enumeration and SciPy's dense solver."""

import re
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from cases import n_cases
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import radius_neighbors_graph

from skanticluster import match_sets
from skanticluster._matching import assignment, closest

pytestmark = pytest.mark.filterwarnings("ignore:.*(found no match|means still differ)")
PLAIN = {"balance": False, "transformer": None, "focal": 0}


def least_totals(costs, condition, ratio):
    """By enumeration, the least total for each number of matches that exists."""
    first, *others = (np.flatnonzero(condition == each).tolist() for each in np.unique(condition))

    @cache
    def best(at, used):
        if at == len(first):
            return {0: 0.0}
        totals = dict(best(at + 1, used))
        for parts in product(*(combinations(set(rows) - used, ratio) for rows in others)):
            taken = sum(parts, ())
            if (cost := total(costs, condition, [first[at], *taken])) < np.inf:
                for n, rest in best(at + 1, used | frozenset(taken)).items():
                    totals[n + 1] = min(totals.get(n + 1, np.inf), cost + rest)
        return totals

    return best(0, frozenset())


def total(costs, condition, rows):
    return sum(costs[a, b] for a, b in combinations(rows, 2) if condition[a] != condition[b])


def checked_total(matches, costs, condition, ratio):
    """Check the form and the order of a result whose smallest condition is 0."""
    totals = []
    for match in range(matches.max() + 1):
        rows = np.flatnonzero(matches == match)
        assert np.bincount(condition[rows]).tolist() == [1, *[ratio] * condition.max()]
        totals.append(total(costs, condition, rows))
    assert np.isfinite(totals).all()
    assert (np.diff(totals) > -1e-9).all()
    return sum(totals)


def small_case(rng, sizes):
    """Return rows with or without ties, limits, and the costs with those limits in them."""
    condition = np.repeat(np.arange(len(sizes)), sizes)
    X = rng.normal(size=(len(condition), 2)) + rng.choice([0, 2]) * (condition == 0)[:, None]
    X = X.round(rng.choice([0, 6]))
    costs = cdist(X, X)
    limits = {}
    if rng.random() < 0.4:
        limits["exact"] = np.append([0, 0], rng.integers(2, size=len(X) - 2))
        costs[limits["exact"][:, None] != limits["exact"]] = np.inf
    if rng.random() < 0.6:
        limits["caliper"] = {0: rng.choice([1, 2])}
        costs[np.abs(X[:, :1] - X[:, 0]) > limits["caliper"][0]] = np.inf
    return X, condition, limits, costs


@pytest.fixture(params=["as set", "short lists", "integer programs"])
def route(request, tune):
    if request.param != "as set":
        tune("_matching.closest", first_length=1, growth=2)
    if request.param == "integer programs":
        tune("_matching.assignment", dummies_per_entry=0, few_dummies=-1)


@pytest.mark.parametrize("seed", range(n_cases(48)))
def test_two_conditions_against_enumeration(seed, route):
    rng = np.random.default_rng(seed)
    ratio = 1 + seed % 3
    X, condition, limits, costs = small_case(rng, [rng.integers(3, 6), rng.integers(6, 10)])
    totals = least_totals(costs, condition, ratio)
    for n in [None, *range(1, max(totals) + 1)]:
        matches = match_sets(X, condition, n, ratio=ratio, **limits, **PLAIN)
        assert matches.max() + 1 == (n or max(totals))
        found = checked_total(matches, costs, condition, ratio)
        assert found == pytest.approx(totals[n or max(totals)], abs=1e-7)
    with pytest.raises(ValueError, match=f"only {max(totals)} matches exist"):
        match_sets(X, condition, max(totals) + 1, ratio=ratio, **limits, transformer=None, focal=0)


@pytest.mark.parametrize("seed", range(n_cases(80)))
def test_any_search_keeps_the_limits_and_says_truly_how_many_it_has(seed):
    rng = np.random.default_rng(seed)
    sizes, ratio = [([4, 5, 5], 1), ([3, 5, 6], 2), ([3, 3, 4, 4], 1), ([5, 9], 2)][seed % 4]
    X, condition, limits, costs = small_case(rng, sizes)
    n_most = max(least_totals(costs, condition, ratio))
    options = limits | {
        "focal": 0,
        "ratio": ratio,
        "transformer": None,
        "effort": rng.choice([0, 1]),
    }
    with pytest.raises(ValueError, match="n_matches is 6") as error:
        match_sets(X, condition, 6, **options)
    n_found, verb = re.search(r"only (\d+) matches (\w+)", str(error.value)).groups()
    assert int(n_found) == n_most or (verb == "were" and "caliper" in limits)
    assert int(n_found) >= n_most - 1
    for n in [None, *range(1, int(n_found) + 1)]:
        matches = match_sets(X, condition, n, **options)
        assert matches.max() + 1 == (n or int(n_found))
        checked_total(matches, costs, condition, ratio)


@pytest.mark.parametrize("seed", [6, 23])
def test_as_many_as_were_found_can_be_asked_for(seed):
    X = np.random.default_rng(seed).normal(size=(160, 2))
    condition = np.arange(160) // 40
    options = {"caliper": {0: 0.3, 1: 0.3}, **PLAIN}
    n_found = match_sets(X, condition, **options).max() + 1
    assert match_sets(X, condition, n_found, **options).max() + 1 == n_found


def crowded(n_cases, n_controls, decimals=6):
    """Cases that all want the same few controls."""
    condition = np.repeat([0, 1], [n_cases, n_controls])
    X = np.random.default_rng(0).normal(size=(len(condition), 3)) + 2 * (condition == 0)[:, None]
    X = X.round(decimals)
    return X, condition, cdist(X[:n_cases], X[n_cases:])


@pytest.mark.parametrize(
    ("sizes", "ratio", "n"),
    [((150, 5000), 1, 150), ((150, 2500, 0), 3, 150), ((200, 200), 1, 170), ((900, 1000), 1, 60)],
)
def test_longer_lists_reach_the_optimum_of_all_pairs(sizes, ratio, n):
    X, condition, costs = crowded(*sizes)
    square = np.hstack(
        [np.repeat(costs, ratio, axis=0), -np.ones((sizes[0] * ratio, sizes[0] - n))]
    )
    least = square[linear_sum_assignment(square)].sum() + sizes[0] - n
    matches = match_sets(X, condition, n, ratio=ratio, **PLAIN)
    are_matched = (matches[: sizes[0], None] == matches[sizes[0] :]) & (matches[sizes[0] :] >= 0)
    assert are_matched.sum() == n * ratio
    assert costs[are_matched].sum() == pytest.approx(least)


@pytest.mark.parametrize("far", [1e9, 1e20])
def test_a_far_row_does_not_round_the_other_distances_away(far, route):
    X, condition, _ = crowded(6, 6)
    X[-1] = far
    exact = np.arange(12) % 6 // 3
    costs = np.where(exact[:, None] == exact, cdist(X, X), np.inf)
    totals = least_totals(costs, condition, 1)
    for n in (5, 6):
        matches = match_sets(X, condition, n, exact=exact, **PLAIN)
        assert checked_total(matches, costs, condition, 1) == pytest.approx(totals[n])


def test_only_a_promised_optimum_outgrows_the_effort(tune):
    X, condition, costs = crowded(150, 150)
    least = costs[linear_sum_assignment(costs)].sum()
    tune("_matching.closest", max_entries=2000)
    proven, greedy = (
        checked_total(
            match_sets(X, condition, balance=balance, transformer=None), cdist(X, X), condition, 1
        )
        for balance in (False, True)
    )
    assert proven == pytest.approx(least)
    assert least * 1.001 < greedy < least * 1.2


def test_an_optimum_that_is_not_proven_warns_and_still_has_all_matches():
    X, condition, _ = crowded(30, 50)
    exact = np.arange(80) % 2
    costs = np.where(exact[:, None] == exact, cdist(X, X), np.inf)
    with pytest.warns(ConvergenceWarning, match="not proven the least"):
        rounded = match_sets(X, condition, ratio=3, exact=exact, effort=0, **PLAIN)
    proven = match_sets(X, condition, ratio=3, exact=exact, **PLAIN)
    assert rounded.max() == proven.max() == 15
    least = checked_total(proven, costs, condition, 3)
    assert least - 1e-7 <= checked_total(rounded, costs, condition, 3) < 1.05 * least


def test_an_integer_program_is_given_up_in_time_but_a_linear_one_is_not(tune):
    tune("_matching.assignment", backstop_seconds=1e-9, dummies_per_entry=0, few_dummies=-1)
    X, condition, _ = crowded(30, 50)
    with (
        pytest.warns(ConvergenceWarning, match="solver was stopped"),
        pytest.warns(ConvergenceWarning, match="not proven the least"),
    ):
        assert match_sets(X, condition, ratio=3, **PLAIN).max() == 15
    assert match_sets(X, condition, 20, **PLAIN).max() == 19


def test_rounding_keeps_the_cheapest_lines():
    costs = csr_array(np.kron(np.diag([1.5, 1.1, 1.9]), [1, 1]))
    partners = assignment.rounded_assignment(costs, 2, 1, np.zeros(3, int))
    assert np.sort(partners).tolist() == [[-1, -1], [2, 3], [-1, -1]]


def test_triplets_count_all_three_distances():
    X = [[0, 0], [9, 9], [1, 0], [20, 20], [-1, 0], [1.1, 0.1]]
    assert match_sets(X, [0, 0, 1, 1, 2, 2], 1, **PLAIN).tolist() == [0, -1, 0, -1, -1, 0]
    X = [[0], [50], [2], [50.1], [0.5], [50.8]]
    assert match_sets(X, [0, 0, 1, 1, 2, 2], 1, **PLAIN).tolist() == [-1, 0, -1, 0, -1, 0]
    X = [[0], [100], [5], [100], [2.5], [103]]
    assert match_sets(X, [0, 0, 1, 1, 2, 2], 1, **PLAIN).tolist() == [-1, 0, -1, 0, -1, 0]


def test_a_count_without_a_proof_is_only_found():
    with pytest.raises(ValueError, match="only 1 matches were found"):
        match_sets([[0], [9], [0], [9], [0], [20]], list("aabbcc"), 2, caliper={0: 1})


def test_a_caliper_binds_between_all_conditions_whichever_goes_first():
    for condition in ("abbcc", "accbb"):
        matches = match_sets([[50], [51], [48.5], [48], [90]], list(condition), caliper={0: 2})
        assert matches.tolist() == [0, -1, 0, 0, -1]


@pytest.mark.parametrize("form", ["square", "condensed", "graph", "function"])
@pytest.mark.parametrize("balance", [False, True])
def test_the_callers_own_distances(form, balance):
    X, condition, costs = crowded(12, 40)
    distances = pdist(X, "cityblock")
    costs = squareform(distances)
    given = {
        "square": costs,
        "condensed": distances,
        "graph": radius_neighbors_graph(X, 99, mode="distance", metric="cityblock"),
        "function": X,
    }
    options = {"metric": "precomputed"}
    if form == "function":
        options = {"metric": lambda a, b: np.abs(a - b).sum(), "transformer": None}
    with_gaps = np.where(np.arange(52) % 13 == 1, np.nan, condition)
    matches = match_sets(given[form], with_gaps, balance=balance, **options)
    assert (matches[1::13] == -1).all()
    assert matches.max() == 10
    between = costs[with_gaps == 0][:, with_gaps == 1]
    least = between[linear_sum_assignment(between)].sum()
    found = checked_total(matches, costs, condition, 1)
    assert found == pytest.approx(least) or (balance and found > least)


def test_pairs_that_a_graph_lacks_are_no_matches():
    graph = radius_neighbors_graph([[0], [10], [1.5], [30]], 2, mode="distance")
    with pytest.raises(ValueError, match=r"only 1 matches exist. The pairs that have a distance"):
        match_sets(graph, list("aabb"), 2, metric="precomputed")


def test_no_block_holds_all_pairs(monkeypatch):
    sizes = []

    def costs(pool, matches, rows, real=closest.Pool.costs):
        sizes.append(len(matches) * len(rows))
        return real(pool, matches, rows)

    monkeypatch.setattr(closest.Pool, "costs", costs)
    X, condition, _ = crowded(300, 10_000)
    assert match_sets(X, condition).max() == 299
    assert max(sizes) < 300 * 10_000 / 10


@pytest.mark.parametrize(
    ("metric", "container"),
    [(metric, np.array) for metric in ("mahalanobis", "haversine", "nan_euclidean", "canberra")]
    + [(metric, csr_array) for metric in ("euclidean", "manhattan")],
)
def test_other_metrics_with_the_condition_among_the_columns(metric, container):
    rng = np.random.default_rng(0)
    X = rng.random((60, 2))
    if metric == "nan_euclidean":
        X[::7, 1] = np.nan
    condition = rng.permutation(60) // 20 > 0
    costs = pairwise_distances(X, metric=metric)
    between = costs[~condition][:, condition]
    table = container(np.column_stack([condition, X]))
    closest = match_sets(table, 0, metric=metric, **PLAIN)
    least = checked_total(closest, costs, condition * 1, 1)
    assert least == pytest.approx(between[linear_sum_assignment(between)].sum())
    alike = match_sets(table, 0, metric=metric, transformer=None)
    assert least - 1e-9 <= checked_total(alike, costs, condition * 1, 1) < 1.5 * least
