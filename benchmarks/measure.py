"""Time and peak memory."""

import importlib.util
import multiprocessing
import resource
import subprocess
import sys
import tarfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skanticluster import MaxDispersionPartitioner


def fit(X, k=2, constraints=None, **params):
    with warnings.catch_warnings():
        # The tables say which results are unproven.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return MaxDispersionPartitioner(k, **params).fit(X, **(constraints or {}))


def import_release(commit, folder):
    """Import a release from the history of this clone, under a name of its own."""
    command = ["git", "archive", "-o", f"{folder}/old.tar", commit, "skanticluster"]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    with tarfile.open(f"{folder}/old.tar") as archive:
        archive.extractall(folder, filter="data")
    spec = importlib.util.spec_from_file_location(
        f"release_{commit}", f"{folder}/skanticluster/__init__.py"
    )
    sys.modules[spec.name] = release = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(release)
    return release


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def cpu_timed(function):
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def race(*functions, repeats=3):
    """Best time of each. They take turns, so that a slow spell of the machine hits all."""
    return np.min([[timed(function)[0] for function in functions] for _ in range(repeats)], axis=0)


def in_fresh_process(function, make_data, *args):
    """Return the seconds and the extra peak megabytes of `function(make_data(*args))`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_profile, function, make_data, args).result()


def _profile(function, make_data, args):
    data = make_data(*args)
    before = _peak_megabytes()
    return timed(lambda: function(data))[0], _peak_megabytes() - before


def _peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
