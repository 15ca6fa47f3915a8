"""Word the library's errors and warnings from their facts, for someone who has a spreadsheet.

That means flags for parameters, the file's numbers for rows, and parts that count from 1.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ..._tables.cell import shortened
from ..._utils.errors import WithFacts
from ..._utils.messages import listed

# In standard deviations.
_VISIBLE_DIFFERENCE = 0.05
_ALLOWED = {
    "effort": "must be a number of at least 0",
    "ratio": "needs a number for each of two or more arms, such as 2 1",
    "sizes": "must be above 0",
    "slack": "must be auto, or a number from 0 to 1",
    "wells": "must list rectangles by two corners, and single wells, such as B01:H01,A02:H11,H12",
}
_BEYOND_CAPACITY = ("fixed beyond capacity", "fixed heavier than capacity")
_FLAGS = {
    "cannot_link": "--apart",
    "fixed": "--fixed",
    "groups": "--together",
    "max_size": "the capacity",
    "size_by": "--size-by",
    "stratify": "--stratify",
}


def worded(
    problem: BaseException, row_numbers: Sequence[int], balance: pd.DataFrame | None = None
) -> str:
    """Return the text of an error, or of a warning on a `balance`. One without facts stays."""
    if not isinstance(problem, WithFacts):
        return str(problem)
    facts = SimpleNamespace(**{"is_joined": False} | problem.facts, balance=balance)
    if "rows" in problem.facts:
        numbers = listed([row_numbers[row] for row in facts.rows])
        facts.named_rows = f"row {numbers}" if len(facts.rows) == 1 else f"rows {numbers}"
    word = _warning if isinstance(problem, Warning) else _error
    return word(problem.kind, facts) or str(problem)


def _error(kind: str, facts: Any) -> str | None:
    match kind:
        case "parameter":
            if isinstance(facts.value, list | tuple):
                given = facts.value
            else:
                given = [facts.value]
            return f"--{facts.name} {_ALLOWED[facts.name]}; got {' '.join(map(str, given))}."
        case "too many parts":
            return (
                f"Cannot make {facts.n_parts:,} parts from only {facts.n_rows:,} rows. Ask for "
                "fewer."
            )
        case "sum of sizes":
            return (
                f"--sizes sum to {facts.total:g}, but there are {facts.n_rows:,} rows. Pass counts "
                "that sum to that, or fractions that sum to 1."
                + (f" A last size of {facts.rest} takes the rest." if facts.rest else "")
            )
        case "empty part":
            return (
                f"With {facts.n_rows:,} rows, --sizes leave part {facts.label + 1} empty. Raise "
                "its fraction, or pass counts."
            )
        case "no room":
            return _no_room(facts)
        case "unreachable sizes":
            nearest = " or ".join(" ".join(map(str, sizes)) for sizes in facts.nearest)
            cause = "It is infeasible" if facts.is_proven else "The search found no way"
            return (
                f"{cause} to meet --sizes with whole groups of --together and the other rules. "
                f"Pass the nearest that can be reached, {nearest}, or give the sizes as fractions."
            )
        case "too few groups":
            return (
                f"--together leaves fewer groups ({facts.n_groups:,}) than the {facts.n_parts:,} "
                f"parts, and the largest has {facts.largest_group:,} rows. Ask for fewer parts, or "
                "keep fewer rows together."
            )
        case "too few groups to shuffle":
            return (
                f"--together leaves fewer groups ({facts.n_groups:,}) than the {facts.n_parts:,} "
                "parts, so --plot has no random splits to show. Leave one of these flags out."
            )
        case "only ids":
            return "--plot needs a column to compare. Name one with --use."
        case "group fixed twice":
            return (
                f"--together joins {facts.named_rows}, but --fixed gives them different parts. "
                "Empty some of their parts, change an id, or name a finished part in --closed."
            )
        case "fixed leave a part empty":
            return (
                f"--fixed puts no row into part {listed([label + 1 for label in facts.labels])}, "
                "and leaves too few free for each to get one. Ask for fewer parts, or empty some "
                "of its cells."
            )
        case _ if facts.is_joined and kind in _BEYOND_CAPACITY:
            return (
                f"Part {facts.label + 1} has no room for {facts.named_rows}, some of which "
                "--together ties to rows that are there already. If that part is finished, pass "
                f"--closed {facts.label + 1}, and the new rows go elsewhere. Or raise the capacity."
            )
        case "fixed beyond capacity":
            return (
                f"--fixed puts {facts.named_rows} into part {facts.label + 1}, which has a "
                f"capacity of {facts.capacity:,}. Raise that to {len(facts.rows):,}, or empty some "
                "of these cells."
            )
        case "fixed beyond size":
            return (
                f"--fixed puts {facts.named_rows} into part {facts.label + 1}, whose size is "
                f"{facts.size:,}. Give --sizes as fractions, which make room for them, or empty "
                "some of these cells." + " --together ties the others to them." * facts.is_joined
            )
        case "link in a group":
            return (
                f"--apart separates {facts.named_rows}, and --together joins them. Change one of "
                "their ids."
            )
        case "link in a fixed part":
            return (
                f"--apart separates {facts.named_rows}, but --fixed puts both into part "
                f"{facts.label + 1}. Empty one of their parts, or change an id."
            )
        case "crowded id":
            return (
                f"--apart {facts.name} cannot separate the id {shortened(facts.value)!r}: it is in "
                f"{facts.named_rows}, and there are only {facts.n_parts:,} parts. Ask for "
                f"{len(facts.rows):,}, or empty some of these cells."
            )
        case "links infeasible":
            return (
                f"It is infeasible to meet --apart for {facts.named_rows} in {facts.n_parts:,} "
                "parts, with these sizes and the other rules. Ask for more parts, or change some "
                "of their ids."
            )
        case "links unsolved":
            return (
                "The search found no split that meets --apart and the other rules, though one may "
                "exist. Raise --effort, or ask for more parts."
            )
        case "bad weights":
            return (
                f"--size-by is {facts.fault} in {facts.named_rows}. Give every row an amount, or 0 "
                "if it should not count."
            )
        case "no weight":
            return "--size-by adds up to 0. Name another column, or leave it out to count rows."
        case "counts with weights":
            return "With --size-by, --sizes must be fractions that sum to 1, such as 0.8 0.1 0.1."
        case "heavier than capacity":
            return (
                f"{_heaviest(facts)} has {facts.weight} of --size-by, which is above --capacity. "
                "Raise it to that, or split what is too large."
            )
        case "fixed heavier than capacity":
            return (
                f"--fixed puts {facts.named_rows} into part {facts.label + 1}, with {facts.weight} "
                "of --size-by. Raise --capacity to that, or empty some of these cells."
            )
        case "no room for weight":
            cause, more_parts = _cause_and_more_parts(facts)
            return (
                f"{cause} to fit the {facts.total} of --size-by into {facts.n_clusters:,} parts "
                f"with this --capacity. A capacity of {facts.enough}{more_parts} would do."
            )
        case "too many wells":
            return (
                f"--wells spans {facts.n_wells:,} wells, and a plate has at most {facts.limit:,}, "
                "as in A01:AF48."
            )
        case "unknown well":
            return (
                f"--fixed keeps the well {shortened(facts.well)!r} in {facts.named_rows}, which is "
                "not one of --wells. Add it there, or empty that cell."
            )
        case "well taken twice":
            return (
                f"The samples in {facts.named_rows} have the same part, and the same well, "
                f"{facts.well}. Correct or empty one of these cells."
            )
        case "empty arm":
            return (
                f"With only {facts.n_rows:,} {facts.what}, this --ratio can leave an arm empty. "
                "Pass fewer arms, or a more even ratio."
            )
        case "group in several strata":
            return (
                f"--together joins {facts.named_rows}, which differ in --stratify. Stratify only "
                "by what a cluster's rows share. The other columns are balanced without it."
            )
        case "ratio too fine":
            return f"In lowest terms, --ratio must sum to at most {facts.limit:,}. Round it."
    return None


def _cause_and_more_parts(facts: Any) -> tuple[str, str]:
    cause = "It is infeasible" if facts.is_proven else "The search found no way"
    if facts.n_parts is None:
        return cause, ""
    return cause, f", or {facts.n_parts:,} parts,"


def _heaviest(facts: Any) -> str:
    if len(facts.rows) == 1:
        return facts.named_rows.capitalize()
    return f"The group of {facts.named_rows}"


def _no_room(facts: Any) -> str:
    cause, more_parts = _cause_and_more_parts(facts)
    if facts.largest_group > 1:
        groups = f", in groups of up to {facts.largest_group:,},"
    else:
        groups = ""
    capacity = facts.capacities[0]
    return (
        f"{cause} to fit the rows{groups} into {len(facts.capacities):,} parts with a capacity of "
        f"{capacity:,}. A capacity of {capacity + facts.n_more:,}{more_parts} would do."
    )


def _warning(kind: str, facts: Any) -> str | None:
    match kind:
        case "lopsided":
            return (
                f"{_what_differs(facts.balance)} That makes them less alike than random ones: "
                f"their energy ratio is {facts.ratio:,.2f}, where shuffled rows average 1. "
                + _remedy_for_lopsided(facts)
            )
        case "equal distances":
            return "All rows are equally far apart in the columns used, so none count as similar."
        case "giant group":
            return (
                "The parts are far from the sizes that were asked for, because --together chains "
                f"{facts.largest_group:,} rows into one group. Leave out the rows that bridge its "
                "ids, or pass fewer columns."
            )
        case "yielded sizes":
            return (
                f"The parts have {listed(facts.counts)} rows, where their shares are "
                f"{listed(facts.asked)}. {_cause_of_yielding(facts)}"
            )
        case "yielded class":
            return (
                f"Part {facts.label + 1} has {facts.count:,} rows of the class of "
                f"{facts.named_rows} in --stratify, where its share is {facts.share:.1f}. "
                + _cause_of_yielding(facts)
            )
        case "missed weight":
            return (
                f"Part {facts.label + 1} has {facts.total} of --size-by, and misses its share of "
                f"{facts.share} by {facts.miss:.1%}. {_cause_of_missed_weight(facts)}"
            )
        case "unproven":
            return (
                "The search ended without a proof. All rules are met, but another split might keep "
                "the most similar rows further apart. A higher --effort may close the gap."
            )
        case "solver stopped":
            return (
                f"One step of the search was stopped after {facts.seconds:.0f} seconds. The result "
                "is valid, but a faster or less busy machine may find another."
            )
        case "too many columns":
            return (
                f"The table has {facts.rank:,} independent columns, too many for its {facts.what}. "
                f"Only their {facts.limit:,} main axes are balanced. Name those that matter with "
                "--use."
            )
        case "too few allocations":
            return (
                f"These {facts.what} have too few allocations for a safe randomisation test at the "
                "5% level, so any may be drawn, however unbalanced. Pass more, or fewer strata."
            )
        case "not balanced":
            return (
                f"These {facts.what} have too few allocations to choose the balanced ones, so they "
                "are drawn without balancing. Pass more, or fewer strata."
            )
        case "tolerance raised":
            return (
                f"The arms may have {facts.used:g} times the imbalance of a simple draw, and not "
                f"the usual {facts.tolerance:g}, which too few allocations reach. Without "
                f"balancing, {facts.share:.0%} of the draws are as good. To do better, balance "
                "fewer columns."
            )
    return None


def _cause_of_yielding(facts: Any) -> str:
    if facts.cause == "links":
        return "The search found no nearer counts that meet --apart."
    return "The rows that are placed already allow no nearer counts."


def _cause_of_missed_weight(facts: Any) -> str:
    if facts.cause == "fixed":
        return f"The rows that --fixed puts into one part have {facts.weight}. Free some of them."
    if facts.cause == "links":
        return "The search found no nearer way that meets --apart. Change some of its ids."
    return f"{_heaviest(facts)} alone has {facts.weight}. Split it, or ask for fewer parts."


def _what_differs(balance: pd.DataFrame) -> str:
    """Name the columns whose means or shares differ, or else what the table does not show."""
    differences = balance.iloc[:, -1].dropna().astype(float).sort_values(ascending=False)
    names = differences[differences >= _VISIBLE_DIFFERENCE].index.get_level_values(0).unique()
    if len(names):
        return f"The parts differ most in {listed(names.tolist(), 5)}."
    return (
        "The means and counts above agree, but the parts differ in what the table does not show: "
        "the shapes of the distributions, or which values occur together."
    )


def _remedy_for_lopsided(facts: Any) -> str:
    if facts.cause == "dispersion":
        return "Keeping similar rows apart leaves too few free to move. Pass --slack auto."
    if facts.cause == "class limits":
        return "Whole groups may meet the shares of --stratify in too few ways. Try --slack auto."
    if facts.cause == "constraints":
        rules = " or ".join(_FLAGS[name] for name in facts.constraints)
        return f"Loosening {rules} may help, or --objective representative with a higher --effort."
    return "--objective representative, or a higher --effort, may help."
