"""Search for the parts, choose the wells, and say how."""

from ...._balance import OBJECTIVES
from ...._input import repeats
from ...._tables import columns_of
from ...._tables.cell import Cell
from ...common.errors import CommandError
from ...common.log import Log
from ...common.status import status
from ...reading.rules import (
    Rules,
    read_fixed,
    read_ids,
    read_old_wells,
    read_size_by,
    read_strata,
    without_excluded,
)
from ...reading.samples import WELL
from ...reading.table import Table
from ...reading.variables import Variables
from ..allocation import check_output, features, replaced_columns
from ..base import (
    Inputs,
    Outcome,
    Output,
    Roles,
    open_table,
    read_variables,
    require_a_task,
    require_used,
)
from .carried import with_carried_flags
from .flags import Assign
from .room import read_room
from .search import Search
from .sentences import methods_sentence, room_sentences, search_sentences, warn_of_late_parts
from .wells import check_placed, choose_wells, plates_of, warn_of_lost_samples


def perform(flags: Assign, log: Log) -> Outcome:
    _check_flags(flags)
    check_output(flags, _new_columns(flags))
    with status("Reading"):
        table = open_table(flags, _roles(flags), log, flags.size_by, flags.label)
        flags = with_carried_flags(flags, table)
        _check_flags(flags)
        with table.explaining_stops():
            inputs = table, rules, variables = _read(flags, table, log)

    weights = {table.position(name): weight for name, weight in flags.weight}
    X, transformer = features(inputs, weights)
    if flags.wells:
        check_placed(flags, rules)
    room = read_room(flags, table, rules, log)
    parts, model = Search(flags, inputs, X, room).run(transformer, log)
    if transformer is None:
        # The summary says that nothing varies.
        log.forget("equal distances")
    if any(flags.closed) or not (flags.parts or flags.sizes):
        # Then no shares are asked for, and a later shipment is meant to fill new parts.
        log.forget("yielded sizes", "fixed")
        log.forget("missed weight", "fixed")
    warn_of_late_parts(flags, inputs, parts, log)

    columns: dict[str, list[Cell]] = {flags.column: parts.tolist()}
    plates = None
    if flags.wells:
        columns[WELL] = choose_wells(flags, X, parts, rules, room, transformer).tolist()
        plates = plates_of(flags, inputs, parts, columns[WELL], room)
    if plates and flags.fixed:
        warn_of_lost_samples(inputs, plates, log)

    summary = [
        *rules.checked(parts, closed=room.closed),
        *room_sentences(flags, rules, parts, room),
    ]
    if variables.targets and transformer is None:
        summary.append("No other column varies, so the counts alone make the parts.")
    elif transformer is None:
        summary.append("No column varies, so nothing is balanced.")
    else:
        summary += search_sentences(flags, rules, model)
    methods = methods_sentence(flags, inputs, parts, model)
    keeps_parts = flags.column in _kept_columns(flags, table)
    output = Output(flags.output, columns, flags.seed or 0, methods, keeps_parts)
    return Outcome(inputs, parts, summary, output, plates)


def _check_flags(flags: Assign) -> None:
    if not (flags.parts or flags.sizes or flags.capacity or flags.wells):
        raise CommandError("Say how to split: pass --parts, --sizes, --capacity or --wells.")
    if flags.parts and flags.sizes:
        raise CommandError("--sizes says how many parts there are. Leave --parts out.")
    of_wells = {"--compact": flags.compact, "--blind": flags.blind, "--label": flags.label}
    if (flag := next(filter(of_wells.get, of_wells), None)) and not flags.wells:
        raise CommandError(f"{flag} concerns the wells of a plate. Pass --wells too, or drop it.")
    if flags.match_classes and not (flags.stratify and OBJECTIVES[flags.objective].matches_classes):
        raise CommandError(
            "--match-classes needs --stratify, and kplus, moments or variance as the "
            "--objective. Pass those, or drop it."
        )
    if flags.closed and not flags.fixed:
        raise CommandError("--closed needs the parts that rows have already. Pass --fixed too.")
    if any(flags.closed) and flags.sizes:
        raise CommandError("--sizes count the rows of closed parts too. Pass --parts instead.")
    if flags.size_by and flags.wells:
        raise CommandError("A plate holds one row in each well. Leave --size-by or --wells out.")
    if not flags.size_by and (flags.capacity % 1 or flags.capacity >= 2**31):
        raise CommandError(
            f"--capacity counts rows, so it cannot be {flags.capacity:g}. Pass a whole number, "
            "or name the column that it limits with --size-by."
        )


def _new_columns(flags: Assign) -> list[str]:
    return [flags.column, WELL] if flags.wells else [flags.column]


def _kept_columns(flags: Assign, table: Table) -> list[str]:
    """List the new columns of which only the gaps are filled in, which replaces nothing."""
    if not flags.fixed:
        return []
    fixed = table.position(flags.fixed)
    return [name for name in _new_columns(flags) if name == WELL or table.find(name) == fixed]


def _weighted(flags: Assign) -> list[str]:
    return [name for name, weight in flags.weight if weight]


def _roles(flags: Assign) -> Roles:
    weighted = _weighted(flags)
    weightless = [name for name, weight in flags.weight if not weight]
    rules = {"--apart": flags.apart, "--fixed": [flags.fixed], "--weight 0": weightless}
    if flags.label not in (*flags.use, *flags.stratify, *weighted):
        rules = {"--label": [flags.label]} | rules
    return Roles.of(flags, [*flags.stratify, *weighted], rules)


def _read(flags: Assign, table: Table, log: Log) -> Inputs:
    table = without_excluded(table, flags.exclude, log)
    rules = _read_rules(flags, table, log)
    replaced = replaced_columns(flags, table, _new_columns(flags), _kept_columns(flags, table))
    variables = read_variables(flags, table, _roles(flags), rules, replaced)
    weighted = _weighted(flags)
    require_used(table, variables, "--weight", weighted)
    if len({table.position(name) for name, _ in flags.weight}) < len(set(flags.weight)):
        raise CommandError("--weight gives one column two weights. Drop one of them.")
    if not flags.match_classes:
        asked_for = set(map(table.position, [*flags.use, *weighted]))
        variables.targets = _repeating_strata(variables, rules) - asked_for
    inputs = Inputs(table, rules, variables)
    if not flags.wells:
        require_a_task(inputs)
    return inputs


def _read_rules(flags: Assign, table: Table, log: Log) -> Rules:
    stratify = read_strata(table, flags.stratify, flags.classes, log)
    fixed = wells = None
    if flags.fixed:
        # An empty column that gets the parts is a first shipment.
        fixed = read_fixed(table, flags.fixed, flags.column in _kept_columns(flags, table), log)
    together = read_ids(table, flags.together, "--together", log)
    apart = read_ids(table, flags.apart, "--apart", log)
    if fixed is not None and flags.wells:
        wells = read_old_wells(table, fixed, flags.overwrite, log)
    size_by = read_size_by(table, flags.size_by) if flags.size_by else None
    return Rules(together, stratify, apart, fixed, wells, size_by)


def _repeating_strata(variables: Variables, rules: Rules) -> set[int]:
    """Find the variables that --stratify names, and those with the same classes or ranks."""
    targets = [next(columns_of(values)) for values in rules.stratify.values()]
    return {
        position
        for position, values in variables.used.items()
        if position in rules.stratify
        or any(repeats(next(columns_of(values)), target, or_dummy=True) for target in targets)
    }
