"""Lay samples out so that a plate's rows are alike, its columns too, and its edge like the rest.

The loss is the sum of squares between those sets of wells. That makes it a quadratic assignment
problem (Koopmans and Beckmann, 1957), searched by tabu search with random tenures (Taillard, 1991).
Empty wells take part as a class of average samples.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._utils.arrays import centred, difference_products
from .._utils.typing import Array
from .plate import Plate


@dataclass(frozen=True)
class _Params:
    # The weights of the counts, beside moments that vary by 1 in all: of the classes in the rows
    # and columns, of each stratified column's own levels there, and of both along the edge.
    class_weight: float = 1e5
    level_weight: float = 1e3
    edge_weight: float = 1e2
    # A step tries all swaps of a few wells: about so many swaps, and at least so many wells.
    swaps_per_step: int = 2**12
    min_movers: int = 4
    # The steps for each free well, and the fewest and the most in all. Five times as many leave
    # a few percent less loss.
    steps_per_well: int = 3
    n_steps: tuple[int, int] = (100, 2500)
    # The most steps for which a well keeps what it has just got.
    max_tenure: int = 6


_PARAMS = _Params()
# Losses that differ by less are equal but for rounding.
_TIE = 1e-3


def lay_out(
    plate: Plate, moments: Array, codes: Array, placed: Array, rng: np.random.Generator
) -> Array:
    """Return each sample's position, which is the one in `placed` unless that is -1.

    `codes` holds each sample's class, and then its level in each column that the classes combine.
    """
    n_samples = len(codes)
    wells = np.flatnonzero(plate.is_usable)
    padding = [(0, len(wells) - n_samples), (0, 0)]
    codes = np.pad(codes + 1, padding)
    kernels = _kernels(plate, wells)
    classes = _indicators(codes[:, :1])
    levels = _indicators(codes[:, 1:])
    on_lines = np.hstack([_PARAMS.class_weight**0.5 * classes, _PARAMS.level_weight**0.5 * levels])
    on_edge = _PARAMS.edge_weight**0.5 * np.hstack([classes, levels])

    free = np.flatnonzero(~np.isin(wells, placed))
    n_steps = np.clip(_PARAMS.steps_per_well * len(free), *_PARAMS.n_steps)
    contents = _start(plate, codes[:, 0], placed, rng)[wells]
    # The counts go first and alone: beside the moments, no step would ever let them get worse.
    for further, allowed in [(moments[:, :0], n_steps // 3), (moments, n_steps)]:
        further = np.pad(further, padding)
        columns = [np.hstack([counts, further])[contents] for counts in (on_lines, on_edge)]
        loss = _Loss(kernels, columns, n_first=classes.shape[1])
        contents = contents[_tabu_search(loss, free, allowed, rng)]
    return wells[np.argsort(contents)[:n_samples]]


def _kernels(plate: Plate, wells: Array) -> list[Array]:
    """Return K such that x'Kx is the sum of squares between rows and columns; and for the edge."""
    rows, columns = plate.row_and_column(wells)
    is_edge = np.isin(rows, [0, len(plate.rows) - 1])
    is_edge |= np.isin(columns, [0, len(plate.columns) - 1])
    kernels = []
    for labels in (rows, columns, is_edge):
        is_same = labels[:, None] == labels
        kernels.append(is_same / is_same.sum(axis=1))
    return [kernels[0] + kernels[1], kernels[2]]


def _indicators(codes: Array) -> Array:
    """Return a centred column for each code of each column, unless only one well has it, or all."""
    parts = [np.zeros((len(codes), 0))]
    for column in codes.T:
        counts = np.bincount(column)
        parts.append(column[:, None] == np.flatnonzero((counts > 1) & (counts < len(column))))
    return centred(np.hstack(parts))


# The start.


def _start(plate: Plate, classes: Array, placed: Array, rng: np.random.Generator) -> Array:
    """Return what is at each position. On a whole and free rectangle, no counts could be better.

    The wells that are not usable hold further rows, of a class of their own.
    """
    blocked = np.flatnonzero(~plate.is_usable)
    targets = np.concatenate([placed, np.full(len(classes) - len(placed), -1), blocked])
    classes = np.append(classes, np.full(len(blocked), classes.max() + 1))
    n_rows = len(plate.rows)
    # Dealt out class by class, each column gets its share of each.
    order = np.lexsort((rng.random(len(classes)), rng.permutation(classes.max() + 1)[classes]))
    columns = rng.permutation(len(plate.columns)).take(np.argsort(order), mode="wrap")
    positions = columns * n_rows + _balanced_edge_coloring(columns, classes, n_rows, rng)

    is_fixed = targets >= 0
    is_displaced = ~is_fixed & np.isin(positions, targets)
    positions[is_displaced] = rng.permutation(np.setdiff1d(positions[is_fixed], targets))
    positions[is_fixed] = targets[is_fixed]
    return np.argsort(positions)


def _balanced_edge_coloring(
    columns: Array, classes: Array, n_rows: int, rng: np.random.Generator
) -> Array:
    """Give each row one sample of every column, and the floor or ceiling of its share of a class.

    A sample is an edge between its column and its class, and a row a colour. Such a colouring
    always exists (de Werra, 1971), though on a large plate a search by swaps may not find one.
    Each row in turn is one linear assignment of the columns to places for the classes.
    """
    rows = np.full(len(columns), -1)
    for row in range(n_rows):
        left = rng.permutation(np.flatnonzero(rows < 0))
        sample_of = np.full((columns.max() + 1, classes.max() + 1), -1)
        sample_of[columns[left], classes[left]] = left
        n_needed, rest = np.divmod(np.bincount(classes[left]), n_rows - row)
        places = np.append(np.repeat(np.arange(len(rest)), n_needed), np.flatnonzero(rest))
        # No luck in the other costs makes up for a needed place that stays empty.
        costs = rng.random((len(sample_of), len(places))) / len(sample_of)
        costs[:, : n_needed.sum()] -= 1
        costs[sample_of[:, places] < 0] = np.inf
        chosen, at = linear_sum_assignment(costs)
        rows[sample_of[chosen, places[at]]] = row
    return rows


# The search.


class _Loss:
    """The sum of x'Kx over some kernels K, and over each one's columns x, with a row for each well.

    A swap changes it by a slope, which follows from the gradient, and by a second-order term.
    """

    def __init__(self, kernels: list[Array], columns: list[Array], n_first: int) -> None:
        self._kernels = kernels
        self._n_first = n_first
        self._columns = np.hstack(columns)
        ends = np.cumsum([each.shape[1] for each in columns])
        self._slices = list(map(slice, [0, *ends[:-1]], ends))
        # Half of it.
        self._gradient = np.hstack(list(map(np.matmul, kernels, columns)))
        self.n_wells = len(self._columns)
        self._second_order = self._second_order_of(np.arange(self.n_wells))

    def values(self) -> tuple[float, float]:
        """Return the loss in the `n_first` columns, and in all."""
        by_column = np.einsum("ij,ij->j", self._columns, self._gradient)
        return by_column[: self._n_first].sum(), by_column.sum()

    def changes(self, movers: Array) -> Array:
        """Return what each mover's swap with each well adds; infinity if they hold the same."""
        columns = self._columns
        gradient = self._gradient
        slopes = difference_products(columns[movers], columns, gradient[movers], gradient)
        return self._second_order[movers] - 2 * slopes

    def swap(self, pair: Array) -> None:
        one, other = pair
        shift = self._columns[other] - self._columns[one]
        for kernel, own in zip(self._kernels, self._slices, strict=True):
            self._gradient[:, own] += np.outer(kernel[one] - kernel[other], shift[own])
        self._columns[pair] = self._columns[pair[::-1]]
        self._second_order[pair] = self._second_order_of(pair)
        self._second_order[:, pair] = self._second_order[pair].T

    def _second_order_of(self, wells: Array) -> Array:
        total = np.zeros((len(wells), self.n_wells))
        for kernel, own in zip(self._kernels, self._slices, strict=True):
            columns = self._columns[:, own]
            curvature = kernel[wells, wells, None] + kernel.diagonal() - 2 * kernel[wells]
            total += curvature * cdist(columns[wells], columns, "sqeuclidean")
        return np.where(total > 0, total, np.inf)


def _tabu_search(loss: _Loss, free: Array, n_steps: int, rng: np.random.Generator) -> Array:
    """Always take the best swap of free wells, even uphill. Return the best permutation seen."""
    order = np.arange(loss.n_wells)
    best = order.copy()
    least_first, least = loss.values()
    tabu_until = np.full(loss.n_wells, np.inf)
    tabu_until[free] = 0
    n_movers = max(_PARAMS.swaps_per_step // loss.n_wells, _PARAMS.min_movers)
    tenures = rng.integers(min(_PARAMS.max_tenure, len(free) // 3) + 1, size=(n_steps, 2))
    for step, tenure in enumerate(tenures):
        is_tabu = tabu_until > step
        movers = rng.permutation(np.flatnonzero(~is_tabu))[:n_movers]
        changes = np.where(is_tabu, np.inf, loss.changes(movers))
        if changes.min(initial=np.inf) == np.inf:
            continue
        mover, other = np.unravel_index(changes.argmin(), changes.shape)
        pair = np.array([movers[mover], other])
        loss.swap(pair)
        order[pair] = order[pair[::-1]]
        tabu_until[pair] = step + 1 + tenure
        # No gain in the rest makes up for the classes' counts in the rows and columns.
        first, total = loss.values()
        if first < least_first - _TIE or (first < least_first + _TIE and total < least):
            best = order.copy()
            least_first, least = first, total
    return best
