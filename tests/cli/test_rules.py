"""Every rule is honoured or refused, and the report says how it holds."""

import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

ROWS = np.arange(16)
TABLE = pd.DataFrame(
    {
        "name": [f"P{row}" for row in ROWS],
        "score": np.random.default_rng(0).normal(size=16).round(2),
        "first": ROWS // 4,
        "second": ROWS % 4,
        "pair": ROWS // 2,
    }
)


@pytest.fixture
def run(command):
    def run(line, **columns):
        TABLE.assign(**columns).to_csv("in.csv", index=False)
        return command(f"{line} --effort 0.1" if line.startswith("assign") else line)

    return run


def result_of(ended):
    assert ended.status == 0, ended.report
    return pd.read_csv(io.BytesIO(ended.out), keep_default_na=False)


@pytest.mark.parametrize(
    "line",
    [
        "assign in.csv --apart first --apart second",
        "assign in.csv --apart first second",
    ],
)
def test_every_column_of_apart_holds(line, run):
    ended = run(f"{line} --parts 4 --parts 4")
    for name in ("first", "second"):
        assert not result_of(ended).duplicated([name, "part"]).any()
        assert f"--apart {name}: 16 rows with 4 shared ids kept apart." in ended.report


@pytest.mark.parametrize(
    "flags",
    [
        "--parts 2 --parts 3",
        "--sizes 8 8 --sizes 4 12",
        "--parts 2 --fixed first --fixed second",
        "--parts 2 -o a.csv --output b.csv",
        "--parts 2 --seed 1 --seed 2",
        "--parts 2 --weight score=2 --weight SCORE=3",
    ],
)
def test_a_second_value_is_refused(flags, run):
    ended = run(f"assign in.csv {flags}")
    assert ended.status
    assert re.search("given twice|two weights", ended.report)


def test_an_empty_value_is_refused(command):
    assert "--fixed: is empty" in command("assign in.csv --parts 2 --fixed", "").report


@pytest.mark.parametrize("word", ["ND", "none", "-", "Nan"])
def test_only_na_and_its_like_are_gaps_in_a_rule(word, run):
    ended = run(
        "assign in.csv --parts 2 --together kin", kin=[word] * 8 + ["NA", "n/a", "", "x"] * 2
    )
    assert result_of(ended)["part"][:8].nunique() == 1
    assert (
        "--together kin: 2 ids kept together, each in one part. Without an id: 6 rows."
        in ended.report
    )


def test_a_word_among_codes_is_a_class_of_its_own(run):
    ended = run("assign in.csv --parts 2 --stratify grade", grade=["1", "2", "?", ""] * 4)
    assert "of 3 classes, rounded down or up. Without a value: 4 rows." in ended.report


def test_fixed_rows_and_places_are_counted(run):
    ended = run("assign in.csv --capacity 9 --fixed part", part=[2] * 3 + [""] * 13)
    assert "--fixed part: 3 rows kept in their parts, and 13 placed anew." in ended.report
    assert "The fullest part has 8 of 9 places." in ended.report


def test_a_share_that_groups_rule_out_is_stated_as_it_is(run):
    ended = run("assign in.csv --parts 2 --together first --stratify kind", kind=ROWS < 4)
    assert "each of 2 classes, to within 2 rows." in ended.report


@pytest.mark.parametrize("flag", ["--together", "--apart", "--stratify", "--fixed"])
def test_a_rule_without_values_is_refused(flag, run, command):
    assert "'kin', which is empty" in run(f"assign in.csv --parts 2 {flag} kin", kin="NA").report
    book = openpyxl.Workbook()
    for row in [["x", "kin"], [1.5, 1], [2.5, "=1+1"], [4, 1], [7, 2]]:
        book.active.append(row)
    book.save("in.xlsx")
    ended = command(f"assign in.xlsx --parts 2 {flag} kin")
    assert (ended.status, ended.out) == (1, b"")
    assert re.search("formula in row 3 has no saved result.*save it first", ended.report)


def test_an_empty_column_for_the_parts_is_filled_with_a_warning(run):
    ended = run("assign in.csv --parts 2 --fixed part", part="")
    assert set(result_of(ended)["part"]) == {1, 2}
    assert "Warning: --fixed part binds no rows" in ended.report


@pytest.mark.parametrize("flag", ["--together", "--apart", "--stratify"])
def test_a_rule_that_binds_no_two_rows_warns(flag, run):
    said = run(f"assign in.csv --parts 2 {flag} other", other=np.roll(TABLE["name"], 1)).report
    assert f"Warning: {flag} other binds no two rows" in said


def test_a_column_of_whom_to_avoid_warns_also_if_a_name_recurs(run):
    said = run("assign in.csv --parts 2 --apart avoid", avoid=["P5", "P5", *[""] * 14]).report
    assert re.search("not a row from the one that it names in name. Write one id", said)


def test_a_column_can_be_a_rule_and_be_balanced(run):
    said = run("assign in.csv --parts 2 --together pair --use pair score").report
    assert re.search("Used as numbers.*pair", said)


@pytest.mark.parametrize(
    ("flags", "columns", "message"),
    [
        (
            "--parts 2 --apart kin",
            {"kin": "anticluster 1, rows [99]"},
            r"'anticluster 1, rows \[99",
        ),
        ("--parts 2 --apart first", {}, "--apart first .*'0'.* rows 2, 3, 4, 5, .* Ask for 4"),
        ("--parts 9 --together pair", {}, r"fewer groups \(8\) than the 9 parts"),
        ("--sizes 5 11 --together pair", {}, "reached, 4 12 or 6 10"),
        ("--sizes 0.99 0.01", {}, "leave part 2 empty"),
        ("--sizes 0 16", {}, "--sizes must be above 0; got 0 16"),
        ("--parts 2 --effort -1", {}, "--effort must be"),
        ("--wells A1:ZZ99", {}, "at most 1,536"),
        ("--parts 2 --fixed f --together pair", {"f": [1, 2] * 8}, "joins rows 2, 3, but"),
        ("--parts 2 --fixed f --together pair", {"f": 1}, "no row into part 2"),
        ("--parts 2 --fixed f --apart pair", {"f": [2, 2] + [""] * 14}, "both into part 2"),
        ("--sizes 8 8 --fixed f", {"f": [2] * 9 + [""] * 7}, "part 2, whose size is 8"),
        ("--capacity 8 --fixed f", {"f": [2] * 9 + [""] * 7}, "capacity of 8. Raise that to 9"),
        (
            "--parts 2 --apart a b c",
            {
                name: pd.Series(1, rows)
                for name, rows in zip("abc", [[0, 1], [1, 2], [0, 2]], strict=True)
            },
            "--apart for rows 2, 3, 4 in 2 parts",
        ),
        ("--parts 2 --classes score --ignore score", {}, "--classes names 'score', which is left"),
    ],
)
def test_a_refusal_speaks_of_flags_and_of_the_files_rows(flags, columns, message, command):
    TABLE.assign(**columns).to_csv("in.csv", index=False)
    ended = command(f"assign in.csv {flags}")
    assert ended.status == 1
    assert re.search(message, ended.report)


def test_more_plates_are_taken_where_the_links_need_them(run):
    ring = {
        name: pd.Series(1, rows) for name, rows in [("a", [0, 1]), ("b", [1, 2]), ("c", [0, 2])]
    }
    assert result_of(run("assign in.csv --capacity 16 --apart a b c", **ring))["part"].max() == 3


@pytest.mark.parametrize(
    ("shift", "message"), [(0, "above agree, .* occur together"), (1, "differ most in y")]
)
def test_lopsided_parts_are_described_by_what_differs(shift, message, command):
    half = np.random.default_rng(0).normal(size=50)
    x, part = np.tile(np.append(half, -half), 2), np.repeat([1, 2], 100)
    table = pd.DataFrame({"x": x, "y": np.where(part == 1, x, shift - x), "part": part})
    table.to_csv("in.csv", index=False)
    said = command("assign in.csv --parts 2 --fixed part").report
    assert re.search(f"Warning: .*{message}.*energy ratio", said)


def test_long_values_are_shortened(run):
    long = [f"{'x' * 50_000}{end}{'y' * 50}" for end in ("a", "b", "B", "b")] * 4
    ended = run(
        "assign in.csv --parts 2 --stratify kind -o out.csv", kind=long, **{"z" * 999: ROWS % 3}
    )
    assert len(ended.report) < 10_000
    assert len(re.findall(r"x\.\.\.y+( \(2\))? +\d", ended.report)) == 2
    assert long[0] in Path("out.csv").read_text()


SECONDS = [30, 95, 61, 44, 120, 18, 77, 52, 3700, 3650, 3610, 3690, 25, 66, 83, 39]


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        (SECONDS, ""),
        ([f"{each:,} tokens" for each in SECONDS], " tokens"),
        ([f"{each // 3600}:{each // 60 % 60:02}:{each % 60:02}" for each in SECONDS], " s"),
        ([f"{each // 60}:{each % 60:02}" for each in SECONDS], " s"),
    ],
)
def test_the_report_gives_each_total_of_size_by(cells, unit, run):
    ended = run("assign in.csv --parts 4 --size-by time --use score", time=cells)
    totals = np.bincount(result_of(ended)["part"], SECONDS)[1:].astype(int)
    assert totals == pytest.approx([sum(SECONDS) / 4] * 4, rel=0.01)
    stated = ", ".join(f"{total}{unit} in part {at + 1}" for at, total in enumerate(totals))
    assert f"--size-by time: {stated}." in ended.report


@pytest.mark.parametrize(("capacity", "n_parts"), [("16.5", 4), ("14.9", 5), ("62", 1)])
def test_a_capacity_limits_the_total_in_the_fewest_parts(capacity, n_parts, run):
    ended = run(f"assign in.csv --capacity {capacity} --size-by kg", kg=[1.5, 6.25] * 8)
    totals = result_of(ended).groupby("part")["kg"].sum()
    assert (len(totals), totals.max() <= float(capacity)) == (n_parts, True)


def test_thousands_are_not_taken_for_decimals_where_they_are_added_up(run):
    ended = run("assign in.csv --capacity 5000 --size-by n", n=["1,200", "1,300"] * 8)
    assert result_of(ended)["part"].max() == 4


@pytest.mark.parametrize(
    ("flags", "cells", "message"),
    [
        ("--parts 2", [1] * 15 + [""], "--size-by is missing in row 17."),
        ("--parts 2", [-1] + [1] * 15, "--size-by is negative in row 2."),
        ("--parts 2", [0] * 16, "--size-by adds up to 0"),
        ("--parts 2", ["long"] + [1] * 15, "'long' in row 2, which cannot be added up"),
        ("--parts 2", ["1 min", "5 s"] * 8, "'5 s' in row 3, where others are in min"),
        ("--sizes 8 8", [1] * 16, "--sizes must be fractions"),
        ("--wells A01:H12", [1] * 16, "Leave --size-by or --wells out"),
        ("--capacity 5", [1] * 15 + [900], "Row 17 has 900 of --size-by"),
        ("--capacity 5 --parts 2", [1] * 16, "A capacity of 8, or 4 parts, would do"),
        ("--capacity 7 --fixed half", [1] * 16, "into part 1, with 8 of --size-by"),
    ],
)
def test_size_by_is_refused_in_the_words_of_the_command(flags, cells, message, run):
    ended = run(f"assign in.csv --size-by w {flags}", w=cells, half=[1, None] * 8)
    assert (ended.status, message in ended.report) == (1, True), ended.report


def test_a_missed_total_is_explained_by_the_files_rows(run):
    ended = run("assign in.csv --parts 2 --size-by w --together pair", w=[20] + [1] * 15)
    assert "misses its share of 17.5 by 20.0%. The group of rows 2, 3 alone has 21." in ended.report


def test_a_capacity_of_rows_is_whole(run):
    assert "--capacity counts rows" in run("assign in.csv --capacity 4.5").report


def test_arms_draws_whole_clusters_and_counts_those(run):
    ended = run("arms in.csv --together pair --stratify first --use score --seed 1")
    result = result_of(ended).drop_duplicates(["pair", "part"])
    assert pd.crosstab(result["first"], result["part"]).to_numpy().tolist() == [[1, 1]] * 4
    assert "Clusters in each part: 4, 4." in ended.report
    refused = run("arms in.csv --together pair --stratify second")
    assert "--together joins rows 2, 3, which differ in --stratify." in refused.report


def test_check_says_which_ids_are_parted_and_plots_beside_whole_groups(run):
    ended = run(
        "check in.csv --by half --together pair --plot p.svg", half=[1] * 7 + [2] * 8 + [""]
    )
    assert "--together pair: 1 of 8 ids are parted." in ended.report
    assert "These ids of pair are in several parts: 3." in ended.report
    assert "random splits of whole groups" in Path("p.svg").read_text()


def test_arrivals_with_links_get_even_parts(command):
    columns = {"x": np.arange(9.0), "dx": [*"aaaabaabb"], "pair": [*"    p p  "]}
    pd.DataFrame(columns | {"part": [*"32 1 1233"]}).to_csv("in.csv", index=False)
    for sizes in ("--parts 3", "--capacity 3"):
        command(f"assign in.csv {sizes} --stratify dx --apart pair --fixed part -o out.csv")
        assert "".join(pd.read_csv("out.csv")["part"].astype(str)) == "322111233"


@pytest.mark.parametrize(("sizes", "warns"), [("--parts 2", True), ("--capacity 12", False)])
def test_placed_rows_beyond_a_share_warn_if_shares_were_asked_for(sizes, warns, command):
    TABLE.assign(f=[1] * 12 + [""] * 4).to_csv("in.csv", index=False)
    ended = command(f"assign in.csv {sizes} --fixed f")
    assert ended.status == 0
    assert ("have 12, 4 rows, where their shares are 8, 8" in ended.report) == warns


@pytest.mark.parametrize(
    ("odd", "usual", "flags", "stops"),
    [
        ("20k", "", "--size-by n", True),
        ("20k", "", "", True),
        ("1.2M", "", "", True),
        ("5 min", "", "--size-by n", True),
        ("520 g", "", "", False),
        ("520 m", "", "", False),
        ("520", " s", "--size-by n", False),
    ],
)
def test_a_unit_that_changes_a_number_stops_the_run(odd, usual, flags, stops, command):
    TABLE.assign(n=[odd, *(f"{500 + row}{usual}" for row in range(15))]).to_csv(
        "in.csv", index=False
    )
    ended = command(f"assign in.csv --parts 2 --effort 0 {flags}")
    assert (ended.status, f"{odd!r} in row 2, where others" in ended.report) == (stops, stops)


@pytest.mark.parametrize(("step", "is_noted"), [(0, True), (50, False)])
def test_large_whole_numbers_that_recur_may_be_ids(step, is_noted, command):
    mothers = 500 + (np.arange(15) * step if step else np.arange(15) ** 2 * 3 + np.arange(15) % 2)
    pd.DataFrame({"Mom": mothers.repeat(4), "x": np.arange(60) / 7}).to_csv("in.csv", index=False)
    said = command("assign in.csv --parts 2 --effort 0").report
    assert bool(re.search("Mom may hold ids.*--classes.*--together", said)) == is_noted


@pytest.mark.parametrize("flags", ["", "--use age"])
def test_columns_between_runs_of_spaces_are_named_as_the_cause(flags, command):
    rows = [f"{row}  {40 + row}   {['Marsh', 'Old Port', ''][row % 3]}" for row in range(9)]
    Path("in.txt").write_text("\n".join(["no  age   area", *rows]))
    assert re.search("No separator.*as CSV", command(f"assign in.txt --parts 2 {flags}").report)
