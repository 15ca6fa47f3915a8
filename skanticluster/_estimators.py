"""The scikit-learn estimators."""

from collections.abc import Mapping
from typing import Any, TypeVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ._distances import SPARSE_METRICS
from ._input import Comparison, Input
from ._pipeline import Options, Result, check_objective, check_options, check_tie_break, partition
from ._quotas import Arguments
from ._solver import required_dispersion
from ._tables import check_columns, is_auto
from ._utils.docs import shared_entries
from ._utils.errors import BudgetWarning
from ._utils.messages import warn
from ._utils.typing import Array, Metric, Seed, Slack
from ._utils.validation import check_count

_Self = TypeVar("_Self", bound="_BasePartitioner")


class _BasePartitioner(BaseEstimator):
    """Not a `ClusterMixin`, whose checks demand that labels recover clusters."""

    sizes: ArrayLike | None
    metric: Metric
    metric_params: Mapping[str, Any] | None
    n_jobs: int | None
    random_state: Seed
    verbose: int
    # A default on the class serves pickles made before the parameter existed.
    transformer: Any = None
    max_size: ArrayLike | None = None
    separation: float | None = None
    _left_out: tuple[int, ...] = ()
    _may_match_classes = True

    @shared_entries
    def fit(
        self: _Self,
        X: Any,
        y: Any = None,
        *,
        stratify: Any = None,
        groups: Any = None,
        cannot_link: Any = None,
        fixed: Any = None,
        size_by: Any = None,
    ) -> _Self:
        """Partition the rows of X.

        Parameters
        ----------
        $X y stratify groups cannot_link fixed size_by

        Returns
        -------
        self : object
            The fitted estimator.
        """
        options = self._options()
        arguments = Arguments(
            n_clusters=check_count("n_clusters", getattr(self, "n_clusters", 2), minimum=1),
            sizes=self.sizes,
            max_size=self.max_size,
            separation=self.separation,
        )
        given = Input(
            X,
            Comparison(self.transformer, self.metric, self.metric_params),
            stratify=stratify,
            groups=groups,
            cannot_link=cannot_link,
            fixed=fixed,
            size_by=size_by,
        )
        result = partition(given, arguments, options)
        check_columns(self, X, reset=True)
        self._left_out = tuple(given.left_out)
        self._store(result)
        return self

    @shared_entries
    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        *,
        stratify: Any = None,
        groups: Any = None,
        cannot_link: Any = None,
        fixed: Any = None,
        size_by: Any = None,
    ) -> Array:
        """Partition the rows of X, and return `labels_`.

        Parameters
        ----------
        $X y stratify groups cannot_link fixed size_by

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The anticluster of each row.
        """
        return self.fit(
            X,
            y,
            stratify=stratify,
            groups=groups,
            cannot_link=cannot_link,
            fixed=fixed,
            size_by=size_by,
        ).labels_

    def _options(self) -> Options:
        return check_options(
            n_jobs=self.n_jobs,
            random_state=self.random_state,
            verbose=self.verbose,
            may_match_classes=self._may_match_classes,
            **self._own_options(),
        )

    def _own_options(self) -> dict[str, Any]:
        """Return the options in which the estimators differ."""
        raise NotImplementedError

    def _store(self, result: Result) -> None:
        self.labels_ = result.labels
        self.groups_ = result.constraints.units.of_row
        self.transformer_ = result.rows.transformer
        if self.metric == "precomputed" and self.transformer_ is None:
            self.n_features_in_ = len(self.labels_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        is_encoded = is_auto(self.transformer) and self.metric != "precomputed"
        if not (self.transformer is None or is_auto(self.transformer)):
            return tags
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = callable(self.metric) or self.metric in SPARSE_METRICS
        tags.input_tags.string = is_encoded
        takes_gaps = callable(self.metric) or self.metric == "nan_euclidean"
        tags.input_tags.allow_nan = is_encoded or takes_gaps
        return tags


class _DispersionPartitioner(_BasePartitioner):
    tie_break: str
    slack: Slack = 0.0

    @property
    def slack_(self) -> float:
        # Not stored, so that models in old pickles have it too.
        if self.is_optimal_:
            return 0.0
        return 1 - self.dispersion_ / self.upper_bound_

    def _own_options(self) -> dict[str, Any]:
        objective = check_tie_break(self.tie_break)
        return {"objective": objective, "slack": self.slack, "reports_dispersion": True}

    def _store(self, result: Result) -> None:
        super()._store(result)
        report = result.report()
        self.dispersion_ = report.dispersion
        self.upper_bound_ = report.upper_bound
        self.is_optimal_ = report.dispersion == report.upper_bound
        self.closest_pair_ = report.closest_pair
        self.constrained_ = report.constrained
        self.certificate_ = report.certificate
        if self.dispersion_ < required_dispersion(self.upper_bound_, result.slack):
            message = (
                f"The search budget ran out: the dispersion is {self.dispersion_:.6g}, and no "
                f"partition exceeds {self.upper_bound_:.6g}, a gap of "
                f"{100 * self.slack_:.3g}%. The parts meet all constraints, but their closest rows "
                "might be further apart in another split. A higher `effort` on "
                "MaxDispersionPartitioner may close the gap, and `slack` accepts one."
            )
            warn(BudgetWarning(message, "unproven"))


@shared_entries
class MaxDispersionBipartitioner(_DispersionPartitioner):
    """Split rows in two, with the closest pair within either part as far apart as possible.

    That distance is the *dispersion*. Among the best splits, it chooses one with alike parts.
    The result is proven optimal, in O(n) memory and, without `stratify`, O(n²) time at worst.
    Only `stratify` beside groups or `size_by`, or a `max_size` that `size_by` all but fills, can
    leave it unproven, with a `ConvergenceWarning`.

    Parameters
    ----------
    $sizes max_size separation transformer metric metric_params tie_break slack
    $n_jobs random_state verbose

    Attributes
    ----------
    $labels_ dispersion_ upper_bound_ is_optimal_ slack_ closest_pair_ constrained_ certificate_
    $groups_ transformer_ n_features_in_ feature_names_in_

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
        max_size: ArrayLike | None = None,
        separation: float | None = None,
        transformer: Any = None,
        metric: Metric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        tie_break: str = "representative",
        slack: Slack = 0.0,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.sizes = sizes
        self.max_size = max_size
        self.separation = separation
        self.transformer = transformer
        self.metric = metric
        self.metric_params = metric_params
        self.tie_break = tie_break
        self.slack = slack
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _own_options(self) -> dict[str, Any]:
        return super()._own_options() | {"effort": 1, "must_prove": True}


@shared_entries
class MaxDispersionPartitioner(_DispersionPartitioner):
    """Split rows into any number of alike parts, and keep similar rows apart.

    It maximises the *dispersion*, the distance between the closest two rows of one part. From three
    parts on that is NP-hard, though easy on most real data. The labels always meet the constraints,
    and `upper_bound_` is always true. If the search ends before the dispersion reaches that
    bound, `fit` gives a `ConvergenceWarning` with both figures.

    Parameters
    ----------
    n_clusters : int, default=3
        Number of parts, from 1 to n_samples. Two are solved as by `MaxDispersionBipartitioner`.
    $sizes max_size separation effort transformer metric metric_params tie_break slack
    $n_jobs random_state verbose

    Attributes
    ----------
    $labels_ dispersion_ upper_bound_ is_optimal_ slack_ closest_pair_ constrained_ certificate_
    $groups_ transformer_ n_features_in_ feature_names_in_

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
        max_size: ArrayLike | None = None,
        separation: float | None = None,
        effort: float = 1.0,
        transformer: Any = None,
        metric: Metric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        tie_break: str = "representative",
        slack: Slack = 0.0,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.sizes = sizes
        self.max_size = max_size
        self.separation = separation
        self.effort = effort
        self.transformer = transformer
        self.metric = metric
        self.metric_params = metric_params
        self.tie_break = tie_break
        self.slack = slack
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _own_options(self) -> dict[str, Any]:
        return super()._own_options() | {"effort": self.effort}


@shared_entries
class Anticlustering(_BasePartitioner):
    """Split rows into parts that are as alike as we can make them, whatever the dispersion.

    The search proves nothing. Without a `separation` it never looks at all pairs of a large table,
    so its time is nearly linear in the number of rows.

    Parameters
    ----------
    n_clusters : int, default=2
        Number of parts, from 1 to n_samples.
    $sizes max_size separation objective effort transformer metric metric_params
    $n_jobs random_state verbose

    Attributes
    ----------
    $labels_ groups_ transformer_ n_features_in_ feature_names_in_

    Examples
    --------
    >>> import numpy as np
    >>> from skanticluster import Anticlustering
    >>> X = np.array([[1], [2], [3], [4], [5], [9]])
    >>> labels = Anticlustering(2, objective="variance").fit_predict(X)
    >>> [float(X[labels == label].mean()) for label in (0, 1)]
    [4.0, 4.0]
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        sizes: ArrayLike | None = None,
        max_size: ArrayLike | None = None,
        separation: float | None = None,
        objective: str = "representative",
        effort: float = 1.0,
        transformer: Any = None,
        metric: Metric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.sizes = sizes
        self.max_size = max_size
        self.separation = separation
        self.objective = objective
        self.effort = effort
        self.transformer = transformer
        self.metric = metric
        self.metric_params = metric_params
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _own_options(self) -> dict[str, Any]:
        return {"objective": check_objective(self.objective), "slack": 1, "effort": self.effort}
