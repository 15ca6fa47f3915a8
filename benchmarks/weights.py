"""Sizes by weight: the totals and the likeness beside two other ways, and the cost."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupShuffleSplit
from threadpoolctl import threadpool_limits

from skanticluster import TableEncoder, energy_ratio

from . import data
from .measure import cpu_timed, fit, in_fresh_process
from .report import seconds, table, verdict

# A table, its groups and its weights.
TABLES = [
    ("survival/colon", "id", "time"),
    ("ggplot2/txhousing", "city", "sales"),
    ("AER/Fatalities", "state", "pop"),
    ("gapminder/gapminder", "country", "pop"),
    ("lme4/grouseticks", "BROOD", "TICKS"),
    ("openintro/email", None, "num_char"),
    ("ggplot2/midwest", None, "poptotal"),
]
SHARES = np.array([0.8, 0.1, 0.1])
WEIGHTS = {
    "log-normal floats": lambda rng, X: np.exp(0.7 * X[:, 0] + 0.7 * rng.normal(size=len(X))),
    "integers up to 10¹⁸": lambda rng, X: rng.integers(10**18, size=len(X)),
    "Pareto, shape 1.1": lambda rng, X: 1 + rng.pareto(1.1, len(X)),
}


def largest_first(weights, groups):
    totals = np.bincount(groups, weights)
    room = SHARES * totals.sum()
    labels = np.empty(len(totals), int)
    for group in np.argsort(-totals):
        labels[group] = room.argmax()
        room[labels[group]] -= totals[group]
    return labels[groups]


def shuffled(groups, seed):
    labels = np.zeros(len(groups), int)
    for label, size in [(2, SHARES[2]), (1, SHARES[1] / SHARES[:2].sum())]:
        rest = np.flatnonzero(labels == 0)
        splitter = GroupShuffleSplit(1, test_size=size, random_state=seed)
        labels[rest[next(splitter.split(rest, groups=groups[rest]))[1]]] = label
    return labels


def row(name, group, weight):
    raw = data.r_table(name).dropna(subset=weight)
    weights = raw[weight].to_numpy(float)
    groups = np.arange(len(raw)) if group is None else pd.factorize(raw[group])[0]
    X = TableEncoder().fit_transform(raw.drop(columns=group or []))

    def scores(labels):
        misses = np.bincount(labels, weights) / (SHARES * weights.sum()) - 1
        return np.abs(misses).max(), energy_ratio(X, labels)

    given = {"groups": None if group is None else groups, "size_by": weights}
    time, model = cpu_timed(partial(fit, X, 3, given, sizes=SHARES, slack="auto"))
    by_chance = np.median([scores(shuffled(groups, seed)) for seed in range(21)], axis=0)
    results = [scores(model.labels_), scores(largest_first(weights, groups)), by_chance]
    cells = [f"{miss:.1%}, {energy:.2f}" for miss, energy in results]
    return [f"`{name}`", weight, group or "", *cells, seconds(time)]


def beside_packings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [row(*case) for case in TABLES]
    header = ["Table", "Weight", "Groups", "Ours", "Largest first", "`GroupShuffleSplit`", "Time"]
    return table(header, rows)


def _input(n, d, kind, n_classes):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, d))
    classes = rng.integers(n_classes, size=n) if n_classes else None
    return X, {"stratify": classes, "size_by": WEIGHTS[kind](rng, X) if kind else None}


def _fit(k, params, given):
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit(given[0], k, given[1], **params)


def cost():
    rows = []
    for n, d in [(20_000, 10), (10**6, 2)]:
        for name, k, n_classes, params in [
            ("halves", 2, 0, {}),
            ('halves, `tie_break="random"`', 2, 0, {"tie_break": "random"}),
            ("80/10/10, five classes", 3, 5, {"sizes": SHARES}),
            ("five folds", 5, 0, {}),
        ]:
            run = partial(in_fresh_process, partial(_fit, k, params), _input, n, d)
            plain, *weighted = (
                np.min([run(kind, n_classes) for _ in range(2)], axis=0)
                for kind in [None, *WEIGHTS]
            )
            cells = [
                ", ".join(f"{ratio:.1f} ({verdict(ratio, 2)})" for ratio in each / plain)
                for each in weighted
            ]
            rows.append([f"{n:,}×{d}", name, f"{seconds(plain[0])}, {plain[1]:.0f} MB", *cells])
    return table(["Rows", "Parts", "Unweighted", *WEIGHTS], rows)
