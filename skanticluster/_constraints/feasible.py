"""From constraints to quotas and labels that meet them, and the check of every result."""

import numpy as np

from .._budget import Budget
from .._graphs import Edges
from .._typing import Array
from .checks import Constraints
from .fill import fill
from .group_limits import LinkParter, quotas_for_groups
from .quotas import Quotas, quotas_for_rows


def set_quotas(
    constraints: Constraints, budget: Budget, part_links: LinkParter
) -> tuple[Quotas, Array | None]:
    """Return the quotas, and labels that meet them and the links if setting them took some."""
    sizes, strata, groups, links = constraints
    if groups is None:
        return quotas_for_rows(sizes.counts, strata.classes), None
    return quotas_for_groups(groups, strata.classes, links, *sizes, budget, part_links)


def feasible_labels(
    links: Edges,
    start: Array | None,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
    part_links: LinkParter,
) -> Array:
    """Return any labels that meet the links and quotas, whatever the distances."""
    if start is not None:
        return start
    if len(links):
        return part_links(links, quotas, budget, rng)
    return fill(np.full(quotas.n_units, -1), quotas, budget, rng)


def verify(labels: Array, constraints: Constraints, quotas: Quotas) -> None:
    """Check the rows' labels against the caller's constraints, by none of the search's tallies."""
    _, strata, groups, links = constraints
    k, n_classes = quotas.n_clusters, quotas.n_columns - 1
    counts = np.bincount(labels, minlength=k)[:, None]
    if strata.classes is not None:
        by_class = np.bincount(labels * n_classes + strata.classes, minlength=k * n_classes)
        counts = np.hstack([counts, by_class.reshape(k, -1)])
    broken = {
        "the sizes or strata": quotas.excess(counts).any(),
        "a cannot_link pair": (labels[links.rows[0]] == labels[links.rows[1]]).any(),
        "a group": groups is not None
        and (np.bincount(groups, labels)[groups] != labels * np.bincount(groups)[groups]).any(),
    }
    for name in (name for name, is_broken in broken.items() if is_broken):
        raise RuntimeError(
            f"The partition breaks {name}. This is a fault in skanticluster; please report it."
        )
