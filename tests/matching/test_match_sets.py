"""What `match_sets` reads, how alike its sets are, and what it says where they fall short."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.datasets import load_diabetes

from skanticluster import TableEncoder, match_sets

ignore_gaps = pytest.mark.filterwarnings("ignore:The sets' means still differ")
DIABETES = load_diabetes(as_frame=True, scaled=False).frame
PATIENTS = DIABETES[["age", "bmi", "bp", "s1", "s3"]]
IS_ILL = (DIABETES["target"] > 250).to_numpy()
# Patients of a kind that the others can match, though not by their nearest rows.
IS_CASE = (DIABETES["s6"] > 103).to_numpy()
SMALL = pd.DataFrame(
    {
        "ill": ["yes"] * 3 + ["no"] * 5,
        "sex": [*"ffm", *"fmmmm"],
        "age": [30.0, 50, 70, 31, 49, 69, 20, 80],
    }
)


def gaps_and_ratios(table, condition, matches):
    sets = table[matches >= 0].groupby(np.asarray(condition)[matches >= 0])
    gaps = (sets.mean().max() - sets.mean().min()) / table.std()
    return gaps, sets.std().max() / sets.std().min()


def pair_distances(matches):
    """The distances from each case, twice, to each selected control, in the matches' order."""
    scores = (PATIENTS - PATIENTS.mean()) / PATIENTS.std()
    scores = scores.set_index([IS_CASE, matches])[matches >= 0].sort_index()
    return cdist(scores.loc[True], scores.loc[False]).repeat(2, axis=0)


def test_balance_closes_the_gaps_that_the_closest_matches_leave():
    with pytest.warns(UserWarning, match=r"differ by 0\.\d\d SD in .* Pass balance=True"):
        closest = match_sets(PATIENTS, IS_CASE, ratio=2, balance=False)
    matches = match_sets(PATIENTS, IS_CASE, ratio=2)
    assert (matches[IS_CASE] >= 0).all()
    before, after = (gaps_and_ratios(PATIENTS, IS_CASE, each) for each in (closest, matches))
    assert after[0].max() < 0.04 < 0.1 < before[0].max()
    assert after[1].max() < 1.06 < before[1].max()
    distances = pair_distances(matches)
    assert distances.trace() < 1.25 * pair_distances(closest).trace()
    assert distances.trace() == pytest.approx(distances[linear_sum_assignment(distances)].sum())


def test_the_spreads_give_way_to_a_gap_of_means():
    gaps, ratios = gaps_and_ratios(PATIENTS, IS_ILL, match_sets(PATIENTS, IS_ILL))
    assert gaps.max() < 0.1
    assert ratios.max() < 1.4


@pytest.mark.parametrize(("n_matches", "ratio"), [(30, 1), (15, 2)])
def test_crossed_conditions_are_all_alike(n_matches, ratio):
    table = PATIENTS.assign(sex=DIABETES["sex"], worse=DIABETES["s6"] > 91)
    options = {"ratio": ratio, "focal": table[["sex", "worse"]].value_counts().idxmin()}
    matches = match_sets(table, ["sex", "worse"], n_matches, **options)
    cells = table["sex"] * 2 + table["worse"]
    counts = pd.crosstab(matches, cells).drop(index=-1)
    smallest = cells.value_counts().idxmin()
    assert len(counts) == n_matches
    assert (counts[smallest] == 1).all()
    assert (counts.drop(columns=smallest) == ratio).all(axis=None)
    gaps, ratios = gaps_and_ratios(PATIENTS, cells, matches)
    assert gaps.max() < 0.05
    assert ratios.max() < 1.1
    as_arrays = match_sets(PATIENTS, table[["sex", "worse"]], n_matches, **options)
    assert (as_arrays == matches).all()


@ignore_gaps
def test_the_unit_of_the_distances_changes_nothing_and_a_weight_does():
    scores = (PATIENTS - PATIENTS.mean()) / PATIENTS.std()
    small, large = (match_sets(scores * each, IS_ILL, transformer=None) for each in (2**-20, 2**20))
    assert (small == large).all()
    is_worse = DIABETES["target"] > 190
    gaps = [
        gaps_and_ratios(PATIENTS, is_worse, match_sets(PATIENTS, is_worse, transformer=encoder))[0]
        for encoder in (TableEncoder({"bmi": 0.01}), TableEncoder({"bmi": 9}))
    ]
    assert gaps[1]["bmi"] < gaps[0]["bmi"] - 0.2


@ignore_gaps
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_raw_table_with_gaps_keeps_every_limit(frame):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "id": [f"p{row}" for row in range(400)],
            "group": rng.choice(["case", "control", "", None], 400, p=[0.15, 0.75, 0.05, 0.05]),
            "site": rng.choice(["north", "south", None], 400),
            "smoker": rng.choice(["yes", "no", None], 400),
            "age": np.where(rng.random(400) < 0.1, np.nan, rng.integers(20, 80, 400)),
            "seen": np.datetime64("2020-01-01", "us") + rng.integers(900, size=400).astype("m8[D]"),
        }
    )
    before = table.copy()
    caliper = {"age": 3, "seen": datetime.timedelta(days=200)}
    options = {"ratio": 2, "exact": "site", "caliper": caliper}
    matches = match_sets(frame(table), "group", 25, **options)
    pd.testing.assert_frame_equal(table, before)
    assert matches.max() == 24
    for _, match in table[matches >= 0].groupby(matches[matches >= 0]):
        case = match[match["group"] == "case"].iloc[0]
        assert sorted(match["group"]) == ["case", "control", "control"]
        assert match["site"].nunique(dropna=False) == 1
        assert all(((match[key] - case[key]).abs() <= caliper[key]).all() for key in caliper)
    in_pool = table["group"].isin(["case", "control"]).to_numpy()
    assert (match_sets(table[in_pool], "group", 25, **options) == matches[in_pool]).all()


@ignore_gaps
@pytest.mark.parametrize("seed", range(4))
def test_replacements_keep_the_caliper_between_each_other(seed):
    condition = np.repeat([0, 1], 100)
    X = np.random.default_rng(seed).normal(size=(200, 12))
    X[:, 1:] += condition[:, None] / 2
    matches = match_sets(X, condition, 20, caliper={0: 0.3})
    assert max(np.ptp(X[matches == each, 0]) for each in range(20)) <= 0.3


@ignore_gaps
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_difference_of_just_the_caliper_is_within_it(dtype):
    X = np.array([[1.7], [2.2], [1e7]], dtype)
    assert match_sets(X, list("abb"), caliper={0: 0.5}).tolist() == [0, 0, -1]
    with pytest.raises(ValueError, match="only 0 matches exist"):
        match_sets(X, list("abb"), 1, caliper={0: 0.4999})


def test_a_column_that_is_passed_as_an_array_adds_nothing_but_a_confounder_warns():
    table = PATIENTS.assign(ill=IS_ILL, sex=DIABETES["sex"])
    expected = match_sets(PATIENTS, IS_ILL, 30, exact=DIABETES["sex"])
    for X, ill, sex in [
        (table, "ill", "sex"),
        (table, table["ill"], table["sex"].to_numpy()),
        (table.astype(float).to_numpy(), 5, [6]),
        (table.astype(float).to_numpy(), IS_ILL.tolist(), 6),
    ]:
        assert (match_sets(X, ill, 30, exact=sex) == expected).all()
    some = table["ill"].where(table["age"] > 30)
    assert (match_sets(table, some, 30) == match_sets(table.drop(columns="ill"), some, 30)).all()
    with pytest.warns(UserWarning, match="SD in column 'site_south'"):
        match_sets(table.assign(site=np.where(IS_ILL, "north", "south")), table["ill"], 30)


@pytest.mark.filterwarnings("ignore:The sets' means still differ")
def test_a_column_of_many_codes_that_is_passed_as_text_adds_nothing():
    site = pd.Series(np.arange(len(PATIENTS)) % 100, PATIENTS.index, name="site")
    options = {"exact": site.astype(str), "metric": "cosine", "balance": False}
    expected = match_sets(PATIENTS, IS_ILL, 60, **options)
    assert (match_sets(PATIENTS.assign(site=site), IS_ILL, 60, **options) == expected).all()


def test_the_dummy_of_one_condition_is_a_confounder_and_not_its_source():
    condition = np.arange(60) % 3
    X = pd.DataFrame({"site": condition == 1, "arm": condition, "age": np.arange(60) // 3})
    with pytest.warns(UserWarning, match="SD in column 'site_True'"):
        match_sets(X, condition)


def test_a_gap_is_named_by_its_column_and_only_beyond_a_tenth():
    table = pd.DataFrame({"ill": [1, 1, 0, 0], "same": [0, 2, 0, 2], "x": [0, 2, 0.15, 2.15]})
    for X, condition, name in [(table, "ill", "'x'"), (table.to_numpy() * 1e200, 0, "2")]:
        with pytest.warns(
            UserWarning, match=rf"differ by 0.11 SD in column {name}\. Ask for fewer"
        ):
            match_sets(X, condition, exact=[], transformer=None)
    assert match_sets(table.assign(x=[0, 2, 0.13, 2.13]), "ill").max() == 1


@ignore_gaps
def test_rows_without_a_match_are_named_with_the_cause():
    table = pd.concat([SMALL[:1].assign(ill=None), SMALL])
    cause = "exact allows 2: where it is 'f', for example, the rows are 2 of 'yes', 1 of 'no'"
    with pytest.warns(
        UserWarning, match=rf"1 of the 3 .*'yes' found no match: rows \[2\]. {cause}"
    ):
        matches = match_sets(table, "ill", exact="sex", balance=False)
    assert (matches >= 0).tolist() == [0, 1, 0, 1, 1, 0, 1, 0, 0]
    assert match_sets(table, "ill", 2, exact="sex").max() == 1
    with pytest.warns(UserWarning, match="3 of the 3 rows"):
        assert (match_sets(SMALL, "ill", caliper={"age": 0}) == -1).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n_matches": 4}, r"only 3 matches exist. Condition 'yes' has 3 rows. Pass n_matches=3"),
        ({"n_matches": 3, "ratio": 2}, r"only 2 .*'no' has 5 rows, and a match takes 2. Pass"),
        ({"n_matches": 3, "exact": "sex"}, r"only 2 matches exist. exact allows 2: [^.]*\. Pass"),
        ({"n_matches": 1, "caliper": {"age": 0.5}}, r"exist. The caliper on 'age' leaves 0. Add"),
        (
            {"X": SMALL.replace(70.0, np.nan), "n_matches": 3, "caliper": {"age": 99}},
            "leaves 2, and rules out the 1 rows with a gap",
        ),
        ({"n_matches": 0}, "n_matches must be an integer of at least 1"),
        ({"ratio": 1.5}, "ratio must be an integer"),
        ({"balance": "kplus"}, "balance must be True or False"),
        ({"effort": -1}, "effort must be"),
        ({"condition": "il"}, "names the column 'il', which X does not have"),
        ({"condition": ["ill", "six"]}, "names the column 'six'"),
        ({"condition": None}, "condition is None"),
        ({"condition": [0, 1, 0, 1]}, r"condition has shape \(4,\), but there are 8 rows"),
        ({"condition": [None] * 8}, "a gap in every row"),
        ({"condition": ["a"] * 7 + [None]}, "only the value 'a'"),
        ({"X": PATIENTS, "condition": "bmi"}, "Cut a measurement into classes"),
        ({"exact": [0, 0]}, "exact has shape"),
        ({"caliper": 2}, "caliper must be a dict"),
        ({"caliper": {"sex": 1}}, "'sex' needs numbers or dates"),
        ({"caliper": {"age": -1}}, "caliper of 'age' must be at least 0"),
        ({"caliper": {"age": np.nan}}, "caliper of 'age' must be at least 0"),
        ({"caliper": {"age": datetime.timedelta(1)}}, "must be a number"),
        ({"X": SMALL.assign(day="2020-01-01"), "caliper": {"day": 3}}, "must be a duration"),
        ({"X": 1 - np.eye(8), "metric": "precomputed"}, "condition names columns of X"),
        ({"X": SMALL.replace(80.0, np.inf), "condition": [None, *"aabbbbb"]}, "not counted here"),
    ],
)
def test_errors_name_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        match_sets(**{"X": SMALL, "condition": "ill"} | changes)


@ignore_gaps
def test_an_empty_cell_and_a_reordered_index_warn():
    with pytest.warns(UserWarning, match="Only 3 of the 4 combinations"):
        assert match_sets(SMALL.drop(index=3), ["ill", "sex"]).max() == 0
    with pytest.warns(UserWarning, match="in another order"):
        match_sets(SMALL[["age"]], SMALL["ill"][::-1])


@ignore_gaps
@pytest.mark.parametrize("metric", ["jaccard", "cosine"])
def test_bits_are_taken_as_they_are(metric):
    bits = np.random.default_rng(0).random((90, 40)) < 0.3
    is_case = np.arange(90) < 15
    costs = cdist(bits[:15], bits[15:], metric)
    least = costs[linear_sum_assignment(costs)].sum()
    for X in [csr_array(bits * 1.0), bits][: 1 + (metric == "jaccard")]:
        closest = match_sets(X, is_case, metric=metric, balance=False)
        assert costs[closest[:15, None] == closest[15:]].sum() == pytest.approx(least)
        table = pd.DataFrame(bits * 1.0)
        before = gaps_and_ratios(table, is_case, closest)[0]
        after = gaps_and_ratios(table, is_case, match_sets(X, is_case, metric=metric))[0]
        assert (after**2).sum() < 0.7 * (before**2).sum()


def test_the_seed_chooses_among_equal_rows_and_their_order_does_not():
    is_case = np.arange(410) < 10
    first, again, other = (match_sets(is_case[:, None], 0, random_state=seed) for seed in (0, 0, 1))
    assert (first == again).all()
    assert ((first >= 0) != (other >= 0)).any()
    assert 100 < np.flatnonzero(first[10:] >= 0).mean() < 300
