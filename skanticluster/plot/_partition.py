"""The rows in the plane, by anticluster, with the closest pair and the certificate."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._balance import principal_axes
from .._distances import NeighborGraph
from .._input import Comparison, Input
from .._tables import TableEncoder, names_of
from .._utils.arrays import centred, dense_array
from .._utils.typing import Array
from ._style import axes, legend, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND_ENTRIES = 12
# The spacing and the largest radius of a spiral of equal rows, as fractions of the picture.
_FAN_STEP = 0.012
_MAX_FAN = 0.08
# A certificate of more rows gets no diagram.
_MAX_DIAGRAM_ROWS = {"odd_cycle": 21, "clique": 8}
# How far the outline stays from the rows, as a fraction of the picture.
_MARGIN = 0.04


def plot_partition(estimator: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the rows by anticluster, and mark the closest pair and the certificate.

    More than two features, or precomputed distances, are projected on two principal axes,
    so rows can look closer than they are. Rows in one place are fanned out round it, and a gap
    is drawn at its column's mean. Beyond a dozen anticlusters the colours come from a scale.

    An odd cycle or a clique is outlined, and a small one gets a diagram beside the axes.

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
    labels = estimator.labels_
    points, names = _in_the_plane(estimator, X)
    ax = axes(ax, 7.2, 5.2)
    points = _fanned_out(points)
    _scatter(ax, points, labels)
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    if hasattr(estimator, "certificate_"):
        _mark_proof(ax, estimator, points)
    for handle in legend(ax, n_columns=2):
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([40])
    return ax


def _scatter(ax: Axes, points: Array, labels: Array) -> None:
    k = labels.max() + 1
    size = float(np.clip(12_000 / len(labels), 2.0, 36.0))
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
            if layer:
                name = None
            else:
                name = f"anticluster {label} ({len(rows):,} rows)"
            x, y = points[rows[layer::n_layers]].T
            ax.scatter(x, y, label=name, **common, **style(label, shaped=size >= 16))


def _fanned_out(points: Array) -> Array:
    """Set rows that would hide each other on a small spiral round their place."""
    points = np.where(np.isnan(points), np.ma.masked_invalid(points).mean(axis=0).filled(0), points)
    extent = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
    places = np.unique(np.round(points / extent, 9), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(places, kind="stable")
    rank = np.empty(len(points))
    rank[order] = np.arange(len(points)) - np.searchsorted(places[order], places[order])
    radius = np.sqrt(rank) * min(_FAN_STEP, _MAX_FAN / max(rank.max(), 1) ** 0.5)
    angle = rank * np.pi * (3 - 5**0.5)
    return points + radius[:, None] * extent * np.c_[np.cos(angle), np.sin(angle)]


def _in_the_plane(estimator: Any, X: Any) -> tuple[Array, list[str]]:
    """Return two coordinates for each row, and their names."""
    transformer = getattr(estimator, "transformer_", None)
    labels = estimator.labels_
    frozen = None if transformer is None else FrozenEstimator(transformer)
    given = Input(X, Comparison(frozen, estimator.metric, estimator.metric_params))
    given.left_out.update(estimator._left_out)
    rows = given.rows
    distances = rows.distances
    features = rows.features
    if distances.n_samples != len(labels):
        raise ValueError(
            f"X has {distances.n_samples} rows, but the estimator was fitted on "
            f"{len(labels)}. Pass the X that it was fitted on."
        )
    if features is not None and features.shape[1] <= 2:
        features = dense_array(features)
        names = [f"x{at}" for at in range(features.shape[1])]
        if transformer is None and (own := names_of(X)):
            names = [name for at, name in enumerate(own) if at not in given.left_out]
        if isinstance(transformer, TableEncoder):
            names = [f"{name}, standardised" for name in transformer.get_feature_names_out()]
        return np.column_stack([features, labels * 1.0])[:, :2], [*map(str, names), "anticluster"]
    points = distances.coordinates(np.random.default_rng(0))
    if estimator.metric == "precomputed" and not isinstance(distances, NeighborGraph):
        # Classical scaling from the distances to pivot rows (Brandes and Pich, 2006).
        points = points**2 - np.mean(points**2, axis=1, keepdims=True)
    plane = np.zeros((len(points), 2))
    projected = principal_axes(centred(points), 2, np.random.default_rng(0), rotate=True)
    plane[:, : projected.shape[1]] = projected
    # The scale of a projection says nothing of the distances.
    return plane / (plane[:, 0].std() or 1.0), ["projection axis 1", "projection axis 2"]


def _mark_proof(ax: Axes, estimator: Any, points: Array) -> None:
    ax.set_title(_title(estimator))
    if estimator.upper_bound_ == 0 or estimator.closest_pair_ is None:
        return
    kind, rows = estimator.certificate_
    if kind in _MAX_DIAGRAM_ROWS:
        name = f"proof: {kind.replace('_', ' ')} of {len(rows):,} rows"
        ax.plot(*_outline(points, rows).T, "k--", linewidth=1, label=name)
        if len(rows) <= _MAX_DIAGRAM_ROWS[kind]:
            _diagram(_beside(ax), estimator)
    first, second = estimator.closest_pair_
    name = f"closest pair: rows {first} and {second}"
    ax.plot(*points[[first, second]].T, "k.-", linewidth=1.5, markersize=4, label=name)


def _title(estimator: Any) -> str:
    dispersion = estimator.dispersion_
    bound = estimator.upper_bound_
    if bound == 0:
        return "Dispersion 0, as in every partition: too many rows are equal"
    if dispersion == np.inf:
        return "No dispersion: no pair of rows counts"
    if estimator.is_optimal_:
        status = "optimal"
    else:
        status = f"the optimum is at most {bound:.4g}"
    return f"Dispersion {dispersion:.4g}" + f" ({status})" * bool(bound < np.inf)


def _outline(points: Array, rows: Array) -> Array:
    """Return a loop round the rows. Unlike Qhull, it takes rows on a line or in one spot."""
    angles = np.linspace(0, 2 * np.pi, 90)
    ways = np.c_[np.cos(angles), np.sin(angles)]
    extent = np.ptp(points, axis=0)
    extent[extent == 0] = 1
    outermost = rows[(points[rows] / extent @ ways.T).argmax(axis=0)]
    return points[outermost] + _MARGIN * extent * ways


def _beside(ax: Axes) -> Axes:
    """Return axes at the top right, in inches: the layout cannot settle on a relative size."""
    from matplotlib.transforms import ScaledTranslation

    corner = ScaledTranslation(1, 1, ax.transAxes)  # type: ignore[arg-type]
    return ax.inset_axes((0.05, -1.6, 2, 1.6), transform=ax.figure.dpi_scale_trans + corner)


def _diagram(ax: Axes, estimator: Any) -> None:
    """Draw the certificate's rows on a circle, with a thick line where two share an anticluster."""
    kind, rows = estimator.certificate_
    labels = estimator.labels_
    at = np.arange(len(rows))
    places = np.c_[np.sin(2 * np.pi * at / len(rows)), np.cos(2 * np.pi * at / len(rows))]
    for a, b in np.c_[at, np.roll(at, 1)] if kind == "odd_cycle" else combinations(at, 2):
        if labels[rows[a]] == labels[rows[b]]:
            color = "k"
            width = 2.5
        else:
            color = "0.7"
            width = 1
        ax.plot(*places[[a, b]].T, color=color, linewidth=width, zorder=1)
    for row, place in zip(rows, places, strict=True):
        ax.scatter(place[0], place[1], s=45, **style(labels[row]))
        ax.annotate(str(row), 1.4 * place, fontsize="x-small", ha="center", va="center")
    caption = "No line is longer than\n{:.4g}, and one must\njoin rows of one part."
    ax.text(
        0, -1.7, caption.format(estimator.upper_bound_), fontsize="small", ha="center", va="top"
    )
    ax.set(xlim=(-2, 2), ylim=(-1.6, 1.6), aspect="equal")
    ax.set(xticks=[], yticks=[], frame_on=False)
