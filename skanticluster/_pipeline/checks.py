"""Verify every result, and warn of one that is valid but misleading."""

import numpy as np

from .._constraints import Constraints, Quotas, giant_group_note
from .._utils.errors import ResultWarning
from .._utils.messages import warn
from .._utils.typing import Array
from .slack import Balancer, is_good_enough


def verify(labels: Array, constraints: Constraints, quotas: Quotas) -> None:
    """Check the rows' labels against the caller's constraints, by none of the search's tallies."""
    units = constraints.units
    links = constraints.links
    capacities = constraints.sizes.capacities
    sizes = np.bincount(labels, minlength=quotas.n_clusters)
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


def warn_of_giant_group(constraints: Constraints) -> None:
    units = constraints.units
    sizes = constraints.sizes.counts
    if note := giant_group_note(units.n_rows, sizes):
        message = f"The parts are far from the sizes that were asked for.{note}"
        warn(ResultWarning(message, "giant group", largest_group=units.n_rows.max()))


def warn_of_lopsided(labels: Array, balancer: Balancer, auto_would_widen: bool) -> None:
    """Say that the parts are less alike than random ones, and name the remedy."""
    constraints = balancer.problem.constraints.names()
    if balancer.can_free_rows and not is_good_enough(balancer, labels):
        cause = "dispersion"
        remedy = (
            "Keeping close rows apart leaves too few of them free to move. "
            'Pass slack="auto" to give up just enough dispersion to make the parts alike.'
        )
    elif auto_would_widen:
        cause = "class limits"
        remedy = (
            "Whole `groups` meet the shares of `stratify` in too few ways. With "
            'slack="auto", a splitter or a MaxDispersionPartitioner loosens those a little.'
        )
    elif constraints:
        cause = "constraints"
        at_fault = " or ".join(f"`{name}`" for name in constraints)
        remedy = (
            f"The search found no better ones that meet {at_fault}. Loosen or drop that; "
            "a higher `effort` may help too."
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
