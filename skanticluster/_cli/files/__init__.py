"""From bytes to rows of cells, and back. Nothing here prints, or knows what a column means."""

from .disk import read_bytes, write_files
from .text import TextFile, as_text_file, read_text_file
from .workbook_reader import Sheet, merged_rows, read_sheets
from .workbook_writer import as_sheet, with_cells

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

__all__ = [
    "WORKBOOK_SUFFIXES",
    "Sheet",
    "TextFile",
    "as_sheet",
    "as_text_file",
    "merged_rows",
    "read_bytes",
    "read_sheets",
    "read_text_file",
    "with_cells",
    "write_files",
]
