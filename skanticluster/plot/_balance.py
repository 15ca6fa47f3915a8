"""How much each variable differs between the anticlusters, beside chance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import Comparison, Input, read_groups
from .._scores import (
    MAX_LEVELS,
    anticlusters,
    largest_difference,
    level_masks,
    ordinary,
    shown_variables,
)
from .._tables import Ruler, count_levels
from .._utils.errors import InputError
from .._utils.typing import Array
from ._chance import shuffled_groups
from ._style import COLORS, axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS = 40
# Random splits: the fewest, the most, and the most labels in all.
_SHUFFLES = (20, 200)
_SHUFFLED_LABELS = 2**22


def plot_balance(
    X: Any, labels: Any, *, groups: Any = None, keep: Sequence[Any] = (), ax: Axes | None = None
) -> Axes:
    """Draw each variable's standardised difference against the range that random splits give.

    The dot is the "max std. diff." of `balance_table`: the largest difference between two
    anticlusters' means, or shares of any level, in standard deviations. The bar holds nine in
    ten random splits into the same sizes, and its tick is their median.

    Gaps get a row of their own. Names and ids are left out. Of more than 40 rows, those that
    differ most are drawn, and the title says so.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The variables to compare, which may be a raw table.
    labels : column name, or array-like of shape (n_samples,)
        The anticluster of each row.
    groups : column name, or array-like of shape (n_samples,), default=None
        Rows with one id stay together in the random splits, whose sizes are then as near as whole
        groups come. Pass the groups that the split had: shuffled single rows are far more alike.
    keep : list of column names, default=()
        Columns to show even if they look like ids.
    ax : matplotlib Axes, default=None
        Where to draw; by default in a new figure that is tall enough.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    given = Input(X, Comparison(), labels=labels, groups=groups)
    groups = given.values["groups"]
    parts, codes = anticlusters(given)
    differences = np.array(
        [largest_difference(measures, codes) for _, measures in _rows(given, keep)]
    )
    if not len(differences):
        raise InputError("X has only names and ids. Pass the variables to compare.", "only ids")
    shown = np.sort(np.argsort(-differences, kind="stable")[:_MAX_ROWS])
    rng = np.random.default_rng(0)
    n_shuffles = np.clip(_SHUFFLED_LABELS // len(codes), *_SHUFFLES)
    if groups is None:
        shuffles = [rng.permutation(codes) for _ in range(n_shuffles)]
    else:
        of_row = read_groups(groups, len(codes))
        shuffles = [shuffled_groups(of_row, np.bincount(codes), rng) for _ in range(n_shuffles)]
    names = []
    by_chance = []
    for at, (name, measures) in enumerate(_rows(given, keep)):
        if at in shown:
            names.append(name)
            by_chance.append([largest_difference(measures, shuffled) for shuffled in shuffles])
    low, median, high = np.percentile(by_chance, [5, 50, 95], axis=1)

    ax = axes(ax, 6.4, 1.7 + 0.24 * len(names))
    y = np.arange(len(names))
    ours = f"these {len(parts):,} anticlusters"
    ax.scatter(differences[shown], y, color=COLORS[0], zorder=3, clip_on=False, label=ours)
    theirs = "9 in 10 random splits" + " of whole groups" * (groups is not None)
    ax.hlines(y, low, high, color="0.8", linewidth=7, label=theirs)
    ax.scatter(median, y, color="0.3", marker="|", zorder=2.5)
    ax.set_yticks(y, names, parse_math=False)
    ax.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel("largest difference, in standard deviations")
    if len(shown) < len(differences):
        ax.set_title(f"The {len(shown)} of {len(differences):,} that differ most")
    legend(ax, n_columns=2)
    return ax


def _rows(given: Input, keep: Sequence[Any]) -> Iterator[tuple[str, list[Array]]]:
    """Yield each row's name, and the measures whose largest difference it shows."""
    for column in shown_variables(given, keep):
        if column.is_quantity and not column.missing.all():
            yield str(column.name), [Ruler.of(column).measure(column)]
            rest, extremes = ordinary(column)
            if extremes.any():
                yield f"{column.name} without extremes", [Ruler.of(rest).measure(rest)]
        elif not column.missing.all():
            n_levels = len(count_levels(column))
            pooled = f", the rarest {n_levels - MAX_LEVELS:,} as one" * (n_levels > MAX_LEVELS + 1)
            levels = f" ({n_levels:,} levels{pooled})" * (n_levels > 2)
            yield f"{column.name}{levels}", list(level_masks(column).values())
        if column.missing.any():
            yield f"{column.name} missing", [column.missing]
