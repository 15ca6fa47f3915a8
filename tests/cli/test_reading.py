"""Files as people save them give the clean file's values, or an error that names the cause."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from skanticluster._cli.common.log import Log
from skanticluster._cli.files import disk, opc, workbook_reader
from skanticluster._cli.reading.table import read_table
from skanticluster._cli.reading.variables import choose_variables

NAMES = ["id", "site", "day", "cost"]
CLEAN = pd.DataFrame(
    {
        "site": ["Köln", "Oslo"] * 3,
        "day": pd.to_datetime([f"2026-02-{day:02}" for day in (1, 3, 9, 13, 20, 28)]),
        "cost": [1234.5, -20.25, np.nan, 7.0, 0.125, 15000.0],
    }
)
COSTS = ["1234.5", "-20.25", "", "7", "0.125", "15000"]


def lines(sep=",", day="%Y-%m-%d", costs=COSTS, sites=CLEAN["site"]):
    cells = zip(range(6), sites, CLEAN["day"].dt.strftime(day), costs, strict=True)
    return [sep.join(NAMES), *(sep.join([f"s{at}", *rest]) for at, *rest in cells)]


def text(rows, end="\n"):
    return end.join(rows) + end


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(path, Log(), **options)
        used = choose_variables(table, table.log, (), {}, only_named=False).used.values()
        return pd.DataFrame({values.name.lower(): values for values in used})

    return read


def workbook(tmp_path, *sheets, merge=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for at, rows in enumerate(sheets):
        sheet = book.create_sheet(f"sheet {at}")
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").read_bytes()


def assert_clean(found):
    assert list(found) == list(CLEAN)
    assert found["site"].tolist() == CLEAN["site"].tolist()
    assert found["day"].tolist() == CLEAN["day"].tolist()
    np.testing.assert_array_equal(found["cost"], CLEAN["cost"])


HEADER, *ROWS = lines()
FORMS = {
    "plain": text(lines()),
    "tabs and CR": text(lines("\t"), "\r"),
    "spaces": text(lines(" , "), "\r\n"),
    "quoted": text([f'"{line}"' for line in lines('"|"')]),
    "decimal commas": text(lines(";", costs=[cost.replace(".", ",") for cost in COSTS])),
    "thousands": text(lines(";", costs=["1.234,5", "(20,25)", "n/a", "7,0", ",125", "15.000"])),
    "units": text(
        lines(costs=["1 234.5 kg", "\N{MINUS SIGN}20.25kg", "-", "7", "125e-3", "15'000 kg"])
    ),
    "currency": text(lines(costs=['"$1,234.50"', "-$20.25", "#N/A", "$7", "$.125", '"$15,000"'])),
    "day first": text(lines(day="%d/%m/%Y")),
    "month first": text(lines(day="%m/%d/%y")),
    "month names": text(lines(day="%d %b %Y")),
    "Stata's dates": text(lines(day="%d%b%Y")),
    "SAS's dates": text(lines(day="%d%b%y:00:00:00")),
    "times": text(lines(day="%d.%m.%Y 00:00")),
    "classes": text(lines(sites=["Köln", "Oslo", "KÖLN ", "Oslo", "Ko\u0308ln", " oslo."])),
    "names": text([" ID,Site ,DAY,Cost", *ROWS]),
    "title": text(["Study 7, by site", "Exported,2026-03-01", ",,,", HEADER, *ROWS]),
    "sep line": text(["sep=;", *lines(";")]),
    "two headers": text(["Sample,,Visit,", HEADER, *ROWS]),
    "units row": text([HEADER, ",,,EUR", *ROWS]),
    "empty rows": text(["", HEADER, *ROWS[:2], "", ",,,", " ", *ROWS[2:], ",,,"]),
    "totals and a note": text([HEADER, *ROWS, "Total,,,16221.375", "", "All in euros"]),
    "two files joined": text([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
    "row names": text([line.removeprefix("id") + "," for line in lines()]),
    **{
        encoding: text(lines("\t")).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_values(content, read):
    assert_clean(read(content))


def test_a_workbook_gives_them_too(read, tmp_path):
    cells = CLEAN.astype(object).where(CLEAN.notna(), None).to_numpy().tolist()
    rows = [
        ["A title"],
        [],
        [None, *NAMES],
        *([None, f"s{at}", *row] for at, row in enumerate(cells)),
    ]
    content = workbook(
        tmp_path, [["Notes"], ["by the lab"]], rows, [["a", "b"], [1, 2.5], [3, 9.5]]
    )
    assert_clean(read(content))
    assert read(content, sheet="Sheet 2")["b"].tolist() == [2.5, 9.5]


def test_cells_that_are_merged_downwards_hold_one_value(read, tmp_path):
    rows = [["site", "at"], *([site, datetime.time(8, at)] for at, site in enumerate("a__bb"))]
    found = read(workbook(tmp_path, rows, merge="A2:A4"))
    assert found["site"].tolist() == [*"aaabb"]
    assert found["at"].dt.total_seconds().tolist() == [8 * 3600 + 60 * at for at in range(5)]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("x;y\n1.250;a\n980;a\n", r"'1.250' in row 2.*--decimal", {"decimal": ","}, [1250, 980]),
        ('x,y\n"1,250",a\n980,a\n', r"'1,250' in row 2.*--decimal", {"decimal": ","}, [1.25, 980]),
        (
            "x\n01/02/2026\n02/03/2026\n",
            "row 2.*--dates dmy or",
            {"dates": "mdy"},
            ["2026-01-02", "2026-02-03"],
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag(content, message, options, expected, read):
    with pytest.raises(ValueError, match=message):
        read(content)
    found = read(content, **options)["x"]
    assert found.tolist() == pd.Series(expected).astype(found.dtype).tolist()


def test_another_column_can_settle_it(read):
    assert read("x;y\n1.250;0,5\n980;0,7\n")["x"].tolist() == [1250, 980]
    assert read("x,y\n01/02/2026,30/01/2026\n02/03/2026,02/02/2026\n")["x"][0].month == 2
    assert read("x\n1,5\n2\n0,25\n")["x"].tolist() == [1.5, 2, 0.25]
    assert read("x,y\nДЖ,1.5\nЖЯ,2\nДЖ,4\n".encode("cp1251"), encoding="cp1251")["x"][1] == "ЖЯ"


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        ("AA Aa aa Aa", ["AA", "Aa", "aa"]),
        ("1 2 3+ 2 1", ["1", "2", "3+"]),
        ("007 010 007 010", ["007", "010"]),
        ("none mild none NA", ["none", "mild"]),
        ("+ - + -", ["+", "-"]),
        ("1-2 3-4 1-2 3-4", ["1-2", "3-4"]),
        ("1A 2B 3C 4A other " * 3, ["1A", "2B", "3C", "4A", "other"]),
        ("1 2 2A 3A " * 3, ["1", "2", "2A", "3A"]),
        ("0.5 1.5 placebo " * 3, ["0.5", "1.5", "placebo"]),
    ],
)
def test_classes_that_look_like_something_else(cells, levels, read):
    assert read(text(["x", *cells.split()]))["x"].cat.categories.tolist() == levels


@pytest.mark.parametrize(
    ("name", "values", "is_id"),
    [
        ("x", range(1, 21), True),
        ("PatientID", np.arange(20) // 2 * 37, True),
        ("tube no", np.arange(20) * 7 % 20 * 3 + 500, True),
        ("x", np.arange(20) * 7919 + 10**11, True),
        ("subject", [f"P{at // 2}" for at in range(20)], True),
        ("age", np.arange(20) * 7 % 20 + 30, False),
        ("lipid", np.arange(20) * 1.5, False),
        ("cell number", np.arange(20) ** 4, False),
        ("subject", ["maths", "art"] * 10, False),
        ("SID", [f"{81_000_000 + 7919 * at}S" for at in range(20)], True),
        ("sampleid", np.arange(20) * 7 % 20 * 3 + 500, True),
        ("uric acid", np.arange(20) * 7 % 20 * 9 + 200, False),
        ("LIPID", np.arange(20) * 7 % 20 * 9 + 100, False),
        ("rank", np.arange(20) * 7 % 20 + 1, False),
        ("patient", [0, 1] * 10, False),
        ("well", [f"{'AB'[at % 2]}{at // 4 + 1}" for at in range(20)], True),
        ("Sample_Well", [f"{'AB'[at % 2]}0{at // 4 + 1}" for at in range(20)], True),
        ("well being", np.arange(20) / 3, False),
    ],
)
def test_ids_and_row_numbers_are_left_out(name, values, is_id, read):
    table = pd.DataFrame({"score": np.arange(20) % 3 / 2, name: values})
    assert (name.lower() not in read(table.to_csv(index=False))) == is_id


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows below"),
        (text(ROWS), "Row 1 looks like a sample"),
        (text(lines(costs=[*COSTS[:5], "<5"])), "'cost' holds '<5' in row 7"),
        (text(["x", "<0.5", *["1.5", "2.5"] * 9]), "'<0.5' in row 2.*--classes"),
        (text(["x", *["1.5", "2.5"] * 9, "l.5"]), "'l.5' in row 20"),
        (text(lines(costs=[*COSTS[:5], "1,5"])), "Row 7 has more cells"),
        (text(lines(sites=['"Köln', *"abcde"])), "Row 2 has a quote"),
        (text(lines()).replace("02-28", "02-30"), "'2026-02-30' in row 7, which is no date"),
        (text(["x", *(f"{at} mg" for at in range(20)), "1 g"]), "'1 g' in row 22.*one unit"),
        (bytes(range(256)) * 4, "neither text nor a workbook"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
        (b"PK\x03\x04 and no more", "no readable xlsx"),
    ],
)
def test_bad_files_are_explained(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_limits_on_size(read, tmp_path, monkeypatch):
    content = workbook(tmp_path, [["x"], [1], {"ZZ": 2}])
    monkeypatch.setattr(workbook_reader, "MAX_CELLS", 500)
    with pytest.raises(ValueError, match="limit of 500 cells"):
        read(content)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(3_000_000))
    monkeypatch.setattr(workbook_reader, "MAX_UNPACKED_BYTES", 2_000_000)
    with pytest.raises(ValueError, match="unpacks to 3 MB, and the limit is 2 MB"):
        read((tmp_path / "book.xlsx").read_bytes())
    monkeypatch.setattr(disk, "MAX_FILE_BYTES", 1_000_000)
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read(b"1\n" * 500_001)


def test_strict_ooxml_is_refused_by_its_name(read, tmp_path):
    parts = opc.unpacked(workbook(tmp_path, [["x"], [1]]))
    strict = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
    with pytest.raises(ValueError, match=r"Strict Open XML.*Save it as"):
        read(opc.packed({at: xml.replace(opc.MAIN.encode(), strict) for at, xml in parts.items()}))


def test_too_many_cells_are_refused_before_they_are_parsed(read, tmp_path, monkeypatch):
    content = workbook(tmp_path, [[1] * 30] * 20)
    monkeypatch.setattr(workbook_reader, "MAX_CELLS", 500)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(ValueError, match="limit of 500 cells"):
        read(content)


def test_what_is_no_text_is_refused_with_advice_that_works(read, tmp_path):
    content = text(lines()).encode("utf-16-le")
    CLEAN.to_stata(tmp_path / "a.dta", version=118)
    for unreadable in (content, (tmp_path / "a.dta").read_bytes()):
        with pytest.raises(ValueError, match=r"Save it as CSV or xlsx.*--encoding utf-16-le"):
            read(unreadable)
    assert_clean(read(content, encoding="utf-16-le"))
