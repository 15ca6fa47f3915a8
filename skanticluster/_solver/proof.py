"""Why no partition has a dispersion above some bound, and what counts as reaching it."""

from typing import NamedTuple, TypeAlias

import numpy as np

from .._pickles import storable
from .._utils.graphs import LINK, NO_EDGES, Edges
from .._utils.typing import Array

# Distances within this relative difference are a tie. Decimal data has many that differ only by
# rounding, which would pin rows for nothing, and in one unit of measurement but not in another.
_TIE = 1e-10


@storable
class Certificate(NamedTuple):
    """Why no partition exceeds `upper_bound_`: a `kind` and the `rows` involved."""

    kind: str
    rows: Array


class Proof(NamedTuple):
    """Edges that no partition can all cut, so that the longest one bounds the dispersion.

    Labels *cut* an edge if its two ends get different ones. The edges of an odd cycle are in order.
    """

    kind: str
    edges: Edges
    bound: float
    # The rows of a clique too large to list, of which `edges` holds only the longest edge.
    rows: Array | None = None

    @staticmethod
    def of(kind: str, edges: Edges) -> "Proof":
        return Proof(kind, edges, float(edges.distance.max(initial=LINK)))

    def certificate(self) -> Certificate:
        if self.rows is not None:
            return Certificate(self.kind, self.rows)
        rows = np.unique(self.edges.rows)
        if self.kind not in ("odd_cycle", "clique"):
            return Certificate(self.kind, rows)
        # Through a link, or two rows of one group, it cannot be checked from distances alone.
        if (self.edges.distance == LINK).any() or len(rows) > len(np.unique(self.edges.ends)):
            return Certificate("search", rows)
        if self.kind == "odd_cycle":
            first, second = self.edges.rows
            rows = np.where((first == np.roll(self.edges.rows, 1, axis=1)).any(0), first, second)
        return Certificate(self.kind, rows)


NO_BOUND = Proof("sizes", NO_EDGES, np.inf)

# What an attempt at one threshold gives: labels, a refutation, or None for "don't know".
Verdict: TypeAlias = Array | Proof | None


def required_dispersion(bound: float, slack: float = 0.0) -> float:
    """Return the least dispersion that will do, where no partition exceeds `bound`."""
    if slack < 1:
        return (1 - slack) * (1 - _TIE) * bound
    return 0.0
