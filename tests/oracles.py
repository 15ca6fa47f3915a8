"""Slow, plain ways to the right answer that share no code with the package."""

from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import pdist, squareform
from sklearn import datasets
from sklearn.preprocessing import scale

DATASETS = ("iris", "wine", "breast_cancer", "diabetes", "digits")
BOOLEAN_METRICS = [
    "dice",
    "hamming",
    "jaccard",
    "rogerstanimoto",
    "russellrao",
    "sokalsneath",
    "yule",
]
REAL_METRICS = [
    *("braycurtis", "canberra", "chebyshev", "cityblock", "correlation", "cosine", "euclidean"),
    *("l1", "l2", "mahalanobis", "manhattan", "minkowski", "nan_euclidean", "seuclidean"),
    "sqeuclidean",
]


def load(name, standardise=True):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return (scale(X) if standardise else X), y


def matrix(X, metric="euclidean", **params):
    return squareform(pdist(np.asarray(X, dtype=float), metric, **params))


def small_matrix(rng, n):
    """Distances of one of several awkward kinds: smooth, tied, duplicated, non-metric, a star."""
    kind = rng.integers(5)
    if kind == 0:
        return matrix(rng.normal(size=(n, 2)))
    if kind == 1:
        return matrix(rng.integers(3, size=(n, 2)))
    if kind == 2:
        return squareform(rng.integers(4, size=n * (n - 1) // 2).astype(float))
    if kind == 3:
        return squareform(rng.random(n * (n - 1) // 2) ** 3)
    radius = rng.random(n) ** 2
    return (radius[:, None] + radius) * (1 - np.eye(n))


def tight_quadruples(n):
    """Rows that are all pinned, in classes of six: hard even for two anticlusters."""
    rng = np.random.default_rng(0)
    X = np.arange(n) // 4 * 100 + np.tile([0, 1, 2.1, 3.3], n // 4) + rng.random(n) * 0.01
    return X[:, None], rng.permutation(np.arange(n) % (n // 6))


def random_sizes(rng, n, k):
    cuts = np.sort(rng.choice(np.arange(1, n), k - 1, replace=False))
    return np.diff([0, *cuts, n]).tolist()


@cache
def every_labelling(n, k):
    return np.array(list(product(range(k), repeat=n)), dtype=np.int8)


def count(labellings, k, rows=slice(None)):
    """Rows per anticluster, for one labelling or many."""
    return (labellings[..., rows, None] == np.arange(k)).sum(axis=-2)


@cache
def _sizes_of_every_labelling(n, k):
    return count(every_labelling(n, k), k).T.astype(np.int8, order="C")


def with_sizes(n, sizes):
    found = _sizes_of_every_labelling(n, len(sizes))
    return every_labelling(n, len(sizes))[(found == np.reshape(sizes, (-1, 1))).all(axis=0)]


def without_group_pairs(D, groups):
    return D if groups is None else np.where(np.equal.outer(groups, groups), np.inf, D)


def dispersion(D, labels):
    same = np.equal.outer(labels, labels) & ~np.eye(len(D), dtype=bool)
    return D[same].min(initial=np.inf)


def rows_for(metric, d):
    """Uniform rows of d columns, or for a boolean metric rows of 30 bits more."""
    rng = np.random.default_rng(d)
    if metric in BOOLEAN_METRICS:
        return rng.random((300, 30 + d)) < 0.4
    return rng.random((300, d))


def separation(D, labels):
    return D[np.not_equal.outer(labels, labels)].min(initial=np.inf)


def linked(is_close, groups=None):
    """Number the rows that chains of close pairs or of groups connect, as they first appear."""
    if groups is not None:
        is_close = is_close | np.equal.outer(groups, groups)
    found = np.full(len(is_close), -1)
    for start in range(len(found)):
        reached = np.array([start] if found[start] < 0 else [], int)
        number = found.max() + 1
        while len(reached):
            found[reached] = number
            reached = np.flatnonzero(is_close[reached].any(axis=0) & (found < 0))
    return found


def best_of(D, labellings):
    i, j = np.triu_indices(len(D), 1)
    inside = np.where(labellings[:, i] == labellings[:, j], D[i, j], np.inf)
    return inside.min(axis=1, initial=np.inf).max()


def two_way_optimum(D, size):
    """Add the pairs in order, recolouring by hand, until colours or sizes fail."""
    n = len(D)
    i, j = np.triu_indices(n, 1)
    component, side = np.arange(n), np.zeros(n, bool)
    for at in np.argsort(D[i, j]):
        a, b = i[at], j[at]
        if component[a] == component[b]:
            if side[a] == side[b]:
                return D[a, b]
            continue
        moved = component == component[b]
        side[moved] ^= side[a] == side[b]
        component[moved] = component[a]
        sums, ones = 1, np.bincount(component, side).astype(int).tolist()
        for total, one in zip(np.bincount(component).tolist(), ones, strict=True):
            sums = sums << one | sums << (total - one)
        if not sums >> size & 1:
            return D[a, b]
    return np.inf


def can_exceed(D, sizes, threshold, classes=None):
    """Ask a textbook MILP whether some partition has a dispersion above the threshold."""
    n, k = len(D), len(sizes)
    rows, lower, upper = [], [], []

    def require(members, label, low, high):
        row = np.zeros((n, k))
        row[members, label] = 1
        rows.append(row.ravel()), lower.append(low), upper.append(high)

    def grown(clique):
        for row in range(n):
            if row not in clique and (D[row, clique] <= threshold).all():
                clique.append(row)
        return tuple(sorted(clique))

    cliques = {grown(list(pair)) for pair in combinations(range(n), 2) if D[pair] <= threshold}
    for row in range(n):
        require(row, slice(None), 1, 1)
    for label, size in enumerate(sizes):
        require(slice(None), label, size, size)
        for clique in sorted(cliques):
            require(list(clique), label, 0, 1)
        for value in [] if classes is None else np.unique(classes):
            share = np.sum(classes == value) * size / n
            require(classes == value, label, np.floor(share), np.ceil(share))
    if len(set(sizes)) == 1:  # Labels can then be renamed in order of first appearance.
        for row in range(k - 1):
            require(row, slice(row + 1, None), 0, 0)
    constraints = LinearConstraint(np.array(rows), lower, upper)
    binary = {"integrality": 1, "bounds": Bounds(0, 1), "options": {"presolve": False}}
    result = milp(np.zeros(n * k), constraints=constraints, **binary)
    assert result.status in (0, 2)
    return result.status == 0


def energy(D, labels):
    n, parts = len(D), [labels == label for label in np.unique(labels)]
    within = sum(D[np.ix_(part, part)].sum() / part.sum() for part in parts)
    return (D.sum() / n - within) / ((len(parts) - 1) * D.sum() / (n * (n - 1)))


def between_squares(columns, labellings):
    """The sum of squares between the anticlusters, for one labelling or many."""
    member = np.asarray(labellings)[..., None, :] == np.unique(labellings)[:, None]
    sums = member @ (columns - columns.mean(axis=0))
    return ((sums**2).sum(axis=-1) / member.sum(axis=-1)).sum(axis=-1)


def kplus_columns(X):
    rich = [len(set(column)) > 2 for column in X.T]
    return np.column_stack([scale(X), scale(scale(X) ** 2)[:, rich]])


def worst_spread(labels, columns):
    """The largest count of a level in an anticluster, less its smallest."""
    k = labels.max() + 1
    return max(
        np.ptp(count(labels, k, column == level)) for column in columns.T for level in set(column)
    )


def is_tied(bound, distance):
    """Say whether a distance reaches a bound, to the precision of the claims of optimality."""
    return bound * (1 - 1e-10) <= distance <= bound


def assert_consistent(model, D, sizes=None, groups=None, links=()):
    """Check every fitted attribute against the exact distances."""
    labels, k = model.labels_, getattr(model, "n_clusters", 2)
    D = without_group_pairs(D, groups)
    if sizes is not None:
        assert count(labels, k).tolist() == list(sizes)
    assert all(labels[a] != labels[b] for a, b in links)
    assert model.dispersion_ == dispersion(D, labels) <= model.upper_bound_
    assert model.is_optimal_ == (model.dispersion_ == model.upper_bound_)
    if model.dispersion_ == np.inf:
        assert model.closest_pair_ is None
    else:
        a, b = model.closest_pair_
        assert (labels[a], D[a, b]) == (labels[b], model.dispersion_)

    constrained = ((model.dispersion_ > D) & ~np.eye(len(D), dtype=bool)).any(axis=1)
    constrained[np.ravel(links).astype(int)] = True
    if groups is not None:
        assert len(set(zip(groups, labels, strict=True))) == len(set(groups))
        constrained = np.isin(groups, groups[constrained])
    assert (model.constrained_ == constrained).all()

    kind, rows = model.certificate_
    assert len(set(rows)) == len(rows)
    if kind == "odd_cycle":
        assert (k, len(rows) % 2) == (2, 1)
        assert is_tied(D[rows, np.roll(rows, 1)].max(), model.upper_bound_)
    elif kind == "clique":
        assert len(rows) == k + 1
        assert is_tied(max(D[pair] for pair in combinations(rows, 2)), model.upper_bound_)
    else:
        assert kind in ("sizes", "search")
