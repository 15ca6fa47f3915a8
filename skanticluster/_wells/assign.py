"""Give the samples of one plate their wells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._balance import capped, class_columns, kplus_columns, principal_axes, weighted
from .._input import Comparison, Input, Strata, read_strata
from .._tables import without_extremes
from .._utils.arrays import dense_array
from .._utils.parallel import single_blas_thread
from .._utils.typing import Array, Seed
from .._utils.validation import generator
from .layout import lay_out
from .plate import Plate, read_placed, read_wells

# The weight of each class's own moments, beside those of all samples.
_CLASS_WEIGHT = 0.02
_MAX_AXES = 96


def assign_wells(
    X: Any,
    wells: str | Sequence[str] = "A01:H12",
    *,
    stratify: Any = None,
    fixed: Any = None,
    compact: bool = False,
    transformer: Any = "auto",
    random_state: Seed = 0,
) -> Array:
    """Place the samples of one plate so that its rows are alike, and so are its columns.

    On a rectangle without `fixed` samples, the count of each class differs by at most one between
    the plate's rows, and between its columns. Otherwise each comes as near to its share as the
    search can bring it. Next the wells along the outer edge get their share of each class, and then
    means and variances are matched as under the "kplus" objective. Empty wells are spread evenly.

    Parameters
    ----------
    X : data frame or array-like of shape (n_samples, n_features)
        What is known of the samples, with at least one and at most as many rows as `wells`.
    wells : str or list of str, default="A01:H12"
        The wells to use: rectangles by two opposite corners, and single wells, with commas between
        them. "A01:H11" keeps the last column free, "B02:G11" the rim, and "B01:H01,A02:H12" the
        first well. They may span up to 1,536 wells. After Z, the rows go on with AA.
    stratify : column names, or array-like of shape (n_samples,) or (n_samples, n), default=None
        The classes to share out. With several columns, the guarantee is for their combinations.
    fixed : column name, or array-like of shape (n_samples,), default=None
        The well of each sample that is placed already, which must be one of `wells`, and a missing
        value for the others. Those go where they make the whole plate most even.
    compact : bool, default=False
        Whether to use only the first free wells, down each column from the left, as for a
        multichannel pipette.
    transformer : "auto", scikit-learn transformer or None, default="auto"
        Cloned and fitted on X to get the features. "auto" takes a raw table.
    random_state : int, RandomState instance or None, default=0
        Seeds the choice among equally good layouts.

    Returns
    -------
    names : ndarray of str, shape (n_samples,)
        Each sample's well, such as "B07".

    Examples
    --------
    >>> from skanticluster import assign_wells
    >>> X = [[1], [2], [3], [4]]
    >>> sorted(assign_wells(X, "B02:C03").tolist())
    ['B02', 'B03', 'C02', 'C03']
    >>> sorted(assign_wells(X, fixed=["H12", None, None, None], compact=True).tolist())
    ['A01', 'B01', 'C01', 'H12']
    """
    plate = read_wells(wells)
    if not isinstance(compact, bool | np.bool_):
        raise ValueError(f"compact must be True or False; got {compact!r}.")
    given = Input(X, Comparison(transformer), stratify=stratify, fixed=fixed)
    stratify, fixed = given.values.values()
    features, scales = given.features()
    features, scales = without_extremes(dense_array(features), scales)
    n_samples = len(features)
    rng = generator(random_state)
    if n_samples > plate.n_wells:
        raise ValueError(
            f"There are {n_samples} samples, and wells={wells!r} has only {plate.n_wells}. Pass "
            f"more wells, or first split the samples into plates with max_size={plate.n_wells}."
        )
    placed = read_placed(fixed, plate, n_samples)
    if compact:
        plate = _compacted(plate, placed)
    strata = read_strata(stratify, n_samples, False)
    with single_blas_thread():
        moments = _moments(capped(kplus_columns(features, scales)), strata, plate, rng)
        positions = lay_out(plate, moments, _codes(strata, n_samples), placed, rng)
    return plate.names[positions]


def _compacted(plate: Plate, placed: Array) -> Plate:
    """Keep the wells of the placed samples, and as many of the first others as are needed."""
    is_taken = np.isin(np.arange(len(plate.is_usable)), placed)
    is_free = plate.is_usable & ~is_taken
    is_needed = is_free & (np.cumsum(is_free) <= np.count_nonzero(placed < 0))
    return plate._replace(is_usable=is_taken | is_needed)


def _moments(kplus: Array, strata: Strata, plate: Plate, rng: np.random.Generator) -> Array:
    """Return the columns whose means should agree: of all samples, and of each class."""
    columns = weighted(principal_axes(kplus, _MAX_AXES, rng), 1.0)
    if not (strata.levels and columns.size):
        return columns
    n_lines = min(len(plate.rows), len(plate.columns))
    return np.hstack([columns, class_columns(strata, columns, _CLASS_WEIGHT, 0, n_lines, rng)])


def _codes(strata: Strata, n_samples: int) -> Array:
    if strata.classes is None:
        return np.zeros((n_samples, 1), int)
    levels = strata.levels if strata.n_columns > 1 else ()
    return np.column_stack([strata.classes, *levels])
