"""The Love plot: each variable's standardised difference, before and after matching."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._matching import STAGES, compared
from ._style import axes, legend, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS = 40
# The difference that is commonly called an imbalance.
_GUIDE = 0.1


def plot_matching(
    X: Any,
    condition: Any,
    matches: Any,
    *,
    focal: Any = None,
    keep: Sequence[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw each variable's "std. diff." of `matching_table`, before and after matching.

    The variables that differed most come first, and the band marks 0.1 standard deviations. Of more
    than 40, those that differ most at either stage are drawn, and the title says so.

    Parameters
    ----------
    X, condition, matches, focal, keep
        As in `matching_table`.
    ax : matplotlib Axes, default=None
        Where to draw; by default in a new figure that is tall enough.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    (_, *others), _, variables = compared(X, condition, matches, focal, keep)
    if not variables:
        raise ValueError("X has only names and ids. Pass the variables to compare.")
    differences = np.array([each.differences[:, 1:] for each in variables])
    sizes = np.nan_to_num(np.abs(differences)).max(axis=2)
    shown = np.argsort(-sizes.max(axis=1), kind="stable")[:_MAX_ROWS]
    shown = shown[np.argsort(-sizes[shown, 0], kind="stable")]

    ax = axes(ax, 6.4, 1.7 + 0.24 * len(shown))
    y = np.arange(len(shown))
    ax.axvspan(-_GUIDE, _GUIDE, color="0.92")
    ax.axvline(0, color="0.5", linewidth=0.8)
    for at, other in enumerate(others):
        before, after = differences[shown, :, at].T
        ax.hlines(y, before, after, color="0.75", linewidth=0.8)
        labels = [stage + f", {other}" * (len(others) > 1) for stage in STAGES]
        ax.scatter(before, y, **style(at), facecolor="white", zorder=3, label=labels[0])
        ax.scatter(after, y, **style(at), zorder=4, label=labels[1])
    rows = (variables[at] for at in shown)
    names = [f"{row.name}" + f": {row.level}" * (row.level != "mean") for row in rows]
    ax.set_yticks(y, names, parse_math=False)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.set_xlabel("focal mean less the other, in the focal standard deviations")
    if len(shown) < len(variables):
        ax.set_title(f"The {len(shown)} of {len(variables):,} that differ most")
    legend(ax, n_columns=2)
    return ax
