"""The classes whose shares each anticluster keeps."""

from typing import Any

import numpy as np

from .._typing import Array
from .codes import encode


def check_strata(labels: Any, n_samples: int) -> Array:
    """Number the classes, refusing what is plainly a measurement."""
    classes = encode(labels, n_samples, "stratify")
    n_classes = classes.max() + 1
    if np.asarray(labels).dtype.kind == "f" and n_classes > max(20, n_samples / 5):
        raise continuous_strata(f"its {n_samples} floats take {n_classes} distinct values")
    return classes


def continuous_strata(evidence: str) -> ValueError:
    return ValueError(
        f"Cannot stratify on a continuous target: {evidence}. Bin it first, for example with "
        "pandas.qcut or KBinsDiscretizer; or, if these are classes, pass integers or strings."
    )
