"""Programs and pickles made with release 0.1.0 keep working."""

import inspect
import pickle
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV

import skanticluster
import skanticluster.plot
import skanticluster.reference

METRIC = "metric='euclidean', metric_params=None"
SEARCH = f"{METRIC}, tie_break='representative', n_jobs=None, random_state=0, verbose=0"
FIT = "self, X, y=None, *, stratify=None, groups=None, cannot_link=None"
SIGNATURES = {
    "MaxDispersionBipartitioner": f"sizes=None, *, {SEARCH}",
    "MaxDispersionBipartitioner.fit": FIT,
    "MaxDispersionBipartitioner.fit_predict": FIT,
    "MaxDispersionPartitioner": f"n_clusters=3, *, sizes=None, effort=1.0, {SEARCH}",
    "MaxDispersionPartitioner.fit": FIT,
    "MaxDispersionPartitioner.fit_predict": FIT,
    "DispersionSplit": "n_splits=5, *, test_size=None, stratify=False, transformer=None, "
    f"effort=1.0, {SEARCH}",
    "DispersionSplit.split": "self, X, y=None, groups=None",
    "DispersionSplit.get_n_splits": "self, X=None, y=None, groups=None",
    "train_test_split": "*arrays, test_size=0.25, stratify=None, groups=None, transformer=None, "
    + SEARCH,
    "dispersion_score": f"X, labels, *, {METRIC}, groups=None",
    "energy_ratio": f"X, labels, *, {METRIC}",
    "two_color": "graph, sizes",
    "plot.plot_partition": "estimator, X, *, ax=None",
    "plot.plot_balance": "X, labels, *, ax=None",
    "reference.optdispf": "X, sizes, *, metric='euclidean', coloring='dp'",
    "reference.optdispf_heap": "X, sizes, *, metric='euclidean', selection='heap'",
}
FITTED = {
    *("labels_", "dispersion_", "upper_bound_", "is_optimal_", "closest_pair_"),
    *("constrained_", "certificate_", "n_features_in_"),
}
# What the estimators in `pickles` were fitted on.
X, y = np.random.default_rng(0).normal(size=(30, 2)), np.arange(30) % 2

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def load(name):
    return pickle.loads((Path(__file__).parent / "pickles" / f"{name}-v1.pickle").read_bytes())


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [(parameter.name, parameter.kind, parameter.default) for parameter in found]


@pytest.mark.parametrize("name", SIGNATURES)
def test_released_parameters_keep_their_order_kind_and_default(name):
    released = parameters(eval(f"lambda {SIGNATURES[name]}: None"))
    current = parameters(reduce(getattr, name.split("."), skanticluster))
    assert [parameter for parameter in current if parameter in released] == released
    for _, kind, default in set(current) - set(released):
        assert kind == inspect.Parameter.KEYWORD_ONLY
        assert default is not inspect.Parameter.empty


@pytest.mark.parametrize(
    ("name", "stratify", "dispersion", "pair", "certificate"),
    [
        ("bipartitioner", None, 0.3387837944422447, (11, 14), ("odd_cycle", [11, 14, 2])),
        ("partitioner", y, 0.33203453502024716, (2, 5), ("clique", [2, 5, 11, 14])),
    ],
)
def test_pickled_estimators_open_whole_and_refit(name, stratify, dispersion, pair, certificate):
    model = load(name)
    assert set(vars(model)) >= FITTED
    assert (model.dispersion_, model.closest_pair_) == (dispersion, pair)
    assert (model.certificate_.kind, model.certificate_.rows.tolist()) == certificate
    assert repr(model) == repr(clone(model)) == repr(pickle.loads(pickle.dumps(model)))
    for estimator in (clone(model), model):
        assert set(vars(estimator.fit(X, stratify=stratify))) >= FITTED
        assert estimator.dispersion_ == pytest.approx(dispersion)


def test_a_pickled_splitter_prints_splits_and_searches():
    splitter = load("splitter")
    fresh = skanticluster.DispersionSplit(3, test_size=0.2, stratify=True)
    assert repr(splitter) == repr(fresh)
    for old, new in zip(splitter.split(X, y), fresh.split(X, y), strict=True):
        assert np.array_equal(old[1], new[1])
    search = clone(GridSearchCV(RidgeClassifier(), {"alpha": [1]}, cv=splitter))
    assert search.fit(X, y).n_splits_ == 3
