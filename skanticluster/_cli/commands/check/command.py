"""Read the parts from a column."""

from ...common.errors import CommandError
from ...common.log import Log
from ...common.status import status
from ...reading.cells import shown_classes
from ...reading.rules import Rules, read_ids, saved_cells, without_excluded
from ..base import Inputs, Outcome, Roles, check_plot, open_table, read_variables, require_a_task
from .flags import Check


def perform(flags: Check, log: Log) -> Outcome:
    check_plot(flags)
    roles = Roles.of(flags, [], {"--by": [flags.by]})
    with status("Reading"), (whole := open_table(flags, roles, log)).explaining_stops():
        table = without_excluded(whole, flags.exclude, log)
        rules = Rules(read_ids(table, flags.together, "--together", log))
        inputs = Inputs(table, rules, read_variables(flags, table, roles, rules))
        require_a_task(inputs)
    parts = shown_classes(saved_cells(table, flags.by, "--by").classes()).astype(object)
    if parts.dropna().str.fullmatch(r"(0|[1-9]\d{0,8})(\.0)?").all():
        parts = parts.astype(float).astype("Int64")  # So that 10 comes after 9.
    if parts.nunique() < 2:
        raise CommandError(f"Column {flags.by!r} has fewer than two parts. Pass another to --by.")
    if n_missing := parts.isna().sum():
        log.note(f"Rows without a value in {flags.by} are left out: {n_missing:,}.")
    return Outcome(inputs, parts.rename(flags.by), list(rules.parted_ids(parts, log)))
