"""Talk to the caller: warnings, progress bars, and long lists in messages."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

from .typing import Array

# Besides this package, those that call a splitter or an estimator on the caller's behalf.
_LIBRARIES = {"skanticluster", "sklearn", "joblib"}
# The most items that a message lists.
MAX_SHOWN = 20
# Where this thread's warnings are noted, and whether that is all. `warnings.catch_warnings` would
# catch those of every thread.
_RECORD: ContextVar[tuple[list[Any], bool] | None] = ContextVar("record", default=None)


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the caller's own line. A `Warning` brings its own category."""
    if (record := _RECORD.get()) is not None:
        noted, is_silent = record
        noted.append((message, category))
        if is_silent:
            return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back:
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def recorded_warnings(silent: bool = False) -> Iterator[list[tuple[str | Warning, type[Warning]]]]:
    """List the arguments of each call of `warn`. If `silent`, the warnings are not given."""
    noted: list[tuple[str | Warning, type[Warning]]] = []
    token = _RECORD.set((noted, silent))
    try:
        yield noted
    finally:
        _RECORD.reset(token)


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


def and_more(n_items: int, n_shown: int = MAX_SHOWN) -> str:
    """Return the end of a list that is cut short, or "" if it is not."""
    if n_items > n_shown:
        return f" and {n_items - n_shown} more"
    return ""


def listed(items: Sequence[Any], n_shown: int = MAX_SHOWN) -> str:
    """Join the first items with commas, and say how many more there are."""
    return ", ".join(map(str, items[:n_shown])) + and_more(len(items), n_shown)


def name_rows(rows: Array) -> str:
    return f"rows {rows[:MAX_SHOWN].tolist()}{and_more(len(rows))}"


def name_unit(rows: Array) -> str:
    """Name a group, or a single row."""
    if len(rows) > 1:
        return f"the group of {name_rows(rows)}"
    return f"row {rows[0]}"
