"""How far the rows are from the other parts, beside chance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._distances import Distances
from .._input import Comparison, Input, read_groups, read_labels
from .._utils.arrays import chunks
from .._utils.docs import shared_entries
from .._utils.typing import Array, Metric
from ._chance import shuffled_groups
from ._style import COLORS, axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_SHUFFLES = 10
# The rows of a curve: the fewest, and the most distances that they may take together.
_MIN_ROWS = 256
_MAX_PAIRS = 2**25
# A part is taken for a training set if it is so many times as large as any other.
_TRAINING_RATIO = 1.5
# The axis ends where this fraction of every curve's rows is shown, since a few lie very far out.
_SHOWN_FRACTION = 0.97


@shared_entries
def plot_separation(
    X: Any,
    labels: Any,
    *,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    groups: Any = None,
    transformer: Any = None,
    train: Any = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw how far each row is from its nearest row in another part, beside random splits.

    For a hold-out, it draws how far each held-out row is from the training set. A curve gives the
    share of the rows that have such a neighbour within each distance. Near copies show as a step
    at the left, and a `separation` on the flat after it keeps them together. Without a step, the
    curve tells how many rows a separation would concern.

    Of over about 5,800 rows, a sample is measured against all, and the title says so.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The rows, or their distances with `metric="precomputed"`.
    labels : column name, or array-like of shape (n_samples,)
        The part of each row; at least two must occur.
    $metric metric_params
    groups : column name, or array-like of shape (n_samples,), default=None
        Rows with one id stay together in the random splits.
    $transformer
    train : label, "auto" or None, default="auto"
        The label of the training set, or None for folds. "auto" takes a part that is over 1.5 times
        as large as any other. The label of the horizontal axis says which is drawn.
    ax : matplotlib Axes, default=None
        Where to draw; by default in a new figure.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    given = Input(X, Comparison(transformer, metric, metric_params), labels=labels, groups=groups)
    labels, groups = given.values.values()
    distances = given.rows.distances
    n_rows = distances.n_samples
    codes = read_labels(labels, n_rows, "labels")
    if not codes.any():
        raise ValueError("plot_separation compares parts, so labels needs at least two values.")
    first_rows = np.unique(codes, return_index=True)[1]
    names = np.asarray(labels, dtype=object).reshape(n_rows, -1)[first_rows, 0].tolist()
    sizes = np.bincount(codes)
    trained = _training_label(train, names, sizes)

    rng = np.random.default_rng(0)
    n_drawn = max(_MAX_PAIRS // n_rows, _MIN_ROWS)
    tested = np.flatnonzero(codes != trained)
    sample = rng.permutation(tested)[:n_drawn]
    [ours] = _nearest(distances, sample, [codes], trained, np.arange(n_rows))
    units = np.arange(n_rows) if groups is None else read_groups(groups, n_rows)
    splits = [shuffled_groups(units, sizes, rng) for _ in range(_N_SHUFFLES)]
    by_chance = _nearest(distances, rng.permutation(n_rows)[:n_drawn], splits, trained, units)

    ax = axes(ax, 6.4, 4.2)
    _draw_curves(ax, ours, by_chance, "random splits" + " of whole groups" * (groups is not None))
    if trained is None:
        ax.set_xlabel("distance to the nearest row of another part")
        ax.set_ylabel("% of the rows within that distance")
    else:
        ax.set_xlabel(
            f"distance to the nearest row of the training set (label {names[trained]})",
            parse_math=False,
        )
        ax.set_ylabel("% of the held-out rows within that distance")
    if len(sample) < len(tested):
        ax.set_title(f"A sample of {len(sample):,} of {len(tested):,} rows")
    legend(ax, n_columns=2)
    return ax


def _training_label(train: Any, names: list[Any], sizes: Array) -> int | None:
    if train is None:
        return None
    if isinstance(train, str) and train == "auto":
        second, largest = np.sort(sizes)[-2:]
        return int(sizes.argmax()) if largest > _TRAINING_RATIO * second else None
    if train not in names:
        raise ValueError(
            f"train={train!r} is none of the labels. Pass one of {names[:20]}, or None."
        )
    return names.index(train)


def _nearest(
    distances: Distances, rows: Array, splits: Sequence[Array], train: int | None, units: Array
) -> Array:
    """For each split, return how far each of some rows is from the rows that it is tested against.

    Those have the label `train`, or for folds any other label, and are never of its own unit.
    A row of a random training set stands in for a held-out one, so that every row can serve.
    """
    nearest = np.full((len(splits), len(rows)), np.inf)
    for at in chunks(np.arange(len(rows)), _MIN_ROWS):
        some = rows[at]
        for cols in chunks(np.arange(distances.n_samples), 2048):
            block = distances.estimate(some, cols)
            block[units[some, None] == units[cols]] = np.inf
            # Only so few columns are nearer than what is known that the splits cost little.
            is_near = (block < nearest[:, at].max(axis=0)[:, None]).any(axis=0)
            block = block[:, is_near]
            for found, labels in zip(nearest, splits, strict=True):
                others = labels[cols[is_near]]
                counts = others != labels[some, None] if train is None else others == train
                found[at] = np.minimum(found[at], block.min(axis=1, where=counts, initial=np.inf))
    return np.maximum(nearest, 0)


def _draw_curves(ax: Axes, ours: Array, by_chance: Array, about_chance: str) -> None:
    """Draw each empirical distribution function. An infinite distance is never reached."""
    ends = []
    style: dict[str, Any]
    for number, found in enumerate([ours, *by_chance]):
        known = np.append(0, np.sort(found[np.isfinite(found)]))
        percent = 100 * np.arange(len(known)) / len(found)
        if number == 0:
            style = {"color": COLORS[0], "linewidth": 2, "zorder": 3, "label": "this split"}
        else:
            style = {"color": "0.7", "linewidth": 1, "label": about_chance if number == 1 else None}
        ax.plot(known, percent, drawstyle="steps-post", **style)
        ends.append(np.quantile(known, _SHOWN_FRACTION, method="higher"))
    end = 1.05 * max(ends) or 1.0
    # With a margin, so that the step of exact copies does not hide behind the axis.
    ax.set(xlim=(-end / 50, end), ylim=(0, 100))
    ax.minorticks_on()
    ax.grid(color="0.92")
