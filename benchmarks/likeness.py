"""How often the optimum is lopsided on real tables, whether that warns, and what "auto" does."""

import warnings
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from skanticluster import MaxDispersionPartitioner, energy_ratio

from . import data
from .measure import cpu_timed
from .report import table

N_TABLES = 150
SPLITS = {"halves": [0.5] * 2, "80/20": [0.8, 0.2], "five folds": [0.2] * 5}
CLEARLY = 1.05


class Result(NamedTuple):
    ratio: float
    slack: float
    dispersion: float
    warned: bool
    time: float


def strata_of(name):
    """The first column of two to ten values, or else the last column."""
    raw = data.r_table(name)
    return raw[
        next((column for column in raw if 2 <= raw[column].nunique() <= 10), raw.columns[-1])
    ]


def fit(X, sizes, strata, slack):
    model = MaxDispersionPartitioner(len(sizes), sizes=sizes, slack=slack)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        time, labels = cpu_timed(lambda: model.fit_predict(X, stratify=strata))
    warned = any("less alike" in str(warning.message) for warning in caught)
    return Result(energy_ratio(X, labels), model.slack_, model.dispersion_, warned, time)


def run(name, X):
    """Return the default's result and that of "auto", by split and whether it is stratified."""
    return {
        (split, stratified): [
            fit(X, SPLITS[split], strata_of(name) if stratified else None, slack)
            for slack in (0, "auto")
        ]
        for split, stratified in product(SPLITS, [False, True])
    }


def summary(results):
    default, auto = (Result(*each) for each in np.array(results).transpose(1, 2, 0))
    is_above = default.ratio > CLEARLY
    kept = auto.dispersion == default.dispersion
    return [
        f"{np.median(default.ratio):.2f} / {default.ratio.max():.3g}",
        f"{is_above.sum()} / {(is_above & (default.warned == 0)).sum()}",
        f"{np.median(auto.ratio):.2f} / {auto.ratio.max():.3g}",
        f"{kept.mean():.0%}",
        "" if kept.all() else f"{np.median(auto.slack[~kept]):.2f}",
        f"{np.median((auto.time / default.time)[kept]):.1f}",
    ]


def likeness():
    tables = islice(data.encoded_r_tables(40, 1000), N_TABLES)
    results = Parallel(-1)(delayed(run)(*each) for each in tables)
    rows = [
        [
            split,
            "yes" if stratified else "no",
            *summary([each[split, stratified] for each in results]),
        ]
        for split, stratified in results[0]
    ]
    header = [
        "Split",
        "Strata",
        "`slack=0`: median / worst",
        f"Above {CLEARLY} / of those, silent",
        '`"auto"`: median / worst',
        "Keeps the optimum",
        "Else, median `slack_`",
        "Its time where kept, over the optimum's",
    ]
    return table(header, rows)
