"""Plates for the bench: later shipments, and the maps and lists that are handed over."""

import numpy as np
import pandas as pd
import pytest

RNG = np.random.default_rng(0)
SAMPLES = pd.DataFrame(
    {
        "sample": [f"S{row}" for row in range(40)],
        "diagnosis": ["case", "control"] * 20,
        "age": RNG.integers(20, 80, 40),
    }
)
ASSIGN = "assign --effort 0.1 --stratify diagnosis --wells B01:D01,A02:D06"


@pytest.fixture
def shipment(command):
    """Thirty samples on two plates, and ten more without a place."""
    SAMPLES[:30].to_csv("first.csv", index=False)
    assert command(f"{ASSIGN} first.csv -o first.csv --overwrite").status == 0
    return pd.concat([pd.read_csv("first.csv"), SAMPLES[30:]])


@pytest.mark.parametrize("flags", ["", "--overwrite", "--compact"])
def test_a_second_shipment_moves_no_sample(flags, shipment, command):
    shipment.loc[0, "well"] = shipment.loc[0, "well"].lower().replace("0", "")
    shipment.loc[1, "well"] = None
    shipment.to_csv("in.csv", index=False)
    ended = command(f"{ASSIGN} in.csv --fixed part -o out.csv {flags}")
    assert "--fixed also keeps the 29 wells filled in." in ended.report
    result = pd.read_csv("out.csv")
    assert result["part"][:30].tolist() == shipment["part"][:30].tolist()
    assert result["well"][:30].drop(1).equals(shipment["well"].dropna())
    wells = result["well"].str.upper().str.replace("0", "")
    assert wells.str.fullmatch("[B-D]1|[A-D][2-6]").all()
    assert not result.assign(well=wells).duplicated(["part", "well"]).any()


def test_compact_plates_have_no_gaps(command):
    SAMPLES.to_csv("in.csv", index=False)
    assert command(f"{ASSIGN} in.csv --parts 4 --compact -o out.csv").status == 0
    first_ten = ["A02", "A03", "B01", "B02", "B03", "C01", "C02", "C03", "D01", "D02"]
    assert pd.read_csv("out.csv").groupby("part")["well"].agg(sorted).tolist() == [first_ten] * 4
    assert "Pass --wells too" in command("assign in.csv --parts 2 --compact").report


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([(1, "B01"), (2, "B01"), (2, "b1")], "rows 33, 34 have the same part, and the same well"),
        ([(1, "A01")], "the well 'A01' in row 32, which is not one of --wells"),
        ([(1, "freezer")], "the well 'freezer' in row 32"),
        ([(None, "B01")], "a well but no part in row 32"),
    ],
)
def test_wells_that_cannot_be_kept_are_refused(cells, message, command):
    placed = pd.DataFrame(cells, range(30, 30 + len(cells)), ["part", "well"])
    SAMPLES.join(placed).to_csv("in.csv", index=False)
    ended = command(f"{ASSIGN} in.csv --fixed part")
    assert (ended.status, message in ended.report) == (1, True), ended.report


def test_new_parts_beside_old_wells_draw_a_warning(shipment, command):
    ended = command("assign first.csv --parts 3 --effort 0 --overwrite")
    assert "Warning: The old 'well' stays beside the new 'part'." in ended.report
