"""What the splitter does to a score. Run `python -m benchmarks.score_study`.

Each draw takes a small sample, estimates a model's score from a split of it, and compares that
with the score that the model gets on the untouched rest of the population.
"""

import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from sklearn import datasets
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, StratifiedShuffleSplit
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.preprocessing import StandardScaler, scale
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skanticluster import DispersionSplit, TableEncoder

from . import data
from .peers import twins
from .report import DOCS, table, write

N_FOLDS, VISITS, SIZES = 5, 5, (100, 300)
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
# Real tables with one rare class: the target, and the columns to leave out.
IMBALANCED = {
    "AER/HealthInsurance": ("insurance", []),
    "AER/HMDA": ("deny", []),
    "modeldata/credit_data": ("Status", []),
    "modeldata/mlc_churn": ("churn", ["state"]),
    "modeldata/attrition": ("Attrition", []),
    "carData/Arrests": ("released", []),
    "AER/NMES1988": ("insurance", []),
}
IMBALANCED_ROWS, IMBALANCED_DRAWS = 250, 40


class Population(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    classify: bool
    groups: np.ndarray | None = None
    by_auc: bool = False


def repeated_measurements():
    """Subjects whose visits share most of their features, and an effect that no feature shows."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(1000), VISITS)
    X = rng.normal(size=(1000, 5))[subject] + 0.2 * rng.normal(size=(len(subject), 5))
    effect = 0.6 * rng.normal(size=1000)[subject] + 0.3 * rng.normal(size=len(subject))
    return Population(X, X @ [1, 0.7, 0.4, 0, 0] + effect, False, subject)


def populations():
    wages = data.r_table("AER/CPS1988")
    features = pd.get_dummies(wages.drop(columns="wage"), drop_first=True).to_numpy(float)
    return {
        "wages": Population(features, np.log(wages["wage"].to_numpy()), False),
        "Friedman 1": Population(*datasets.make_friedman1(5000, noise=1, random_state=0), False),
        "breast cancer": Population(*data.real("breast_cancer", standardise=False), True),
        "digits": Population(*data.real("digits", standardise=False), True),
        "repeated": repeated_measurements(),
    }


def imbalanced(name, is_shuffled):
    """With its labels shuffled, a table is a control: no model can do better than chance."""
    raw, (target, left_out) = data.r_table(name), IMBALANCED[name]
    X = TableEncoder().fit_transform(raw.drop(columns=[target, *left_out]))
    y = pd.factorize(raw[target])[0]
    if is_shuffled:
        y = np.random.default_rng(0).permutation(y)
    return Population(X, y, classify=True, by_auc=True)


def stratified(X, y, groups, classify, seed):
    splitters = {
        "`StratifiedKFold`": StratifiedKFold(N_FOLDS, shuffle=True, random_state=seed),
        "Our folds": DispersionSplit(N_FOLDS, stratify=True, random_state=seed),
        "`StratifiedShuffleSplit`": StratifiedShuffleSplit(1, test_size=0.2, random_state=seed),
        "Our hold-out": DispersionSplit(1, test_size=0.2, stratify=True, random_state=seed),
    }
    return {name: splitter.split(X, y) for name, splitter in splitters.items()}


def k_folds(X, y, groups, classify, seed):
    def ours(groups=None, **params):
        return DispersionSplit(N_FOLDS, stratify=classify, random_state=seed, **params).split(
            X, y, groups
        )

    shuffled = (StratifiedKFold if classify else KFold)(N_FOLDS, shuffle=True, random_state=seed)
    splits = {
        "random": shuffled.split(X, y),
        "dispersion": ours(),
        "`slack=1`": ours(slack=1),
    }
    if groups is not None:
        by_group = GroupKFold(N_FOLDS, shuffle=True, random_state=seed)
        splits["random, `groups`"] = by_group.split(X, y, groups)
        splits["dispersion, `groups`"] = ours(groups, effort=0.2)
    return splits


def hold_outs(X, y, groups, classify, seed):
    def ours(features, **params):
        return DispersionSplit(1, test_size=0.2, random_state=seed, **params).split(features, y)

    def of_mask(is_test):
        return [(np.flatnonzero(is_test == 0), np.flatnonzero(is_test))]

    with_y = np.c_[X, scale(np.eye(y.max() + 1)[y] if classify else y)]
    varies = with_y.std(axis=0) > 0  # twinning refuses constant columns
    return {
        "random": of_mask(np.random.default_rng(seed).permutation(len(X)) % 5 == 0),
        "dispersion": ours(X),
        "`slack=1`": ours(X, slack=1),
        "`stratify=y`": ours(X, stratify=True),
        "y as a column": ours(with_y),
        "twinning, y as a column": of_mask(
            twins(np.ascontiguousarray(with_y[:, varies]), 2, seed, 5)
        ),
    }


def one_draw(population, make_splits, n_rows, seed):
    """Return the estimate's error, and the spread between its folds, by splitter and model."""
    X, y, classify, groups, by_auc = population
    rng = np.random.default_rng(seed)
    if groups is None:
        sample = rng.choice(len(X), n_rows, replace=False)
    else:
        subjects = rng.choice(groups.max() + 1, n_rows // VISITS, replace=False)
        sample = np.flatnonzero(np.isin(groups, subjects))
    rest = rng.permutation(np.setdiff1d(np.arange(len(X)), sample))[:5000]

    def scores(model, train, *tests):
        scaler = StandardScaler().fit(X[train])
        model = clone(model).fit(scaler.transform(X[train]), y[train])
        for test in tests:
            if by_auc:
                chances = model.predict_proba(scaler.transform(X[test]))[:, 1]
                yield 100 * roc_auc_score(y[test], chances)
                continue
            predicted = model.predict(scaler.transform(X[test]))
            # The population's variance, or R² would depend on how varied a fold happens to be.
            losses = predicted != y[test] if classify else (predicted - y[test]) ** 2 / y.var()
            yield 100 * (1 - losses.mean())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        ids = None if groups is None else groups[sample]
        splits = make_splits(scale(X[sample]), y[sample], ids, classify, seed)
        splits = {
            name: [(sample[a], sample[b]) for a, b in pairs] for name, pairs in splits.items()
        }
    outcome = defaultdict(list)
    for model in (CLASSIFIERS if classify else REGRESSORS).values():
        whole = next(scores(model, sample, rest))
        for name, pairs in splits.items():
            if len(pairs) == 1:  # A hold-out estimates the model of its own training set.
                estimate, truth = scores(model, *pairs[0], rest)
                outcome[name].append((estimate - truth, np.nan))
            else:
                by_fold = [next(scores(model, *pair)) for pair in pairs]
                outcome[name].append((np.mean(by_fold) - whole, np.std(by_fold, ddof=1)))
    return outcome


def many_draws(population, make_splits, n_rows, n_draws):
    """Return the errors and spreads, of shape (draws, models, 2), by splitter."""
    run = delayed(one_draw)
    outcomes = Parallel(-1)(run(population, make_splits, n_rows, seed) for seed in range(n_draws))
    return {key: np.array([each[key] for each in outcomes]) for key in outcomes[0]}


def study(make_splits, draws):
    """Return the results of `many_draws`, by data and rows."""
    return {
        (name, n_rows): many_draws(population, make_splits, n_rows, draws(name, n_rows))
        for name, population in populations().items()
        for n_rows in SIZES
        if draws(name, n_rows)
    }


def _mean_and_error(values):
    return values.mean(axis=0), values.std(axis=0, ddof=1) / len(values) ** 0.5


def optimism_table(results):
    splitters = list(dict.fromkeys(key for by_splitter in results.values() for key in by_splitter))
    rows = []
    for (name, n_rows), by_splitter in results.items():
        moments = {key: _mean_and_error(values[..., 0]) for key, values in by_splitter.items()}
        cells = [
            " / ".join(f"{mean:+.1f}" for mean in moments[key][0]) if key in moments else ""
            for key in splitters
        ]
        rows.append(
            [name, n_rows, *cells, f"{max(error.max() for _, error in moments.values()):.1f}"]
        )
    return table(["Data", "Rows", *splitters, "Largest standard error"], rows)


def auc_table():
    """The optimism in AUC, averaged over the models, with real labels and with shuffled ones."""
    rows = []
    for labels in ("real", "shuffled"):
        by_table = {}
        for name in IMBALANCED:
            population = imbalanced(name, labels == "shuffled")
            results = many_draws(population, stratified, IMBALANCED_ROWS, IMBALANCED_DRAWS)
            by_table[f"`{name}`"] = np.stack([each[..., 0] for each in results.values()], axis=-1)
        pooled = np.concatenate(list(by_table.values()))
        errors = pooled.mean(axis=1)
        # Each of our splitters follows its peer, and is shown as the difference from it.
        errors[:, 1::2] -= errors[:, ::2]
        rows.append([labels, *map("{:+.1f} ± {:.1f}".format, *_mean_and_error(errors))])
    theirs = list(results)[::2]
    return table(["Labels", theirs[0], "Ours, less that", theirs[1], "Ours, less that"], rows)


def precision_table(results):
    """The errors' root mean square and the folds' spread, over random's, on independent rows."""
    independent = [by_splitter for (name, _), by_splitter in results.items() if name != "repeated"]
    rows = []
    for key in list(independent[0])[1:]:
        ratios = [
            np.sqrt(np.mean(each[key] ** 2, axis=0) / np.mean(each["random"] ** 2, axis=0))
            for each in independent
        ]
        error, spread = np.exp(np.log(ratios).mean(axis=(0, 1)))
        rows.append([key, f"{error:.2f}", "" if np.isnan(spread) else f"{spread:.2f}"])
    return rows


def plot(by_kind):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for ax, (kind, results) in zip(
        figure.subplots(1, 2, sharex=True), by_kind.items(), strict=True
    ):
        independent = {key: each for key, each in results.items() if key[0] != "repeated"}
        splitters = list(next(iter(independent.values())))
        for n_rows, color, shift in zip(SIZES, ["#E69F00", "#0072B2"], [-0.14, 0.14], strict=True):
            means = [
                [each[key][..., 0].mean(axis=0) for key in splitters]
                for (_, n), each in independent.items()
                if n == n_rows
            ]
            x = np.hstack(means)
            ax.scatter(
                x,
                np.indices(x.shape)[0] + shift,
                s=14,
                color=color,
                alpha=0.7,
                lw=0,
                label=f"{n_rows} rows",
            )
        ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)
        ax.set_yticks(range(len(splitters)), [key.replace("`", "") for key in splitters])
        ax.set(title=kind, xlabel="optimism, in points", ylim=(len(splitters) - 0.5, -0.5))
    ax.legend(frameon=False, fontsize="small")
    figure.savefig(DOCS / "images" / "score_study.png", dpi=110)


if __name__ == "__main__":
    write("score_study.md", "auc", auc_table())
    by_kind = {
        "5-fold": study(k_folds, lambda name, n_rows: 80 if n_rows == 100 else 30),
        "80/20 hold-out": study(
            hold_outs, lambda name, n_rows: {"wages": 200, "repeated": 0}.get(name, 40)
        ),
    }
    plot(by_kind)
    for marker, results in zip(["folds", "hold-outs"], by_kind.values(), strict=True):
        write("score_study.md", marker, optimism_table(results))
    rows = [[kind, *row] for kind, results in by_kind.items() for row in precision_table(results)]
    write(
        "score_study.md",
        "precision",
        table(["Split", "Splitter", "Error", "Spread between folds"], rows),
    )
