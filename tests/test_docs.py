"""The snippets and examples that users copy."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib
import openpyxl
import pandas as pd
import pytest
from matplotlib import pyplot

matplotlib.use("Agg")
ROOT = Path(__file__).parents[1]
SNIPPET = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.S)
SNIPPETS = {
    page.relative_to(ROOT).as_posix(): snippets
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if (snippets := SNIPPET.findall(page.read_text(encoding="utf-8")))
}
EXPECTED = {
    "assign_batches.py": "quality,batch",
    "picture.py": "wrote partition.png",
    "pipeline.py": "dispersion 1.738, proven optimal: True",
    "precomputed.py": "(133, 133) and (45, 133)",
    "quickstart.py": "optimal     1.351",
    "raw_table.py": "ill, 0 patients on both sides",
}


def words_by_line(text):
    return [line.split() for line in text.splitlines()]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example from an empty folder, and return what it printed."""

    def run(name):
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize("page", SNIPPETS)
def test_snippets_run_in_order_and_print_what_the_page_shows(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for snippet, shown in SNIPPETS[page]:
        exec(compile(snippet, page, "exec"), namespace)
        printed = capsys.readouterr().out
        assert words_by_line(printed) == words_by_line(shown)
    pyplot.close("all")
    for picture in tmp_path.iterdir():
        assert f"images/{picture.name})" in (ROOT / page).read_text(encoding="utf-8")
    assert any(
        "skanticluster" in str(getattr(item, "__module__", "")) for item in namespace.values()
    )


def test_the_tutorial_of_the_command_reports_what_the_page_shows(command):
    page = (ROOT / "docs" / "tutorials" / "bench.md").read_text(encoding="utf-8")
    first, second, third = re.findall(
        r"(?s)```sh\nskanticluster (.*?)```.*?```text\n(.*?)```", page
    )

    def follow(line, shown):
        report = command("", *shlex.split(line)).report
        assert set(shown.splitlines()) <= set(report.splitlines())
        assert "Warning" not in report

    shutil.copy(ROOT / "examples" / "samples.csv", ".")
    follow(*first)
    book = openpyxl.load_workbook("plates.xlsx")
    for row in re.findall(r"(?m)^\| (S\d+ \| P.*) \|$", page):
        book.worksheets[0].append(row.split(" | "))
    book.save("plates.xlsx")
    follow(*second)
    book = openpyxl.load_workbook("plates2.xlsx")
    sheet = book.worksheets[0]
    sheet["I1"], sheet["I2"], sheet["I51"] = "status", "failed", "withdrawn"
    sheet.append([cell.value for cell in sheet[2][:6]])
    book.save("plates2.xlsx")
    follow(*third)
    assert pd.read_excel("plates3.xlsx")["part"].iloc[-1] == 3


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("examples/*.py")))
def test_examples_run_from_any_folder(name, run):
    assert EXPECTED[name] in run(name)


@pytest.mark.parametrize(("heading", "folder"), [("Folder or file", ""), ("In `_cli/`", "_cli")])
def test_a_folder_imports_only_from_those_above_it_on_the_contributors_page(heading, folder):
    page = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    table = page.partition(f"| {heading} |")[2].partition("\n\n")[0]
    firsts = " ".join(line.split("|")[1] for line in table.splitlines()[1:])
    order = re.findall(r"`(\w+)", firsts)
    package = ROOT / "skanticluster" / folder
    assert {path.name for path in package.glob("*/") if (path / "__init__.py").exists()} <= set(
        order
    )
    for at, name in enumerate(order):
        for path in [*package.glob(f"{name}.py"), *package.glob(f"{name}/**/*.py")]:
            dots = r"\." * len(path.relative_to(package).parts)
            imported = re.findall(rf"(?m)^ *from {dots}(\w+)", path.read_text("utf-8"))
            assert set(imported) <= set(order[: at + 1]), path
