"""The filters for bits and for sparse rows lose no close pair, and skip most of the others."""

import numpy as np
import oracles
import pytest
from cases import n_cases
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.exceptions import DataConversionWarning

from skanticluster import Anticlustering, MaxDispersionPartitioner, dispersion_score
from skanticluster._distances import ClosePairs, Scanner, filtered, folding, read_rows
from skanticluster._utils.units import Units

BIT_METRICS = ["jaccard", "dice", "sokalsneath", "hamming", "rogerstanimoto", "russellrao"]
SPARSE = [("cosine", None), ("euclidean", None), ("euclidean", {"squared": True})]


@pytest.fixture
def eager(tune):
    tune("_distances.filtered", min_rows=0, min_pairs=0)


def fingerprints(rng, n_rows, width, density):
    """Series of analogues, of many sizes, with duplicates and one empty row."""
    n_series = n_rows // 6
    series = rng.random((n_series, width)) < density * rng.uniform(0.3, 1.7, (n_series, 1))
    changed = rng.random((n_rows, width)) < density * rng.choice([0, 0.03, 0.2], (n_rows, 1))
    bits = series[rng.integers(n_series, size=n_rows)] ^ changed
    bits[~bits.any(axis=1), 0] = True
    bits[7] = False
    return bits


def texts(rng, n_rows, width, length):
    """Words of Zipf's frequencies, with whole weights of either sign, and with near copies."""
    words = np.minimum(rng.zipf(1.3, (n_rows // 3, length)), width) - 1
    originals = rng.integers(len(words), size=n_rows)
    weights = rng.integers(-1, 4, words.shape)[originals]
    words = words[originals]
    words[:, 0] = np.where(rng.random(n_rows) < 0.6, rng.integers(width, size=n_rows), words[:, 0])
    weights[:4] = 0
    at = np.arange(n_rows).repeat(length), words.ravel()
    return sparse.csr_array((weights.ravel().astype(float), at), (n_rows, width))


def assert_finds_all(distances, D, rng, groups=None):
    """At bounds just on either side of ties, with the filter forced and with it as it chooses."""
    n = len(D)
    counts = np.triu(np.ones((n, n), bool), 1)
    if groups is not None:
        counts &= groups[:, None] != groups
    values = np.sort(D[counts])
    ties = values[(len(values) * 10 ** rng.uniform(-3, -0.3, 3)).astype(int)]
    distances.tile_size = 64
    for bound in [1e-300, *ties, *np.nextafter(ties, np.inf), 1.0, 1.5]:
        bound = float(bound)
        found = distances._filter.candidates(np.arange(n), np.arange(n), bound, np.inf)
        is_candidate = np.zeros((n, n), bool)
        is_candidate[found] = True
        assert is_candidate[(bound > D) & counts].all()
    for bound in np.nextafter(ties, np.inf).tolist():
        scanner = Scanner(distances, Units.of(groups, n))
        edges = scanner.scan(lambda pairs: pairs, ClosePairs(bound=bound)).edges
        assert (edges.distance == D[tuple(edges.rows)]).all()
        ends = np.sort(scanner.units.of_row[np.argwhere((bound > D) & counts)], axis=1)
        assert np.array_equal(np.unique(edges.ends.T, axis=0), np.unique(ends, axis=0))


@pytest.mark.parametrize("metric", BIT_METRICS)
@pytest.mark.parametrize("seed", range(n_cases(5)))
def test_bits_lose_no_pair(eager, metric, seed):
    rng = np.random.default_rng(seed)
    width, density = [(1031, 0.02), (13, 0.4), (257, 0.5), (64, 0.2), (600, 0.9)][seed % 5]
    bits = fingerprints(rng, 150, width, density)
    form = sparse.csr_array if rng.random() < 0.5 else np.asarray
    distances = read_rows(form(bits), metric, None).distances
    D = distances.block(np.arange(150), np.arange(150))
    off_diagonal = ~np.eye(150, dtype=bool)
    np.testing.assert_allclose(D[off_diagonal], cdist(bits, bits, metric)[off_diagonal], atol=1e-15)
    assert_finds_all(distances, D, rng, np.arange(150) // 2 if seed % 2 else None)


@pytest.mark.parametrize("metric", BIT_METRICS)
def test_nested_rows_exactly_at_the_bound_pass_the_test_on_their_numbers_of_bits(eager, metric):
    bits = np.tri(300, 300, dtype=bool)
    distances = read_rows(bits, metric, None).distances
    for few, many in [(6, 9), (69, 99), (255, 299), (0, 299)]:
        rows, cols = np.array([few]), np.array([many])
        distance = distances.block(rows, cols).item()
        assert len(distances._filter.candidates(rows, cols, distance + 1e-16, np.inf)[0]) == 1
    rows, cols = np.array([69]), np.array([99])
    assert not len(distances._filter.candidates(rows, cols, 0.05, np.inf)[0])


@pytest.mark.parametrize(("metric", "params"), SPARSE)
@pytest.mark.parametrize("seed", range(n_cases(5)))
def test_sparse_rows_lose_no_pair(eager, metric, params, seed):
    rng = np.random.default_rng(seed)
    width, length = [(500, 3), (7, 4), (301, 12), (2000, 40), (90, 2)][seed % 5]
    X = texts(rng, 150, width, length)
    if seed % 2:
        X = sparse.csr_array(X.multiply(10 ** rng.uniform(-3, 3, (150, 1))))
    expected = np.nan_to_num(oracles.matrix(X.toarray(), metric), nan=1) ** (2 if params else 1)
    distances = read_rows(X, metric, params).distances
    D = distances.block(np.arange(150), np.arange(150))
    np.testing.assert_allclose(np.triu(D, 1), np.triu(expected, 1), rtol=1e-9, atol=1e-12)
    assert_finds_all(distances, D, rng, np.arange(150) // 2 if seed % 3 == 2 else None)


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("scale", [1e-170, 1e250])
def test_sparse_rows_of_extreme_magnitudes(eager, metric, scale):
    rng = np.random.default_rng(0)
    X = texts(rng, 120, 200, 5)
    X.data *= rng.choice([1, scale], X.nnz)
    distances = read_rows(X, metric, None).distances
    assert_finds_all(distances, distances.block(np.arange(120), np.arange(120)), rng)


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_a_pair_that_meets_only_in_its_commonest_column_at_the_very_bound(eager, metric):
    """A row of one common word, and that word beside a rare one: both bounds are tight."""
    rare = np.random.default_rng(0).uniform(0.1, 2, 60)
    X = sparse.csr_array(np.column_stack([np.ones(61), np.vstack([np.zeros(60), np.diag(rare)])]))
    distances = read_rows(X, metric, None).distances
    for row in np.arange(1, 61)[:, None]:
        bound = np.nextafter(distances.block(np.array([0]), row).item(), np.inf)
        assert len(distances._filter.candidates(np.array([0]), row, float(bound), np.inf)[0]) == 1


def large(metric):
    rng = np.random.default_rng(0)
    if metric == "jaccard":
        bits = fingerprints(rng, 5000, 512, 0.06) ^ (rng.random((5000, 512)) < 0.004)
        bits[:, 0] = True
        bits[np.arange(5000), rng.integers(512, size=(3, 5000))] = True
        return bits
    X = sparse.random_array((5000, 20_000), density=2e-4, format="csr", rng=0)
    X = sparse.vstack([X[:4900], X[:50] * 1.1, X[:50] * 1.2]) + X[::-1] / 20
    return sparse.hstack([X, np.full((5000, 1), 0.05)], format="csr")


@pytest.mark.filterwarnings("ignore:The parts are less alike")
@pytest.mark.parametrize("metric", ["jaccard", "cosine", "euclidean"])
def test_most_pairs_are_skipped_though_all_rows_share_a_column(metric, monkeypatch, tune):
    X = large(metric)
    kind = type(read_rows(X[:9], metric, None).distances)
    block, paired, seen = kind.block, kind.paired, []
    monkeypatch.setattr(kind, "block", lambda *a: seen.append(a[1].size * a[2].size) or block(*a))
    monkeypatch.setattr(kind, "paired", lambda *a: seen.append(a[1].size) or paired(*a))
    model = MaxDispersionPartitioner(2, metric=metric, tie_break="random", n_jobs=2)
    labels, dispersion = model.fit_predict(X), model.dispersion_
    assert sum(seen) < 5000**2 / 2 / 10
    assert model.set_params(n_jobs=1).fit_predict(X).tolist() == labels.tolist()
    tune("_distances.filtered", min_rows=10**9)
    assert 0 < dispersion == model.fit(X).dispersion_ == dispersion_score(X, labels, metric=metric)


@pytest.mark.parametrize("metric", ["jaccard", "cosine"])
def test_a_crowded_stretch_is_cut_into_tiles(metric, monkeypatch, tune):
    """The rows that tell the filter's cost do not show that all of one stretch are copies."""
    X = large(metric)
    X = X[np.maximum(np.arange(5000), 2000)]
    distances = read_rows(X, metric, None).distances
    monkeypatch.setattr(type(distances._filter), "cost", lambda self, bound: 1e-3)
    tune("_distances.filtered", max_candidates=2**14)
    monkeypatch.setattr(folding, "_MAX_PAIRS", 2**16)
    distances.tile_size = 256
    verify, held = distances._verify, []
    distances._verify = lambda *args: held.append(len(args[2])) or verify(*args)
    collector = filtered.PairCollector(lambda pairs: pairs, ClosePairs(bound=1e-9), None)
    rows = np.arange(1700, 2400)
    distances.collect(rows, rows, collector)
    expected = np.count_nonzero(np.triu(distances.block(rows, rows) < 1e-9, 1))
    assert len(collector.result().edges) == expected > 2**15
    assert 0 < max(held) <= 2**14 + len(rows)


@pytest.mark.parametrize("metric", [*BIT_METRICS, "yule", "matching"])
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix])
def test_sparse_fingerprints_give_what_dense_ones_do(metric, form):
    bits = fingerprints(np.random.default_rng(0), 40, 900, 0.03)
    bits[:, :30] = np.random.default_rng(0).random((40, 30)) < 0.5
    bits[:, 800:] = False
    X = form(bits.astype(np.uint8))
    X.data[0] = bits.flat[bits.argmax()] = 0
    model = MaxDispersionPartitioner(2, metric=metric, tie_break="random")
    assert model.fit(X).dispersion_ == model.fit(bits).dispersion_
    assert X.nnz == bits.sum() + 1


def test_unfolded_fingerprints_are_never_made_dense():
    columns = np.random.default_rng(0).integers(2**40, size=(30, 20)).repeat(2, axis=0)
    columns[::2, 0] += 1
    X = sparse.csr_array((np.ones(1200), columns.ravel(), np.arange(0, 1201, 20)), (60, 2**40))
    groups = Anticlustering(metric="jaccard", separation=2 / 21, effort=0).fit(X).groups_
    assert groups.tolist() == np.arange(30).repeat(2).tolist()


def test_sparse_rows_that_are_no_fingerprints():
    counts = sparse.csr_array(np.array([[2, 0], [0, 1], [0, 0], [0, 0]]))
    labels = [0, 0, 1, 1]
    with pytest.raises(ValueError, match="only if it holds 0 and 1"):
        dispersion_score(counts, labels, metric="hamming")
    with pytest.raises(ValueError, match=r"rows 2 and 3 is undefined"):
        dispersion_score(counts, labels, metric="dice")
    with pytest.raises(ValueError, match="does not take the metric_params"):
        dispersion_score(counts, labels, metric="jaccard", metric_params={"w": [1, 2]})
    with pytest.warns(DataConversionWarning, match="converted to boolean"):
        assert dispersion_score(counts, [0, 0, 1, 2], metric="jaccard") == 1
