"""The level and the power of a randomisation test over `draw_arms`, in simulated trials."""

import warnings
from functools import partial

import numpy as np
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


def arms():
    rows = []
    for n, width, ratio in DESIGNS:
        X, rng = data.r_table("survival/pbc")[COLUMNS[:width]][:n], np.random.default_rng(0)
        explained = scale(scale(X) @ rng.normal(size=(width, N_TRIALS))).T
        untreated = (explained + rng.normal(size=(N_TRIALS, n))) / 2**0.5
        draw = partial(draw_arms, X, ratio, n_draws=N_TRIALS + N_REFERENCE, random_state=0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "tolerance=")
            both = draw(tolerance=np.inf), draw()
            time, _ = cpu_timed(partial(draw, n_draws=2000))
        cells = [
            " / ".join(f"{rejections(draws, untreated, effect):.1%}" for draws in both)
            for effect in (0, 4 / n**0.5)
        ]
        rows.append([f"{n}×{width}", ":".join(map(str, ratio)), *cells, seconds(time)])
    return table(["Patients × columns", "Ratio", "False alarms", "Power", "2,000 draws"], rows)
