"""The one way through the stages, for the estimators and the splitters alike."""

from dataclasses import replace

import numpy as np

from .._balance import OBJECTIVES
from .._distances import Scanner
from .._input import Input
from .._quotas import Arguments, read_constraints, warn_of_missed_shares
from .checks import verify, warn_of_equal_distances, warn_of_lopsided
from .copies import find_copies
from .options import Options
from .search import Result, search, search_again
from .separation import Separation


def partition(given: Input, arguments: Arguments, options: Options) -> Result:
    """Read, search, verify and warn."""
    rows = given.rows
    if rows.features is None and OBJECTIVES[options.objective].needs_features:
        raise ValueError(
            f"The objective {options.objective!r} needs numeric features, and X holds precomputed "
            "distances or other objects. Pass the features, or use 'representative' or 'diversity'."
        )
    separation = Separation(given, arguments, options)
    with separation.explaining_errors():
        n_rows = rows.distances.n_samples
        constraints = read_constraints(arguments, given.values, n_rows, separation.groups)
        is_shuffled = np.zeros(constraints.units.n_units, bool)
        # Whoever has chosen a separation above 0 has said what a copy is.
        if options.shuffles_copies and not arguments.separation:
            scanner = Scanner(rows.distances, constraints.units, options.workers)
            is_shuffled = find_copies(rows, scanner) & (constraints.fixed < 0)
        result = search(rows, constraints, is_shuffled, options)

    verify(result.labels, constraints, result.given.quotas)
    if not separation.warn_of_sizes(result.labels, constraints):
        warn_of_missed_shares(result.labels, constraints)
    # If every column is left out, the counts alone are meant to make the split.
    if not given.compares_nothing:
        warn_of_equal_distances(rows.distances)
    return replace(result, has_warned=warn_of_lopsided(result))


def partition_again(previous: Result, seen: set[int]) -> Result:
    """Find other labels, if it can be with a new `fingerprint`. Warn of lopsided ones only once."""
    result = search_again(previous, seen)
    verify(result.labels, result.constraints, result.given.quotas)
    return replace(result, has_warned=result.has_warned or warn_of_lopsided(result))
