"""Read `sizes`, `max_size` and the sizes of a hold-out: how many rows each anticluster gets."""

from bisect import bisect_left
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._input import n_spare_units
from .._utils.arrays import apportion, placed_totals
from .._utils.errors import InputError
from .._utils.messages import name_rows
from .._utils.typing import Array


class Sizes(NamedTuple):
    """Each anticluster's load, and the shares they were rounded from unless given as counts.

    A load counts rows, unless there are `Weights`.
    """

    counts: Array
    shares: Array | None
    # If not 0, anticluster 0 is a training set, the next so many are held out, and one more holds
    # any rows that are dropped.
    n_held_out: int = 0
    # The most that each may hold, should groups or links move the sizes off `counts`.
    capacities: Array | None = None
    # Whether each size may be its `target` rounded either way. `counts` is then only one such way.
    round_either_way: bool = False
    # The `target` before it gave way to placed rows, if it did.
    asked: Array | None = None
    # Without `shares`: masks the sizes that were no counts themselves, and so may give way too.
    may_yield: Array | bool = False

    @property
    def target(self) -> Array:
        """The sizes before rounding."""
        if self.shares is None:
            return self.counts
        return self.shares * self.counts.sum()

    @property
    def as_asked(self) -> Array:
        return self.target if self.asked is None else self.asked

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The fewest and the most rows that each anticluster should have."""
        if not self.round_either_way:
            return (self.counts,) * 2
        lower, upper = floor_and_ceiling(self.target)
        return np.minimum(lower, self.most), np.minimum(upper, self.most)

    @property
    def most(self) -> Array:
        """The `capacities`, or else all that there is."""
        if self.capacities is None:
            return np.full_like(self.counts, self.counts.sum())
        return self.capacities


def floor_and_ceiling(shares: Array) -> tuple[Array, Array]:
    """Round down and up, but leave those that are whole apart from an error of rounding."""
    shares = np.round(shares, 6)
    return np.floor(shares).astype(np.int64), np.ceil(shares).astype(np.int64)


def read_sizes(sizes: Any, n_clusters: int, n_samples: int) -> Sizes:
    """Resolve `sizes`: None, counts that sum to n, or fractions that sum to 1."""
    check_enough_rows(n_clusters, n_samples)
    if sizes is None:
        values = np.full(n_clusters, 1 / n_clusters)
    else:
        values = np.asarray(sizes)
    advice = f"Pass {n_clusters} counts that sum to {n_samples}, or fractions that sum to 1."
    if rest := _rest(values, n_samples):
        advice += (
            f" To use only some of the rows, add a last size of {rest}, which takes the rest: "
            f"sizes={[*values.tolist(), rest]} with n_clusters={len(values) + 1}, on "
            "MaxDispersionPartitioner or Anticlustering."
        )
    if values.shape != (n_clusters,) or values.dtype.kind not in "iuf":
        raise ValueError(
            f"sizes must hold one number for each of the n_clusters={n_clusters} anticlusters; "
            f"got {sizes!r}. {advice} For another number of parts, set n_clusters on "
            "MaxDispersionPartitioner or Anticlustering."
        )
    if not (values > 0).all():
        raise InputError(
            f"sizes must be positive; got {sizes!r}. {advice}",
            "parameter",
            name="sizes",
            value=sizes,
        )
    if values.sum() == n_samples and (values == np.rint(values)).all():
        return Sizes(values.astype(np.int64), None)
    if values.dtype.kind != "f" or abs(values.sum() - 1) > 1e-6:
        raise InputError(
            f"sizes={sizes!r} sum to {values.sum():g}, but there are {n_samples} rows. {advice}",
            "sum of sizes",
            total=values.sum(),
            n_rows=n_samples,
            rest=rest,
        )
    shares = values.astype(np.float64) / values.sum(dtype=np.float64)
    counts = apportion(n_samples, shares)
    if not counts.all():
        raise InputError(
            f"sizes={sizes!r} leave anticluster {counts.argmin()} empty with "
            f"n_samples={n_samples}. Raise its fraction, or pass counts.",
            "empty part",
            label=counts.argmin(),
            n_rows=n_samples,
        )
    return Sizes(counts, shares)


def check_enough_rows(n_clusters: int, n_samples: int) -> None:
    if n_clusters > n_samples:
        raise InputError(
            f"Cannot make {n_clusters} anticlusters or folds from n_samples={n_samples}: each "
            "needs a row. Ask for fewer, or pass more rows.",
            "too many parts",
            n_parts=n_clusters,
            n_rows=n_samples,
        )


def _rest(values: Array, n_samples: int) -> float:
    """Return the count or the fraction that valid sizes leave over, or else 0."""
    is_numeric = values.ndim == 1 and values.dtype.kind in "iuf" and len(values) > 0
    if not (is_numeric and ((values > 0) & (values < np.inf)).all()):
        return 0
    if values.max() > n_samples:
        return 0
    if (values == np.rint(values)).all():
        return max(n_samples - int(values.sum()), 0)
    return max(round(1 - float(values.sum()), 6), 0)


def read_hold_out(sizes: Mapping[str, Any], n_samples: int) -> Sizes:
    """Resolve "train_size", the sizes that follow it by name, and any rows left over.

    The rounding is that of `ShuffleSplit`. One size may be None, and then takes the rest.
    """
    given = {name: size for name, size in sizes.items() if size is not None}
    counts = {
        name: _count(size, n_samples, down=name == "train_size") for name, size in given.items()
    }
    are_fractions = not any(isinstance(size, Integral) for size in given.values())
    names = list(sizes)
    rest = n_samples - sum(counts.values())
    parts = [counts.get(name, rest) for name in names]
    if (
        min(parts) > 0
        and len(given) == len(names)
        and are_fractions
        and abs(sum(given.values()) - 1) < 1e-9
    ):
        # Only rounding has left rows over, or too few.
        parts[0] += rest
        rest = 0
    if min(parts) <= 0 or rest < 0 or len(given) < len(names) - 1:
        asked = " with ".join(f"{name}={size!r}" for name, size in given.items())
        raise ValueError(
            f"{asked} is impossible with n_samples={n_samples}. Pass fractions between 0 and 1, "
            "or counts, that leave rows for every part."
        )
    found = np.array(parts + [rest] * (rest > 0 and len(given) == len(names)), np.int64)
    shares = found / n_samples if are_fractions else None
    are_counts = [isinstance(size, Integral) for size in sizes.values()] + [False]
    return Sizes(found, shares, len(names) - 1, may_yield=~np.array(are_counts[: len(found)]))


def _count(size: Any, n_samples: int, down: bool) -> int:
    """Return the rows that a size stands for, or 0 if it is neither a count nor a fraction."""
    if isinstance(size, Integral):
        if isinstance(size, bool):
            return 0
        return int(size)
    if not (isinstance(size, Real) and 0 < float(size) < 1):
        return 0
    return int((np.floor if down else np.ceil)(float(size) * n_samples))


def read_capacities(sizes: Sizes, max_size: Any, fixed: Array, has_groups: bool) -> Array:
    """Return each anticluster's `max_size`, unless the sizes or the `fixed` rows rule it out."""
    n_rows = int(sizes.counts.sum())
    k = len(sizes.counts)
    capacities = np.minimum(_read_max_size(max_size, k), n_rows).astype(np.int64)
    placed = placed_totals(fixed, k)
    if (is_over := placed > capacities).any():
        label = int(is_over.argmax())
        rows = np.flatnonzero(fixed == label)
        raise InputError(
            f"The constraints are infeasible: {name_rows(rows)} are "
            f"fixed to anticluster {label}, themselves or by their groups, and its max_size is "
            f"{capacities[label]}. It needs {placed[label]} places: raise it, or free some rows.",
            "fixed beyond capacity",
            rows=rows,
            label=label,
            capacity=capacities[label],
        )
    if sizes.shares is None and (sizes.counts > capacities).any():
        raise ValueError(
            f"sizes={sizes.counts.tolist()} exceed max_size={max_size!r}. Leave one out, or give "
            "the sizes as fractions."
        )
    if capacities.sum() < n_rows and not has_groups:
        if np.ptp(capacities) == 0:
            n_parts = -(-n_rows // capacities[0])
        else:
            n_parts = None
        raise no_room(capacities, -(-(n_rows - capacities.sum()) // k), n_parts, f"{n_rows} rows")
    return capacities


def without_dropped_rows(sizes: Sizes, fixed: Array) -> Sizes:
    """Let a hold-out drop no rows, if its `fixed` units leave none to drop."""
    n_parts = sizes.n_held_out + 1
    drops_a_share = 1 < n_parts < len(sizes.counts) and sizes.shares is not None
    if not drops_a_share or n_spare_units(fixed, n_parts) > 0:
        return sizes
    shares = sizes.target[:n_parts] / sizes.target[:n_parts].sum()
    return Sizes(apportion(sizes.counts.sum(), shares), shares, sizes.n_held_out)


def check_room(fixed_rows: Array, sizes: Sizes) -> None:
    """Refuse fixed rows beyond a size that was given as a count."""
    is_over = placed_totals(fixed_rows, len(sizes.counts)) > sizes.counts
    if sizes.shares is None and is_over.any():
        label = int(is_over.argmax())
        rows = np.flatnonzero(fixed_rows == label)
        names = "`test_size` and the like" if sizes.n_held_out else "`sizes`"
        raise InputError(
            f"The constraints are infeasible: {name_rows(rows)} are fixed to anticluster {label}, "
            f"whose size is {sizes.counts[label]}. Sizes count all rows. Give {names} as "
            "fractions, which make room for fixed rows, or free some rows.",
            "fixed beyond size",
            rows=rows,
            label=label,
            size=sizes.counts[label],
        )


def fitted(sizes: Sizes, placed: Array, tolerance: float = 0) -> Sizes:
    """Let the shares give way to the capacities, and to the `placed` loads, where they must.

    A placed load may exceed its share by the fraction `tolerance` first.
    """
    total = sizes.counts.sum()
    asked = sizes
    if (sizes.counts > sizes.most).any():
        asked = _filled(sizes, np.ones_like(placed))
    lower, upper = asked.bounds
    has_room = (placed <= upper).all() and np.maximum(placed, lower).sum() <= total
    if has_room or (placed <= (1 + tolerance) * asked.counts).all():
        return asked
    return _filled(sizes, np.maximum(placed, 1))._replace(asked=asked.target)


def _filled(sizes: Sizes, least: Array) -> Sizes:
    """Raise all loads in proportion to their shares, each from `least` to its most, to the total.

    This is water-filling. If no level fits, the sizes stay, and a later check says why.
    """
    total = int(sizes.counts.sum())
    most = sizes.most
    if sizes.shares is None:
        least, most = (np.where(sizes.may_yield, bound, sizes.counts) for bound in (least, most))
    if not least.sum() <= total <= most.sum():
        return sizes
    # So that no level overflows.
    shares = np.maximum(sizes.target, 1e-100)

    def filled(level: float) -> Array:
        return np.clip(level * shares, least, most)

    # Between two levels at which a load starts or stops to rise, all change linearly.
    levels = np.sort(np.concatenate([[0], least / shares, most / shares, [np.inf]]))
    above = bisect_left(levels.tolist(), total, lo=1, key=lambda level: filled(level).sum())
    low, high = filled(levels[above - 1]), filled(levels[above])
    wanted = low + (high - low) * (total - low.sum()) / ((high - low).sum() or 1)
    new_shares = None if sizes.shares is None else wanted / wanted.sum()
    return sizes._replace(counts=apportion(total, wanted), shares=new_shares)


def no_room(
    capacities: Array,
    n_more: int,
    n_parts: int | None,
    what: str,
    is_proven: bool = True,
    largest_group: int = 1,
) -> ValueError:
    """Say that `n_more` places in each anticluster would do, or else `n_parts` anticlusters."""

    def shown(values: Array) -> Any:
        if np.ptp(values) == 0:
            return int(values[0])
        return values.tolist()

    where = f"{what} into {len(capacities)} anticlusters with max_size={shown(capacities)}"
    cause = "It is infeasible to fit" if is_proven else "The search budget ran out before it fit"
    if n_more == 1:
        places = "1 more place"
    else:
        places = f"{n_more} more places"
    if n_parts is None:
        more_parts = ""
    else:
        more_parts = f", or {n_parts} anticlusters,"
    return InputError(
        f"{cause} {where}. {places} in each (max_size={shown(capacities + n_more)}){more_parts} "
        "would do.",
        "no room",
        capacities=capacities,
        n_more=n_more,
        n_parts=n_parts,
        is_proven=is_proven,
        largest_group=largest_group,
    )


def _read_max_size(max_size: Any, k: int) -> Array:
    values = np.asarray(max_size)
    is_numeric = values.shape in ((), (k,)) and values.dtype.kind in "iuf"
    if not (is_numeric and ((values >= 1) & (values == np.rint(values))).all()):
        raise ValueError(
            f"max_size must be a whole number of rows, at least 1, or one for each of the {k} "
            f"anticlusters; got {max_size!r}."
        )
    return np.broadcast_to(values.astype(np.float64), k)


def giant_group_note(group_sizes: Array, sizes: Array) -> str:
    """Return a note if the largest group fills a part over twice as much as the others, or ""."""
    n_rows = sizes.sum()
    largest = group_sizes.max()
    largest_size = int(sizes.max())
    others_fill = (n_rows - largest) / max(n_rows - largest_size, 1)
    if largest <= largest_size + 1 or largest / largest_size <= 2 * others_fill:
        return ""
    return (
        f" One group holds {largest} of the {n_rows} rows ({largest / n_rows:.0%}). Use finer "
        "groups or fewer parts, or set that one aside. If connected_groups made it, shared ids "
        "chain its rows together: drop the rows that bridge them, or link by fewer columns."
    )
