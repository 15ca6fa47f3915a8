"""What `assign` says of its parts."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np
import pandas as pd

from .... import balance_table
from ...._utils.messages import listed
from ...common.log import Log
from ...reading.layout import as_ranges
from ...reading.rules import Rules, SizeBy
from ..allocation import names_of, program
from ..base import Inputs
from .flags import Assign
from .room import Room

# A bound must stay one.
_ROUNDED_UP = Context(3, ROUND_CEILING)
# In standard deviations, and the most parts to compare with the rest.
_LARGE_DIFFERENCE = 0.5
_MAX_LATE_PARTS = 50
_ALIKE = {
    "kplus": "the means and variances",
    "moments": "the means, variances, skewness and correlations",
    "representative": "the distributions",
    "variance": "the means",
    "diversity": "the distributions",
}


def methods_sentence(flags: Assign, inputs: Inputs, parts: pd.Series, model: Any) -> str:
    _, rules, variables = inputs
    balanced = names_of(variables.compared.values())
    n_parts = parts.nunique()
    what = f"{n_parts:,} {'plate' if flags.wells else 'part'}{'s' * (n_parts > 1)}"
    clauses = [f"With {program(flags.seed or 0)}, {len(parts):,} samples were assigned to {what}"]
    where = f" in the open {'plates' if flags.wells else 'parts'}" * any(flags.closed)
    aims = []
    if balanced and _has_searched(rules, model):
        aims = ["put similar samples apart"] * _has_dispersed(flags, model)
        if flags.objective in _ALIKE:
            aims.append(f"make {_ALIKE[flags.objective]} of {balanced} alike{where}")
    if aims:
        clauses[0] += (
            f" by anticlustering, a search (not a randomisation) to {' and to '.join(aims)}"
        )
    if rules.stratify:
        clauses.append(f"the assignment was stratified by {names_of(rules.stratify.values())}")
    if flags.match_classes and aims:
        clauses.append("each class was also made alike by itself")
    if rules.size_by is not None:
        clauses.append(f"sizes were measured by the total of {rules.size_by.values.name}")
    if any(flags.closed):
        closed = _closed_parts(flags)
        clauses.append(f"no new sample went to {'plate' if flags.wells else 'part'} {closed}")
    if rules.together:
        ids = names_of(rules.together, "or")
        clauses.append(f"samples with the same {ids} stayed together{where}")
    if rules.apart:
        ids = names_of(rules.apart, "or")
        clauses.append(f"samples with the same {ids} were kept apart{where}")
    if rules.fixed is not None and rules.fixed.count():
        clauses.append(f"{rules.fixed.count():,} samples kept their earlier assignment")
    if flags.wells and balanced and (rules.wells is None or rules.wells.hasnans):
        free = "free " * bool(rules.wells is not None and rules.wells.count())
        clauses.append(
            f"the {free}wells were filled so as to make each plate's rows and columns alike"
        )
    return f"{'; '.join(clauses)}."


def _closed_parts(flags: Assign) -> str:
    return as_ranges(sorted({number - 1 for each in flags.closed for number in each}))


def _has_searched(rules: Rules, model: Any) -> bool:
    """Say whether some row had a choice of parts."""
    return (
        model is not None and model.n_clusters > 1 and (rules.fixed is None or rules.fixed.hasnans)
    )


def _has_dispersed(flags: Assign, model: Any) -> bool:
    """Say whether the search has sought a distance between rows, and kept most of it."""
    return bool(flags.slack != 1 and model.slack_ <= 1 / 2 and 0 < model.dispersion_ < np.inf)


def room_sentences(flags: Assign, rules: Rules, parts: pd.Series, room: Room) -> list[str]:
    """Say how full the parts are, with the rows that only keep their room."""
    size_by = rules.size_by
    loads = pd.Series(1, parts.index) if size_by is None else size_by.values
    fullest = loads.groupby(parts).sum().add(pd.Series(room.taken, dtype=float), fill_value=0).max()
    sentences = []
    if size_by is not None:
        sentences.append(_totals_sentence(size_by, parts, flags.sizes))
        if room.capacity:
            capacity = size_by.shown(room.capacity)
            sentences[0] += f" The fullest has {size_by.shown(fullest)} of {capacity}."
    elif room.capacity:
        sentences.append(f"The fullest part has {int(fullest):,} of {room.capacity:,} places.")
    if room.closed:
        sentences.append(f"--closed {_closed_parts(flags)}: no new row went there.")
    elif flags.closed:
        sentences.append("--closed none: every part was open.")
    return sentences


def _totals_sentence(size_by: SizeBy, parts: pd.Series, shares: Sequence[float] | None) -> str:
    """Give each part's total, added up anew, and say how near it is to what was asked for."""
    totals = size_by.values.groupby(parts).sum()
    each = ", ".join(f"{size_by.shown(total)} in part {part}" for part, total in totals.items())
    wanted = totals.sum() * np.asarray(shares or 1 / len(totals))
    miss = (totals / wanted - 1).abs().max()
    return f"--size-by {size_by.values.name}: {each}. The largest miss of a share is {miss:.1%}."


def search_sentences(flags: Assign, rules: Rules, model: Any) -> list[str]:
    """Say what is proven, which concerns the most similar rows alone, and what is not."""
    if not _has_searched(rules, model):
        return ["No row had a choice of parts, so there was no search for them."]
    balance = "The balance above is the best that a search found. It is not proven the best."
    if flags.objective not in _ALIKE:
        balance = f"The balance above is left to chance, by --objective {flags.objective}."
    if model.closest_pair_ is None:
        return [balance]
    exempt = ["were both placed already"] * bool(rules.fixed is not None and rules.fixed.count())
    exempt += ["--together joins"] * bool(rules.together)
    uncounted = f", not counting pairs that {' or that '.join(exempt)}" * bool(exempt)
    proven = "It is proven that no split with these sizes, counts and rules"
    if model.upper_bound_ == 0:
        return [
            balance,
            f"Some rows agree in every column that is compared. {proven} keeps all such rows "
            "apart.",
        ]
    aim = (
        "Similar rows are kept apart"
        if _has_dispersed(flags, model)
        else "Similar rows may share a part"
    )
    units = "standardised and weighted" if any(w for _, w in flags.weight) else "standardised"
    closest = (
        f"{aim}: the closest two in one {'open part' if any(flags.closed) else 'part'} are "
        f"{model.dispersion_:.3g} apart, in {units} units{uncounted}."
    )
    limit = "puts them further apart"
    if not model.is_optimal_:
        limit = f"exceeds {_ROUNDED_UP.create_decimal(model.upper_bound_):g}"
    return [balance, f"{closest} {proven} {limit}."]


def warn_of_late_parts(flags: Assign, inputs: Inputs, parts: pd.Series, log: Log) -> None:
    """Warn of each part of mostly new rows that differs much from the rest, and not by chance."""
    table, rules, variables = inputs
    if rules.fixed is None or not rules.fixed.count() or parts.nunique() < 2 or not variables.used:
        return
    shown = variables.shown(len(table.rows))
    shares_new = rules.fixed.isna().groupby(parts).mean()
    found = []
    for part in shares_new.index[shares_new > 0.5][:_MAX_LATE_PARTS]:
        is_in = parts == part
        differences = (
            balance_table(shown, is_in, keep=range(shown.shape[1]))
            .iloc[:, -1]
            .dropna()
            .astype(float)
        )
        standard_error = (1 / is_in.sum() + 1 / (~is_in).sum()) ** 0.5
        if (largest := differences.max()) >= max(_LARGE_DIFFERENCE, 2.5 * standard_error):
            found.append(f"{part} ({differences.idxmax()[0]}, by {largest:.1f} SD)")
    if found:
        what = "plate" if flags.wells else "part"
        log.warn(
            f"Late samples differ much from the rest in {what} {listed(found, 5)}. An effect of "
            f"the {what} could pass for one of theirs. Run some earlier samples again in it, as a "
            "bridge."
        )
