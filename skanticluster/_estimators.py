"""The scikit-learn estimators."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from ._constraints import check_constraints, check_sizes
from ._distances import SPARSE_METRICS, make_distances
from ._options import Options, check_count
from ._partition import partitions
from ._typing import Array, Metric, Seed

_Self = TypeVar("_Self", bound="_BasePartitioner")


class _BasePartitioner(BaseEstimator):
    """Not a `ClusterMixin`, whose checks demand that labels recover clusters."""

    sizes: ArrayLike | None
    metric: Metric
    metric_params: Mapping[str, Any] | None

    def fit(
        self: _Self,
        X: Any,
        y: Any = None,
        *,
        stratify: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        cannot_link: ArrayLike | None = None,
    ) -> _Self:
        """Partition the rows of X.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The rows. With `metric="precomputed"`: a square distance matrix, a condensed
            `pdist` vector, or a sparse neighbour graph.
        y : ignored
            Present for pipelines. To keep class shares, pass `stratify=y`.
        stratify : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
            Class labels. Each anticluster gets the floor or ceiling of its share of each
            class. Several columns mean their combinations.
        groups : array-like of shape (n_samples,), default=None
            Rows with one id stay together, and their distances to each other do not count.
            Sizes and class shares then come as near as whole groups allow.
        cannot_link : array-like of shape (n_pairs, 2), default=None
            Positions of rows that must be in different anticlusters.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        options = Options.of(self)
        n_clusters = check_count("n_clusters", getattr(self, "n_clusters", 2), minimum=1)
        distances = make_distances(X, self.metric, self.metric_params)
        sizes = check_sizes(self.sizes, n_clusters, distances.n_samples)
        constraints = check_constraints(sizes, stratify, groups, cannot_link)
        validate_data(self, X, skip_check_array=True)
        if self.metric == "precomputed":
            self.n_features_in_ = distances.n_samples

        partition = next(partitions(distances, constraints, options))

        self.labels_ = partition.labels
        self.dispersion_ = partition.dispersion
        self.upper_bound_ = partition.upper_bound
        self.is_optimal_ = partition.dispersion == partition.upper_bound
        self.closest_pair_ = partition.closest_pair
        self.constrained_ = partition.constrained
        self.certificate_ = partition.certificate
        if not self.is_optimal_:
            warnings.warn(
                f"The search budget ran out: the dispersion is {self.dispersion_:.6g}, and no "
                f"partition exceeds {self.upper_bound_:.6g}. The labels are valid; a higher "
                "`effort` on MaxDispersionPartitioner may close the gap.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        *,
        stratify: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        cannot_link: ArrayLike | None = None,
    ) -> Array:
        """Call `fit` with the same arguments and return `labels_`.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The anticluster of each row.
        """
        return self.fit(X, y, stratify=stratify, groups=groups, cannot_link=cannot_link).labels_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = callable(self.metric) or self.metric in SPARSE_METRICS
        tags.input_tags.allow_nan = callable(self.metric) or self.metric == "nan_euclidean"
        return tags


class MaxDispersionBipartitioner(_BasePartitioner):
    """Split rows in two, with the closest pair within either part as far apart as possible.

    The result is proven optimal, in O(n) memory and, without `stratify`, O(n²) time at worst.
    Only `groups` and `stratify` together can leave it unproven, with a `ConvergenceWarning`.

    Parameters
    ----------
    sizes : array-like of shape (2,), default=None
        Counts that sum to n_samples, or fractions that sum to 1. Label g gets `sizes[g]`
        rows. None means as equal as possible, the first one larger.
    metric : str or callable, default="euclidean"
        Any metric of `sklearn.metrics.pairwise_distances`, or "precomputed".
    metric_params : dict, default=None
        Keyword arguments of the metric.
    tie_break : {"representative", "random"}, default="representative"
        Which of the optimal partitions to return: one whose anticlusters are as alike as
        we can make them, or a random one, which is faster.
    n_jobs : int, default=None
        Number of joblib workers, threads by default. It never changes the labels.
    random_state : int, RandomState instance or None, default=0
        Seeds the choice among optimal partitions.
    verbose : int, default=0
        1 shows progress bars.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The anticluster of each row.
    dispersion_ : float
        The smallest distance within an anticluster; `inf` if none holds a pair that counts.
    upper_bound_ : float
        What no partition under the same constraints can exceed.
    is_optimal_ : bool
        Whether `dispersion_` equals `upper_bound_`.
    closest_pair_ : tuple of two ints, or None
        Two rows of one anticluster at distance `dispersion_`; None if that is infinite.
    constrained_ : ndarray of bool, shape (n_samples,)
        The rows with a neighbour closer than `dispersion_` or in a `cannot_link` pair, and
        the rest of their groups. The others can move without lowering the dispersion.
    certificate_ : named tuple of `kind` and `rows`
        Why `upper_bound_` holds. An "odd_cycle" (rows in order) or a "clique" can be
        checked from the distances alone; the other kinds are "sizes" and "search".
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names of X, if it has names and all are strings.

    References
    ----------
    N. K. Tran, L. Mu, M. Papenberg and G. W. Klau, "Coloring for dispersion: A
    polynomial-time algorithm for cardinality-constrained 2-anticlustering", 2026,
    arXiv:2604.24285.

    Examples
    --------
    >>> from skanticluster import MaxDispersionBipartitioner
    >>> model = MaxDispersionBipartitioner().fit([[0], [1], [3], [7]])
    >>> model.dispersion_, model.closest_pair_, model.is_optimal_
    (3.0, (0, 2), True)
    """

    def __init__(
        self,
        sizes: ArrayLike | None = None,
        *,
        metric: Metric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        tie_break: str = "representative",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.sizes = sizes
        self.metric = metric
        self.metric_params = metric_params
        self.tie_break = tie_break
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose


class MaxDispersionPartitioner(_BasePartitioner):
    """Split rows into any number of anticlusters with maximum dispersion.

    From three anticlusters on the problem is NP-hard, though easy on most real data. The
    labels are always valid and `upper_bound_` is always true. If the budget runs out
    before the two meet, `fit` gives a `ConvergenceWarning` with both figures.

    The fitted attributes, and the parameters not listed here, are those of
    `MaxDispersionBipartitioner`.

    Parameters
    ----------
    n_clusters : int, default=3
        Number of anticlusters, from 1 to n_samples. Two use the polynomial solver.
    sizes : array-like of shape (n_clusters,), default=None
        Counts that sum to n_samples, or fractions that sum to 1. None means as equal as
        possible, the first ones larger.
    effort : float, default=1.0
        Scales the search budget. It counts work, never seconds, so a slow machine gives
        the same labels as a fast one. Spending all of 1.0 takes up to about ten
        seconds.

    Examples
    --------
    >>> from skanticluster import MaxDispersionPartitioner
    >>> model = MaxDispersionPartitioner(3).fit([[0], [1], [2], [4], [7], [11]])
    >>> model.dispersion_, model.certificate_.kind, model.certificate_.rows.tolist()
    (4.0, 'clique', [0, 1, 2, 3])
    """

    def __init__(
        self,
        n_clusters: int = 3,
        *,
        sizes: ArrayLike | None = None,
        effort: float = 1.0,
        metric: Metric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        tie_break: str = "representative",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.sizes = sizes
        self.effort = effort
        self.metric = metric
        self.metric_params = metric_params
        self.tie_break = tie_break
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
