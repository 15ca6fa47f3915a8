"""The parts of a workbook, which is a zip file under the Open Packaging Conventions."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Mapping
from itertools import count
from xml.etree import ElementTree

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
CONTENT_TYPES = "[Content_Types].xml"
_CONTENT_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.{}+xml"


def unpacked(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(parts: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(result := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return result.getvalue()


def workbook_path(parts: Mapping[str, bytes]) -> str:
    return next(path for _, kind, path in _relations(parts, "") if kind.endswith("/officeDocument"))


def sheet_paths(parts: Mapping[str, bytes], only_visible: bool = False) -> dict[str, str]:
    """Return the path of each sheet, by its name."""
    book = workbook_path(parts)
    targets = {key: path for key, _, path in _relations(parts, book)}
    return {
        each.attrib["name"]: targets.get(each.get(f"{{{RELATIONS}}}id", ""), "")
        for each in ElementTree.fromstring(parts[book]).iterfind("{*}sheets/{*}sheet")
        if not only_visible or each.get("state", "visible") == "visible"
    }


def related_paths(parts: Mapping[str, bytes], source: str, kind: str) -> list[str]:
    """List the parts of a kind such as "table" that a part refers to."""
    relations = _relations(parts, source) if _relations_path(source) in parts else ()
    return [path for _, of, path in relations if of.endswith(f"/{kind}") and path in parts]


def part_path(parts: Mapping[str, bytes], kind: str) -> str | None:
    """Return the path of the workbook's part of a kind such as "styles", if it has one."""
    return next(iter(related_paths(parts, workbook_path(parts), kind)), None)


def add_part(parts: dict[str, bytes], kind: str, target: str, xml: bytes) -> str:
    """Add a part beside the workbook's own, and list it. Return the id of the relation to it."""
    book = workbook_path(parts)
    path = posixpath.join(posixpath.dirname(book), target)
    taken = {key for key, _, _ in _relations(parts, book)}
    # R's openxlsx understands no other form of id.
    key = next(f"rId{number}" for number in count(1) if f"rId{number}" not in taken)
    parts[path] = xml
    if path not in {known for _, _, known in _relations(parts, book)}:
        relation = f'<Relationship Id="{key}" Type="{RELATIONS}/{kind}" Target="{target}"/>'
        append_xml(parts, _relations_path(book), "Relationships", relation)
    if f'"/{path}"'.encode() not in parts[CONTENT_TYPES]:
        override = f'<Override PartName="/{path}" ContentType="{_CONTENT_TYPE.format(kind)}"/>'
        append_xml(parts, CONTENT_TYPES, "Types", override)
    return key


def remove_part(parts: dict[str, bytes], path: str) -> str:
    """Undo `add_part`, and return the id that the relation had. What only it led to goes too."""
    book = workbook_path(parts)
    key = next(key for key, _, target in _relations(parts, book) if target == path)
    before = _reachable(parts)
    remove_elements(parts, _relations_path(book), "Relationship", "Id", key)
    for orphan in (before - _reachable(parts)) | {path}:
        parts.pop(orphan, None)
        parts.pop(_relations_path(orphan), None)
        remove_elements(parts, CONTENT_TYPES, "Override", "PartName", f"/{orphan}")
    return key


def _reachable(parts: Mapping[str, bytes]) -> set[str]:
    found = {""}
    waiting = [""]
    while waiting:
        if _relations_path(source := waiting.pop()) in parts:
            targets = {path for _, _, path in _relations(parts, source)} - found
            found |= targets
            waiting += targets
    return found


def append_xml(parts: dict[str, bytes], path: str, parent: str, xml: str) -> None:
    """Add elements at the end of their parent, with the prefix that it has."""

    def before(closing: re.Match[bytes]) -> bytes:
        return re.sub(rb"</?", rb"\g<0>" + closing[1], xml.encode()) + closing[0]

    parts[path] = re.sub(rf"</(\w+:|){parent}\s*>".encode(), before, parts[path], count=1)


def remove_elements(
    parts: dict[str, bytes], path: str, name: str, attribute: str, value: str
) -> None:
    """Remove the elements, which hold no others, that have an attribute with this value."""
    start = rf"""<(\w+:)?{name}\s[^>]*?\b{attribute}=["']{re.escape(value)}["']"""
    parts[path] = re.sub(rf"{start}[^>]*?(/>|>[^<]*</[^>]*>)".encode(), b"", parts[path])


def _relations(parts: Mapping[str, bytes], source: str) -> Iterator[tuple[str, str, str]]:
    """Yield the id, the type and the path of each part that a part refers to."""
    for each in ElementTree.fromstring(parts[_relations_path(source)]):
        path = posixpath.join("/", posixpath.dirname(source), each.attrib["Target"])
        yield each.attrib["Id"], each.attrib["Type"], posixpath.normpath(path).lstrip("/")


def _relations_path(source: str) -> str:
    folder, name = posixpath.split(source)
    return posixpath.join(folder, "_rels", f"{name}.rels")
