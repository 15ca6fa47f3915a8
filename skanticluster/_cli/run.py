"""One run of the command: read the table, call the library, write the files, and report."""

from collections.abc import Callable
from typing import Any

from .._utils.errors import InputError
from .commands.base import Outcome
from .commands.flags import Flags
from .common.errors import CommandError
from .common.log import Log
from .common.signals import ending_by_exception
from .common.status import status
from .files import write_files
from .writing.results import Results
from .writing.wording import worded


def run(perform: Callable[[Any, Log], Outcome], flags: Flags) -> None:
    log = Log()
    with log.catching_warnings():
        try:
            outcome = perform(flags, log)
            with status("Writing"):
                results = Results(flags, outcome, log)
                files = results.files()
        except InputError as error:
            raise CommandError(worded(error, log.row_numbers)) from None
    output = outcome.output
    kept = {output.path: output.kept_as} if output and output.kept_as else {}
    with ending_by_exception():
        log.note(*write_files(files, kept))
    results.report()
