"""What each objective makes alike, as one local and one global term."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._constraints import Constraints
from .._distances import Rows, centred
from .._typing import Array
from .cells import affordable, has_rare_types, main_axes
from .columns import (
    as_given,
    dense,
    level_indicators,
    moment_columns,
    standardized,
    sums_by,
    within_classes,
)
from .lengths import Lengths

OBJECTIVES = ("representative", "kplus", "variance", "diversity")

# The widest table whose means and spreads "representative" balances column by column.
_MODERATE_WIDTH = 256
_MAX_CLASS_COLUMNS = 48
# A part's *share* is its mean squared distance between two rows. The main term's is 1.
_CLASS_SHARE = {"diversity": 0.1, "kplus": 0.02, "variance": 0.02}
# What one row too many of a level costs: more than a swap gains in all the other parts.
_LEVEL_COST = 24.0
# The same for the rows below each quantile of a measurement, of which one swap shifts several.
_QUANTILE_COST, _MAX_QUANTILES = 4.0, 40
# Below this spacing little energy is left to lose, and the shares shrink or they would drown it.
_SPARSE_SPACING = 0.22


class Objective(NamedTuple):
    """Lower the sum over anticlusters of size times squared error.

    The error has a local part, the energy distance under `lengths`, and a global part, the
    anticluster's mean of `columns`. These are centred, and hold one sum for each unit.
    """

    columns: Array
    lengths: Lengths | None = None
    # Where the objective wants whole distributions alike: a place for each unit.
    points: Array | None = None


def make_objective(
    name: str, rows: Rows, constraints: Constraints, rng: np.random.Generator
) -> Objective:
    """Build the terms of an objective, or of "random", which has only the counts of levels."""
    sizes, groups, strata = constraints.sizes.counts, constraints.groups, constraints.strata
    X, parts = rows.features, [np.empty((sizes.sum(), 0), np.float32)]
    table = X if X is not None and not issparse(X) and X.shape[1] <= _MODERATE_WIDTH else None
    lengths = points = None
    if name in ("kplus", "variance"):
        parts = [_scaled(dense(moment_columns(X) if name == "kplus" else as_given(X), rng), 1.0)]
    elif name != "random":
        lengths = Lengths(rows.distances, rng)
        points = lengths.distances.coordinates(rng)
        parts += _beyond_energy(table, lengths, sizes) if name == "representative" else []
    if strata.levels and name != "random":
        scores = parts[0] if points is None else points
        scores = scores if table is None or name == "variance" else standardized(table)
        share = _CLASS_SHARE.get(name, _moments_share(sizes) / 7)
        parts.append(_scaled(_class_columns(strata.levels, scores, len(sizes), rng), share))

    if lengths is not None and not _suits_cells(constraints):
        parts.append(lengths.features(int(np.clip(affordable(sizes.sum()), 192, 640))))
        # While a cell holds a good part of the rows, it adds detail that the features lack.
        is_detailed = groups is None and affordable(sizes.sum()) > sizes.sum() / 4
        lengths = lengths if is_detailed else None
    elif lengths is not None and len(parts) > 1:
        shrink = np.float32(np.clip(lengths.spacing() / _SPARSE_SPACING, 0.02, 1) ** 0.5)
        parts = [np.multiply(part, shrink, out=part) for part in parts]
    # The quotas see to a single column of classes.
    if strata.levels and strata.n_columns > 1:
        parts.append(_counted(level_indicators(strata.levels), _LEVEL_COST))
    for ranks in strata.ranks:
        n_steps = int(np.clip(min(sizes.min(), 2**23 // len(ranks)), 2, _MAX_QUANTILES))
        below = ranks[:, None] < np.arange(1, n_steps + 1) / n_steps
        parts.append(_counted(below, _QUANTILE_COST))

    columns = np.ascontiguousarray(np.hstack(parts))
    if groups is not None:
        mass = np.bincount(groups)
        columns = sums_by(groups, columns, len(mass))
        points = None if points is None else sums_by(groups, points, len(mass)) / mass[:, None]
    return Objective(columns, lengths, points)


def _beyond_energy(table: Array | None, lengths: Lengths, sizes: Array) -> list[Array]:
    """Return the parts that make "representative" more than "diversity"."""
    parts = []
    if _are_uneven(sizes):
        # Dispersion gives a small anticluster one row of each close pair, and energy prefers
        # central rows. Without its share of the isolated ones, a test set would be too easy.
        isolation = standardized(lengths.isolation()[:, None])
        parts += [_scaled(standardized(isolation**2), 0.1), _scaled(isolation, 0.6)]
    return (
        parts if table is None else [*parts, _scaled(moment_columns(table), _moments_share(sizes))]
    )


def _are_uneven(sizes: Array) -> bool:
    return bool(sizes.max() > 1.5 * sizes.min())


def _moments_share(sizes: Array) -> float:
    # Each further anticluster is one more that may stand out in a table of means. A small
    # anticluster has its rows' isolation to match as well.
    return min(4.0 * (len(sizes) - 1) ** 2, 24.0) / (5 if _are_uneven(sizes) else 1)


def _suits_cells(constraints: Constraints) -> bool:
    """Say whether rows that can trade places are found near each other."""
    classes, k = constraints.strata.classes, len(constraints.sizes.counts)
    return constraints.groups is None and (classes is None or not has_rare_types(classes, k))


def _class_columns(levels: Sequence[Array], scores: Any, k: int, rng: np.random.Generator) -> Array:
    """Return columns for each class's own means: on fewer axes, the more classes there are."""
    width = int(np.clip(2**23 // len(scores), 8, _MAX_CLASS_COLUMNS))
    members = level_indicators(levels, min_rows=2 * k, limit=width)
    n_axes = width // max(members.shape[1], 1)
    return within_classes(members, main_axes(scores, n_axes, rng))


def _counted(indicators: Array, cost: float) -> Array:
    return (centred(indicators) * cost**0.5).astype(np.float32)


def _scaled(columns: Array, share: float) -> Array:
    """Scale centred columns, in place, to a mean squared distance of `share` between two rows."""
    mean_square = 2 * np.einsum("ij,ij->", columns, columns, dtype=np.float64) / len(columns)
    columns *= np.float32((share / (mean_square or 1.0)) ** 0.5)
    return columns
