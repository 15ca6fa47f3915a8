"""Parallel tasks, BLAS thread limits and progress bars, for the stages that run long."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from joblib import Parallel, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm


def run_tasks(tasks: Iterable[Any], n_jobs: int | None, **backend: str) -> Iterator[Any]:
    """Yield the results of `joblib.delayed` calls in order, drawing the calls lazily."""
    if effective_n_jobs(n_jobs) == 1:
        for function, args, kwargs in tasks:
            yield function(*args, **kwargs)
        return
    with single_blas_thread():
        yield from Parallel(n_jobs, return_as="generator", **backend)(tasks)


def progress_bar(verbose: int, stage: str, unit: str, total: int | None = None) -> Any:
    """Return a tqdm bar for a stage, silent unless `verbose`."""
    return tqdm(desc=stage, unit=f" {unit}", total=total, disable=not verbose)


def single_blas_thread() -> Any:
    """Return a context in which matrix products use one thread."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes longer than a small fit.
    return ThreadpoolController()
