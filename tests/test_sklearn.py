"""The estimators and the splitter inside scikit-learn's own tools."""

import pickle
from functools import partial

import numpy as np
import oracles
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import StackingClassifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import RFECV
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, LogisticRegression, RidgeClassifier
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    cross_val_predict,
    cross_val_score,
    cross_validate,
    learning_curve,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    TableEncoder,
)

X, y = oracles.load("wine")
GRID = {"n_neighbors": [3, 7]}


ESTIMATORS = [
    *(
        estimator(metric=metric)
        for estimator in (
            partial(Anticlustering, effort=0.1),
            MaxDispersionBipartitioner,
            partial(MaxDispersionPartitioner, effort=0.3),
        )
        for metric in ("euclidean", "precomputed")
    ),
    MaxDispersionBipartitioner(metric="nan_euclidean"),
    Anticlustering(3, objective="kplus", effort=0),
    TableEncoder(),
    Anticlustering(transformer="auto", effort=0),
]


# As a list: up to scikit-learn 1.7, `parametrize_with_checks` hands pytest a deprecated generator.
@pytest.mark.parametrize(
    ("estimator", "check"),
    [pair for estimator in ESTIMATORS for pair in estimator_checks_generator(estimator)],
    ids=lambda value: value.func.__name__ if hasattr(value, "func") else repr(value),
)
@pytest.mark.filterwarnings("ignore:.*no observed feature")
def test_check_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize("routing", [False, True])
def test_pipeline_fit_predict_passes_constraints(routing):
    raw, model = oracles.load("wine", standardise=False)[0], MaxDispersionBipartitioner()
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            model.set_fit_request(stratify=True)
        name = "stratify" if routing else "maxdispersionbipartitioner__stratify"
        labels = make_pipeline(StandardScaler(), model).fit_predict(raw, **{name: y})
    assert model.dispersion_ == pytest.approx(1.47802728069455)
    assert np.abs(np.bincount(y[labels == 0]) - np.bincount(y) / 2).max() < 1


def test_clone_and_pickle():
    model = MaxDispersionPartitioner(4, metric="cityblock").fit(X)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.labels_ == clone(model).fit_predict(X)).all()
    assert copy.certificate_.kind == model.certificate_.kind
    splitter = pickle.loads(pickle.dumps(DispersionSplit(3, stratify=True)))
    assert "stratify=True" in repr(splitter)


TOOLS = {
    "grid": lambda model, cv, X: GridSearchCV(model, GRID, cv=cv, n_jobs=2).fit(X, y).best_score_,
    "predict": lambda model, cv, X: np.mean(cross_val_predict(model, X, y, cv=cv) == y),
    "curve": lambda model, cv, X: learning_curve(model, X, y, cv=cv, train_sizes=[1.0])[2].mean(),
    # scikit-learn's ensemble mode cuts a precomputed matrix on one axis only, whatever the cv.
    "calibrated": lambda model, cv, X: (
        CalibratedClassifierCV(model, cv=cv, ensemble=False).fit(X, y).score(X, y)
    ),
    "stacking": lambda model, cv, X: (
        StackingClassifier([("knn", model)], cv=cv).fit(X, y).score(X, y)
    ),
    "nested": lambda model, cv, X: cross_val_score(
        GridSearchCV(model, GRID, cv=cv), X, y, cv=cv, error_score="raise"
    ).mean(),
    "halving": lambda model, cv, X: (
        HalvingGridSearchCV(model, GRID, cv=cv, random_state=0).fit(X, y).best_score_
    ),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_features_and_precomputed_distances_score_alike(tool):
    scores = [
        TOOLS[tool](
            KNeighborsClassifier(metric=metric),
            DispersionSplit(3, stratify=True, metric=metric, tie_break="random"),
            data,
        )
        for metric, data in [("euclidean", X), ("precomputed", oracles.matrix(X))]
    ]
    assert scores[0] == pytest.approx(scores[1])
    assert scores[0] > 0.9


@pytest.mark.parametrize("precomputed", [False, True])
def test_tools_that_fit_on_features(precomputed):
    cv = DispersionSplit(effort=0.1)
    if precomputed:
        cv = list(DispersionSplit(metric="precomputed").split(oracles.matrix(X)))
    assert RFECV(LogisticRegression(), step=4, cv=cv).fit(X, y).score(X, y) > 0.95
    assert CalibratedClassifierCV(LogisticRegression(), cv=cv).fit(X, y).score(X, y) > 0.95
    assert LassoCV(cv=cv).fit(X, y).mse_path_.shape[1] == 5


def test_nested_cv_explains_a_matrix_that_is_no_longer_square():
    cv = DispersionSplit(2, metric="precomputed")
    search = GridSearchCV(KNeighborsClassifier(), GRID, cv=cv)
    with pytest.raises(ValueError, match=r"nested cross-validation.*pairwise"):
        cross_val_score(search, oracles.matrix(X), y, cv=cv, error_score="raise")


@pytest.mark.parametrize("routing", [False, True])
def test_groups_reach_the_splitter(routing):
    groups = np.arange(len(X)) % 25
    given = {"params": {"groups": groups}} if routing else {"groups": groups}
    with sklearn.config_context(enable_metadata_routing=routing):
        result = cross_validate(
            KNeighborsClassifier(), X, y, cv=DispersionSplit(3), return_indices=True, **given
        )
    for train, test in zip(*result["indices"].values(), strict=True):
        assert not set(groups[train]) & set(groups[test])


def test_grid_search_on_a_raw_table():
    table = pd.DataFrame({"a": X[:, 0] * 1e4, "b": X[:, 6], "site": np.array(list("uvw"))[y]})
    table.loc[::9, "a"] = np.nan
    encode = make_column_transformer(
        (OneHotEncoder(), ["site"]), remainder=make_pipeline(SimpleImputer(), StandardScaler())
    )
    model, grid = make_pipeline(encode, RidgeClassifier()), {"ridgeclassifier__alpha": [1, 10]}
    search = GridSearchCV(model, grid, cv=DispersionSplit(stratify=True, transformer=encode))
    assert search.fit(table, y).best_score_ > 0.95
    assert GridSearchCV(model, grid, cv=DispersionSplit()).fit(table, y > 0).best_score_ > 0.95
