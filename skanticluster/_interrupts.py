"""Keep Ctrl-C working while compiled code runs."""

from collections.abc import Callable
from concurrent.futures import Future
from ctypes import PYFUNCTYPE, c_int, c_void_p, pythonapi
from math import inf
from signal import SIGINT
from threading import Lock, Thread
from typing import TypeVar

_Result = TypeVar("_Result")

# So many arithmetic operations take under half a second, even if each is a power.
_BRIEF_OPERATIONS = 2e7
_POLL_SECONDS = 0.1
# Python's C API, because `signal.signal` works in the main thread only.
_get_handler = PYFUNCTYPE(c_void_p, c_int)(("PyOS_getsig", pythonapi))
_set_handler = PYFUNCTYPE(c_void_p, c_int, c_void_p)(("PyOS_setsig", pythonapi))
_handler_lock = Lock()


def interruptibly(call: Callable[[], _Result], operations: float = inf) -> _Result:
    """Make a call, unless it is brief, in a thread of its own, so that Ctrl-C can end the wait.

    After Ctrl-C, the call runs to its end in the background.
    """
    return call() if operations < _BRIEF_OPERATIONS else _wait_for(call, lambda: None)


def keeping_ctrl_c(call: Callable[[], _Result]) -> _Result:
    """Do as `interruptibly`, for code that swaps in a handler of its own, which swallows Ctrl-C.

    One such call runs at a time, or the second would put back the handler of the first.
    """
    with _handler_lock:
        handler = _get_handler(SIGINT)
        try:
            return _wait_for(call, lambda: _set_handler(SIGINT, handler))
        finally:
            _set_handler(SIGINT, handler)


def _wait_for(call: Callable[[], _Result], meanwhile: Callable[[], object]) -> _Result:
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        meanwhile()
        thread.join(_POLL_SECONDS)  # on Windows, a wait without a limit ignores Ctrl-C
    return outcome.result()
