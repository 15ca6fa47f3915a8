"""Threads, a Dask cluster, progress bars and Ctrl-C."""

import _thread
import itertools
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from threadpoolctl import threadpool_info, threadpool_limits

from skanticluster import MaxDispersionBipartitioner, MaxDispersionPartitioner


@pytest.mark.parametrize(
    ("metric", "k", "n", "d"),
    [("cityblock", 2, 3000, 12), ("cityblock", 3, 3000, 12), ("euclidean", 2, 13_000, 9)],
)
def test_n_jobs_does_not_change_the_labels(metric, k, n, d):
    X = np.random.default_rng(0).integers(9, size=(n, d))
    one = MaxDispersionPartitioner(k, metric=metric, n_jobs=1).fit(X)
    # By default, a scan by matrix products takes as many threads as BLAS may.
    with threadpool_limits(2):
        n_jobs = None if metric == "euclidean" else 2
        two = MaxDispersionPartitioner(k, metric=metric, n_jobs=n_jobs).fit(X)
    assert (one.labels_ == two.labels_).all()
    assert (one.dispersion_, one.upper_bound_) == (two.dispersion_, two.upper_bound_)


def test_a_dask_cluster_gets_x_once_and_gives_the_same_labels():
    X = np.random.default_rng(0).normal(size=(4000, 120))
    model = MaxDispersionBipartitioner(metric="cityblock", tie_break="random", n_jobs=-1)
    local = model.fit_predict(X)
    with (
        LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
            remote = model.fit_predict(X)
        received = client.run(
            lambda dask_worker: (
                sum(entry["total"] for entry in dask_worker.transfer_incoming_log),
                sum("receive-from-scatter" in entry for entry in dask_worker.state.log),
            )
        )
    assert (remote == local).all()
    assert len({task["worker"] for task in stream.data}) == 2
    # Eleven blocks of rows. Tasks that were batched would queue up behind one worker.
    assert len(stream.data) == 11 * 12 / 2
    assert sum(task["nbytes"] for task in stream.data) < X.nbytes / 10
    assert sum(n_scattered for _, n_scattered in received.values()) == 1
    assert sum(n_bytes for n_bytes, _ in received.values()) < 1.5 * X.nbytes


def test_fits_in_threads_leave_blas_as_they_found_it():
    X = np.random.default_rng(0).normal(size=(300, 3))
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        list(pool.map(lambda n: MaxDispersionBipartitioner().fit(X[:n]), range(100, 300, 10)))
        assert threadpool_info() == before


@pytest.mark.parametrize("k", [2, 3])
def test_verbose_shows_each_stage(k, capsys):
    X = np.random.default_rng(0).normal(size=(300, 8))
    model = MaxDispersionPartitioner(k).fit(X)
    assert capsys.readouterr() == ("", "")
    model.set_params(verbose=1).fit(X)
    shown = capsys.readouterr().err
    for text in ("scan: 100%", f"optimum <= {model.upper_bound_:.6g}", "tie-break: 100%"):
        assert text in shown


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_ends_a_scan_after_the_running_tasks(n_jobs):
    calls = itertools.count()

    def metric(a, b):
        if next(calls) == 50_000:
            _thread.interrupt_main()
        return abs(a[0] - b[0])

    X = np.random.default_rng(0).random((3000, 1))
    with pytest.raises(KeyboardInterrupt):
        MaxDispersionBipartitioner(metric=metric, n_jobs=n_jobs).fit(X)
    assert next(calls) < 250_000  # of 4.5 million
