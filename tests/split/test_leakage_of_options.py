"""One control for every pair of a splitter's options, with the target inside X and outside.

The target is drawn at random. If a split has used only its counts, then shuffling it within each
part changes nothing on average. If the split has used more, the target agrees with the features
across the parts more, or less, than the shuffled ones do. ALL_CASES=1 runs the whole table.
"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import ALL_CASES
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skanticluster import DispersionSplit, train_test_split, train_val_test_split

pytestmark = pytest.mark.filterwarnings("ignore:The parts are less alike")


def patients():
    """Real rows, with measurements, gaps, few and many levels, and pairs of similar ones."""
    raw = load_diabetes(as_frame=True, scaled=False).data[:240].sort_values("bmi")
    table = raw[["age", "bmi", "bp", "s1", "s5"]].assign(
        sex=raw["sex"].map({1: "first", 2: "second"}),
        sugar=pd.qcut(raw["s6"], 12, labels=False, duplicates="drop").map("band {}".format),
        s1=raw["s1"].where(raw["s3"] < 70),
    )
    return table.reset_index(drop=True)


TABLE = patients()
PAIRS = np.arange(len(TABLE)) // 2
NUMBERS = TABLE.select_dtypes("number").fillna(TABLE["s1"].mean())
SCORES = StandardScaler().fit_transform(NUMBERS)
# What a linear model sees, the levels that may be stratified too, and the spreads.
VIEWS = [SCORES, pd.get_dummies(TABLE[["sex", "sugar"]]).to_numpy(float), SCORES**2]
ENCODER = make_column_transformer(
    ("drop", ["s1"]),
    (StandardScaler(), ["age", "bmi", "bp", "s5"]),
    remainder=OneHotEncoder(sparse_output=False),
)
# "target" and "groups" are no parameters of the splitter, and are taken out first.
OPTIONS = {
    "no stratify": {"stratify": False},
    "a measurement": {"target": "measurement"},
    "several labels": {"target": "labels"},
    "halves": {"n_splits": 2},
    "test_size": {"n_splits": 2, "test_size": 0.25},
    "n_repeats": {"n_repeats": 2},
    "stratify_by": {"stratify_by": "sugar"},
    "stratify_by two": {"stratify_by": ["sex", "bp"]},
    "group_by": {"group_by": "pair"},
    "groups": {"groups": PAIRS},
    "separation": {"separation": 0.8},
    "size_by": {"size_by": "age"},
    "transformer": {"transformer": ENCODER},
    "cosine": {"metric": "cosine"},
    "slack": {"slack": 1},
    "no slack": {"slack": 0},
    "parted copies": {"copies": "part"},
    "a site in y": {"target": "with site"},
    "no effort": {"effort": 0},
    **{
        name: {"tie_break": name}
        for name in ("kplus", "moments", "variance", "diversity", "random")
    },
}
TABLE_OF_PAIRS = [
    (first, second, where)
    for first, second in combinations(OPTIONS, 2)
    if not OPTIONS[first].keys() & OPTIONS[second].keys()
    for where in ("inside", "outside")
]
QUICK = [
    ("stratify_by", "kplus", "outside"),
    ("group_by", "slack", "inside"),
    ("no stratify", "transformer", "inside"),
    ("a measurement", "stratify_by", "inside"),
    ("several labels", "size_by", "inside"),
    ("separation", "slack", "inside"),
    ("a site in y", "test_size", "outside"),
]
CASES = TABLE_OF_PAIRS if ALL_CASES else QUICK


def drawn_target(kind, units, rng):
    """Return the target's columns, and the same as numbers. A group has one value."""
    n_units = units.max() + 1
    if kind == "measurement":
        y = rng.normal(size=n_units)[units]
        return pd.DataFrame({"y": y}), np.column_stack([y, (y**2 - 1) / 2])
    if kind == "labels":
        y = rng.integers(2, size=(n_units, 3))[units]
        return pd.DataFrame(y).add_prefix("y"), y
    y = rng.permutation(np.arange(n_units) % 4)[units]
    columns = pd.DataFrame({"y": np.array([*"abcd"])[y]})
    if kind == "with site":
        columns["site"] = TABLE["sugar"]
    return columns, np.eye(4)[y]


def last_labels(X, y, seed, groups=None, **params):
    """Return the parts of the last partition, so that repeats are tried too."""
    cv = DispersionSplit(**{"stratify": True, "transformer": "auto", "effort": 0.1} | params)
    cv.random_state = seed
    splits = list(cv.split(X, y, groups))
    labels = np.zeros(len(X), int)
    for number, (_, test) in enumerate(splits[-1:] if cv.test_size else splits[-cv.n_splits :]):
        labels[test] = number + 1
    return labels


def disagreement(target, labels):
    """For each view, how much the target's covariance with it differs between the parts."""
    parts = [labels == label for label in np.unique(labels)]
    sizes = np.sum(parts, axis=1)
    squares = []
    for view in VIEWS:
        sums = np.array([(target[at] - target[at].mean(axis=0)).T @ view[at] for at in parts])
        deviations = sums / sizes[:, None, None] - sums.sum(axis=0) / len(labels)
        squares.append(sizes @ np.square(deviations).sum(axis=(1, 2)))
    return np.array(squares)


def standard_scores(split, kind, units, where, n_draws):
    """For each view, by how many standard errors the disagreement exceeds that of chance."""
    excess = variance = 0
    first_rows = np.unique(units, return_index=True)[1]
    for seed in range(n_draws):
        rng = np.random.default_rng(seed)
        y, target = drawn_target(kind, units, rng)
        labels = split(TABLE.join(y) if where == "inside" else TABLE, y, seed)
        by_chance = []
        for _ in range(30):
            shuffled = first_rows.copy()
            for label in np.unique(labels):
                at = labels[first_rows] == label
                shuffled[at] = rng.permutation(shuffled[at])
            by_chance.append(np.log(disagreement(target[shuffled][units], labels)))
        excess += np.log(disagreement(target, labels)) - np.mean(by_chance, axis=0)
        variance += np.var(by_chance, axis=0, ddof=1) * 31 / 30
    return excess / np.sqrt(variance)


def scores_of_options(params, where, n_draws):
    params = dict(params)
    kind = params.pop("target", "classes")
    has_groups = "groups" in params or "group_by" in params

    def split(X, y, seed):
        return last_labels(X.assign(pair=PAIRS) if "group_by" in params else X, y, seed, **params)

    units = PAIRS if has_groups else np.arange(len(TABLE))
    return standard_scores(split, kind, units, where, n_draws)


@pytest.mark.parametrize(("first", "second", "where"), CASES)
def test_a_pair_of_options_uses_only_the_targets_counts(first, second, where):
    params = OPTIONS[first] | OPTIONS[second]
    if (first, second) == ("separation", "cosine"):
        # The other value is in Euclidean units, and would join all rows.
        params["separation"] = 0.1
    n_draws = 8 if params.get("n_splits") == 2 else 3
    assert np.abs(scores_of_options(params, where, n_draws)).max() < 4


@pytest.mark.parametrize("split", [train_test_split, train_val_test_split])
@pytest.mark.parametrize(
    ("further", "options"),
    [
        ([], {}),
        (["y"], {}),
        ([], {"stratify": "y"}),
        ([], {"stratify": ["sugar", "y"]}),
        ([], {"stratify": "y", "stratify_by": "sugar"}),
    ],
)
@pytest.mark.one_in(2)
def test_a_one_call_split_uses_only_the_counts_of_a_target_in_the_frame(split, further, options):
    def labels_of(X, y, seed):
        parts = split(X, *map(X.get, further), **options, effort=0.02, random_state=seed)
        parts = [part for part in parts if part.ndim == 2]
        labels = pd.concat(pd.Series(label, part.index) for label, part in enumerate(parts))
        return labels.sort_index().to_numpy()

    assert np.abs(standard_scores(labels_of, "classes", TABLE.index, "inside", 5)).max() < 4


@pytest.mark.filterwarnings("ignore:The training set")
def test_the_control_finds_a_target_that_is_compared_or_crossed():
    def compared(X, y, seed):
        return last_labels(X, None, seed, stratify=False)

    def crossed(X, y, seed):
        return last_labels(X, y["y"] + X["sugar"], seed)

    assert standard_scores(compared, "classes", TABLE.index, "inside", 8).min() < -4
    assert standard_scores(crossed, "classes", TABLE.index, "outside", 3).min() < -4


# Every other patient is there twice, in other pairs: exactly, or with a slip.
ORIGINAL = np.r_[:160, 1:160:2]
SLIPS = np.where(np.arange(240) >= 200, 0.01, 0)
WITH_COPIES = TABLE.iloc[ORIGINAL].reset_index(drop=True).eval("bp = bp + @SLIPS")
OVERRULING = {"separation", "parted copies"}
WITH_SHUFFLE = {pair[:2] for pair in TABLE_OF_PAIRS if not OVERRULING & set(pair)}
QUICK_WITH_SHUFFLE = [
    ("groups", "no slack"),
    ("test_size", "size_by"),
    ("n_repeats", "stratify_by two"),
    ("a measurement", "kplus"),
    ("halves", "cosine"),
]


def share_of_copies_together(params, n_draws):
    """Return it in standard errors above what the same sizes give by chance."""
    params = dict(params)
    kind = params.pop("target", "classes")
    X = WITH_COPIES.assign(pair=PAIRS) if "group_by" in params else WITH_COPIES
    units = PAIRS if {"groups", "group_by"} & set(params) else ORIGINAL
    excess = variance = 0
    for seed in range(n_draws):
        y, _ = drawn_target(kind, units, np.random.default_rng(seed))
        labels = last_labels(X, y, seed, **params)
        chance = np.sum(np.square(np.bincount(labels) / len(labels)))
        excess += np.sum(labels[160:] == labels[ORIGINAL[160:]]) - 80 * chance
        variance += 80 * chance * (1 - chance)
    return excess / np.sqrt(variance)


@pytest.mark.filterwarnings("ignore:About .* near copy", "ignore:The training set")
@pytest.mark.parametrize("pair", sorted(WITH_SHUFFLE) if ALL_CASES else QUICK_WITH_SHUFFLE)
def test_a_pair_of_options_leaves_copies_to_chance(pair):
    assert abs(share_of_copies_together(OPTIONS[pair[0]] | OPTIONS[pair[1]], n_draws=3)) < 4


@pytest.mark.filterwarnings("ignore:About .* near copy")
def test_the_control_finds_copies_that_are_parted_or_joined():
    assert share_of_copies_together({"copies": "part"}, n_draws=3) < -4
    assert share_of_copies_together({"separation": 0.1}, n_draws=1) > 4
