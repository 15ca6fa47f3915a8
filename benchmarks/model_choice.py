"""Do these folds choose better models? Run `python -m benchmarks.model_choice`.

Each draw takes a small sample of a real table, lets each splitter choose from three grids of
models, and measures the chosen ones on the untouched rest.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn import config_context, model_selection, neighbors, svm, tree
from sklearn.preprocessing import scale

from skanticluster import DispersionSplit, TableEncoder

from . import data
from .report import table, write
from .score_study import Population

N_FOLDS, N_REPEATS, N_SEEDS, N_UNTOUCHED, MAX_GROUP_ROWS = 5, 3, 2, 2000, 6
# A table, its target, whether that is classes, and the columns to leave out.
INDEPENDENT = [
    ("AER/CPS1988", "wage", False, []),
    ("ggplot2/diamonds", "price", False, []),
    ("modeldata/concrete", "compressive_strength", False, []),
    ("ISLR/Wage", "logwage", False, ["wage"]),
    ("ISLR/College", "Outstate", False, []),
    ("modeldata/credit_data", "Status", True, []),
    ("modeldata/cells", "class", True, ["case"]),
    ("ISLR/OJ", "Purchase", True, []),
    ("DAAG/spam7", "yesno", True, []),
    ("AER/SwissLabor", "participation", True, []),
]
# The same, with the groups as the first of the columns that are left out.
GROUPED = [
    ("mlmRev/Contraception", "use", True, ["district", "woman"]),
    ("mlmRev/guImmun", "immun", True, ["comm", "kid", "mom"]),
    ("lme4/VerbAgg", "r2", True, ["id", "resp", "item"]),
    ("AER/PSID7682", "union", True, ["id"]),
    ("Ecdat/Males", "union", True, ["nr"]),
    ("nlme/MathAchieve", "Minority", True, ["School"]),
    ("survival/colon", "status", True, ["id", "time"]),
]
# The rows or groups in a draw, and the draws from each table.
ROWS, GROUPS, N_DRAWS, N_GROUPED_DRAWS = (80, 150), (20, 40), 20, 15
GRIDS = ["neighbours", "kernel", "tree"]


def population(name, target, classify, left_out, is_grouped):
    raw = data.r_table(name).dropna(subset=[target])
    X = TableEncoder().fit_transform(raw.drop(columns=[target, *left_out]))
    y = raw[target].to_numpy()
    if not classify:  # Wages and prices are compared by their ratios.
        y = scale(np.log(y) if target in ("wage", "price") else y)
    groups = pd.factorize(raw[left_out[0]])[0] if is_grouped else None
    return Population(X, pd.factorize(y)[0] if classify else y, classify, groups)


def grids(classify, width):
    kinds = (neighbors.KNeighborsRegressor, svm.SVR, tree.DecisionTreeRegressor)
    if classify:
        kinds = (neighbors.KNeighborsClassifier, svm.SVC, tree.DecisionTreeClassifier)
    return [
        [kinds[0](n, algorithm="kd_tree") for n in (1, 3, 5, 9, 15, 25)],
        [kinds[1](C=C, gamma=g / width) for C, g in product((0.3, 3, 30), (0.1, 0.5, 2.5))],
        [kinds[2](min_samples_leaf=n, random_state=0) for n in (1, 2, 4, 8, 16)],
    ]


def repeated_folds(X, y, groups, classify, seed):
    """Return our folds and scikit-learn's. The first of each list are those without repeats."""
    ours = DispersionSplit(N_FOLDS, n_repeats=N_REPEATS, stratify=classify, random_state=seed)
    if groups is None:
        kind = "RepeatedStratifiedKFold" if classify else "RepeatedKFold"
        repeated = getattr(model_selection, kind)
        theirs = [repeated(n_splits=N_FOLDS, n_repeats=N_REPEATS, random_state=seed)]
    else:
        state = np.random.RandomState(seed)
        grouped = model_selection.StratifiedGroupKFold(N_FOLDS, shuffle=True, random_state=state)
        theirs = [grouped] * N_REPEATS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return [[f for cv in each for f in cv.split(X, y, groups)] for each in ([ours], theirs)]


def sample_and_rest(n_rows, groups, size, rng):
    order = rng.permutation(n_rows)
    if groups is None:
        return order[:size], order[size:][:N_UNTOUCHED]
    is_drawn = np.isin(groups[order], rng.choice(groups.max() + 1, size, replace=False))
    rank = pd.Series(order).groupby(groups[order]).cumcount().to_numpy()
    return order[is_drawn & (rank < MAX_GROUP_ROWS)], order[~is_drawn][:N_UNTOUCHED]


def one_draw(population, size, draw):
    """Return the excess error, the choice and its score, by grid, repeats, splitter and seed."""
    X, y, classify, groups, _ = population
    sample, rest = sample_and_rest(len(X), groups, size, np.random.default_rng(draw))
    ids, seeds = None if groups is None else groups[sample], N_SEEDS * draw + np.arange(N_SEEDS)
    folds = [repeated_folds(X[sample], y[sample], ids, classify, int(seed)) for seed in seeds]

    def error(model, train, test):
        # A fold of few groups can lack a class, and then every model predicts the other.
        is_constant = np.ptp(y[train]) == 0
        predicted = y[train[0]] if is_constant else model.fit(X[train], y[train]).predict(X[test])
        return np.mean(predicted != y[test] if classify else (predicted - y[test]) ** 2)

    outcome = np.empty((3, len(GRIDS), 2, 2, N_SEEDS))
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for at, grid in enumerate(grids(classify, X.var(axis=0).sum())):
            truth = np.array([error(model, sample, rest) for model in grid])
            for seed, splitter in product(range(N_SEEDS), range(2)):
                pairs = [(sample[a], sample[b]) for a, b in folds[seed][splitter]]
                errors = np.array([[error(model, *pair) for pair in pairs] for model in grid])
                for repeats, n_used in enumerate([N_FOLDS, N_FOLDS * N_REPEATS]):
                    means = errors[:, :n_used].mean(axis=1)
                    chosen = means.round(12).argmin()
                    excess = truth[chosen] / truth.min() - 1
                    outcome[:, at, repeats, splitter, seed] = excess, chosen, means[len(grid) // 2]
    return outcome


def study(cases, is_grouped, size):
    """Return `one_draw`'s three results, with a first axis for the tables and one for the draws."""
    n_draws = N_GROUPED_DRAWS if is_grouped else N_DRAWS
    tasks = product([population(*case, is_grouped) for case in cases], [size], range(n_draws))
    outcomes = np.array(Parallel(-1)(delayed(one_draw)(*task) for task in tasks))
    return np.moveaxis(outcomes.reshape(len(cases), n_draws, *outcomes.shape[1:]), 2, 0)


def paired(differences):
    """The mean over tables and draws, with the standard error that the draws give it."""
    n_tables, n_draws = differences.shape
    error = np.sqrt(differences.var(axis=1, ddof=1).sum() / n_draws) / n_tables
    return f"{differences.mean():+.1f} ± {error:.1f}"


def choice_row(sample, excess):
    """The excess error in percent, as a mean over the grids and the seeds."""
    means = 100 * excess.mean(axis=(2, -1))
    (ours, theirs), (ours_repeated, repeated) = np.moveaxis(means, (2, 3), (0, 1))
    others = [paired(other - theirs) for other in (ours, repeated, ours_repeated)]
    return [sample, f"{theirs.mean():.1f}", *others, paired(ours_repeated - repeated)]


def seed_row(sample, chosen, scores):
    """How often two seeds choose differently, and how far apart their scores of one model are."""
    differs = (chosen[..., 0] != chosen[..., 1]).mean(axis=(0, 1, 2))
    spreads = 100 * np.sqrt(scores.var(axis=-1, ddof=1).mean(axis=(0, 1, 2)))
    in_order = [(0, 1), (0, 0), (1, 1), (1, 0)]
    return [sample, *(f"{spreads[at]:.1f}, {differs[at]:.0%}" for at in in_order)]


if __name__ == "__main__":
    choices, seeds = [], []
    for cases, is_grouped, sizes in [(INDEPENDENT, False, ROWS), (GROUPED, True, GROUPS)]:
        for size in sizes:
            excess, chosen, scores = study(cases, is_grouped, size)
            sample = f"{size} {'groups' if is_grouped else 'rows'}"
            choices.append(choice_row(sample, excess))
            seeds.append(seed_row(sample, chosen, scores))
    splitters = ["Shuffled", "Ours", "Shuffled, three repeats", "Ours, three repeats"]
    header = ["Sample", *splitters, "Ours less shuffled, both repeated"]
    write("score_study.md", "choice", table(header, choices))
    write("score_study.md", "seeds", table(["Sample", *splitters], seeds))
