"""Check the caller's sizes, strata, groups and links, and put them in the solver's terms."""

from typing import Any, NamedTuple

from .._graphs import NO_EDGES, Edges
from .._typing import Array
from .codes import encode
from .links import check_links
from .sizes import Sizes
from .strata import Strata, check_strata


class Constraints(NamedTuple):
    """What a partition must satisfy. Classes and groups are numbered from 0."""

    sizes: Sizes
    strata: Strata
    groups: Array | None
    links: Edges


def check_constraints(
    sizes: Sizes, stratify: Any = None, groups: Any = None, cannot_link: Any = None
) -> Constraints:
    n_samples, n_clusters = int(sizes.counts.sum()), len(sizes.counts)
    strata = Strata() if stratify is None else check_strata(stratify, n_samples)
    codes = None if groups is None else encode(groups, n_samples, "groups")
    if codes is not None and codes.max() + 1 < n_clusters:
        raise ValueError(
            f"There are fewer groups ({codes.max() + 1}) than the {n_clusters} folds or "
            "anticlusters, so one would be empty. Ask for fewer, or use finer groups."
        )
    links = NO_EDGES if cannot_link is None else check_links(cannot_link, n_samples, codes)
    # A group per row constrains nothing.
    return Constraints(
        sizes,
        strata,
        None if codes is None or codes.max() + 1 == n_samples else codes,
        links,
    )
