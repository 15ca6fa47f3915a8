"""A sheet that is written from scratch, and its XML."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise, zip_longest

from ..._tables.cell import Cell
from .opc import MAIN
from .styles import Style

_N_MEASURED_ROWS = 1000
_MAX_WIDTH = 80
_MARGINS = 'left="0.5" right="0.5" top="0.7" bottom="0.4" header="0.35" footer="0.2"'
# In points, the width and height within those margins that both A4 and Letter offer.
_PORTRAIT = (523, 712)
_LANDSCAPE = (720, 516)
_ROW_HEIGHT = 15


@dataclass
class NewSheet:
    """It prints one page wide."""

    rows: Sequence[Sequence[Cell]]
    # By row and column, from 0.
    styles: dict[tuple[int, int], Style] = field(default_factory=dict)
    # Of the columns, in digits, unless they should fit their text; and of some rows, in points.
    widths: Sequence[float] = ()
    heights: dict[int, float] = field(default_factory=dict)
    # The rows that start a new page.
    breaks: Sequence[int] = ()
    # Whether it prints in landscape, with one page from each break to the next.
    is_paged: bool = False
    repeats_heading: bool = False

    def xml(
        self, cell_xml: Callable[..., str], numbers: Mapping[Style, int], digit: float
    ) -> bytes:
        """`cell_xml` takes a row, a column, a value and the number of a `style`.

        A `digit` of the workbook's font is at most so many points wide.
        """

        styles = {at: numbers.get(style) for at, style in self.styles.items()}

        def row_xml(row: int) -> str:
            cells = []
            for column, value in enumerate(self.rows[row]):
                style = styles.get((row, column))
                if value != "" or style:
                    cells.append(cell_xml(row, column, value, style=style))
            height = ""
            if row in self.heights:
                height = f' ht="{self.heights[row]:.1f}" customHeight="1"'
            return f'<row r="{row + 1}"{height}>{"".join(cells)}</row>' if cells or height else ""

        orientation = "landscape" if self.is_paged else "portrait"
        elements = [
            # Without this, Excel shrinks the rows on a scaled display.
            '<sheetViews><sheetView workbookViewId="0"/></sheetViews>',
            f'<sheetFormatPr defaultColWidth="14" defaultRowHeight="{_ROW_HEIGHT}"/>',
            self._columns_xml(),
            f"<sheetData>{''.join(map(row_xml, range(len(self.rows))))}</sheetData>",
            # R's openxlsx garbles a sheet that ends with its data.
            f"<pageMargins {_MARGINS}/>",
            f'<pageSetup orientation="{orientation}" scale="{self._scale(digit)}"/>',
            # The name of the file and of the sheet, and the day on which it was made.
            f"<headerFooter><oddHeader>&amp;L&amp;F: &amp;A&amp;R{date.today().isoformat()}, page "
            "&amp;P of &amp;N</oddHeader></headerFooter>",
            self._breaks_xml(),
        ]
        return f'<worksheet xmlns="{MAIN}">{"".join(elements)}</worksheet>'.encode()

    def _widths(self) -> Sequence[float]:
        tops = zip_longest(*self.rows[:_N_MEASURED_ROWS], fillvalue="")
        fitted = (min(1.2 * max(len(str(cell)) for cell in top) + 3, _MAX_WIDTH) for top in tops)
        return self.widths or list(fitted)

    def _scale(self, digit: float) -> int:
        """Return the percent at which it fits. Told to fit, Excel would ignore the page breaks."""
        width, height = _LANDSCAPE if self.is_paged else _PORTRAIT
        scale = min(width / (digit * sum(self._widths()) or 1), 1)
        for first, end in pairwise([0, *self.breaks, len(self.rows)] if self.is_paged else ()):
            needed = sum(self.heights.get(row, _ROW_HEIGHT) for row in range(first, end))
            scale = min(scale, height / needed)
        return max(int(98 * scale), 10) if scale < 1 else 100

    def _columns_xml(self) -> str:
        columns = "".join(
            f'<col min="{number}" max="{number}" width="{width:.1f}" customWidth="1"/>'
            for number, width in enumerate(self._widths(), 1)
        )
        return columns and f"<cols>{columns}</cols>"

    def _breaks_xml(self) -> str:
        breaks = "".join(f'<brk id="{row}" max="16383" man="1"/>' for row in self.breaks)
        counts = f'count="{len(self.breaks)}" manualBreakCount="{len(self.breaks)}"'
        return breaks and f"<rowBreaks {counts}>{breaks}</rowBreaks>"
