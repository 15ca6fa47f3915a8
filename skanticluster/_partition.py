"""The one way through the stages, shared by the estimators and the splitters."""

from collections.abc import Iterator

import numpy as np
from sklearn.utils import check_random_state

from ._balance import Sources, make_objective
from ._constraints import Constraints, set_quotas, verify
from ._distances import Rows, Scanner
from ._draws import Draws
from ._options import Options
from ._parallel import single_blas_thread
from ._solver import Problem, Report, any_solution, describe, maximize_dispersion, part_links
from ._typing import Array


class Partitioning:
    """Searches for the best threshold once, and then draws balanced partitions that keep it."""

    def __init__(
        self, rows: Rows, constraints: Constraints, options: Options, *, disperse: bool
    ) -> None:
        rng = np.random.default_rng(check_random_state(options.random_state).randint(2**31, size=4))
        budget, self._options = options.budget(constraints), options

        quotas, start = set_quotas(constraints, budget, part_links)

        scanner = Scanner(rows.distances, constraints.units, options.workers, options.verbose)
        self._problem = Problem(scanner, constraints, quotas, options.slack, budget, rng)
        self._solution = (maximize_dispersion if disperse else any_solution)(self._problem, start)

        self._sources = Sources(rows, constraints.sizes.counts, rng)
        with single_blas_thread():
            self._objective = make_objective(options.objective, self._sources, constraints)

    def draws(self) -> Iterator[Array]:
        """Yield the rows' labels, and for as long as they are asked for, different ones."""
        for labels in Draws(self._problem, self._solution, self._objective, self._options):
            verify(labels, self._problem.constraints, self._problem.quotas)
            yield labels

    def report(self, labels: Array) -> Report:
        """Return what is known of the dispersion of the rows' labels."""
        return describe(self._problem, self._solution, labels)

    def unlikeness(self, labels: Array) -> float:
        """Estimate the energy ratio of the rows' labels, in linear time."""
        with single_blas_thread():
            return self._sources.lengths.energy_ratio(labels)
