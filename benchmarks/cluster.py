"""A cost model for the quadratic scan of embeddings, checked on threads and on Dask."""

from functools import partial

import dask
import joblib
import numpy as np
from distributed import Client, LocalCluster

from . import data
from .measure import fit, timed
from .report import seconds, table

# The side of one task at 384 features.
TASK_ROWS = 4096
NO_TRIMMING = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}


def _scan_seconds(n):
    call = partial(fit, data.embeddings(n), metric="cosine", tie_break="random", n_jobs=2)
    return timed(call)[0]


def _pairs(n):
    return n * (n - 1) / 2


def _task_seconds(n_tasks=1000):
    """Wall time per task that does nothing: the pace of joblib's client and Dask's scheduler."""
    shared = np.zeros(10_000)
    tasks = (joblib.delayed(len)(shared) for _ in range(n_tasks))
    return timed(lambda: joblib.Parallel(2, batch_size=1, pre_dispatch=256)(tasks))[0] / n_tasks


def _on_dask(n, config):
    """Return the seconds of a scan on two workers, and of one empty task."""
    with (
        dask.config.set(config),
        LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        _scan_seconds(11_000)  # the workers' imports
        return _scan_seconds(n), _task_seconds()


def cost_model():
    per_pair = 2 * min(_scan_seconds(50_000) for _ in range(2)) / _pairs(50_000)
    measured = [("2 threads", n, _scan_seconds(n)) for n in (25_000, 80_000)]
    # In this order: a cluster leaves its settings in the environment of later ones.
    for name, config in [("no trimming", NO_TRIMMING), ("default settings", {})]:
        scan, per_task = _on_dask(80_000, config)
        measured.append((f"2 Dask workers, {name}", 80_000, scan))
    check = [
        [where, f"{n:,}", seconds(_pairs(n) * per_pair / 2), seconds(actual)]
        for where, n, actual in measured
    ]
    print(table(["Run", "Rows", "Predicted", "Measured"], check))
    ratios = [actual / (_pairs(n) * per_pair / 2) for _, n, actual in measured]
    products, scheduling = _pairs(10**7) * np.array([per_pair, per_task / TASK_ROWS**2]) / 3600
    return (
        f"Fitted on 50,000 rows, c = {per_pair * 1e9:.1f} ns; from 1,000 empty tasks, "
        f"s = {seconds(per_task)}. Other runs, on threads and on Dask, take {min(ratios):.2f} to "
        f"{max(ratios):.2f} times the prediction. Ten million rows would need {products:.0f} "
        f"core-hours, and at least {scheduling:.1f} hours on any cluster."
    )
