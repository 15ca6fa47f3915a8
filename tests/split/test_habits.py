"""What people who come from scikit-learn do, and whether each error's advice leads somewhere."""

import re
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA, KernelPCA
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsTransformer, kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, KernelCenterer
from sklearn.svm import SVC

import skanticluster as sk
from skanticluster import MaxDispersionBipartitioner, train_test_split, train_val_test_split
from skanticluster.plot import plot_balance

pytestmark = pytest.mark.filterwarnings("ignore:The parts are less alike")
rng = np.random.default_rng(0)
X, y = rng.normal(size=(40, 3)), np.arange(40) % 2
FRAME = pd.DataFrame(X, [f"row {row}" for row in range(40)], [*"abc"])
SCORES = [sk.dispersion_score, sk.diversity_score, sk.energy_ratio, sk.moment_ratio]
each_split = pytest.mark.parametrize("split", [train_test_split, train_val_test_split])


@each_split
@pytest.mark.parametrize("false", [False, np.False_])
def test_shuffle_false_is_refused_with_both_remedies(split, false):
    with pytest.raises(ValueError, match=r"TimeSeriesSplit.*sort_index"):
        split(X, shuffle=false)


def test_parts_and_hold_outs_are_shuffled_and_folds_ascend():
    rows = np.arange(400)
    table = np.random.default_rng(0).normal(size=(400, 2))
    hold_outs = sk.DispersionSplit(2, test_size=0.4, effort=0).split(table)
    parts = [
        *train_test_split(table, rows, effort=0)[2:],
        *train_val_test_split(table, rows, val_size=0.3, test_size=0.3, effort=0)[3:],
        *chain(*hold_outs),
    ]
    for part in parts:
        assert abs(np.corrcoef(part, np.arange(len(part)))[0, 1]) < 0.3
    for part in chain(*sk.DispersionSplit(2, effort=0).split(table)):
        assert (np.diff(part) > 0).all()


def fit(name):
    return lambda X, given: sk.Anticlustering(effort=0).fit(X, **{name: given})


TAKERS = {
    **{name: fit(name) for name in ("stratify", "groups", "fixed")},
    "cannot_link": lambda X, given: sk.Anticlustering(20, effort=0).fit(X, cannot_link=given),
    "a further array": train_test_split,
    "a split's fixed": lambda X, given: train_test_split(X, test_size=0.5, fixed=given),
    "y": lambda X, given: list(sk.DispersionSplit(2, stratify=True).split(X, given)),
    "arms": lambda X, given: sk.draw_arms(X, stratify=given, tolerance=np.inf, random_state=0),
    "wells": lambda X, given: sk.assign_wells(X, "A1:B20", stratify=given),
    "ids": lambda X, given: sk.connected_groups(X["a"], given),
    "a score's groups": lambda X, given: sk.dispersion_score(X, y, groups=given),
    "a plot": lambda X, given: plot_balance(X, given, ax=Figure().subplots()),
    **{function.__name__: function for function in (*SCORES, sk.balance_table)},
}


@pytest.mark.parametrize("call", TAKERS.values(), ids=TAKERS)
def test_an_argument_whose_index_is_in_another_order_warns(call):
    reordered = pd.Series(y, FRAME.index)[::-1]
    with pytest.warns(UserWarning, match=r"in another order.*\.loc\[\w+.index\].*to_numpy"):
        call(FRAME, reordered)
    call(FRAME, reordered.loc[FRAME.index])


def test_an_index_with_other_labels_or_of_another_type_is_no_reordering():
    numbered = FRAME.reset_index(drop=True)
    series = pd.Series(y, numbered.index)
    for other in (series.to_numpy(), series.set_axis(series.index.astype("Int64"))):
        assert len(train_test_split(numbered, other)) == 4
    assert len(train_test_split(FRAME, series)) == 4


@each_split
@pytest.mark.parametrize("n_new", [1, 2, 20])
def test_new_rows_join_a_saved_split(split, n_new):
    table = pd.DataFrame(np.random.default_rng(1).normal(size=(100 + n_new, 3)))
    old = split(table[:100], stratify=np.arange(100) % 2)
    saved = pd.concat(pd.Series(at, part.index) for at, part in enumerate(old))
    new = split(table, stratify=table.index % 2, fixed=saved.reindex(table.index))
    for before, after, fresh in zip(old, new, split(table), strict=True):
        assert set(before.index) <= set(after.index)
        assert abs(len(after) - len(fresh)) <= (len(old) == 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fixed": [1] * 11 + [-1] * 29, "test_size": 10}, "infeasible.*size is 10.*test_size"),
        ({"fixed": [2] + [-1] * 39, "train_size": 10, "test_size": 10}, "holds 2.*from 0 to 1"),
    ],
)
def test_fixed_rows_that_a_split_has_no_place_for_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        train_test_split(X, **given)


@pytest.mark.parametrize("score", SCORES)
def test_the_scores_encode_a_raw_frame_and_take_the_transformer_that_they_advise(score):
    table = FRAME.assign(site=[*"xyzz"] * 10)
    expected = score(sk.TableEncoder().fit_transform(table), y)
    with pytest.raises(ValueError, match='transformer="auto"'):
        score(table.to_numpy(), y)
    assert score(table, y) == score(table.to_numpy(), y, transformer="auto") == expected


TEXTS = [" ".join(rng.choice(["red", "green", "fox", "hen", "runs", "sits"], 9)) for _ in y]
SERIES = [rng.normal(size=5 + row) for row in range(40)]
BESIDE = "train_test_split(features, X)", lambda items: train_test_split(X, items)[2:]
VECTORIZE = (
    "transformer=TfidfVectorizer()",
    partial(train_test_split, transformer=TfidfVectorizer()),
)
ADVICE = {
    "texts": (TEXTS, *VECTORIZE),
    "pandas texts": (pd.Series(TEXTS), *VECTORIZE),
    "polars texts": (pl.Series(TEXTS), *VECTORIZE),
    "names of files": ([f"scans/{row}.png" for row in range(40)], *BESIDE),
    "paths": ([Path(f"scans/{row}.png") for row in range(40)], *BESIDE),
    "indices": (list(range(40)), *BESIDE),
    "a range": (range(40), *BESIDE),
    "an index": (FRAME.index, *BESIDE),
    "series, summed up": (SERIES, *BESIDE),
    "images of one height": ([np.ones((2, 1 + row)) for row in range(40)], *BESIDE),
    "series, compared": (
        SERIES,
        "a function of two rows as the metric",
        partial(train_test_split, metric=lambda a, b: abs(a.mean() - b.mean())),
    ),
    "vectors": (pd.Series(list(X)), "numpy.stack(X)", lambda X: train_test_split(np.stack(X))),
    "a feature": (
        X[:, 0],
        "numpy.reshape(X, (-1, 1))",
        lambda X: train_test_split(np.reshape(X, (-1, 1))),
    ),
    "records": (
        FRAME.to_dict("records"),
        'pandas.DataFrame(X) with transformer="auto"',
        lambda X: train_test_split(pd.DataFrame(X), transformer="auto"),
    ),
}


@pytest.mark.parametrize(("items", "advice", "follow"), ADVICE.values(), ids=ADVICE)
def test_the_advice_on_one_item_for_each_row_works(items, advice, follow):
    for call in (
        train_test_split,
        partial(train_test_split, transformer="auto"),
        lambda items: list(sk.DispersionSplit().split(items)),
    ):
        with pytest.raises(ValueError, match=re.escape(advice)):
            call(items)
    assert list(map(len, follow(items))) == [30, 10]


def test_the_advice_on_a_table_of_texts_works():
    table = pd.DataFrame({"review": TEXTS})
    with pytest.raises(ValueError, match="that column alone, with transformer=TfidfVectorizer"):
        train_test_split(table, transformer="auto")
    assert len(train_test_split(table["review"], transformer=TfidfVectorizer())[1]) == 10


def test_the_advice_on_tanimoto_gives_that_distance():
    bits = np.random.default_rng(0).integers(2, size=(3, 64))
    with pytest.raises(ValueError, match="metric='jaccard'"):
        MaxDispersionBipartitioner(metric="tanimoto").fit(bits)
    distances = pdist(bits, lambda a, b: 1 - a @ b / (a @ a + b @ b - a @ b))
    model = MaxDispersionBipartitioner(metric="jaccard").fit(bits)
    assert model.dispersion_ == pytest.approx(distances.max())


def test_a_graph_of_links_warns_and_one_of_distances_proves_the_optimum():
    model = MaxDispersionBipartitioner(metric="precomputed")
    with pytest.warns(UserWarning, match='Every entry .* is 1.*mode="distance"'):
        model.fit(kneighbors_graph(X, 8))
    with pytest.raises(ValueError, match='mode="distance"'):
        model.fit(kneighbors_graph(X, 8, include_self=True))
    model.fit(kneighbors_graph(X, 8, mode="distance"))
    assert model.dispersion_ == pytest.approx(MaxDispersionBipartitioner().fit(X).dispersion_)


@each_split
@pytest.mark.parametrize(
    "options",
    [
        {"transformer": KernelPCA(5, kernel="precomputed")},
        {"transformer": make_pipeline(KernelCenterer(), PCA(5))},
        {"transformer": FunctionTransformer(lambda K: 1 - K), "metric": "precomputed"},
    ],
)
def test_a_kernel_is_cut_on_both_axes(split, options):
    K = rbf_kernel(X)
    parts = split(K, np.arange(40), **options)
    kernels, (train, *others) = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    for kernel, rows in zip(kernels, [train, *others], strict=True):
        assert np.array_equal(kernel, K[np.ix_(rows, train)])
    model = SVC(kernel="precomputed").fit(kernels[0], y[train])
    assert len(model.predict(kernels[-1])) == len(others[-1])


def test_features_that_happen_to_be_square_keep_their_columns():
    options = {"transformer": KNeighborsTransformer(), "metric": "precomputed"}
    assert train_test_split(np.tile(X, 14)[:, :40], **options)[1].shape == (10, 40)


def test_a_frozen_transformer_is_used_as_it_was_fitted():
    pca = PCA(1).fit(X[:5])
    model = MaxDispersionBipartitioner(transformer=FrozenEstimator(pca)).fit(X)
    assert model.dispersion_ == MaxDispersionBipartitioner().fit(pca.transform(X)).dispersion_
    assert pca.n_samples_ == 5


def test_a_frozen_encoder_keeps_its_weights_in_the_objective():
    encoder = sk.TableEncoder({"a": 9}).fit(FRAME)
    ratio = partial(sk.moment_ratio, FRAME, y)
    assert ratio(transformer=FrozenEstimator(encoder)) == ratio(transformer=encoder) != ratio()
