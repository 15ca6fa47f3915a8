"""Parallel tasks, BLAS thread limits and progress bars, for the stages that run long."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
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


@contextmanager
def progress(
    verbose: int, stage: str, unit: str, total: int | None = None
) -> Iterator[Callable[..., None]]:
    """Show a bar for a stage, if `verbose`. Yield `advance(n_done, note="")` to move it."""
    if not verbose:
        yield lambda n_done, note="": None
        return
    with tqdm(desc=stage, unit=f" {unit}", total=total) as bar:

        def advance(n_done: int, note: str = "") -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update(n_done)

        yield advance
        if total is not None:
            advance(total - bar.n)


def blas_threads() -> int:
    """Return how many threads a matrix product may use here."""
    libraries = _controller().select(user_api="blas").info()
    return min((library["num_threads"] for library in libraries), default=1)


def single_blas_thread() -> Any:
    """Return a context in which matrix products use one thread."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes longer than a small fit.
    return ThreadpoolController()
