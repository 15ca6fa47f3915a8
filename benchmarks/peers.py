"""Time, dispersion and energy ratio beside other ways to split."""

import logging
from functools import partial

import kennard_stone
import numpy as np
import twinning
from sklearn.preprocessing import scale

from skanticluster import dispersion_score, energy_ratio

from . import data
from .measure import fit, timed
from .report import seconds, table, verdict

logging.getLogger("kennard_stone").setLevel(logging.WARNING)


def _mask(n, rows):
    return np.isin(np.arange(n), rows).astype(int)


def ours(X, k, seed, **params):
    return fit(X, k, random_state=seed, **params).labels_


def twins(X, k, seed, one_in=2):
    np.random.seed(seed)  # noqa: NPY002 - twinning draws its first row from the global state
    return _mask(len(X), twinning.twin(X, one_in)) if k == 2 else twinning.multiplet(X, k)


def kennard_folds(X, k):
    return kennard_stone.KFold(k).split(X)


def kennard(X, k, seed):
    if k == 2:
        return _mask(len(X), kennard_stone.train_test_split(X, np.arange(len(X)), test_size=0.5)[3])
    return sum(fold * _mask(len(X), test) for fold, (_, test) in enumerate(kennard_folds(X, k)))


def shuffled(X, k, seed):
    return np.random.default_rng(seed).permutation(len(X)) % k


METHODS = {"ours": ours, "twinning": twins, "Kennard-Stone": kennard, "random": shuffled}


def _inputs(names, shapes):
    yield from ((name, data.real(name)[0]) for name in names)
    yield from ((f"normal {n:,}×{d}", data.normal(n, d)) for n, d in shapes)


def _figures(split, X, k):
    if split is kennard and len(X) > 3000:  # it holds all pairs
        return ""
    runs = [timed(partial(split, X, k, seed)) for seed in range(3)]
    scores = [(dispersion_score(X, got), energy_ratio(X, got), time) for time, got in runs]
    dispersion, ratio, time = np.median(scores, axis=0)
    return f"{dispersion:.3g}, {ratio:.3g}" + f", {seconds(time)}" * (split is not shuffled)


def compare():
    rows = [
        [name, k, *(_figures(split, X, k) for split in METHODS.values())]
        for name, X in _inputs(["breast_cancer", "digits"], [(3000, 10), (30_000, 2)])
        for k in (2, 5)
    ]
    return table(["Data", "k", *METHODS], rows)


def energy():
    """Our energy ratio over the median of five runs of twinning."""
    splits = {
        "50/50": (2, None, 2),
        "80/20": (2, [0.8, 0.2], 5),
        "k=5": (5, None, 0),
        "k=10": (10, None, 0),
    }
    rows = []
    faithful = np.ascontiguousarray(scale(data.r_table("datasets/faithful")))
    for name, X in [("faithful", faithful), *_inputs(data.REAL, [(12_000, 2), (12_000, 10)])]:
        rows.append([name])
        for k, sizes, one_in in splits.values():
            if k > 2 and len(X) > 2000:
                rows[-1].append("")
                continue
            mine = energy_ratio(X, ours(X, k, 0, sizes=sizes))
            theirs = np.median([energy_ratio(X, twins(X, k, seed, one_in)) for seed in range(5)])
            target = verdict(mine / theirs, 0.9 if k == 2 and len(X) <= 2000 else 1)
            rows[-1].append(f"{mine:.3g} / {theirs:.3g} = {mine / theirs:.2f} ({target})")
    return table(["Data", *splits], rows)
