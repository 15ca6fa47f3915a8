"""Default fits of large real tables, beside twinning, on one thread."""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import skanticluster

from . import data
from .measure import cpu_timed
from .peers import twins
from .report import seconds, table

# The search was tuned on the first half.
LARGE = (
    *("AER/CPSSW8", "Ecdat/DoctorContacts", "ggplot2/diamonds", "ISLR/Default", "Ecdat/HI"),
    *(
        "AER/CPS1988",
        "Ecdat/BudgetFood",
        "Ecdat/VietNamI",
        "DAAG/nassCDS",
        "openintro/loans_full_schema",
    ),
)


def _measured(split, X, k):
    time, labels = cpu_timed(lambda: split(X, k))
    return np.array([time, skanticluster.energy_ratio(X, labels)])


def _ours(X, k):
    return skanticluster.MaxDispersionPartitioner(k).fit_predict(X)


def default_fits():
    rows = []
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _ours(data.normal(100, 2), 2)
        for name in LARGE:
            X = data.distinct_rows(name)
            cells = []
            for k in (2, 5):
                own = _measured(_ours, X, k)
                time, energy = own / _measured(partial(twins, seed=0), X, k)
                cells += [f"{seconds(own[0])}, {own[1]:.3f}", f"{time:.2f}, {energy:.2f}"]
            rows.append([f"`{name}`", f"{len(X):,}×{X.shape[1]}", *cells])
    header = ["Table", "Size", "Halves", "Over twinning's", "Five parts", "Over twinning's"]
    return table(header, rows)
