"""The rows in the plane, with the closest pair and the certificate."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import issparse
from sklearn.decomposition import PCA
from sklearn.utils.validation import check_is_fitted

from .._distances import read_rows
from .._tables import TableEncoder, names_of
from .._typing import Array
from ._style import axes, legend, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND_ENTRIES = 12
_MAX_DRAWN_CLIQUE = 6


def plot_partition(estimator: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the rows by anticluster, and mark the closest pair and the certificate.

    More than two features, or precomputed distances, are projected on two principal axes,
    so rows can look closer than they are. Beyond a dozen anticlusters the colours come from
    a scale, and a large clique is drawn as its outline.

    Parameters
    ----------
    estimator : MaxDispersionBipartitioner, MaxDispersionPartitioner or Anticlustering
        Fitted on X.
    X : array-like, sparse matrix or data frame
        What the estimator was fitted on: the raw table, if it has a `transformer`.
    ax : matplotlib Axes, default=None
        Where to draw; by default in a new figure.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    check_is_fitted(estimator, "labels_")
    labels, (points, names) = estimator.labels_, _in_the_plane(estimator, X)
    ax = axes(ax, 6.4, 5.2)
    _scatter(ax, points, labels)
    ax.set(xlabel=names[0], ylabel=names[1])
    if hasattr(estimator, "certificate_"):
        _mark_proof(ax, estimator, points)
        status = "optimal" if estimator.is_optimal_ else f"at most {estimator.upper_bound_:.4g}"
        ax.set_title(f"Dispersion {estimator.dispersion_:.4g} ({status})")
    for handle in legend(ax, n_columns=2):
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([40])
    return ax


def _scatter(ax: Axes, points: Array, labels: Array) -> None:
    k, size = labels.max() + 1, float(np.clip(12_000 / len(labels), 2.0, 36.0))
    common: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(labels) > 5000}
    if k > _MAX_LEGEND_ENTRIES:
        dots = ax.scatter(points[:, 0], points[:, 1], c=labels, cmap="viridis", alpha=0.8, **common)
        ax.figure.colorbar(dots, label="anticluster", ticks=np.linspace(0, k - 1, 5).round())
        return
    # In interleaved layers, or the last anticluster would hide the others.
    n_layers = int(np.clip(len(labels) // 500, 1, 100 // k))
    for layer in range(n_layers):
        for label in range(k):
            rows = np.flatnonzero(labels == label)
            name = None if layer else f"anticluster {label} ({len(rows):,} rows)"
            x, y = points[rows[layer::n_layers]].T
            ax.scatter(x, y, label=name, **common, **style(label, shaped=size >= 8))


def _mark_proof(ax: Axes, estimator: Any, points: Array) -> None:
    hollow: dict[str, Any] = {"color": "black", "fillstyle": "none", "linewidth": 1}
    kind, rows = estimator.certificate_
    name = f"certificate: {kind.replace('_', ' ')}"
    if kind == "odd_cycle" or (kind == "clique" and len(rows) <= _MAX_DRAWN_CLIQUE):
        path = (
            np.append(rows, rows[0])
            if kind == "odd_cycle"
            else np.ravel(list(combinations(rows, 2)))
        )
        ax.plot(*points[path].T, "D-", markersize=8 if len(rows) < 30 else 2, label=name, **hollow)
    elif len(rows) > _MAX_DRAWN_CLIQUE:
        # The outermost row in each of many directions; unlike Qhull, this takes rows on a line.
        angles = np.linspace(0, 2 * np.pi, 90)
        scaled = np.nan_to_num(points[rows] / (np.nanstd(points, axis=0) + 1e-300))
        outline = points[
            rows[[(scaled @ way).argmax() for way in np.c_[np.cos(angles), np.sin(angles)]]]
        ].T
        ax.plot(*outline, "--", label=f"{name} of {len(rows):,} rows", **hollow)
    elif len(rows):
        ax.plot(*points[rows].T, "D", markersize=8, label=name, **hollow)
    if estimator.closest_pair_ is not None:
        pair = points[list(estimator.closest_pair_)].T
        ax.plot(*pair, "o:", markersize=16, markeredgewidth=1.5, label="closest pair", **hollow)


def _in_the_plane(estimator: Any, X: Any) -> tuple[Array, list[str]]:
    """Return two coordinates for each row, and their names."""
    transformer, labels = getattr(estimator, "transformer_", None), estimator.labels_
    X = X if transformer is None else transformer.transform(X)
    distances, features = read_rows(X, estimator.metric, estimator.metric_params)
    if distances.n_samples != len(labels):
        raise ValueError(
            f"X has {distances.n_samples} rows, but the estimator was fitted on "
            f"{len(labels)}. Pass the X that it was fitted on."
        )
    if features is not None and features.shape[1] <= 2:
        features = features.toarray() if issparse(features) else features
        names = names_of(X) or [f"x{at}" for at in range(features.shape[1])]
        if isinstance(transformer, TableEncoder):
            names = [f"{name}, standardised" for name in transformer.get_feature_names_out()]
        return np.column_stack([features, labels * 1.0])[:, :2], [*map(str, names), "anticluster"]
    points = distances.coordinates(np.random.default_rng(0))
    if estimator.metric == "precomputed" and not issparse(X):
        # Classical scaling from the distances to pivot rows (Brandes and Pich, 2006).
        points = points**2 - np.mean(points**2, axis=1, keepdims=True)
    plane = np.zeros((len(points), 2))
    if np.ptp(points, axis=0).any():
        n_axes = min(2, points.shape[1])
        plane[:, :n_axes] = PCA(n_axes, random_state=0).fit_transform(points)
    return plane, ["projection axis 1", "projection axis 2"]
