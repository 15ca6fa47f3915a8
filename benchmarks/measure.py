"""Time and peak memory."""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skanticluster import MaxDispersionPartitioner


def fit(X, k=2, constraints=None, **params):
    with warnings.catch_warnings():
        # The tables say which results are unproven.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return MaxDispersionPartitioner(k, **params).fit(X, **(constraints or {}))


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
