"""Five folds of real tables with groups and classes, beside `StratifiedGroupKFold`."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import StratifiedGroupKFold

from skanticluster import DispersionSplit, TableEncoder, energy_ratio

from . import data
from .measure import cpu_timed
from .report import seconds, table

# A table, its groups and its classes. The other columns are the features.
TABLES = [
    ("mstate/prothr", "id", "treat"),
    ("stevedata/fakeAPI", "county", "schooltype"),
    ("datasets/ChickWeight", "Chick", "Diet"),
    ("MASS/bacteria", "ID", "y"),
    ("MASS/epil", "subject", "trt"),
    ("MASS/Sitka", "tree", "treat"),
    ("MASS/nlschools", "class", "COMB"),
    ("MASS/OME", "ID", "Noise"),
    ("MASS/Cars93", "Manufacturer", "Origin"),
    ("geepack/ohio", "id", "resp"),
    ("geepack/dietox", "Pig", "Evit"),
    ("geepack/respiratory", "id", "outcome"),
    ("lme4/Arabidopsis", "gen", "status"),
    ("lme4/VerbAgg", "id", "resp"),
    ("lme4/grouseticks", "BROOD", "YEAR"),
    ("nlme/Milk", "Cow", "Diet"),
    ("nlme/MathAchieve", "School", "Minority"),
    ("nlme/Soybean", "Plot", "Variety"),
    ("nlme/RatPupWeight", "Litter", "sex"),
    ("survival/cgd", "id", "status"),
    ("survival/retinopathy", "id", "status"),
    ("survival/colon", "id", "rx"),
    ("AER/Fatalities", "state", "breath"),
    ("carData/Blackmore", "subject", "group"),
]
K = 5


def folds(splitter, X, y, groups):
    labels = np.empty(len(X), int)
    for fold, (_, test) in enumerate(splitter.split(X, y, groups)):
        labels[test] = fold
    return labels


def scores(X, y, labels):
    """Return the classes absent, the worst miss of a share, the sizes' range and the energy."""
    counts = pd.crosstab(labels, y).to_numpy()
    share = counts.sum(axis=0) / K
    return (
        (counts == 0).sum(),
        (np.abs(counts - share) / share).max(),
        np.ptp(counts.sum(axis=1)),
        energy_ratio(X, labels),
    )


def run(name, group, target):
    raw = data.r_table(name)
    y, groups = (pd.factorize(raw[column], use_na_sentinel=False)[0] for column in (target, group))
    X = TableEncoder().fit_transform(raw.drop(columns=[group, target]))
    optimal, auto = (DispersionSplit(K, stratify=True, slack=slack) for slack in (0, "auto"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(exact copy|less alike)")
        time, labels = cpu_timed(lambda: folds(optimal, X, y, groups))
        others = [folds(splitter, X, y, groups) for splitter in (auto, StratifiedGroupKFold(K))]
    return time, np.array([scores(X, y, each) for each in (labels, *others)])


def grouped():
    rows, n_met = [], 0
    for (name, *_), (time, figures) in zip(
        TABLES, Parallel(-1)(delayed(run)(*case) for case in TABLES), strict=True
    ):
        _, misses, _, energies = figures.T
        n_met += np.array([misses[:2] <= max(misses[2], 0.02) + 1e-9, energies[:2] < energies[2]])
        cells = [
            " / ".join(format(figure, form) for figure in column)
            for column, form in zip(figures.T, [".0f", ".1%", ".0f", ".2f"], strict=True)
        ]
        rows.append([f"`{name}`", *cells, seconds(time)])
    header = [
        "Table",
        "Classes absent",
        "Worst class miss",
        "Range of sizes",
        "Energy ratio",
        "Time with slack=0",
    ]
    (near, near_auto), (lower, lower_auto) = n_met
    print(table(header, rows))
    header = [f"Of {len(rows)} tables, those on which we have", "With `slack=0`", "By default"]
    counts = [
        ["Each class within 2% of its share, or no further off than theirs", near, near_auto],
        ["A lower energy ratio than theirs", lower, lower_auto],
    ]
    return table(header, counts)
