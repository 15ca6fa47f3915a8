"""The pictures show what the estimator found."""

import sys

import matplotlib
import numpy as np
import oracles
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import kneighbors_graph

from skanticluster import Anticlustering, MaxDispersionBipartitioner, MaxDispersionPartitioner
from skanticluster.plot import plot_balance, plot_partition

matplotlib.use("Agg")
X = np.random.default_rng(0).normal(size=(60, 2))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_partition_marks_the_rows_the_pair_and_the_cycle():
    model, given = MaxDispersionBipartitioner().fit(X), pyplot.subplots()[1]
    ax = plot_partition(model, pd.DataFrame(X, columns=["u", "v"]), ax=given)
    assert (ax, ax.get_xlabel(), ax.get_ylabel()) == (given, "u", "v")
    for label, dots in enumerate(ax.collections):
        assert np.array_equal(dots.get_offsets(), X[model.labels_ == label])
    cycle, pair = (line.get_xydata() for line in ax.lines)
    assert np.array_equal(cycle[:-1], X[model.certificate_.rows])
    assert np.array_equal(pair, X[list(model.closest_pair_)])


@pytest.mark.parametrize(
    ("data", "metric"),
    [
        (X[:, :1], "euclidean"),
        (np.tile(X, 3), "euclidean"),
        (np.ones((60, 3)), "euclidean"),
        (sparse.csr_array(np.tile(X, 3)), "cosine"),
        (oracles.matrix(X), "precomputed"),
        (kneighbors_graph(X, 8, mode="distance"), "precomputed"),
    ],
)
def test_partition_draws_every_row_of_any_input(data, metric):
    ax = plot_partition(MaxDispersionPartitioner(metric=metric).fit(data), data)
    ax.figure.canvas.draw()
    points = np.vstack([dots.get_offsets() for dots in ax.collections])
    assert points.shape == (60, 2)
    assert np.isfinite(points).all()


def test_precomputed_distances_are_projected_faithfully():
    D = oracles.matrix(X)
    model = MaxDispersionPartitioner(1, metric="precomputed").fit(D)
    drawn = oracles.matrix(plot_partition(model, D).collections[0].get_offsets())
    assert np.corrcoef(drawn.ravel(), D.ravel())[0, 1] > 0.95


def test_balance_names_the_features_and_places_the_means():
    table = pd.DataFrame(
        {"age": [1, 1, 3, 3], "dose": pd.array([2, None, 2, 2]), "site": ["a", "b", "a", None]}
    )
    ax = plot_balance(table, ["control", "control", "treated", "treated"])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["age", "dose", "site = b"]
    handles, names = ax.get_legend_handles_labels()
    assert names == ["anticluster control", "anticluster treated"]
    assert [dots.get_offsets()[0, 0] for dots in handles] == [-1, 1]


def test_errors(monkeypatch):
    with pytest.raises(NotFittedError):
        plot_partition(MaxDispersionBipartitioner(), X)
    with pytest.raises(ValueError, match="fitted on 60"):
        plot_partition(MaxDispersionBipartitioner().fit(X), X[:9])
    with pytest.raises(ValueError, match="labels has shape"):
        plot_balance(X, [0, 1])
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot_balance(X, np.arange(60) % 2)


@pytest.mark.parametrize("k", [20, 200])
def test_many_anticlusters_of_a_raw_table_stay_readable(k):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(400, 6))).add_prefix("v").assign(site=list("ab") * 200)
    model = MaxDispersionPartitioner(k, transformer="auto", effort=0, slack=1).fit(table)
    ax = plot_partition(model, table)
    assert len(ax.collections[0].get_offsets()) == 400
    assert max(len(line.get_xydata()) for line in ax.lines) < 100
    ax = plot_balance(table, model.labels_)
    assert ax.figure.get_figheight() < 5
    assert len(ax.collections[0].get_offsets()) == 7 * k
    assert f"{k} anticlusters" in ax.get_legend().get_texts()[0].get_text()


def test_partition_takes_an_estimator_without_a_proof():
    ax = plot_partition(Anticlustering().fit(X), X)
    assert (len(ax.collections), len(ax.lines)) == (2, 0)
