"""Raw tables: the encoder, the balance table, and every kind of frame."""

import datetime
import re
import sys

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from scipy import sparse
from sklearn.utils import estimator_checks

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    MaxDispersionBipartitioner,
    MaxDispersionPartitioner,
    TableEncoder,
    balance_table,
    dispersion_score,
    train_test_split,
)

RNG, N, GRADES = np.random.default_rng(0), 60, ["low", "mid", "high"]
RAW = {
    "id": [f"P{row}" for row in range(N)],
    "age": [None if row % 10 == 0 else int(age) for row, age in enumerate(RNG.integers(20, 80, N))],
    "dose": RNG.normal(size=N).tolist(),
    "site": RNG.choice(np.array(["north", "south", "east", None]), N).tolist(),
    "smokes": (RNG.random(N) < 0.3).tolist(),
    "grade": RNG.choice(GRADES, N).tolist(),
    "seen": [
        datetime.date(2026, 1, 1) + datetime.timedelta(int(d)) for d in RNG.integers(300, size=N)
    ],
    "wait": [datetime.timedelta(hours=int(hours)) for hours in RNG.integers(99, size=N)],
    "lab": ["main"] * N,
    "note": [None] * N,
}


def frame(library):
    if library == "pandas":
        table = pd.DataFrame(RAW).astype({"grade": pd.CategoricalDtype(GRADES, ordered=True)})
        return table.assign(seen=pd.to_datetime(table["seen"]))
    if library == "nullable pandas":
        return (
            frame("pandas").convert_dtypes().astype({"site": "category"}).assign(seen=RAW["seen"])
        )
    if library == "polars":
        return pl.DataFrame(
            RAW, schema_overrides={"grade": pl.Enum(GRADES), "site": pl.Categorical}
        )
    ranks = pa.array([GRADES.index(grade) for grade in RAW["grade"]])
    return pa.table(RAW | {"grade": pa.DictionaryArray.from_arrays(ranks, GRADES, ordered=True)})


def test_each_kind_of_column_gets_a_variance_of_one():
    encoder = TableEncoder().set_output(transform="pandas")
    encoded = encoder.fit_transform(frame("pandas"))
    assert list(encoded) == [
        *("age", "age_missing", "dose", "site_east", "site_north", "site_south", "site_missing"),
        *("smokes_True", "grade", "grade_low", "grade_mid", "grade_high", "seen", "wait"),
    ]
    assert encoder.dropped_ == {"id": "distinct", "lab": "constant", "note": "empty"}
    assert sorted(set(encoded["age_missing"].round(9))) == [-0.1, 0.9]
    assert encoded.filter(like="site").var(ddof=0).sum() == pytest.approx(1)
    for name in ("wait", "dose", "smokes", "grade", "seen"):
        assert encoded.filter(like=name).var(ddof=0).sum() == pytest.approx(1)
    assert (
        encoded["grade"].groupby(np.array(RAW["grade"])).mean().sort_values().index.tolist()
        == GRADES
    )
    assert np.corrcoef(encoded["seen"], [day.toordinal() for day in RAW["seen"]])[
        0, 1
    ] == pytest.approx(1)


@pytest.mark.parametrize("library", ["nullable pandas", "polars", "pyarrow"])
def test_every_library_gives_the_same_features_labels_and_table(library):
    ours, reference = frame(library), frame("pandas")
    assert np.array_equal(
        TableEncoder().fit_transform(ours), TableEncoder().fit_transform(reference)
    )
    model = MaxDispersionPartitioner(transformer="auto", effort=0.1, slack=0.5)
    labels = [
        model.fit_predict(t, stratify=t["grade"], groups=t["seen"]) for t in (ours, reference)
    ]
    assert np.array_equal(*labels)
    pd.testing.assert_frame_equal(
        balance_table(ours, labels[0]), balance_table(reference, labels[0])
    )
    model.set_params(transformer=None)
    assert np.array_equal(
        model.fit_predict(ours, stratify=ours["grade"], groups=ours["seen"]), labels[0]
    )


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("name", ["seen", "wait", "age", "grade"])
def test_one_raw_column_has_a_frame_encoded_and_plain_numbers_stay_as_given(make, name):
    raw = make({"dose": RAW["dose"], name: RAW[name]})
    assert isinstance(Anticlustering(effort=0).fit(raw).transformer_, TableEncoder)
    plain = make({"dose": RAW["dose"], "smokes": RAW["smokes"]})
    assert Anticlustering(effort=0).fit(plain).transformer_ is None


@pytest.mark.parametrize(
    ("X", "metric"),
    [
        (RNG.random((N, 40)) < 0.3, "jaccard"),
        (pd.DataFrame(RNG.integers(2, size=(N, 40))), "dice"),
        (RNG.integers(4, size=(N, 9)) * [0, *[1] * 8], "hamming"),
        (RNG.random((N, 2)), "haversine"),
        (sparse.csr_array(RNG.random((N, 3))), "cosine"),
        (oracles.matrix(RNG.random((N, 3))), "precomputed"),
    ],
)
def test_auto_leaves_alone_what_scaling_would_destroy(X, metric):
    plain = MaxDispersionBipartitioner(metric=metric, tie_break="random").fit(X)
    auto = sklearn.clone(plain).set_params(transformer="auto").fit(X)
    score = dispersion_score(X, auto.labels_, metric=metric, transformer="auto")
    assert score == auto.dispersion_ == plain.dispersion_ > 0


def test_a_metric_that_takes_gaps_text_or_columns_gets_the_frame_as_it_is():
    table = pd.DataFrame(RAW)
    for columns, params in [
        (["age", "dose"], {"metric": "nan_euclidean"}),
        (["grade", "dose"], {"metric": lambda a, b: (a[0] != b[0]) + abs(a[1] - b[1])}),
    ]:
        assert Anticlustering(effort=0, **params).fit(table[columns]).transformer_ is None
    for metric in ("nan_euclidean", "hamming"):
        assert Anticlustering(effort=0, metric=metric).fit(table).transformer_ is not None


@pytest.mark.parametrize("transformer", [None, "auto"])
@pytest.mark.parametrize("form", [np.asarray, np.float32, pd.DataFrame])
def test_distances_that_are_passed_as_features_warn(form, transformer):
    D = oracles.matrix(RNG.random((20, 3)))
    model = Anticlustering(effort=0, transformer=transformer)
    with pytest.warns(UserWarning, match='read as features.*metric="precomputed"'):
        model.fit(form(D))
    model.fit(form(np.exp(-D)))
    model.fit(form(np.triu(D)))


@pytest.mark.parametrize(
    "make", [pd.DataFrame, pl.DataFrame, pa.table, lambda d: list(zip(*d.values(), strict=True))]
)
def test_large_ids_beside_floats_stay_apart(make):
    groups = make({"id": [2**60 + row // 2 for row in range(300)], "visit": [0.5] * 300})
    X, model = np.random.default_rng(0).normal(size=(300, 2)), Anticlustering(effort=0)
    assert np.array_equal(
        model.fit_predict(X, groups=groups), model.fit_predict(X, groups=np.arange(300) // 2)
    )


def test_train_test_split_keeps_pyarrows_types():
    table = frame("pyarrow")
    arrays = [table, table["id"], pa.array(RAW["id"]), table.to_batches()[0]]
    parts = train_test_split(*arrays, transformer="auto", stratify=pa.array(RAW["grade"]))
    assert [type(part) for part in parts] == [type(array) for array in arrays for _ in range(2)]
    assert parts[1]["id"].to_pylist() == parts[3].to_pylist() == parts[5].to_pylist()
    assert len(parts[1]) == 15


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([f"{x:.2f}" for x in RAW["dose"][1:]] + ["<0.5"], r"'<0.5' in row 59.*categorical"),
        ([*RAW["dose"][2:], "l.5", 1], r"'l.5' in row 58"),
        ([*RAW["dose"][1:], np.inf], "infinity at row 59"),
    ],
)
def test_misread_columns_are_refused(cells, message):
    table = pd.DataFrame({"dose": RAW["dose"], "weight": cells})
    for read in (TableEncoder().fit, lambda X: balance_table(X, np.arange(N) % 2)):
        with pytest.raises(ValueError, match=f"Column 'weight'.*{message}"):
            read(table)


def test_text_that_only_looks_odd_is_read():
    table = {
        "children": ["0", "1", "2", "3+"] * 15,
        "zip": [f"{row % 15:05}" for row in range(N)],
        "day": [f"2026-02-{1 + row % 28:02}" if row else " " for row in range(N)],
    }
    names = TableEncoder().fit(pd.DataFrame(table)).get_feature_names_out().tolist()
    assert names[:5] == ["children_0", "children_1", "children_2", "children_3+", "zip_00000"]
    assert names[-2:] == ["day", "day_missing"]


def test_thousands_of_levels_give_few_columns():
    encoded = TableEncoder().fit_transform(
        np.array([[f"shop {row % 3000}"] for row in range(9000)])
    )
    assert encoded.shape == (9000, 64)
    assert encoded.var(axis=0).sum() == pytest.approx(1)


def test_new_rows_may_have_new_levels_and_gaps():
    encoder = TableEncoder().fit([[1.0, "a"], [3.0, "b"], [2.0, "a"]])
    a, b, new, gap = encoder.transform([[None, level] for level in ("a", "b", "z", None)])
    assert new.tolist() == gap.tolist() == [0, pytest.approx((a[1] + b[1]) / 2)]
    with pytest.raises(ValueError, match="'one' in row 0, which is not a number"):
        encoder.transform([["one", "a"]])


def test_output_names_are_unique():
    table = pd.DataFrame({"age": [1, None, 3], "age_missing": [4, 5, 7], "age_2": [1, 0, 0]})
    names = TableEncoder().fit(table).get_feature_names_out().tolist()
    assert names == ["age", "age_missing_2", "age_missing", "age_2"]
    names = TableEncoder().fit(table.to_numpy()).get_feature_names_out(["age", "age", "age_2"])
    assert names.tolist() == ["age", "age_missing", "age_3", "age_2"]


@pytest.mark.parametrize("library", [pd, pa])
def test_two_columns_may_have_one_name(library):
    columns = [[1.0, 2, 4], [5.0, 3, 3]]
    table = pd.DataFrame(np.transpose(columns), columns=["a", "a"])
    table = table if library is pd else pa.table(columns, names=["a", "a"])
    encoder = TableEncoder().fit(table)
    assert np.array_equal(
        encoder.transform(table), TableEncoder().fit_transform(np.transpose(columns))
    )
    assert encoder.get_feature_names_out().tolist() == ["a", "a_2"]
    assert Anticlustering().fit(table).feature_names_in_.tolist() == ["a", "a"]


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
def test_feature_names_follow_scikit_learn(check):
    check("TableEncoder", TableEncoder())


def test_auto_works_in_a_splitter_under_pandas_output():
    with sklearn.config_context(transform_output="pandas"):
        tests = [test for _, test in DispersionSplit(3, transformer="auto").split(frame("pandas"))]
    assert sorted(np.concatenate(tests)) == list(range(N))


@pytest.mark.parametrize(
    ("params", "X", "message"),
    [
        ({"transformer": "scale"}, np.eye(4), 'transformer must be "auto", None or'),
        ({"metric": "jaccard"}, pd.DataFrame(RAW), "'id'.*No encoding suits metric='jaccard'"),
        ({"transformer": "auto"}, pd.DataFrame(RAW)[["id", "lab"]], "'id': distinct; column 'lab'"),
        ({"transformer": "auto"}, pl.DataFrame(RAW).lazy(), "collect"),
        ({"metric_params": {"w": [2]}}, pd.DataFrame(RAW)[["age"]], "row 0, column 'age'. Pass"),
    ],
)
def test_bad_tables_are_explained(params, X, message):
    with pytest.raises(ValueError, match=message):
        Anticlustering(**params).fit(X)


def test_links_warn_where_the_index_could_be_meant(recwarn):
    table = pd.DataFrame({"x": np.arange(6.0)})
    for quiet in (table, table.set_axis(list("abcdef"))):
        MaxDispersionBipartitioner().fit(quiet, cannot_link=[(0, 1)])
    assert not recwarn
    with pytest.warns(UserWarning, match="row positions"):
        MaxDispersionBipartitioner().fit(table[::-1], cannot_link=[(0, 1)])


def test_the_balance_table_agrees_with_pandas():
    table, labels = frame("pandas"), np.array(list("bca") * 20)
    result, by_label = balance_table(table, labels), table.groupby(labels)
    assert list(result) == ["a", "b", "c", "max std. diff."]
    cells = dict(zip(result.index, result.to_numpy().tolist(), strict=True))
    assert cells["size", "n"][:3] == [20] * 3
    means = by_label["age"].mean()
    assert cells["age", "mean"][:3] == pytest.approx(means.tolist())
    assert cells["age", "sd"][:3] == pytest.approx(by_label["age"].std().tolist())
    assert cells["age", "mean"][3] == pytest.approx(np.ptp(means.to_numpy()) / table["age"].std())
    assert cells["age", "missing"][:3] == [2] * 3
    assert cells["site", "east"][:3] == pd.crosstab(labels, table["site"])["east"].tolist()
    misses = pd.Series(cells["seen", "mean"][:3]) - by_label["seen"].mean().to_numpy()
    assert misses.abs().max() <= pd.Timedelta(1, "us")
    assert [level for name, level in cells if name in ("grade", "id")] == GRADES


def test_the_balance_table_keeps_short_times_and_zones():
    waits = pd.to_timedelta([100, 200, 400, 900], unit="ms")
    start = pd.Timestamp("2026-06-01 09:00", tz="Asia/Tokyo")
    result = balance_table(pd.DataFrame({"wait": waits, "at": start + waits}), [0, 0, 1, 1])
    assert result.loc[("wait", "mean"), [0, 1]].tolist() == list(pd.to_timedelta([150, 650], "ms"))
    assert str(result.loc[("at", "mean"), 0]) == "2026-06-01 09:00:00.150000+09:00"
    assert str(result).splitlines()[3].split() == [
        "wait",
        "mean",
        "150.0",
        "ms",
        "650.0",
        "ms",
        "1.40",
    ]
    assert "2026-06-01 09:00:00.150+09:00" in result.to_string()


@pytest.mark.parametrize("printer", ["__repr__", "to_string", "to_html", "_repr_html_"])
def test_the_balance_table_prints_whole_counts_and_blanks(printer):
    result = balance_table(frame("pandas")[["age", "site"]], np.arange(N) % 3)
    assert (result.dtypes == np.float64).all()
    assert np.isnan(result.loc[("age", "sd"), "max std. diff."])
    mean = result.loc[("age", "mean"), 0]
    for table, shown in ((result, f"{mean:.1f}"), (result.round(3).iloc[:4], f"{mean:.3f}")):
        words = set(re.split(r"[\s<>]", getattr(table, printer)()))
        assert {"20", shown} <= words
        assert not {"NaN", "20.0"} & words
    assert "20.000" in result.to_string(float_format="%.3f")


def test_the_balance_table_gives_ranges_for_many_anticlusters():
    result = balance_table(np.arange(60)[:, None], np.arange(60) // 3)
    assert list(result) == ["min", "max", "max std. diff."]
    assert result.iloc[:, :2].to_numpy().tolist() == [[3, 3], [1, 58], [1, 1]]


def test_the_balance_table_names_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        balance_table([[1], [2]], [0, 1])
