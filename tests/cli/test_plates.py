"""Plates for the bench: later shipments, and the maps and lists that are handed over."""

import re
import shutil
import subprocess
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

from skanticluster._cli.files import opc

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


def grids(sheet):
    """Return the cell of each well of the sheet `Plates`, by part and name."""
    cells = {}
    for row in sheet.iter_rows():
        if title := re.match(r"plate (\d) of", str(row[1].value)):
            part = int(title[1])
            numbers = [cell.value for cell in sheet[row[0].row + 1][1:] if cell.value]
        elif letter := row[0].value:
            cells |= {(part, f"{letter}{number:02}"): row[number] for number in numbers}
    return cells


ODD_IDS = ["=1+1", "007", "1E5", "a<b&c", "SEPT2", "_x0041_", "µ 1", "X" * 60]


def test_the_maps_and_the_list_agree_with_the_table(command):
    ids = [*ODD_IDS, *SAMPLES["sample"][8:]]
    SAMPLES.assign(sample=ids).to_csv("in.csv", index=False)
    assert command(f"{ASSIGN} in.csv -o out.xlsx").status == 0
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == ["Table", "Balance", "Plates", "Wells", "Run"]
    _, *table = book["Table"].values
    cells = grids(book["Plates"])
    assert sum(cell.value is not None for cell in cells.values()) == 40
    colors = set()
    for sample, diagnosis, _, part, well in table:
        cell = cells[part, well]
        assert (cell.value, cell.data_type) == (sample, "s")
        colors.add((diagnosis, cell.fill.fgColor.rgb))
    key = {(c.value, c.fill.fgColor.rgb) for row in book["Plates"].iter_rows() for c in row}
    assert len(colors) == len({color for _, color in colors}) == 2
    assert {(f"diagnosis: {name}", color) for name, color in colors} <= key
    assert cells[1, "A01"].fill.fgColor.rgb == "FF7F7F7F"

    header, *listed = book["Wells"].values
    assert header == ("part", "well", "sample", "diagnosis", "row in the table")
    rows = [(row[3], row[4], row[0], row[1], at) for at, row in enumerate(table, 2)]
    assert listed == sorted(rows)


def test_the_new_samples_stand_out(shipment, command):
    shipment.to_csv("in.csv", index=False)
    assert command(f"{ASSIGN} in.csv --fixed part -o out.xlsx").status == 0
    book = openpyxl.load_workbook("out.xlsx")
    bold = {cell.value for cell in grids(book["Plates"]).values() if cell.font.b}
    listed = {row[2] for row in book["Wells"].values if row[4] == "new"} - {"sample"}
    assert bold == listed == set(SAMPLES["sample"][30:])


@pytest.mark.parametrize(
    ("flags", "first", "said"),
    [("", "row 2", "by their rows"), ("--label tube", "100", "by tube")],
)
def test_samples_without_an_id_are_named_somehow(flags, first, said, command):
    pd.DataFrame({"age": [30, 41, 52], "tube": [100, 37, 512]}).to_csv("in.csv", index=False)
    assert said in command(f"assign in.csv --wells A01:B02 -o out.xlsx {flags}").report
    assert first in [c.value for c in grids(openpyxl.load_workbook("out.xlsx")["Plates"]).values()]


def n_pages(name):
    return len(re.findall(rb"/Type\s*/Page\b", Path(name).read_bytes()))


def test_a_pdf_has_a_page_for_each_plate_and_one_for_the_balance(command):
    SAMPLES.assign(sample="a long way round " * 4 + SAMPLES["sample"]).to_csv("in.csv", index=False)
    ended = command(f"{ASSIGN} in.csv --parts 3 --plot out.pdf")
    assert "Warning" not in ended.report
    assert n_pages("out.pdf") == 4


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_each_plate_prints_on_one_page(command):
    long_ids = "BIOBANK-2026-HEL-PLASMA-EDTA-" + SAMPLES["sample"]
    SAMPLES.assign(sample=long_ids).to_csv("in.csv", index=False)
    assert command("assign in.csv --wells A01:H12 --parts 3 --effort 0 -o out.xlsx").status == 0
    book = openpyxl.load_workbook("out.xlsx")
    for name in set(book.sheetnames) - {"Plates"}:
        del book[name]
    book.save("maps.xlsx")
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "pdf", "maps.xlsx"], check=True
    )
    assert n_pages("maps.pdf") == 3


@pytest.mark.parametrize(("flags", "name"), [("", "sample"), ("--label barcode", "barcode")])
def test_of_several_ids_the_maps_show_the_first_that_is_named_so(flags, name, command):
    table = SAMPLES[:4].assign(barcode=list("wxyz"))
    table.rename_axis("no").to_csv("in.csv")
    said = command(f"assign in.csv --wells A01:B02 -o out.xlsx {flags}").report
    assert f"The maps name the samples by {name}." in said
    assert set(pd.read_excel("out.xlsx", "Wells")[name]) == set(table[name])


@pytest.fixture
def figures(monkeypatch):
    """Collect the figures that are saved."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: figures.append(a[0]) or save(*a, **k))
    return figures


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_the_picture_shows_each_sample_in_its_well_and_colour(suffix, command, figures):
    SAMPLES.to_csv("in.csv", index=False)
    assert command(f"{ASSIGN} in.csv -o out.csv --plot out.{suffix}").status == 0
    table = pd.read_csv("out.csv").set_index("sample")
    drawn, colors = {}, set()
    for ax in [ax for figure in figures for ax in figure.axes if " of 2: " in ax.get_title()]:
        letters, numbers = (
            [t.get_text() for t in a.get_ticklabels()] for a in (ax.yaxis, ax.xaxis)
        )
        assert ax.yaxis_inverted()
        for text in ax.texts:
            x, y = text.get_position()
            part = int(ax.get_title().split()[1])
            drawn[text.get_text()] = [part, f"{letters[y]}{int(numbers[x]):02}"]
            colors.add((table["diagnosis"][text.get_text()], *ax.collections[0].get_array()[y, x]))
    assert drawn == table[["part", "well"]].T.to_dict("list")
    assert len(colors) == len({color[1:] for color in colors}) == 2


def test_the_wells_share_out_the_classes_of_stratify(command):
    table = pd.DataFrame(RNG.normal(size=(48, 8))).add_prefix("x").assign(site=[*"abcdef"] * 8)
    table.to_csv("in.csv", index=False)
    flags = "--wells A01:H06 --stratify site --objective representative --effort 0"
    assert command(f"assign in.csv {flags} -o out.csv").status == 0
    result = pd.read_csv("out.csv")
    assert (pd.crosstab(result["well"].str[0], result["site"]) == 1).all(axis=None)


def test_blind_paper_shows_no_class(command, figures):
    SAMPLES.to_csv("in.csv", index=False)
    assert command(f"{ASSIGN} in.csv --blind -o out.xlsx --plot out.pdf").status == 0
    book = openpyxl.load_workbook("out.xlsx")
    cells = [cell for cell in grids(book["Plates"]).values() if cell.value]
    assert (len(cells), len({cell.fill.fgColor.rgb for cell in cells})) == (40, 1)
    for name in ("Plates", "Wells"):
        assert not re.search("diagnosis|case|control", str(list(book[name].values)))
    for page in figures[:2]:
        colors = page.axes[0].collections[0].get_array()
        assert len({tuple(colors[t.get_position()[::-1]]) for t in page.axes[0].texts}) == 1
        assert not page.legends
        assert [text.get_text() for text in page.texts] == [f"out.xlsx, {date.today()}"]
    assert command(f"{ASSIGN} in.csv").out == command(f"{ASSIGN} in.csv --blind").out
    assert "Pass --wells too" in command("assign in.csv --parts 2 --blind").report


@pytest.mark.parametrize(
    ("wells", "last", "n_wells"),
    [
        ("A01:H11", "H12", 96),
        ("B02:G11", "H12", 96),
        ("A01:D06", "D06", 24),
        ("A01:A50", "A50", 50),
    ],
)
def test_the_maps_show_the_whole_standard_plate(wells, last, n_wells, command):
    SAMPLES[:6].to_csv("in.csv", index=False)
    assert command(f"assign in.csv --wells {wells} -o out.xlsx").status == 0
    book = openpyxl.load_workbook("out.xlsx")
    cells = grids(book["Plates"])
    assert (len(cells), max(cells)) == (n_wells, (1, last))
    assert all(cells[row[3:]].value == row[0] for row in list(book["Table"].values)[1:])
    assert (cells[1, last].fill.fgColor.rgb == "FF7F7F7F") == (not wells.endswith(last))


def test_our_sheets_are_set_up_for_print(command):
    SAMPLES.to_csv("in.csv", index=False)
    assert command(f"{ASSIGN} in.csv --parts 4 -o out.xlsx").status == 0
    book = openpyxl.load_workbook("out.xlsx")
    for sheet in book:
        assert (sheet.oddHeader.left.text[:2], 10 <= sheet.page_setup.scale <= 100) == ("&F", True)
        assert str(date.today()) in sheet.oddHeader.right.text
        assert not sheet.sheet_properties.pageSetUpPr.fitToPage
    parts = opc.unpacked(Path("out.xlsx").read_bytes())
    assert all(b"<sheetViews>" in parts[path] for path in opc.sheet_paths(parts).values())
    listed = book["Wells"]
    assert [each.id for each in listed.row_breaks.brk] == [11, 21, 31]
    assert (listed.print_title_rows, listed["A2"].alignment.horizontal) == ("$1:$1", "center")
    numbers = [cell for row in book["Balance"].values for cell in row if isinstance(cell, float)]
    assert numbers == [round(number, 2) for number in numbers] != []
