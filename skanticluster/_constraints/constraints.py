"""From the caller's arguments to checked constraints on units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._tables import warn_of_reordered
from .._utils.errors import InputError
from .._utils.graphs import Edges
from .._utils.messages import name_rows
from .._utils.typing import Array
from .._utils.units import Units
from .fixed import (
    check_room,
    fixed_units,
    read_fixed,
    with_anchor_links,
    with_anchors,
    with_room_to_train,
)
from .ids import read_groups
from .links import links_between, read_cannot_link
from .sizes import Sizes, giant_group_note, read_hold_out, read_sizes, within_capacities
from .strata import Strata, read_strata, read_stratify_by

_PER_ROW = ("stratify", "groups", "cannot_link", "fixed")


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """The constraints as the caller gave them."""

    n_clusters: int = 2
    sizes: Any = None
    # In place of those two: "train_size", and then the size of each held-out part, by name.
    hold_out: Mapping[str, Any] | None = None
    max_size: Any = None
    stratify: Any = None
    # Names or positions of columns of X, which are added to `stratify`.
    stratify_by: Any = None
    groups: Any = None
    cannot_link: Any = None
    fixed: Any = None
    # For single free rows: labels that are known to meet the rest, where those are hard to find.
    start: Array | None = None


@dataclass(frozen=True)
class Constraints:
    """What a partition must satisfy."""

    sizes: Sizes
    strata: Strata
    units: Units
    # The same units, but with all rows that are fixed to one label in one: see `fixed.py`.
    anchored: Units
    # The pairs of `anchored` units that must be apart.
    links: Edges
    # The label that each unit must get, or -1.
    fixed: Array
    # Masks the rows that the caller fixed themselves, and not through their group.
    was_placed: Array
    start: Array | None

    @property
    def n_clusters(self) -> int:
        return len(self.sizes.counts)

    def names(self) -> list[str]:
        """List the caller's arguments that constrain anything."""
        n_anchors = len(np.unique(self.fixed[self.fixed >= 0]))
        in_force = {
            "fixed": n_anchors > 0,
            "groups": self.units.has_groups,
            "cannot_link": len(self.links) > n_anchors * (n_anchors - 1) // 2,
            "max_size": self.units.has_groups and self.sizes.capacities is not None,
            "stratify": self.strata.classes is not None,
        }
        return [name for name, is_given in in_force.items() if is_given]


def read_constraints(given: Arguments, X: Any, n_samples: int) -> Constraints:
    """Check each argument, and refuse the combinations that are plainly infeasible."""
    warn_of_reordered(X, {name: getattr(given, name) for name in _PER_ROW})
    if given.hold_out is None:
        sizes = read_sizes(given.sizes, given.n_clusters, n_samples)
    else:
        sizes = read_hold_out(given.hold_out, n_samples)
    n_clusters = len(sizes.counts)
    pairs = read_cannot_link(given.cannot_link, X, n_samples, n_clusters)
    units = anchored = _read_units(given.groups, sizes)
    links = links_between(pairs, units)
    of_x = read_stratify_by(given.stratify_by, X)
    strata = read_strata(given.stratify, n_samples, units.has_groups, of_x)
    # The rows that a hold-out drops are no part that the caller knows of.
    placed = read_fixed(
        given.fixed, n_samples, sizes.n_held_out + 1 if sizes.n_held_out else n_clusters
    )
    fixed = fixed_units(placed, units)
    fixed_rows = units.per_row(fixed)

    if given.max_size is not None:
        sizes = within_capacities(sizes, given.max_size, fixed_rows, units.has_groups)
    if fixed.max() >= 0:
        # Only labels that can be renamed lose nothing if the first ones get the spare rows.
        sizes = sizes._replace(round_either_way=given.sizes is None and given.hold_out is None)
        sizes = with_room_to_train(sizes, fixed_rows)
        anchored = with_anchors(units, fixed_rows)
        if units.has_groups and np.count_nonzero(anchored.n_rows) < n_clusters:
            raise InputError(
                "The constraints are infeasible: the fixed "
                f"{name_rows(np.flatnonzero(placed >= 0))} leave too few groups for the other "
                "anticlusters. Free some of them.",
                "fixed leave too few groups",
                rows=np.flatnonzero(placed >= 0),
            )
        links = with_anchor_links(links, fixed_rows, anchored)
        # With groups, sizes that were rounded from shares can still give way.
        if not units.has_groups or sizes.shares is None:
            check_room(fixed_rows, sizes)
    return Constraints(sizes, strata, units, anchored, links, fixed, placed >= 0, given.start)


def _read_units(groups: Any, sizes: Sizes) -> Units:
    n_samples = int(sizes.counts.sum())
    n_clusters = len(sizes.counts)
    units = Units.of(None if groups is None else read_groups(groups, n_samples), n_samples)
    if units.n_units < n_clusters:
        raise InputError(
            f"There are fewer groups ({units.n_units}) than the {n_clusters} folds or "
            "anticlusters, so one would be empty. Ask for fewer, or use finer groups."
            + giant_group_note(units.n_rows, sizes.counts),
            "too few groups",
            n_groups=units.n_units,
            n_parts=n_clusters,
            largest_group=units.n_rows.max(),
        )
    # Groups are numbered as they appear, so a group for each row is the same as none.
    return replace(units, has_groups=units.n_units < n_samples)
