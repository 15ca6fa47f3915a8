"""Each variable's distribution in each anticluster."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import rows_by_label
from .._summaries import anticlusters, level_masks, shown_variables
from .._tables import Ruler
from .._typing import Array
from ._style import COLORS, axes, legend, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEVELS = 8


def plot_balance(X: Any, labels: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each variable's distribution in each anticluster, on one standardised scale.

    A thin line spans the 5th to the 95th percentile, a thick one the quartiles, and the
    marker is the mean. Beyond seven anticlusters, each is only a dot for its mean and two for
    its quartiles; the narrower these columns of dots, the more alike they are.

    Text gets a row for each of its commonest levels, or one row if it has two, with the mean
    alone. Missing values, names and ids are left out.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The variables to compare, which may be a raw table.
    labels : array-like of shape (n_samples,)
        The anticluster of each row.
    ax : matplotlib Axes, default=None
        Where to draw; by default in a new figure that is tall enough.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    parts, codes = anticlusters(X, labels)
    members = rows_by_label(codes)
    names, summaries = [], []
    for name, scores, has_spread in _standardized(X):
        names.append(name)
        summaries.append([_summary(scores[rows], has_spread) for rows in members])
    if not names:
        raise ValueError("X has only names and ids. Pass the variables to compare.")
    are_few = len(parts) <= len(COLORS)
    ax = axes(ax, 6.4, min(1.6 + len(names) * (0.12 + 0.08 * len(parts) if are_few else 0.3), 40))
    y = np.arange(len(names))[:, None] + 0.7 * ((np.arange(len(parts)) + 0.5) / len(parts) - 0.5)
    low, first, third, high, mean = np.moveaxis(np.array(summaries), 2, 0)
    if are_few:
        for at, part in enumerate(parts):
            ax.hlines(y[:, at], low[:, at], high[:, at], color=COLORS[at], linewidth=0.8)
            ax.hlines(y[:, at], first[:, at], third[:, at], color=COLORS[at], linewidth=3)
            name = f"anticluster {part}"
            ax.scatter(
                mean[:, at],
                y[:, at],
                s=24,
                edgecolors="k",
                lw=0.5,
                zorder=3,
                label=name,
                **style(at),
            )
    else:
        dots: dict[str, Any] = {"s": float(np.clip(200 / len(parts), 3, 10)), "linewidths": 0}
        ax.scatter(
            mean,
            y,
            color=COLORS[0],
            zorder=3,
            label=f"mean of each of {len(parts):,} anticlusters",
            **dots,
        )
        ax.scatter([first, third], [y, y], color=COLORS[1], label="its quartiles", **dots)
    ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel="standard deviations from the overall mean")
    for handle in legend(ax, n_columns=3):
        handle.set_sizes([24])
    return ax


def _standardized(X: Any) -> Iterator[tuple[str, Array, bool]]:
    """Yield each row's name, its z-scores, and whether their quantiles mean anything."""
    for column in shown_variables(X):
        if column.is_quantity:
            values = Ruler.of(column).measure(column)
            yield str(column.name), _z_scores(values), len(np.unique(values[~column.missing])) > 2
            continue
        levels = list(level_masks(column, _MAX_LEVELS).items())
        # Of two levels, the first only mirrors the second.
        for level, mask in levels[len(levels) == 2 :]:
            yield (
                f"{column.name} = {level}",
                _z_scores(np.where(column.missing, np.nan, mask)),
                False,
            )


def _z_scores(values: Array) -> Array:
    known = values[np.isfinite(values)]
    return (values - known.mean()) / (known.std() or 1.0) if len(known) else values


def _summary(scores: Array, has_spread: bool) -> list[float]:
    known = scores[np.isfinite(scores)]
    if not len(known):
        return [np.nan] * 5
    return [*(np.percentile(known, [5, 25, 75, 95]) if has_spread else [np.nan] * 4), known.mean()]
