"""Default fits and splits of real tables, beside release 05d3b7a and twinning, on one thread."""

import tempfile
import warnings

import numpy as np
import twinning
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import skanticluster

from . import data
from .measure import cpu_timed, import_release
from .report import seconds, table, verdict

# The search was tuned on the first half of each list.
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
SMALL = (
    *("modeldata/concrete", "ISLR/College", "datasets/quakes", "MASS/Boston", "ISLR/Wage"),
    *("AER/CPS1985", "ISLR/Carseats", "carData/Chile", "AER/HMDA", "modeldata/credit_data"),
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


def default_fits():
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        packages = skanticluster, import_release("05d3b7a", folder)
        ours, released = (
            lambda X, k, package=package: package.MaxDispersionPartitioner(k).fit_predict(X)
            for package in packages
        )
        for split in (ours, released):
            split(data.normal(100, 2), 2)
        rows = []
        for names, limit in ((LARGE, 0.3), (SMALL, 0.6)):
            ratios = []
            for name in names:
                X = _distinct(name)
                cells = []
                for k in (2, 5):
                    own = _measured(ours, X, k)
                    ratios.append(own / _measured(released, X, k))
                    time, energy = own / _measured(_twins, X, k)
                    cells += [f"{seconds(own[0])}, {own[1]:.3f}", f"{time:.2f}, {energy:.2f}"]
                rows += [[f"`{name}`", f"{len(X):,}×{X.shape[1]}", *cells]] * (names == LARGE)
            time, energy = gmean(ratios)
            print(f"Of the release's time {time:.2f} ({verdict(time, limit)}), energy {energy:.3f}")
    header = ["Table", "Size", "Halves", "Over twinning's", "Five parts", "Over twinning's"]
    return table(header, rows)
