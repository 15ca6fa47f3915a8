"""Choose the `Distances` class for an input and a metric."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.sparse import issparse
from scipy.spatial import distance

from .._tables import (
    RawTable,
    aligned,
    as_array,
    as_numbers,
    check_finite,
    is_auto,
    is_missing,
    is_raw_frame,
    shape_of,
    take,
    text_columns,
    transformed,
)
from .._utils.arrays import dense_array
from .._utils.messages import warn
from .._utils.typing import Array, Metric
from .base import Distances, undefined_distance
from .binary import BOOLEAN_METRICS, Binary, as_boolean, is_binary
from .direct import Cdist, Function, NanEuclidean
from .geometric import Angular, Haversine, Minkowski, correlation, mahalanobis, seuclidean
from .precomputed import Condensed, NeighborGraph, Square
from .sparse import SparseCosine, SparseEuclidean, SparseManhattan, used_columns

_ALIASES = {"l1": "cityblock", "manhattan": "cityblock", "l2": "euclidean", "matching": "hamming"}
_NORMS = {"cityblock": 1.0, "euclidean": 2.0, "sqeuclidean": 2.0, "chebyshev": np.inf}
_UNBOUNDED = (*_NORMS, "mahalanobis", "minkowski", "nan_euclidean", "seuclidean")
# Metrics that scikit-learn takes only with the SciPy versions that still have them.
_RETIRED_BOOLEAN = ("sokalmichener",)
_UNDEFINED_IF_EMPTY = ("braycurtis", "dice", "sokalsneath")
SPARSE_METRICS = (
    *("cityblock", "cosine", "euclidean", "l1", "l2", "manhattan", "precomputed"),
    *("hamming", "matching", *BOOLEAN_METRICS),
)
# Standardising would destroy what these read, so "auto" leaves X as it is.
_NEVER_ENCODED = ("precomputed", "haversine", *BOOLEAN_METRICS, *_RETIRED_BOOLEAN)
METRICS = sorted(
    {*_ALIASES, *_NORMS, *BOOLEAN_METRICS, *_RETIRED_BOOLEAN, *SPARSE_METRICS}
    | {"braycurtis", "canberra", "correlation", "hamming", "haversine", "mahalanobis"}
    | {"minkowski", "nan_euclidean", "seuclidean"}
)


class Rows(NamedTuple):
    """The caller's X: its distances, and its numeric table if it is one."""

    distances: Distances
    features: Any = None
    # The fitted transformer that made those from the raw X, if there is one.
    transformer: Any = None
    # The type in which the caller's numbers came, and to which they were rounded.
    dtype: np.dtype[Any] = np.dtype(np.float64)
    # Applies the metric to other dense features, if it grows without bound with their differences.
    measure: Callable[[Array], Distances] | None = None


def read_rows(
    X: Any, metric: Metric, metric_params: Mapping[str, Any] | None, transformer: Any = None
) -> Rows:
    """Validate and transform the caller's input. Put its distances on the fastest exact path."""
    _check_metric(metric, metric_params)
    params = dict(metric_params or {})
    is_default = transformer is None or is_auto(transformer)
    if is_default and metric != "precomputed":
        _warn_of_distance_matrix(X)
    fitted = None
    if not (is_default and _takes_as_given(X, metric, params, transformer)):
        X, fitted = transformed(X, transformer)
    try:
        return _read_features(X, metric, params)._replace(transformer=fitted)
    except RawTable as error:
        if metric not in _NEVER_ENCODED:
            raise
        raise ValueError(
            f"{error.cause} No encoding suits metric={metric!r}, so drop these columns, or fill "
            "them with the numbers that it takes."
        ) from None


def _takes_as_given(X: Any, metric: Metric, params: dict[str, Any], transformer: Any) -> bool:
    """Say whether the metric rules out the encoding that "auto" or a raw frame would get."""
    if metric in _NEVER_ENCODED:
        return True
    if metric in ("hamming", "matching"):
        return not is_raw_frame(X)
    if is_auto(transformer):
        return False
    if metric == "nan_euclidean":
        return not is_raw_frame(X, allow_gaps=True)
    # These refer to the caller's own columns.
    return callable(metric) or any(map(np.ndim, params.values()))


def is_symmetric(X: Any, as_distances: bool = False) -> bool:
    """Say, from a corner, whether X is a symmetric matrix of numbers, and perhaps of distances."""
    shape = shape_of(X)
    if len(shape) != 2 or shape[0] != shape[1]:
        return False
    some = np.arange(min(shape[0], 100))
    corner = dense_array(as_array(take(X, some, some)))
    if corner.dtype.kind not in "biuf" or not np.allclose(corner, corner.T, 1e-3, atol=0):
        return False
    if not as_distances:
        return True
    noise = 1e-6 * corner.max()
    return bool(corner.min() >= -noise and corner.diagonal().max() < noise)


def _warn_of_distance_matrix(X: Any) -> None:
    if is_symmetric(X, as_distances=True) and shape_of(X)[0] > 2:
        warn(
            "X is square and symmetric, with zeros on its diagonal, and is read as features. If it "
            'holds distances, pass metric="precomputed".'
        )


def _check_metric(metric: Any, metric_params: Any) -> None:
    if isinstance(metric, str) and metric.lower() == "tanimoto":
        raise ValueError(
            f"Unknown metric {metric!r}. On fingerprints of 0 and 1, the Tanimoto distance is "
            "metric='jaccard'; 'rogerstanimoto' is another one. For counts, pass a callable."
        )
    if not (callable(metric) or (isinstance(metric, str) and metric in METRICS)):
        raise ValueError(f"Unknown metric {metric!r}. Pass a callable or one of {METRICS}.")
    if metric in _RETIRED_BOOLEAN and not hasattr(distance, str(metric)):
        raise ValueError(
            f"The installed SciPy {scipy.__version__} no longer has the metric {metric!r}. "
            "Use 'rogerstanimoto', which gives the same distances."
        )
    if not (metric_params is None or isinstance(metric_params, Mapping)):
        raise ValueError(f"metric_params must be a dict or None; got {metric_params!r}.")


def _read_features(X: Any, metric: Metric, params: dict[str, Any]) -> Rows:
    if metric == "precomputed":
        X = aligned(X)
    values = as_array(X)
    if callable(metric) and (text_columns(values) or (values.ndim == 1 and values.dtype == object)):
        return Rows(Function(values, metric, params))
    values = as_numbers(X, values, allow_1d=metric == "precomputed" or callable(metric))
    if metric == "precomputed":
        _only(params, metric)
        if issparse(values):
            return Rows(NeighborGraph(values), dtype=values.dtype)
        return Rows(Condensed(values) if values.ndim == 1 else Square(values), dtype=values.dtype)
    if issparse(values):
        values = values.tocsr()
    if values.ndim == 2:
        table = values
    else:
        table = values[:, None]
    check_finite(X, table, allow_nan=callable(metric) or metric == "nan_euclidean")
    if callable(metric):
        return Rows(Function(values, metric, params), table, dtype=values.dtype)
    metric = _ALIASES.get(metric, metric)
    distances = (_for_sparse if issparse(values) else _for_dense)(values, metric, params)
    features = distances.features if isinstance(distances, NanEuclidean) else values
    measure = None
    if metric in _UNBOUNDED and not any(map(np.ndim, params.values())):
        measure = partial(_for_dense, metric=metric, params=params)
    return Rows(distances, features, dtype=values.dtype, measure=measure)


def _for_sparse(X: Any, metric: str, params: dict[str, Any]) -> Distances:
    if metric not in SPARSE_METRICS:
        raise ValueError(
            f"metric={metric!r} does not take sparse input. Pass X.toarray(), or use one of "
            f"{SPARSE_METRICS}."
        )
    if metric == "euclidean":
        return SparseEuclidean(X, **_only(params, metric, "squared"))
    _only(params, metric)
    if metric == "cosine":
        return SparseCosine(X)
    if metric == "cityblock":
        return SparseManhattan(X)
    used = used_columns(X)
    if metric == "hamming" and not is_binary(used):
        raise ValueError(
            "metric='hamming' takes sparse input only if it holds 0 and 1. Pass X.toarray()."
        )
    if metric in _UNDEFINED_IF_EMPTY:
        _refuse_empty_rows(np.diff(used.indptr), metric)
    return Binary(as_boolean(used, metric), metric, X.shape[1])


def _refuse_empty_rows(n_entries: Array, metric: str) -> None:
    if len(empty := np.flatnonzero(n_entries == 0)) > 1:
        raise undefined_distance(metric, empty[0], empty[1], "both rows are all zero")


def _for_dense(X: Array, metric: str, params: dict[str, Any]) -> Distances:
    if metric in _UNDEFINED_IF_EMPTY:
        _refuse_empty_rows(np.count_nonzero(X, axis=1), metric)
    if metric in BOOLEAN_METRICS + _RETIRED_BOOLEAN or (metric == "hamming" and is_binary(X)):
        X = as_boolean(X, metric)
        plain = not params and metric not in _RETIRED_BOOLEAN
        if plain:
            return Binary(X, metric, X.shape[1])
        return Cdist(X, metric, params)
    if metric == "cosine" and not params:
        return Angular(X)
    X = X.astype(np.float64, copy=False)
    match metric:
        case "nan_euclidean":
            return _nan_euclidean(X, **_only(params, metric, "missing_values", "squared", "copy"))
        case "seuclidean":
            return seuclidean(X, **_only(params, metric, "V"))
        case "mahalanobis":
            return mahalanobis(X, **_only(params, metric, "VI"))
        case "haversine":
            return Haversine(X, **_only(params, metric))
        case "euclidean" if set(params) == {"squared"}:
            return Minkowski(X, **params)
        case "minkowski" if set(params) <= {"p", "w"}:
            return Minkowski(X, **params)
        case "correlation" if not params:
            return correlation(X)
        case _ if metric in _NORMS and set(params) <= {"w"}:
            return Minkowski(X, _NORMS[metric], metric == "sqeuclidean", **params)
    return Cdist(X, metric, params)


def _nan_euclidean(
    X: Array, missing_values: Any = np.nan, squared: bool = False, copy: bool = True
) -> Distances:
    observed = ~np.isnan(X)
    if not is_missing(missing_values):
        observed &= missing_values != X
    if observed.all():
        return Minkowski(X, squared=squared)
    return NanEuclidean(X, observed, squared)


def _only(params: dict[str, Any], metric: str, *allowed: str) -> dict[str, Any]:
    if unknown := sorted(set(params) - set(allowed)):
        raise ValueError(
            f"metric={metric!r} does not take the metric_params {unknown}. "
            f"Leave them out; it takes {list(allowed) or 'none'}."
        )
    return params
