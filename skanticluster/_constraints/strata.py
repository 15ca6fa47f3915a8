"""The classes whose shares each anticluster keeps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .codes import codes_of, encode, read_columns


class Strata(NamedTuple):
    """The classes that the quotas count, and the columns whose combinations they are."""

    classes: Array | None = None
    columns: Sequence[Array] = ()


def check_strata(labels: Any, n_samples: int) -> Strata:
    """Number the classes, refusing what is plainly a measurement."""
    classes = encode(labels, n_samples, "stratify")
    n_classes = classes.max() + 1
    if np.asarray(labels).dtype.kind == "f" and n_classes > max(20, n_samples / 5):
        raise continuous_strata(f"its {n_samples} floats take {n_classes} distinct values")
    return (
        Strata(classes, [codes_of(c) for c in read_columns(labels, n_samples, "stratify")])
        if classes.any()
        else Strata()
    )


def continuous_strata(evidence: str) -> ValueError:
    return ValueError(
        f"Cannot stratify on a continuous target: {evidence}. Bin it first, for example with "
        "pandas.qcut or KBinsDiscretizer; or, if these are classes, pass integers or strings."
    )
