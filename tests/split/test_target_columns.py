"""Columns of X that add no distance: those that repeat the target, and the ids of groups."""

import copy

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, PowerTransformer

from skanticluster import (
    DispersionSplit,
    GroupDispersionSplit,
    train_test_split,
    train_val_test_split,
)

pytestmark = pytest.mark.filterwarnings("ignore:The parts are less alike")
N = 60
rng = np.random.default_rng(0)
X = rng.uniform(1, 2, size=(N, 3))
FRAME = pd.DataFrame(X, columns=[*"abc"])
CLASSES = rng.integers(3, size=N)
NAMES = np.array(["no", "yes", "maybe"])[CLASSES]
AMOUNT = rng.lognormal(size=N)
SUBJECT = rng.permutation(N) // 2
OF_SUBJECT = rng.normal(size=(2, N // 2))[:, SUBJECT]
GAPS = np.where(np.arange(N) % 9, 0, np.nan)


def folds(X, y=None, groups=None, **params):
    cv = DispersionSplit(3, **{"effort": 0} | params)
    return [test.tolist() for _, test in cv.split(X, y, groups)]


def is_left_out(column, y):
    options = {"transformer": "auto"}
    return folds(FRAME.assign(column=column), y, **options) == folds(FRAME, y, **options)


@pytest.mark.parametrize(
    ("column", "y"),
    [
        (CLASSES, CLASSES),
        (NAMES, CLASSES),
        ((CLASSES + 1) % 3 * 0.37, NAMES),
        (pd.Categorical(NAMES), pl.Series(CLASSES)),
        (CLASSES == 1, np.where(CLASSES == 1, 0.5, -0.5)),
        (np.where(CLASSES == 0, np.nan, CLASSES), NAMES.tolist()),
        (CLASSES == 1, NAMES),
        (np.where(CLASSES == 2, -0.7, 1.4), np.eye(3)[CLASSES]),
        (SUBJECT == 7, SUBJECT.astype(str)),
        (NAMES, np.eye(3)[CLASSES]),
        (NAMES, sparse.csr_array(np.eye(3)[CLASSES])),
        (SUBJECT * 7 % 30, SUBJECT.astype(str)),
        (AMOUNT, np.log(AMOUNT)[:, None]),
        (-AMOUNT, AMOUNT.astype(np.float32)),
        (np.where(AMOUNT.max() == AMOUNT, np.sort(AMOUNT)[-2], AMOUNT), AMOUNT),
        (AMOUNT + GAPS, AMOUNT + GAPS),
        (pd.to_datetime(AMOUNT, unit="D"), AMOUNT),
        (pd.Categorical(AMOUNT, np.sort(AMOUNT), ordered=True), AMOUNT),
        (AMOUNT, np.rec.fromarrays([CLASSES > 0, AMOUNT], names="event,time")),
    ],
)
def test_a_column_with_the_classes_or_ranks_of_y_adds_nothing(column, y):
    assert is_left_out(column, y)


@pytest.mark.parametrize(
    ("column", "y"),
    [
        (rng.normal(size=N), AMOUNT),
        (rng.permutation(N), rng.permutation(N)),
        (AMOUNT, AMOUNT.astype(str)),
        (OF_SUBJECT[0], OF_SUBJECT[1]),
        (OF_SUBJECT[0], SUBJECT.astype(str)),
        (SUBJECT, OF_SUBJECT[1]),
        (AMOUNT, AMOUNT > 1),
        (CLASSES > 0, CLASSES > 1),
        (SUBJECT % 2, SUBJECT.astype(str)),
        (SUBJECT == 7, OF_SUBJECT[1]),
        ((CLASSES == 1) & (np.arange(N) < 50), CLASSES),
        (np.r_[CLASSES[:-1], (CLASSES[-1] + 1) % 3], CLASSES),
        (np.where(np.sort(AMOUNT)[1] == AMOUNT, 1, AMOUNT), AMOUNT),
    ],
)
def test_other_columns_still_count(column, y):
    assert not is_left_out(column, y)


WITH_Y = FRAME.assign(y=CLASSES + 1.0)[[*"aybc"]]
CONTAINERS = {
    "pandas": lambda table: table.copy(),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "array": lambda table: table.to_numpy().copy(),
    "lists": lambda table: table.to_numpy().tolist(),
    "sparse": sparse.csc_array,
}


def dense(table):
    return table.toarray() if sparse.issparse(table) else np.asarray(table)


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("transformer", [None, MaxAbsScaler()])
def test_any_container_keeps_its_target_and_is_split_without_it(make, transformer):
    table = make(WITH_Y)
    options = {"stratify": CLASSES, "transformer": transformer, "test_size": 0.5, "effort": 0}
    _, test, _, rows = train_test_split(table, np.arange(N), **options)
    assert np.array_equal(dense(table), WITH_Y)
    assert np.array_equal(dense(test), WITH_Y.iloc[rows])
    D = oracles.matrix(X if transformer is None else X / X.max(axis=0))
    reached = oracles.dispersion(D, np.isin(np.arange(N), rows))
    assert reached == pytest.approx(oracles.two_way_optimum(D, N // 2))


@pytest.mark.parametrize("metric", ["cosine", "correlation"])
def test_a_target_of_text_needs_no_transformer_and_bends_no_metric(metric):
    options = {"stratify": True, "metric": metric}
    assert folds(FRAME.assign(y=NAMES), NAMES, **options) == folds(FRAME, NAMES, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"transformer": make_column_transformer((FunctionTransformer(np.log), [*"aybc"]))},
        {"transformer": make_column_transformer(("passthrough", [1, 3]))},
        {"transformer": PowerTransformer("box-cox")},
        {"transformer": FunctionTransformer(lambda X: (X - X.mean()) / X.std())},
        {"metric_params": {"w": [1, 9, 1, 2]}},
        {"metric": lambda u, v: abs(u[3] - v[3]) + abs(u[1] - v[1])},
    ],
)
def test_what_refers_to_the_column_still_runs_and_learns_nothing_of_it(options):
    other = WITH_Y.assign(y=rng.permutation(WITH_Y["y"]))
    assert folds(WITH_Y, WITH_Y["y"], **options) == folds(other, other["y"], **options)


def test_an_error_says_how_it_counts_unnamed_columns():
    with pytest.raises(ValueError, match=r"NaN at row 0, column 1.*without.*groups: 0\."):
        folds(np.column_stack([CLASSES, AMOUNT, GAPS]), CLASSES)


@pytest.mark.parametrize("transformer", [None, "auto", MaxAbsScaler()])
@pytest.mark.parametrize("stratify", [False, True])
def test_if_the_target_is_the_only_column_its_counts_make_the_split(transformer, stratify):
    tests = folds(CLASSES[:, None], CLASSES, transformer=transformer, stratify=stratify)
    assert np.ptp([np.bincount(CLASSES[test]) for test in tests], axis=0).max() <= 1


def test_beside_columns_that_the_encoder_drops_that_draws_a_warning():
    table = pd.DataFrame({"review": [f"text {row}" for row in range(N)], "y": CLASSES})
    with pytest.warns(UserWarning, match="All distances between the rows are 0"):
        train_test_split(table, stratify="y", transformer="auto")


@pytest.mark.parametrize(
    "y", [X, X[:5], {"a": 1}, [[0] * row for row in range(N)], X[..., None], AMOUNT * 1j, iter("a")]
)
def test_a_y_that_is_x_or_no_table_changes_nothing(y):
    assert folds(X, y) == folds(X)


def test_a_column_that_cannot_be_read_may_be_left_to_the_transformer():
    table = FRAME.assign(image=[bytearray(row) for row in range(N)], y=CLASSES)
    transformer = make_column_transformer(("passthrough", [*"abc"]))
    assert folds(table, CLASSES, transformer=transformer) == folds(FRAME)


@pytest.mark.parametrize("stratify", [False, True])
def test_a_target_in_stratify_by_is_not_crossed_with_the_others(stratify):
    table = FRAME.assign(y=CLASSES, site=SUBJECT % 4)
    expected = folds(table, CLASSES, stratify=True, stratify_by="site")
    assert folds(table, CLASSES, stratify=stratify, stratify_by=["y", "site"]) == expected


def test_a_splitter_does_not_recall_the_folds_of_another_target():
    cv = DispersionSplit(3, effort=0)
    list(cv.split(WITH_Y, AMOUNT))
    assert [test.tolist() for _, test in cv.split(WITH_Y, CLASSES)] == folds(FRAME)


def test_a_structured_target_is_read_as_a_frame_is():
    outcome = pd.DataFrame({"event": np.arange(N) % 10 == 0, "time": AMOUNT})
    tests = folds(X, outcome.to_records(index=False), stratify=True)
    assert tests == folds(X, outcome, stratify=True)
    assert [outcome["event"][test].sum() for test in tests] == [2, 2, 2]


# The one-call splits.


@pytest.mark.parametrize("split", [train_test_split, train_val_test_split])
@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_stratify_and_groups_take_a_name(split, make):
    table = make(FRAME.assign(y=NAMES, subject=SUBJECT.astype(str)))
    parts = split(table, np.arange(N), stratify="y", groups="subject", effort=0)
    expected = split(X, np.arange(N), stratify=NAMES, groups=SUBJECT, effort=0)
    assert np.array_equal(parts[-1], expected[-1])
    assert parts[0].shape[1] == 5


def test_stratify_takes_positions_and_lists_of_names():
    def rows(X, stratify):
        return train_test_split(X, np.arange(N), stratify=stratify, effort=0)[-1].tolist()

    assert rows(WITH_Y.to_numpy().tolist(), 1) == rows(X, CLASSES)
    both = pd.DataFrame({"y": NAMES, "sex": SUBJECT % 2})
    assert rows(FRAME.join(both), ["y", "sex"]) == rows(X, both)
    assert rows(FRAME, [*"abc"] * 20) == rows(X, np.arange(N) % 3)
    with pytest.raises(ValueError, match=r"stratify names the column 'Y', which X does not have"):
        rows(WITH_Y, "Y")


def rows_tested(X, *further, **options):
    return train_test_split(X, *further, np.arange(N), effort=0, **options)[-1].tolist()


@pytest.mark.parametrize(
    "further",
    [[NAMES], [AMOUNT, WITH_Y[["y"]]], [np.eye(3)[CLASSES]], [FRAME, CLASSES], [WITH_Y, NAMES]],
)
@pytest.mark.parametrize("options", [{}, {"stratify": SUBJECT % 2}])
def test_a_column_that_repeats_a_further_array_adds_nothing(further, options):
    assert rows_tested(WITH_Y, *further, **options) == rows_tested(FRAME, **options)
    assert rows_tested(WITH_Y, **options) != rows_tested(FRAME, **options)


def test_row_numbers_and_other_forms_of_x_leave_nothing_out():
    table = FRAME.sort_values("a").reset_index(drop=True)
    D = oracles.matrix(table)
    is_tested = np.isin(np.arange(N), rows_tested(table, table.index, table * 2, slack=0))
    assert oracles.dispersion(D, is_tested) == oracles.two_way_optimum(D, N // 4)


@pytest.mark.parametrize(
    ("options", "meant"),
    [
        ({}, {"tie_break": "kplus", "slack": 1}),
        ({"transformer": "auto", "groups": SUBJECT}, {"tie_break": "kplus", "slack": 1}),
        ({"slack": 0}, {"tie_break": "kplus"}),
        ({"stratify": CLASSES}, {"tie_break": "representative"}),
        ({"metric": "manhattan"}, {"tie_break": "representative"}),
    ],
)
def test_a_lone_frame_has_each_column_matched_by_itself_unless_told_otherwise(options, meant):
    test = train_test_split(FRAME, effort=0.05, **options)[1]
    assert test.equals(train_test_split(FRAME, effort=0.05, **options, **meant)[1])


# group_by


def are_whole(tests, ids):
    return sum(len(set(ids[test])) for test in tests) == len(set(ids))


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
def test_group_by_gives_the_folds_of_groups_and_adds_no_distance(make):
    table = make(FRAME.assign(subject=SUBJECT))
    assert folds(table, group_by=-1) == folds(make(FRAME), groups=SUBJECT)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas])
def test_groups_that_were_taken_from_a_column_leave_only_that_out(make):
    features = FRAME.assign(level=SUBJECT / 10)
    table = make(features.assign(school=SUBJECT * 100))
    assert folds(table, groups=table["school"]) == folds(features, groups=SUBJECT)
    assert folds(table, groups=SUBJECT) != folds(features, groups=SUBJECT)
    other = pd.Series(SUBJECT % 9, name="school")
    assert folds(table, groups=other) == folds(table, groups=other.to_numpy())
    *_, rows = train_test_split(table, np.arange(N), groups=table["school"])
    assert np.array_equal(rows, train_test_split(table, np.arange(N), groups="school")[-1])


def test_several_columns_of_group_by_are_one_id():
    table = FRAME.assign(site=SUBJECT // 10, number=(SUBJECT % 10).astype(str))
    assert folds(table, group_by=["site", "number"]) == folds(FRAME, groups=SUBJECT)


def test_group_by_and_groups_are_both_kept_whole():
    family = np.where(SUBJECT < 8, np.arange(N) % 3, 3 + np.arange(N))
    tests = folds(FRAME.assign(subject=SUBJECT), groups=family, group_by="subject")
    assert are_whole(tests, SUBJECT)
    assert are_whole(tests, family)


@pytest.mark.parametrize("has_routing", [False, True])
def test_group_by_reaches_the_inner_folds_of_a_nested_search(has_routing):
    visits = []

    def scorer(model, X, y):
        visits.extend(X["subject"].value_counts())
        return 0

    cv = DispersionSplit(2, group_by="subject", effort=0)
    search = GridSearchCV(DummyClassifier(), {}, cv=copy.copy(cv), scoring=scorer)
    with config_context(enable_metadata_routing=has_routing):
        # With routing, scikit-learn 1.6.0 fails on its own default for params.
        cross_validate(search, FRAME.assign(subject=SUBJECT), CLASSES, cv=cv, params={})
    assert visits == [2] * N


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (FRAME, {}, "group_by names the column 'subject', which X does not have"),
        (FRAME.assign(subject=SUBJECT + GAPS), {}, "group_by has a missing value at row 0"),
        (oracles.matrix(X), {"metric": "precomputed"}, "group_by names.*only distances"),
    ],
)
def test_a_wrong_group_by_is_explained(X, options, message):
    with pytest.raises(ValueError, match=message):
        folds(X, group_by="subject", **options)


def test_a_large_group_that_makes_the_folds_very_uneven_warns():
    with pytest.warns(UserWarning, match="far from the sizes.*holds 32 of the 60 rows.*finer"):
        folds(X, groups=np.maximum(np.arange(N), 31))
    folds(X, groups=np.maximum(np.arange(N), 27))


def test_group_by_on_an_array_advises_no_positions():
    selector = SequentialFeatureSelector(DummyClassifier(), cv=DispersionSplit(group_by="subject"))
    with pytest.raises(ValueError, match=r"no column names.*list\(cv.split") as refusal:
        selector.fit(FRAME.assign(subject=SUBJECT), CLASSES)
    assert "position" not in str(refusal.value)


def test_the_group_splitter_gives_the_same_folds_and_raises_without_groups():
    expected = folds(FRAME, groups=SUBJECT)
    cv = GroupDispersionSplit(3, effort=0)
    assert [test.tolist() for _, test in cv.split(FRAME, groups=SUBJECT)] == expected
    search = GridSearchCV(DummyClassifier(), {}, cv=copy.copy(cv))
    with pytest.raises(ValueError, match=r"'groups' parameter should not be None.*routing"):
        cross_validate(search, FRAME, CLASSES, groups=SUBJECT, cv=cv, error_score="raise")
    with config_context(enable_metadata_routing=True):
        cross_validate(search, FRAME, CLASSES, params={"groups": SUBJECT}, cv=cv)
    cv.group_by = "subject"
    assert [test.tolist() for _, test in cv.split(FRAME.assign(subject=SUBJECT))] == expected


def test_a_hold_out_takes_groups_of_the_usual_size():
    ratios = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        groups = np.repeat(np.arange(80), rng.integers(1, 20, 80))
        table = rng.normal(size=(80, 3))[groups] + 0.3 * rng.normal(size=(len(groups), 3))
        test = train_test_split(table, groups, groups=groups, test_size=0.2, effort=0.2)[-1]
        ratios.append(len(test) / len(set(test)) / (len(groups) / 80))
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)
