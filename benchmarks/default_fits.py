"""Default fits of large real tables, beside twinning, on one thread."""

import warnings

import numpy as np
import twinning
from threadpoolctl import threadpool_limits

import skanticluster

from . import data
from .measure import cpu_timed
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


def _distinct(name):
    X = skanticluster.TableEncoder().fit_transform(data.r_table(name))
    return X[np.sort(np.unique(X, axis=0, return_index=True)[1])]


def _twins(X, k):
    np.random.seed(0)  # noqa: NPY002 - twinning draws its first row from the global state
    return np.isin(np.arange(len(X)), twinning.twin(X, 2)) if k == 2 else twinning.multiplet(X, k)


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
            X = _distinct(name)
            cells = []
            for k in (2, 5):
                own = _measured(_ours, X, k)
                time, energy = own / _measured(_twins, X, k)
                cells += [f"{seconds(own[0])}, {own[1]:.3f}", f"{time:.2f}, {energy:.2f}"]
            rows.append([f"`{name}`", f"{len(X):,}×{X.shape[1]}", *cells])
    header = ["Table", "Size", "Halves", "Over twinning's", "Five parts", "Over twinning's"]
    return table(header, rows)
