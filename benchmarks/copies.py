"""What copies do to a score, and how many tables have some: `python -m benchmarks.copies`."""

import warnings
from itertools import islice

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist
from sklearn.model_selection import ShuffleSplit

from skanticluster import DispersionSplit, TableEncoder, energy_ratio
from skanticluster._distances import Scanner, read_rows
from skanticluster._pipeline.copies import find_copies
from skanticluster._utils.units import Units

from . import data
from .report import table, write
from .separation import TARGETS, r_squared, tanimoto

# Each with its column of subjects.
PANELS = {
    "AER/Fatalities": "state",
    "AER/Guns": "state",
    "AER/Municipalities": "municipality",
    "AER/PSID7682": "id",
    "Ecdat/LaborSupply": "id",
    "geepack/dietox": "Pig",
    "HLMdiag/wages": "id",
    "plm/Crime": "county",
    "plm/EmplUK": "firm",
    "plm/Males": "nr",
    "plm/RiceFarms": "id",
    "plm/Snmesp": "firm",
    "survival/pbcseq": "id",
    "wooldridge/airfare": "id",
    "wooldridge/jtrain": "fcode",
    "wooldridge/mathpnl": "distid",
}
SPLITS = {"10% test": 0.1, "25% test": 0.25, "5 folds": None}
SPLITTERS = {"Default": {}, '`copies="part", slack=0`': {"copies": "part", "slack": 0}}


def real_tables(n_tables):
    tables = (X for _, X in data.encoded_r_tables(100, 5000) if X.shape[1] <= 200)
    return list(islice(tables, n_tables))


def with_slips(X, share, seed):
    """Enter a share of 500 rows again, with one column a little off. Also return the originals."""
    rng = np.random.default_rng(seed)
    X = rng.permutation(X)[:500]
    original = np.r_[: len(X), : int(np.ceil(share * len(X)))]
    copies = np.arange(len(X), len(original))
    X = X[original]
    X[copies, rng.integers(X.shape[1], size=len(copies))] += rng.normal(0, 0.01, len(copies))
    return X, original


def two_visits(name, seed):
    whole, subject = data.r_table(name), PANELS[name]
    chosen = np.random.default_rng(seed).permutation(whole[subject].unique())[:200]
    visits = whole[whole[subject].isin(chosen)].sample(frac=1, random_state=seed)
    visits = visits.groupby(subject).head(2)
    features = TableEncoder().fit_transform(visits.drop(columns=subject))
    return features, pd.factorize(visits[subject])[0]


def labels_of(splits, n_rows):
    labels = np.zeros(n_rows, int)
    for number, (_, test) in enumerate(splits, start=1):
        labels[test] = number
    return labels


def mean_auc(D, subject, splits):
    """Of the nearest neighbour, on a coin toss for each subject: it knows its own, or guesses."""
    hits = [
        subject[train[D[test][:, train].argmin(axis=1)]] == subject[test] for train, test in splits
    ]
    return 0.5 + np.concatenate(hits).mean() / 2


def judged(X, subject, test_size, seed):
    warnings.simplefilter("ignore")
    D = cdist(X, X)
    shuffles = ShuffleSplit(40, test_size=test_size or 0.2, random_state=seed)
    figures = [mean_auc(D, subject, shuffles.split(X))]
    for params in SPLITTERS.values():
        cv = DispersionSplit(
            1 if test_size else 5, test_size=test_size, random_state=seed, **params
        )
        splits = list(cv.split(X))
        figures += [mean_auc(D, subject, splits), energy_ratio(X, labels_of(splits, len(X)))]
    return figures


def judged_molecules(target):
    warnings.simplefilter("ignore")
    _, whole, activities = tanimoto(target)
    draws = []
    for seed in range(40):
        rows = np.random.default_rng(seed).permutation(len(whole))[:300]
        D, y = whole[np.ix_(rows, rows)], activities[rows]
        shuffles = ShuffleSplit(20, test_size=0.2, random_state=seed)
        draws.append([r_squared(D, y, shuffles.split(D))])
        for params in SPLITTERS.values():
            cv = DispersionSplit(
                1, test_size=0.2, metric="precomputed", random_state=seed, **params
            )
            splits = list(cv.split(D))
            energy = energy_ratio(D, labels_of(splits, len(D)), metric="precomputed")
            draws[-1] += [r_squared(D, y, splits), energy]
    return draws


def line(figures):
    figures = np.array(figures)
    cells = [f"{figures[:, 0].mean():.3f}"]
    for at in (1, 3):
        excess = figures[:, at] - figures[:, 0]
        cells.append(f"{excess.mean():+.3f} ± {excess.std(ddof=1) / len(excess) ** 0.5:.3f}")
        cells.append(f"{np.median(figures[:, at + 1]):.2f}")
    return cells


def copies():
    inputs = {
        "AUC, 5% of the rows again": [
            (*with_slips(X, 0.05, seed), seed) for X in real_tables(40) for seed in range(3)
        ],
        "AUC, two visits": [
            (*two_visits(name, seed), seed) for name in PANELS for seed in range(8)
        ],
    }
    rows = []
    for name, cases in inputs.items():
        for split, test_size in SPLITS.items():
            tasks = (delayed(judged)(X, subject, test_size, seed) for X, subject, seed in cases)
            rows.append([name, split, *line(Parallel(-1)(tasks))])
    draws = Parallel(-1)(map(delayed(judged_molecules), TARGETS))
    for target, figures in zip(TARGETS, draws, strict=True):
        print(target, *line(figures))
    rows.append(["R², 300 molecules", "20% test", *line(np.vstack(draws))])
    header = [cell for name in SPLITTERS for cell in (f"{name}, less that", "Energy ratio")]
    return table(["Score", "Split", "Shuffle", *header], rows)


def found_in(X):
    """Return the share of the rows that are left to chance, and whether there is a warning."""
    rows = read_rows(X, "euclidean", None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        has_copy = find_copies(rows, Scanner(rows.distances, Units.of(None, len(X))))
    return has_copy.mean(), bool(caught)


def rates():
    tables = real_tables(200)
    shapes = [(n, d) for n in (50, 200, 1000) for d in (1, 2, 5, 10, 30)] * 40
    inputs = {
        "Normal rows": [data.normal(*shape, seed) for seed, shape in enumerate(shapes)],
        "Real tables": tables,
        "The same, 5% of the rows again": [with_slips(X, 0.05, 0)[0] for X in tables],
        "The same, every row again": [with_slips(X, 1, 0)[0] for X in tables],
    }
    rows = []
    for name, given in inputs.items():
        shares, warns = np.transpose(Parallel(-1)(map(delayed(found_in), given)))
        figures = np.mean(shares > 0), np.median(shares[shares > 0]), warns.mean()
        rows.append([name, *map("{:.1%}".format, figures)])
    return table(
        ["Tables", "With copies", "Their rows left to chance, at the median", "Warn"], rows
    )


if __name__ == "__main__":
    for section in (copies, rates):
        write("score_study.md", section.__name__, section())
