"""The cross-validation splitter."""

from collections.abc import Iterator, Mapping
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator

from .._input import Comparison, Input, connected_groups, read_groups
from .._pipeline import check_options, check_tie_break
from .._quotas import Arguments
from .._tables import is_column_key, names_of
from .._utils.docs import shared_entries
from .._utils.typing import Array, Metric, Seed, Slack
from .._utils.validation import check_count, generator
from .memory import Memory, is_pure
from .partitions import partitions, shuffled_parts
from .target import leave_out_ids, leave_out_target, positions_of_target


@shared_entries
class DispersionSplit(BaseCrossValidator):
    """Cross-validator whose folds or hold-outs have maximum dispersion.

    The parts are alike, and close rows land on opposite sides. Copies of rows and the target are
    exempt, so that a score is no more leaky than after a shuffle: a column of X with the classes or
    ranks of `y` adds nothing to the distances. If a subject has several rows, pass `group_by` or
    use `GroupDispersionSplit`. Do not use it for time series.

    It warns if a split is less alike than a random one, if splits repeat, if a stratified split
    lacks a class in training, and if many rows clearly have a copy. It does not warn if the search
    ends unproven. To see the bound, fit `MaxDispersionPartitioner(n_splits)` with the same
    parameters. Its `labels_` need not be the folds: it parts copies, and may make each class alike
    across the parts, which would inflate a score.

    With an integer `random_state` it remembers its last splits. Another call with the same X, y,
    groups and parameters returns those at once, with our warnings again. It solves anew each time
    if the metric or the transformer holds code of your own, reads files, or is not seeded.

    Parameters
    ----------
    n_splits : int, default=5
        Number of folds, at least 2; with `test_size`, the number of hold-outs.
    n_repeats : int, default=1
        How many different k-folds, or sets of hold-outs, to draw.
    test_size : float or int, default=None
        None gives a k-fold: disjoint test folds that cover every row. A fraction or a
        count gives hold-outs, each a different split in two. Their
        test sets may overlap. A fraction rounds up, as in `ShuffleSplit`.
    stratify : bool, default=False
        Whether to keep the shares of the classes of `y`, or of its quantiles if it is continuous.
        No class is made alike across the parts, and several columns of `y` each get their own
        counts. Folds also share out a measurement's total.
        We take numbers with over 20 values for a measurement if they are floats or seldom repeat.
        To overrule that, pass classes as text or a categorical, and a measurement as floats.
    $stratify_by
    group_by : column name, or list of those, default=None
        Columns of a data frame with the ids of groups, such as patients. Rows that agree in all of
        them are never on both sides of a split. Unlike `groups`, they reach the inner splitter of a
        nested search. They add nothing to the distances. If `groups` arrive too, both are kept
        whole.
    size_by : column name or position, default=None
        A column of X with each row's weight, such as its seconds or tokens. Folds and a fractional
        `test_size` then share out its total, each to within 1%, and not the rows. It stays in X.
    $separation
    $transformer effort metric metric_params tie_break slack:split copies
    $n_jobs random_state verbose

    Examples
    --------
    >>> from skanticluster import DispersionSplit
    >>> folds = DispersionSplit(2).split([[0], [1], [2], [3]])
    >>> sorted(test.tolist() for _, test in folds)
    [[0, 2], [1, 3]]
    """

    # Asks for `groups` when metadata routing is on; without routing it always arrives.
    __metadata_request__split = {"groups": True}  # noqa: RUF012
    # For pickles made before these parameters existed.
    slack: Slack = 0.0
    copies = "shuffle"
    n_repeats = 1
    stratify_by: Any = None
    group_by: Any = None
    size_by: Any = None
    separation: float | None = None

    def __init__(
        self,
        n_splits: int = 5,
        *,
        n_repeats: int = 1,
        test_size: float | None = None,
        stratify: bool = False,
        stratify_by: Any = None,
        group_by: Any = None,
        size_by: Any = None,
        separation: float | None = None,
        transformer: Any = None,
        effort: float = 1.0,
        metric: Metric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        tie_break: str = "representative",
        slack: Slack = "auto",
        copies: str = "shuffle",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.n_splits = check_count("n_splits", n_splits, minimum=2 if test_size is None else 1)
        self.n_repeats = check_count("n_repeats", n_repeats, minimum=1)
        self.test_size = test_size
        self.stratify = stratify
        self.stratify_by = stratify_by
        self.group_by = group_by
        self.size_by = size_by
        self.separation = separation
        self.transformer = transformer
        self.effort = effort
        self.metric = metric
        self.metric_params = metric_params
        self.tie_break = tie_break
        self.slack = slack
        self.copies = copies
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return `n_splits` times `n_repeats`. X, y and groups are ignored."""
        return self.n_splits * self.n_repeats

    def split(
        self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Generate the row positions of each train and test set.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The rows, or their distances with `metric="precomputed"`.
        y : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
            The target. Its counts are shared out with `stratify=True`, and a column of X that
            repeats it is left out of the distances. The fields of a structured array are columns.
        groups : array-like of shape (n_samples,), default=None
            Rows with one id are never on both sides of a split. For several kinds of id, see
            `connected_groups`.

        Yields
        ------
        train : ndarray
            Positions of the training rows: ascending for folds, and shuffled for hold-outs.
        test : ndarray
            The same for the test rows.
        """
        labelings = self._partitions(X, y, groups)
        settings = [self.metric, self.metric_params, self.transformer]
        if isinstance(self.random_state, Integral) and is_pure(settings):
            memory: Memory = vars(self).setdefault("_memory", Memory())
            # No result depends on the workers.
            inputs = X, y, groups, self.__getstate__() | {"n_jobs": None}
            labelings = memory.recall(inputs, labelings)
        if self.test_size is None:
            for labels in islice(labelings, self.n_repeats):
                for fold in range(self.n_splits):
                    yield np.flatnonzero(labels != fold), np.flatnonzero(labels == fold)
        else:
            rng = generator(self.random_state)
            for labels in islice(labelings, self.get_n_splits()):
                train, test = shuffled_parts(labels, 2, rng)
                yield train, test

    def __getstate__(self) -> dict[str, Any]:
        """Leave the remembered splits out of pickles and copies."""
        return {name: value for name, value in vars(self).copy().items() if name != "_memory"}

    def _partitions(self, X: Any, y: Any, groups: Any) -> Iterator[Array]:
        options = check_options(
            objective=check_tie_break(self.tie_break),
            slack=self.slack,
            copies=self.copies,
            effort=self.effort,
            n_jobs=self.n_jobs,
            random_state=self.random_state,
            verbose=self.verbose,
        )
        hold_out = {"train_size": None, "test_size": self.test_size}
        arguments = Arguments(
            n_clusters=self.n_splits,
            hold_out=None if self.test_size is None else hold_out,
            separation=self.separation,
            is_scored=True,
        )
        given = self._read(X, y, groups)
        _refuse_placeholder(given)
        yield from partitions(given, arguments, options)

    def _read(self, X: Any, y: Any, groups: Any) -> Input:
        if not isinstance(self.stratify, bool | np.bool_):
            raise ValueError("stratify must be True or False here; pass the labels to split as y.")
        if self.stratify and y is None:
            raise ValueError("stratify=True needs class labels. Pass y to split, or to fit.")
        if self.size_by is not None and not is_column_key(self.size_by, X):
            raise ValueError(
                "size_by must name one column of X here, since a search may pass only some of the "
                "rows. Add the weights to X, or pass them to MaxDispersionPartitioner's fit and "
                "use its labels_ in a PredefinedSplit."
            )
        comparison = Comparison(self.transformer, self.metric, self.metric_params)
        has_names = names_of(X) or comparison.takes_distances
        if not has_names and np.asarray(self.group_by).dtype.kind == "U":
            raise ValueError(
                f"group_by names {self.group_by!r}, and X has no column names. Pass a data frame. "
                "If a tool such as SequentialFeatureSelector makes an array of it, pass "
                "list(cv.split(X, y)) as its cv."
            )
        given = Input(
            X,
            comparison,
            stratify=y if self.stratify else None,
            stratify_by=self.stratify_by,
            groups=groups,
            group_by=self.group_by,
            size_by=self.size_by,
        )
        leave_out_ids(given)
        if given.values["group_by"] is not None:
            given.values["groups"] = _joined_groups(given)
        leave_out_target(given, set() if self.stratify else positions_of_target(given, y))
        return given


class GroupDispersionSplit(DispersionSplit):
    """A `DispersionSplit` that raises without groups, as `GroupKFold` does.

    Use it whenever you pass `groups`. Unless metadata routing is on, scikit-learn does not hand
    them to the inner splitter of a nested search, and `DispersionSplit` would then part them in
    silence. It takes the same parameters, and `group_by` counts as groups.

    Examples
    --------
    >>> from skanticluster import GroupDispersionSplit
    >>> folds = GroupDispersionSplit(2).split([[0], [1], [2], [3]], groups=["a", "a", "b", "b"])
    >>> sorted(test.tolist() for _, test in folds)
    [[0, 1], [2, 3]]
    """

    def _read(self, X: Any, y: Any, groups: Any) -> Input:
        if groups is None and self.group_by is None:
            raise ValueError(
                "The 'groups' parameter should not be None. Pass groups to split, or to fit. In a "
                "nested search they reach the inner splitter only after sklearn.set_config("
                "enable_metadata_routing=True), and as params={'groups': groups}."
            )
        return super()._read(X, y, groups)


def _joined_groups(given: Input) -> Array:
    """Number the groups that keep both the ids of `group_by` and any `groups` whole."""
    names = [name for name in ("group_by", "groups") if given.values[name] is not None]
    ids = [read_groups(given.values[name], given.shape[0], name) for name in names]
    return connected_groups(*ids)


def _refuse_placeholder(given: Input) -> None:
    """Say more if X cannot be read because it has only one dimension."""
    try:
        given.rows  # noqa: B018
    except ValueError as error:
        if len(given.shape) != 1:
            raise
        raise ValueError(
            f"{error} If lightgbm.cv or xgboost.cv passed this X, in place of the features, give "
            "them folds=list(cv.split(X, y))."
        ) from error
