"""What each objective makes alike. To add one, write its builder and list it in `OBJECTIVES`.

An objective has two terms. The *energy term* is the energy distance between the anticlusters. The
*moment term* is the squared error of their means, in columns that the builder chooses.

A *loss ratio* is a loss over its mean under random labels. A *weight* is a set of columns' mean
squared distance between two rows, where the energy term has 1. So an objective is the sum of its
parts' loss ratios, each times its weight.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._distances import Rows
from .._quotas import Constraints
from .._tables import feature_scales, without_extremes
from .._utils.typing import Array
from .._utils.units import Units
from .cells import has_rare_types, least_cell_size
from .energy import EnergyDistances, energy_distances
from .moments import (
    capped,
    class_columns,
    correlation_columns,
    count_columns,
    dense,
    filled,
    kplus_columns,
    skewness_columns,
    standardized,
    unscaled_columns,
    weighted,
)


@dataclass(frozen=True)
class _Params:
    # "representative" weighs the moments against the energy by this times (k - 1)², up to a limit:
    # each further anticluster is one more that may stand out in a table of means.
    moment_weight: float = 4.0
    max_moment_weight: float = 24.0
    # What divides that weight for uneven sizes, where it would cost the small part's energy.
    uneven_divisor: float = 7
    # Sizes are uneven beyond this ratio. Up to it, all get their share of isolated rows unasked.
    max_even_ratio: float = 1.5
    # With uneven sizes, the weights of the mean and the spread of the rows' isolation.
    isolation_weights: tuple[float, float] = (0.6, 0.1)
    # "moments", beside 1 for means and variances. At twice these, a small table's means suffer.
    skewness_weight: float = 0.2
    correlation_weight: float = 0.85
    # Where the nearest row is nearer than this, little energy is left to lose. The moments then
    # weigh less in proportion, or they would drown it.
    sparse_spacing: float = 0.22
    # The fewest and the most columns of a landmark embedding: detail against time.
    n_landmarks: tuple[int, int] = (192, 640)
    # Its weight beside the energy term. It alone reaches across cells, and at 1 leaves 7% more.
    embedding_weight: float = 2.5
    # The energy between single rows soon stops falling, and soonest for halves. On real tables,
    # these fractions of the usual tabu search leave about 1% more of it than the whole does.
    energy_multiplier: float = 0.05
    halves_multiplier: float = 0.03
    # A small test set needs more, or one seed in sixty leaves it a fifth more energy than usual.
    uneven_multiplier: float = 0.2
    # Distances that are not of negative type gain from every further try.
    any_distances_multiplier: float = 6.0
    # The weight of the mean of `size_by`, in which a row counts as at most so many average ones.
    size_weight: float = 0.5
    max_counted_size: float = 5.0
    # The most entries whose moments "representative" holds. At the peak they take 1 GB.
    max_table_entries: int = 2**26


_PARAMS = _Params()


@dataclass
class ObjectiveInputs:
    """What the builders work from, each part computed once and only if asked for."""

    rows: Rows
    constraints: Constraints
    recipe: Recipe
    rng: np.random.Generator

    @cached_property
    def _ordinary(self) -> tuple[Any, Array | None]:
        return without_extremes(self.rows.features, feature_scales(self.rows.transformer))

    @property
    def features(self) -> Any:
        """The rows' features, with gaps and marks for the extreme values."""
        return self._ordinary[0]

    @cached_property
    def energy(self) -> EnergyDistances:
        distances = self.rows.distances
        if self.features is not self.rows.features and self.rows.measure is not None:
            distances = self.rows.measure(filled(self.features))
        # With a seed of its own, so that measuring a split does not change the next one.
        rng = np.random.default_rng(0)
        return energy_distances(distances, self.recipe.takes_any_distances, rng)

    @cached_property
    def points(self) -> Array:
        """Coordinates for each row, such that close rows are close."""
        return self.energy.distances.coordinates(self.rng)

    @property
    def scales(self) -> Array | None:
        """The root of each feature's weight, by which to multiply it after standardising."""
        return self._ordinary[1]

    @property
    def table(self) -> tuple[Array, Array] | None:
        """The features and their scales if they are dense; of a huge table, evenly spaced ones."""
        X = self.features
        most = _PARAMS.max_table_entries
        if X is None or issparse(X):
            return None
        if self.scales is None:
            scales = np.ones(X.shape[1], np.float32)
        else:
            scales = self.scales
        if X.size <= most:
            return X, scales
        kept = np.linspace(0, X.shape[1] - 1, most // len(X) + 1).astype(int)
        return X.take(kept, axis=1), scales[kept]

    @property
    def are_uneven(self) -> bool:
        """Whether some anticluster is small beside another, as a test set is."""
        sizes = self.constraints.sizes.counts
        return bool(sizes.max() > _PARAMS.max_even_ratio * sizes.min())


class Terms(NamedTuple):
    """What a builder asks for, of single rows."""

    # Centred and weighted columns for the moment term.
    columns: list[Array]
    has_energy: bool = False
    # Where each class may be made alike: the weight of its own means, and what to take them of if
    # not the standard scores.
    class_weight: float = 0.0
    class_scores: Array | None = None
    # The emphasis on each class's own spreads, beside those means.
    class_spreads: float = 0.0


def _representative(inputs: ObjectiveInputs) -> Terms:
    columns = []
    k = inputs.constraints.n_clusters
    weight = min(_PARAMS.moment_weight * (k - 1) ** 2, _PARAMS.max_moment_weight)
    if inputs.are_uneven:
        # Dispersion gives a small anticluster one row of each close pair, and energy prefers
        # central rows. Without its share of the isolated ones, a test set would be too easy.
        isolation = standardized(inputs.energy.isolation()[:, None])
        of_mean, of_spread = _PARAMS.isolation_weights
        columns += [weighted(standardized(isolation**2), of_spread), weighted(isolation, of_mean)]
        weight /= _PARAMS.uneven_divisor
    if (table := inputs.table) is not None:
        columns.append(weighted(capped(kplus_columns(*table)), weight))
    return Terms(columns, has_energy=True)


def _kplus(inputs: ObjectiveInputs) -> Terms:
    """Means and variances (Papenberg, 2024)."""
    columns = dense(kplus_columns(inputs.features, inputs.scales), inputs.rng)
    return Terms([weighted(capped(columns), 1.0)], class_weight=0.015, class_spreads=2.5)


def _moments(inputs: ObjectiveInputs) -> Terms:
    kplus = _kplus(inputs)
    table = inputs.table
    if table is None:
        columns = dense(unscaled_columns(inputs.features), inputs.rng)
        table = columns, np.ones(columns.shape[1], np.float32)
    scores = standardized(table[0])
    scales = table[1]
    skewness = weighted(capped(skewness_columns(scores, scales)), _PARAMS.skewness_weight)
    correlations = correlation_columns(scores, scales, inputs.rng)
    correlations = weighted(capped(correlations), _PARAMS.correlation_weight)
    return kplus._replace(columns=[*kplus.columns, skewness, correlations])


def _variance(inputs: ObjectiveInputs) -> Terms:
    """The k-means criterion, reversed (Späth, 1986)."""
    columns = weighted(capped(dense(unscaled_columns(inputs.features), inputs.rng)), 1.0)
    return Terms([columns], class_weight=0.02, class_scores=columns)


def _diversity(inputs: ObjectiveInputs) -> Terms:
    """For equal sizes, less energy is a higher sum of the distances within the anticlusters."""
    return Terms([], has_energy=True)


def _random(inputs: ObjectiveInputs) -> Terms:
    return Terms([])


class Recipe(NamedTuple):
    build: Callable[[ObjectiveInputs], Terms]
    needs_features: bool = False
    # Whether the energy term takes the caller's distances even if they are not of negative type.
    takes_any_distances: bool = False
    # The energy ratio above which parts are lopsided: the more is left to chance, the higher.
    max_energy_ratio: float = 1.0
    # Whether it makes each class alike where that is allowed, and so does not suit a target.
    matches_classes: bool = False


OBJECTIVES = {
    "representative": Recipe(_representative),
    "kplus": Recipe(_kplus, needs_features=True, max_energy_ratio=2, matches_classes=True),
    "moments": Recipe(_moments, needs_features=True, max_energy_ratio=2, matches_classes=True),
    "variance": Recipe(_variance, needs_features=True, max_energy_ratio=2, matches_classes=True),
    "diversity": Recipe(_diversity, takes_any_distances=True),
    "random": Recipe(_random, max_energy_ratio=5),
}


@dataclass(frozen=True, kw_only=True)
class Objective:
    """A loss on units: the sum over the anticlusters of size times squared error."""

    # The moment term. Each unit has the sum of its rows' centred columns, and adds its entry in
    # `denominators` to what an anticluster's sums are divided by: its number of rows.
    columns: Array
    denominators: Array
    # The energy term, if it is computed from the distances and not through `columns`.
    energy: EnergyDistances | None = None
    # Where the objective wants whole distributions alike: coordinates for each unit.
    points: Array | None = None
    # How much of a small table's usual tabu search is worth its time.
    budget_multiplier: float = 1.0
    # Each column's sum of squares over the single rows.
    squares: Array = field(default_factory=lambda: np.empty(0))
    # How many of the last columns are counts of the strata, and whether some are their amounts.
    n_counts: int = 0
    has_amounts: bool = False
    # Whether some columns hold each class's own moments.
    matches_classes: bool = False

    @property
    def is_empty(self) -> bool:
        return self.energy is None and not self.columns.size


def make_objective(inputs: ObjectiveInputs, may_match_classes: bool) -> Objective:
    """Build the recipe's terms, add those of the strata, and sum them up by unit.

    Where the strata may be a model's target, no class may be matched by itself: a test set whose
    classes have the training set's means repeats that set's noise, and scores too high.
    """
    terms = inputs.recipe.build(inputs)
    constraints = inputs.constraints
    strata = constraints.strata
    units = constraints.units
    k = constraints.n_clusters
    parts = list(terms.columns)
    energy = None
    multiplier = 1.0
    points = inputs.points if terms.has_energy else None
    matches_classes = bool(may_match_classes and strata.levels and inputs.recipe.matches_classes)
    if matches_classes:
        scores = _class_scores(terms, inputs)
        weights = (terms.class_weight, terms.class_spreads)
        parts.append(class_columns(strata, scores, *weights, k, inputs.rng))
    if constraints.weights is not None and (parts or terms.has_energy):
        parts.append(_size_column(constraints.weights.loads))
    if units.has_groups and inputs.are_uneven and (parts or terms.has_energy):
        # This counts the groups. A small part is easier to make alike from many small ones.
        parts.append(_size_column(1 / units.per_row(units.n_rows)))
    counts = count_columns(strata, constraints.row_shares)

    if terms.has_energy and _suits_cells(constraints):
        energy = inputs.energy
        _shrink_where_dense(parts, energy)
        # Counts gain from every further try.
        multiplier = max(_energy_multiplier(inputs), 1.0 if counts else 0.0)
    elif terms.has_energy:
        embedding, energy = _embedded_energy(inputs.energy, units)
        parts.append(embedding)

    no_columns = np.empty((len(units.of_row), 0), np.float32)
    columns = np.ascontiguousarray(np.hstack([no_columns, *parts, *counts]))
    return Objective(
        columns=units.sums(columns),
        denominators=units.n_rows,
        energy=energy,
        points=None if points is None else units.means(points),
        budget_multiplier=multiplier,
        squares=np.einsum("ij,ij->j", columns, columns, dtype=np.float64),
        n_counts=sum(part.shape[1] for part in counts),
        has_amounts=bool(strata.amounts),
        matches_classes=matches_classes,
    )


def _size_column(loads: Array) -> Array:
    """Make the mean of `size_by` alike, or a part may get its total from many light rows."""
    clipped = np.minimum(loads / loads.mean(), _PARAMS.max_counted_size)
    return weighted(standardized(clipped[:, None]), _PARAMS.size_weight)


def _class_scores(terms: Terms, inputs: ObjectiveInputs) -> Array:
    if terms.class_scores is not None:
        return terms.class_scores
    if (table := inputs.table) is not None:
        return standardized(table[0]) * table[1]
    return terms.columns[0]


def _suits_cells(constraints: Constraints) -> bool:
    """Say whether the units are single rows, and those that can swap are found near each other."""
    classes = constraints.strata.classes
    k = constraints.n_clusters
    return not constraints.units.has_groups and (classes is None or not has_rare_types(classes, k))


def _energy_multiplier(inputs: ObjectiveInputs) -> float:
    if not inputs.energy.has_negative_type:
        return _PARAMS.any_distances_multiplier
    if inputs.are_uneven:
        return _PARAMS.uneven_multiplier
    are_halves = inputs.constraints.n_clusters == 2
    if are_halves:
        return _PARAMS.halves_multiplier
    return _PARAMS.energy_multiplier


def _shrink_where_dense(parts: list[Array], energy: EnergyDistances) -> None:
    if parts:
        factor = np.float32(np.clip(energy.spacing() / _PARAMS.sparse_spacing, 0.02, 1) ** 0.5)
        for part in parts:
            part *= factor


def _embedded_energy(energy: EnergyDistances, units: Units) -> tuple[Array, EnergyDistances | None]:
    """Return the energy term as columns, and also its distances if they still add detail."""
    cell_size = least_cell_size(energy.n_samples)
    columns = energy.embedding(int(np.clip(cell_size, *_PARAMS.n_landmarks)))
    if units.has_groups or cell_size <= energy.n_samples / 4:
        return columns, None
    return weighted(columns, _PARAMS.embedding_weight), energy
