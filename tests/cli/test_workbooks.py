"""What is written into a workbook is plain, visible and current; and the same between formats."""

import csv
import io
import re
from datetime import time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table

from skanticluster._cli.files import opc

QUICK = "--parts 2 --effort 0"


@pytest.fixture
def book(command):
    book = openpyxl.Workbook()
    for row in [["id", "x"], *([f"S{at}", at + 0.5] for at in range(6))]:
        book.active.append(row)
    return book


def edit(name, pattern, replacement):
    parts = opc.unpacked(Path(name).read_bytes())
    parts = {path: re.sub(pattern, replacement, part) for path, part in parts.items()}
    Path(name).write_bytes(opc.packed(parts))


def save_with_results(book, result=b"7"):
    book.save("in.xlsx")
    edit("in.xlsx", rb"</f><v ?(/>|></v>)", b"</f><v>%s</v>" % result)


def date_style(sheet):
    for row in range(1, 8):
        sheet.cell(row, 3).number_format = "yyyy-mm-dd"


def merges(sheet):
    for row in range(1, 8):
        sheet.merge_cells(f"B{row}:D{row}")


BESIDE = {
    "a style": (date_style, "C"),
    "merges": (merges, "E"),
    "a merged title's columns": (lambda sheet: sheet.merge_cells("A9:F9"), "C"),
    "hidden columns": (lambda sheet: sheet.column_dimensions.group("B", "K", hidden=True), "C"),
    "an unnamed formula": (lambda sheet: sheet.cell(3, 3, "=B3*2"), "D"),
}


@pytest.mark.parametrize(("prepare", "letter"), BESIDE.values(), ids=BESIDE)
def test_the_new_column_is_visible_and_plain(prepare, letter, book, command):
    prepare(book.active)
    book.save("in.xlsx")
    assert command(f"assign in.xlsx {QUICK} -o out.xlsx").status == 0
    sheet = openpyxl.load_workbook("out.xlsx").active
    cells = sheet[letter][:7]
    assert sorted(str(cell.value) for cell in cells) == [*"111222", "part"]
    assert {cell.number_format for cell in cells} == {"General"}
    hidden = [each for each in sheet.column_dimensions.values() if each.hidden]
    hidden = {at for each in hidden for at in range(each.min, each.max + 1)}
    assert hidden in (set(), {2, *range(4, 12)})


def test_a_filter_takes_the_new_columns_in_and_other_filters_stay(book, command):
    other = book.copy_worksheet(book.active)
    book.active.auto_filter.ref = other.auto_filter.ref = "A1:B7"
    book.save("in.xlsx")
    ended = command("assign in.xlsx --wells A01:B02 --effort 0 -o out.xlsx")
    assert "before you sort" not in ended.report
    sheets = openpyxl.load_workbook("out.xlsx").worksheets
    assert [sheet.auto_filter.ref for sheet in sheets[:2]] == ["A1:D7", "A1:B7"]
    names = opc.unpacked(Path("out.xlsx").read_bytes())["xl/workbook.xml"]
    assert re.findall(rb"\$A\$1:\S{4}", names) == [b"$A$1:$D$7", b"$A$1:$B$7"]


@pytest.mark.parametrize(
    ("ref", "extended"), [("$A$1:$B$7", "$A$1:$C$7"), ("A:B", "A:C"), ("A2:B7", "A2:C7")]
)
def test_a_filter_is_extended_however_its_range_is_spelled(ref, extended, book, command):
    book.active.auto_filter.ref = "A1:B7"
    book.save("in.xlsx")
    edit("in.xlsx", rb'autoFilter ref="A1:B7', f'autoFilter ref="{ref}'.encode())
    command(f"assign in.xlsx {QUICK} -o out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active.auto_filter.ref == extended


@pytest.mark.parametrize("name", ["part", 'the "R&D" <lot>'])
def test_a_table_takes_the_new_columns_in(name, book, command):
    book.active.add_table(Table(displayName="samples", ref="A1:B7"))
    book.save("in.xlsx")
    command("assign in.xlsx --wells A01:B02 --effort 0 -o out.xlsx --column", name)
    sheet = openpyxl.load_workbook("out.xlsx").active
    table = sheet.tables["samples"]
    assert table.ref == table.autoFilter.ref == "A1:D7"
    assert table.column_names == [cell.value for cell in sheet[1]] == ["id", "x", name, "well"]
    assert [column.id for column in table.tableColumns] == [1, 2, 3, 4]
    assert b'count="4"' in opc.unpacked(Path("out.xlsx").read_bytes())["xl/tables/table1.xml"]


@pytest.mark.parametrize(
    ("ref", "kind"), [("A1:A7", None), ("A1:B7", "queryTable"), ("A3:B7", None)]
)
def test_a_table_that_cannot_take_them_stays(ref, kind, book, command):
    book.active["B3"] = "1.5"
    book.active.add_table(Table(displayName="samples", ref=ref, tableType=kind))
    book.save("in.xlsx")
    ended = command(f"assign in.xlsx {QUICK} -o out.xlsx")
    assert "before you sort" in ended.report
    assert openpyxl.load_workbook("out.xlsx").active.tables["samples"].ref == ref


def test_a_replaced_column_loses_a_disguise_and_refuses_a_merge(book, command):
    date_style(book.active)
    book.active["C1"] = "part"
    book.save("in.xlsx")
    assert command(f"assign in.xlsx {QUICK} --overwrite -o out.xlsx").status == 0
    assert sorted(pd.read_excel("out.xlsx")["part"]) == [1, 1, 1, 2, 2, 2]
    book.active.merge_cells("C2:C4")
    book.save("in.xlsx")
    assert "merged cell in row 2" in command(f"assign in.xlsx {QUICK} --overwrite -o o.xlsx").report


def test_formulas_that_read_a_replaced_cell_lose_their_results(book, command):
    sheet, other = book.active, book.create_sheet("It's more")
    for column, name in enumerate(["part", "label", "again", "twice"], 3):
        sheet.cell(1, column, name)
    for row in range(2, 8):
        for column, cell in enumerate([9, f'="p"&C{row}', f"=D{row}", f"=B{row}*2"], 3):
            sheet.cell(row, column, cell)
    book.defined_names["parts"] = DefinedName("parts", attr_text="Sheet!$C$2:$C$7")
    other.append(
        ["=COUNTIF(Sheet!$C:$C,1)", "='It''s more'!A1", "=SUM(parts)", "=SUM(Sheet!B2:B7)"]
    )
    save_with_results(book)
    # As spreadsheets save a formula that is filled down.
    edit("in.xlsx", rb"<f>D2</f>", b'<f t="shared" ref="E2:E7" si="0">D2</f>')
    edit("in.xlsx", rb"<f>D\d</f>", b'<f t="shared" si="0"/>')

    ended = command(f"assign in.xlsx {QUICK} --overwrite -o out.xlsx")
    assert "Warning: The formulas in Sheet!D2, Sheet!E2, Sheet!D3 and 12 more" in ended.report
    assert "Left out (computed from a column that is replaced): label, again" in ended.report
    table, summary, *_ = openpyxl.load_workbook("out.xlsx", data_only=True)
    assert {row[3:] for row in list(table.values)[1:]} == {(None, None, 7)}
    assert list(summary.values) == [(None, None, None, 7)]
    assert openpyxl.load_workbook("out.xlsx").active["D2"].value == '="p"&C2'
    text = command(f"assign in.xlsx {QUICK} --overwrite").out.decode()
    assert len(re.findall(r",[12],,,7\n", text)) == 6


def test_a_formula_beside_a_fixed_part_keeps_its_result(book, command):
    sheet = book.active
    sheet["C1"], sheet["D1"], sheet["C2"], sheet["D2"], sheet["D3"] = "part", "d", 1, "=C2", "=C3"
    save_with_results(book)
    assert command(f"assign in.xlsx {QUICK} --fixed part -o out.xlsx").status == 0
    after = openpyxl.load_workbook("out.xlsx", data_only=True).active
    assert (after["D2"].value, after["D3"].value) == (7, None)


def test_zeros_that_stand_in_for_results_are_not_read(book, command):
    for row in range(1, 8):
        book.active.cell(row, 3, f"=LEFT(A{row})" if row > 1 else "kin")
    save_with_results(book, b"0")
    assert "no saved result" in command(f"assign in.xlsx {QUICK} --together kin").report
    assert "without saved results): kin" in command(f"assign in.xlsx {QUICK}").report


def test_a_new_workbook_has_the_form_that_openxlsx_needs(command):
    Path("in.csv").write_text('x,y\n1.5," a"\n2.5,b\n')
    command(f"assign in.csv {QUICK} -o out.xlsx")
    parts = opc.unpacked(Path("out.xlsx").read_bytes())
    for path in opc.sheet_paths(parts).values():
        assert re.fullmatch(r"xl/worksheets/sheet\d.xml", path)
        assert b"xml:space" not in parts[path]
    strings = parts["xl/sharedStrings.xml"]
    assert b'uniqueCount="%d"' % strings.count(b"<si>") in strings
    assert re.findall(b'xml:space="preserve">(.*?)<', strings) == [b" a"]


def test_text_comes_back_from_a_workbook_as_it_went_in(command):
    texts = ["a_x000D_b", "two\r\nlines", "bell\x07", "_x005F_", "ax005F_b", "é & <b>"]
    with open("in.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["note", "x"], *zip(texts, range(6), strict=True)])
    assert command(f"assign in.csv {QUICK} --use x -o out.xlsx").status == 0
    out = command(f"assign out.xlsx {QUICK} --use x --column again").out.decode()
    assert [row[0] for row in csv.reader(io.StringIO(out, newline=""))] == ["note", *texts]


def test_a_workbook_as_text_has_no_escapes_live_formulas_or_empty_end(book, command):
    texts = ["a_x000D_b", "=1+1", "@SUM(A1)", "-2+x", "-", "+/+", "-5"]
    for row, text in enumerate(texts, 1):
        book.active.cell(row, 3, text).data_type = "s"
    book.active.row_dimensions[50_000].height = 12
    book.save("in.xlsx")
    ended = command(f"assign in.xlsx {QUICK} --use x")
    written = [row[2] for row in csv.reader(io.StringIO(ended.out.decode(), newline=""))]
    assert written == ["a\rb", "'=1+1", "'@SUM(A1)", "'-2+x", "-", "+/+", "-5"]
    assert "Text in row 2, 3, 4 is marked with an apostrophe" in ended.report


def test_na_among_numbers_becomes_a_gap_and_a_sep_line_stays(command):
    Path("in.csv").write_text("sep=;\nx;y\n1.5;a\nNA;NA\n4;b\n")
    assert command(f"assign in.csv {QUICK}").out.splitlines()[:2] == [b"sep=;", b"x;y;part"]
    command(f"assign in.csv {QUICK} -o out.xlsx")
    rows = list(openpyxl.load_workbook("out.xlsx").active.values)
    assert [row[:2] for row in rows[2:]] == [(1.5, "a"), (None, "NA"), (4, "b")]


def test_removing_our_sheets_leaves_nothing_that_refers_to_them(book, command):
    book.save("in.xlsx")
    assert command("assign in.xlsx --wells A01:B03 -o in.xlsx --overwrite").status == 0
    book = openpyxl.load_workbook("in.xlsx")
    book["Wells"].add_table(Table(displayName="Listed", ref="A1:D7"))
    book["Balance"]["B9"] = "=1+1"
    book.create_sheet("Mine").append(["=Wells!Z99", "=ROWS(Listed[part])", "=Balance!Z9", "=1"])
    book.save("in.xlsx")
    parts = opc.unpacked(Path("in.xlsx").read_bytes())
    opc.add_part(parts, "calcChain", "calcChain.xml", b'<calcChain><c r="B9" i="2"/></calcChain>')
    Path("in.xlsx").write_bytes(opc.packed(parts))

    said = command(f"assign in.xlsx {QUICK} --overwrite -o out.xlsx").report
    gone = re.findall(r"formulas in (\S+) name (\w+), which is gone", said)
    assert gone == [("Mine!B1", "Listed"), ("Mine!A1", "Wells")]
    parts = opc.unpacked(Path("out.xlsx").read_bytes())
    assert not any(re.search(rb"calcChain|tables/", k.encode() + v) for k, v in parts.items())
    assert openpyxl.load_workbook("out.xlsx").sheetnames == ["Sheet", "Mine", "Balance", "Run"]


def test_a_template_becomes_a_workbook(book, command):
    book.template = True
    book.save("in.xltx")
    assert command(f"assign in.xltx {QUICK} -o out.xlsx").status == 0
    types = opc.unpacked(Path("out.xlsx").read_bytes())["[Content_Types].xml"]
    assert (b"template" in types, b"spreadsheetml.sheet.main+xml" in types) == (False, True)
    assert "cannot be written as .xltx" in command(f"assign in.xltx {QUICK} -o o.xltx").report


@pytest.mark.parametrize(("name", "mark"), [("Zoe", ""), ("Zoë", "\ufeff")])
def test_a_text_file_beyond_ascii_tells_excel_that_it_is_utf_8(name, mark, book, command):
    book.active["A2"] = name
    book.save("in.xlsx")
    piped = command(f"assign in.xlsx {QUICK}").out
    assert piped.startswith(f"id,x,part\n{name},".encode())
    command(f"assign in.xlsx {QUICK} -o out.csv")
    assert Path("out.csv").read_bytes() == mark.encode() + piped


def test_a_stray_cell_stretches_nothing_and_is_named(book, command):
    book.active["XFD6000"] = "x"
    book.save("in.xlsx")
    assert "With the cell XFD6000" in command(f"assign in.xlsx {QUICK}").report
    assert command(f"assign in.xlsx {QUICK} -o out.xlsx").status == 0
    assert openpyxl.load_workbook("out.xlsx").active["C1"].value == "part"


def test_an_elapsed_time_counts_seconds_under_any_format(book, command):
    book.active["C1"] = "length"
    for row in range(2, 8):
        book.active.cell(row, 3, timedelta(hours=1.5) if row % 2 else time(1, 30))
    book.save("in.xlsx")
    ended = command("assign in.xlsx --capacity 10800 --size-by length --effort 0")
    assert "10800 s in part 3." in ended.report
