"""Read `fixed`: rows that are placed already.

The first unit that is fixed to a label is that label's *anchor*. The edges of all rows with that
label end there. So pairs of such rows do not count, and once links keep the anchors apart, the
solver only has to give each anchor its own label.
"""

from typing import Any

import numpy as np

from .._utils.arrays import constant, placed_totals
from .._utils.errors import InputError
from .._utils.graphs import LINK, Edges
from .._utils.messages import listed, name_rows
from .._utils.typing import Array
from .._utils.units import Units
from .ids import read_columns


def read_fixed(fixed: Any, n_samples: int, k: int) -> Array:
    """Return each row's label, or -1 if it is free."""
    if fixed is None:
        return constant(-1, n_samples)
    advice = f"Pass one label from 0 to {k - 1} for each placed row, and -1 or NaN for the rest."
    column, *others = read_columns(fixed, n_samples, "fixed")
    if others or column.kind not in ("number", "category") or column.values.dtype == bool:
        raise ValueError(f"fixed must be one column of integers. {advice}")
    values = np.where(
        column.missing,
        -1,
        column.values.astype(np.int64) if column.values.dtype.kind == "u" else column.values,
    )
    if (bad := ~np.isin(values, np.arange(-1, k))).any():
        raise ValueError(f"fixed holds {values[bad].tolist()[0]!r} at row {bad.argmax()}. {advice}")
    return values.astype(np.int64)


def fixed_units(fixed_rows: Array, units: Units) -> Array:
    """Return each unit's label or -1. One fixed row fixes its whole group."""
    if not len(placed := np.flatnonzero(fixed_rows >= 0)):
        return constant(-1, units.n_units)
    labels = np.full(units.n_units, -1)
    np.maximum.at(labels, units.of_row[placed], fixed_rows[placed])
    if (torn := fixed_rows[placed] != labels[units.of_row[placed]]).any():
        rows = placed[units.of_row[placed] == units.of_row[placed[torn.argmax()]]]
        raise InputError(
            f"The constraints are infeasible: {name_rows(rows)} are in one group, but fixed to "
            "different anticlusters. Free some of them, or split the group.",
            "group fixed twice",
            rows=rows,
        )
    return labels


def check_none_is_empty(fixed: Array, k: int, has_groups: bool) -> None:
    """Refuse `fixed` units that leave too few others for the anticlusters that have none."""
    if n_spare_units(fixed, k) < 0:
        labels = np.setdiff1d(np.arange(k), fixed).tolist()
        raise InputError(
            f"The constraints are infeasible: no row is fixed to anticluster {listed(labels)}, and "
            f"too few {'groups' if has_groups else 'rows'} are free for each to get one. Free some "
            "rows, or ask for fewer parts.",
            "fixed leave a part empty",
            labels=labels,
        )


def n_spare_units(fixed: Array, k: int) -> int:
    return int(np.count_nonzero(fixed < 0) - np.count_nonzero(placed_totals(fixed, k) == 0))


def with_anchors(units: Units, fixed_rows: Array) -> Units:
    """Move each fixed row to its label's anchor. The other fixed units are left without rows."""
    anchors = np.full(fixed_rows.max() + 2, units.n_units)
    np.minimum.at(anchors, fixed_rows, units.of_row)
    of_row = np.where(fixed_rows >= 0, anchors[fixed_rows], units.of_row)
    return Units(of_row, units.n_units, has_groups=True)


def with_anchor_links(links: Edges, fixed_rows: Array, anchored: Units) -> Edges:
    """Let the links of fixed rows end at their anchors, and add one between each two anchors."""
    first, second = anchored.of_row[links.rows]
    if (together := first == second).any():
        row, other = sorted(links.rows[:, together.argmax()].tolist())
        raise InputError(
            f"The constraints are infeasible: cannot_link separates rows {row} and {other}, but "
            f"both are fixed to anticluster {fixed_rows[row]}, themselves or by their groups. Drop "
            "this pair.",
            "link in a fixed part",
            rows=[row, other],
            label=fixed_rows[row],
        )
    labels, rows = np.unique(fixed_rows, return_index=True)
    rows = rows[labels >= 0]
    first, second = np.hstack([links.rows, rows[np.array(np.triu_indices(len(rows), 1))]])
    return Edges.between(first, second, np.full(len(first), LINK), anchored.of_row).sorted()
