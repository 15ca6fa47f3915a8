"""Without --match-classes, a column of --stratify gives only its counts."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(rng.normal(size=(40, 2)).round(3), columns=["a", "b"])
TABLE["y"] = rng.integers(3, size=40)
TABLE["outcome"] = TABLE["y"].map({0: "well", 1: "ill", 2: "dead"})
LINE = "assign in.csv --sizes .75 .25 --effort 0.05 --stratify y"


@pytest.fixture
def parts(command):
    TABLE.to_csv("in.csv", index=False)

    def parts(flags):
        ended = command(f"{LINE} {flags}")
        assert ended.status == 0, ended.report
        return pd.read_csv(io.BytesIO(ended.out))["part"].tolist()

    return parts


@pytest.mark.parametrize("objective", ["kplus", "representative", "diversity", "random"])
def test_the_target_and_its_copy_are_not_compared(objective, parts):
    flags = f"--objective {objective}"
    assert parts(flags) == parts(f"{flags} --ignore y outcome") == parts(f"{flags} --classes y")


@pytest.mark.parametrize(
    ("flags", "used"),
    [
        ("--match-classes", "y, outcome"),
        ("--objective representative --use a b y", "y"),
        ("--objective representative --weight y=2", "y"),
    ],
)
def test_batches_compare_it_and_so_does_whoever_asks(flags, used, parts, command):
    assert parts(flags) != parts("--objective representative")
    assert f"Used as classes: {used}\n" in command(f"{LINE} {flags}").report


def test_the_report_and_the_record_say_so_and_still_show_the_counts(parts, command):
    report = command(f"{LINE} --objective representative -o out.xlsx").report
    assert "--use overrules this): y, outcome" in report
    book = openpyxl.load_workbook("out.xlsx")
    assert "y" in [row[0] for row in book["Balance"].values]
    assert "distributions of a and b alike" in dict(book["Run"].values)["Methods"]


def test_nor_is_the_dummy_of_one_class_compared(command):
    TABLE.assign(is_ill=TABLE["y"] == 1).to_csv("in.csv", index=False)
    assert "--use overrules this): y, outcome, is_ill" in command(LINE).report


def test_if_it_is_the_only_column_its_counts_make_the_parts(parts, command):
    report = command(f"{LINE} --objective representative --ignore a b").report
    assert "the counts alone make the parts" in report
    assert "each of 3 classes, rounded down or up" in report
    assert "Warning" not in report


def test_each_class_is_made_alike_only_if_that_is_asked_for(command):
    def ratio(flags):
        printed = command(f"assign in.csv --parts 5 --stratify y {flags}").out
        means = pd.read_csv(io.BytesIO(printed)).groupby(["part", "y"]).mean()
        # By chance, the means of 16 rows vary by this much, in the two ways that kplus leaves open.
        return means.groupby("y").var().to_numpy().mean() / (2 / 3 / 16)

    table = pd.DataFrame(np.random.default_rng(1).normal(size=(240, 4)), columns=[*"abcd"])
    table.assign(y=np.tile([*"uvw"], 80)).round(3).to_csv("in.csv", index=False)
    unasked = [ratio(f"--seed {seed} --effort 0.3") for seed in range(4)]
    assert ratio("--match-classes") < 0.6 < np.mean(unasked)


@pytest.mark.parametrize("flags", ["", "--stratify y --objective representative"])
def test_classes_that_cannot_be_matched_are_refused(flags, parts, command):
    ended = command(f"assign in.csv --parts 2 --match-classes {flags}")
    assert (ended.status, "--match-classes needs --stratify" in ended.report) == (1, True)
