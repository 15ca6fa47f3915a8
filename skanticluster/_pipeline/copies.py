"""Find the copies of rows: those that are closer to another than the spread of the rest explains.

Maximum dispersion would give a test set one row of each such pair, and a model would be tested on
what it has seen. Keeping them together is no remedy where they are equal by chance: scores are then
too low. So a split that may be scored lets them fall as they would in a shuffle.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binom

from .._distances import Minkowski, Rows, Scanner, equal_row_ids, nearest_distances
from .._utils.messages import warn
from .._utils.typing import Array
from .._utils.units import Units


@dataclass(frozen=True)
class _Params:
    # A row's nearest is judged by the distances to so many. A row with more exact copies than that
    # is common, and has some on both sides of any split.
    n_neighbors: int = 10
    # The most distances from the sampled rows to all, and the fewest rows to sample.
    max_sampled_pairs: int = 2**22
    min_sampled: int = 256
    # The level at which small p-values, up to a limit, are too many for chance. It is tried at each
    # rank, so that about one table of normal rows in a hundred reaches it.
    significance: float = 2e-4
    max_p_value: float = 0.3
    # The rows are flagged up to where they most outnumber so many times what chance explains, and
    # the radius takes in this share of them. At 1.5 or at 0.8, molecules score too high.
    chance_weight: float = 1.1
    covered_share: float = 0.95
    # A larger group nearly always has some row with a copy by chance. So unless the copies are
    # clear, its mean must be a copy of another group's too.
    max_group_rows: int = 20
    # The warning needs this share of rows with a neighbour within this fraction of the last one's
    # distance, and so many times more of those than of the neighbours just beyond.
    clear_share: float = 0.04
    clear_fraction: float = 1 / 20
    clear_gap: float = 3.0
    # Added to the latter, since a short table can lack them by chance.
    least_beyond: int = 3


_PARAMS = _Params()


class _Copies(NamedTuple):
    # Masks the units that have one.
    units: Array
    # For a sample of the distinct rows: the ascending distances to the nearest rows of other units,
    # and whether there is an exact copy too.
    nearest: Array
    is_repeated: Array


def find_copies(rows: Rows, scanner: Scanner) -> Array:
    """Mask the units that hold a copy of another unit's row. Warn if the copies are clear."""
    units = scanner.units
    copies = _copies(scanner, rows.features)
    are_clear = _warn_of_clear_copies(copies, power=2 if rows.distances.squared else 1)
    is_large = units.n_rows > _PARAMS.max_group_rows
    if are_clear or not copies.units[is_large].any():
        return copies.units
    points = rows.distances.for_energy().coordinates(np.random.default_rng(0))
    means = units.means(points)
    of_means = _copies(Scanner(Minkowski(means), Units.of(None, units.n_units)), means)
    return copies.units & (of_means.units | ~is_large)


def _copies(scanner: Scanner, features: Any) -> _Copies:
    """Find the exact copies by their features, and the near ones among the distinct rows."""
    units = scanner.units
    if features is None:
        ids = np.arange(scanner.n_samples)
    else:
        ids = equal_row_ids(features)
    id_and_unit = np.unique(ids * units.n_units + units.of_row)
    n_holders = np.bincount(id_and_unit // units.n_units)[ids]
    is_common = n_holders > _PARAMS.n_neighbors
    is_repeated = (n_holders > 1) & ~is_common

    distinct = np.sort(np.unique(ids, return_index=True)[1])
    n_sampled = max(_PARAMS.max_sampled_pairs // len(distinct), _PARAMS.min_sampled)
    sample = np.sort(np.random.default_rng(0).permutation(distinct)[:n_sampled])
    k = _PARAMS.n_neighbors
    nearest = _known(nearest_distances(scanner.distances, sample, distinct, k, units.of_row))
    has_spread = nearest[:, -1] > 0

    has_copy = np.zeros(units.n_units, bool)
    radius = _radius(nearest[has_spread])
    if radius:
        has_copy[scanner.units_with_neighbor(radius, distinct)] = True
    has_copy[units.of_row[is_common & (units.per_row(units.n_rows) == 1)]] = False
    has_copy[units.of_row[is_repeated]] = True
    return _Copies(has_copy, nearest[has_spread], is_repeated[sample[has_spread]])


def _known(nearest: Array) -> Array:
    """Keep as many neighbours as most rows have: fewer in a short table or a neighbour graph."""
    is_known = np.isfinite(nearest)
    n_known = max(int(np.median(is_known.sum(axis=1))), 2)
    farthest = nearest.max(where=is_known, initial=0)
    return np.minimum(nearest[:, :n_known], farthest)


def _radius(nearest: Array) -> float:
    """Return the distance below which a pair is a copy, or 0 if there seems to be none.

    Where rows lie evenly in d dimensions, each nearer neighbour is within a fraction t of the last
    one's distance with the chance t to the power d. That gives a p-value for each row's nearest.
    """
    if not len(nearest):
        return 0.0
    n_nearer = nearest.shape[1] - 1
    dimension = _dimension(nearest)
    p_values = 1 - (1 - (nearest[:, 0] / nearest[:, -1]) ** dimension) ** n_nearer
    order = np.argsort(p_values, kind="stable")
    ascending = p_values[order]
    n_rows = len(order)
    ranks = np.arange(1, n_rows + 1)
    # The test of Berk and Jones (1979). It counts pairs, whose two rows mostly share a p-value.
    by_chance = binom.sf((ranks - 1) // 2, -(-n_rows // 2), ascending)
    is_significant = (by_chance <= _PARAMS.significance) & (ascending <= _PARAMS.max_p_value)
    if not is_significant.any():
        return 0.0
    excess = ranks / n_rows - _PARAMS.chance_weight * ascending
    flagged = order[: np.where(is_significant, excess, -np.inf).argmax() + 1]
    radius = np.quantile(nearest[flagged, 0], _PARAMS.covered_share, method="higher")
    # The margin is for the rounding of estimates.
    return float(1.001 * radius + 1e-9 * np.median(nearest[:, -1]))


def _dimension(nearest: Array) -> float:
    """Estimate it as Levina and Bickel (2005) do, but from the farther half, which has no copy."""
    k = nearest.shape[1]
    middle = nearest[:, k // 2 - 1]
    logs = np.log(nearest[middle > 0, -1] / middle[middle > 0])
    if not logs.any():
        return 1.0
    return float(np.sum(1 / np.arange(k // 2, k)) / logs.mean())


def _warn_of_clear_copies(copies: _Copies, power: int) -> bool:
    """Warn if many rows have a copy, set apart by a gap from the other neighbours; say whether."""
    _, nearest, is_repeated = copies
    if len(nearest) <= 2 * _PARAMS.n_neighbors:
        return False
    limits = _PARAMS.clear_fraction**power * nearest[:, -1:]
    is_copy = nearest < limits
    share = np.mean(is_copy[:, 0] | is_repeated)
    others = np.where(is_copy, np.inf, nearest)
    # Where rows are equal by chance, as in a table of categories, many more are one step apart.
    is_just_beyond = (others < 2**power * limits) | (others <= 1.001 * others.min())
    n_copies = np.count_nonzero(is_copy) + np.count_nonzero(is_repeated)
    n_beyond = np.count_nonzero(is_just_beyond) + _PARAMS.least_beyond
    if share <= _PARAMS.clear_share or n_copies <= _PARAMS.clear_gap * n_beyond:
        return False
    separation = 0.0
    if np.count_nonzero(nearest[is_copy]) > n_copies / 10:
        # In the middle of the gap, on a logarithmic scale.
        beyond = np.median(others.min(axis=1))
        within = max(np.quantile(nearest[is_copy], 0.95), beyond / 400**power)
        separation = np.sqrt(within * beyond)
    warn(
        f"About {share:.0%} of the distinct rows have an exact or a near copy. Copies on opposite "
        "sides inflate a score, after a shuffle too. To keep them together, try "
        f"separation={separation:.2g}; plot_separation shows the distances."
    )
    return True
