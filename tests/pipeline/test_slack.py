"""No lopsided split without a warning, and `slack="auto"` as its remedy."""

import numpy as np
import oracles
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    train_test_split,
    train_val_test_split,
)

SIZES = [0.8, 0.2]
# A quiet third and a lively rest. The close pairs of the first claim most of a small test set.
_RNG = np.random.default_rng(0)
_QUIET = np.c_[np.linspace(0, 1, 50) + _RNG.normal(0, 0.001, 50), np.zeros(50)]
TREND = np.r_[_QUIET, _RNG.uniform(3, 30, (100, 2))]
lopsided_on_purpose = pytest.mark.filterwarnings("ignore:The parts are less alike")


def energy(X, labels):
    return oracles.energy(oracles.matrix(X), labels)


def masks_of(splitter, X, *args):
    return [np.isin(np.arange(len(X)), test) for _, test in splitter.split(X, *args)]


PARTED = {"copies": "part"}
CALLS = {
    "bipartitioner": lambda **kw: MaxDispersionBipartitioner(SIZES, **kw).fit(TREND),
    "pipeline": lambda **kw: make_pipeline(MaxDispersionBipartitioner(SIZES, **kw)).fit(TREND),
    "partitioner": lambda **kw: MaxDispersionPartitioner(sizes=[120, 15, 15], **kw).fit(TREND),
    "two arrays": lambda **kw: train_test_split(TREND, test_size=0.2, **PARTED, **kw),
    "three arrays": lambda **kw: train_val_test_split(
        TREND, val_size=15, test_size=15, **PARTED, **kw
    ),
    "scikit-learn": lambda **kw: cross_val_score(
        Ridge(), TREND, TREND, cv=DispersionSplit(1, test_size=0.2, **PARTED, **kw)
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_lopsided_optimum_warns_at_the_callers_line_and_auto_mends_it(call):
    with pytest.warns(UserWarning, match='less alike than random.*slack="auto"') as caught:
        call(slack=0)
    assert [warning.filename for warning in caught] == [__file__]
    call(slack="auto")


def test_the_warning_gives_the_energy_ratio():
    with pytest.warns(UserWarning, match="less alike") as caught:
        labels = MaxDispersionBipartitioner(SIZES).fit_predict(TREND)
    assert f"ratio is {energy(TREND, labels):.2f}," in str(caught[0].message)


@pytest.mark.parametrize("objective", ["representative", "kplus", "variance", "diversity"])
def test_auto_gives_up_only_some_of_a_lopsided_optimum(objective):
    D = oracles.matrix(TREND)
    model = MaxDispersionBipartitioner(SIZES, tie_break=objective, slack="auto").fit(TREND)
    oracles.assert_consistent(model, D, [120, 30])
    assert oracles.is_tied(oracles.two_way_optimum(D, 30), model.upper_bound_)
    assert 0 < model.slack_ == 1 - model.dispersion_ / model.upper_bound_ <= 0.75
    assert oracles.energy(D, model.labels_) < (2 if objective in ("kplus", "variance") else 0.3)


@pytest.mark.parametrize("k", [2, 5])
@pytest.mark.parametrize("stratified", [False, True])
def test_auto_keeps_an_optimum_that_is_fine(k, stratified):
    X, y = oracles.load("wine")
    default, auto = (
        MaxDispersionPartitioner(k, slack=slack).fit(X, stratify=y if stratified else None)
        for slack in (0, "auto")
    )
    assert np.array_equal(default.labels_, auto.labels_)
    assert (auto.is_optimal_, auto.slack_, default.slack_) == (True, 0, 0)


def test_auto_keeps_every_constraint():
    rows = np.arange(150)
    groups, classes, fixed = rows // 2, rows // 2 % 3, np.where(rows < 4, 0, -1)
    model = MaxDispersionPartitioner(2, sizes=[120, 30], slack="auto")
    model.fit(TREND, groups=groups, stratify=classes, cannot_link=[(10, 100)], fixed=fixed)
    labels = model.labels_
    assert np.bincount(classes[labels == 1]).tolist() == [10, 10, 10]
    assert (labels[::2] == labels[1::2]).all()
    assert labels[10] != labels[100]
    assert not labels[:4].any()
    assert energy(TREND, labels) < 0.5


@lopsided_on_purpose
@pytest.mark.parametrize("X", [TREND, np.random.default_rng(0).normal(size=(90, 2)).cumsum(axis=0)])
def test_more_slack_is_never_clearly_worse(X):
    ratios = [
        energy(X, MaxDispersionBipartitioner(SIZES, slack=slack).fit_predict(X))
        for slack in (0, 0.05, 0.1, 0.2, 0.35, 0.5, 1)
    ]
    assert (ratios <= np.minimum.accumulate(ratios) * 1.1 + 0.1).all()


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 1e-7])
def test_distances_that_differ_only_by_rounding_pin_no_row(unit):
    X = np.arange(200)[:, None] * unit
    model = MaxDispersionBipartitioner(SIZES).fit(X)
    assert (model.is_optimal_, model.slack_) == (True, 0)
    assert model.dispersion_ == model.upper_bound_ == pytest.approx(unit)
    assert energy(X, model.labels_) < 0.05


@pytest.mark.parametrize("slack", [0, "auto"])
@pytest.mark.parametrize(
    "given",
    [
        {"groups": np.arange(60) // 30},
        {"fixed": np.r_[[0] * 25, [-1] * 10, [1] * 25]},
        {"cannot_link": [(a, b) for a in range(30) for b in (30, 30 + a)]},
    ],
    ids=lambda given: next(iter(given)),
)
def test_where_slack_cannot_help_the_warning_names_the_constraint(given, slack):
    X = np.sort(np.random.default_rng(0).normal(size=(60, 1)), axis=0)
    for model in (MaxDispersionBipartitioner(slack=slack), Anticlustering()):
        with pytest.warns(UserWarning, match=f"meet `{next(iter(given))}`\\.") as caught:
            model.fit(X, **given)
        assert "slack" not in str(caught[0].message)


def test_a_part_too_small_to_judge_is_quiet():
    assert energy(TREND, MaxDispersionBipartitioner([146, 4]).fit_predict(TREND)) > 1.1


def test_ordinary_groups_are_quiet_though_less_alike_than_shuffled_rows():
    rng, groups = np.random.default_rng(0), np.arange(400) // 10
    X = rng.normal(size=(40, 5))[groups] + 0.1 * rng.normal(size=(400, 5))
    assert energy(X, MaxDispersionPartitioner(5).fit_predict(X, groups=groups)) > 1.1


def test_lopsided_groups_warn_and_auto_mends_them():
    rng = np.random.default_rng(15)
    groups = np.repeat(np.arange(60), rng.integers(10, 60, 60))
    amount = rng.lognormal(1.5, 0.7, 60)[groups] * rng.lognormal(0, 0.3, len(groups))
    X = np.c_[amount, (rng.random(60) < 0.5)[groups]]
    with pytest.warns(UserWarning, match='slack="auto"'):
        train_test_split(X, test_size=0.2, groups=groups, slack=0)
    train, test = train_test_split(X, test_size=0.2, groups=groups)
    assert (np.abs(train.mean(axis=0) - test.mean(axis=0)) < 0.1 * X.std(axis=0)).all()


def test_auto_widens_class_limits_that_only_lopsided_folds_meet():
    # Plots of two varieties in three years, with ten rows each in the first and eight later.
    plot = np.repeat(np.arange(48), np.repeat([10, 8, 8], 16))
    year, variety = plot // 16, plot % 2
    X = np.c_[year, np.arange(len(plot)) % 2]
    given = {"stratify": variety, "groups": plot}
    with pytest.warns(UserWarning, match='shares of `stratify`.*slack="auto"'):
        narrow = MaxDispersionPartitioner(5).fit_predict(X, **given)
    wide = MaxDispersionPartitioner(5, slack="auto").fit_predict(X, **given)
    assert energy(X, wide) < 1 < 2 < energy(X, narrow)
    for labels, tolerance in [(narrow, 0.04), (wide, 0.1)]:
        assert oracles.count(labels, 5, variety == 0) == pytest.approx(208 / 5, rel=tolerance)


def test_splits_that_repeat_warn_and_auto_makes_them_differ():
    rng = np.random.default_rng(3)
    X, y, groups = rng.normal(size=(150, 3)), rng.integers(0, 3, 150), rng.integers(0, 75, 150)
    splitter = DispersionSplit(10, test_size=0.1, stratify=True, effort=0.2, slack=0)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        masks = masks_of(splitter, X, y, groups)
    [repeat] = [str(each.message) for each in caught if "repeat" in str(each.message)]
    assert f"after {len(np.unique(masks, axis=0))}," in repeat
    assert 'slack="auto"' in repeat
    splitter.slack = "auto"
    assert len(np.unique(masks_of(splitter, X, y, groups), axis=0)) == 10


def test_splits_that_must_repeat_warn_without_naming_slack():
    with pytest.warns(UserWarning, match="repeat: after 3, .* small. Ask for fewer"):
        masks_of(DispersionSplit(2, n_repeats=4, slack="auto"), np.arange(4)[:, None])
