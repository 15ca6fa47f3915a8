"""The start of the swap search: allocate the labels evenly along the cells."""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import chunks, rank_in_run, sums_by
from .._utils.assignment import assign_layers
from .._utils.typing import Array
from .cells import matching_pays


@dataclass(frozen=True)
class _Params:
    # The most units in one assignment. The last layers leave the error that remains, so up to a
    # dozen of them get large ones, which cost far more.
    early_batch_size: int = 48
    late_batch_size: int = 512
    max_late_layers: int = 12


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
