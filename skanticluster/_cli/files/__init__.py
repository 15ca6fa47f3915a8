"""From bytes to rows of cells, and back. Readers and writers return their notes, and print none."""

from .disk import STANDARD, read_bytes, write_files, write_standard_output
from .text import TextFile, as_text_file, read_text_file
from .workbook_reader import Sheet, read_sheets
from .workbook_writer import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

__all__ = [
    "STANDARD",
    "WORKBOOK_SUFFIXES",
    "Sheet",
    "TextFile",
    "Workbook",
    "as_text_file",
    "read_bytes",
    "read_sheets",
    "read_text_file",
    "write_files",
    "write_standard_output",
]
