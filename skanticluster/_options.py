"""Check the parameters that steer the search."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ._balance import OBJECTIVES
from ._budget import Budget
from ._constraints import Constraints
from ._distances import Rows
from ._parallel import Workers
from ._typing import Seed


class Options(NamedTuple):
    """The parameters that steer the search."""

    objective: str
    slack: float
    effort: float
    # Whether the caller can set `effort`, and so expects it to end a search.
    takes_effort: bool
    workers: Workers
    random_state: Seed
    verbose: int

    @staticmethod
    def of(owner: Any) -> "Options":
        """Read and check the options of an estimator or splitter."""
        effort, slack = getattr(owner, "effort", 1.0), getattr(owner, "slack", 1.0)
        if not (isinstance(effort, Real) and 0 <= float(effort) < np.inf):
            raise ValueError(f"effort must be a finite number of at least 0; got {effort!r}.")
        if not (isinstance(slack, Real) and 0 <= float(slack) <= 1):
            raise ValueError(
                f"slack must be a number from 0 to 1, the share of the dispersion to give up; "
                f"got {slack!r}."
            )
        name = "tie_break" if hasattr(owner, "tie_break") else "objective"
        choices = (*OBJECTIVES, "random") if name == "tie_break" else OBJECTIVES
        objective = getattr(owner, name)
        if not (isinstance(objective, str) and objective in choices):
            raise ValueError(f"{name} must be one of {choices}; got {objective!r}.")
        n_jobs = owner.n_jobs
        if not (n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)):
            raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")
        return Options(
            objective,
            float(slack),
            float(effort),
            hasattr(owner, "effort"),
            Workers.of(None if n_jobs is None else int(n_jobs)),
            owner.random_state,
            check_count("verbose", owner.verbose, minimum=0),
        )

    def check_input(self, rows: Rows) -> None:
        if rows.features is None and self.objective in ("kplus", "variance"):
            raise ValueError(
                f"The objective {self.objective!r} needs numeric features, and X holds precomputed "
                "distances or other objects. Pass the features, or use 'representative' or "
                "'diversity'."
            )

    def budget(self, constraints: Constraints) -> Budget:
        """Set no limit where two anticlusters take polynomial time, or a proof is promised."""
        to_the_end = len(constraints.sizes.counts) == 2 and (
            constraints.strata.classes is None
            or (constraints.groups is None and not self.takes_effort)
        )
        return Budget.for_effort(np.inf if to_the_end else self.effort)


def check_count(name: str, value: Any, minimum: int) -> int:
    if not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)
