"""What a run hands over: its report, the table with the sheets that it gains, and a picture."""

import os
from datetime import date
from pathlib import Path

from ... import balance_table
from ..._utils.messages import listed
from ..commands.base import Outcome, Output
from ..commands.flags import Flags
from ..common.log import Log
from ..files import STANDARD, NewSheet, Workbook
from ..reading.own_sheets import BALANCE, LIST, MAPS, RECORD, columns_written
from ..reading.samples import WELL
from .maps import list_sheet, map_sheet
from .output import remove_sheets, warn_of_lost_names, with_columns
from .record import earlier_records, record_sheet
from .report import account, balance_cells, report


class Results:
    def __init__(self, command: Flags, outcome: Outcome, log: Log) -> None:
        self._command = command
        self._table, self._rules, self._variables = outcome.inputs
        self._outcome = outcome
        self._log = log
        self._parts = outcome.parts.dropna()
        self._shown = self._variables.shown(len(self._table.rows)).loc[self._parts.index]
        balance = balance_table(self._shown, self._parts, keep=range(self._shown.shape[1]))
        self._balance = balance.rename_axis(columns=outcome.parts.name)

    def files(self) -> dict[str, bytes]:
        files = {}
        if plot := self._command.plot:
            files[plot] = self._picture(Path(plot).suffix.lower())
        if output := self._outcome.output:
            suffix = Path(output.path).suffix.lower()
            result = with_columns(
                self._table, output.columns, self._variables.ids, suffix, self._log
            )
            if isinstance(result, Workbook):
                result = self._with_sheets(result, output)
            files[output.path] = result
        return files

    def report(self) -> None:
        report(self._account(is_short=True), self._balance, is_result=not self._outcome.output)

    def _account(self, is_short: bool) -> dict[str, list[str]]:
        given = self._table, self._variables, self._outcome.summary, self._balance
        return account(*given, self._log, is_short)

    def _picture(self, suffix: str) -> bytes:
        from .plots import picture  # Only now, because it imports matplotlib.

        if (groups := self._rules.groups) is not None:
            groups = groups[self._parts.index]
        output = self._outcome.output
        name = self._command.file if output is None or output.path == STANDARD else output.path
        stamp = f"{_file_name(name)}, {date.today().isoformat()}"
        plates = self._outcome.plates
        return picture(self._shown, self._parts, groups, plates, suffix, stamp, self._log)

    def _with_sheets(self, book: Workbook, output: Output) -> bytes:
        """Replace our sheets. Old maps stay if there are no new ones, and their parts stay too."""
        plates = self._outcome.plates
        earlier = earlier_records(output, self._table)
        kinds = [BALANCE, RECORD]
        if plates or not any(WELL in columns_written(record) for record in earlier):
            kinds += [MAPS, LIST]
        old_names = book.names()
        if old := [sheet for kind in kinds for sheet in self._table.own_sheets.get(kind, ())]:
            remove_sheets(book, old, self._log)
            names = listed([sheet.name for sheet in old])
            self._log.note(f"An earlier run's sheets give way to this one's: {names}.")

        book.add_sheet(BALANCE, NewSheet(balance_cells(self._balance)))
        if plates:
            book.add_sheet(MAPS, map_sheet(plates, self._log))
            book.add_sheet(LIST, list_sheet(plates))
        sections = self._account(is_short=False)
        source = f"{_file_name(self._command.file)}, with the SHA-256 {self._table.checksum}"
        book.add_sheet(RECORD, record_sheet(self._command.words, source, output, sections, earlier))
        warn_of_lost_names(book, old_names, self._log)
        return book.to_bytes()


def _file_name(name: str) -> str:
    if name == STANDARD:
        return "standard input"
    return os.fsencode(Path(name).name).decode(errors="replace")
