"""From bytes to rows of cells, and back. Readers and writers return their notes, and print none."""

from .disk import STANDARD, free_name, is_same_file, read_bytes, write_files, write_standard_output
from .new_sheet import NewSheet
from .sheet_xml import XmlCell
from .styles import Style
from .text import TextFile, as_text_file, read_text_file
from .workbook_reader import Sheet, check_span, read_sheets
from .workbook_writer import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
