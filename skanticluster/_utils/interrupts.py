"""Keep Ctrl-C working while compiled code runs."""

import atexit
import sys
from collections.abc import Callable
from concurrent.futures import Future, wait
from math import inf
from threading import Thread
from typing import Any, TypeVar

_Result = TypeVar("_Result")

# So many arithmetic operations take under half a second, even if each is a power.
_BRIEF_OPERATIONS = 2e7
# On Windows, a wait without a limit ignores Ctrl-C.
_POLL_SECONDS = 0.1


def interruptibly(
    call: Callable[[], _Result],
    operations: float = inf,
    *,
    uses_blas: bool = False,
    stop: Callable[[], None] | None = None,
) -> _Result:
    """Make a call, unless it is brief, in a thread of its own, so that Ctrl-C can end the wait.

    After Ctrl-C, the call runs to its end in the background, which `stop` may bring nearer.
    OpenBLAS hangs or crashes if the process exits while it works, and clingo aborts it. So the exit
    waits for a call that `uses_blas`, or that was asked to stop.
    """
    if operations < _BRIEF_OPERATIONS:
        return call()
    outcome: Future[_Result] = Future()
    thread = Thread(target=_run, args=(call, outcome), daemon=True)
    try:
        thread.start()
        while thread.is_alive():
            thread.join(_POLL_SECONDS)
    finally:
        is_running = not (outcome.cancel() or outcome.done())
        if is_running and stop is not None:
            atexit.register(wait, [outcome])
            stop()
        elif is_running and uses_blas:
            atexit.register(_await_at_exit, outcome)
    return outcome.result()


def _run(call: Callable[[], _Result], outcome: Future[_Result]) -> None:
    if outcome.set_running_or_notify_cancel():
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)


def _await_at_exit(outcome: Future[Any]) -> None:
    # A Ctrl-C that nobody has caught ends the process by its signal, and OpenBLAS never knows.
    if getattr(sys, "last_type", None) is not KeyboardInterrupt:
        wait([outcome])
