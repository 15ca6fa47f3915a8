"""A value means the same in every container and type, and beside any other rows."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from column_types import ANY_KIND, CATEGORICAL, OPAQUE, STEPS, TYPES, VALUES, table_of

from skanticluster import Anticlustering, TableEncoder, balance_table, train_test_split
from skanticluster._input import read_labels

pytestmark = pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
# Positions among four values; the fifth is a gap.
ROWS = [0, 1, 2, 3, 3, 1, 4, 0, 2, 2, 4, 1]


def cells(kind, rows):
    return [[*VALUES[kind], None][row] for row in rows]


def expected(kind, rows):
    """Encode the rows by the manual's rules."""
    if kind in ("text", "boolean"):
        words = np.array(list(map(str, cells(kind, rows))))
        one_hot = words[:, None] == sorted(set(words), key=lambda word: (word == "None", word))
        one_hot = one_hot[:, 1:] if one_hot.shape[1] == 2 else one_hot
        return (one_hot - one_hot.mean(axis=0)) / one_hot.var(axis=0).sum() ** 0.5
    steps = np.array([*STEPS, np.nan])[rows]
    scores, gaps = np.nan_to_num((steps - np.nanmean(steps)) / np.nanstd(steps)), np.isnan(steps)
    return np.column_stack([scores, gaps - gaps.mean()][: 1 + int(gaps.any())])


@pytest.mark.parametrize("kind", VALUES)
def test_every_type_is_read_by_its_values(kind):
    for name, make in (ANY_KIND | TYPES[kind]).items():
        for rows in (ROWS, ROWS[:6]):
            table = table_of(make(cells(kind, rows)))
            encoded = TableEncoder().fit_transform(table)
            np.testing.assert_allclose(encoded, expected(kind, rows), atol=1e-12, err_msg=name)
        ids = read_labels(make(cells(kind, ROWS[:6])), 6, "groups").tolist()
        assert ids == ([0, 1, 1, 0, 0, 1] if kind == "boolean" else ROWS[:6]), name


@pytest.mark.parametrize("as_levels", [False, True])
@pytest.mark.parametrize("kind", VALUES)
def test_a_rows_encoding_depends_on_its_values_alone(kind, as_levels):
    rng, makers = np.random.default_rng(0), ANY_KIND | CATEGORICAL | TYPES[kind]
    fitted_on = table_of((CATEGORICAL["pandas category"] if as_levels else list)(cells(kind, ROWS)))
    encoder = TableEncoder().fit(fitted_on)
    by_row = dict(zip(ROWS, encoder.transform(fitted_on), strict=True))
    assert len(np.unique(list(by_row.values()), axis=0)) == (3 if kind == "boolean" else 5)
    for name, make in makers.items():
        for size in (1, 2, 9):
            rows = [rng.integers(4), *rng.integers(5, size=size - 1)]
            encoded = encoder.transform(table_of(make(cells(kind, rows))))
            assert encoded.tolist() == [by_row[row].tolist() for row in rows], name


def test_other_values_are_levels_or_are_left_out_by_name():
    for name, make in OPAQUE.items():
        column = make(cells("text", ROWS[:6]))
        assert read_labels(column, 6, "groups").tolist() == ROWS[:6], name
        if "lists" in name or "maps" in name:
            with pytest.raises(ValueError, match="column 'x0': lists"):
                TableEncoder().fit(table_of(column))
        else:
            width = 3 if "interval of months" in name else 4  # Arrow's are three numbers.
            assert TableEncoder().fit_transform(table_of(column)).shape == (6, width), name


@pytest.mark.parametrize("kind", ["integer", "text"])
def test_every_type_can_be_split(kind):
    X, options = np.array(STEPS + STEPS)[:, None], {"random_state": 0, "tie_break": "random"}
    values = cells(kind, [0, 1, 2, 3] * 2)
    for name, make in (ANY_KIND | TYPES[kind]).items():
        if name == "pandas arrow string_view":  # pandas itself cannot take its rows
            continue
        table = table_of(make(values))
        first = table if kind == "integer" else X
        parts = train_test_split(first, table, np.arange(8), test_size=0.5, **options)
        encoder = TableEncoder().fit(table)
        assert np.array_equal(encoder.transform(parts[3]), encoder.transform(table)[parts[5]]), name


def ordered_dictionary(chunks, levels):
    return pa.chunked_array(
        pa.DictionaryArray.from_arrays(pa.array(chunk, pa.int8()), levels, ordered=True)
        for chunk in chunks
    )


@pytest.mark.parametrize("levels", [["low", "mid", "high", "top"], [30, 10, 20, 5]])
def test_ordered_levels_count_by_their_rank(levels):
    values, chunks = [levels[3], levels[0], None, levels[1]], [[3, 0], [None, 1]]
    columns = [
        pd.Series(pd.Categorical(values, levels, ordered=True)),
        ordered_dictionary(chunks, levels),
        pd.Series(pd.arrays.ArrowExtensionArray(ordered_dictionary(chunks, levels))),
        pl.Series([value and str(value) for value in values], dtype=pl.Enum(map(str, levels))),
    ]
    ranks = TableEncoder().fit_transform([[3], [0], [None], [1]])
    for fitted_on in columns:
        encoder = TableEncoder().fit(table_of(fitted_on))
        for later in (*columns, values, pd.Series(values)):
            assert np.allclose(encoder.transform(table_of(later))[:, :2], ranks * [0.8**0.5, 1])


@pytest.mark.parametrize("fitted", [[False, True], ["False", "True"], ["0", "1"], [0, 1]])
@pytest.mark.parametrize("later", [[False, True], [0, 1], [0.0, 1.0], [Decimal(0), np.True_]])
def test_booleans_are_zero_and_one(fitted, later):
    encoder = TableEncoder().fit(table_of(fitted))
    assert encoder.transform(table_of(later)).tolist() == [[-1], [1]]


def test_a_batch_does_not_turn_levels_into_dates():
    levels = [["2026-01-01"], ["2026-02-01"], ["never"]]
    encoder = TableEncoder().fit(levels * 2)
    assert np.array_equal(encoder.transform(levels[:2]), encoder.transform(levels)[:2])


def test_another_kind_of_quantity_is_refused():
    with pytest.raises(ValueError, match=r"in fit \(dates\), but holds numbers now"):
        TableEncoder().fit(table_of(VALUES["date"])).transform([[1.0]])


@pytest.mark.parametrize("factor", [1e200, 1e-165, 1e307, 2.0**-1060])
def test_the_unit_does_not_change_the_encoding(factor):
    X = np.array([[-7.0], [0], [1], [np.nan], [7]])
    assert TableEncoder().fit_transform(X * factor) == pytest.approx(
        TableEncoder().fit_transform(X)
    )
    ours, plain = (balance_table(X * unit, [0, 1, 1, 0, 0]).iloc[1, 1:] for unit in (factor, 1))
    assert (ours / [factor, 1]).tolist() == pytest.approx(plain.tolist())


_NANOSECONDS = np.datetime64("2026-01-01", "ns") + np.array(STEPS, "m8[ns]")
_LARGE = [2**60 + step for step in STEPS]
CLOSE_VALUES = {
    "numpy dates": _NANOSECONDS,
    "numpy scalars": list(_NANOSECONDS),
    "numpy picoseconds": np.array(STEPS, "m8[ps]"),
    "pandas dates": pd.Series(_NANOSECONDS),
    "pandas zoned": pd.Series(_NANOSECONDS).dt.tz_localize("Asia/Tokyo"),
    "pandas objects": pd.Series(_NANOSECONDS).astype(object),
    "pandas durations": pd.Series(np.array(_LARGE, "m8[ns]")).astype(object),
    "polars dates": pl.Series(_NANOSECONDS),
    "polars times": pl.Series(STEPS).cast(pl.Time),
    "arrow dates": pa.array(_NANOSECONDS),
    "arrow times": pa.array(STEPS, pa.time64("ns")),
    "far dates": [dt.datetime(9000, 1, 1, microsecond=step) for step in STEPS],
    "masked": np.ma.array(_LARGE),
    "unsigned": np.array(_LARGE, np.uint64) + np.uint64(2**63),
    "huge": [-(10**30) + step for step in STEPS],
    "decimals": [Decimal(value) for value in _LARGE],
    "mixed": [float(_LARGE[0]), *_LARGE[1:]],
}


@pytest.mark.parametrize("name", CLOSE_VALUES)
def test_values_that_one_float_would_hold_stay_apart(name):
    column = CLOSE_VALUES[name]
    assert read_labels(column, 4, "groups").tolist() == [0, 1, 2, 3]
    assert TableEncoder().fit_transform(table_of(column)) == pytest.approx(
        expected("integer", [0, 1, 2, 3])
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda ids: pd.Series(ids, dtype="Int64"),
        lambda ids: pd.Series(ids, dtype="int64[pyarrow]"),
        CATEGORICAL["pandas category"],
    ],
)
def test_large_ids_beside_a_gap_stay_apart(make):
    ids = pd.DataFrame({"id": make([*_LARGE, None]), "site": 1})
    assert read_labels(ids, 5, "groups").tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("name", ["numpy dates", "huge", "decimals", "mixed"])
def test_close_labels_stay_apart_and_in_order(name):
    table = balance_table([[0], [1], [2], [3]], CLOSE_VALUES[name][::-1])
    assert table.iloc[1, :-1].tolist() == [3, 2, 1, 0]


def test_nanosecond_groups_are_split_as_their_numbers_are():
    X, ids = np.random.default_rng(0).normal(size=(40, 2)), np.arange(40) // 2
    model = Anticlustering(effort=0)
    assert np.array_equal(
        model.fit_predict(X, groups=_NANOSECONDS[0] + np.array(ids, "m8[ns]")),
        model.fit_predict(X, groups=ids),
    )
