"""What the pictures share: their axes, colours and legend."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under colour blindness. Black is for marks.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
_MARKERS = "o^sPvX*<>p"


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "skanticluster.plot needs matplotlib. Run `pip install matplotlib`, or "
            '`pip install ".[plot]"` in a checkout of skanticluster.'
        ) from error
    if ax is None:
        return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    return ax


def style(label: int, shaped: bool = True) -> dict[str, Any]:
    """At a pixel or two, shapes would only make one anticluster look heavier than another."""
    return {
        "color": COLORS[label % len(COLORS)],
        "marker": _MARKERS[label * shaped % len(_MARKERS)],
    }


def legend(ax: Axes, n_columns: int) -> list[Any]:
    """Put a legend below the axes, where it hides no row, and return its handles."""
    if not ax.get_legend_handles_labels()[0]:
        return []
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4}
    drawn = ax.legend(ncols=n_columns, frameon=False, fontsize="small", **place)
    for text in drawn.get_texts():
        text.set_parse_math(False)
    return drawn.legend_handles
