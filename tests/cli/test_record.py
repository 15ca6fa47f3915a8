"""The sheet `Run`, what becomes of our sheets in a later run, and draws that must not be lost."""

import hashlib
import re
import shlex
import shutil
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import oracles
import pandas as pd
import pytest
from cases import n_cases
from openpyxl.workbook.defined_name import DefinedName
from stored import FOLDER

from skanticluster import TableEncoder, __version__
from skanticluster._cli.writing import record

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "id": [f"P{row}" for row in range(24)],
        "site": ["north", "south"] * 12,
        "ward": np.arange(24) % 12,
        "age": RNG.integers(20, 80, 24),
    }
)


@pytest.fixture
def run(command):
    PEOPLE.to_excel("in.xlsx", index=False)

    def run(line):
        ended = command(f"{line} --effort 0.05" if line.startswith("assign") else line)
        assert ended.status == 0, ended.report
        return ended.report

    return run


def items(name, item, sheet="Run"):
    return [row[1] for row in openpyxl.load_workbook(name)[sheet].values if row[0] == item]


def test_the_record_repeats_a_draw(run):
    said = run("arms in.xlsx --ratio 2 1 --stratify site --ignore ward -o a.xlsx")
    [seed] = items("a.xlsx", "Seed")
    assert f"seed {seed}." in said
    assert "the same rows in the same order" in said
    assert items("a.xlsx", "Program") == [f"skanticluster {__version__}"]
    assert "Used as numbers: age" in items("a.xlsx", "Columns")
    assert items("a.xlsx", "Result")[0].startswith("--stratify site")
    first = pd.read_excel("a.xlsx")
    run(f"{shlex.join(shlex.split(items('a.xlsx', 'Command')[0])[1:])} --seed {seed}")
    assert pd.read_excel("a.xlsx").equals(first)


@pytest.mark.parametrize(
    ("line", "stated", "unstated"),
    [
        ("arms in.xlsx --use age --ratio 2 1", ["24 units", "2:1", "age of at most 0.1"], "strat"),
        (
            "arms in.xlsx --together ward --use age",
            ["12 clusters (ward", "clusters' sizes"],
            "site",
        ),
        ("arms in.xlsx --rows 2-5 --use age", ["4 units", "1:1 at random, without"], "Mahalanobis"),
        (
            "assign in.xlsx --parts 3 --together ward --stratify site --objective variance "
            "--match-classes",
            [
                "3 parts",
                "each class was also",
                "not a randomisation",
                "means of site and age",
                "same ward stayed",
            ],
            "variances",
        ),
        ("assign in.xlsx --parts 2 --apart ward --objective random", ["ward were kept"], "alike"),
        ("assign in.xlsx --wells A01:D06", ["to 1 plate;", "rows and columns"], "anticlustering"),
    ],
)
def test_the_sentence_for_the_methods_says_only_what_was_done(line, stated, unstated, run):
    run(f"{line} --seed 5 -o out.xlsx")
    [sentence] = items("out.xlsx", "Methods")
    for words in [f"skanticluster {__version__} (seed 5)", *stated]:
        assert words in sentence
    assert unstated not in sentence


@pytest.mark.parametrize("seed", range(n_cases(64)))
def test_the_records_figures_and_claims_hold_in_the_written_table(seed, run):
    rng = np.random.default_rng(seed)
    table = PEOPLE.assign(age=rng.normal(50, 9, 24).round(3), old=[1, 1, 2, 2, 1, 1] + [None] * 18)
    table.loc[1, "age"] = table["age"][0] + 0.001
    table.to_csv("in.csv", index=False)
    options = ["--fixed old", "--together ward", "--slack 1", "--objective random", "--closed 1"]
    is_on = rng.random(5) < 0.5
    is_on[4] &= is_on[0]
    is_fixed, is_grouped, is_slack, is_random, is_closed = is_on
    run(f"assign in.csv --parts 3 --use age -o out.xlsx {' '.join(np.compress(is_on, options))}")
    parts = pd.read_excel("out.xlsx")["part"].to_numpy()
    result, [methods] = " ".join(items("out.xlsx", "Result")), items("out.xlsx", "Methods")

    ages = TableEncoder().fit_transform(table[["age"]])
    counts = np.triu(np.equal.outer(parts, parts), 1)
    exempt = {
        "were both placed already": np.outer(*[table["old"].notna()] * 2),
        "--together joins": np.equal.outer(*[table["ward"].to_numpy()] * 2),
        "in one open part": np.outer(parts == 1, parts == 1),
    }
    assert [words in result for words in exempt] == [is_fixed, is_grouped, is_closed]
    for words, pairs in exempt.items():
        counts &= ~(pairs & (words in result))
    assert f"are {oracles.matrix(ages)[counts].min():.3g} apart" in result
    if is_slack:
        assert not re.search("kept apart|similar samples", result + methods)
    assert ("best that a search found" in result) == ("alike" in methods) == (not is_random)
    if is_grouped:
        is_whole = pd.Series(parts).groupby(table["ward"]).nunique() == 1
        assert f"{is_whole.sum()} ids kept together" in result
        assert methods.count("together in the open parts") == is_closed >= (not is_whole.all())


def test_the_record_has_the_date_and_the_inputs_checksum(run):
    run("assign in.xlsx --parts 2 -o out.xlsx")
    assert items("out.xlsx", "Date") == [str(date.today())]
    checksum = hashlib.sha256(Path("in.xlsx").read_bytes()).hexdigest()
    assert items("out.xlsx", "Input") == [f"in.xlsx, with the SHA-256 {checksum}"]


def test_a_run_without_a_free_row_claims_no_search(run):
    run("assign in.xlsx --wells A01:D03 -o a.xlsx")
    run("assign a.xlsx --wells A01:D03 --fixed part -o b.xlsx")
    assert "there was no search" in items("b.xlsx", "Result")[3]
    assert not re.search("anticlustering|wells were filled", items("b.xlsx", "Methods")[0])


def test_on_windows_the_command_is_quoted_for_its_shells(monkeypatch):
    monkeypatch.setattr(record, "sys", SimpleNamespace(platform="win32"))
    words = [r"C:\lab\in.csv", "my list.csv", "A1:B2,C3", "cost in $", "it's $5", "age=4"]
    expected = [words[0], '"my list.csv"', '"A1:B2,C3"', "'cost in $'", "'it''s $5'", "age=4"]
    assert list(map(record._quoted, words)) == expected


def test_the_record_has_every_warning_and_the_tolerance_that_was_used(run):
    said = run("arms in.xlsx --rows 2-13 --seed 1 -o out.xlsx")
    warnings = [line[9:] for line in said.splitlines() if line.startswith("Warning: ")]
    assert items("out.xlsx", "Warning") == warnings
    used = warnings[-1].split()[4]
    assert float(used) > 0.1
    assert f"at most {used} times" in items("out.xlsx", "Methods")[0]


def test_a_later_run_replaces_our_sheets_and_none_of_the_users(run):
    book = openpyxl.load_workbook("in.xlsx")
    for name in ("Plates", "Run"):
        book.create_sheet(name).append(["Program", "mine"])
    book.save("in.xlsx")
    run("assign in.xlsx --wells A01:D03 -o a.xlsx")

    book = openpyxl.load_workbook("a.xlsx")
    book.copy_worksheet(book["Plates 2"])
    book["Wells"]["F1"] = "yield"
    notes = book.create_sheet("Notes")
    notes["A1"] = "=Balance!C2"
    notes.print_area = "A1:B2"
    notes.defined_names["n"] = DefinedName("n", attr_text="Notes!$A$1")
    book["Balance"].print_area = "A1:C3"
    book.active = notes
    book.save("a.xlsx")
    said = run("assign a.xlsx --wells A01:D02 --overwrite -o b.xlsx")
    assert "The formulas in Notes!A1" in said

    book = openpyxl.load_workbook("b.xlsx")
    assert book.sheetnames == [
        *("Sheet1", "Plates", "Run", "Wells", "Plates 2 Copy", "Notes"),
        *("Balance", "Plates 2", "Wells 2", "Run 2"),
    ]
    assert list(book["Plates"].values) == list(book["Run"].values) == [("Program", "mine")]
    assert book["Plates 2"]["B1"].value == "plate 1 of 3: 8 samples"
    assert (book.active.title, list(book["Notes"].defined_names)) == ("Notes", ["n"])
    assert [sheet.title for sheet in book if sheet.print_area] == ["Notes"]
    assert len(items("b.xlsx", "Command", "Run 2")) == 1


def test_maps_and_records_stay_as_long_as_the_parts_that_they_describe(run):
    def state(line):
        run(f"{line} -o in.xlsx --overwrite")
        has_maps = {"Plates", "Wells"} <= set(openpyxl.load_workbook("in.xlsx").sheetnames)
        return items("in.xlsx", "Seed"), has_maps

    assert state("assign in.xlsx --wells A01:D03 --seed 1") == ([1], True)
    assert state("arms in.xlsx --column arm --seed 2") == ([2, 1], True)
    assert state("assign in.xlsx --wells A01:D03 --fixed part --seed 3") == ([3, 2, 1], True)
    assert state("assign in.xlsx --parts 3 --seed 4") == ([4, 2], False)


def test_the_balance_sheet_of_an_earlier_release_is_replaced(run):
    shutil.copy(FOLDER / "plates-v4.xlsx", "old.xlsx")
    run("assign old.xlsx --wells A01:D06 --fixed part -o new.xlsx")
    new = pd.read_excel("new.xlsx", sheet_name=None)
    assert list(new)[1:] == ["Balance", "Plates", "Wells", "Run"]
    assert next(iter(new.values())).equals(pd.read_excel("old.xlsx"))


@pytest.mark.parametrize("name", ["arms.csv", "in.xlsx"])
def test_a_new_draw_never_destroys_an_earlier_one(name, run):
    line = f"arms in.xlsx --use age -o {name} --overwrite"
    run(f"{line} --seed 1")
    assert not list(Path().glob("*earlier*"))
    earlier = {}
    for number in (1, 2):
        kept = Path(name).with_stem(f"{Path(name).stem}.earlier-{number}")
        earlier[kept] = Path(name).read_bytes()
        assert f"the old file is kept as {kept}." in run(line)
    assert earlier == {kept: kept.read_bytes() for kept in Path().glob("*earlier*")}
    assert Path(name).read_bytes() not in earlier.values()
