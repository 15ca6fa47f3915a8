"""The labels behind the splitter and the one-call splits."""

from collections.abc import Callable, Iterator
from typing import Any

from ._cautions import Cautions
from ._constraints import Sizes, check_constraints
from ._options import Options
from ._partition import Partitioning
from ._typing import Array


def labels_of_splits(
    options: Options, X: Any, strata: Any, groups: Any, sizes_for: Callable[[int], Sizes]
) -> Iterator[Array]:
    """Yield different partitions of X for ever, with a warning for those that would mislead."""
    rows, _ = options.read(X)
    constraints = check_constraints(sizes_for(rows.distances.n_samples), strata, groups)
    partitioning = Partitioning(rows, constraints, options, disperse=options.slack < 1)
    cautions = Cautions(rows, partitioning, options.objective, constraints.groups is not None)
    for labels in partitioning.draws():
        cautions.check(labels, constraints.sizes.n_held_out)
        yield labels
