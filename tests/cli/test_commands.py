"""What `assign`, `arms` and `check` do and say."""

import io
import re
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skanticluster import MaxDispersionPartitioner
from skanticluster._balance import OBJECTIVES
from skanticluster._cli.common.status import status

SAMPLES = Path(__file__).parents[2] / "examples" / "samples.csv"


@pytest.fixture
def samples(command):
    shutil.copy(SAMPLES, "in.csv")
    return pd.read_csv(SAMPLES)


@pytest.fixture
def assign(command, samples):
    def assign(flags, table=samples):
        table.to_csv("in.csv", index=False)
        ended = command(f"assign in.csv --effort 0.1 {flags}")
        assert ended.status == 0, ended.report
        return pd.read_csv(io.BytesIO(ended.out)), ended.report

    return assign


def sizes(result):
    return result["part"].value_counts().sort_index().to_dict()


def test_the_installed_command(samples):
    program = shutil.which("skanticluster", path=sysconfig.get_path("scripts"))
    done = subprocess.run(
        [program, "assign", "in.csv", "--parts", "2"], capture_output=True, check=True
    )
    assert sizes(pd.read_csv(io.BytesIO(done.stdout))) == {1: 25, 2: 25}


def test_the_report_says_what_was_done(assign, samples):
    result, said = assign(
        "--parts 2 --stratify diagnosis --match-classes --ignore bmi --slack 0",
        samples.assign(lab="x"),
    )
    assert np.ptp(pd.crosstab(result["part"], result["diagnosis"]).to_numpy(), axis=0).max() <= 1
    assert np.ptp(result.groupby("part")["age"].mean()) < 1
    for line in [
        "Used as classes: diagnosis\nUsed as numbers: age, quality\n",
        "Left out (an id or row number): sample, subject\nLeft out (--ignore): bmi\n",
        "Left out (constant): lab\n",
        "max std. diff.",
        "The first sample is 'S01' in row 2, and the last 'S50' in row 51.",
        "--stratify diagnosis: each part has its share of each of 2 classes, rounded down or up.",
        "The balance above is the best that a search found. It is not proven the best.",
        "It is proven that no split with these sizes, counts and rules puts them further apart.",
    ]:
        assert line in said


def test_a_few_whole_numbers_in_stratify_are_classes(assign, samples):
    _, said = assign(
        "--parts 2 --stratify site --match-classes", samples.assign(site=np.arange(50) % 5 + 1)
    )
    assert "Used as classes: diagnosis, site" in said
    assert re.search(r"site +1 +5 +5 ", said)


def test_a_few_whole_numbers_get_alike_counts_and_means_unless_they_are_called_classes(assign):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"race": rng.integers(1, 7, 150), "x": rng.normal(size=150).round(2)})
    result, said = assign("--parts 3", table)
    counts = pd.crosstab(result["race"], result["part"])
    assert np.ptp(counts.to_numpy(), axis=1).max() <= 2
    assert np.ptp(result.groupby("part")["race"].mean()) < 0.15
    assert re.search(r"race +mean.*\n.*\n +1 +{} +{} +{} ".format(*counts.loc[1]), said)
    assert re.search(
        r"classes: race\n(?s:.*)race +1 ", assign("--parts 3 --classes race", table)[1]
    )


def test_a_doubtful_id_is_kept_and_named(assign, samples):
    _, said = assign("--parts 2", samples.assign(code=np.arange(50) * 7 % 50 + 300))
    assert "code may be an id, and is balanced as numbers" in said


def test_namesakes_and_sparse_dates_draw_no_warning(assign, samples):
    columns = {"name": [f"N{row % 49}" for row in range(50)], "late": ["00:00:00"] * 3 + [""] * 47}
    _, said = assign("--parts 3", samples.assign(**columns, left=["2026-01-05", *[""] * 49]))
    assert "Warning" not in said


def test_one_file_gives_one_result_whatever_its_spelling(assign, samples):
    other = samples.iloc[:, ::-1].rename(columns=str.upper).replace({"case": "Zase"})
    other.loc[0, "DIAGNOSIS"] = "CONTROL"
    parts = assign("--parts 3 --stratify diagnosis")[0]["part"]
    result, said = assign("--parts 3 --stratify diagnosis", other)
    assert result["part"].equals(parts)
    assert "'CONTROL' and 'control' are read as the same" in said
    assert not assign("--parts 3 --stratify diagnosis --seed 1")[0]["part"].equals(parts)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--sizes 30 20", [30, 20]),
        ("--sizes 0.2 0.8", [10, 40]),
        ("--capacity 17", [17, 17, 16]),
        ("--capacity 50", [50]),
        ("--capacity 30 --parts 3", [17, 17, 16]),
        ("--capacity 17 --together five", [15, 15, 10, 10]),
        ("--capacity 50 --apart five", [10] * 5),
    ],
)
def test_sizes_and_the_fewest_parts_that_fit(flags, expected, assign, samples):
    found = sizes(assign(f"{flags} --use age", samples.assign(five=np.arange(50) // 5))[0])
    assert list(found) == list(range(1, len(expected) + 1))
    assert (list(found.values()) if "sizes" in flags else sorted(found.values())[::-1]) == expected


def test_each_kind_of_id_stays_whole(assign, samples):
    family = pd.Series(np.arange(1, 51) // 2).where(np.arange(50) < 9)
    result, _ = assign("--parts 2 --together subject family", samples.assign(family=family))
    for name in ("subject", "family"):
        assert result.groupby(name)["part"].nunique().max() == 1


def test_fixed_parts_are_kept_and_their_gaps_filled(assign, samples):
    placed = pd.array([1, 2, 3, 3] * 5 + [None] * 30, "Int64")
    result, _ = assign("--capacity 25 --fixed part", samples.assign(part=placed))
    assert result["part"][:20].tolist() == placed[:20].tolist()
    assert (list(result), sizes(result)) == ([*samples, "part"], {1: 17, 2: 17, 3: 16})


def test_a_weight_narrows_its_column(assign):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 12))).add_prefix("x")
    plain, weighted = (
        assign(f"--parts 4 {flag}", table)[0] for flag in ("", "--weight X3=100 x4=0")
    )
    assert (
        np.ptp(weighted.groupby("part")["x3"].mean())
        < np.ptp(plain.groupby("part")["x3"].mean()) / 2
    )


def test_the_objective_decides_what_is_made_alike(assign):
    table = pd.DataFrame({"x": np.random.default_rng(0).exponential(size=60)})
    spreads = [
        np.ptp(assign(f"--parts 3 --slack 1 --objective {name}", table)[0].groupby("part").x.std())
        for name in ("kplus", "variance")
    ]
    assert 3 * spreads[0] < spreads[1]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_every_objective_has_its_choice_and_its_clause(objective, command, samples):
    assert (
        command(f"assign in.csv --parts 2 --effort 0 -o a.xlsx --objective {objective}").status == 0
    )
    methods = dict(pd.read_excel("a.xlsx", "Run").to_numpy().tolist())["Methods"]
    assert ("quality alike" in methods) == (objective != "random")


def test_wells_and_their_maps(assign, samples):
    result, _ = assign("--wells B02:E08 --stratify diagnosis --plot map.svg")
    assert (list(result), sizes(result)) == ([*samples, "part", "well"], {1: 25, 2: 25})
    assert result["well"].str.fullmatch("[B-E]0[2-8]").all()
    assert not result.duplicated(["part", "well"]).any()
    texts = re.findall("<!-- (.*) -->", Path("map.svg").read_text("utf-8"))
    assert {"plate 2 of 2: 25 samples", "these 2 parts", "bmi", *samples["sample"]} <= set(texts)


def test_a_repeated_sample_id_warns(assign, samples):
    _, said = assign("--parts 2", samples.replace({"S09": "S02"}))
    assert "Warning: Column 'sample' repeats the id 'S02' (in row 3 and 10)" in said


def test_arms_print_the_seed_that_repeats_them(command, samples):
    line = "arms in.csv --ratio 3 2 --stratify diagnosis --use age"
    first, second = command(line), command(line)
    assert sizes(pd.read_csv(io.BytesIO(first.out))) == {1: 30, 2: 20}
    seed = re.search(r"seed (\d+)", first.report)[1]
    assert command(line, "--seed", seed).out == first.out != second.out


def test_check_shows_the_balance_of_any_column(command, samples):
    samples.assign(arm=[10, 9, 9, 10, None] * 10).to_csv("in.csv", index=False)
    ended = command("check in.csv --by ARM --use age --plot balance.png")
    means = [samples["age"][np.isin(np.arange(50) % 5, at)].mean() for at in ([1, 2], [0, 3])]
    shown = re.search(r"mean +(\S+) +(\S+)", ended.out.decode()).groups()
    assert list(map(float, shown)) == pytest.approx(means, abs=0.06)
    assert "left out: 10." in ended.report
    assert Path("balance.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("assign nowhere.csv --parts 2", "nowhere.csv: No such file"),
        ("assign in.csv", "pass --parts, --sizes, --capacity or --wells"),
        ("assign in.csv --parts 0", "'0' is not a whole number"),
        ("assign in.csv --parts 51", "51 parts from only 50 rows"),
        ("assign in.csv --sizes 20 20", "sum to 40.*last size of 10 takes the rest"),
        ("assign in.csv --parts 2 --capacity 20", "capacity of 20.*or 3 parts"),
        ("assign in.csv --capacity 5 --together diagnosis", "fewer groups|groups of up to 27"),
        ("assign in.csv --wells A1-H12", "--wells must list rectangles"),
        ("assign in.csv --parts 2 --stratify sex", "no column 'sex'.*sample, subject, diagnosis"),
        ("assign in.csv --parts 2 --weight age=-1", "at least 0"),
        ("assign in.csv --parts 2 --weight sample=2", "left out"),
        ("assign in.csv --parts 2 --use sample", "No column is left"),
        ("assign in.csv --parts 2 --slack 2", "--slack must be"),
        ("assign in.csv --parts 2 --fixed diagnosis", "'control' in row 2.*from 1"),
        ("assign in.csv --parts 2 --fixed age", r"names part \d+, and there are only 2"),
        (
            "assign in.csv --parts 2 --together subject --apart subject",
            "--apart separates rows 2, 3|'P",
        ),
        ("assign in.csv --parts 2 --encoding klingon", "Correct --encoding"),
        ("assign in.csv --sizes 1e308 1", "--sizes sum to 1e.308"),
        ("check in.csv --by age --together diagnosis --plot a.png", "no random splits to show"),
        ("arms in.csv --ratio 1", "two or more arms"),
        ("check in.csv --by age --sheet x", "no workbook"),
    ],
)
def test_bad_input_gets_one_line(line, message, command, samples):
    ended = command(line)
    [said] = ended.report.splitlines()
    assert (bool(ended.status), ended.out) == (True, b"")
    assert re.search(message, said)
    assert not re.search("anticluster(?!:| --help| assign)|max_size|cannot_link|n_samples", said)


def test_a_fault_of_ours_shows_as_ours(command, samples, monkeypatch):
    monkeypatch.setattr(MaxDispersionPartitioner, "fit", lambda *_, **__: int("a slip"))
    ended = command("assign in.csv --parts 2")
    assert (ended.status, ended.out) == (1, b"")
    assert re.search(r"Traceback(?s:.*)a slip'\n.*fault of skanticluster. Please", ended.report)


def test_help_needs_no_extra_and_the_rest_names_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    for name in ("assign", "arms", "check"):
        for line in ("--help", f"{name} --help"):
            assert f"  skanticluster {name} ".encode() in command(line).out.partition(b"example")[2]
    assert 'needs openpyxl. Run `pip install ".[cli]"`' in command("check in.csv --by x").report


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_step_shows_its_progress(is_terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: is_terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    with status("Reading"):
        pass
    assert "Reading" not in stream.getvalue()
    monkeypatch.setattr("skanticluster._cli.common.status._SECONDS_PER_LINE", 0.05)
    with status("Choosing wells", total=3) as advance:
        advance(2)
        for _ in range(100):
            if "2 of 3" not in stream.getvalue():
                time.sleep(0.1)
    assert "Choosing wells: 2 of 3 plates, 00:0" in stream.getvalue()
    assert ("\r" in stream.getvalue()) == is_terminal
