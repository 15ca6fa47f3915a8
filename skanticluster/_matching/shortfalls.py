"""Say where a selection falls short: in the number of matches and why, or in its balance."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.preprocessing import StandardScaler, maxabs_scale

from .._distances import Rows
from .._utils.messages import listed, name_rows, warn
from .._utils.typing import Array
from .closest import Matches
from .pool import Pool

# The gap of two sets' means, in SDs, that is commonly called an imbalance.
_MAX_GAP = 0.1
_N_SHOWN = 5
# Below this fraction of the pool's variance, the focal rows are equal, and the pool's serves.
_ROUNDING = 1e-12


def too_few(pool: Pool, found: Matches, n_matches: int) -> ValueError:
    n_found = len(found.rows)
    verb = "exist" if _are_all(pool, found) else "were found"
    remedy = f"Pass n_matches={n_found}" if n_found else "Add rows"
    return ValueError(
        f"n_matches is {n_matches}, but only {n_found} matches {verb}. "
        f"{_obstacles(pool, n_found, n_matches)} {remedy}, or loosen what is in the way."
    )


def warn_of_unmatched(pool: Pool, found: Matches, row_numbers: Array) -> None:
    if len(left := pool.rows_of(pool.focal, used=found.rows)):
        n_rows = len(pool.rows_of(pool.focal))
        value = pool.conditions.values[pool.focal]
        or_fewer = ", or min_ratio to keep more" * (pool.ratio > 1)
        warn(
            f"{len(left)} of the {n_rows} rows of condition {value!r} found no "
            f"match: {name_rows(row_numbers[left])}. {_obstacles(pool, len(found.rows), n_rows)} "
            f"The rest may not be typical of it. Pass n_matches to accept that{or_fewer}."
        )


def _are_all(pool: Pool, found: Matches) -> bool:
    return found.is_optimal or len(found.rows) == _capacities(pool).min(axis=1).sum()


def _counts(pool: Pool) -> Array:
    """Count the rows by stratum and condition, each id once."""
    rows = np.flatnonzero(pool.is_eligible)
    keys = pool.ids[rows] * len(pool.strata.values) + pool.strata.codes[rows]
    rows = rows[np.unique(keys, return_index=True)[1]]
    counts = np.zeros((len(pool.strata.values), pool.n_conditions), np.int64)
    np.add.at(counts, (pool.strata.codes[rows], pool.conditions.codes[rows]), 1)
    return counts


def _capacities(pool: Pool) -> Array:
    """Count the matches that each condition has the rows for, in each stratum."""
    return _counts(pool) // np.bincount(pool.places)


def _obstacles(pool: Pool, n_found: int, n_wanted: int) -> str:
    """Name each limit that allows fewer matches than those before it."""
    names = pool.conditions.values
    counts = _counts(pool)
    sentences = []
    by_size = counts.sum(axis=0) // np.bincount(pool.places)
    scarcest = by_size.argmin()
    if by_size[scarcest] < n_wanted:
        each = f", and a match takes {pool.ratio}" if scarcest and pool.ratio > 1 else ""
        n_rows = counts[:, scarcest].sum()
        what = "rows" if pool.ids.max() + 1 == len(pool.ids) else "ids of its own"
        sentences.append(f"Condition {names[scarcest]!r} has {n_rows} {what}{each}.")
    by_stratum = _capacities(pool).min(axis=1)
    if by_stratum.sum() < min(by_size[scarcest], n_wanted):
        worst = np.argmax(counts[:, 0] - by_stratum)
        rows = listed([f"{n} of {name!r}" for n, name in zip(counts[worst], names, strict=True)])
        sentences.append(
            f"exact allows {by_stratum.sum()}: where it is {pool.strata.values[worst]!r}, for "
            f"example, the rows are {rows}."
        )
    if n_found < min(by_stratum.sum(), n_wanted):
        sentences.append(_distance_obstacle(pool, n_found))
    return " ".join(sentences)


def _distance_obstacle(pool: Pool, n_found: int) -> str:
    if not pool.calipers and pool.most_rows_per_id > 1:
        return f"groups leaves {n_found}."
    if not pool.calipers:
        return f"The pairs that have a distance leave {n_found}."
    names = listed([repr(each.name) for each in pool.calipers])
    n_gaps = np.isnan([each.values for each in pool.calipers]).any(axis=0).sum()
    gaps = f", and rules out the {n_gaps} rows with a gap there" if n_gaps else ""
    return f"The caliper on {names} leaves {n_found}{gaps}."


def warn_of_gaps(pool: Pool, matches: Array, rows: Rows, names: Any, balance: bool) -> None:
    """Compare the sets' means of each feature, in the focal condition's standard deviations."""
    if rows.features is None or not len(matches):
        return
    # These take sparse features, and skip gaps. The first keeps the squares in range.
    with config_context(transform_output="default"):
        features = maxabs_scale(rows.features)
    scaler = StandardScaler(with_mean=False)
    shares = pool.shares(matches)
    means = []
    with np.errstate(invalid="ignore", divide="ignore"):
        for condition in range(pool.n_conditions):
            is_own = (pool.places == condition) & (matches >= 0)
            means.append(scaler.fit(features[matches[is_own]], sample_weight=shares[is_own]).mean_)
        focal = scaler.fit(features[pool.conditions.codes == pool.focal])
        variances = focal.var_ * focal.n_samples_seen_ / (focal.n_samples_seen_ - 1)
        of_pool = scaler.fit(features).scale_ ** 2
        scale = np.sqrt(np.where(variances > _ROUNDING * of_pool, variances, of_pool))
        gaps = np.nan_to_num(np.ptp(means, axis=0) / scale)
    widest = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > _MAX_GAP)]
    if len(widest):
        shown = [f"{gaps[at]:.2f} SD in column {names[at]!r}" for at in widest]
        remedy = "Ask for fewer matches" if balance else "Pass balance=True, ask for fewer matches"
        warn(
            f"The sets' means still differ by {listed(shown, _N_SHOWN)}. {remedy}, or add a "
            "caliper or rows. If the conditions are meant to differ in a column, drop it from X."
        )
