"""Which rows are samples: found, or else in doubt with the flag that settles it."""

import re
from pathlib import Path

import openpyxl
import pytest

from skanticluster._cli.common.log import Log
from skanticluster._cli.reading.table import read_table

NAMES = "name,team,quiz,exam"
PEOPLE = ["Ada", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ivy", "Jo"]
ROWS = [
    f"{name},{'xy'[at % 2]}{'ab'[at % 2]},{at % 7},{50 + 3 * at}" for at, name in enumerate(PEOPLE)
]
NUMBERED = [f"S{at},{row.partition(',')[2]}" for at, row in enumerate(ROWS)]
TEXTS = [f"L{at},{'ACGT'[at % 4] * (at + 2)},{'ctl' if at % 2 else 'low'}" for at in range(4)]
SETTINGS = ["[Header]", *(f"Setting {key},{len(key)}" for key in PEOPLE * 2), "", "[Reads]", "76"]


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (tmp_path / "in.csv").write_bytes(("\n".join(lines) + "\n").encode())
        return read_table(tmp_path / "in.csv", Log(), **options)

    return read


# The rows above the names, the names, the rows between, the samples, and the rows after.
FOUND = {
    "settings above text": ([*SETTINGS, "[Data]"], "id,index,kind", [], TEXTS, []),
    "settings without sections": ([*SETTINGS[1:21], ""], NAMES, [], ROWS[:3], []),
    "a section below": (["[Data]"], NAMES, [], ROWS, ["[Cloud]", "id,a,b", "S1,1,2"]),
    "a wide title": (["Course,Maths,Term,Spring", ""], NAMES, [], ROWS, []),
    "a heading above": (["who it is,set up,marked,marked later"], NAMES, [], ROWS, []),
    "comments above": (["#Who,Which,Mark,Last mark", "#1,1,1,1"], NAMES, [], NUMBERED, []),
    "comments as names": ([], f"#{NAMES}", ["#types,categorical,numeric,numeric"], NUMBERED, []),
    "questions": ([], NAMES, ["Your name,Your team,First quiz,Last exam"], ROWS, []),
    "types": ([], NAMES, ["#types,categorical,numeric,numeric"], NUMBERED, []),
    "units": ([], NAMES, ["(text),(code),(points),(points)"], ROWS, []),
    "dashes for units": ([], NAMES, [",,-,-"], ROWS, []),
    "records": ([], NAMES, ["{a},{b},{c},{d}", "text,text,int,int"], ROWS, []),
    "points possible": ([], NAMES, [",,Muted,", "Points Possible,,5,100"], ROWS, []),
    "maxima in any language": ([], NAMES, ["Höchstzahl,,10,100"], ROWS, []),
    "max": ([], NAMES, ["Max,,10,100"], ROWS, []),
    "means": ([], NAMES, [], ROWS, ["Mean,,2.4,63.5", "SD,,2.07,9.1"]),
    "sums in any language": ([], NAMES, [], ROWS, ["Somme,,24,635"]),
    "sums without a label": ([], NAMES, [], ROWS, [",,24,635"]),
    "a total of something else": ([], NAMES, [], NUMBERED, ["Total,,1,2"]),
    "a key": ([], NAMES, [], NUMBERED, ["", "Key:,xa is the early team", "yb,is late"]),
    "a student called Max": ([], NAMES, [], ["Max,xa,6,99", *ROWS], []),
    "a state called SD": ([], "state,x,y", [], ["ND,1,2.2", "CA,9,6", "TX,2,7", "SD,4.7,5"], []),
    "the word mean": ([], "word,x", [], ["cat,1.5", "dog,7", "hen,2", "mean,5"], []),
    "a control first": ([], NAMES, [], ["Blank,water,0,0", *NUMBERED], []),
    "a standard last": ([], NAMES, [], [*NUMBERED, "Standard,mix,9,100"], []),
    "a bare sample last": ([], NAMES, [], [*NUMBERED, "S10,,,"], []),
    "years as names": ([], "name,team,2024,2025", [], ROWS, []),
    "row names": ([], ",team,quiz", [], [row.rpartition(",")[0] for row in ROWS], []),
}


@pytest.mark.parametrize(("above", "names", "between", "rows", "after"), FOUND.values(), ids=FOUND)
def test_the_samples_are_found(above, names, between, rows, after, read):
    table = read([*above, names, *between, *rows, *after])
    assert table.names == names.split(",")
    assert [",".join(row) for row in table.rows] == rows


def test_subtotals_among_numbered_samples_are_left_out(read):
    table = read([NAMES, *NUMBERED[:5], "Subtotal,,10,280", *NUMBERED[5:]])
    assert table.row_numbers == [*range(2, 7), *range(8, 13)]
    assert "not for samples: row 7." in table.log.notes[0]


GRID = [f"{letter},x,x,y,y,y" for letter in "ABCDEF"]
DOUBTFUL = {
    "a plate's map": (["drug,1,2,3,4,5", *GRID], "Row 1 .* map of a plate.*one row per sample"),
    "two maps": (["a,1,2,3,4,5", *GRID, "", "b,1,2,3,4,5", *GRID], "map of a plate"),
    "a total or a name": ([NAMES, *ROWS, "Total,,3,70"], "Row 12 .*--rows 2-12 .*--rows 2-11"),
    "a heading or a sample": (["w,x", "word,score", "a,1.5", "b,2", "c,4"], "Row 2 .*--rows 3-5"),
    "two tables": ([NAMES, *ROWS, "", "who,side,a,b", *ROWS], "Rows 1 and 13 .*--header.*--rows"),
    "a wider table below": (
        ["id,x", *(f"S{at},{at}" for at in range(20)), "", "a,b,c,d,e", "1,2,3,4,5", "6,7,8,9,1"],
        "Rows 1 and 23",
    ),
}


@pytest.mark.parametrize(("lines", "message"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubt_names_the_rows_and_the_flag(lines, message, read):
    with pytest.raises(ValueError, match=message):
        read(lines)


@pytest.mark.parametrize(
    ("flags", "n_rows", "header", "last"),
    [
        ("--rows 2-4,7 --rows 12", 5, 1, "'Total' in row 12"),
        ("--rows 15-18", 4, 14, "'Di' in row 18"),
        ("--header 14", 10, 14, "'Jo' in row 24"),
        ("--header 1 --rows 15-18", 4, 1, "'Di' in row 18"),
    ],
)
def test_the_flags_overrule_every_guess(flags, n_rows, header, last, command):
    lines = [NAMES, *ROWS, "Total,,24,635", "", "who,side,a,b", *ROWS]
    Path("in.csv").write_text("\n".join(lines))
    ended = command(f"assign in.csv --parts 2 --effort 0 {flags}")
    assert f"Read {n_rows} rows, below the names in row {header}." in ended.report
    assert f"the last {last}." in ended.report
    assert len(re.findall(rb"(?m)^([^,]*,){4}[12]\r?$", ended.out)) == n_rows


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rows 2-99", "names row 99, and the file ends at row 11"),
        ("--rows 1-5", "below the names in row 1"),
        ("--rows 5-2", "not like 4-27,30"),
        ("--header 50", "row 50, which is empty"),
    ],
)
def test_rows_that_cannot_be_meant_are_refused(flags, message, command):
    Path("in.csv").write_text("\n".join([NAMES, *ROWS]))
    assert message in command(f"assign in.csv --parts 2 {flags}").report


def test_hidden_rows_are_named(command):
    book = openpyxl.Workbook()
    for line in [NAMES, *ROWS]:
        book.active.append(line.split(","))
    book.active.row_dimensions.group(4, 5, hidden=True)
    book.save("in.xlsx")
    assert re.search(
        "Hidden rows .* a part each: row 4-5", command("assign in.xlsx --parts 2").report
    )


@pytest.mark.parametrize(
    "lines",
    [
        ['"kind" "x"', '"1" "a \\"b\\" c" 1.5', '"2" NA 2.5', '"3" "d" 4'],
        ['"kind" "x"', '"a \\"b\\" c" 1,5', "NA 2,5", '"d" 4'],
        ["kind x", "1 a 1.5", "2 NA 2.5", "3 d 4"],
        ["kind\tx", "gene a\ta\t1.5", "gene b\tNA\t2.5", "gene c\td\t4"],
        ['"kind","x"', '"1","a",1.5', '"2",NA,2.5', '"3","d",4'],
    ],
)
def test_what_r_saves_is_read_and_gains_a_last_column(lines, read, command):
    table = read(lines)
    assert table.named("x").values().tolist() == [1.5, 2.5, 4]
    assert table.named("kind").classes().isna().tolist() == [False, True, False]
    written = command("assign in.csv --parts 3").out.decode().splitlines()
    added = [new.removeprefix(old)[1:].strip('"') for old, new in zip(lines, written, strict=True)]
    assert sorted(added) == ["1", "2", "3", "part"]


@pytest.mark.parametrize("lines", [["full name", "Ada B", "Cy D"], ["body weight", "5 kg", "7 kg"]])
def test_one_column_with_spaces_stays_one(lines, read):
    assert read(lines).names == lines[:1]
