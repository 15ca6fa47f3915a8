"""Every metric and input form gives the optimum of the exact distance matrix."""

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pytest
from cases import n_cases
from scipy import sparse
from scipy.spatial.distance import squareform
from sklearn.exceptions import DataConversionWarning
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline

from skanticluster import (
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    dispersion_score,
    energy_ratio,
)


def assert_optimal(X, D, rel=1e-9, **params):
    """Fit halves, and compare the result and both scores with what D gives."""
    # For two parts, effort scales only the balance stage.
    model = MaxDispersionPartitioner(2, effort=0.05, **params).fit(X)
    optimum = oracles.two_way_optimum(D, (len(D) + 1) // 2)
    assert model.dispersion_ == pytest.approx(optimum, rel=rel, abs=0)
    assert oracles.dispersion(D, model.labels_) == pytest.approx(optimum, rel=rel, abs=0)
    assert dispersion_score(X, model.labels_, **params) == model.dispersion_
    return model.labels_


@pytest.mark.parametrize("d", [3, 15])
@pytest.mark.parametrize("metric", oracles.REAL_METRICS + oracles.BOOLEAN_METRICS)
def test_named_metrics_agree_with_scikit_learn(metric, d):
    X = oracles.rows_for(metric, d)
    D = pairwise_distances(X, metric=metric)
    labels = assert_optimal(X, D, rel=1e-7, metric=metric)
    assert energy_ratio(X, labels, metric=metric) == pytest.approx(oracles.energy(D, labels), 1e-5)
    assert oracles.energy(D, labels) < 0.75


@pytest.mark.parametrize(
    ("metric", "params"),
    [
        ("minkowski", {"p": 3}),
        ("minkowski", {"p": 0.5}),
        ("minkowski", {"p": np.inf}),
        ("minkowski", {"p": 1, "w": [1, 5, 0]}),
        ("euclidean", {"squared": True}),
        ("nan_euclidean", {"squared": True}),
        ("seuclidean", {"V": np.array([1, 9, 0.1])}),
        ("mahalanobis", {"VI": np.array([[2, 1, 0], [1, 2, 0], [0, 0, 5.0]])}),
        ("canberra", {"w": [1, 2, 3]}),
        (lambda x, y, power: np.abs(x - y).max() ** power, {"power": 2}),
    ],
)
def test_metric_params(metric, params):
    X = np.random.default_rng(0).random((150, 3))
    D = pairwise_distances(X, metric=metric, **params)
    assert_optimal(X, D, metric=metric, metric_params=params)


def test_haversine_across_the_date_line_and_at_a_few_metres():
    rng = np.random.default_rng(0)
    X = np.array([0.9, np.pi]) + 1e-6 * rng.normal(size=(400, 2))
    X[::2, 1] -= 2 * np.pi
    assert_optimal(X, pairwise_distances(X, metric="haversine"), metric="haversine")


def awkward(kind, d):
    rng = np.random.default_rng(d)
    X = rng.normal(size=(1200, d))
    return {
        "far clumps": X + 1e8 * rng.integers(2, size=(1200, 1)),
        "near clumps": X + 1e3 * rng.integers(5, size=(1200, 1)),
        "float32": (X + 100).astype(np.float32),
        "tiny": X * 1e-30,
        "huge": X * 1e25,
        "huge float32": (X * 1e25).astype(np.float32),
        "outlier": np.vstack([X, np.full(d, 1e30)]),
        "pairs of duplicates": np.repeat(X[:600] + 1e6, 2, axis=0),
        "ties": np.rint(X * (30 if d == 2 else 1)),
    }[kind]


@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize(
    "kind",
    [
        *("far clumps", "near clumps", "float32", "tiny", "huge", "huge float32", "outlier"),
        *("pairs of duplicates", "ties"),
    ],
)
def test_fast_paths_are_exact_to_the_last_bit(kind, d):
    X = awkward(kind, d)
    assert_optimal(X, oracles.matrix(X), rel=0)


@pytest.mark.parametrize("metric", ["seuclidean", "cityblock", "nan_euclidean", "sparse"])
def test_other_paths_are_exact_on_far_clumps(metric):
    X = awkward("far clumps", 6)[:400]
    if metric == "sparse":
        assert_optimal(sparse.csr_array(X), oracles.matrix(X), rel=1e-13)
    elif metric == "nan_euclidean":
        gappy = np.column_stack([X, np.full(400, np.nan)])
        assert_optimal(gappy, oracles.matrix(X) * (7 / 6) ** 0.5, rel=1e-13, metric=metric)
    else:
        assert_optimal(X, oracles.matrix(X, metric), rel=1e-13, metric=metric)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("power", [-600, 600])
@pytest.mark.parametrize(("metric", "degree"), [("euclidean", 1), ("cosine", 0)])
def test_scales_whose_squares_leave_the_floats(metric, degree, power, container):
    X = np.random.default_rng(0).normal(size=(200, 6))
    D = oracles.matrix(X, metric) * 2.0 ** (power * degree)
    assert_optimal(container(X * 2.0**power), D, metric=metric)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.one_in(2)
def test_leaving_out_isolated_points_loses_no_pair(d, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(4200, d)) * 10.0 ** rng.integers(-9, 9) + 1e3 * seed * rng.normal(size=d)
    metric = ["euclidean", "cityblock", "chebyshev"][seed % 3]
    model = MaxDispersionPartitioner(2 + seed % 2, metric=metric, tie_break="random").fit(X)
    oracles.assert_consistent(model, oracles.matrix(X, metric))


@pytest.mark.parametrize("k", [2, 4])
def test_a_forest_of_trees_finds_what_products_find(k):
    X = np.random.default_rng(0).random((70_000, 4))
    by_trees, by_products = (
        MaxDispersionPartitioner(k, tie_break="random").fit(data)
        for data in (X, np.pad(X, [(0, 0), (0, 10)]))
    )
    assert by_trees.dispersion_ == by_products.dispersion_
    assert (by_trees.constrained_ == by_products.constrained_).all()


@pytest.mark.parametrize("container", [sparse.csr_array, sparse.csc_matrix, sparse.lil_array])
@pytest.mark.parametrize("metric", ["cosine", "euclidean", "manhattan"])
def test_sparse_rows(metric, container):
    rng = np.random.default_rng(0)
    X = rng.random((600, 40)) * (rng.random((600, 40)) < 0.25)
    X[7] = 0
    assert_optimal(container(X), pairwise_distances(X, metric=metric), metric=metric)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_zero_row_is_at_cosine_distance_one(container):
    X = container(np.array([[0.0, 0], [0, 0], [0, 0], [1, 1], [2, 2]]))
    assert MaxDispersionBipartitioner(metric="cosine").fit(X).dispersion_ == 1


def test_a_callable_may_take_text_or_sparse_rows():
    def differing(a, b):
        return float(len(set(a) ^ set(b)))

    words = ["cat", "cart", "dog", "dogs", "bird", "birds"]
    assert_optimal(
        words, np.array([[differing(a, b) for a in words] for b in words]), metric=differing
    )
    X = np.random.default_rng(0).random((12, 3))
    assert_optimal(
        sparse.csr_matrix(X), oracles.matrix(X, "cityblock"), metric=lambda a, b: abs(a - b).sum()
    )


@pytest.mark.filterwarnings("ignore:All .*distances between the rows")
def test_constant_and_dependent_columns_add_nothing():
    X = np.random.default_rng(0).normal(size=(200, 3))
    padded = np.column_stack([X, np.full(200, 0.1)])
    assert_optimal(padded, oracles.matrix(X, "seuclidean"), metric="seuclidean")
    singular = np.column_stack([padded, X[:, 0] - 3 * X[:, 1] + 50])
    assert_optimal(singular, oracles.matrix(X, "mahalanobis"), metric="mahalanobis")
    for metric in ("seuclidean", "mahalanobis"):
        assert MaxDispersionBipartitioner(metric=metric).fit(np.ones((5, 2))).dispersion_ == 0


def test_rows_with_nothing_in_common_constrain_nothing():
    rng = np.random.default_rng(0)
    X = np.where(rng.random((40, 4)) < 0.4, np.nan, rng.normal(size=(40, 4)))
    D = pairwise_distances(X, metric="nan_euclidean")
    with pytest.warns(UserWarning, match="no observed feature in common"):
        assert_optimal(X, np.nan_to_num(D, nan=np.inf), metric="nan_euclidean")


def test_boolean_metrics_warn_when_they_convert():
    X = np.random.default_rng(0).integers(3, size=(30, 12))
    with pytest.warns(DataConversionWarning):
        assert_optimal(X, oracles.matrix(X > 0, "jaccard"), metric="jaccard")
    assert_optimal(X, oracles.matrix(X, "hamming"), metric="hamming")


@pytest.mark.parametrize(
    "container",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda X: X.astype(np.uint8),
        lambda X: X.astype(object),
        lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float64", 2: "boolean"}),
        lambda X: pd.DataFrame(X).astype({2: bool}),
        lambda X: pl.DataFrame({"a": X[:, 0], "b": X[:, 1] * 1.0, "c": X[:, 2] > 0}),
    ],
)
def test_containers_give_the_same_labels(container):
    X = np.random.default_rng(0).integers([200, 200, 2], size=(80, 3))
    fit = MaxDispersionBipartitioner().fit_predict
    assert (fit(container(X)) == fit(X * 1.0)).all()


@pytest.mark.parametrize("form", ["array", "frame", "memmap", "condensed", "float32", "list"])
def test_precomputed_forms(form, tmp_path):
    D = oracles.matrix(np.random.default_rng(0).normal(size=(1100, 3))).astype(np.float32)
    np.save(tmp_path / "D.npy", D.astype(float))
    given = {
        "array": lambda: D.astype(float),
        "frame": lambda: pd.DataFrame(D),
        "memmap": lambda: np.load(tmp_path / "D.npy", mmap_mode="r"),
        "condensed": lambda: squareform(D),
        "float32": lambda: D,
        "list": D.tolist,
    }[form]()
    labels = assert_optimal(given, D.astype(float), rel=0, metric="precomputed")
    assert energy_ratio(given, labels, metric="precomputed") < 0.1


@pytest.mark.parametrize(("dtype", "noise"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_rounding_noise_is_not_refused(dtype, noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    X[1] = X[0]
    D = (oracles.matrix(X) + noise * rng.uniform(-1, 1, (60, 60))).astype(dtype)
    D[0, 1] = -noise
    upper = np.triu(D.clip(0), 1).astype(float)
    assert_optimal(D, upper + upper.T, rel=0, metric="precomputed")


@pytest.mark.parametrize("k", [2, 3])
def test_a_sparse_graph_equals_enumeration(k):
    rng = np.random.default_rng(k)
    for _ in range(n_cases(60)):
        i, j = np.nonzero((rng.random((8, 8)) < rng.random()) & ~np.eye(8, dtype=bool))
        stored = rng.integers(6, size=len(i)).astype(float)
        D = np.full((8, 8), np.inf)
        D[i, j] = stored
        D, sizes = np.minimum(D, D.T), oracles.random_sizes(rng, 8, k)
        model = MaxDispersionPartitioner(k, sizes=sizes, metric="precomputed", effort=0.1)
        model.fit(sparse.csr_array((stored, (i, j)), shape=(8, 8)))
        assert model.dispersion_ == oracles.best_of(D, oracles.with_sizes(8, sizes))
        oracles.assert_consistent(model, D, sizes)


def test_a_neighbor_graph_in_a_pipeline():
    X = np.random.default_rng(0).normal(size=(5000, 2))
    model = MaxDispersionBipartitioner(metric="precomputed")
    labels = make_pipeline(KNeighborsTransformer(n_neighbors=10), model).fit_predict(X)
    assert model.dispersion_ == pytest.approx(MaxDispersionBipartitioner().fit(X).dispersion_)
    assert energy_ratio(X, labels) < 0.2


@pytest.mark.parametrize("metric", [*oracles.REAL_METRICS, "precomputed", "haversine", "sparse"])
def test_the_callers_data_is_not_changed(metric):
    X = np.random.default_rng(0).random((100, 2 if metric == "haversine" else 6))
    X = oracles.matrix(X) if metric == "precomputed" else X
    X = sparse.csr_array(X) if metric == "sparse" else X
    buffer = X.data if metric == "sparse" else X
    before = buffer.copy()
    MaxDispersionBipartitioner(metric="cosine" if metric == "sparse" else metric).fit(X)
    assert (buffer == before).all()
