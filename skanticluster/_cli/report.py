"""Tell the caller what was done, in the words of the command and not of the library."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from typing import Any

import pandas as pd
from tqdm import tqdm

from .._utils.messages import MAX_SHOWN, listed
from .cells import Cell
from .table import Table
from .variables import Variables

_MAX_NAMES = 2 * MAX_SHOWN


def report(
    table: Table,
    variables: Variables,
    balance: pd.DataFrame,
    summary: list[str],
    warnings: list[str],
    is_result: bool,
) -> None:
    """Print to standard error, but the balance table to standard output if it `is_result`."""
    by_kind, by_reason = defaultdict(list), defaultdict(list)
    for values in variables.used.values():
        kinds = {"f": "numbers", "M": "dates", "m": "times of day"}
        by_kind[kinds.get(values.dtype.kind, "classes")].append(str(values.name))
    for name, reason in variables.left_out.items():
        by_reason[reason].append(name)
    lines = [f"Read {len(table.rows):,} rows, below the names in row {table.layout.header + 1}."]
    lines += table.notes
    lines += [f"Used as {kind}: {listed(names, _MAX_NAMES)}" for kind, names in by_kind.items()]
    lines += [
        f"Left out ({reason}): {listed(names, _MAX_NAMES)}" for reason, names in by_reason.items()
    ]
    print(*lines, "", sep="\n", file=sys.stderr, flush=True)
    stream = sys.stdout if is_result else sys.stderr
    # A console may lack some of the table's letters.
    encoding = stream.encoding or "utf-8"
    print(
        repr(balance).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True
    )
    if lines := [*summary, *(f"Warning: {each}" for each in warnings)]:
        print("", *lines, sep="\n", file=sys.stderr)


def proof_sentence(model: Any) -> str:
    reached, bound = model.dispersion_, model.upper_bound_
    if model.closest_pair_ is None:
        return "No part holds two rows that could have been apart, so any split is optimal."
    if bound == 0:
        return (
            "It is proven that every split has equal rows in one part, so only the balance counts."
        )
    start = f"The two most similar rows in one part are {reached:.3g} apart, in standardised units"
    if model.is_optimal_:
        return f"{start}, which is proven optimal: no split under these rules does better."
    return f"{start}, and no split under these rules can exceed {bound:.3g}."


def balance_cells(balance: pd.DataFrame) -> list[list[Cell]]:
    """Lay the balance table out for a sheet: numbers as numbers, and dates as text."""

    def cell(value: Any) -> Cell:
        if pd.isna(value):
            return ""
        if isinstance(value, pd.Timestamp | pd.Timedelta):
            return str(value.round("s"))
        return float(f"{value:.10g}") if isinstance(value, float) else str(value)

    *parts, difference = balance.columns
    names = [f"{balance.columns.name} {part}" for part in parts]
    rows = pd.DataFrame(balance).reset_index(allow_duplicates=True).to_numpy(object).tolist()
    return [[*balance.index.names, *names, difference], *(list(map(cell, row)) for row in rows)]


@contextmanager
def status(
    doing: str, total: int | None = None, is_shown: bool = True
) -> Iterator[Callable[[int], Any]]:
    """On a terminal, show what is going on once it has taken a second. Yield a way to advance."""
    shape = "{desc}: {elapsed}" if total is None else "{desc}: {n} of {total} plates, {elapsed}"
    is_shown, is_done = is_shown and sys.stderr.isatty(), Event()
    with tqdm(
        desc=doing,
        total=total,
        bar_format=shape,
        delay=1,
        miniters=0,
        leave=False,
        disable=not is_shown,
    ) as bar:

        def tick() -> None:
            while not is_done.wait(0.5):
                bar.update(0)

        (clock := Thread(target=tick, daemon=True)).start()
        try:
            yield bar.update
        finally:
            is_done.set()
            clock.join()
