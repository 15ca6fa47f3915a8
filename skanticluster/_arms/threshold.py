"""Fix the threshold on the imbalance before anything is drawn, from the table alone."""

from collections import Counter

import numpy as np

from .._arrays import fingerprint
from .._warn import warn
from .switching import Switching

# Trial draws: the fewest, the most, and the most entries in all.
_TRIALS, _TRIAL_ENTRIES = (16, 400), 2**21
# This fraction of them must come within the threshold.
_REACHED = 0.9
# The most of them that may be one allocation, or its mirror image. A test at 5% needs it to be
# rarer than that, and the trials only estimate it.
_COMMONEST = 0.04
# The factors by which a threshold exceeds what was only just reached, and one that left too few.
_ROOM, _GROWTH = 1.1, 1.3


def choose_threshold(switching: Switching, tolerance: float, n_rows: int, n_steps: int) -> float:
    """Return `tolerance`, or with a warning a higher figure that many allocations meet."""
    n_trials = int(np.clip(_TRIAL_ENTRIES // n_rows, *_TRIALS))
    threshold, cause = tolerance, ""
    while True:
        arms, least = switching.draw(n_trials, threshold, n_steps, np.random.default_rng(0))
        if (reached := np.quantile(least, _REACHED)) > threshold:
            threshold = _rounded_up(_ROOM * reached)
            cause = cause or "is out of reach for this table"
        elif max(Counter(map(fingerprint, arms)).values()) <= max(_COMMONEST * n_trials, 1):
            break
        elif threshold < np.inf:
            # No imbalance exceeds the number of rows.
            threshold = (
                _rounded_up(max(_GROWTH * threshold, 0.01)) if threshold < n_rows else np.inf
            )
            cause = "leaves too few allocations for a randomisation test at the 5% level"
        else:
            warn(
                f"These {n_rows} rows have too few allocations for a safe randomisation test at "
                "the 5% level, so any may be drawn: a tolerance of inf is used. Pass more rows, or "
                "fewer strata."
            )
            return threshold
    if cause:
        warn(
            f"tolerance={tolerance:g} {cause}, so {threshold:g} is used. Pass that to silence "
            "this, or balance fewer columns."
        )
    return threshold


def _rounded_up(value: float) -> float:
    """Round up to two digits, so that the caller can type the figure."""
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{(value // unit + 1) * unit:.2g}")
