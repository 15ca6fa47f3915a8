"""The one owner of workers and BLAS threads."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import cache
from itertools import islice
from threading import Event, Lock, Thread
from typing import Any, NamedTuple

from joblib import Parallel, cpu_count, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController


class Workers(NamedTuple):
    """How many tasks run at once, and where."""

    size: int = 1
    # Whether the caller chose the size, through `n_jobs` or `joblib.parallel_config`.
    chosen: bool = True
    # Threads of this process, whichever joblib backend is active.
    local: bool = False

    @staticmethod
    def of(n_jobs: int | None) -> "Workers":
        size = effective_n_jobs(n_jobs)
        return Workers(size, size > 1 or n_jobs is not None or get_active_backend()[1] is not None)

    def as_threads(self) -> "Workers":
        """For tasks whose data is not worth shipping."""
        return Workers(min(self.size, cpu_count()), self.chosen, local=True)

    def for_products(self) -> "Workers":
        """Unless told otherwise, take the cores that BLAS would take and leave half idle."""
        if self.chosen:
            return self
        return Workers(_blas_threads(), local=True)

    def run(self, tasks: Iterable[Any], consume: Callable[..., None]) -> None:
        """Run `joblib.delayed` calls, drawn lazily, and hand each result to `consume` in order."""
        if self.size == 1:
            for function, args, kwargs in tasks:
                consume(*function(*args, **kwargs))
            return
        # Closing the generator stops the remaining tasks after an error or Ctrl-C.
        with single_blas_thread(), closing(self._results(iter(tasks))) as results:
            for result in results:
                consume(*result)

    def _results(self, tasks: Iterator[Any]) -> Any:
        if self.local:
            where = {"backend": "threading"}
        else:
            where = {"prefer": "threads"}
        # The callers size their tasks. On Dask, joblib's own batching carries over from the
        # last call, and its long batches all wait for the one worker that has X.
        if self.local or get_active_backend(prefer="threads")[0].supports_return_generator:
            yield from Parallel(self.size, batch_size=1, return_as="generator", **where)(tasks)
            return
        with Parallel(self.size, batch_size=1, **where) as parallel:
            while wave := list(islice(tasks, 4 * self.size)):
                yield from parallel(wave)


class _SharedLimit:
    """One BLAS limit for all the fits that overlap in this process.

    The limit is global, and threadpoolctl lets only the thread that set it lift it. The
    first fit may end before the others, so a thread of our own holds the limit.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._n_users = 0
        self._keeper: Thread | None = None

    def __enter__(self) -> None:
        with self._lock:
            if self._keeper is None and _blas_threads() > 1:
                held = Event()
                self._done = Event()
                self._keeper = Thread(target=self._hold, args=(held, self._done), daemon=True)
                self._keeper.start()
                held.wait()
            self._n_users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_users -= 1
            if not self._n_users and self._keeper is not None:
                keeper = self._keeper
                self._keeper = None
                self._done.set()
                keeper.join()

    @staticmethod
    def _hold(held: Event, done: Event) -> None:
        try:
            with _limit():
                held.set()
                done.wait()
        finally:
            held.set()


_SHARED_LIMIT = _SharedLimit()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Let matrix products use one thread, and afterwards leave the process as it was."""
    # The shared limit has no effect where the calling thread already holds one of its own.
    with _SHARED_LIMIT, _limit() if _blas_threads() > 1 else nullcontext():
        yield


def _limit() -> AbstractContextManager[Any]:
    return _blas().limit(limits=1)


def _blas_threads() -> int:
    return max((library["num_threads"] for library in _blas().info()), default=1)


@cache
def _blas() -> ThreadpoolController:
    # Finding the loaded libraries takes longer than a small fit.
    return ThreadpoolController().select(user_api="blas")
