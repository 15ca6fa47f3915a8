"""The pairs of units that the balance stage must keep apart."""

from dataclasses import dataclass

import numpy as np

from .._budget import work
from .._distances import Scanner, chunks
from .._typing import Array


@dataclass(frozen=True)
class Conflicts:
    """The listed `ends`, and with a `scanner` also all rows closer than `threshold`.

    With many anticlusters such pairs are too many to list, but few lie between any two.
    """

    ends: Array
    scanner: Scanner | None = None
    threshold: float = 0.0

    def pinned(self, n_units: int) -> Array:
        """Mask the units that may have a conflict."""
        return (np.bincount(self.ends.ravel(), minlength=n_units) > 0) | (self.scanner is not None)

    def between(self, labels: Array, pairs: Array, k: int) -> tuple[Array, float]:
        """Return the conflicts between the two anticlusters of each pair, and the work done."""
        partner = np.full(k, -1)
        partner[pairs] = pairs[:, ::-1]
        found = [self.ends[:, partner[labels[self.ends[0]]] == labels[self.ends[1]]]]
        spent = work("filter edges", edges=self.ends.shape[1])
        if self.scanner is None:
            return found[0], spent
        distances, groups = self.scanner.distances, self.scanner.groups
        row_labels = labels if groups is None else labels[groups]
        order = np.argsort(row_labels, kind="stable")
        starts = np.searchsorted(row_labels[order], np.arange(k + 1)).tolist()
        for one, other in pairs.tolist():
            cols = order[starts[other] : starts[other + 1]]
            for rows in chunks(order[starts[one] : starts[one + 1]], 2**20 // len(cols) + 1):
                i, j = np.nonzero(distances.block(rows, cols) < self.threshold)
                close = np.array([rows[i], cols[j]])
                found.append(close if groups is None else groups[close])
                spent += work("distances", nanoseconds=len(rows) * len(cols) * distances.exact_cost)
        return np.hstack(found), spent
