"""The pairs of units that the balance stage must keep apart."""

from dataclasses import dataclass

import numpy as np

from .._budget import work
from .._distances import Distances, Scanner, chunks
from .._typing import Array


@dataclass(frozen=True)
class Conflicts:
    """The listed `ends`, and with a `scanner` also all rows closer than `threshold`.

    With many anticlusters such pairs are too many to list, but few lie between any two.
    """

    ends: Array
    scanner: Scanner | None = None
    threshold: float = 0.0

    @staticmethod
    def is_quicker_to_measure(n_edges: int, distances: Distances, k: int) -> bool:
        """Say whether a round finds its conflicts sooner from the distances than in a list."""
        pairs = distances.n_samples**2 / (2 * k)
        measuring = work("distances", calls=k, nanoseconds=pairs * (distances.exact_cost + 4))
        return measuring < work("filter edges", edges=n_edges)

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
        rows, starts = self._rows_by_label(labels, k)
        for one, other in pairs.tolist():
            sides = (rows[starts[label] : starts[label + 1]] for label in (one, other))
            close, cost = self._close(*sides)
            found.append(close)
            spent += cost
        return np.hstack(found), spent

    def around(self, units: Array, labels: Array) -> tuple[Array, float]:
        """Return the conflicts from some units to their anticlusters' units, and the work done."""
        is_given = np.bincount(units, minlength=len(labels)) > 0
        found = [ends[:, is_given[ends[0]]] for ends in (self.ends, self.ends[::-1])]
        spent = 3 * work("filter edges", edges=self.ends.shape[1])
        is_mate = np.isin(labels, labels[units], kind="table")
        if self.scanner is not None:
            unit_of = slice(None) if self.scanner.groups is None else self.scanner.groups
            close, cost = self._close(
                np.flatnonzero(is_given[unit_of]), np.flatnonzero(is_mate[unit_of])
            )
            found, spent = [*found, close], spent + cost
        ends = np.hstack(found)
        return ends[:, is_mate[ends[1]]], spent

    def _rows_by_label(self, labels: Array, k: int) -> tuple[Array, list[int]]:
        assert self.scanner is not None
        row_labels = labels if self.scanner.groups is None else labels[self.scanner.groups]
        rows = np.argsort(row_labels, kind="stable")
        return rows, np.searchsorted(row_labels[rows], np.arange(k + 1)).tolist()

    def _close(self, rows: Array, cols: Array) -> tuple[Array, float]:
        assert self.scanner is not None
        distances, groups, found = self.scanner.distances, self.scanner.groups, []
        for part in chunks(rows, 2**20 // len(cols) + 1):
            i, j = np.nonzero(distances.block(part, cols) < self.threshold)
            found.append(np.array([part[i], cols[j]]))
        close = found[0] if len(found) == 1 else np.hstack(found)
        cost = work(
            "distances", calls=2, nanoseconds=len(rows) * len(cols) * (distances.exact_cost + 4)
        )
        return close if groups is None else groups[close], cost
