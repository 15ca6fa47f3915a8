"""Ordinary calls on random labels, where the right AUC is 0.5. Run `python -m benchmarks.leaks`."""

import contextlib
import io
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from skanticluster import DispersionSplit, TableEncoder, train_test_split
from skanticluster._cli import main

from . import data
from .report import table, write
from .score_study import CLASSIFIERS

N_DRAWS = 100


def one_call(frame, seed, further=(), **options):
    parts = train_test_split(frame, *map(frame.get, further), random_state=seed, **options)
    return [[part.index for part in parts[:2]]]


def folds(frame, seed, **options):
    cv = DispersionSplit(random_state=seed, **options)
    return cv.split(frame, frame.y)


def command(frame, seed):
    flags = f"--sizes .75 .25 --stratify y --seed {seed}".split()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        source, result = Path(folder, "in.csv"), Path(folder, "out.csv")
        frame.to_csv(source, index=False)
        main(["assign", str(source), *flags, "-o", str(result)])
        parts = pd.read_csv(result)["part"]
    return [[np.flatnonzero(parts == part) for part in (1, 2)]]


CHURN = "modeldata/mlc_churn", 500, ["churn"]
ARRESTS = "carData/Arrests", 1000, ["released"]
REPEATS = "carData/Arrests", 1000, ["released", "age", "year"]
CALLS = [
    (CHURN, "`train_test_split(df)`", one_call),
    (CHURN, "`train_test_split(df, df.y)`", partial(one_call, further=["y"])),
    (CHURN, '`train_test_split(df, stratify="y")`', partial(one_call, stratify="y")),
    (CHURN, '`stratify=["y", "state"]`', partial(one_call, stratify=["y", "state"])),
    (CHURN, "`assign --stratify y`", command),
    (CHURN, "Folds", folds),
    (
        CHURN,
        '`stratify=True, stratify_by="state"`',
        partial(folds, stratify=True, stratify_by="state"),
    ),
    (ARRESTS, "`stratify=True`", partial(folds, stratify=True)),
    (REPEATS, "`stratify=True`, without age and year", partial(folds, stratify=True)),
    (REPEATS, "Folds, without age and year", folds),
]


def aucs(rows, split, seed):
    warnings.simplefilter("ignore")
    y = np.random.default_rng(seed).integers(2, size=len(rows))
    X = TableEncoder().fit_transform(rows)
    scores = [
        [
            roc_auc_score(
                y[test], clone(model).fit(X[train], y[train]).predict_proba(X[test])[:, 1]
            )
            for model in CLASSIFIERS.values()
        ]
        for train, test in split(rows.assign(y=y), seed)
    ]
    return np.mean(scores, axis=0)


def leaks():
    lines = []
    for (name, n_rows, left_out), call, split in CALLS:
        whole = data.r_table(name).drop(columns=left_out)
        samples = (
            whole.sample(n_rows, random_state=seed, ignore_index=True) for seed in range(N_DRAWS)
        )
        tasks = (delayed(aucs)(rows, split, seed) for seed, rows in enumerate(samples))
        scores = np.array(Parallel(-1)(tasks))
        error = scores.std(axis=0, ddof=1).max() / N_DRAWS**0.5
        means = map("{:.3f}".format, scores.mean(axis=0))
        lines.append([f"`{name}`, {n_rows:,} rows", call, *means, f"{error:.3f}"])
    return table(["Data", "Call", *CLASSIFIERS, "Largest standard error"], lines)


if __name__ == "__main__":
    write("score_study.md", "leaks", leaks())
