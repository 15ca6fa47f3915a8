"""Parallel tasks, BLAS thread limits and progress bars, for the stages that run long."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from threading import Lock
from typing import Any

from joblib import Parallel, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

_lock = Lock()
_limits: list[Any] = []


def run_tasks(
    tasks: Iterable[Any], consume: Callable[..., None], n_jobs: int | None, **backend: str
) -> None:
    """Run `joblib.delayed` calls, drawn lazily, and hand each result to `consume` in order."""
    if effective_n_jobs(n_jobs) == 1:
        for function, args, kwargs in tasks:
            consume(*function(*args, **kwargs))
        return
    # The callers size their tasks. On Dask, joblib's own batching carries over from the last
    # call, and its long batches all wait for the one worker that has X.
    parallel = Parallel(n_jobs, batch_size=1, return_as="generator", **backend)
    # Closing the generator stops the remaining tasks after an error or Ctrl-C.
    with single_blas_thread(), closing(parallel(tasks)) as results:
        for result in results:
            consume(*result)


@contextmanager
def progress(
    verbose: int, stage: str, unit: str, total: int | None = None
) -> Iterator[Callable[..., None]]:
    """Show a bar for a stage, if `verbose`. Yield `advance(n_done, note="")` to move it."""
    if not verbose:
        yield lambda n_done, note="": None
        return
    with tqdm(desc=stage, unit=f" {unit}", total=total, unit_scale=bool(total)) as bar:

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


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Let matrix products use one thread."""
    with _lock:
        _limits.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        # The limit is global. Whichever fit ends, the latest limit is undone first, so that
        # fits that overlap in threads leave BLAS as they found it.
        with _lock:
            _limits.pop().restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes longer than a small fit.
    return ThreadpoolController()
