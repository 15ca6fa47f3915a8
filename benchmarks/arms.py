"""The level and the power of a randomisation test over `draw_arms`, in simulated trials."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from sklearn.preprocessing import scale

from skanticluster import draw_arms

from . import data
from .measure import cpu_timed
from .report import seconds, table

COLUMNS = ["age", "bili", "albumin", "protime", "stage", "ast", "alk.phos", "edema", "ascites"]
N_TRIALS, N_REFERENCE = 10_000, 1999
# Rows, columns and the ratio.
DESIGNS = [(16, 3, (1, 1)), (40, 9, (1, 1)), (60, 9, (2, 1)), (300, 9, (1, 1))]


def rejections(draws, untreated, effect):
    """The fraction of the trials in which a two-sided test of the means rejects at 5%."""
    weights = draws / draws.sum(axis=1)[:, None] - (1 - draws) / (1 - draws).sum(axis=1)[:, None]
    outcomes = untreated + effect * draws[:N_TRIALS]
    observed = np.abs((weights[:N_TRIALS] * outcomes).sum(axis=1))
    n_beyond = (np.abs(outcomes @ weights[N_TRIALS:].T) >= observed[:, None] - 1e-12).sum(axis=1)
    return np.mean((1 + n_beyond) / (1 + N_REFERENCE) <= 0.05)


def designs():
    """Yield each one's name, its features, and the arguments of its draw."""
    pbc = data.r_table("survival/pbc")
    for n, width, ratio in DESIGNS:
        yield f"{n} patients, {width} columns", pbc[COLUMNS[:width]][:n], {"ratio": ratio}
    given = {"ratio": (1, 1), "stratify": pbc[["sex", "stage", "edema", "hepato"]][:60].astype(str)}
    yield "60 patients, 3 columns, 4 more as strata", pbc[COLUMNS[:3]][:60], given
    pupils = data.r_table("MASS/nlschools")
    classes = pd.factorize(pupils["class"])[0]
    for n, ratio in [(12, (1, 1)), (30, (2, 1))]:
        X = pupils[["IQ", "SES"]][classes < n]
        given = {"ratio": ratio, "groups": classes[classes < n]}
        yield f"{n} classes of {len(X)} pupils, 2 columns", X, given


def arms():
    rows = []
    for name, X, given in designs():
        rng = np.random.default_rng(0)
        units = given.get("groups", np.arange(len(X)))
        n_units = units.max() + 1
        explained = scale(scale(X) @ rng.normal(size=(X.shape[1], N_TRIALS))).T
        untreated = (explained + rng.normal(size=(N_TRIALS, n_units))[:, units]) / 2**0.5
        draw = partial(draw_arms, X, **given, n_draws=N_TRIALS + N_REFERENCE, random_state=0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "tolerance=")
            both = draw(tolerance=np.inf), draw()
            time, _ = cpu_timed(partial(draw, n_draws=2000))
        cells = [
            " / ".join(f"{rejections(draws, untreated, effect):.1%}" for draws in both)
            for effect in (0, 4 / n_units**0.5)
        ]
        rows.append([name, ":".join(map(str, given["ratio"])), *cells, seconds(time)])
    return table(["Design", "Ratio", "False alarms", "Power", "2,000 draws"], rows)
