"""What the labels of pandas' rows imply, since all else here goes by position."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils.messages import warn
from .containers import shape_of


def aligned(X: Any) -> Any:
    """Put the columns of a labelled distance frame in the order of its rows."""
    if not hasattr(X, "iloc") or X.ndim != 2 or X.index.equals(X.columns):
        return X
    # As text, since a CSV file's header is text where its first column is numbers.
    position = {str(label): at for at, label in enumerate(X.columns)}
    order = [position.get(str(label), -1) for label in X.index]
    if sorted(order) != list(range(X.shape[1])) or (values := X.to_numpy()).dtype.kind not in "iuf":
        return X
    # Default column labels beside a shuffled index match by accident; the diagonal tells.
    if values[np.arange(len(X)), order].sum() < values.trace():
        return X.iloc[:, order]
    return X


def has_misleading_index(X: Any) -> bool:
    """Say whether a frame's row labels are integers that are not the rows' positions."""
    if not hasattr(X, "iloc") or X.index.dtype.kind not in "iu":
        return False
    return not np.array_equal(X.index, np.arange(len(X)))


def warn_of_reordered(X: Any, arguments: Mapping[str, Any], name_of_x: str = "X") -> None:
    """Warn of each named argument whose pandas index has the labels of X's, in another order."""
    for name, argument in arguments.items():
        are_pandas = hasattr(X, "iloc") and hasattr(argument, "iloc")
        if not are_pandas or shape_of(argument)[0] != shape_of(X)[0]:
            continue
        # As lists, since indexes of different types can hold the same labels.
        if X.index.equals(argument.index) or X.index.tolist() == argument.index.tolist():
            continue
        if set(X.index) == set(argument.index):
            warn(
                f"{name} has the index labels of {name_of_x}, in another order. Rows are matched "
                "by position, and not by label. To match them by label, pass it with "
                f".loc[{name_of_x}.index]. If the positions are right, pass it with .to_numpy()."
            )
