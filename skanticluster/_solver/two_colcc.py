"""Algorithms 2 and 3 of the paper: 2-colouring with cardinality constraints (2-COLCC).

Each component of a bipartite graph has two sides, so all there is to choose is which colour its
larger side gets (Algorithm 2). A colour's size is then the smaller sides plus some of the
differences between the sides, which is a subset sum (Algorithm 3). See Tran, Mu, Papenberg and
Klau (2026), and `reference.py` for the two algorithms line by line.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._utils.budget import Budget, work
from .._utils.graphs import NO_EDGES, Edges
from .._utils.typing import Array
from .feasibility import meet_quotas
from .proof import Proof, Verdict
from .quotas import LOAD, Quotas


def two_colcc(edges: Edges, quotas: Quotas, budget: Budget, rng: np.random.Generator) -> Verdict:
    """Draw a colouring of a bipartite graph at random, or prove that none meets the quotas.

    For rows alone this is exact whatever the budget, and takes O(n^1.5 log n) bit operations.
    With classes the subset sum has one equation for each, and goes to the general search. So do
    weights, whose sums are too many to list.
    """
    budget.spend(work("2-COLCC", units=quotas.n_units, edges=len(edges)))
    components = Components.of(edges.ends, quotas)
    if quotas.has_classes or quotas.is_weighted:
        labels, is_proven = _search_components(components, quotas, budget, rng)
    else:
        total = quotas.load.sum()
        lower, upper = quotas.lower[:, LOAD], quotas.upper[:, LOAD]
        low, high = max(lower[0], total - upper[1]), min(upper[0], total - lower[1])
        labels, is_proven = components.draw_among_reachable(low, high, rng), True
    if labels is None and is_proven:
        return Proof.of("sizes", edges)
    return labels


def _search_components(
    components: Components, quotas: Quotas, budget: Budget, rng: np.random.Generator
) -> tuple[Array | None, bool]:
    """Colour the components by the general search; say too whether the answer is proven."""
    contracted = _contracted(components, quotas)
    share = (quotas.lower[0, LOAD] + quotas.upper[0, LOAD]) / (2 * quotas.load.sum())
    starts = [components.oriented(share, rng).colors.astype(np.int64), contracted.fixed]
    colors, is_proven = meet_quotas(NO_EDGES, starts, contracted, budget, rng)
    if colors is None:
        return None, is_proven
    return components.labels(colors), True


def _contracted(components: Components, quotas: Quotas) -> Quotas:
    """Return quotas whose units are the components, which hold what their larger side has more."""
    classes = quotas.classes
    on_smaller = components.on_smaller
    signs = csr_array((1 - 2 * on_smaller, (components.of_vertex, np.arange(quotas.n_units))))
    # Either colour gets at least what the smaller sides hold.
    in_both = np.append(components.smaller.sum(), on_smaller.astype(np.int64) @ classes)
    colors = components.colors.astype(np.int64)
    units = replace(quotas, n_rows=signs @ quotas.n_rows, load=components.difference, fixed=colors)
    return units.with_classes(signs @ classes, quotas.lower - in_both, quotas.upper - in_both)


class Components(NamedTuple):
    """The components of a bipartite graph and their two sides: Algorithm 2."""

    # For each vertex, its component and whether it is on the smaller side.
    of_vertex: Array
    on_smaller: Array
    # For each component, the load of its smaller side, and how much more its larger side has.
    smaller: Array
    difference: Array
    # For each component, the colour of its larger side, or -1 if that is still to be chosen.
    colors: Array

    @staticmethod
    def of(ends: Array, quotas: Quotas) -> Components:
        """Weigh the sides by their loads. Some colouring must cut the edges and keep `fixed`."""
        load = quotas.load
        fixed = quotas.fixed_units
        _, moved, has_odd_cycle = kruskal_with_sides(ends)
        assert not has_odd_cycle, "thresholds end at the first odd cycle"
        of_vertex, side = _components_and_sides(moved, quotas.n_units)
        lead = np.bincount(of_vertex, np.where(side, -load, load)).astype(np.int64)
        on_smaller = side ^ (lead < 0)[of_vertex]
        smaller = np.bincount(of_vertex, load * on_smaller).astype(np.int64)
        colors = np.full(len(lead), -1, np.int8)
        colors[of_vertex[fixed]] = quotas.fixed[fixed] ^ on_smaller[fixed]
        return Components(of_vertex, on_smaller, smaller, np.abs(lead), colors)

    def reachable_loads(self) -> Array:
        """List the loads that colour 0 can have."""
        return self._least_load() + np.flatnonzero(
            _reachable_sums(*_tally(self._free_differences()))
        )

    def draw_among_reachable(self, low: int, high: int, rng: np.random.Generator) -> Array | None:
        """Draw a colouring in which colour 0 has a load from `low` to `high`, if there is one."""
        loads = self.reachable_loads()
        allowed = loads[np.searchsorted(loads, low) : np.searchsorted(loads, high, "right")]
        if not len(allowed):
            return None
        return self.draw(int(rng.choice(allowed)), rng)

    def draw(self, load: int, rng: np.random.Generator) -> Array:
        """Draw a colouring in which colour 0 has one of the `reachable_loads`."""
        # The subset sum alone would treat components with equal differences alike.
        oriented = self.oriented(load / (2 * self.smaller.sum() + self.difference.sum()), rng)
        left = oriented if load in oriented.reachable_loads() else self
        chosen = _random_subset(left._free_differences(), load - left._least_load(), rng)
        return self.labels(np.where(left.colors < 0, ~chosen, left.colors))

    def oriented(self, share: float, rng: np.random.Generator) -> Components:
        """Colour each component with an edge so that, on average, colour 0 gets `share` of it."""
        at = np.flatnonzero((self.smaller > 0) & (self.colors < 0))
        colors = self.colors.copy()
        total = 2 * self.smaller[at] + self.difference[at]
        difference = self.difference[at]
        chance = 0.5 + (0.5 - share) * total * (difference > 0) / np.maximum(difference, 1)
        colors[at] = rng.random(len(at)) < chance
        return self._replace(colors=colors)

    def labels(self, colors: Array) -> Array:
        """Colour the vertices, given the colour of each component's larger side."""
        return (colors[self.of_vertex] ^ self.on_smaller).astype(np.int64)

    def _least_load(self) -> int:
        """Return the load of colour 0, if the larger side of every free component gets colour 1."""
        return int(self.smaller.sum() + self.difference[self.colors == 0].sum())

    def _free_differences(self) -> Array:
        return self.difference * (self.colors < 0)


def _components_and_sides(moved: dict[int, int], n_vertices: int) -> tuple[Array, Array]:
    """Number the components from 0, given the places from `kruskal_with_sides`."""
    root = np.arange(n_vertices)
    side = np.zeros(n_vertices, bool)
    root[list(moved)], side[list(moved)] = np.divmod(np.fromiter(moved.values(), np.int64), 2)
    return (np.cumsum(root == np.arange(n_vertices)) - 1)[root], side


def kruskal_with_sides(ends: Array) -> tuple[list[int], dict[int, int], bool]:
    """Run Kruskal's algorithm on edges in order, tracking the sides, in O(m + n log n).

    Return the edges that joined two components or closed the first odd cycle, the place
    of each vertex that has moved, and whether there is such a cycle.

    A *place* is twice the component plus the side, so that this hot loop needs one look-up
    per vertex. `place ^ 1` is then the other side of the same component. Every vertex
    starts on side 0 of a component of its own.
    """
    kept: list[int] = []
    place: dict[int, int] = {}
    members: dict[int, list[int]] = {}
    # In slices, because the cycle tends to come early.
    for start in range(0, ends.shape[1], 512):
        edges = zip(*ends[:, start : start + 512].tolist(), strict=True)
        for index, (first, second) in enumerate(edges, start):
            one, other = place.get(first, 2 * first), place.get(second, 2 * second)
            if one == other ^ 1:
                continue
            kept.append(index)
            if one == other:
                return kept, place, True
            small = members.pop(one // 2, [one // 2])
            large = members.pop(other // 2, [other // 2])
            if len(small) > len(large):
                small, large = large, small
            # XOR with this takes either end's place to the side opposite the other end.
            move = one ^ other ^ 1
            for vertex in small:
                place[vertex] = place.get(vertex, 2 * vertex) ^ move
            large += small
            members[large[0]] = large
    return kept, place, False


def _reachable_sums(distinct: Array, counts: Array) -> Array:
    """Mask the sums of the subsets, of `counts[i]` copies of each `distinct[i]`: Algorithm 3.

    A row of the paper's table is the bits of one integer here. Values that add up to at most n
    take O(sqrt n) distinct values. Equal ones are bundled in powers of two, each a single shift.
    """
    bits = 1
    for value, count in zip(distinct.tolist(), counts.tolist(), strict=True):
        bundle = 1
        while count > 0:
            bits |= bits << value * min(bundle, count)
            count = count - bundle
            bundle = 2 * bundle
    n_bits = bits.bit_length()
    packed = np.frombuffer(bits.to_bytes(n_bits // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=n_bits, bitorder="little").view(bool)


def _random_subset(values: Array, total: int, rng: np.random.Generator) -> Array:
    """Mask a random subset that adds up to `total`, which must be reachable.

    Small and large values are taken at about the same rate, so that neither side of a
    split collects the large components or groups.
    """
    distinct, counts = _tally(values)
    taken = _copies_to_take(distinct, counts, total, rng)
    order = rng.permutation(len(values))
    # NumPy sorts narrow integers by radix.
    order = order[np.argsort(values.astype(np.min_scalar_type(distinct[-1]))[order], kind="stable")]
    chosen = np.empty(len(values), bool)
    runs = np.column_stack([taken, counts - taken]).ravel()
    chosen[order] = np.repeat(np.tile([True, False], len(distinct)), runs)
    return chosen


def _copies_to_take(distinct: Array, counts: Array, total: int, rng: np.random.Generator) -> Array:
    """Say how many of each value to take. Halving the values keeps the memory linear."""
    if len(distinct) == 1:
        return np.array([total // distinct[0] if distinct[0] else rng.binomial(counts[0], 0.5)])
    half = len(distinct) // 2
    left, right = (distinct[:half], counts[:half]), (distinct[half:], counts[half:])
    in_left, in_right = _reachable_sums(*left), _reachable_sums(*right)
    options = np.flatnonzero(in_right[: total + 1])
    options = options[total - options < len(in_left)]
    options = options[in_left[total - options]]
    fair = total * (len(in_right) - 1) / (len(in_left) + len(in_right) - 2)
    # The jitter lets repeated draws differ where all the values do.
    part = int(options[np.argmin(np.abs(options - fair - distinct[half] * rng.uniform(-1, 1)))])
    return np.append(_copies_to_take(*left, total - part, rng), _copies_to_take(*right, part, rng))


def _tally(values: Array) -> tuple[Array, Array]:
    counts = np.bincount(values)
    return np.flatnonzero(counts), counts[counts > 0]
