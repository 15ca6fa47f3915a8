"""Warn where the parts are far from their shares of the rows, of a weight or of a class."""

import numpy as np
from scipy.sparse import csr_array

from .._solver import classes_by_unit
from .._utils.arrays import apportion, placed_totals
from .._utils.errors import ResultWarning
from .._utils.messages import listed, name_unit, warn
from .._utils.typing import Array
from .constraints import Constraints
from .sizes import giant_group_note
from .weights import Weights

# A share may be missed in silence by this fraction, or by so many rows.
MAX_SILENT_MISS = 0.05
_MAX_SILENT_ROWS = 2
_YIELDED = {
    "fixed": "The fixed rows allow no nearer counts. Free some of them, or add rows.",
    "links": "The search found no nearer counts that meet cannot_link. Drop some of its pairs.",
}


def warn_of_missed_shares(labels: Array, constraints: Constraints) -> None:
    """Warn if the rows' labels are far from the sizes or the classes that were asked for."""
    units = constraints.units
    if constraints.weights is not None:
        _warn_of_missed_weight(labels, constraints, constraints.weights)
    elif note := giant_group_note(units.n_rows, constraints.sizes.counts):
        sizes = listed(np.bincount(labels).tolist())
        message = f"The parts have {sizes} rows, far from the sizes that were asked for.{note}"
        warn(ResultWarning(message, "giant group", largest_group=units.n_rows.max()))
    else:
        _warn_of_yielded_sizes(labels, constraints)
    if constraints.strata.members is not None and constraints.fixed.max() >= 0:
        _warn_of_yielded_classes(labels, constraints)


def _is_far(excess: Array, shares: Array) -> Array:
    return np.round(excess, 6) > np.maximum(MAX_SILENT_MISS * shares, _MAX_SILENT_ROWS)


def _yielding_to(is_by_fixed_rows: np.bool_, constraints: Constraints) -> str | None:
    """Name what has made some shares give way. None if that may as well be the packing."""
    if constraints.needs_packing and not is_by_fixed_rows:
        return None
    return "links" if "cannot_link" in constraints.names() and not is_by_fixed_rows else "fixed"


def _warn_of_yielded_sizes(labels: Array, constraints: Constraints) -> None:
    shares = constraints.sizes.as_asked
    counts = np.bincount(labels)
    cause = _yielding_to(_is_far(abs(constraints.sizes.target - shares), shares).any(), constraints)
    if cause is None or not _is_far(abs(counts - shares), shares).any():
        return
    asked = apportion(len(labels), shares).tolist()
    message = (
        f"The parts have {listed(counts.tolist())} rows, where their shares are {listed(asked)}. "
        + _YIELDED[cause]
    )
    warn(ResultWarning(message, "yielded sizes", counts=counts.tolist(), asked=asked, cause=cause))


def _warn_of_yielded_classes(labels: Array, constraints: Constraints) -> None:
    members = constraints.strata.members
    assert members is not None
    counts = classes_by_unit(labels, members).toarray()
    shares = np.outer(np.bincount(labels), counts.sum(axis=0)) / len(labels)
    misses = np.abs(counts - shares)
    misses *= _is_far(misses, shares)
    if not misses.any():
        return
    is_placed = constraints.units.per_row(constraints.fixed) >= 0
    placed = classes_by_unit(labels, csr_array(members.multiply(is_placed[:, None]) > 0)).toarray()
    cause = _yielding_to(_is_far(placed - shares, shares).any(), constraints)
    if cause is None:
        return
    label, column = np.unravel_index(misses.argmax(), misses.shape)
    rows = members[:, [column]].nonzero()[0][:1]
    count = counts[label, column]
    share = shares[label, column]
    message = (
        f"Part {label} has {count} rows of the class of row {rows[0]} in stratify, where its share "
        f"is {share:.1f}. {_YIELDED[cause]}"
    )
    warning = ResultWarning(
        message, "yielded class", label=label, rows=rows, count=count, share=share, cause=cause
    )
    warn(warning)


def _warn_of_missed_weight(labels: Array, constraints: Constraints, weights: Weights) -> None:
    target = constraints.sizes.as_asked
    totals = np.bincount(labels, weights.loads)
    misses = np.round(totals / target - 1, 9)
    label = int(np.abs(misses).argmax())
    if abs(misses[label]) <= MAX_SILENT_MISS:
        return
    cause, rows = _cause_of_miss(constraints, weights)
    weight = weights.shown(weights.loads[rows].sum())
    heaviest = name_unit(rows)
    explanation = {
        "fixed": f"The fixed rows of one part weigh {weight}, beyond its share. Free some of them.",
        "heavy": f"By itself, {heaviest} weighs {weight}, beyond a part's share. Split or drop it, "
        "or ask for fewer parts.",
        "links": "The search found no nearer way that meets cannot_link. Drop some of its pairs.",
        "coarse": f"The search found no nearer way to share out weights of up to {weight}, as in "
        f"{heaviest}. Split the heaviest, or ask for fewer parts.",
    }[cause]
    total = weights.shown(totals[label])
    share = weights.shown(target[label])
    message = (
        f"Part {label} has a total of {total} in size_by, and misses its share of {share} by "
        f"{abs(misses[label]):.1%}. {explanation}"
    )
    warning = ResultWarning(
        message,
        "missed weight",
        label=label,
        total=total,
        share=share,
        miss=abs(misses[label]),
        cause=cause,
        rows=rows,
        weight=weight,
    )
    warn(warning)


def _cause_of_miss(constraints: Constraints, weights: Weights) -> tuple[str, Array]:
    """Name the likeliest cause, and the rows that show it."""
    units = constraints.units
    target = constraints.sizes.as_asked
    fixed = units.per_row(constraints.fixed)
    placed = placed_totals(fixed, len(target), weights.loads) / target
    if placed.max() > 1:
        return "fixed", np.flatnonzero(fixed == placed.argmax())
    loads = np.bincount(units.of_row, weights.loads)
    heaviest = np.flatnonzero(units.of_row == loads.argmax())
    if loads.max() > target.max():
        return "heavy", heaviest
    if "cannot_link" in constraints.names():
        return "links", heaviest
    return "coarse", heaviest
