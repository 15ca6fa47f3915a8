"""Search for the parts, choose the wells, and say how."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...._balance import OBJECTIVES
from ...._input import repeats
from ...._tables import columns_of
from ...._tables.cell import Cell
from ...._utils.typing import Slack
from ...common.errors import CommandError
from ...common.log import Log
from ...reading.rules import Rules, read_fixed, read_ids, read_old_wells, read_size_by, read_strata
from ...reading.samples import WELL
from ...reading.table import Table
from ...reading.variables import Variables
from ..allocation import Allocation, features
from ..base import Inputs, Outcome, Output, require_used
from .room import read_room
from .search import Search
from .sentences import methods_sentence, room_sentences, search_sentences, warn_of_late_parts
from .wells import check_placed, choose_wells, plates_of, warn_of_lost_samples


@dataclass(frozen=True, kw_only=True)
class Assign(Allocation):
    # The parts.
    parts: int | None = None
    sizes: Sequence[float] | None = None
    capacity: float = 0
    wells: str = ""
    compact: bool = False
    blind: bool = False
    closed: Sequence[range] = ()
    # The rules.
    match_classes: bool = False
    apart: Sequence[str] = ()
    fixed: str = ""
    size_by: str = ""
    # The search.
    weight: Sequence[tuple[str, float]] = ()
    objective: str = "kplus"
    slack: Slack = "auto"
    effort: float = 1

    def check_flags(self) -> None:
        if not (self.parts or self.sizes or self.capacity or self.wells):
            raise CommandError("Say how to split: pass --parts, --sizes, --capacity or --wells.")
        if self.parts and self.sizes:
            raise CommandError("--sizes says how many parts there are. Leave --parts out.")
        if (self.compact or self.blind) and not self.wells:
            flag = "--compact" if self.compact else "--blind"
            raise CommandError(
                f"{flag} concerns the wells of a plate. Pass --wells too, or drop it."
            )
        if self.match_classes and not (
            self.stratify and OBJECTIVES[self.objective].matches_classes
        ):
            raise CommandError(
                "--match-classes needs --stratify, and kplus, moments or variance as the "
                "--objective. Pass those, or drop it."
            )
        if self.closed and not self.fixed:
            raise CommandError("--closed needs the parts that rows have already. Pass --fixed too.")
        if self.closed and self.sizes:
            raise CommandError("--sizes count the rows of closed parts too. Pass --parts instead.")
        if self.size_by and self.wells:
            raise CommandError(
                "A plate holds one row in each well. Leave --size-by or --wells out."
            )
        if not self.size_by and (self.capacity % 1 or self.capacity >= 2**31):
            raise CommandError(
                f"--capacity counts rows, so it cannot be {self.capacity:g}. Pass a whole number, "
                "or name the column that it limits with --size-by."
            )
        super().check_flags()

    def perform(self, inputs: Inputs, log: Log) -> Outcome:
        table, rules, variables = inputs
        weights = {table.position(name): weight for name, weight in self.weight}
        X, transformer = features(inputs, weights)
        if self.wells:
            check_placed(self, rules)
        room = read_room(self, table, rules, log)
        parts, model = Search(self, rules, X, room).run(transformer, log)
        if transformer is None:
            # The summary says that nothing varies.
            log.forget("equal distances")
        if self.closed or not (self.parts or self.sizes):
            # Then no shares are asked for, and a later shipment is meant to fill new parts.
            log.forget("yielded sizes", "fixed")
            log.forget("missed weight", "fixed")
        warn_of_late_parts(self, inputs, parts, log)

        columns: dict[str, list[Cell]] = {self.column: parts.tolist()}
        plates = None
        if self.wells:
            columns[WELL] = choose_wells(self, X, parts, rules, room, transformer).tolist()
            plates = plates_of(self, inputs, parts, columns[WELL], room)
        if plates and self.fixed:
            warn_of_lost_samples(inputs, plates, log)

        summary = [
            *rules.checked(parts, closed=room.closed),
            *room_sentences(self, rules, parts, room),
        ]
        if variables.targets and transformer is None:
            summary.append("No other column varies, so the counts alone make the parts.")
        elif transformer is None:
            summary.append("No column varies, so nothing is balanced.")
        else:
            summary += search_sentences(self, rules, model)
        methods = methods_sentence(self, inputs, parts, model)
        keeps_parts = self._keeps_cells(table, self.column)
        output = Output(self.output, columns, self.seed or 0, methods, keeps_parts)
        return Outcome(parts, summary, output, plates)

    # Reading.

    @property
    def _weighted(self) -> list[str]:
        return [name for name, weight in self.weight if weight]

    @property
    def _named_columns(self) -> list[str]:
        return [*super()._named_columns, *self._weighted]

    @property
    def _roles(self) -> dict[str, Sequence[str]]:
        weightless = [name for name, weight in self.weight if not weight]
        own = {"--apart": self.apart, "--fixed": [self.fixed], "--weight 0": weightless}
        return super()._roles | own

    @property
    def _wanted_columns(self) -> list[str]:
        return [*super()._wanted_columns, *filter(None, [self.size_by])]

    @property
    def new_columns(self) -> list[str]:
        return [self.column, WELL] if self.wells else [self.column]

    def _keeps_cells(self, table: Table, name: str) -> bool:
        if not self.fixed:
            return False
        return name == WELL or table.find(name) == table.position(self.fixed)

    def _has_a_rule(self, rules: Rules) -> bool:
        return super()._has_a_rule(rules) or bool(self.wells)

    def _read_rules(self, table: Table, log: Log) -> Rules:
        stratify = read_strata(table, self.stratify, self.classes, log)
        fixed = wells = None
        if self.fixed:
            # An empty column that gets the parts is a first shipment.
            fixed = read_fixed(table, self.fixed, self._keeps_cells(table, self.column), log)
        together = read_ids(table, self.together, "--together", log)
        apart = read_ids(table, self.apart, "--apart", log)
        if fixed is not None and self.wells:
            wells = read_old_wells(table, fixed, self.overwrite, log)
        size_by = read_size_by(table, self.size_by) if self.size_by else None
        return Rules(together, stratify, apart, fixed, wells, size_by)

    def _read_variables(self, table: Table, rules: Rules, log: Log) -> Variables:
        variables = super()._read_variables(table, rules, log)
        require_used(table, variables, "--weight", self._weighted)
        if len({table.position(name) for name, _ in self.weight}) < len(set(self.weight)):
            raise CommandError("--weight gives one column two weights. Drop one of them.")
        if not self.match_classes:
            asked_for = set(map(table.position, [*self.use, *self._weighted]))
            variables.targets = _repeating_strata(variables, rules) - asked_for
        return variables


COMMAND = Assign


def _repeating_strata(variables: Variables, rules: Rules) -> set[int]:
    """Find the variables that --stratify names, and those with the same classes or ranks."""
    targets = [next(columns_of(values)) for values in rules.stratify.values()]
    return {
        position
        for position, values in variables.used.items()
        if position in rules.stratify
        or any(repeats(next(columns_of(values)), target) for target in targets)
    }
