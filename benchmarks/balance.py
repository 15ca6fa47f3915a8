"""Means, spreads and counts, beside anticlust, iterative-stratification and the ABA method."""

from functools import partial

import numpy as np
import pandas as pd
from iterstrat.ml_stratifiers import MultilabelStratifiedKFold

from skanticluster import Anticlustering

from . import data
from .grouped import folds
from .measure import cpu_timed, fit, in_fresh_process, timed
from .report import seconds, table, verdict

DIAMONDS = ("ggplot2/diamonds", None, "carat depth table price x y z", "cut color clarity", None)
# A table, its rows, numbers, categories and strata; k; and anticlust's loss, spread and seconds.
STUDIES = [
    (
        "datasets/iris",
        None,
        "Sepal.Length Sepal.Width Petal.Length Petal.Width",
        "",
        "Species",
        3,
        0.005117,
        0,
        0.65,
    ),
    (
        "palmerpenguins/penguins",
        None,
        "bill_length_mm bill_depth_mm flipper_length_mm body_mass_g",
        "species sex island",
        None,
        3,
        0.4949,
        2,
        1.64,
    ),
    (
        "survival/pbc",
        60,
        "age bili albumin protime ast",
        "sex hepato spiders stage",
        None,
        3,
        2.905,
        1,
        0.21,
    ),
    (*DIAMONDS, 10, 13.29, 1, 14.92),
    (*DIAMONDS, 200, 441.5, 2, 14.04),
]
# Rows, columns, k, and the ABA method's error of the means.
ABA = [
    (1000, 5, 200, 0.126),
    (10_000, 10, 100, 0.0348),
    (20_000, 10, 500, 0.0511),
    (10**6, 10, 10_000, 0.0351),
]


def alone(X, k=2, constraints=None, **params):
    return Anticlustering(k, **params).fit(X, **(constraints or {}))


def worst_spread(labels, levels):
    return max(
        (
            np.ptp(pd.crosstab(labels, levels[name].to_numpy()).to_numpy(), axis=0).max()
            for name in levels
        ),
        default=0,
    )


def error_of_means(X, labels):
    """The root mean square error of the anticlusters' means, in units of a random partition's."""
    errors = pd.DataFrame(X).groupby(labels).mean().to_numpy() - X.mean(axis=0)
    return np.sqrt(np.mean(errors**2) * len(X) / len(errors))


def _kplus_loss(numbers, levels, labels):
    parts = [
        numbers,
        (numbers - numbers.mean()) ** 2,
        *(pd.get_dummies(levels[name]) for name in levels),
    ]
    columns = pd.concat(parts, axis=1, ignore_index=True).astype(float)
    by_label = ((columns - columns.mean()) / columns.std()).fillna(0).groupby(labels)
    return (by_label.mean() ** 2).sum(axis=1) @ by_label.size()


def anticlust():
    ways = [fit, partial(fit, tie_break="kplus"), partial(alone, objective="kplus")]
    rows = []
    for name, n_rows, numbers, categories, strata, k, loss, spread, time in STUDIES:
        raw = data.r_table(name).iloc[:n_rows]
        numbers, levels = (
            raw[numbers.split()],
            raw[categories.split()].fillna("missing").astype(str),
        )
        given = {"stratify": raw[strata]} if strata else {}
        rows.append([f"`{name}`", k, f"1, {spread}, {seconds(time)}"])
        for way in ways:
            ours, model = cpu_timed(
                partial(way, numbers.join(levels), k, given, transformer="auto")
            )
            ratio = _kplus_loss(numbers, levels, model.labels_) / loss
            rows[-1].append(f"{ratio:.2f}, {worst_spread(model.labels_, levels)}, {seconds(ours)}")
    header = [
        "Table",
        "k",
        "anticlust",
        "default",
        '`tie_break="kplus"`',
        '`Anticlustering`, `"kplus"`',
    ]
    return table(header, rows)


def multilabel():
    spreads = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, Y = rng.normal(size=(500, 5)), (rng.random((500, 20)) < np.linspace(0.4, 0.02, 20)) * 1
        theirs = folds(MultilabelStratifiedKFold(5, shuffle=True, random_state=seed), X, Y, None)
        splits = [fit(X, 5, {"stratify": Y}).labels_, theirs, rng.permutation(500) % 5]
        spreads.append([worst_spread(labels, pd.DataFrame(Y)) for labels in splits])
    ours, theirs, shuffled = (", ".join(map(str, column)) for column in zip(*spreads, strict=True))
    ours += f" ({verdict(max(spread[0] for spread in spreads), 2)})"
    return table(["Ours", "iterative-stratification", "Shuffled"], [[ours, theirs, shuffled]])


def aba():
    rows = []
    for n, d, k, theirs in ABA:
        X, call = data.normal(n, d), partial(alone, k=k, objective="variance")
        time, model = timed(partial(call, X))
        error = error_of_means(X, model.labels_)
        ours = f"{error:.3g} ({verdict(error, theirs)})"
        rows.append([f"{n:,}×{d}", f"{k:,}", theirs, ours, seconds(time)])
    _, megabytes = in_fresh_process(call, data.normal, n, d)
    small, large = (timed(partial(alone, data.embeddings(size), 5))[0] for size in (5000, 50_000))
    return table(["Data", "k", "ABA", "Ours", "Our time"], rows) + (
        f"\n\nThe last takes {megabytes:.0f} MB of extra memory. With the default objective and "
        f"k=5, 50,000 embeddings of 384 features take {seconds(large)}, which is "
        f"{large / small:.1f} times as long as 5,000 ({verdict(large / small, 15)})."
    )
