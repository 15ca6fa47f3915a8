"""Algorithm 1 of the paper: find the highest threshold whose graph has a valid colouring.

Labels have a dispersion of at least t exactly if they cut every edge shorter than t. So the
optimum is one of the edges' distances, and feasibility is monotone in it. The paper tries each in
turn (Tran, Mu, Papenberg and Klau, 2026); here galloping and binary search try O(log n) of them.

An *attempt* colours one threshold graph, by `two_colcc` or by `k_coloring`. It returns labels, a
proof that there are none, or None if it could not tell within its budget.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._constraints import Quotas
from .._distances import ClosePairs
from .._utils.budget import Budget
from .._utils.errors import InputError
from .._utils.graphs import Edges
from .._utils.messages import name_rows, progress
from .._utils.typing import Array
from .cliques import refute_by_clique
from .feasibility import fill
from .k_coloring import color_all, color_core
from .problem import Problem, Solution
from .proof import Proof, Verdict, required_dispersion
from .repair import n_violations, reshuffle
from .two_colcc import two_colcc


@dataclass(frozen=True)
class _Params:
    # An attempt that may well fail is made for no less than one in so many parts of the gap.
    # Finer steps end a little higher, and spend far more on failures.
    max_steps_in_gap: int = 24
    # What a search with slack may spend on the optimum first: at most about half a second.
    proof_fraction: float = 1 / 4
    max_proof_work: float = 5e5
    # The fraction of a round's budget for the k-core, and the fraction of that for cliques. The
    # rest is for the labels, without which a better core is worth nothing.
    core_fraction: float = 3 / 4
    clique_fraction: float = 1 / 3
    # The search has stalled when this fraction of the budget has not raised the dispersion by this
    # factor. Rounds below this multiplier are cheap, and always run. Stalling sooner saves time on
    # hard cases, and gives up the last percent of their dispersion.
    stall_fraction: float = 1 / 9
    stall_gain: float = 1.025
    stall_multiplier: int = 16


_PARAMS = _Params()


def search_thresholds(
    problem: Problem, pairs: ClosePairs, proof: Proof, start: Array | None
) -> Solution:
    """Return the best labels and proof that can be found from these pairs."""
    with progress(problem.scanner.verbose, "search", "thresholds") as advance:
        thresholds = Thresholds(pairs, proof, problem.slack, advance)
        labels = best_labels(thresholds, start, problem.quotas, problem.budget, problem.rng)
        reached = float(thresholds.values[thresholds.index_reached(labels)])
        show_bounds(advance, reached, thresholds.proof.bound)
    return Solution(labels, reached, pairs, thresholds.proof)


def best_labels(
    thresholds: Thresholds,
    start: Array | None,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
) -> Array:
    """Return the best labels found, or raise a ValueError. Leave the best proof in `thresholds`.

    `start` is known to meet the links and quotas.
    """
    search = _search_two_colors if quotas.n_clusters == 2 else _search_k_colors
    if start is None:
        best = _Incumbent()
    else:
        best = _Incumbent(thresholds.index_reached(start), start)
    if 0 < (slack := thresholds.slack) < 1:
        # Slack counts from the optimum where that is cheap to prove. From a loose bound, more
        # slack could ask for a higher threshold than less does.
        thresholds.slack = 0.0
        with budget.part(_PARAMS.proof_fraction, at_most=_PARAMS.max_proof_work) as cheap:
            search(thresholds, best, quotas, cheap, rng)
        thresholds.slack = slack
    search(thresholds, best, quotas, budget, rng)
    if best.labels is not None:
        return best.labels

    # Not even the links alone have been coloured.
    if thresholds.upper < 0:
        raise _infeasible(thresholds.proof, quotas)
    links = thresholds.edges.below(0)
    labels = reshuffle(links, fill(quotas.fixed, quotas, rng), quotas, rng)
    if not n_violations(links, labels, quotas):
        return labels
    raise InputError(
        "The search budget ran out before any partition met the cannot_link pairs together "
        "with the other constraints. One may still exist: raise `effort`, or drop some pairs.",
        "links unsolved",
    )


def _search_two_colors(
    thresholds: Thresholds,
    best: _Incumbent,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
) -> None:
    """Try just under the first odd cycle, and go lower only where the quotas fail there."""
    attempt = partial(two_colcc, quotas=quotas, budget=budget, rng=rng)
    for number in budget.rounds(lambda: thresholds.goal - best.index):
        thresholds.search(attempt, best, thresholds.upper, gallop=number > 0)


def _search_k_colors(
    thresholds: Thresholds,
    best: _Incumbent,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
) -> None:
    """Raise two colourings in rounds, each of which lets an attempt take more work than the last.

    `core` colours only the k-core, which is cheap and ignores the quotas. `best` follows with all
    units and the quotas. It builds on the core's colours, and never passes it.
    """
    core = _Incumbent()
    stall = _StallLimit(budget, _PARAMS.stall_fraction * budget.left)

    def extend(edges: Edges) -> Verdict:
        assert core.labels is not None, "the core is coloured first"
        if stall.is_reached():
            return None
        left = budget.left
        verdict = color_all(edges, core.labels, best.labels, quotas, budget, rng)
        stall.record(verdict, edges, spent=left - budget.left)
        return verdict

    for number in budget.rounds(lambda: 0 if stall.is_reached() else thresholds.goal - best.index):
        # While the quotas hold the labels back, a better core would be of no use.
        if core_is_limit := best.index >= core.index:
            with budget.part(_PARAMS.core_fraction, budget.multiplier) as part:
                core = _search_core(thresholds, best, number, quotas, part, rng)
        thresholds.search(extend, best, core.index, gallop=not core_is_limit)


def _search_core(
    thresholds: Thresholds,
    best: _Incumbent,
    round_number: int,
    quotas: Quotas,
    budget: Budget,
    rng: np.random.Generator,
) -> _Incumbent:
    """Lower the upper bound, and colour the k-core at as high a threshold as this round can."""
    core = replace(best)
    is_first = round_number == 0

    def attempt(edges: Edges) -> Verdict:
        return color_core(edges, None if is_first else core.labels, quotas, budget, rng)

    # Where `large_k` has given a clique already, a better one can wait for the third round.
    if round_number == 2 or (is_first and thresholds.proof.rows is None):
        with budget.part(_PARAMS.clique_fraction, budget.multiplier) as part:
            thresholds.bisect_upper_bound(partial(refute_by_clique, quotas, part), best.index)
    if is_first:
        ceiling = thresholds.upper
    else:
        ceiling = thresholds.lower_upper_bound(attempt, core)
    thresholds.search(attempt, core, ceiling, gallop=not is_first)
    return core


class Thresholds:
    """The candidate thresholds, ascending, and the index `upper` of the highest not yet refuted.

    Only a proof lowers `upper`: an attempt that merely fails has shown nothing.
    """

    def __init__(
        self,
        pairs: ClosePairs,
        proof: Proof,
        slack: float = 0.0,
        advance: Callable[..., None] | None = None,
    ) -> None:
        self.edges = pairs.edges.below(pairs.bound)
        self.proof = proof
        self.slack = slack
        distances = self.edges.distance[np.searchsorted(self.edges.distance, 0.0) :]
        self.values = np.append(distances[np.diff(distances, prepend=-1.0) > 0], pairs.bound)
        if pairs.bound >= 0:
            self.upper = len(self.values) - 1
        else:
            self.upper = -1
        # Moves the progress bar.
        self._advance = advance

    @property
    def goal(self) -> int:
        """The lowest index that will do; without slack, the lowest that ties with `upper`."""
        least = required_dispersion(self.proof.bound, self.slack)
        return min(int(np.searchsorted(self.values, least)), self.upper)

    def index_reached(self, labels: Array) -> int:
        """Return the index of the highest threshold below which the labels cut every edge."""
        return self._index_of(self.edges.inside(labels).distance.min(initial=np.inf))

    def search(
        self, attempt: Callable[[Edges], Verdict], best: _Incumbent, ceiling: int, *, gallop: bool
    ) -> None:
        """Raise `best` towards the index `ceiling`, as far as the attempts succeed.

        Binary search tries the ceiling first, since that often succeeds. Galloping goes up from
        `best` in growing steps: it suits attempts whose failures cost the most.
        """
        ceiling = min(ceiling, self.goal)
        n_tried = 0
        while best.index < ceiling:
            index = (best.index + ceiling + 1) // 2
            if gallop:
                index = min(best.index + self._least_step(best) * 4**n_tried, index)
            elif not n_tried:
                index = ceiling
            n_tried += 1
            if self._try(attempt, best, index) is None:
                ceiling = index - self._least_step(best)
            ceiling = min(ceiling, self.goal)

    def lower_upper_bound(self, attempt: Callable[[Edges], Verdict], best: _Incumbent) -> int:
        """Try the goal, and then lower it by quarters of the gap for as long as that is refuted.

        Return the highest index that is still worth an attempt. A search from below never gets
        this far, and without this one, hard cases end with twice the gap.
        """
        index = self.goal
        while best.index < index:
            if (verdict := self._try(attempt, best, index)) is None:
                return index - self._least_step(best)
            if not isinstance(verdict, Proof):
                break
            index = self.goal - (self.goal - best.index) // 4
        return self.goal

    def bisect_upper_bound(self, refute: Callable[[Edges], Proof | None], lower: int = -1) -> None:
        """Find the lowest threshold above the index `lower` that a cheap test can refute."""
        while lower < self.upper:
            index = (lower + self.upper + 1) // 2
            if (proof := refute(self.edges.below(self.values[index]))) is None:
                lower = index
            else:
                self.proof = proof
                self.upper = self._index_of(proof.bound)

    def _try(self, attempt: Callable[[Edges], Verdict], best: _Incumbent, index: int) -> Verdict:
        verdict = attempt(self.edges.below(self.values[index]))
        if isinstance(verdict, np.ndarray):
            # Labels that leave units out (-1) hold only for the threshold they were made for.
            if verdict.min() >= 0:
                best.index = self.index_reached(verdict)
            else:
                best.index = index
            best.labels = verdict
        elif verdict is not None:
            self.proof = verdict
            self.upper = self._index_of(verdict.bound)
        if self._advance is not None:
            if best.index >= 0:
                reached = self.values[best.index]
            else:
                reached = 0
            show_bounds(self._advance, reached, self.proof.bound)
        return verdict

    def _index_of(self, value: float) -> int:
        return int(np.searchsorted(self.values, value, side="right")) - 1

    def _least_step(self, best: _Incumbent) -> int:
        return max((self.upper - best.index) // _PARAMS.max_steps_in_gap, 1)


@dataclass
class _Incumbent:
    """The best labels so far, and the index of the threshold that they reach."""

    index: int = -1
    labels: Array | None = None


@dataclass
class _StallLimit:
    """Tells when too much work has gone by without a clear gain or a proof."""

    budget: Budget
    limit: float
    # The work since then, and the threshold of the last clear gain.
    spent: float = 0.0
    last_gain: float = 0.0

    def is_reached(self) -> bool:
        return self.budget.multiplier >= _PARAMS.stall_multiplier and self.spent > self.limit

    def record(self, verdict: Verdict, edges: Edges, spent: float) -> None:
        self.spent += spent
        threshold = edges.distance.max(initial=0)
        if isinstance(verdict, np.ndarray) and threshold > _PARAMS.stall_gain * self.last_gain:
            self.spent = 0.0
            self.last_gain = threshold
        elif isinstance(verdict, Proof):
            self.spent = 0.0


def show_bounds(advance: Callable[..., None], reached: float, bound: float) -> None:
    """Move a progress bar on by one threshold."""
    advance(1, f"{reached:.6g} <= optimum <= {bound:.6g}")


def _infeasible(proof: Proof, quotas: Quotas) -> ValueError:
    rows = np.unique(proof.edges.rows)
    named = name_rows(rows)
    n_clusters = quotas.n_clusters
    pairs = "the cannot_link pairs" + (", with the fixed labels," if quotas.has_fixed else "")
    why = {
        "odd_cycle": f"link {named} in a ring of odd length, which needs three anticlusters",
        "clique": f"need more than {n_clusters} anticlusters to keep {named} apart",
    }.get(proof.kind, f"on {named} cannot all be kept apart with these sizes, strata and groups")
    return InputError(
        f"The constraints are infeasible: {pairs} {why}. "
        "Drop some of these pairs, or use more anticlusters or other sizes.",
        "links infeasible",
        rows=rows,
        n_parts=n_clusters,
    )
