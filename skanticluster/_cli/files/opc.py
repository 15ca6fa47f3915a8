"""Find the parts of a workbook, which is a zip file under the Open Packaging Conventions."""

import posixpath
from collections.abc import Iterator, Mapping
from xml.etree import ElementTree

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def sheet_paths(parts: Mapping[str, bytes]) -> dict[str, str]:
    book = workbook_path(parts)
    targets = {key: path for key, _, path in _relations(parts, book)}
    sheets = ElementTree.fromstring(parts[book]).iterfind("{*}sheets/{*}sheet")
    return {
        each.attrib["name"]: targets.get(each.get(f"{{{RELATIONS}}}id", ""), "") for each in sheets
    }


def workbook_path(parts: Mapping[str, bytes]) -> str:
    return next(path for _, kind, path in _relations(parts, "") if kind.endswith("/officeDocument"))


def _relations(parts: Mapping[str, bytes], source: str) -> Iterator[tuple[str, str, str]]:
    """Yield the id, the type and the path of each part that a part refers to."""
    for each in ElementTree.fromstring(parts[relations_path(source)]):
        path = posixpath.join("/", posixpath.dirname(source), each.attrib["Target"])
        yield each.attrib["Id"], each.attrib["Type"], posixpath.normpath(path).lstrip("/")


def relations_path(source: str) -> str:
    folder, name = posixpath.split(source)
    return posixpath.join(folder, "_rels", f"{name}.rels")
