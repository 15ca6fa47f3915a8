"""Extreme values are named with their rows, and --missing makes gaps of codes."""

import io

import numpy as np
import pandas as pd
import pytest

rng = np.random.default_rng(0)
CLEAN = pd.DataFrame({"family": np.arange(60) // 2 + 980, "age": rng.integers(20, 80, 60)})
CLEAN["bmi"] = pd.Series(rng.normal(26, 4, 60).round(1)).mask(np.arange(60) % 15 == 3)
CLEAN["site"] = pd.Series([*"abc"] * 20).mask(np.arange(60) == 7)
CODED = CLEAN.fillna({"bmi": 999, "site": "refused"})


def test_extreme_values_are_named_and_bend_nothing(command):
    CODED.to_csv("in.csv", index=False)
    ended = command("assign in.csv --parts 3 --ignore family")
    assert "bmi has values far beyond the rest: 999.0 (row 5, 20, 35, 50)" in ended.report
    means = CLEAN["bmi"].groupby(pd.read_csv(io.BytesIO(ended.out))["part"]).mean()
    assert np.ptp(means.to_numpy()) < 0.1 * CLEAN["bmi"].std()


@pytest.mark.parametrize(
    "line",
    [
        "assign in.csv --parts 3 --stratify site --together family --effort 0.1",
        "arms in.csv --seed 1 --stratify bmi --classes site --ignore family",
        "check in.csv --by family --classes site",
    ],
)
def test_codes_are_gaps_but_not_among_ids(line, command):
    ended = []
    for table, flags in ((CLEAN, ""), (CODED, "--missing 999 Refused -1")):
        table.to_csv("in.csv", index=False, sep=";", decimal=",")
        ended.append(command(f"{line} {flags}"))
        assert ended[-1].status == 0, ended[-1].report
    clean, coded = ([row.split(b";")[-1] for row in each.out.splitlines()] for each in ended)
    assert clean == coded
    assert "In bmi, --missing makes a gap of row 5, 20, 35, 50." in ended[1].report
    assert "--missing -1 changes nothing" in ended[1].report
    assert "far beyond" not in ended[1].report
