"""The cross-validation splitter, and the one-call hold-out."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from scipy.spatial.distance import squareform
from sklearn.model_selection import BaseCrossValidator

from ._constraints import check_constraints, check_sizes, check_test_size, continuous_strata
from ._distances import read_rows
from ._options import Options, check_count
from ._partition import Partitioning
from ._tables import aligned, take, transformed
from ._typing import Array, Metric, Seed


class DispersionSplit(BaseCrossValidator):
    """Cross-validator whose folds or hold-outs have maximum dispersion.

    Near-duplicates land on opposite sides by design, so scores can be optimistic. Pass
    `groups` for repeated measurements, and do not use this splitter for time series.

    With three or more folds the search may end before it has a proof, and the splitter
    does not say so. To get the proof, fit `MaxDispersionPartitioner(n_splits)` with the
    same parameters on the same (transformed) X: its `labels_` are the test folds.

    The parameters not listed here are those of `MaxDispersionPartitioner`.

    Parameters
    ----------
    n_splits : int, default=5
        Number of folds, at least 2; with `test_size`, the number of hold-outs.
    test_size : float or int, default=None
        None gives a k-fold: disjoint test folds that cover every row. A fraction or a
        count gives hold-outs, each an optimal bipartition from another tie-break. Their
        test sets may overlap. A fraction rounds up, as in `ShuffleSplit`.
    stratify : bool, default=False
        Whether to keep the class shares of `y`.
    transformer : scikit-learn transformer, default=None
        Cloned and fitted on X, without y, to get the features for the distances. A
        splitter sees the raw X, before any scaler or encoder of the model's pipeline.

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
    slack = 0.0

    def __init__(
        self,
        n_splits: int = 5,
        *,
        test_size: float | None = None,
        stratify: bool = False,
        transformer: Any = None,
        effort: float = 1.0,
        metric: Metric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        tie_break: str = "representative",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
        slack: float = 0.0,
    ) -> None:
        self.slack = slack
        self.n_splits = check_count("n_splits", n_splits, minimum=2 if test_size is None else 1)
        self.test_size = test_size
        self.stratify = stratify
        self.transformer = transformer
        self.effort = effort
        self.metric = metric
        self.metric_params = metric_params
        self.tie_break = tie_break
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return `n_splits`. The arguments are ignored."""
        return self.n_splits

    def split(
        self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Generate the row positions of each train and test set.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The rows, or their distances with `metric="precomputed"`.
        y : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
            Class labels, used only with `stratify=True`.
        groups : array-like of shape (n_samples,), default=None
            Rows with one id are never on both sides of a split.

        Yields
        ------
        train : ndarray
            Positions of the training rows, ascending.
        test : ndarray
            Positions of the test rows, ascending.
        """
        for is_test in self._test_masks(X, self._strata(y), groups):
            yield np.flatnonzero(~is_test), np.flatnonzero(is_test)

    def _strata(self, y: ArrayLike | None) -> ArrayLike | None:
        if not isinstance(self.stratify, bool | np.bool_):
            raise ValueError("stratify must be True or False here; pass the labels to split as y.")
        if not self.stratify:
            return None
        if y is None:
            raise ValueError("stratify=True needs class labels. Pass y to split, or to fit.")
        values = np.asarray(y)
        if values.dtype.kind == "f" and (np.modf(values[np.isfinite(values)])[0] != 0).any():
            raise continuous_strata("y has fractional values")
        return y

    def _test_masks(self, X: Any, strata: Any, groups: Any) -> Iterator[Array]:
        options = Options.of(self)
        features, _ = transformed(X, self.transformer, self.metric)
        rows = read_rows(features, self.metric, self.metric_params)
        if self.test_size is None:
            sizes = check_sizes(None, self.n_splits, rows.distances.n_samples)
        else:
            sizes = check_test_size(self.test_size, rows.distances.n_samples)
        constraints = check_constraints(sizes, strata, groups)
        draws = Partitioning(rows, constraints, options, disperse=options.slack < 1).draws()
        if self.test_size is None:
            labels = next(draws)
            return (labels == fold for fold in range(self.n_splits))
        return (labels == 1 for labels in islice(draws, self.n_splits))


def train_test_split(
    *arrays: Any,
    test_size: float = 0.25,
    stratify: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    transformer: Any = None,
    metric: Metric = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    tie_break: str = "representative",
    n_jobs: int | None = None,
    random_state: Seed = 0,
    verbose: int = 0,
) -> list[Any]:
    """Split arrays into a train and a test part with maximum dispersion.

    The parameters not listed here are those of `DispersionSplit`.

    Parameters
    ----------
    *arrays : arrays, lists, sparse matrices, or pandas or polars objects of one length
        The distances come from the first. If that is precomputed, it is cut on both axes:
        train by train, and test by train.
    test_size : float or int, default=0.25
        The fraction or the number of rows in the test part.
    stratify : array-like, default=None
        Class labels whose shares to keep.
    groups : array-like, default=None
        Rows with one id stay together.

    Returns
    -------
    parts : list
        The train and the test part of each array, of its type, with its index, and with
        the rows in their original order.

    Examples
    --------
    >>> from skanticluster import train_test_split
    >>> X, y = [[0], [1], [2], [10]], ["a", "b", "c", "d"]
    >>> train_test_split(X, y)
    [[[0], [2], [10]], [[1]], ['a', 'c', 'd'], ['b']]
    """
    if not arrays:
        raise ValueError("train_test_split needs at least one array: pass X first.")
    first, *others = arrays
    pairwise = metric == "precomputed" and transformer is None
    if pairwise:
        first = squareform(first) if np.ndim(first) == 1 else aligned(first)
    lengths = [array.shape[0] if issparse(array) else len(array) for array in (first, *others)]
    if len(set(lengths)) > 1:
        raise ValueError(f"The arrays have inconsistent lengths {lengths}. Pass one entry per row.")
    splitter = DispersionSplit(
        1,
        test_size=0.25 if test_size is None else test_size,
        transformer=transformer,
        metric=metric,
        metric_params=metric_params,
        tie_break=tie_break,
        n_jobs=n_jobs,
        random_state=random_state,
        verbose=verbose,
    )
    is_test = next(splitter._test_masks(first, stratify, groups))
    train, test = np.flatnonzero(~is_test), np.flatnonzero(is_test)
    parts = [take(first, rows, train if pairwise else None) for rows in (train, test)]
    return parts + [take(array, rows) for array in others for rows in (train, test)]
