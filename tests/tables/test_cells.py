"""Text gives the numbers of the clean column, or an error whose remedy works. Ids are left out."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import skanticluster as sk
from skanticluster import TableEncoder

N = 60
RNG = np.random.default_rng(0)
COSTS = pd.Series(RNG.uniform(-500, 5000, N).round(2)).mask(np.arange(N) % 11 == 0)
DAYS = pd.Series(pd.Timestamp("2026-01-01") + pd.to_timedelta(RNG.integers(400 * 24, size=N), "h"))


def encoded(column, **params):
    return TableEncoder(**params).fit_transform(pd.DataFrame({"x": column}))


@pytest.mark.parametrize("gap", [" ", "n/a", "-", ".", "#DIV/0!", None])
@pytest.mark.parametrize(
    "spelled",
    [
        str,
        float,
        "{:,.2f}".format,
        "${:,.2f} ".format,
        "{:.2f} kg".format,
        lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "."),
    ],
)
def test_numbers_as_text(spelled, gap):
    cells = pd.Series([gap if np.isnan(x) else spelled(x) for x in COSTS], dtype=object)
    assert np.array_equal(encoded(cells), encoded(COSTS))
    table = pd.DataFrame({"x": cells})
    encoder = pickle.loads(pickle.dumps(TableEncoder().fit(table)))
    by_row = np.vstack([encoder.transform(table[at : at + 1]) for at in range(13)])
    assert np.array_equal(by_row, encoded(COSTS)[:13])


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%d %B %Y, %H:%M"),
        *("%b %d, %Y %H:%M", "%d%b%Y:%H:%M:%S", "%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S%z"),
    ],
)
def test_dates_as_text(form):
    zoned = DAYS.dt.tz_localize("UTC").dt.tz_convert("America/St_Johns" if "z" in form else "UTC")
    table = pl.DataFrame({"x": zoned.dt.strftime(form).tolist()})
    encoder = TableEncoder().fit(table)
    by_row = np.vstack([encoder.transform(table[at]) for at in range(N)])
    assert np.array_equal(by_row, encoded(DAYS))


def test_the_remedies_for_unclear_cells_work():
    days = pd.Series(["01/02/2026", " ", "03/01/2026", "05/04/2026"])
    with pytest.raises(ValueError, match=r"'01/02/2026' in row 0.*dayfirst=True"):
        encoded(days)
    mended = pd.to_datetime(days, format="mixed", errors="coerce", dayfirst=True)
    assert np.array_equal(encoded(mended), encoded(["2026-02-01", "", "2026-01-03", "2026-04-05"]))
    costs = pd.Series(["$1,250", " ", "$980", "$2,000"])
    with pytest.raises(ValueError, match=r"'\$1,250' in row 0.*decimal"):
        encoded(costs)
    assert np.array_equal(encoded(costs.str.replace(",", "")), encoded([1250, None, 980, 2000]))
    mended = costs.str.replace(".", "").str.replace(",", ".")
    assert np.array_equal(encoded(mended), encoded([1.25, None, 980, 2]))


def test_another_column_settles_the_order_of_dates():
    table = pd.DataFrame({"a": ["01/02/2026", "02/01/2026"], "b": ["30/01/2026", "01/01/2026"]})
    assert TableEncoder().fit_transform(table).tolist() == [[1, 1], [-1, -1]]


def test_spellings_are_one_level_unless_they_are_categories():
    cells = pd.Series(["Case", "case ", "Zu\u0308rich", "Zürich", "NA", "", "case"])
    clean = pd.Series(["case", "case", "Zürich", "Zürich", None, None, "case"])
    encoder = TableEncoder().fit(cells.to_frame())
    assert np.array_equal(encoder.transform(cells.to_frame()), encoded(clean))
    assert np.array_equal(encoder.transform(pd.DataFrame(["CASE"])), encoded(clean)[:1])
    assert encoded(pd.concat([cells] * 2).astype("category")).shape[1] == 7


def test_a_caliper_reads_text_too_and_guesses_no_scale():
    table = pd.DataFrame({"case": np.arange(N) < 10, "day": DAYS.dt.strftime("%d/%m/%Y")})
    caliper = {"day": datetime.timedelta(30)}
    matches = sk.match_sets(table, "case", caliper=caliper, balance=False)
    assert DAYS[matches >= 0].groupby(matches[matches >= 0]).agg(np.ptp).max().days <= 30
    table["cost"] = [f"{1000 + 9 * row:,}" for row in range(N)]
    with pytest.raises(ValueError, match="which mark is the decimal one"):
        sk.match_sets(table, "case", caliper={"cost": 50})


IDS = {
    "HHID": RNG.permutation(900)[:N] + 1000,
    "pid": np.arange(N) // 2 * 7,
    "Unnamed: 0": np.arange(N) * 3,
    "subject": RNG.integers(20, size=N) * 1.0,
    "line": np.arange(N) + 1,
    "account": 10**12 + RNG.permutation(N) * 7919,
}


@pytest.mark.parametrize("name", IDS)
def test_numeric_ids_are_left_out_aloud_unless_they_have_a_weight(name):
    table = pd.DataFrame({"cost": COSTS, name: IDS[name]})
    with pytest.warns(UserWarning, match=f"left out: '{name}' \\(id\\).*weights"):
        assert TableEncoder().fit(table).dropped_ == {name: "id"}
    assert name in TableEncoder({name: 1}).fit(table).get_feature_names_out()
    assert TableEncoder({name: 0}).fit(table).dropped_ == {name: "weight"}
    assert name not in sk.balance_table(table, np.arange(N) % 2).index
    assert name in sk.balance_table(table, np.arange(N) % 2, keep=[name]).index


@pytest.mark.parametrize("name", ["lipid", "uric acid", "paid", "age", "timestamp"])
def test_measurements_stay(name):
    values = RNG.permutation(900)[:N] + (1_700_000_000_000 if name == "timestamp" else 20)
    assert not TableEncoder().fit(pd.DataFrame({name: values})).dropped_


def test_a_named_id_has_a_frame_of_numbers_encoded():
    table = pd.DataFrame(RNG.random((N, 2)), columns=["a", "b"])
    with pytest.warns(UserWarning, match="HHID"):
        labels = sk.Anticlustering().fit_predict(table.assign(HHID=IDS["HHID"]))
    assert np.array_equal(labels, sk.Anticlustering(transformer="auto").fit_predict(table))
    assert sk.Anticlustering().fit(table.assign(step=np.arange(N))).transformer_ is None


def test_prose_and_lists_are_left_out_aloud():
    table = pd.DataFrame(
        {
            "cost": COSTS,
            "name": [f"Item {row}" for row in range(N)],
            "report": [f"The lesion measures {row} mm, and is benign" for row in range(N)],
            "tags": [["a", "b"][: row % 3] for row in range(N)],
        }
    )
    with pytest.warns(UserWarning, match=r"out: 'report' \(prose\), 'tags' \(lists\)\."):
        TableEncoder().fit(table)
    with pytest.raises(ValueError, match="'tags' holds lists"):
        TableEncoder({"tags": 2}).fit(table)


@pytest.mark.parametrize("form", [np.float32, list, tuple])
def test_vectors_are_one_variable_and_keep_their_distances(form):
    vectors = np.float32(RNG.normal(size=(N, 40)) * np.arange(1, 41))
    table = pd.DataFrame({"x": list(map(form, vectors))})
    centred = vectors - vectors.mean(axis=0, dtype=float)
    for frame in (
        table,
        pl.DataFrame({"x": vectors}),
        pd.read_parquet(io.BytesIO(table.to_parquet())),
    ):
        assert np.allclose(
            TableEncoder().fit_transform(frame), centred / centred.var(0).sum() ** 0.5
        )
    with_gap = encoded([None, *table["x"]])
    assert with_gap.shape == (N + 1, 41)
    assert not with_gap[0, :40].any()
    with pytest.raises(ValueError, match="vectors of 40 numbers"):
        TableEncoder().fit(table).transform(pd.DataFrame({"x": [[1, 2]]}))


def test_vectors_do_not_drown_the_other_variables():
    table = pd.DataFrame({"x": list(RNG.normal(size=(N, 300))), "age": RNG.normal(size=N)})
    labels = sk.Anticlustering(3, objective="kplus").fit_predict(table)
    assert sk.balance_table(table, labels).loc["age", "mean"].iloc[-1] < 0.05


def test_pairs_of_features_and_labels_are_explained():
    with pytest.raises(ValueError, match="Pass the features first"):
        sk.train_test_split([(np.ones(3) * row, row % 2) for row in range(9)])


def test_ordered_levels_get_their_counts():
    table = pd.DataFrame(RNG.integers(6, size=(240, 2)))
    labels = sk.Anticlustering(3, objective="kplus").fit_predict(
        table.astype(str).astype(pd.CategoricalDtype(list("012345"), True))
    )
    assert max(np.ptp(pd.crosstab(table[at], labels).to_numpy(), axis=1).max() for at in table) <= 1


def test_a_file_that_was_read_with_the_wrong_separator():
    with pytest.raises(ValueError, match="sep=';'"):
        sk.draw_arms(pd.read_csv(io.StringIO("a;b\n1;2\n3;4\n5;6\n7;8")))


def test_a_few_whole_numbers_as_text_are_ordered_codes():
    cells = ["10", "2", "1", "2"] * 3
    assert np.array_equal(encoded(cells), encoded(pd.Categorical(cells, ["1", "2", "10"], True)))
    assert np.array_equal(encoded([" ", *cells]), encoded([None, *map(int, cells)]))
