"""The parameters that the estimators and the splitters share."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._balance import OBJECTIVES
from .._quotas import Constraints
from .._utils.budget import Budget
from .._utils.parallel import Workers
from .._utils.typing import Seed, Slack
from .._utils.validation import check_choice, check_count, check_effort, check_number


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to search, checked."""

    objective: str
    slack: Slack
    effort: float
    # False if the dispersion is neither kept nor reported, so that no pairs need be scanned.
    disperse: bool
    # Whether the caller has no `effort` to end a search with, and is promised a proof instead.
    must_prove: bool
    # Whether an objective may make each class alike across the parts. That would inflate a score.
    may_match_classes: bool
    # Whether copies of rows are left to chance. To part them would inflate a score.
    shuffles_copies: bool
    workers: Workers
    random_state: Seed
    verbose: int

    @property
    def least_slack(self) -> float:
        if self.slack == "auto":
            return 0.0
        return self.slack

    def budget(self, constraints: Constraints) -> Budget:
        """Set no limit where two anticlusters take polynomial time, or a proof is promised."""
        is_promised = self.must_prove and not constraints.units.has_groups
        is_exact = constraints.strata.classes is None or is_promised
        # Weights can make a hard knapsack of even two.
        is_exact = is_exact and constraints.n_clusters == 2 and constraints.weights is None
        return Budget.for_effort(np.inf if is_exact else self.effort)


def check_options(
    *,
    objective: str,
    slack: Any,
    effort: Any,
    n_jobs: Any,
    random_state: Seed,
    verbose: Any,
    reports_dispersion: bool = False,
    must_prove: bool = False,
    may_match_classes: bool = False,
    copies: Any = "part",
) -> Options:
    """Check the shared parameters, all but the objective, which goes by two names."""
    if not (n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")
    if not (isinstance(slack, str) and slack == "auto"):
        allowed = 'a number from 0 to 1, the share of the dispersion to give up, or "auto"'
        slack = check_number("slack", slack, allowed, maximum=1)
    return Options(
        objective=objective,
        slack=slack,
        effort=check_effort(effort),
        disperse=reports_dispersion or slack != 1,
        must_prove=must_prove,
        may_match_classes=may_match_classes,
        shuffles_copies=check_choice("copies", copies, ("shuffle", "part")) == "shuffle",
        workers=Workers.of(None if n_jobs is None else int(n_jobs)),
        random_state=random_state,
        verbose=check_count("verbose", verbose, minimum=0),
    )


def check_objective(value: Any) -> str:
    return check_choice("objective", value, tuple(name for name in OBJECTIVES if name != "random"))


def check_tie_break(value: Any) -> str:
    return check_choice("tie_break", value, tuple(OBJECTIVES))
