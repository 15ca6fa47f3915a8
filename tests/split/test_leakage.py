"""A split may use the target for its counts and totals, and for nothing else.

The labels here are drawn at random, so whatever they have in common with the features is noise.
If that noise is more alike between our parts than between scikit-learn's, a model that has fitted
it in training finds it again in the test set. ALL_CASES=1 tries more shapes.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest
from sklearn import model_selection as peers
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.tree import DecisionTreeClassifier

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    MaxDispersionPartitioner,
    train_val_test_split,
)

pytestmark = pytest.mark.filterwarnings("ignore:The parts are less alike")


class Shape(NamedTuple):
    n_rows: int
    n_columns: int
    # A number of classes, "labels" for several in a row, or "measurement".
    target: int | str
    n_draws: int
    n_parts: int = 5
    options: dict = {}  # noqa: RUF012
    group_size: int = 1


def draw(shape, seed):
    """Return features, groups, the target, and the target as a matrix."""
    rng, groups = np.random.default_rng(seed), np.arange(shape.n_rows) // shape.group_size
    centres = rng.normal(size=(groups.max() + 1, shape.n_columns))
    # Sorted, as exports often are, so that a step that goes by the order of the rows shows too.
    centres = centres[np.argsort(centres[:, 0])]
    X = centres[groups] + 0.1 * rng.normal(size=(shape.n_rows, shape.n_columns))
    if "size_by" in shape.options:
        X[:, -1] = np.exp(X[:, -1] / 2)
    if shape.target == "measurement":
        y = rng.normal(size=len(centres))[groups]
        return X, groups, y, np.column_stack([y, y**2, y**3 - 3 * y])
    if shape.target == "labels":
        y = rng.integers(2, size=(len(centres), 4))[groups]
        return X, groups, y, y
    y = rng.permutation(np.arange(len(centres)) % shape.target)[groups]
    return X, groups, y, np.eye(shape.target)[y]


def labels_of(splits, n_rows):
    labels = np.zeros(n_rows, int)
    for number, (_, test) in enumerate(splits, start=1):
        labels[test] = number
    return labels


def split_by_us(X, y, groups, shape, seed):
    cv = DispersionSplit(shape.n_parts, stratify=True, random_state=seed, **shape.options)
    return labels_of(cv.split(X, y, groups), len(X))


def split_by_scikit_learn(y, groups, shape, seed):
    """Groups have one size and one class, so splitting their first rows stratifies them exactly."""
    y, test_size = y[:: shape.group_size], shape.options.get("test_size")
    cv = peers.StratifiedKFold(max(shape.n_parts, 2), shuffle=True, random_state=seed)
    if test_size:
        cv = peers.StratifiedShuffleSplit(1, test_size=test_size, random_state=seed)
    if shape.target == "measurement":
        y = np.searchsorted(np.quantile(y, np.arange(1, 10) / 10), y)
    classes = np.unique(y, axis=0, return_inverse=True)[1].ravel()
    return labels_of(cv.split(y, classes), len(y))[groups]


def disagreement(X, target, labels):
    """How much the target's covariance with the features differs between the parts.

    There is one figure for what a linear model sees, one for the spreads, one for the distance from
    the centre, and one for local patterns.
    """
    waves = np.random.default_rng(0).normal(size=(X.shape[1], 16)) * 3 / X.shape[1] ** 0.5
    views = [X, X**2, np.linalg.norm(X, axis=1, keepdims=True), np.sin(X @ waves)]
    parts = [labels == label for label in np.unique(labels)]
    sizes, squares = np.sum(parts, axis=1), []
    for view in views:
        sums = np.array([(target[at] - target[at].mean(axis=0)).T @ view[at] for at in parts])
        deviations = sums / sizes[:, None, None] - sums.sum(axis=0) / len(X)
        squares.append(sizes @ np.square(deviations).sum(axis=(1, 2)))
    return np.array(squares)


def disagreement_over_chance(shape, split=split_by_us):
    ours = chance = 0
    for seed in range(shape.n_draws):
        X, groups, y, target = draw(shape, seed)
        ours += disagreement(X, target, split(X, y, groups, shape, seed))
        for other in range(4):
            labels = split_by_scikit_learn(y, groups, shape, 4 * seed + other)
            chance += disagreement(X, target, labels) / 4
    return ours / chance


QUICK = {
    "ten columns": Shape(300, 10, 10, 4),
    "two columns": Shape(6000, 2, 16, 3),
    "a hold-out": Shape(3000, 2, 20, 8, n_parts=1, options={"test_size": 0.2}),
    "k-plus": Shape(400, 3, 10, 4, options={"tie_break": "kplus", "effort": 0.1}),
    "the solver's own labels": Shape(1000, 5, 20, 3, options={"tie_break": "random"}),
    "many folds": Shape(3000, 3, 3, 3, n_parts=30, options={"effort": 0}),
    "groups": Shape(900, 2, 10, 4, options={"effort": 0.05}, group_size=3),
    "weights": Shape(1000, 2, 20, 3, options={"size_by": 1, "effort": 0.1}),
    "several labels": Shape(3000, 2, "labels", 8, options={"effort": 0.1}),
}
OTHERS = {
    "weights in two parts": Shape(2000, 2, 10, 20, n_parts=2, options={"size_by": 1}),
    "weights in thirty parts": Shape(3000, 2, 3, 3, 30, {"size_by": 1, "effort": 0}),
    "weights of groups": Shape(900, 2, 10, 8, 5, {"size_by": 1, "effort": 0.05}, group_size=3),
    "weights, the solver's own": Shape(1000, 2, 10, 8, 5, {"size_by": 1, "tie_break": "random"}),
    "100 rows": Shape(100, 4, 2, 60),
    "30,000 rows": Shape(30_000, 2, 10, 8),
    "30,000 rows of eight columns": Shape(30_000, 8, 10, 8),
    "one column": Shape(3000, 1, 10, 10),
    "a hundred columns": Shape(600, 100, 10, 10),
    "two classes": Shape(6000, 2, 2, 80),
    "a hundred classes": Shape(5000, 3, 100, 3),
    "halves": Shape(1000, 6, 10, 30, n_parts=2),
    "twenty folds": Shape(3000, 2, 5, 4, n_parts=20),
    "a hundred folds": Shape(1000, 3, 2, 4, n_parts=100, options={"slack": 1}),
    "a small hold-out": Shape(200, 10, 5, 60, n_parts=1, options={"test_size": 0.2}),
    "a hold-out of groups": Shape(600, 4, 5, 60, 1, {"test_size": 0.2}, group_size=3),
    "many groups": Shape(9000, 2, 5, 16, options={"effort": 0.2}, group_size=3),
    "a measurement": Shape(6000, 2, "measurement", 40),
    "a short measurement": Shape(200, 10, "measurement", 40),
    "auto": Shape(300, 3, 5, 20, options={"slack": "auto"}),
    "cosine": Shape(1000, 10, 10, 8, options={"metric": "cosine"}),
    **{
        name: Shape(2500, 3, 10, 8, options={"tie_break": name})
        for name in ("kplus", "moments", "variance", "diversity", "random")
    },
}
SHAPES = QUICK | OTHERS if os.environ.get("ALL_CASES") else QUICK


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_the_noise_of_the_labels_differs_between_the_parts_as_it_does_by_chance(shape):
    ratios = disagreement_over_chance(shape)
    assert ratios.min() > 0.75
    # Where the dispersion places the central rows, only outer ones can make up the counts. The
    # parts then disagree more than by chance on the distance from the centre, which lowers a score.
    assert np.delete(ratios, 2).max() < 1.4


@pytest.mark.parametrize(
    ("estimator", "matches_classes"),
    [
        (MaxDispersionPartitioner(5, effort=0.2), False),
        (Anticlustering(5, objective="diversity", effort=0.2), False),
        (Anticlustering(5, objective="kplus"), True),
    ],
)
def test_on_an_estimator_only_the_moment_objectives_match_each_class(estimator, matches_classes):
    def split(X, y, *_):
        return estimator.fit_predict(X, stratify=y)

    of_means = disagreement_over_chance(Shape(300, 3, 3, 4), split)[0]
    assert of_means < 0.4 if matches_classes else of_means > 0.75


def test_a_one_call_split_matches_no_class_under_a_moment_objective():
    def split(X, y, *_):
        sizes = {"val_size": 1 / 3, "test_size": 1 / 3}
        _, _, _, *parts = train_val_test_split(X, range(len(X)), **sizes, **options, stratify=y)
        return labels_of(enumerate(parts), len(X))

    options = {"tie_break": "variance", "effort": 0.2}
    assert disagreement_over_chance(Shape(210, 10, 3, 4, n_parts=3), split)[0] > 0.75


def test_a_linear_model_finds_nothing_in_random_labels():
    scores = []
    for seed in range(8):
        X, _, y, _ = draw(Shape(300, 10, 2, 1), seed)
        cv = DispersionSplit(5, stratify=True, random_state=seed)
        model = LinearDiscriminantAnalysis()
        scores.append(peers.cross_val_score(model, X, y, cv=cv, scoring="roc_auc"))
    assert np.mean(scores) == pytest.approx(0.5, abs=0.035)


def test_the_readmes_search_scores_shuffled_labels_as_shuffled_folds_do():
    X, y = load_wine(return_X_y=True)
    excess = []
    for seed in range(80 if os.environ.get("ALL_CASES") else 24):
        shuffled = np.random.default_rng(seed).permutation(y)
        ours = DispersionSplit(5, stratify=True, transformer="auto")
        theirs = peers.StratifiedKFold(5, shuffle=True, random_state=seed)
        model, grid = DecisionTreeClassifier(random_state=0), {"max_depth": [1, 3]}
        searches = (peers.GridSearchCV(model, grid, cv=cv) for cv in (theirs, ours))
        excess.append(np.diff([search.fit(X, shuffled).best_score_ for search in searches]))
    assert abs(np.mean(excess)) < 0.02
