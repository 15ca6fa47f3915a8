"""Real tables, as they come, through `transformer="auto"`."""

import warnings
from itertools import islice

import numpy as np
from joblib import Parallel, delayed

from . import data
from .measure import cpu_timed, fit
from .report import seconds, table, verdict

N_TABLES = 300


def run(name, k):
    """Return the outcome and the CPU seconds. A crash, or a message without a column, raises."""
    X = data.r_table(name)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "These levels differ")
            time, model = cpu_timed(lambda: fit(X, k, transformer="auto"))
    except ValueError as error:
        if not any(repr(column) in str(error) for column in X):
            raise
        return "refused", np.nan
    assert np.ptp(np.bincount(model.labels_, minlength=k)) <= 1, name
    return "proven" if model.is_optimal_ else "unproven", time


def raw_tables():
    rows, tables = [], list(islice(data.r_tables(40, 20_000), N_TABLES))
    for k in (2, 5):
        outcomes, times = map(
            np.array, zip(*Parallel(-1)(delayed(run)(name, k) for name in tables), strict=True)
        )
        accepted, slowest = np.mean(outcomes != "refused"), tables[np.nanargmax(times)]
        shape = "{:,}×{}".format(*data.r_table(slowest).shape)
        rows.append(
            [
                k,
                f"{accepted:.1%} ({verdict(100 * accepted, 97, at_most=False)})",
                f"{np.mean(outcomes == 'proven') / accepted:.1%}",
                seconds(np.nanmedian(times)),
                f"{seconds(np.nanmax(times))} (`{slowest}`, {shape})",
            ]
        )
    return table(["k", "Accepted", "Of those, proven", "Median time", "Worst time"], rows)
