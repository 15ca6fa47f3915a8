"""Pictures of a partition. They need matplotlib, which the `plot` extra installs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.decomposition import PCA
from sklearn.utils.validation import check_is_fitted

from ._constraints import encode
from ._distances import as_array, as_floats, is_missing, read_rows, text_columns
from ._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_balance", "plot_partition"]

# Okabe and Ito's colours, which stay distinct under colour blindness. Black is for marks.
_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
_MARKERS = "o^sPvX*<>p"
_MAX_LEGEND_ENTRIES = 12
_MAX_LEVELS = 8


def plot_partition(estimator: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the rows by anticluster, and mark the closest pair and the certificate.

    More than two features, or precomputed distances, are projected on two principal axes,
    so rows can look closer than they are.

    Parameters
    ----------
    estimator : MaxDispersionBipartitioner or MaxDispersionPartitioner
        Fitted on X.
    X : array-like, sparse matrix or data frame
        What the estimator was fitted on.
    ax : matplotlib Axes, default=None
        Where to draw; by default in a new figure.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    check_is_fitted(estimator, "labels_")
    labels, (points, names) = estimator.labels_, _in_the_plane(estimator, X)
    ax = _axes(ax, 6.4, 5.2)
    size = float(np.clip(12_000 / len(labels), 2.0, 36.0))
    members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    # In interleaved layers, or the last anticluster would hide the others.
    n_layers = int(np.clip(len(labels) // 500, 1, max(100 // len(members), 1)))
    for layer in range(n_layers):
        for label, rows in enumerate(members):
            listed = layer == 0 and len(members) <= _MAX_LEGEND_ENTRIES
            ax.scatter(
                points[rows[layer::n_layers], 0],
                points[rows[layer::n_layers], 1],
                s=size,
                linewidths=0,
                rasterized=len(labels) > 5000,
                label=f"anticluster {label} ({len(rows):,} rows)" if listed else None,
                **_style(label, shaped=size >= 8),
            )
    _mark_proof(ax, estimator, points)
    status = "optimal" if estimator.is_optimal_ else f"at most {estimator.upper_bound_:.4g}"
    ax.set(xlabel=names[0], ylabel=names[1])
    ax.set_title(f"Dispersion {estimator.dispersion_:.4g} ({status})")
    for handle in _legend(ax, n_columns=2):
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([40])
    return ax


def plot_balance(X: Any, labels: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each feature's distribution in each anticluster, on one standardised scale.

    A thin line spans the 5th to the 95th percentile, a thick one the quartiles, and the
    marker is the mean. A text column gets a line for each of its commonest values, with
    the marker alone. Missing values are left out.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The features to compare.
    labels : array-like of shape (n_samples,)
        The anticluster of each row.
    ax : matplotlib Axes, default=None
        Where to draw; by default in a new figure that is tall enough.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    values = as_array(X)
    if values.ndim != 2:
        raise ValueError(f"X has shape {values.shape}. Pass a table with a column per feature.")
    encode(labels, values.shape[0], "labels")
    parts, codes = np.unique(np.asarray(labels), return_inverse=True)
    features = {
        (index, name): [_summary(column[codes == code], spread) for code in range(len(parts))]
        for index, (name, column, spread) in enumerate(_standardised(X, values))
    }
    summaries = np.array(list(features.values()))
    ax = _axes(ax, 6.4, min(1.6 + len(features) * (0.12 + 0.08 * len(parts)), 40))
    for code, part in enumerate(parts):
        low, first, third, high, mean = summaries[:, code].T
        y = np.arange(len(features)) + 0.75 * ((code + 0.5) / len(parts) - 0.5)
        ax.hlines(y, low, high, color=_style(code)["color"], linewidth=0.8)
        ax.hlines(y, first, third, color=_style(code)["color"], linewidth=3)
        name = f"anticluster {part}" if len(parts) <= _MAX_LEGEND_ENTRIES else None
        ax.scatter(mean, y, s=24, edgecolors="k", lw=0.5, zorder=3, label=name, **_style(code))
    ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(features)), [name for _, name in features])
    ax.set(ylim=(len(features) - 0.5, -0.5), xlabel="standard deviations from the overall mean")
    _legend(ax, n_columns=3)
    return ax


def _axes(ax: Axes | None, width: float, height: float) -> Axes:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "skanticluster.plot needs matplotlib. Run `pip install matplotlib`, or "
            '`pip install ".[plot]"` in a checkout of skanticluster.'
        ) from error
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1] if ax is None else ax


def _style(label: int, shaped: bool = True) -> dict[str, Any]:
    """At a pixel or two, shapes would only make one anticluster look heavier than another."""
    return {
        "color": _COLORS[label % len(_COLORS)],
        "marker": _MARKERS[label * shaped % len(_MARKERS)],
    }


def _legend(ax: Axes, n_columns: int) -> list[Any]:
    """Put a legend below the axes, where it hides no row, and return its handles."""
    if not ax.get_legend_handles_labels()[0]:
        return []
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4}
    return ax.legend(ncols=n_columns, frameon=False, fontsize="small", **place).legend_handles


def _mark_proof(ax: Axes, estimator: Any, points: Array) -> None:
    hollow: dict[str, Any] = {"color": "black", "fillstyle": "none", "linewidth": 1}
    kind, rows = estimator.certificate_
    if len(rows):
        if kind == "clique":
            rows = np.ravel(list(combinations(rows, 2)))
        elif kind == "odd_cycle":
            rows = np.append(rows, rows[0])
        style = "D-" if kind in ("clique", "odd_cycle") else "D"
        name = f"certificate: {kind.replace('_', ' ')}"
        ax.plot(
            *points[rows].T, style, markersize=8 if len(rows) < 200 else 3, label=name, **hollow
        )
    if estimator.closest_pair_ is not None:
        pair = points[list(estimator.closest_pair_)].T
        ax.plot(*pair, "o:", markersize=16, markeredgewidth=1.5, label="closest pair", **hollow)


def _in_the_plane(estimator: Any, X: Any) -> tuple[Array, list[str]]:
    """Return two coordinates for each row, and their names."""
    distances = read_rows(X, estimator.metric, estimator.metric_params).distances
    if distances.n_samples != len(estimator.labels_):
        raise ValueError(
            f"X has {distances.n_samples} rows, but the estimator was fitted on "
            f"{len(estimator.labels_)}. Pass the X that it was fitted on."
        )
    values, precomputed = as_array(X), estimator.metric == "precomputed"
    if not precomputed and values.ndim == 2 and values.shape[1] <= 2 and not text_columns(values):
        points = np.column_stack([as_floats(column) for column in _columns(values)])
        names = [*_names(X, values), "anticluster"]
        return np.column_stack([points, estimator.labels_])[:, :2], names
    points = distances.coordinates(np.random.default_rng(0))
    if precomputed and not issparse(values):
        # Classical scaling from the distances to pivot rows (Brandes and Pich, 2006).
        points = points**2 - np.mean(points**2, axis=1, keepdims=True)
    plane = np.zeros((len(points), 2))
    if np.ptp(points, axis=0).any():
        n_axes = min(2, points.shape[1])
        plane[:, :n_axes] = PCA(n_axes, random_state=0).fit_transform(points)
    return plane, ["projection axis 1", "projection axis 2"]


def _names(X: Any, values: Any) -> list[str]:
    return [str(name) for name in getattr(X, "columns", (f"x{i}" for i in range(values.shape[1])))]


def _columns(values: Any) -> Iterator[Array]:
    if not issparse(values):
        return iter(values.T)
    by_column = values.tocsc()
    return (by_column[:, [index]].toarray().ravel() for index in range(values.shape[1]))


def _standardised(X: Any, values: Any) -> Iterator[tuple[str, Array, bool]]:
    """Yield each feature's name, its z-scores, and whether its quantiles mean anything."""
    text = text_columns(values)
    for index, (name, column) in enumerate(zip(_names(X, values), _columns(values), strict=True)):
        if index in text:
            words = np.array(["" if is_missing(value) else str(value) for value in column])
            common = Counter(words[words != ""].tolist()).most_common(_MAX_LEVELS)
            for level, _ in sorted(common):
                yield f"{name} = {level}", _z_scores((words == level) * 1.0), False
        else:
            yield name, _z_scores(as_floats(column)), True


def _z_scores(column: Array) -> Array:
    known = column[np.isfinite(column)]
    return (column - known.mean()) / (known.std() or 1.0) if len(known) else column


def _summary(column: Array, spread: bool) -> list[float]:
    known = column[np.isfinite(column)]
    if not len(known):
        return [np.nan] * 5
    return [*(np.percentile(known, [5, 25, 75, 95]) if spread else [np.nan] * 4), known.mean()]
