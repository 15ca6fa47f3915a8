"""Every public entry point on a small and a large raw table: plain, stratified and grouped."""

import io
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import skanticluster as sk
from skanticluster import plot
from skanticluster._cli import main

from . import data
from .measure import cpu_timed
from .report import seconds, table

_SIZES = (300, 20_000)


def _calls(X, folder):
    """By name: a call, and its further arguments if it is stratified and if it is grouped."""
    ids = np.arange(len(X)) // 4
    labels = np.arange(len(X)) // 4 % 5
    both = {"stratify": "region"}, {"groups": ids}
    grouped = None, {"groups": ids}
    plain = None, None
    X.to_csv(path := f"{folder}/in.csv", index=False)
    X.assign(family_id=ids, fold=labels).to_csv(more := f"{folder}/more.csv", index=False)
    flags = {"flags": "--stratify region"}, {"flags": "--together family_id", "file": more}

    def command(words, flags="", file=path):
        with redirect_stderr(io.StringIO()), redirect_stdout(io.TextIOWrapper(io.BytesIO())):
            assert main([words.split()[0], file, *words.split()[1:], *flags.split()]) == 0

    def folds(stratify=None, groups=None):
        splitter = sk.DispersionSplit(stratify_by=stratify)
        return list(splitter.split(X, groups=groups))

    def judged(function, **params):
        return partial(function, X, labels, **params)

    def drawn(function, given=(X, labels)):
        return lambda **more: function(*given, ax=Figure().subplots(), **more)

    return {
        "TableEncoder": (partial(sk.TableEncoder().fit_transform, X), *plain),
        "MaxDispersionBipartitioner": (partial(sk.MaxDispersionBipartitioner().fit, X), *both),
        "MaxDispersionPartitioner(5)": (partial(sk.MaxDispersionPartitioner(5).fit, X), *both),
        "Anticlustering(5)": (partial(sk.Anticlustering(5).fit, X), *both),
        "DispersionSplit": (folds, *both),
        "train_test_split": (partial(sk.train_test_split, X), *both),
        "train_val_test_split": (partial(sk.train_val_test_split, X), *both),
        "draw_arms": (partial(sk.draw_arms, X), *both),
        "assign_wells": (partial(sk.assign_wells, X[:96]), both[0], None),
        "match_sets": (partial(sk.match_sets, X, X["education"] > 18), {"exact": "region"}, None),
        "connected_groups": (partial(sk.connected_groups, np.c_[ids, ids // 2]), *plain),
        "dispersion_score": (judged(sk.dispersion_score), *grouped),
        "separation_score": (judged(sk.separation_score), *grouped),
        "diversity_score": (judged(sk.diversity_score), *plain),
        "energy_ratio": (judged(sk.energy_ratio), *plain),
        "moment_ratio": (judged(sk.moment_ratio), *plain),
        "balance_table": (judged(sk.balance_table), *plain),
        "plot_balance": (drawn(plot.plot_balance), *grouped),
        "plot_partition": (
            drawn(plot.plot_partition, (sk.MaxDispersionPartitioner().fit(X), X)),
            *plain,
        ),
        "plot_separation": (drawn(plot.plot_separation), *plain),
        "skanticluster assign": (partial(command, "assign --parts 5"), *flags),
        "skanticluster arms": (partial(command, "arms --seed 0"), *flags),
        "skanticluster check": (partial(command, "check --by fold", file=more), None, flags[1]),
    }


def entry_points():
    whole = data.r_table("AER/CPSSW8").drop_duplicates().sample(frac=1, random_state=0)
    rows = {}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The first size only loads the code.
        for n_rows in (100, *_SIZES):
            X = whole[:n_rows].reset_index(drop=True)
            for name, (call, *variants) in _calls(X, folder).items():
                cells = rows.setdefault(name, [])
                for more in ({}, *variants) if n_rows in _SIZES else ():
                    cells.append(
                        "" if more is None else seconds(cpu_timed(partial(call, **more))[0])
                    )
                if n_rows not in _SIZES:
                    call()
    header = [each for n in _SIZES for each in (f"{n:,} rows", "stratified", "grouped")]
    return table(["Call", *header], [[f"`{name}`", *cells] for name, cells in rows.items()])
