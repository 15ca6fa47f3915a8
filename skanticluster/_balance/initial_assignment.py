"""The start of the swap search: cut the units into cells, and allocate labels along them.

A *cell* is a leaf of a k-d tree, so small that all distances between two anticlusters' units in it
can be held at once. The swap search then works in one cell at a time.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import SMALL_TABLE, chunks, rank_in_run, sums_by
from .._utils.assignment import assign_layers
from .._utils.bisection import bisect
from .._utils.typing import Array
from .moments import principal_axes


@dataclass(frozen=True)
class _Params:
    # The most units of two anticlusters in one cell of large data: energy against time and memory.
    # The second figure is for the random cells, in which only the moments count.
    max_width: int = 640
    random_width: int = 512
    # A type is rare without so many units per anticluster: in one cell, or else in all. Most of its
    # units would then find nobody nearby to swap with.
    min_mixed: int = 8
    min_common: int = 32
    # From this many anticlusters on, linear assignments achieve more than the first swaps.
    min_clusters_to_match: int = 16
    # The most units in one assignment. The last layers leave the error that remains, so up to a
    # dozen of them get large ones, which cost far more.
    early_batch_size: int = 48
    late_batch_size: int = 512
    max_late_layers: int = 12
    # The principal axes along which the tree may cut.
    max_axes: int = 12


_PARAMS = _Params()


def initial_assignment(
    cells: list[Array],
    labels: Array,
    is_held: Array,
    types: Array,
    columns: Array | None,
    rng: np.random.Generator,
) -> Array:
    """Permute the labels among the units of each type that are not held, evenly along the cells.

    The types may be a model's classes. One that is spread evenly by itself has the same chance
    pattern in training and in test, so the types come in only at the end, for their counts.
    """
    order = np.concatenate(cells)
    free = order[~is_held[order]]
    allocated = _systematic_allocation(cells, labels, is_held, rng)
    if matching_pays(labels.max() + 1) and columns is not None and columns.size:
        allocated = _match_layers(free, allocated, columns, rng)
    if types[free].any():
        allocated[free] = _restore_counts(allocated[free], labels[free], types[free], rng)
    return allocated


def matching_pays(k: int) -> bool:
    """Say whether so many anticlusters are served better by linear assignments than by chance."""
    return k >= _PARAMS.min_clusters_to_match


def _systematic_allocation(
    cells: list[Array], labels: Array, is_held: Array, rng: np.random.Generator
) -> Array:
    """Spread the labels evenly along the cells.

    Each label's count stays as it is, and so does the label of each held unit. Because the labels
    run on from cell to cell, no cell's rounding error adds to another's.

    Take two cells of three units with the labels A A A and A B B, the first unit held:

        the labels, evenly spread     B A A   B A A
        the held A takes the first    B - A   B A A
        the rest go out in order      A B A   B A A
    """
    order = np.concatenate(cells)
    sequence, fractions = _even_intervals(np.bincount(labels), rng)
    sequence = sequence[np.argsort(fractions, kind="stable")]
    if len(held := np.flatnonzero(is_held[order])):
        sizes = [len(cell) for cell in cells]
        cell_start = np.repeat(np.cumsum(sizes) - sizes, sizes)[held]
        taken = _first_free_positions(sequence, labels[order[held]], cell_start)
        sequence = np.delete(sequence, taken)
    allocated = labels.copy()
    allocated[np.delete(order, held)] = sequence
    return allocated


def _even_intervals(counts: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return so many copies of each key, and their places from 0 to 1, from a random offset."""
    keys = np.repeat(np.arange(len(counts)), counts)
    offsets = rng.random(len(counts))
    return keys, (rank_in_run(keys) + offsets[keys]) / counts[keys]


def _first_free_positions(sequence: Array, keys: Array, earliest: Array) -> Array:
    """Find a different position in `sequence` for each key: from `earliest` on, if it can be."""
    by_key = np.argsort(sequence, kind="stable")
    in_turn = np.argsort(keys, kind="stable")
    keys = keys[in_turn]
    earliest = earliest[in_turn]
    ascending = sequence[by_key]
    n = len(sequence)
    wanted = np.searchsorted(ascending * n + by_key, keys * n + earliest)
    # Key number i gets entry i + skipped. The entries skipped never become fewer, so no two keys
    # get the same; nor so many that a key's entries run out before its last copy has one.
    number = np.arange(len(keys))
    spare = np.searchsorted(ascending, keys, "right") - np.searchsorted(keys, keys, "right")
    skipped = np.maximum.accumulate(np.minimum(wanted - number, spare))
    return by_key[number + skipped]


def _restore_counts(labels: Array, valid: Array, types: Array, rng: np.random.Generator) -> Array:
    """Change as few `labels` as it takes for each type to have those that it has in `valid`.

    The units are in order along the cells. Each one that changes leaves a gap in its anticluster,
    which a unit of a lacking type then fills from nearby.
    """
    leaving = _surplus(labels, valid, types, rng)
    lacking = _surplus(valid, labels, types, rng)
    # Each label has as many gaps as it lacks units. In this order, they belong together.
    gaps = leaving[np.argsort(labels[leaving], kind="stable")]
    lacking = lacking[np.argsort(valid[lacking], kind="stable")]
    restored = labels.copy()
    by_type = leaving[np.argsort(types[leaving], kind="stable")]
    restored[by_type] = valid[lacking[np.lexsort((gaps, types[lacking]))]]
    return restored


def _surplus(labels: Array, others: Array, types: Array, rng: np.random.Generator) -> Array:
    """List, ascending, as many units of each type and label as there are more than in `others`.

    They lie at even intervals among all units of their type. Random ones would leave a fifth more
    energy, and even intervals among those of their label would make a class a little too alike.
    """
    order = np.argsort(types, kind="stable")
    k = labels.max() + 1
    pairs = types[order] * k + [labels[order], others[order]]
    # A key stands for one type and label.
    distinct, inverse = np.unique(pairs.ravel(), return_inverse=True)
    own, other = (np.bincount(half, minlength=len(distinct)) for half in np.split(inverse, 2))
    keys, fractions = _even_intervals(np.maximum(own - other, 0), rng)
    of_type = np.bincount(types)
    earliest = (np.cumsum(of_type) - of_type)[distinct[keys] // k]
    earliest += (fractions * of_type[distinct[keys] // k]).astype(np.int64)
    return np.sort(order[_first_free_positions(inverse[: len(order)], keys, earliest)])


def _match_layers(order: Array, labels: Array, columns: Array, rng: np.random.Generator) -> Array:
    """Permute the labels of each run of k units in `order`, so that the sums cancel.

    Runs with the most spread go first, and later ones cancel what those leave. This follows
    the assignment-based method of Baumann, Goldschmidt, Hochbaum and Yang (arXiv:2601.06351),
    with random batches in place of its fixed hierarchy. Units outside `order` keep their labels.
    Without it, "kplus" leaves 70% more loss on 337,000 flights in 1,000 parts.
    """
    k = labels.max() + 1
    layers = [layer for layer in chunks(order, k) if len(layer) > 1]
    spread = [columns[layer].var(axis=0).sum() for layer in layers]
    waiting = np.concatenate([order[:0], *layers])
    sums = sums_by(labels, columns, k) - sums_by(labels[waiting], columns[waiting], k)
    in_turn = [layers[index] for index in np.argsort(spread, kind="stable")[::-1]]
    model = _SumCosts(columns, sums)
    n_early = max(len(layers) - min(2**15 // k, _PARAMS.max_late_layers), 0)
    labels = assign_layers(in_turn[:n_early], labels, model, _PARAMS.early_batch_size, rng)
    return assign_layers(in_turn[n_early:], labels, model, _PARAMS.late_batch_size, rng)


class _SumCosts:
    """A label costs a unit what it adds to the square of that anticluster's sums."""

    def __init__(self, columns: Array, sums: Array) -> None:
        self._columns = columns
        self._sums = sums

    def costs(self, units: Array, labels: Array) -> Array:
        return self._columns[units] @ self._sums[labels].T

    def add(self, units: Array, labels: Array) -> None:
        np.add.at(self._sums, labels, self._columns[units])


# The cells.


def least_cell_size(n_units: int) -> float:
    """Return how many units a cell may have whatever the anticlusters' sizes.

    In small data that is all of them. Beyond, the number shrinks gradually, so that there is
    no row at which the quality drops.
    """
    return SMALL_TABLE * (SMALL_TABLE / n_units) ** 3


def has_rare_types(types: Array, k: int) -> bool:
    """Say whether most units have too few of their type nearby to swap with."""
    counts = np.bincount(types)
    mixes = least_cell_size(len(types)) >= min(len(types), _PARAMS.min_mixed * k * len(counts))
    return not mixes and bool(counts[counts < _PARAMS.min_common * k].sum() > len(types) / 2)


def compact_cells(points: Array, sizes: Array, rng: np.random.Generator) -> list[Array]:
    """Return cells that, joined, list the units along a space-filling curve.

    `sizes` holds the number of units in each anticluster.
    """
    n_units = len(points)
    k = len(sizes)
    period = round(n_units / sizes[sizes > 1].min())
    # A cell needs enough units of the smallest anticluster that can be spread out: more with each
    # dimension.
    width = 64 * period // k * 3 ** int(np.clip(points.shape[1] - 2, 0, 3))
    size = _cell_size(sizes, min(width, _PARAMS.max_width))
    if size >= n_units and not matching_pays(k):
        return [rng.permutation(n_units)]
    points = principal_axes(points, _PARAMS.max_axes, rng, rotate=points.shape[1] > 3)
    # A cell whose shares need rounding leaves a fifth more energy in two dimensions.
    step = period if 8 * period <= size else 1
    cells = bisect(points, rng.permutation(n_units), -(-n_units // size), step)
    if not matching_pays(k):
        return cells
    # The curve goes on inside each cell, k units at a time.
    return [np.concatenate(bisect(points, cell, max(len(cell) // k, 1), k)) for cell in cells]


def random_cells(types: Array, sizes: Array, rng: np.random.Generator) -> list[Array]:
    """Return random samples of the units, in which units of one type tend to meet."""
    order = _by_type(rng.permutation(types.max() + 1)[types], rng)
    return np.array_split(order, -(-len(types) // _cell_size(sizes, _PARAMS.random_width)))


def _cell_size(sizes: Array, width: int) -> int:
    """Return how many units make a cell with about `width` from the two largest anticlusters."""
    n_units = int(sizes.sum())
    return int(max(width * n_units / np.sort(sizes)[-2:].sum(), least_cell_size(n_units)))


def _by_type(types: Array, rng: np.random.Generator) -> Array:
    order = rng.permutation(len(types))
    if types.any():
        return order[np.argsort(types[order], kind="stable")]
    return order
