"""What must hold without a flag that somebody has to remember."""

import io
import re
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from stored import FOLDER

N = 24
CLASSES = np.array(["tumour", "normal"] * 12)
TABLE = pd.DataFrame(
    {
        "pathology": [f"{each} tissue, section {at}" for at, each in enumerate(CLASSES)],
        "sample id": [f"{each}{at}" for at, each in enumerate(CLASSES)],
        "barcode": 700_000 + 7 * np.arange(N),
        "diagnosis": CLASSES,
        "age": np.arange(N) * 7 % 40 + 30,
    }
)
PLATES = "assign in.csv --wells A01:D06 --stratify diagnosis --effort 0.05 -o out.xlsx"


def cells_of(*sheets):
    book = openpyxl.load_workbook("out.xlsx")
    return [str(cell) for name in sheets for row in book[name].values for cell in row]


@pytest.mark.parametrize(
    ("dropped", "flags", "label"),
    [([], "", "700007"), ([], "--ignore pathology", "700007"), (["barcode"], "", "row 3")],
)
def test_nothing_on_blind_paper_tells_the_class(dropped, flags, label, command, tmp_path):
    TABLE.drop(columns=dropped).to_csv("in.csv", index=False)
    assert command(f"{PLATES} --blind --plot out.svg {flags}").status == 0
    printed = " ".join(cells_of("Plates", "Wells")), (tmp_path / "out.svg").read_text("utf-8")
    for text in printed:
        assert not re.search("tumour|normal", text)
    assert label in printed[0]


def test_label_chooses_the_column(command):
    TABLE.to_csv("in.csv", index=False)
    for flags, label in [("", "normal1"), ("--label pathology", "normal tissue, section 1")]:
        assert command(f"{PLATES} {flags}").status == 0
        assert label in cells_of("Plates")
    assert "--blind forbids" in command(f"{PLATES} --blind --label diagnosis").report


@pytest.mark.parametrize("flags", ["", "--blind"])
def test_notes_are_no_labels(flags, command):
    notes = [f"{each} tissue {chr(65 + at)}" for at, each in enumerate(CLASSES)]
    TABLE[["diagnosis", "age"]].assign(notes=notes).to_csv("in.csv", index=False)
    assert command(f"{PLATES} {flags}").status == 0
    cells = cells_of("Plates")
    assert "row 3" in cells
    assert not set(notes) & set(cells)


def with_new_rows(name, n_new):
    book = openpyxl.load_workbook(name)
    sheet = book.worksheets[0]
    names, first = list(sheet.values)[:2]
    for at in range(n_new):
        cells = dict(zip(names, first, strict=True)) | {names[0]: f"new{sheet.max_row + at}"}
        sheet.append(
            [None if key in ("part", "well", "withdrawn") else cells[key] for key in names]
        )
    book.save(name)


def test_closed_plates_and_withdrawn_samples_are_remembered(command):
    table = TABLE[["sample id", "age"]].assign(withdrawn=["yes" * (at == 5) for at in range(N)])
    table.to_csv("in.csv", index=False)
    line = "--wells A01:D10 --effort 0.05 --overwrite -o out.xlsx"
    command(f"assign in.csv {line} --exclude withdrawn")
    later = f"assign out.xlsx {line} --fixed part"
    for flags, n_on_first in [
        ("--clos 1", 23),
        ("", 23),
        ("", 23),
        ("--closed none", 24),
        ("", 25),
    ]:
        before = (pd.read_excel("out.xlsx")["part"] == 1).sum()
        with_new_rows("out.xlsx", 1 if n_on_first == 23 else 30)
        ended = command(f"{later} {flags}")
        assert "--exclude withdrawn is carried over" in ended.report
        assert ("--closed 1 is carried over" in ended.report) == (not flags and n_on_first == 23)
        parts = pd.read_excel("out.xlsx")["part"]
        assert parts.isna().tolist() == [at == 5 for at in range(len(parts))]
        assert before == (parts == 1).sum() == 23 or n_on_first > 23
    assert (parts == 1).sum() > 23


def test_later_shipments_stay_blind_until_that_is_ended(command):
    TABLE[["barcode", "diagnosis", "age"]].to_csv("in.csv", index=False)
    line = "--wells A01:H12 --stratify diagnosis --effort 0.05 --overwrite -o out.xlsx"
    command(f"assign in.csv {line} --bl")
    for flags, is_blind in [("", True), ("", True), ("--no-blind", False), ("", False)]:
        with_new_rows("out.xlsx", 1)
        ended = command(f"assign out.xlsx {line} --fixed part --label barcode {flags}")
        assert ("--blind is carried over" in ended.report) == is_blind
        assert ("tumour" in " ".join(cells_of("Plates", "Wells"))) != is_blind


def test_a_shortened_list_of_closed_parts_is_not_followed(command):
    table = pd.DataFrame({"id": [f"s{at}" for at in range(86)], "age": range(86)})
    table.assign(part=[*range(1, 85), "", ""]).to_csv("in.csv", index=False)
    line = "--parts 84 --fixed part --effort 0.05 --overwrite -o out.xlsx"
    odd = ",".join(map(str, range(1, 84, 2)))
    assert command(f"assign in.csv {line} --closed {odd}").status == 0
    with_new_rows("out.xlsx", 2)
    ended = command(f"assign out.xlsx {line}")
    assert ended.status != 0
    assert "Name all in --closed" in ended.report


def test_a_record_of_version_6_is_followed(command):
    shutil.copy(FOLDER / "study-v6.xlsx", "in.xlsx")
    with_new_rows("in.xlsx", 2)
    ended = command("assign in.xlsx --wells A01:H12 --fixed part --effort 0.05 -o out.xlsx")
    assert "--closed 1 is carried over" in ended.report
    assert "--exclude withdrawn is carried over" in ended.report
    assert "--blind is carried over" in ended.report
    assert (pd.read_excel("out.xlsx")["part"][-2:] > 1).all()


def test_a_workbook_changes_no_id_and_merges_no_cells(command):
    ids = [f"1.{at}" for at in range(1, 13)]
    table = {"sample": ids[:9] + ["2.50"] * 3, "lot": ids, "tube id": range(12), "dose": 0.5}
    pd.DataFrame(table).assign(age=np.arange(12) ** 2).to_csv("in.csv", index=False)
    assert command("assign in.csv --parts 2 -o out.xlsx").status == 0
    row = list(openpyxl.load_workbook("out.xlsx").worksheets[0].values)[10]
    assert row[:5] == ("2.50", "1.10", "9", 0.5, 81)


def test_following_the_advice_on_a_full_plate(command):
    pd.DataFrame(
        {"subject": [*"abcda"], "age": range(5), "part": [*"1111", ""]},
    ).assign(well=["A01", "A02", "B01", "B02", ""]).to_csv("in.csv", index=False)
    line = "assign in.csv --wells A01:B02 --together subject --fixed part"
    advice = re.search(r"--together ties.*pass (--closed 1)", command(line).report)
    assert pd.read_csv(io.BytesIO(command(f"{line} {advice[1]}").out))["part"][4] == 2


def test_a_stop_says_what_was_read_and_its_flags_work(command):
    book = openpyxl.Workbook()
    book.active.title = "Key"
    for at in range(20):
        book.active.append([f"term {chr(65 + at)}", f"meaning {chr(97 + at)}"])
    sheet = book.create_sheet("Data")
    for row in [["id", "x", "y"], *([f"s{at}", at * 1.5, at % 3] for at in range(20))]:
        sheet.append(row)
    sheet["B21"] = "Sugars"
    book.save("in.xlsx")
    line = "assign in.xlsx --parts 2 --effort 0.05"
    assert "the sheet 'Key' (--sheet)" in command(line).report
    report = command(f"{line} --sheet Data").report
    assert "from 'id' on in row 1 (--header), and samples in rows 2-21 (--rows)" in report
    assert "Read 19 rows" in command(f"{line} --sheet Data --rows 2-20").report


@pytest.mark.parametrize(
    ("stem", "cause"), [("\u6837\u672c", "font lacks letters"), ("x" * 100, "do not fit")]
)
def test_a_picture_falls_back_to_rows_and_says_so(stem, cause, command, tmp_path):
    TABLE[["diagnosis", "age"]].assign(id=[f"{stem}{at}" for at in range(N)]).to_csv(
        "in.csv", index=False
    )
    report = command("assign in.csv --wells A01:H12 --plot out.svg").report
    assert re.search(f"{cause}.*So it shows their rows", report)
    assert "Glyph" not in report
    assert "<!-- 25 -->" in (tmp_path / "out.svg").read_text("utf-8")
