"""Measure the cost rates of the search budget again: `python -m benchmarks.costs`.

Each fit gives one equation for each routine: its time, less that of the other routines inside it,
against the amounts that it was charged for. Only the rates' proportions decide anything.
"""

import sys
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from functools import wraps
from pkgutil import resolve_name
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import nnls

from skanticluster._utils import budget

from . import mixes, search
from .measure import fit
from .report import seconds, table

# Where each routine spends its time, by the names under which it is called.
FUNCTIONS = {
    "distances": [
        "_balance.energy.EnergyDistances.among",
        "_solver.large_k._MinConflicts._block",
    ],
    "k-core": ["_solver.k_coloring._graph_and_core", "_solver.cliques.approximate_core"],
    "clique search": ["_solver.cliques._find_clique"],
    "dsatur": ["_solver.k_coloring._dsatur"],
    "extend coloring": ["_solver.k_coloring._extend_coloring"],
    "2-COLCC": ["_solver.threshold_search.two_colcc"],
    "non-edge flow": ["_solver.k_coloring._has_too_few_non_edges"],
    "fill": ["_solver.feasibility.fill"],
    "interchange": ["_solver.feasibility.interchange"],
    "repair setup": ["_solver.repair.TabuSearch.__init__"],
    "repair step": ["_solver.feasibility.repair", "_quotas.class_limits.repair"],
    "SAT domains": ["_solver.k_coloring.solve_sat"],
    "SAT setup": ["_solver.sat._solver_for"],
    "SAT search": ["_solver.sat._solve"],
    "MILP setup": ["_solver.feasibility.solve_milp"],
    "MILP": ["_solver.milp.run_highs"],
    "min-conflicts swap": ["_solver.large_k._raise_dispersion"],
    "round": ["_balance.rounds.Rounds.run"],
    "moment gains": ["_balance.rounds.moment_gains"],
    "swaps": ["_balance.rounds.descend", "_balance.rounds.tabu_search"],
}


class Meter:
    """Adds up each routine's own microseconds, and the amounts that it is charged for."""

    def __init__(self):
        self.times, self.amounts, self._inner = Counter(), defaultdict(Counter), [0.0]

    def work(self, routine, calls=1, **amounts):
        self.amounts[routine].update(amounts, calls=calls)
        return budget.estimate(routine, calls, **amounts)

    def timed(self, routine, function):
        @wraps(function)
        def call(*args, **kwargs):
            self._inner.append(0.0)
            start = time.process_time()
            result = function(*args, **kwargs)
            spent = 1e6 * (time.process_time() - start)
            self.times[routine] += spent - self._inner.pop()
            self._inner[-1] += spent
            return result

        return call


def measure(X, k, constraints, **params):
    meter, work = Meter(), budget.work
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("skanticluster.") and getattr(module, "work", None) is work:
                stack.enter_context(mock.patch.object(module, "work", meter.work))
        for routine, names in FUNCTIONS.items():
            for name in names:
                timed = meter.timed(routine, resolve_name(f"skanticluster.{name}"))
                stack.enter_context(mock.patch(f"skanticluster.{name}", timed))
        fit(X, k, constraints, **params)
    return meter.times, dict(meter.amounts)


def cases(n_mixes=40):
    for seed in range(n_mixes):
        yield mixes.draw(seed)[1:], {"tie_break": "kplus" if seed % 3 else "representative"}
    for _, X, k, params in search.hard_inputs():
        if len(X) <= 20_000:
            yield (X, k, params.pop("constraints", {})), params


def rates(results):
    rows = []
    for routine in FUNCTIONS:
        current = budget.COSTS[routine]
        used = [
            (times[routine], amounts[routine]) for times, amounts in results if routine in amounts
        ]
        if not used:
            continue
        spent = np.array([time for time, _ in used]) + 1
        amounts = np.array([[given[name] for name in current] for _, given in used], float)
        # Between absolute and relative errors, so that neither long nor short fits decide alone.
        weights = spent**-0.5
        fitted = nnls(amounts * list(current.values()) * weights[:, None], spent * weights)[0]
        changes = (
            f"{name} {rate:g} → {rate * factor:.2g}"
            for (name, rate), factor in zip(current.items(), fitted, strict=True)
        )
        ratio = spent.sum() / (amounts @ list(current.values())).sum()
        rows.append([routine, seconds(spent.sum() / 1e6), f"{ratio:.2f}", ", ".join(changes)])
    return table(["Routine", "Time", "Over its charge", "Rates, and as fitted"], rows)


if __name__ == "__main__":
    print(rates(Parallel(-1)(delayed(measure)(*args, **params) for args, params in cases())))
