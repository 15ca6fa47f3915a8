"""Turn the caller's table into an array of numbers, or say what stands in the way."""

import datetime
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_array

from .._utils.messages import MAX_SHOWN, and_more
from .._utils.typing import Array
from .columns import is_missing
from .containers import as_array, names_of
from .shapes import refuse_many_axes, refuse_one_axis

_NOT_NUMBERS = (str, bytes, datetime.date, datetime.time, datetime.timedelta)


class _NotNumbers(TypeError, ValueError):
    """NumPy raises the first for a dict and the second for a list, and callers expect each."""


class RawTable(ValueError):
    """X has text, dates or gaps. The message is a `cause` and a remedy."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause


def text_columns(values: Any) -> list[int]:
    """List the columns of `as_array`'s result that hold text or dates."""
    if values.dtype.kind not in "OMm" or values.ndim not in (1, 2):
        return []
    return [
        index
        for index, column in enumerate(np.atleast_2d(values.T))
        if values.dtype.kind != "O"
        or any(issubclass(kind, _NOT_NUMBERS) for kind in set(map(type, column)))
    ]


def _as_floats(X: Any, values: Array) -> Array:
    """Copy objects to float64, with NaN for whatever is missing."""
    try:
        return values.astype(np.float64)
    except (TypeError, ValueError):
        floats = np.full(values.shape, np.nan)
    for at, value in np.ndenumerate(values):
        try:
            if is_missing(value):
                floats[at] = np.nan
            else:
                floats[at] = float(value)
        except TypeError as error:
            raise _NotNumbers(
                f"X holds {value!r} in {_name_columns(X, list(at[1:2]) or [0])}, and distances "
                f'need numbers ({error}). Make numbers of it, drop it, or pass transformer="auto".'
            ) from error
    return floats


def as_numbers(X: Any, values: Any, *, allow_1d: bool = False) -> Any:
    """Check `values = as_array(X)` for shape and type. Numbers are not copied."""
    refuse_many_axes(values.shape)
    if not allow_1d:
        refuse_one_axis(values)
    if text := text_columns(values):
        raise RawTable(
            f"X has text or dates in {_name_columns(X, text)}, and distances need numbers.",
            'Pass transformer="auto" to have a raw table encoded, or drop these columns.',
        )
    if values.dtype.kind == "O":
        values = _as_floats(X, values)
    if not issparse(values) and values.ndim == 2 and values.size and values.dtype.kind in "biuf":
        return values
    return check_array(
        values,
        accept_sparse=True,
        dtype=None,
        ensure_all_finite=False,
        ensure_2d=not (allow_1d and values.ndim == 1),
        input_name="X",
    )


def check_finite(X: Any, values: Any, *, allow_nan: bool) -> None:
    """Refuse infinity, and NaN unless allowed, naming where it is."""
    data = values.data if issparse(values) else values
    if data.dtype.kind != "f" or not data.size or np.isfinite([data.min(), data.max()]).all():
        return
    bad: Array = np.isinf(data) if allow_nan else ~np.isfinite(data)
    if not bad.any():
        return
    if issparse(values):
        rows, cols = (at[bad] for at in values.tocoo().coords)
    else:
        rows, cols = bad.nonzero()
    columns = np.unique(cols).tolist()
    where = f"at row {rows[0]}, {_name_columns(X, cols[:1].tolist())}"
    if len(columns) > 1:
        where += f" (missing or infinite values are in {_name_columns(X, columns)})"
    if np.isinf(data[bad][0]):
        raise ValueError(f"X contains infinity {where}. Replace it with a finite value.")
    raise RawTable(
        f"X contains NaN {where}.",
        'Pass transformer="auto" to have the gaps filled and balanced, or use '
        "metric='nan_euclidean'.",
    )


def _name_columns(X: Any, positions: list[int]) -> str:
    known = names_of(X)
    names = [known[at] if known else at for at in positions[:MAX_SHOWN]]
    return f"column{'s' * (len(names) > 1)} {', '.join(map(repr, names))}{and_more(len(positions))}"


def read_features(X: Any) -> Any:
    """Return X as a numeric array or CSR matrix. Dense features may have gaps."""
    values = as_numbers(X, as_array(X))
    if issparse(values):
        values = values.tocsr()
    check_finite(X, values, allow_nan=not issparse(values))
    return values
