"""CSV and TSV files. Each record's text is kept, so that writing adds to it and changes nothing."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from ..cells import Cell

_SEPARATORS = "\t;,|"
# The UTF-32 marks begin with those of UTF-16, so they go first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass
class TextFile:
    rows: list[list[Cell]]
    # The text of each row, with its line end.
    records: list[str]
    separator: str
    encoding: str
    byte_order_mark: bytes
    # What the caller should know of how it was read.
    notes: Sequence[str] = ()

    def with_cells(self, new: Mapping[int, Mapping[int, Cell]]) -> bytes:
        """Return the file with these cells, by row and column, in the style of their rows."""
        records, separator = list(self.records), self.separator
        field = re.compile(rf'( *"(?:[^"]|"")*")?[^{re.escape(separator)}]*')
        for row, cells in new.items():
            text, fields, start = records[row].rstrip("\r\n"), [], 0
            while start <= len(text) and (match := field.match(text, start)):
                fields.append(match[0])
                start = match.end() + 1
            quotes_all = all(each.lstrip().startswith('"') for each in fields)
            fields += [""] * (max(cells) + 1 - len(fields))
            for column, cell in cells.items():
                is_plain = not (quotes_all or set(str(cell)) & {separator, '"', "\r", "\n"})
                fields[column] = str(cell) if is_plain else '"' + str(cell).replace('"', '""') + '"'
            records[row] = separator.join(fields) + records[row][len(text) :]
        try:
            return self.byte_order_mark + "".join(records).encode(self.encoding)
        except UnicodeError:
            raise ValueError(
                f"The name in --column cannot be written in {self.encoding}."
            ) from None


def read_text_file(data: bytes, encoding: str | None) -> TextFile:
    mark = next((mark for mark in _BYTE_ORDER_MARKS if data.startswith(mark)), b"")
    data = data[len(mark) :]
    encoding, notes = _BYTE_ORDER_MARKS.get(mark) or encoding, []
    if not encoding:
        encoding = _guess_encoding(data)
        # A wrong guess shows some letters wrongly in the report. The file's bytes stay as they are.
        if not encoding.startswith("utf"):
            notes = [
                f"The file is not in UTF-8, so {encoding} is assumed. If not, pass --encoding."
            ]
    try:
        encoding = codecs.lookup(encoding).name.removesuffix("-sig")
        text = data.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise ValueError(
            f"The file cannot be read as {encoding} ({error}). Correct --encoding."
        ) from None
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:4096])) > 8:
        raise ValueError("The file is neither text nor a workbook. Save it as CSV or xlsx.")
    lines = io.StringIO(text, newline="").readlines()
    csv.field_size_limit(2**31 - 1)
    separator, rows, records = _guess_separator(lines), list[list[Cell]](), []
    for row, own_lines in _records(lines, separator):
        if len(own_lines) > 1 or own_lines[0].count('"') % 2:
            _check_quotes(own_lines, separator, len(rows) + 1)
        rows.append(row)
        records.append("".join(own_lines))
    return TextFile(rows, records, separator, encoding, mark, notes)


def as_text_file(rows: Sequence[Sequence[Cell]], separator: str) -> TextFile:
    """Write a sheet's cells as text in UTF-8, which is no less than a rectangle."""
    records, width = [], max(map(len, rows))
    for row in rows:
        csv.writer(buffer := io.StringIO(), delimiter=separator).writerow(
            [*row, *[""] * (width - len(row))]
        )
        records.append(buffer.getvalue().removesuffix("\r\n") + "\n")
    return TextFile(list(map(list, rows)), records, separator, "utf-8", b"")


def _guess_encoding(data: bytes) -> str:
    start = data[:1024]
    for encoding, high_bytes in [("utf-16-le", start[1::2]), ("utf-16-be", start[::2])]:
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeError):
            data.decode(encoding)
            return encoding
    return "latin-1"


def _guess_separator(lines: list[str]) -> str:
    """Take the one that cuts the most rows into one number of cells.

    `csv.Sniffer` takes a title or a decimal comma for evidence, and gives up on ragged rows.
    """
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return declared[1]

    def evidence(separator: str) -> int:
        widths = Counter(len(row) for row, _ in islice(_records(lines, separator), 1000))
        return max((n for width, n in widths.items() if width > 1), default=0)

    # One column of numbers with decimal commas.
    if len(lines) > 1 and all(re.fullmatch(r"(-?\d+(,\d+)?)?\s*", line) for line in lines[1:]):
        return next((each for each in _SEPARATORS if each in lines[0]), ";")
    best = max(_SEPARATORS, key=evidence)
    return best if evidence(best) else ","


def _records(lines: list[str], separator: str) -> Iterator[tuple[list[Cell], list[str]]]:
    """Yield each row's cells and its lines, which are several if a cell holds a line break."""
    # Before Python 3.11, the reader refuses a NUL.
    readable = (line.replace("\0", " ") for line in lines)
    reader, start = csv.reader(readable, delimiter=separator, skipinitialspace=True), 0
    for row in reader:
        yield list(row), lines[start : reader.line_num]
        start = reader.line_num


def _check_quotes(lines: list[str], separator: str, row: int) -> None:
    """A quote that is never closed would silently turn the following rows into one cell."""
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(f'Row {row} has a quote (") that is not closed. Correct it.') from None
