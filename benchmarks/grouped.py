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
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*exact copy")
        time, labels = cpu_timed(lambda: folds(DispersionSplit(K, stratify=True), X, y, groups))
    return time, scores(X, y, labels), scores(X, y, folds(StratifiedGroupKFold(K), X, y, groups))


def grouped():
    rows, n_nearer, n_lower = [], 0, 0
    for (name, *_), (time, ours, theirs) in zip(
        TABLES, Parallel(-1)(delayed(run)(*case) for case in TABLES), strict=True
    ):
        is_near, is_lower = ours[1] <= max(theirs[1], 0.02) + 1e-9, ours[3] < theirs[3]
        n_nearer, n_lower = n_nearer + is_near, n_lower + is_lower
        cells = [
            f"{a:{form}} / {b:{form}}"
            for a, b, form in zip(ours, theirs, ["d", ".1%", "d", ".2f"], strict=True)
        ]
        cells[1], cells[3] = (
            cell if met else f"**{cell}**"
            for cell, met in [(cells[1], is_near), (cells[3], is_lower)]
        )
        rows.append([f"`{name}`", *cells, seconds(time)])
    header = [
        "Table",
        "Classes absent",
        "Worst class miss",
        "Range of sizes",
        "Energy ratio",
        "Our time",
    ]
    return (
        f"Our worst class miss is within theirs or 2% on {n_nearer} of {len(rows)} tables, and our "
        f"energy ratio is lower on {n_lower}. The others are in bold.\n\n{table(header, rows)}"
    )
