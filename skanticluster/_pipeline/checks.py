"""Verify every result, and warn of one that is valid but misleading."""

import numpy as np

from .._distances import Distances, NeighborGraph
from .._quotas import Constraints, check_whole_totals
from .._solver import Quotas
from .._utils.errors import ResultWarning
from .._utils.messages import warn
from .._utils.typing import Array
from .search import Result
from .slack import is_good_enough

# In many dimensions even good parts have an energy ratio near 1, so the excess must be clear.
_CLEARLY = 1.05
# Distances within this fraction of each other are equal, as those of whitened rows come out.
_EQUAL_FRACTION = 1e-6
# Once so many distances are equal, no more are looked at.
_MAX_EQUAL_PAIRS = 2**21


def verify(labels: Array, constraints: Constraints, quotas: Quotas) -> None:
    """Check the rows' labels against the caller's constraints, by none of the search's tallies."""
    units = constraints.units
    links = constraints.links
    capacities = constraints.sizes.capacities
    weights = constraints.weights
    sizes = np.bincount(labels, constraints.loads, quotas.n_clusters)
    fixed = units.per_row(constraints.fixed)
    counts = sizes[:, None]
    if (members := constraints.strata.members) is not None:
        at = members.tocoo()
        shape = (quotas.n_clusters, members.shape[1])
        by_class = np.bincount(labels[at.row] * shape[1] + at.col, minlength=shape[0] * shape[1])
        counts = np.hstack([counts, by_class.reshape(shape)])
    broken = {
        "the sizes or strata": quotas.excess(counts).any(),
        "max_size": capacities is not None and (sizes > capacities).any(),
        "a cannot_link pair": (labels[links.rows[0]] == labels[links.rows[1]]).any(),
        "a group": (units.per_row(units.per_unit(labels)) != labels).any(),
        "a fixed label": ((fixed >= 0) & (fixed != labels)).any(),
    }
    if faults := [name for name, is_broken in broken.items() if is_broken]:
        raise RuntimeError(
            f"The partition breaks {faults[0]}. Please report this fault of skanticluster."
        )
    if weights is not None and capacities is not None:
        check_whole_totals(labels, constraints.max_size, weights)


def warn_of_equal_distances(distances: Distances) -> None:
    """Look at more and more distances, until two differ. Mostly the first two do."""
    n_rows = distances.n_samples
    if n_rows < 3 or isinstance(distances, NeighborGraph):
        return
    rows = np.arange(n_rows)
    first = distances.block(rows[:1], rows[1:2]).item()
    which = "All distances"
    n_pairs = 0
    for row in range(n_rows - 1):
        if n_pairs > _MAX_EQUAL_PAIRS:
            which = f"All of the first {n_pairs:,} distances"
            break
        start = row + 1
        while len(later := rows[start : start + min(64 + n_pairs, 4096)]):
            block = distances.block(rows[row : row + 1], later)
            if not np.isclose(block, first, _EQUAL_FRACTION, atol=0).all():
                return
            start += len(later)
            n_pairs += len(later)
    message = (
        f"{which} between the rows are {first:.3g}, so every split has the same dispersion, and "
        "its proof says nothing. Check that X has columns that vary and that the metric suits "
        "them: 'mahalanobis', for one, needs many more rows than columns."
    )
    warn(ResultWarning(message, "equal distances"))


def warn_of_lopsided(result: Result) -> bool:
    """Warn if the parts are less alike than random ones, and name the remedy; say whether."""
    balancer = result.balancer
    labels = result.unit_labels
    # Shuffled units are as lopsided as chance has it, and no remedy would change that.
    if result.is_shuffled.any() and not balancer.can_free_rows:
        return False
    if not balancer.likeness.is_lopsided(labels, _CLEARLY):
        return False
    constraints = result.constraints.names()
    if balancer.can_free_rows and not is_good_enough(balancer, labels):
        cause = "dispersion"
        remedy = (
            "Keeping close rows apart leaves too few of them free to move. "
            'Pass slack="auto" to give up just enough dispersion to make the parts alike.'
        )
    elif constraints:
        cause = "constraints"
        at_fault = " or ".join(f"`{name}`" for name in constraints)
        remedy = (
            f"The search found no better ones that meet {at_fault}. Loosen or drop that; "
            "a higher `effort` may help too."
        )
        if result.constraints.has_groups_and_classes and balancer.options.slack != "auto":
            cause = "class limits"
            remedy += (
                " Whole groups may meet the shares of `stratify` in too few ways. With "
                'slack="auto", a splitter or a MaxDispersionPartitioner loosens those a little.'
            )
    else:
        cause = "objective"
        remedy = 'The "representative" objective with a higher `effort` may find better ones.'
    ratio = balancer.likeness.energy_ratio(labels)
    message = (
        f"The parts are less alike than random ones: their energy ratio is {ratio:,.2f}, where "
        f"shuffled rows average 1. {remedy}"
    )
    warn(ResultWarning(message, "lopsided", ratio=ratio, cause=cause, constraints=constraints))
    return True
