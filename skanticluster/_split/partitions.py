"""The partitions behind the splitter and the one-call splits, and their warnings."""

from collections.abc import Iterator

import numpy as np

from .._input import Input, Strata, codes_of
from .._pipeline import Options, partition, partition_again
from .._quotas import Arguments, Sizes
from .._utils.arrays import fingerprint
from .._utils.messages import listed, warn
from .._utils.typing import Array


def partitions(given: Input, arguments: Arguments, options: Options) -> Iterator[Array]:
    """Yield the rows' labels for ever, each time different ones. Give each warning only once."""
    result = partition(given, arguments, options)
    sizes = result.constraints.sizes
    strata = result.constraints.strata
    seen: set[int] = set()
    has_lacked = has_repeated = False
    while True:
        labels = result.labels
        key = fingerprint(result.unit_labels)
        has_lacked = has_lacked or _warn_of_untrained(strata, labels, sizes)
        if key in seen and not has_repeated:
            has_repeated = True
            _warn_of_repeat(len(seen), has_all_slack=options.slack in ("auto", 1))
        seen.add(key)
        yield labels
        result = partition_again(result, seen)


def shuffled_parts(labels: Array, n_parts: int, rng: np.random.Generator) -> list[Array]:
    """List each part's rows in random order, since later steps may cut them without a shuffle."""
    return [rng.permutation(np.flatnonzero(labels == label)) for label in range(n_parts)]


def _warn_of_untrained(strata: Strata, labels: Array, sizes: Sizes) -> bool:
    """Name the classes that some training set lacks; return whether there are any."""
    names = []
    for column in strata.class_columns:
        codes = codes_of(column)
        first = np.unique(codes, return_index=True)[1]
        # Among folds, a class is always trained on if a second fold has some of it.
        if sizes.n_held_out:
            is_trained = labels == 0
        else:
            is_trained = labels != labels[first][codes]
        lacking = first[(np.bincount(codes, is_trained) == 0) & ~column.missing[first]]
        if strata.n_columns > 1:
            prefix = f"{column.name}="
        else:
            prefix = ""
        names += [f"{prefix}{value!r}" for value in column.values[lacking].tolist()]
    if names:
        where = "The training set" if sizes.n_held_out else "The training set of some fold"
        warn(
            f"{where} has no row of the class{'es' * (len(names) > 1)} {listed(names)}, so a "
            f"model cannot learn to predict {'them' if len(names) > 1 else 'it'}. "
            "Merge or drop the classes with very few rows or groups, or collect more of them."
        )
    return bool(names)


def _warn_of_repeat(n_different: int, has_all_slack: bool) -> None:
    remedy = "Ask" if has_all_slack else 'Pass slack="auto" to free more rows, ask'
    warn(
        f"The splits repeat: after {n_different}, no new one was found, so the spread of their "
        f"scores will be too small. {remedy} for fewer splits, or loosen the constraints."
    )
