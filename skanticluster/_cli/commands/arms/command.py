"""Draw the arms, and say how."""

import secrets

import pandas as pd

from .... import draw_arms
from ...._utils.errors import WithFacts
from ...common.log import Log
from ...common.status import status
from ...files import free_name
from ...reading.rules import Rules, read_ids, read_strata, without_excluded
from ..allocation import check_output, features, names_of, program, replaced_columns
from ..base import Inputs, Outcome, Output, Roles, open_table, read_variables, require_a_task
from .flags import Arms

_TOLERANCE = 0.1


def perform(flags: Arms, log: Log) -> Outcome:
    check_output(flags, [flags.column])
    roles = Roles.of(flags, flags.stratify, {})
    with status("Reading"), (whole := open_table(flags, roles, log)).explaining_stops():
        table = without_excluded(whole, flags.exclude, log)
        stratify = read_strata(table, flags.stratify, flags.classes, log)
        rules = Rules(read_ids(table, flags.together, "--together", log), stratify)
        replaced = replaced_columns(flags, table, [flags.column])
        inputs = Inputs(table, rules, read_variables(flags, table, roles, rules, replaced))
        require_a_task(inputs)

    X, transformer = features(inputs, {})
    seed = secrets.randbelow(2**32) if flags.seed is None else flags.seed
    design = {"stratify": rules.strata, "groups": rules.groups, "transformer": transformer}
    with status("Drawing"):
        drawn = draw_arms(X, flags.ratio, tolerance=_TOLERANCE, random_state=seed, **design)
    parts = pd.Series(drawn + 1, name=flags.column)
    summary = list(rules.checked(parts, counts_groups=True))
    summary.append(
        f"Drawn at random with seed {seed}. Keep it: with --seed, it repeats this draw, but "
        "only for the same rows in the same order, and the same flags."
    )
    # The old output could hold a draw that nobody can repeat.
    kept_as = free_name(flags.output, "earlier") if flags.seed is None else None
    if kept_as:
        summary.append(
            f"{flags.output} may have held an earlier draw, so the old file is kept as "
            f"{kept_as.name}."
        )
    methods = _methods_sentence(flags, inputs, seed, log)
    output = Output(flags.output, {flags.column: parts.tolist()}, seed, methods, kept_as=kept_as)
    return Outcome(inputs, parts, summary, output)


def _methods_sentence(flags: Arms, inputs: Inputs, seed: int, log: Log) -> str:
    table, rules, variables = inputs
    facts = {each.kind: each.facts for each in log.problems if isinstance(each, WithFacts)}
    balanced = names_of(variables.compared.values())
    units = f"{len(table.rows):,} units"
    measures = [f"the means of {balanced}"] * bool(balanced)
    if balanced and "too many columns" in facts:
        n_axes = facts["too many columns"]["limit"]
        measures = [f"the {n_axes} principal components of {balanced}"]
    if (groups := rules.groups) is not None:
        units = f"{groups.max() + 1:,} clusters ({names_of(rules.together)}; {units} in all)"
        measures.append("the clusters' sizes")
    method = "at random, without rerandomisation"
    if measures and not facts.keys() & {"too few allocations", "not balanced"}:
        tolerance = facts.get("tolerance raised", {}).get("used", _TOLERANCE)
        method = (
            "by pair-switching rerandomisation, which aimed at a Mahalanobis imbalance in "
            f"{' and in '.join(measures)} of at most {tolerance:g} times that of simple "
            "randomisation"
        )
        if raised := facts.get("tolerance raised"):
            method += f" (a limit that {raised['share']:.0%} of the draws meet unaided)"
    strata = f", stratified by {names_of(rules.stratify.values())}," if rules.stratify else ""
    ratio = ":".join(map(str, flags.ratio))
    return (
        f"With {program(seed)}, {units} were allocated to the arms in the ratio {ratio}"
        f"{strata} {method}."
    )
