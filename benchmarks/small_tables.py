"""Real tables of 40 to 1,000 rows, beside release 87b3d3a and twinning.

That release needs python-sat, which bundles a solver that is not for commercial use. So it is no
dependency of ours: install it yourself to run this.
"""

import tempfile
import warnings
from functools import partial
from itertools import islice, product

import numpy as np
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import skanticluster

from . import data
from .measure import cpu_timed, import_release
from .peers import twins
from .report import seconds, table, verdict

RELEASE, N_TABLES = "87b3d3a", 30
# The number of anticlusters, their sizes, and twinning's ratio.
SPLITS = {"halves": (2, None, 2), "80/20": (2, [0.8, 0.2], 5), "five folds": (5, None, 0)}


def variance_loss(X, labels):
    errors = [X[labels == label].mean(axis=0) - X.mean(axis=0) for label in np.unique(labels)]
    # Beyond float32's precision, the loss is noise.
    return np.square(errors).sum(axis=1) @ np.bincount(labels) / X.var(axis=0).sum() + 1e-8


# Each objective's loss, and the most that we may take of the release's time and loss.
TARGETS = {
    "representative": (skanticluster.energy_ratio, 0.25, 1.05),
    "kplus": (lambda X, labels: skanticluster.moment_ratio(X, labels) + 1e-6, 1, 1),
    "variance": (variance_loss, 1, 1),
}


def run(package, X, objective, k, sizes):
    model = package.MaxDispersionPartitioner(k, sizes=sizes, tie_break=objective)
    time, labels = cpu_timed(partial(model.fit_predict, X))
    return time, TARGETS[objective][0](X, labels)


def small_tables():
    tables = [X for _, X in islice(data.encoded_r_tables(40, 1000), N_TABLES)]
    rows = []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        packages = skanticluster, import_release(RELEASE, folder)
        cases = list(product(tables, SPLITS.values()))
        for objective, (_, most_time, most_loss) in TARGETS.items():
            results = [[run(p, X, objective, *split[:2]) for p in packages] for X, split in cases]
            (time, loss), (old_time, old_loss) = gmean(results)
            rows.append(
                [
                    f'`"{objective}"`',
                    seconds(time),
                    f"{time / old_time:.2f} ({verdict(time / old_time, most_time)})",
                    f"{loss / old_loss:.3f} ({verdict(loss / old_loss, most_loss)})",
                ]
            )
        theirs = gmean([cpu_timed(partial(twins, X, k, 0, r))[0] for X, (k, _, r) in cases])
    header = ["Objective", "Time", "Over the release's", "Loss over the release's"]
    return f"{table(header, rows)}\n\ntwinning takes {seconds(theirs)}."
