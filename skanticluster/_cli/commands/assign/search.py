"""Search for the parts: as many as are asked for, or the fewest that will do."""

import math
import sys
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .... import MaxDispersionPartitioner
from ...._utils.errors import InputError, WithFacts
from ...common.errors import CommandError
from ...common.log import Log
from ...common.status import status
from ..base import Inputs
from .flags import Assign
from .room import Room

# From this many rows on, the search's own progress bars are worth their lines.
_MANY_ROWS = 2000
_NO_ROOM = ("no room", "no room for weight")


class _CountingPartitioner(MaxDispersionPartitioner):
    """Shares out only the counts of the classes, which may be a model's target."""

    _may_match_classes = False


class Search:
    """It sees only the rows outside the closed parts, and only the parts that they can go into."""

    def __init__(self, flags: Assign, inputs: Inputs, X: pd.DataFrame, room: Room) -> None:
        self._table, rules, _ = inputs
        self._flags = flags
        self._room = room
        self._taken = room.taken
        self._all = X
        self._parts = np.zeros(len(X), np.int64)
        if rules.fixed is not None:
            self._parts[:] = rules.fixed.fillna(0)
        self._rows = np.flatnonzero(~np.isin(self._parts, list(room.closed)))
        self._rules = rules.of_rows(self._rows)
        self._fixed = self._parts[self._rows]
        size_by = self._rules.size_by
        self._loads = np.ones(len(self._rows)) if size_by is None else size_by.values.to_numpy()
        self._placed = pd.Series(self._loads).groupby(self._fixed).sum().to_dict()
        groups = self._rules.groups if len(self._rows) else None
        self._n_units = len(self._rows) if groups is None else int(groups.max()) + 1
        self._n_asked = flags.parts or len(flags.sizes or ())

    def run(self, transformer: Any, log: Log) -> tuple[pd.Series, MaxDispersionPartitioner | None]:
        """Return each sample's part, and the model unless all are in closed parts."""
        parts = pd.Series(self._parts, name=self._flags.column)
        k = self._n_asked or self._fewest_parts()
        if parts.max() > k:
            raise CommandError(
                f"--fixed names part {parts.max()}, and there are only {k}. Ask for more."
            )
        if not len(self._rows):
            return parts, None
        if k > len(parts):
            with self._table.explaining_stops():
                raise CommandError(
                    f"Cannot make {k:,} parts from only {len(parts):,} rows. Ask for fewer."
                )
        if self._room.closed and transformer is not None:
            transformer = FrozenEstimator(clone(transformer).fit(self._all))
        n_earlier = len(log.problems)
        while True:
            numbers = self._usable_parts(k)
            try:
                model = self._fitted(numbers, transformer)
                break
            except InputError as error:
                if not (k := self._more_parts(error, k, len(numbers))):
                    self._renumber(error, numbers)
                    raise
        for problem in log.problems[n_earlier:]:
            self._renumber(problem, numbers)
        parts.iloc[self._rows] = np.take(numbers, model.labels_)
        return parts, model

    @property
    def _is_plain(self) -> bool:
        """Whether all parts have the same room."""
        return not (self._room.closed or self._taken)

    def _left(self, part: int) -> float:
        """Return the room for samples. Those that a part has may stay, within its capacity."""
        capacity = self._room.capacity
        return max(capacity - self._taken.get(part, 0), min(self._placed.get(part, 0), capacity))

    def _usable_parts(self, k: int) -> list[int]:
        """Of the first k, list those that are open, and have a sample or can get one."""
        n_new = np.count_nonzero(self._fixed == 0)
        numbers = []
        for part in sorted(set(range(1, k + 1)) - self._room.closed):
            is_optional = part in self._taken or not self._n_asked
            if part in self._placed:
                numbers.append(part)
            elif not is_optional or (n_new > 0 and self._left(part) > 0):
                numbers.append(part)
                n_new -= 1
        return numbers

    def _fewest_parts(self) -> int:
        needed = round(float(np.nansum(self._loads)) / self._room.capacity, 9)
        needed = min(self._n_units, max(0, needed))
        n_apart = self._rules.fewest_parts if len(self._rows) else 0
        k = max(math.ceil(needed), n_apart, self._parts.max(), *self._room.closed)
        # Beyond the parts that lack room, each further one adds a whole capacity.
        for _ in range(len(self._room.closed) + len(self._taken)):
            numbers = self._usable_parts(k)
            room = round(sum(map(self._left, numbers)) / self._room.capacity, 9)
            k += room < needed or len(numbers) < n_apart
        return int(k)

    def _fitted(self, numbers: list[int], transformer: Any) -> MaxDispersionPartitioner:
        flags = self._flags
        rules = self._rules
        max_size: Any = self._room.capacity or None
        if self._taken:
            max_size = [max(self._left(part), 1e-300) for part in numbers]
        if not numbers:
            raise _no_room()
        verbose = sys.stderr.isatty() and len(self._rows) >= _MANY_ROWS
        sizes = [int(n) if n % 1 == 0 and abs(n) < 2**53 else n for n in flags.sizes or ()]
        partitioner = MaxDispersionPartitioner if flags.match_classes else _CountingPartitioner
        model = partitioner(
            len(numbers),
            sizes=sizes or None,
            max_size=max_size,
            effort=flags.effort,
            transformer=transformer,
            tie_break=flags.objective,
            slack=flags.slack,
            random_state=flags.seed or 0,
            verbose=int(verbose),
        )
        with status("Searching", is_shown=not verbose):
            return model.fit(
                self._all.iloc[self._rows].reset_index(drop=True),
                stratify=rules.strata,
                groups=rules.groups,
                cannot_link=rules.links(len(numbers)),
                fixed=np.where(self._fixed > 0, np.searchsorted(numbers, self._fixed), -1),
                size_by=None if rules.size_by is None else rules.size_by.values,
            )

    def _more_parts(self, error: InputError, k: int, n_usable: int) -> int:
        """Return the next number of parts to try if more would mend an error, and else 0."""
        can_add = not self._n_asked and len(self._usable_parts(k + 1)) > n_usable
        if error.kind not in _NO_ROOM:
            return k + 1 if can_add and error.kind == "links infeasible" else 0
        if self._is_plain or error.facts.get("largest_group", 0) > self._room.capacity:
            return (error.facts["n_parts"] or 0) if can_add else 0
        if not can_add:
            raise _no_room() from None
        return k + 1

    def _renumber(self, problem: BaseException, numbers: list[int]) -> None:
        """Let its facts refer to all samples and to all parts."""
        facts = problem.facts if isinstance(problem, WithFacts) else {}
        if "rows" in facts:
            facts["rows"] = self._rows[facts["rows"]]
            facts["is_joined"] = not self._parts[facts["rows"]].all()
        for name in facts.keys() & {"label", "labels"}:
            facts[name] = (np.take(numbers, facts[name]) - 1).tolist()


def _no_room() -> CommandError:
    return CommandError(
        "The new rows do not fit, since closed parts take none and rows that are no samples keep "
        "their room. Ask for more --parts, or for a higher capacity."
    )
