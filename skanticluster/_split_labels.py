"""The labels behind the splitter and the one-call splits."""

from collections.abc import Iterator
from typing import Any

from ._constraints import Sizes, check_constraints
from ._copies import Copies
from ._distances import Rows
from ._options import Options
from ._partition import partition
from ._typing import Array
from ._warn import warn


def labels_of_splits(
    options: Options, rows: Rows, sizes: Sizes, strata: Any, groups: Any
) -> Iterator[Array]:
    """Yield partitions for ever, with one warning of each way in which they would mislead."""
    constraints = check_constraints(sizes, strata, groups)
    partitioning = partition(rows, constraints, options, disperse=options.slack != 1)
    copies, has_leaked, has_repeated = Copies(rows), False, False
    for n_before, drawn in enumerate(partitioning.draws()):
        has_leaked = has_leaked or copies.warn_if_parted(drawn.labels, sizes.n_held_out)
        if drawn.is_repeat and not has_repeated:
            has_repeated = True
            _warn_of_repeat(n_before, has_all_slack=options.slack in ("auto", 1))
        yield drawn.labels


def _warn_of_repeat(n_different: int, has_all_slack: bool) -> None:
    remedy = "Ask" if has_all_slack else 'Pass slack="auto" to free more rows, ask'
    warn(
        f"The splits repeat: after {n_different}, no new one was found, so the spread of their "
        f"scores will be too small. {remedy} for fewer splits, or loosen the constraints."
    )
