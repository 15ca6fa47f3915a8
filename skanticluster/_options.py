"""Check the parameters that steer the search."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ._parallel import Workers
from ._typing import Seed

_TIE_BREAKS = ("representative", "random")


class Options(NamedTuple):
    """The parameters that steer the search, under their public names."""

    effort: float
    tie_break: str
    workers: Workers
    random_state: Seed
    verbose: int

    @staticmethod
    def of(owner: Any) -> "Options":
        """Read and check the options of an estimator or splitter."""
        effort, n_jobs = getattr(owner, "effort", 1.0), owner.n_jobs
        if not (isinstance(effort, Real) and 0 <= float(effort) < np.inf):
            raise ValueError(f"effort must be a finite number of at least 0; got {effort!r}.")
        if not (isinstance(owner.tie_break, str) and owner.tie_break in _TIE_BREAKS):
            raise ValueError(f"tie_break must be one of {_TIE_BREAKS}; got {owner.tie_break!r}.")
        if not (n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)):
            raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")
        verbose = check_count("verbose", owner.verbose, minimum=0)
        return Options(
            float(effort), owner.tie_break, Workers.of(owner.n_jobs), owner.random_state, verbose
        )


def check_count(name: str, value: Any, minimum: int) -> int:
    if not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)
