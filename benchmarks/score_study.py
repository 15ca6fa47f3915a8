"""What the splitter does to a score. Run `python -m benchmarks.score_study`.

Each draw takes a small sample, cross-validates on it, and compares that estimate with the
score that the model, fitted on the whole sample, gets on the untouched rest.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn import datasets
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skanticluster import DispersionSplit

from . import data
from .peers import kennard_folds
from .report import table, write

N_DRAWS, N_ROWS, N_FOLDS, VISITS = 200, 100, 5, 5
CLASSIFIERS = {
    "linear": LogisticRegression(max_iter=1000),
    "tree": DecisionTreeClassifier(min_samples_leaf=3, random_state=0),
    "5-NN": KNeighborsClassifier(),
}
REGRESSORS = {
    "linear": Ridge(),
    "tree": DecisionTreeRegressor(min_samples_leaf=5, random_state=0),
    "5-NN": KNeighborsRegressor(),
}


class Population(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    classify: bool
    groups: np.ndarray | None = None


def repeated_measurements():
    """Subjects whose visits share most of their features, and an effect that no feature shows."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(1000), VISITS)
    X = rng.normal(size=(1000, 5))[subject] + 0.2 * rng.normal(size=(len(subject), 5))
    effect = 0.6 * rng.normal(size=1000)[subject] + 0.3 * rng.normal(size=len(subject))
    return Population(X, X @ [1, 0.7, 0.4, 0, 0] + effect, False, subject)


def populations():
    return {
        "breast cancer": Population(*data.real("breast_cancer", standardise=False), True),
        "digits": Population(*data.real("digits", standardise=False), True),
        "diabetes": Population(*data.real("diabetes", standardise=False), False),
        "Friedman 1": Population(*datasets.make_friedman1(5000, noise=1, random_state=0), False),
        "repeated": repeated_measurements(),
    }


def folds(X, y, groups, classify, seed):
    shuffled = (StratifiedKFold if classify else KFold)(N_FOLDS, shuffle=True, random_state=seed)
    ours = DispersionSplit(
        N_FOLDS, stratify=classify, transformer=StandardScaler(), random_state=seed
    )
    splits = {
        "shuffled": shuffled.split(X, y),
        "dispersion": ours.split(X, y),
        "Kennard-Stone": kennard_folds(X, N_FOLDS),
    }
    if groups is not None:
        by_group = GroupKFold(N_FOLDS, shuffle=True, random_state=seed)
        splits["shuffled, `groups`"] = by_group.split(X, y, groups)
        splits["dispersion, `groups`"] = ours.split(X, y, groups)
    return {name: list(split) for name, split in splits.items()}


def one_draw(population, seed):
    """Return the estimate's error and the spread between folds, by model and splitter."""
    X, y, classify, groups = population
    rng = np.random.default_rng(seed)
    if groups is None:
        sample = rng.choice(len(X), N_ROWS, replace=False)
    else:
        subjects = rng.choice(groups.max() + 1, N_ROWS // VISITS, replace=False)
        sample = np.flatnonzero(np.isin(groups, subjects))
    rest = np.setdiff1d(np.arange(len(X)), sample)

    def score(model, train, test):
        predicted = (
            make_pipeline(StandardScaler(), clone(model)).fit(X[train], y[train]).predict(X[test])
        )
        # The population's variance, or R² would depend on how varied a fold happens to be.
        losses = predicted != y[test] if classify else (predicted - y[test]) ** 2 / y.var()
        return 100 * (1 - losses.mean())

    splits = folds(X[sample], y[sample], None if groups is None else groups[sample], classify, seed)
    outcome = {}
    for name, model in (CLASSIFIERS if classify else REGRESSORS).items():
        truth = score(model, sample, rest)
        for splitter, pairs in splits.items():
            scores = [score(model, sample[train], sample[test]) for train, test in pairs]
            outcome[name, splitter] = np.mean(scores) - truth, np.std(scores, ddof=1)
    return outcome


def _mean(values, sign=""):
    return f"{np.mean(values):{sign}.1f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.1f}"


def _root_mean_square(errors):
    root = np.mean(errors**2) ** 0.5
    return f"{root:.1f} ± {np.std(errors**2, ddof=1) / len(errors) ** 0.5 / (2 * root):.1f}"


def study():
    rows = []
    for name, population in populations().items():
        draws = defaultdict(list)
        for outcome in Parallel(-1)(delayed(one_draw)(population, seed) for seed in range(N_DRAWS)):
            for key, value in outcome.items():
                draws[key].append(value)
        for (model, splitter), values in draws.items():
            error, spread = np.transpose(values)
            baseline = "shuffled, `groups`" if "groups" in splitter else "shuffled"
            shift = error - np.array(draws[model, baseline])[:, 0]
            lead = [name, model] if splitter == "shuffled" else ["", ""]
            shift_cell = "" if splitter == baseline else _mean(shift, "+")
            rows.append(
                [
                    *lead,
                    splitter,
                    _mean(error, "+"),
                    shift_cell,
                    _root_mean_square(error),
                    _mean(spread),
                ]
            )
    return table(["Data", "Model", "Folds", "Bias", "Over shuffled", "Error", "Spread"], rows)


if __name__ == "__main__":
    write("score_study.md", "results", study())
