"""What is known of the dispersion: a title, the closest pair, and the certificate."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Array
from ._style import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A certificate of more rows gets no diagram.
_MAX_DIAGRAM_ROWS = {"odd_cycle": 21, "clique": 8}
# How far the outline stays from the rows, as a fraction of the picture.
_MARGIN = 0.04


def mark_proof(ax: Axes, estimator: Any, points: Array) -> None:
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
    dispersion, bound = estimator.dispersion_, estimator.upper_bound_
    if bound == 0:
        return "Dispersion 0, as in every partition: too many rows are equal"
    if dispersion == np.inf:
        return "No dispersion: no pair of rows counts"
    status = "optimal" if estimator.is_optimal_ else f"the optimum is at most {bound:.4g}"
    return f"Dispersion {dispersion:.4g}" + f" ({status})" * bool(bound < np.inf)


def _outline(points: Array, rows: Array) -> Array:
    """Return a loop round the rows. Unlike Qhull, it takes rows on a line or in one spot."""
    angles = np.linspace(0, 2 * np.pi, 90)
    ways, extent = np.c_[np.cos(angles), np.sin(angles)], np.ptp(points, axis=0)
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
    (kind, rows), labels = estimator.certificate_, estimator.labels_
    at = np.arange(len(rows))
    places = np.c_[np.sin(2 * np.pi * at / len(rows)), np.cos(2 * np.pi * at / len(rows))]
    for a, b in np.c_[at, np.roll(at, 1)] if kind == "odd_cycle" else combinations(at, 2):
        color, width = ("k", 2.5) if labels[rows[a]] == labels[rows[b]] else ("0.7", 1)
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
