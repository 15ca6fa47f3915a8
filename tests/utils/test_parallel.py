"""Threads, a Dask cluster and progress bars."""

import textwrap

import joblib
import numpy as np
import pytest
from cases import n_cases
from distributed import Client, LocalCluster, get_task_stream
from processes import in_fresh_process
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from skanticluster import MaxDispersionBipartitioner, MaxDispersionPartitioner
from skanticluster._distances import scan
from skanticluster._utils.parallel import Workers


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


def test_n_jobs_does_not_change_the_proof_of_a_scan_along_the_principal_axes():
    X = np.random.default_rng(0).integers(3, size=(20_000, 14)) * 0.7 ** np.arange(14)
    model, found = MaxDispersionBipartitioner(tie_break="random"), []
    for n_jobs in (1, 2):
        model.set_params(n_jobs=n_jobs).fit(np.unique(X, axis=0))
        found.append((model.labels_.tolist(), model.certificate_.rows.tolist()))
    assert found[0] == found[1]


def test_a_dask_cluster_gets_x_once_and_gives_the_same_labels(monkeypatch):
    X = np.random.default_rng(0).normal(size=(3000, 100))
    model = MaxDispersionBipartitioner(metric="cityblock", tie_break="random", n_jobs=-1)
    tasks, run_task = [], scan._run_task

    def counted(job, task):
        if len(job.tiling.rows) == len(X):
            tasks.append(task)
        return run_task(job, task)

    with monkeypatch.context() as patch:
        patch.setattr(scan, "_run_task", counted)
        local = clone(model).set_params(n_jobs=1).fit_predict(X)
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
    # Tasks that were batched would queue up behind one worker.
    assert len(stream.data) == len(tasks) > 10
    assert sum(task["nbytes"] for task in stream.data) < X.nbytes / 10
    assert sum(n_scattered for _, n_scattered in received.values()) == 1
    assert sum(n_bytes for n_bytes, _ in received.values()) < 1.5 * X.nbytes


def test_fits_leave_blas_as_they_found_it():
    script = """
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_info, threadpool_limits

        def threads():
            return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

        def limited():
            with threadpool_limits(1):
                return threads()

        def fit(n):
            MaxDispersionBipartitioner().fit(np.random.default_rng(0).normal(size=(n, 3)))

        before = threads()
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(fit, range(100, 200, 20)))
            fit(50)
            print(threads() == before, pool.submit(limited).result(), threads() == before)
    """
    assert in_fresh_process(script, OPENBLAS_NUM_THREADS="2") == "True {1} True\n"


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.0", reason="lists no features")
def test_the_processors_instruction_set_does_not_change_the_labels(capsys):
    script = """
        import zlib
        rng = np.random.default_rng(0)
        for X, k in [(rng.normal(size=(5000, 2)), 2), (rng.integers(60, size=(3000, 3)), 3),
                     (rng.integers(9, size=(90, 4)), 4)]:
            print(zlib.crc32(MaxDispersionPartitioner(k).fit_predict(X)))
    """
    exec(textwrap.dedent(script))
    found = " ".join(np.show_config(mode="dicts")["SIMD Extensions"].get("found", []))
    assert capsys.readouterr().out == in_fresh_process(script, NPY_DISABLE_CPU_FEATURES=found)


def test_the_workers_do_not_choose_among_tied_proofs(monkeypatch):
    # Without samples the bound falls during the scan. Tasks that are all drawn at once then
    # start from the stalest bound that any number of workers could give them.
    monkeypatch.setattr("skanticluster._distances.Scanner.samples", lambda *_: [])
    monkeypatch.setattr("skanticluster._distances.Distances.tile_size", 24)
    model, run = MaxDispersionBipartitioner(metric="cityblock", tie_break="random"), Workers.run
    for seed in range(n_cases(10)):
        X, proofs = np.random.default_rng(seed).integers(2, size=(720, 60)), []
        X[-72::4, 7:] = 0  # so that a late task holds the closest pairs
        for draw in (iter, list):
            monkeypatch.setattr(Workers, "run", lambda w, tasks, use, d=draw: run(w, d(tasks), use))
            proofs.append((model.fit(X).closest_pair_, model.certificate_.rows.tolist()))
        assert proofs[0] == proofs[1]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_multiprocessing_backend_gives_the_same_labels():
    X = np.random.default_rng(0).normal(size=(1500, 12))
    model = MaxDispersionBipartitioner(metric="cityblock", tie_break="random", n_jobs=2)
    with joblib.parallel_config(backend="multiprocessing"):
        labels = model.fit_predict(X)
    assert (labels == model.fit_predict(X)).all()


@pytest.mark.parametrize("configured", [None, 1, 2])
def test_parallel_config_sets_the_workers_of_a_scan(configured, monkeypatch):
    seen, of_blas = [], 3

    def run(workers, tasks, consume, run=Workers.run):
        seen.append(workers.size)
        run(workers, tasks, consume)

    monkeypatch.setattr(Workers, "run", run)
    monkeypatch.setattr("skanticluster._utils.parallel._blas_threads", lambda: of_blas)
    X = np.random.default_rng(0).normal(size=(18_000, 40))
    with joblib.parallel_config(n_jobs=configured):
        MaxDispersionBipartitioner(tie_break="random").fit(X)
    assert max(seen) == (configured or of_blas)


@pytest.mark.parametrize("k", [2, 3])
def test_verbose_shows_each_stage(k, capsys):
    X = np.random.default_rng(0).normal(size=(300, 8))
    model = MaxDispersionPartitioner(k).fit(X)
    assert capsys.readouterr() == ("", "")
    model.set_params(verbose=1).fit(X)
    shown = capsys.readouterr().err
    for text in ("scan: 100%", f"optimum <= {model.upper_bound_:.6g}", "balance: 100%"):
        assert text in shown
