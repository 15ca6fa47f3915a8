"""Find labels that cut every edge and meet the quotas: fill, then repair, then ask a MILP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._budget import Budget
from .._graphs import Edges
from .._typing import Array
from .counting import assign_exactly
from .fill import fill
from .quotas import SIZE, Quotas
from .repair import faults, repair


class Outcome(NamedTuple):
    """The nearest labels found, whether they are valid, and whether no better ones exist."""

    labels: Array
    is_valid: bool
    is_proven: bool


def meet_quotas(
    edges: Edges,
    starts: Sequence[Array],
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
    *,
    importance: Array | None = None,
    elastic: bool = False,
) -> Outcome:
    """Go on from the best of the `starts`, in which -1 is a unit still to be placed.

    `importance` weighs each column's misses in the repair. If `elastic`, the MILP lowers the worst
    miss, and otherwise it only looks for labels without any.
    """
    filled = [fill(start, quotas, budget, rng) if start.min() < 0 else start for start in starts]
    start = min(filled, key=lambda labels: sum(faults(edges, labels, quotas)))
    labels = repair(edges, start, quotas, budget, rng, importance)
    if not any(faults(edges, labels, quotas)):
        return Outcome(labels, is_valid=True, is_proven=True)
    exact, is_proven = assign_exactly(edges, quotas, budget, rng, elastic)
    if exact is None:
        return Outcome(labels, False, is_proven)
    return Outcome(nearest(edges, [exact, labels], quotas), quotas.are_met(exact), is_proven)


def nearest(edges: Edges, candidates: Sequence[Array], quotas: Quotas) -> Array:
    """Return the labels with the least worst miss, of those with no uncut edge or empty part."""

    def misses(labels: Array) -> tuple[bool, bool, int]:
        counts = quotas.counts(labels)
        worst = np.abs(quotas.excess(counts)).max()
        return len(edges.inside(labels)) > 0, worst > 0 and not counts[:, SIZE].all(), worst

    return min(candidates, key=misses)


def nearest_sizes(
    links: Edges, start: Array, wanted: Quotas, budget: Budget, rng: np.random.Generator
) -> tuple[Array, bool]:
    """Meet `wanted`, or come as near as the budget allows; say if that is proven the nearest.

    `start` meets the links and leaves no anticluster empty, and so does the result.
    """
    if wanted.are_met(start):
        return start, True
    with budget.part(1 / 2, patience=2) as half:
        outcome = meet_quotas(links, [start, wanted.unplaced()], wanted, half, rng, elastic=True)
    return nearest(links, [outcome.labels, start], wanted), outcome.is_proven
