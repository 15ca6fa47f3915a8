"""The docstring entries that several public names share, so that each `help()` is whole."""

import re
from collections.abc import Callable
from textwrap import indent
from typing import Any, TypeVar

_Documented = TypeVar("_Documented", bound=Callable[..., Any])

_OBJECTIVES = """
    What to make alike between the parts. "representative" matches the whole distributions and, in
    a dense table, each column's mean and spread. "kplus" matches the standardised columns' means
    and variances, and "moments" their skewness and correlations too. "variance" matches the means
    of the columns as given. "diversity" uses only the distances, and makes each part as varied as
    possible. For their sources, see `energy_ratio` (Székely and Rizzo 2013), `moment_ratio`
    (Papenberg 2024) and `diversity_score` (Papenberg and Klau 2021).
    On an estimator, "kplus", "moments" and "variance" also make each class of `stratify` alike
    across the parts. They must not be stratified on a model's target, whose scores would be too
    high. The splitter and the one-call splits never do that."""

_TEXT = f"""\
sizes : array-like of shape (n_clusters,), default=None
    The rows in each part, in the order of the labels: counts that sum to n_samples, or fractions
    that sum to 1. None makes them as equal as possible, so 10 rows become 4, 3 and 3; with
    `fixed` rows, any part may be the larger one. With `size_by`, only fractions.
max_size : int or array-like of shape (n_clusters,), default=None
    The most rows that a part may hold; with `size_by`, the largest total, in its unit. Within that,
    the sizes are as even, or as near to the fractions in `sizes`, as groups, links and fixed rows
    allow.
separation : float, default=None
    No two rows that are at most this far apart go into different parts. Such rows become groups,
    directly or by a chain, and with any of your own. 0 keeps exact copies together. It is in the
    unit of the metric, after the transformer; `plot_separation` helps to choose it. If the sizes
    then miss by over 5%, or cannot be met, the warning or error names the largest one that fits.
effort : float, default=1.0
    How long to search, for the dispersion and for alike parts. It counts steps rather than
    seconds, so that results repeat. At 1.0, a hard case takes up to about ten seconds.
transformer : "auto" or scikit-learn transformer, default=None
    Turns X into the numbers to compare. None compares plain numbers as they are given, and treats a
    data frame with text, dates or gaps as "auto" does. "auto" means `TableEncoder()`, which puts
    the columns on one scale. It leaves sparse rows and precomputed distances alone, and so the
    numbers under "haversine", "hamming" and the boolean metrics. A transformer is cloned, and
    fitted on X without y; a `FrozenEstimator` is used as it is.
transformer_ : transformer or None
    The fitted clone of `transformer`, or the `TableEncoder` that a raw table got.
metric : str or callable, default="euclidean"
    Any metric of `sklearn.metrics.pairwise_distances`, or "precomputed".
metric_params : dict, default=None
    Keyword arguments of the metric.
objective : str, default="representative"{_OBJECTIVES}
tie_break : str, default="representative"{_OBJECTIVES}
    "random" matches nothing, and is fastest. The choice is made among the splits that keep the
    dispersion.
tie_break:split : str, default=None
    What to make alike between the parts, as in `DispersionSplit`. None means "representative",
    except for a lone data frame without `stratify` and with the default metric. That may hold a
    target that is never named, so each column is matched only by itself: by "kplus", and with a
    slack of "auto" read as 1.
slack:split : float or "auto", default="auto"
    The share of the dispersion, from 0 to 1, that may be given up for more alike parts. "auto"
    keeps the best dispersion unless that makes the parts clearly less alike, and then gives up as
    little as it must.
copies : {{"shuffle", "part"}}, default="shuffle"
    What becomes of rows that are equal, or closer than the spread of the others explains. "shuffle"
    lets them fall as they would in a random split. "part" treats them like any others, which
    inflates a score; with `slack=0`, that is the plain optimum. A `separation` above 0 overrules
    both.
stratify_by : column name, position, or list of those, default=None
    Columns of X that are no target, such as site or sex, to share out as for `stratify`. They are
    still compared. Beside a stratified target, each gets its own counts. Otherwise their
    combinations are shared out too.
slack : float or "auto", default=0.0
    The share of the dispersion, from 0 to 1, that may be given up for more alike parts and for
    speed. At 0.1, any split with 90% of `upper_bound_` will do. "auto" keeps the best dispersion
    unless that makes the parts clearly less alike, and then gives up as little as it must.
n_jobs : int, default=None
    Number of joblib workers, threads by default. It never changes the result.
random_state : int, RandomState instance or None, default=0
    Seeds the choice among equally good partitions.
verbose : int, default=0
    1 shows progress bars.
labels_ : ndarray of shape (n_samples,)
    The part (anticluster) of each row, counted from 0.
groups_ : ndarray of shape (n_samples,)
    Each row's group under `separation` and `groups`, numbered from 0 in order of first appearance.
    A row that is joined to no other is a group of its own.
dispersion_ : float
    The smallest distance between two rows of one part. It is `inf` if no pair counts, as when
    each part is one row or one group.
upper_bound_ : float
    A dispersion that no split under the same constraints can exceed.
is_optimal_ : bool
    Whether `dispersion_` equals `upper_bound_`. Distances within a relative 1e-10 are a tie.
slack_ : float
    The share given up: `1 - dispersion_ / upper_bound_`, or 0 if `is_optimal_`.
closest_pair_ : tuple of two ints, or None
    Two rows of one part at distance `dispersion_`; None if that is infinite.
constrained_ : ndarray of bool, shape (n_samples,)
    The rows that are fixed, in a `cannot_link` pair or closer to another than `dispersion_`,
    and the rest of their groups. The others can move without lowering the dispersion.
certificate_ : named tuple of `kind` and `rows`
    The reason why `upper_bound_` holds. An "odd_cycle" (rows in order) or a "clique" can be
    checked from the distances alone; the other kinds are "sizes" and "search".
n_features_in_ : int
    Number of columns of X.
feature_names_in_ : ndarray of shape (n_features_in_,)
    Column names of X, if it has names and all are strings.
X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
    The rows. With `metric="precomputed"`: a square distance matrix, a condensed
    `pdist` vector, or a sparse neighbour graph.
y : ignored
    Present for pipelines. To keep class shares, pass `stratify=y`.
stratify : column names, or array-like of shape (n_samples,) or (n_samples, n), default=None
    Classes, a measurement, or a list of labels for each row. Each part gets its share, rounded
    down or up, of each class or of each range of the measurement. A missing value is a class too.
    With several columns that holds for their combinations, and each column is also balanced on its
    own, as are the totals of measurements and counts.
    We take numbers with over 20 values for a measurement if they
    are floats or seldom repeat. To overrule that, pass classes as text or a categorical, and a
    measurement as floats.
groups : column names, or array-like of shape (n_samples,) or (n_samples, n), default=None
    Rows with one id stay together, and their distances to each other do not count. A column that
    is named here, in `cannot_link` or in `fixed` adds nothing to the distances.
    Sizes and class shares then come as near as whole groups allow. With several columns, rows stay
    together only if they agree in all. To keep each column's ids whole, use `connected_groups`.
stratify:split : array-like of shape (n_samples,) or (n_samples, n_columns), or names, default=None
    Classes, a measurement, or a list of labels for each row; or the name or position of such a
    column of the first array. Each part gets its share, rounded down or up, of each class or of
    each range of the measurement. A missing value is a class too. A column of the first array with
    the same classes or ranks adds nothing to the distances, and stays in the parts.
    Several columns, or a list of their names, each get their own counts. For their combinations,
    pass one column that holds those. That inflates a score if one is the target.
    We take numbers with over 20 values for a measurement if they are floats or seldom repeat. To
    overrule that, pass classes as text or a categorical, and a measurement as floats.
cannot_link : column name, or array-like of shape (n_samples,) or (n_pairs, 2), default=None
    Rows with the same id go into different parts, and a row without an id is free. Pairs of row
    positions work too.
fixed : column name, or array-like of shape (n_samples,), default=None
    The label of each row that is placed already, and -1 or a missing value for the rest.
    Sizes count all rows, and unless they are counts they give way to these, as do the classes'
    shares. Pairs of two fixed rows do not count towards the dispersion.
size_by : column name, or array-like of shape (n_samples,), default=None
    Each row's weight, such as its seconds, tokens or cost: numbers or durations of at least 0.
    Equal parts, fractions and `max_size` then refer to its total, and each part comes within 1% of
    its share, or as near as the search can find. Means and the shares of classes still count rows.
*arrays : arrays, lists, sparse matrices, or pandas, polars or pyarrow objects of one length
    The distances come from the first. If that holds precomputed distances, or a kernel that the
    transformer turns into distances or features, it is cut on both axes: each part's rows by the
    training rows. A column of the first that repeats a further array adds nothing to the distances.
train_size : float or int, default=None
    The fraction, rounded down, or the number of training rows; by default all the rest. Rows
    that the sizes leave over form one more part, which is dropped.
shuffle : bool, default=True
    Only True is allowed. In scikit-learn, False holds out the last rows, which this never does.
"""
# A name may have a second entry, such as `slack:split`.
_ENTRIES = {
    entry.split()[0].lstrip("*"): re.sub(r"^(\w+):\w+", r"\1", entry)
    for entry in re.split(r"(?m)^(?=\S)", _TEXT)
    if entry
}


def shared_entries(target: _Documented) -> _Documented:
    """Replace each docstring line such as `$metric n_jobs` by the entries that it names."""

    def entries(line: re.Match[str]) -> str:
        return indent("".join(_ENTRIES[name] for name in line[2].split()), line[1])

    target.__doc__ = re.sub(r"(?m)^( *)\$(.+)\n", entries, target.__doc__ or "")
    return target
