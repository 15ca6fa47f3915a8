"""The focal condition, ids, a varying number of controls, and the table of the result."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import sklearn
from cases import n_cases
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import skanticluster as sk
from skanticluster import match_sets, matching_table, plot
from skanticluster._distances import Minkowski
from skanticluster._matching import assignment
from skanticluster._matching.pool import Levels, Pool

pytestmark = pytest.mark.filterwarnings("ignore:.*(found no match|means still differ)")
PLAIN = {"balance": False, "transformer": None}
X = np.random.default_rng(0).normal(size=(200, 2))
IS_CASE = np.arange(200) < 110


@pytest.mark.parametrize("spelled", [lambda x: x, np.int8, np.float64, lambda x: x.astype(str)])
def test_true_and_one_are_the_cases_however_many(spelled):
    is_selected = match_sets(X, spelled(IS_CASE), 20, ratio=2) >= 0
    assert (is_selected & IS_CASE).sum() == 20
    assert is_selected.sum() == 60


def test_an_unclear_guess_asks_for_focal():
    for condition in (np.where(IS_CASE, "a", "b"), np.where(np.arange(200) < 150, "Case", "other")):
        with pytest.raises(ValueError, match="Name the cases in focal"):
            match_sets(X, condition, 20, ratio=2)
        matches = match_sets(X, condition, 20, ratio=2, focal=condition[0])
        assert (condition[matches >= 0] == condition[0]).sum() == 20
    with pytest.raises(ValueError, match="focal must be one of"):
        match_sets(X, IS_CASE, focal="case")
    with pytest.warns(UserWarning, match="20 of the 110 rows of condition True found no match"):
        match_sets(X, IS_CASE)


def test_a_stray_label_is_named():
    condition = np.where(np.arange(200) < 3, "unknown", np.where(IS_CASE, "control", "case"))
    for options in ({}, {"focal": "case"}, {"n_matches": 50}):
        with pytest.raises(ValueError, match="only 3 rows of 'unknown'"):
            match_sets(X, condition, **options)
    for options in ({"focal": "unknown"}, {"n_matches": 3}):
        assert match_sets(X, condition, **options).max() == 2


@pytest.mark.parametrize("seed", range(n_cases(24)))
def test_the_closest_controls_of_different_people_against_enumeration(seed, tune):
    tune("_matching.closest", first_length=1, growth=2)
    rng = np.random.default_rng(seed)
    ratio = 1 + seed % 2
    points = rng.normal(size=(20, 2))
    ids = np.r_[[6, 7, 8], 6, rng.permutation(np.arange(16) % 6)]
    distances = cdist(points[:3], points)
    to_people = np.array([distances[:, ids == each].min(axis=1) for each in range(6)]).T
    places = np.repeat(np.arange(3), ratio)
    least = min(to_people[places, list(each)].sum() for each in permutations(range(6), 3 * ratio))
    matches = match_sets(points, np.arange(20) < 3, ratio=ratio, groups=ids, **PLAIN)
    assert len(set(ids[matches >= 0])) == 3 + 3 * ratio
    assert distances[matches[:3, None] == matches].sum() == pytest.approx(least)


@pytest.mark.parametrize("seed", range(n_cases(24)))
def test_all_limits_together(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(300, 3)), columns=[*"abc"])
    table["case"] = rng.random(300) < 0.15 + 0.1 * (table["b"] > 0)
    table["who"] = rng.integers(200, size=300) if seed % 2 else np.arange(300)
    table["sex"] = rng.integers(2, size=300)
    least = 1 + seed % 3
    options = {"exact": "sex", "caliper": {"a": 0.3}, "groups": "who", "balance": seed % 4 < 2}
    matches = match_sets(table, "case", ratio=3, min_ratio=least, **options)
    assert table["who"][matches >= 0].is_unique
    assert matches.max() >= 10
    for _, match in table[matches >= 0].groupby(matches[matches >= 0]):
        [a] = match["a"][match["case"]]
        assert least < len(match) <= 4
        assert match["sex"].nunique() == 1
        assert (match["a"] - a).abs().max() <= 0.3
    if least == 1 and seed % 2 == 0:
        cases, controls = table[table["case"]], table[~table["case"]]
        may_pair = cdist(cases[["a"]], controls[["a"]]) <= 0.3
        may_pair &= cdist(cases[["sex"]], controls[["sex"]]) == 0
        assert matches.max() + 1 == may_pair[linear_sum_assignment(may_pair, maximize=True)].sum()


def test_each_case_gets_one_control_before_any_gets_more():
    ages = np.array([0, 10, 50, 1, 2, 3, 4, 51.0])[:, None]
    matches = match_sets(ages, np.arange(8) < 3, ratio=4, min_ratio=1, **PLAIN)
    assert sorted(np.bincount(matches)) == [2, 3, 3]


def test_the_search_weighs_each_match_alike_in_the_focal_spread():
    rng = np.random.default_rng(0)
    is_case = np.arange(4000) < 100
    table = pd.DataFrame(rng.normal(size=(4000, 3)) * np.where(is_case, 0.4, 1)[:, None])
    table += 0.5 * is_case[:, None]
    table.iloc[:15, 0] = np.linspace(2, 3, 15)
    matches = match_sets(table, is_case, ratio=4, min_ratio=1, caliper={0: 0.03})
    assert len(set(np.bincount(matches[matches >= 0]))) > 2
    closest = match_sets(table, is_case, ratio=4, min_ratio=1, caliper={0: 0.03}, balance=False)
    after, before = (
        matching_table(table, is_case, each)["after", "std. diff."].abs().max()
        for each in (matches, closest)
    )
    assert after < before / 2


def test_the_table_agrees_with_pandas_and_with_the_warning():
    table = pd.DataFrame({"x": X[:, 0] * np.where(IS_CASE, 0.3, 1), "site": [*"ab"] * 100})
    table["x"] += 2 * ~IS_CASE
    with pytest.warns(UserWarning, match="still differ") as caught:
        matches = match_sets(table, IS_CASE, 40, ratio=3, min_ratio=1)
    result = matching_table(table.assign(ill=IS_CASE), IS_CASE, matches)
    assert result.index.tolist() == [("size", "n"), ("x", "mean"), ("site", "b")]
    assert result.iloc[0].dropna().tolist() == [110, 90, 40, 90]
    cases, controls = table["x"][IS_CASE], table["x"][~IS_CASE]
    before, after = result.loc[("x", "mean"), "before"], result.loc[("x", "mean"), "after"]
    difference = (cases.mean() - controls.mean()) / cases.std()
    assert before.tolist() == pytest.approx(
        [cases.mean(), controls.mean(), difference, cases.var() / controls.var()]
    )
    by_match = table["x"].groupby([IS_CASE, matches]).mean().drop(index=-1, level=1)
    means = by_match.groupby(level=0).mean()
    assert after["std. diff."] == pytest.approx((means[True] - means[False]) / cases.std())
    assert f"{abs(after['std. diff.']):.2f} SD in column 'x'" in str(caught[0].message)


def test_the_plot_shows_the_table_and_any_name():
    table = pd.DataFrame(X, columns=["cost_$_per_$", "b"])
    condition = np.arange(200) % 3
    matches = match_sets(table, condition, 20)
    ax = plot.plot_matching(table, condition, matches, focal=1, ax=Figure().subplots())
    drawn = {
        x for dots in ax.collections[1::3] + ax.collections[2::3] for x, _ in dots.get_offsets()
    }
    shown = matching_table(table, condition, matches, focal=1)[1:].filter(like="std. diff.")
    assert drawn == set(shown.to_numpy().ravel())
    model = sk.MaxDispersionPartitioner().fit(table)
    ax.figure.draw_without_rendering()
    plot.plot_balance(table, condition, ax=Figure().subplots()).figure.draw_without_rendering()
    plot.plot_partition(model, table, ax=Figure().subplots()).figure.draw_without_rendering()


@pytest.mark.parametrize("transformer", [None, "auto"])
@pytest.mark.parametrize("container", [np.array, pd.DataFrame])
def test_every_function_gives_the_same_under_pandas_output(container, transformer):
    table, labels, given = container(X[:60]), np.arange(60) % 4 == 0, {"transformer": transformer}
    scores = [
        "dispersion_score",
        "separation_score",
        "diversity_score",
        "energy_ratio",
        "moment_ratio",
    ]

    def results():
        yield match_sets(table, labels, **given)
        yield sk.draw_arms(table, random_state=0, **given)
        yield sk.assign_wells(table, **given)
        yield sk.train_val_test_split(table, labels, random_state=0, **given)[0]
        yield (model := sk.MaxDispersionPartitioner(**given).fit(table)).labels_
        yield from (getattr(sk, name)(table, labels, **given) for name in scores)
        yield sk.balance_table(table, labels).fillna(0)
        yield matching_table(table, labels, np.arange(60) // 4).fillna(0)
        yield plot.plot_partition(model, table, ax=Figure().subplots()).get_xlim()
        yield plot.plot_separation(table, labels, ax=Figure().subplots(), **given).get_xlim()

    with sklearn.config_context(transform_output="pandas"):
        under_pandas = list(results())
    for ours, expected in zip(under_pandas, results(), strict=True):
        assert np.array_equal(ours, expected)


def test_a_float32_caliper_admits_no_more_than_its_width():
    seconds = np.float32([[1.7e9], [1.7e9 + 128], [0]])
    assert (match_sets(seconds, [1, 0, 0], caliper={0: 60}) == -1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ratio": 10**9}, "no condition has over 110"), ({"min_ratio": 2}, "exceeds ratio=1")],
)
def test_impossible_ratios(options, message):
    with pytest.raises(ValueError, match=message):
        match_sets(X, IS_CASE, **options)


def test_without_a_promise_no_large_integer_program_runs(monkeypatch):
    def run_highs(model, *others, real=assignment.run_highs):
        assert len(model["c"]) < 2000
        return real(model, *others)

    monkeypatch.setattr(assignment, "run_highs", run_highs)
    is_case = np.arange(800) < 400
    points = np.random.default_rng(0).normal(size=(800, 1)) * np.where(is_case, 0.01, 1)[:, None]
    matches = match_sets(points, is_case, 20, ratio=2, metric="sqeuclidean", transformer=None)
    assert matches.max() == 19


@pytest.mark.parametrize("digits", [0, 8])
def test_the_filter_loses_no_close_control_in_a_large_pool(digits):
    rng = np.random.default_rng(0)
    points = (rng.normal(size=(9000, 3)) * 5 + 1e4).round(digits)
    costs = cdist(points[:40], points[40:])
    costs[cdist(points[:40, :1], points[40:, :1]) > 1] = 1e9
    matches = match_sets(points, np.arange(9000) < 40, caliper={0: 1}, **PLAIN)
    total = costs[matches[:40, None] == matches[40:]].sum()
    assert total == pytest.approx(costs[linear_sum_assignment(costs)].sum())


def test_the_filter_passes_every_pair_within_its_bound():
    points = np.random.default_rng(0).normal(size=(3000, 5)) + 1e3
    distances = cdist(points[:20], points)
    bounds = np.sort(distances)[:, 30]
    listed = Minkowski(points).maybe_within(np.arange(20), np.arange(3000), bounds)
    assert np.array_equal(np.unique(listed.T, axis=0), np.argwhere(distances <= bounds[:, None]))
    pool = Pool(
        Minkowski(points),
        None,
        0,
        Levels(np.zeros(3000, int), [()]),
        [],
        1,
        np.arange(3000),
        np.ones(3000, bool),
    )
    found = pool.nearest(np.arange(20)[:, None], np.arange(3000), 31, np.random.default_rng(0))
    assert np.allclose([costs for _, costs in found], np.sort(distances)[:, :31])
