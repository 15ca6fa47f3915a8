"""From the caller's arguments to checked constraints on units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input import (
    Strata,
    check_none_is_empty,
    fixed_units,
    links_between,
    read_cannot_link,
    read_fixed,
    read_groups,
    read_strata,
    with_anchor_links,
    with_anchors,
)
from .._utils.arrays import apportion, constant, placed_totals
from .._utils.errors import InputError
from .._utils.graphs import Edges
from .._utils.typing import Array
from .._utils.units import Units
from .sizes import (
    Sizes,
    check_room,
    fitted,
    giant_group_note,
    read_capacities,
    read_hold_out,
    read_sizes,
    without_dropped_rows,
)
from .weights import (
    WEIGHT_TOLERANCE,
    Weights,
    read_held_out_shares,
    read_shares,
    read_weight_capacities,
    read_weights,
)


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """The constraints that have no value for each row, as the caller gave them."""

    n_clusters: int = 2
    sizes: Any = None
    # In place of those two: "train_size", and then the size of each held-out part, by name.
    hold_out: Mapping[str, Any] | None = None
    max_size: Any = None
    # Rows within this distance of each other become groups, before the constraints are read.
    separation: Any = None
    # Whether a model may be scored on the parts, so that `stratify` may hold its target.
    is_scored: bool = False


@dataclass(frozen=True)
class Constraints:
    """What a partition must satisfy."""

    sizes: Sizes
    strata: Strata
    units: Units
    # The same units, but with all rows that are fixed to one label in one: see `_input/fixed.py`.
    anchored: Units
    # The pairs of `anchored` units that must be apart.
    links: Edges
    # The label that each unit must get, or -1.
    fixed: Array
    # Masks the rows that the caller fixed themselves, and not through their group.
    was_placed: Array
    weights: Weights | None
    # As the caller gave it.
    max_size: Any
    # The names of the arguments that the groups come from.
    grouped_by: Sequence[str]

    @property
    def n_clusters(self) -> int:
        return len(self.sizes.counts)

    @property
    def needs_packing(self) -> bool:
        """Whether the units differ in load, so that not every size can be reached."""
        return self.units.has_groups or self.weights is not None

    @property
    def has_groups_and_classes(self) -> bool:
        return self.units.has_groups and self.strata.members is not None

    @property
    def loads(self) -> Array:
        """What each row adds to its anticluster's size: its weight, or else 1."""
        if self.weights is None:
            return constant(1, len(self.units.of_row))
        return self.weights.loads

    @property
    def row_shares(self) -> Array:
        """About how many rows each anticluster should have."""
        if self.weights is None:
            return self.sizes.counts
        return np.maximum(apportion(len(self.units.of_row), self.sizes.counts), 1)

    @property
    def is_tight(self) -> bool:
        """Whether some capacity leaves no room for the largest unit beyond its share."""
        sizes = self.sizes
        largest = np.bincount(self.units.of_row, self.loads).max()
        ample = np.minimum(sizes.target + largest, sizes.counts.sum() - self.n_clusters + 1)
        return bool((sizes.most < ample).any())

    def with_placed(self, labels: Array, is_placed: Array) -> "Constraints":
        """Fix further units to their valid `labels`, and let no share give way."""
        fixed = np.where(is_placed, labels, self.fixed)
        fixed_rows = self.units.per_row(fixed)
        anchored = with_anchors(self.units, fixed_rows)
        links = with_anchor_links(self.links, fixed_rows, anchored)
        was_placed = self.was_placed | self.units.per_row(is_placed)
        return replace(self, fixed=fixed, anchored=anchored, links=links, was_placed=was_placed)

    def names(self) -> list[str]:
        """List the caller's arguments that constrain anything."""
        n_anchors = len(np.unique(self.fixed[self.fixed >= 0]))
        in_force = {
            "fixed": n_anchors > 0,
            **dict.fromkeys(self.grouped_by, self.units.has_groups),
            "cannot_link": len(self.links) > n_anchors * (n_anchors - 1) // 2,
            "size_by": self.weights is not None,
            "max_size": self.needs_packing and self.is_tight,
            "stratify": self.strata.classes is not None,
        }
        return [name for name, is_given in in_force.items() if is_given]


def read_constraints(
    given: Arguments, values: Mapping[str, Any], n_samples: int, joined: Array | None = None
) -> Constraints:
    """Check each argument, and refuse the combinations that are plainly infeasible.

    `values` holds the arguments that have one for each row. With a separation, `joined`
    holds its groups, which include the given ones.
    """
    weights = read_weights(values.get("size_by"), n_samples)
    sizes = _read_sizes(given, weights, n_samples)
    n_clusters = len(sizes.counts)
    pairs = read_cannot_link(values.get("cannot_link"), n_samples, n_clusters)
    groups = values.get("groups")
    units = anchored = _read_units(groups if joined is None else joined, sizes, n_samples)
    links = links_between(pairs, units)
    further = values.get("stratify_by")
    strata = read_strata(
        values.get("stratify"), n_samples, units.has_groups, further, given.is_scored
    )
    if given.hold_out is not None:
        # A small part gets its share of a measurement's total only without an extreme value.
        strata = strata._replace(measurements=())
    # The rows that a hold-out drops are no part that the caller knows of.
    placed = read_fixed(
        values.get("fixed"), n_samples, sizes.n_held_out + 1 if sizes.n_held_out else n_clusters
    )
    fixed = fixed_units(placed, units)
    fixed_rows = units.per_row(fixed)

    sizes = without_dropped_rows(sizes, fixed)
    sizes = _fitted_sizes(sizes, given, weights, units, fixed_rows)
    if fixed.max() >= 0:
        check_room(fixed_rows, sizes)
        check_none_is_empty(fixed, len(sizes.counts), units.has_groups)
        anchored = with_anchors(units, fixed_rows)
        links = with_anchor_links(links, fixed_rows, anchored)
    sources = {"groups": groups, "separation": given.separation}
    return Constraints(
        sizes=sizes,
        strata=strata,
        units=units,
        anchored=anchored,
        links=links,
        fixed=fixed,
        was_placed=placed >= 0,
        weights=weights,
        max_size=given.max_size,
        grouped_by=[name for name, source in sources.items() if source is not None],
    )


def _read_sizes(given: Arguments, weights: Weights | None, n_samples: int) -> Sizes:
    if weights is None:
        if given.hold_out is None:
            return read_sizes(given.sizes, given.n_clusters, n_samples)
        return read_hold_out(given.hold_out, n_samples)
    if given.hold_out is None:
        return read_shares(given.sizes, given.n_clusters, weights)
    return read_held_out_shares(given.hold_out, weights)


def _fitted_sizes(
    sizes: Sizes, given: Arguments, weights: Weights | None, units: Units, fixed_rows: Array
) -> Sizes:
    """Add the capacities, and let the shares give way to those and to the fixed rows."""
    k = len(sizes.counts)
    if weights is not None:
        if given.max_size is not None:
            capacities = read_weight_capacities(given.max_size, k, weights, units, fixed_rows)
            sizes = sizes._replace(capacities=capacities)
        return fitted(sizes, placed_totals(fixed_rows, k, weights.loads), WEIGHT_TOLERANCE)
    if given.max_size is not None:
        capacities = read_capacities(sizes, given.max_size, fixed_rows, units.has_groups)
        sizes = sizes._replace(capacities=capacities)
    # Only labels that can be renamed lose nothing if the first ones get the spare rows.
    are_equal = given.sizes is None and given.hold_out is None
    sizes = sizes._replace(round_either_way=are_equal and fixed_rows.max() >= 0)
    return fitted(sizes, placed_totals(fixed_rows, k))


def _read_units(groups: Any, sizes: Sizes, n_samples: int) -> Units:
    n_clusters = len(sizes.counts)
    units = Units.of(None if groups is None else read_groups(groups, n_samples), n_samples)
    if units.n_units < n_clusters:
        raise InputError(
            f"There are fewer groups ({units.n_units}) than the {n_clusters} folds or "
            "anticlusters, so one would be empty. Ask for fewer, or use finer groups."
            + giant_group_note(units.n_rows, apportion(n_samples, sizes.counts)),
            "too few groups",
            n_groups=units.n_units,
            n_parts=n_clusters,
            largest_group=units.n_rows.max(),
        )
    # Groups are numbered as they appear, so a group for each row is the same as none.
    return replace(units, has_groups=units.n_units < n_samples)
