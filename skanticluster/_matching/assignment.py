"""Give `ratio` columns each to as many lines of a sparse matrix as possible, at the least cost.

At most `n` lines are served, and no column twice. A linear assignment does that if it may serve a
line in part. With a ratio above 1 it sometimes does so, and choosing the lines is then a hard
problem, for an integer program or else for rounding.

The costs lie between 1 and 2. Each result is an array with a line of columns for each, or of -1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import block_array, csr_array, eye_array, hstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from .._solver import OPTIMAL, run_highs
from .._utils.arrays import rank_in_run
from .._utils.typing import Array


@dataclass(frozen=True)
class _Params:
    # HiGHS takes some 30 times as long for an entry. So dummy columns may outnumber the real
    # entries by this factor, and always reach the second number.
    dummies_per_entry: int = 8
    few_dummies: int = 2**18
    # For each unit of effort, the most entries of an integer program and of a linear one, and the
    # nodes times the entries.
    max_entries: int = 40_000
    max_linear_entries: int = 2**22
    node_entries: int = 10**6
    # When to give a run up, times any effort above 1. No node limit bounds the work at the root.
    backstop_seconds: float = 60


_PARAMS = _Params()


def is_quick(costs: csr_array, ratio: int, n: int) -> bool:
    """Say whether `linear_assignment` is faster than `integer_program`."""
    n_dummies = _n_dummies(costs.shape[0], ratio, n)
    return n_dummies <= max(_PARAMS.dummies_per_entry * ratio * costs.nnz, _PARAMS.few_dummies)


def work(n_lines: int, n_entries: int, ratio: int, n: int) -> int:
    """Estimate how long the faster of the two takes, in entries of a linear assignment."""
    n_real = ratio * n_entries
    return n_real + min(_n_dummies(n_lines, ratio, n), _PARAMS.dummies_per_entry * n_real)


def _n_dummies(n_lines: int, ratio: int, n: int) -> int:
    return n_lines * max(n_lines - n, 0) * ratio**2


def is_whole(partners: Array) -> bool:
    """Say whether no line is served in part."""
    return bool(np.array_equal(partners.min(axis=1) < 0, partners.max(axis=1) < 0))


def linear_assignment(costs: csr_array, ratio: int, n: int) -> Array:
    """Fill as many places as possible, up to `n * ratio`, whichever lines they belong to."""
    n_lines, n_columns = costs.shape
    places = costs[np.repeat(np.arange(n_lines), ratio)]
    n_places = n_lines * ratio
    # Cheap dummies take up the spare places, and any place may stay empty at a prohibitive cost.
    # That also keeps the matrix from being square, on which SciPy's method can stall.
    dummies = csr_array(np.full((n_places, max(n_lines - n, 0) * ratio), 0.5))
    empty = eye_array(n_places, format="csr") * (n_places + 2.0)
    _, columns = min_weight_full_bipartite_matching(hstack([places, dummies, empty], format="csr"))
    return np.where(columns < n_columns, columns, -1).reshape(n_lines, ratio)


def integer_program(
    costs: csr_array, ratio: int, n: int, effort: float, must_prove: bool
) -> tuple[Array | None, bool]:
    """Return whole lines if the effort allows, and whether they are proven the best.

    With a ratio of 1 the linear relaxation is integral, and a proof needs no limit.
    """
    options: dict[str, float] = {"mip_rel_gap": 0.0, "presolve": False}
    backstop = np.inf
    limit = effort * (_PARAMS.max_entries if ratio > 1 else _PARAMS.max_linear_entries)
    if costs.nnz > limit and (ratio > 1 or not must_prove):
        return None, False
    if ratio > 1:
        options["node_limit"] = min(1 + int(effort * _PARAMS.node_entries / costs.nnz), 2**30)
        backstop = max(effort, 1) * _PARAMS.backstop_seconds
    entries = costs.tocoo()
    result = run_highs(_model(entries, ratio, n), options, backstop)
    if result.x is None:
        return None, False
    is_taken = result.x[: costs.nnz] > 0.5
    lines = entries.row[is_taken]
    partners = np.full((costs.shape[0], ratio), -1)
    partners[lines, rank_in_run(lines)] = entries.col[is_taken]
    return partners, result.status == OPTIMAL


def _model(entries: csr_array, ratio: int, n: int) -> dict[str, object]:
    """One binary variable for each entry that may be taken, and then one for each line."""
    n_lines, n_columns = entries.shape
    ones = np.ones(entries.nnz)
    at = np.arange(entries.nnz)
    of_line = csr_array((ones, (entries.row, at)), (n_lines, entries.nnz))
    of_column = csr_array((ones, (entries.col, at)), (n_columns, entries.nnz))
    # The blocks for the entries and for the lines, the lower bound and the upper one.
    constraints = [
        ([of_line, -ratio * eye_array(n_lines)], 0, 0),
        ([of_column, None], 0, 1),
        ([None, csr_array(np.ones((1, n_lines)))], 0, n),
    ]
    if ratio > 1:
        # Implied, but without it the relaxation would serve each line by its cheapest entry alone.
        constraints.append(([eye_array(entries.nnz), -of_line.T], -1, 0))
    blocks, lower, upper = zip(*constraints, strict=True)
    heights = [n_lines, n_columns, 1, entries.nnz][: len(blocks)]
    matrix = block_array(blocks, format="csr")
    # One more line is worth more than all costs. The factor lifts them above HiGHS's tolerances.
    objective = 100 * np.append(entries.data - 1, np.full(n_lines, -(n * ratio + 1.0)))
    return {
        "c": objective,
        "constraints": LinearConstraint(
            matrix, np.repeat(lower, heights), np.repeat(upper, heights)
        ),
        "integrality": np.full(len(objective), int(ratio > 1)),
        "bounds": Bounds(0, 1),
    }


def rounded_assignment(costs: csr_array, ratio: int, n: int, strata: Array) -> Array:
    """Give up the least served lines, a few at a time, until the rest are whole. Keep the cheapest.

    Where all the lines of a stratum can take all its columns, no line is given up in vain.
    """
    lines = np.arange(costs.shape[0])
    while True:
        of_lines = costs[lines]
        partners = linear_assignment(of_lines, ratio, len(lines))
        totals = total_costs(of_lines, partners)
        n_empty = (partners < 0).sum(axis=1)
        if not n_empty.any():
            break
        n_given_up = np.ceil(np.bincount(strata[lines], n_empty) / (2 * ratio))
        lines = lines[np.lexsort((-totals, -n_empty, strata[lines]))]
        lines = lines[rank_in_run(strata[lines]) >= n_given_up[strata[lines]]]
    cheapest = np.argsort(totals, kind="stable")[:n]
    result = np.full((costs.shape[0], ratio), -1)
    result[lines[cheapest]] = partners[cheapest]
    return result


def total_costs(costs: csr_array, partners: Array) -> Array:
    """Return what each line pays for the columns that it has."""
    lines, places = np.nonzero(partners >= 0)
    taken = csr_array((np.ones(len(lines)), (lines, partners[lines, places])), costs.shape)
    return costs.multiply(taken).sum(axis=1)
