"""Limits on the classes in anticlusters of whole groups or weights, within those on the sizes.

Aim at each class's share, search for the labels that come nearest, and widen the limits for those.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from .._solver import CLASSES, LOAD, Quotas, classes_by_unit, nearest_feasible, repair
from .._utils.budget import Budget
from .._utils.graphs import Edges
from .._utils.typing import Array
from .constraints import Constraints

# How much more a row of a rare class may weigh than one of the commonest.
_MAX_RARITY = 100
# The weight of a class's presence in an anticluster, which no other miss makes up for.
_PRESENCE_WEIGHT = 1e9


def with_classes(
    on_loads: Quotas,
    labels: Array,
    constraints: Constraints,
    needs_every_class: bool,
    tolerance: float,
    budget: Budget,
) -> tuple[Quotas, Array]:
    """Add bounds on the classes to quotas `on_loads`, which `labels` meet; return new labels too.

    Each count should be within the fraction `tolerance` of its share, and no anticluster should
    lack a class that it could have. Anticluster 0 needs them all if `needs_every_class`.
    """
    members = constraints.strata.members
    assert members is not None
    classes = classes_by_unit(constraints.units.of_row, members)
    # The groups that are fixed to one label cannot be parted, and so count as one.
    inseparable = classes_by_unit(constraints.anchored.of_row, members)

    def search(sizes: Array, start: Array) -> tuple[Quotas, Array, Array]:
        shares = _shares(members.sum(axis=0), sizes, on_loads)
        needed = _needed(inseparable, shares, sizes)
        needed[0] |= needs_every_class
        lower, upper = _near(shares, tolerance)
        lower = np.hstack([on_loads.lower, np.maximum(lower, needed)])
        upper = np.hstack([on_loads.upper, np.maximum(upper, needed)])
        aim = on_loads.with_classes(classes, lower, upper)
        found = _nearest_classes(constraints.links, start, aim, on_loads, needed, shares, budget)
        return aim, needed, found

    aim, needed, labels = search(constraints.sizes.counts, labels)
    if on_loads.is_weighted and not aim.are_met(labels):
        n_rows = aim.rows(labels)
        if (2 * n_rows < constraints.row_shares).any():
            # A few heavy rows fill some anticluster. Its miss would void the limits of the others.
            aim, needed, labels = search(n_rows, labels)
    return _widened(aim, labels, inseparable, needed), labels


def _shares(totals: Array, sizes: Array, on_loads: Quotas) -> Array:
    """Return each anticluster's share of each class."""
    if _are_folds(sizes):
        parts = np.ones(len(sizes))
    elif not on_loads.is_weighted and (on_loads.lower == on_loads.upper).all():
        parts = on_loads.lower[:, LOAD]
    else:
        parts = sizes
    return np.outer(parts, totals) / parts.sum()


def _needed(inseparable: csr_array, shares: Array, sizes: Array) -> Array:
    """Mask, for each anticluster, the classes that it should not lack."""
    n_units_with_class = (inseparable > 0).sum(axis=0)
    return (n_units_with_class >= len(sizes)) & (_are_folds(sizes) | (shares >= 1))


def _are_folds(sizes: Array) -> bool:
    return bool(np.ptp(sizes) <= 1)


def _near(shares: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the least and the largest counts that are a share rounded, or within the tolerance."""
    lower = np.minimum(np.floor(shares + 1e-9), np.ceil((1 - tolerance) * shares - 1e-6))
    upper = np.maximum(np.ceil(shares - 1e-9), np.floor((1 + tolerance) * shares + 1e-6))
    return lower.astype(np.int64), upper.astype(np.int64)


def _nearest_classes(
    links: Edges,
    start: Array,
    aim: Quotas,
    on_loads: Quotas,
    needed: Array,
    shares: Array,
    budget: Budget,
) -> Array:
    """Keep the links and loads. Minimise the `needed` classes that are absent, then the misses."""
    # As in a chi-squared statistic, a row matters more to a rare class. The loads matter most.
    totals = shares.sum(axis=0)
    rarity = np.minimum(totals.max() / totals, _MAX_RARITY)
    importance = np.append(rarity.max(), rarity)
    labels, _ = nearest_feasible(links, [start, aim.fixed], aim, on_loads, budget, importance)
    assert labels is not None, "the start meets the loads"

    def lacking(labels: Array) -> Array:
        return needed & (aim.class_counts(labels) == 0)

    if not lacking(labels).any():
        return labels
    presence_alone = _with_presence(on_loads, aim.classes, needed)
    fuller, _ = nearest_feasible(links, [labels], presence_alone, on_loads, budget)
    if fuller is None or lacking(fuller).sum() >= lacking(labels).sum():
        return labels
    presence_and_shares = _with_presence(aim, aim.classes, needed & ~lacking(fuller))
    importance = np.append(importance, np.full(len(rarity), _PRESENCE_WEIGHT))
    rng = np.random.default_rng(0)
    with budget.part(1 / 2, multiplier=4) as half:
        return repair(links, fuller, presence_and_shares, half, rng, importance)


def _with_presence(quotas: Quotas, classes: csr_array, needed: Array) -> Quotas:
    """Add a column for each class, which counts the groups that have it."""
    has_class = (classes > 0).astype(np.int64)
    lower = np.hstack([quotas.lower, needed])
    upper = np.hstack([quotas.upper, np.full(needed.shape, quotas.n_units)])
    return quotas.with_classes(hstack([quotas.classes, has_class], format="csr"), lower, upper)


def _widened(aim: Quotas, labels: Array, inseparable: csr_array, needed: Array) -> Quotas:
    """Widen the limits on the classes for the labels, but keep each `needed` one they have."""
    counts = aim.counts(labels)
    # A group that overfills a class by itself widens its own anticluster's bounds, and no others.
    entries = inseparable.tocoo()
    overfills = entries.data > aim.upper[:, CLASSES][labels[entries.row], entries.col]
    excused = np.isin(np.arange(aim.n_clusters), labels[entries.row[overfills]])
    widened = aim.widened(counts, excused)
    is_kept = needed & (counts[:, CLASSES] > 0)
    at_least = np.column_stack([aim.lower[:, LOAD], is_kept])
    return aim.bounded(np.maximum(widened.lower, at_least), widened.upper)
