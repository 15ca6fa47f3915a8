"""CSV and TSV files. Each record's text is kept, so that writing adds to it and changes nothing."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from bs4 import UnicodeDammit

from ..._tables.cell import Cell, is_number_or_date
from ..._utils.messages import listed
from ..common.errors import CommandError

_SEPARATORS = "\t;,|"
# A first line that names the separator for Excel.
_DECLARATION = re.compile(r'(?i)"?sep=(.)"?[,;\s]*')
# Tried in turn where no byte order mark says which. The last takes any bytes, and gives them back.
_ENCODINGS = ["utf-8", "cp1252", "latin-1"]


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
    # The row of names, if it has no cell above the first column. Its entry in `rows` has one.
    short_header: int | None = None

    def has_row_names(self, header: int, samples: Sequence[int]) -> bool:
        """Say whether each sample starts with a cell that has no heading, as R writes them.

        A decimal comma without quotes makes a cell more too, so there the first must have quotes.
        """
        width = len(self.rows[header]) + 1
        return (
            all(len(self.rows[at]) == width for at in samples)
            and any(self.rows[at][-1] for at in samples)
            and len({self.rows[at][0] for at in samples}) == len(samples)
            and (self.separator != "," or all(self.records[at][0] == '"' for at in samples))
        )

    def with_row_names(self, header: int) -> "TextFile":
        rows = list(self.rows)
        rows[header] = ["", *rows[header]]
        return replace(self, rows=rows, short_header=header)

    def with_cells(self, new: Mapping[int, Mapping[int, Cell]]) -> bytes:
        """Return the file with these cells, by row and column, in the style of their rows."""
        records = list(self.records)
        separator = self.separator
        field = re.compile(rf' *("(?:[^"]|"")*")?[^{re.escape(separator)}]*')
        for row, cells in new.items():
            text = records[row].rstrip("\r\n")
            fields = []
            start = 0
            readable = _readable(text, separator)
            while start <= len(text) and (match := field.match(readable, start)):
                fields.append(text[start : match.end()])
                start = match.end() + 1
            quotes_all = all(each.lstrip().startswith('"') for each in fields)
            shift = int(row == self.short_header)
            fields += [""] * (max(cells) + 1 - shift - len(fields))
            for column, cell in cells.items():
                is_plain = not (quotes_all or set(str(cell)) & {separator, '"', "\r", "\n"})
                quoted = '"' + str(cell).replace('"', '""') + '"'
                if is_plain:
                    fields[column - shift] = str(cell)
                else:
                    fields[column - shift] = quoted
            records[row] = separator.join(fields) + records[row][len(text) :]
        try:
            return self.byte_order_mark + "".join(records).encode(self.encoding)
        except UnicodeError:
            raise CommandError(
                f"The name in --column cannot be written in {self.encoding}."
            ) from None


def read_text_file(data: bytes, encoding: str | None) -> TextFile:
    found = UnicodeDammit(data, user_encodings=_ENCODINGS)
    guess = found.original_encoding or "utf-8"
    body = found.detector.markup
    try:
        if encoding:
            encoding = codecs.lookup(encoding).name.removesuffix("-sig")
        text = body.decode(used := found.detector.sniffed_encoding or encoding or guess)
    except (LookupError, UnicodeError) as error:
        raise CommandError(f"The file cannot be read ({error}). Correct --encoding.") from None
    start = text[:4096]
    if len(re.findall("[\x01-\x08\x0e-\x19]", start)) > 8 or 4 * start.count("\0") > len(start):
        raise CommandError(
            "The file is neither text nor a workbook. Save it as CSV or xlsx. If it is text in "
            "UTF-16, pass --encoding utf-16-le."
        )
    # A wrong guess shows some letters wrongly in the report. The file's bytes stay as they are.
    notes = [f"The file is not in UTF-8, so {used} is assumed. If not, pass --encoding."]
    notes *= not (encoding or used.startswith("utf"))
    lines = io.StringIO(text, newline="").readlines()
    csv.field_size_limit(2**31 - 1)
    separator = _guess_separator(lines)
    rows = list[list[Cell]]()
    records = []
    for row, own_lines in _records(lines, separator):
        if len(own_lines) > 1 or _readable(own_lines[0], separator).count('"') % 2:
            _check_quotes(own_lines, separator, len(rows) + 1)
        rows.append(row)
        records.append("".join(own_lines))
    if lines and _DECLARATION.fullmatch(lines[0]):
        rows[0] = [f"sep={separator}"]
    return TextFile(rows, records, separator, used, data[: len(data) - len(body)], notes)


def as_text_file(rows: Sequence[Sequence[Cell]], separator: str) -> TextFile:
    """Write a sheet's cells as text in UTF-8, which is no less than a rectangle.

    Text that a spreadsheet would run as a formula gets an apostrophe before it, and a note.
    """
    written = []
    records = []
    marked = []
    width = max(map(len, rows))
    for number, row in enumerate(rows, 1):
        cells = [f"'{cell}" if _is_like_a_formula(cell) else cell for cell in row]
        if cells != list(row):
            marked.append(number)
        written.append(cells + [""] * (width - len(cells)))
        csv.writer(buffer := io.StringIO(), delimiter=separator).writerow(written[-1])
        records.append(buffer.getvalue().removesuffix("\r\n") + "\n")
    note = (
        f"Text in row {listed(marked)} is marked with an apostrophe before it, or a spreadsheet "
        "would run it as a formula."
    )
    return TextFile(written, records, separator, "utf-8", b"", [note] * bool(marked))


def _is_like_a_formula(cell: Cell) -> bool:
    """Signs alone, as in "-" and "+/+", run nothing, and neither does a number."""
    if not (isinstance(cell, str) and (text := cell.lstrip()).startswith(tuple("=+-@"))):
        return False
    return bool(re.search(r"\w", text)) and not re.fullmatch(r"[-+][\d.,]+([eE][-+]?\d+)?%?", text)


def _guess_separator(lines: list[str]) -> str:
    """Take the one that cuts the most rows into one number of cells.

    `csv.Sniffer` takes a title or a decimal comma for evidence, and gives up on ragged rows.
    """
    if lines and (declared := _DECLARATION.fullmatch(lines[0])):
        return declared[1]
    if re.fullmatch(r'"[^"]*"( +"[^"]*")+\s*', lines[0] if lines else ""):
        return " "

    def evidence(separator: str) -> int:
        widths = Counter(len(row) for row, _ in islice(_records(lines, separator), 1000))
        return max((n for width, n in widths.items() if width > 1), default=0)

    # One column of numbers with decimal commas.
    if len(lines) > 1 and all(re.fullmatch(r"(-?\d+(,\d+)?)?\s*", line) for line in lines[1:]):
        return next((each for each in _SEPARATORS if each in lines[0]), ";")
    best = max(_SEPARATORS, key=evidence)
    if evidence(best):
        return best
    if _has_columns_between_spaces(lines[:1000]):
        return " "
    return ","


def _has_columns_between_spaces(lines: list[str]) -> bool:
    """Tell a table as R's `write.table` saves it from one column of names, dates or doses."""
    rows = [row for row, _ in _records(lines, " ") if row]
    widths = {len(row) for row in rows[1:]}
    if len(widths) != 1 or (width := widths.pop()) - len(rows[0]) not in (0, 1):
        return False
    if lines[0].startswith('"'):
        return width > 1
    has_numbers = any(map(is_number_or_date, rows[1]))
    return len(rows[0]) > 1 and has_numbers and not is_number_or_date(lines[1])


def _records(lines: list[str], separator: str) -> Iterator[tuple[list[Cell], list[str]]]:
    """Yield each row's cells and its lines, which are several if a cell holds a line break."""
    readable = (_readable(line, separator) for line in lines)
    reader = csv.reader(readable, delimiter=separator, skipinitialspace=True)
    start = 0
    for row in reader:
        yield list(row), lines[start : reader.line_num]
        start = reader.line_num


def _readable(line: str, separator: str) -> str:
    """Respell what the `csv` module would misread, without changing the length."""
    # Before Python 3.11, it refuses a NUL. R puts a backslash before a quote within a cell.
    line = line.replace("\0", " ")
    if separator == " ":
        return line.replace('\\"', '""')
    return line


def _check_quotes(lines: list[str], separator: str, row: int) -> None:
    """A quote that is never closed would silently turn the following rows into one cell."""
    try:
        readable = [_readable(line, separator) for line in lines]
        list(csv.reader(readable, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise CommandError(f'Row {row} has a quote (") that is not closed. Correct it.') from None
