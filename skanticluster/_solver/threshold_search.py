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
from itertools import count

import numpy as np

from .._distances import ClosePairs
from .._utils.budget import Budget
from .._utils.errors import InputError
from .._utils.graphs import LINK, Edges
from .._utils.messages import progress
from .._utils.typing import Array
from .cliques import refute_by_clique
from .feasibility import fill
from .infeasibility import infeasible
from .k_coloring import color_all, color_core
from .problem import Problem, Solution
from .proof import Proof, Verdict, required_dispersion
from .quotas import LOAD, Quotas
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
    # The most pairs of a heavy unit and an edge for which to look for overloads.
    max_overload_pairs: int = 2**24


_PARAMS = _Params()
_Attempt = Callable[[Edges], Verdict]


def search_thresholds(
    problem: Problem, pairs: ClosePairs, proof: Proof, start: Array | None
) -> Solution:
    """Return the best labels and proof that can be found from these pairs.

    `start` is known to meet the links and quotas.
    """
    thresholds = Thresholds(with_overload_links(pairs, problem), proof)
    budget = problem.budget
    with progress(problem.scanner.verbose, "search", "thresholds") as advance:
        search = ThresholdSearch(thresholds, start, problem.quotas, problem.rng, advance)
        if 0 < problem.slack < 1:
            # Slack counts from the optimum where that is cheap to prove. From a loose bound, more
            # slack could ask for a higher threshold than less does.
            with budget.part(_PARAMS.proof_fraction, at_most=_PARAMS.max_proof_work) as cheap:
                search.run(0.0, cheap)
        search.run(problem.slack, budget)
        labels = search.best_labels()
        reached = float(thresholds.values[thresholds.index_reached(labels)])
        show_bounds(advance, reached, thresholds.proof.bound)
    return Solution(labels, reached, pairs, thresholds.proof)


def with_overload_links(pairs: ClosePairs, problem: Problem) -> ClosePairs:
    """Link each unit to the vertices beside which it would exceed every limit on the weight.

    A unit that fills an anticluster by itself leaves the others a colour less. Without the links
    no clique would show that, and the core would be coloured in vain.
    """
    quotas = problem.quotas
    if not quotas.is_weighted or quotas.n_clusters == 2:
        return pairs
    units = problem.units
    limit = quotas.upper[:, LOAD].max()
    heavy = np.flatnonzero(quotas.load > limit / 2)
    if not 0 < len(heavy) * len(pairs.edges) <= _PARAMS.max_overload_pairs:
        return pairs
    vertices = np.unique(pairs.edges.ends)
    first, second = np.nonzero(quotas.load[heavy, None] + quotas.load[vertices] > limit)
    a_row_of = units.per_unit(np.arange(len(units.of_row)))
    rows = a_row_of[heavy[first]], a_row_of[vertices[second]]
    links = Edges.between(*rows, np.full(len(first), LINK), problem.scanner.units.groups)
    return pairs._replace(edges=Edges.join(links, pairs.edges).sorted())


class Thresholds:
    """The candidate thresholds, ascending, and the index `upper` of the highest not yet refuted.

    Only a proof lowers `upper`: an attempt that merely fails has shown nothing.
    """

    def __init__(self, pairs: ClosePairs, proof: Proof) -> None:
        self.edges = pairs.edges.below(pairs.bound)
        self.proof = proof
        distances = self.edges.distance[np.searchsorted(self.edges.distance, 0.0) :]
        self.values = np.append(distances[np.diff(distances, prepend=-1.0) > 0], pairs.bound)
        self.upper = len(self.values) - 1 if pairs.bound >= 0 else -1

    def graph(self, index: int) -> Edges:
        return self.edges.below(self.values[index])

    def goal(self, slack: float) -> int:
        """Return the lowest index that will do: without slack, one that ties with `upper`."""
        least = required_dispersion(self.proof.bound, slack)
        return min(int(np.searchsorted(self.values, least)), self.upper)

    def index_reached(self, labels: Array) -> int:
        """Return the index of the highest threshold below which the labels cut every edge."""
        return self._index_of(self.edges.inside(labels).distance.min(initial=np.inf))

    def refute(self, proof: Proof) -> None:
        self.proof = proof
        self.upper = self._index_of(proof.bound)

    def bisect_upper_bound(self, test: Callable[[Edges], Proof | None], lower: int = -1) -> None:
        """Find the lowest threshold above the index `lower` that a cheap test can refute."""
        while lower < self.upper:
            index = (lower + self.upper + 1) // 2
            if (proof := test(self.graph(index))) is None:
                lower = index
            else:
                self.refute(proof)

    def _index_of(self, value: float) -> int:
        return int(np.searchsorted(self.values, value, side="right")) - 1


class ThresholdSearch:
    """Raises the best labels, and lowers the upper bound of its `thresholds`, until they meet.

    For three or more colours it raises a second colouring, of the k-core alone, which is cheap and
    ignores the quotas. The labels build on that, and never pass it.
    """

    def __init__(
        self,
        thresholds: Thresholds,
        start: Array | None,
        quotas: Quotas,
        rng: np.random.Generator,
        advance: Callable[..., None] | None = None,
    ) -> None:
        self._thresholds = thresholds
        self._quotas = quotas
        self._rng = rng
        # Moves the progress bar.
        self._advance = advance
        self._core = _Incumbent()
        self._best = _Incumbent()
        if start is not None:
            self._best = _Incumbent(thresholds.index_reached(start), start)

    def run(self, slack: float, budget: Budget) -> None:
        """Search until the labels are within `slack` of the upper bound, or the budget ends."""
        if self._quotas.n_clusters == 2:
            self._run_two_colors(slack, budget)
        else:
            self._run_k_colors(slack, budget)

    def best_labels(self) -> Array:
        """Return the best labels found, or raise a ValueError if none meet even the links."""
        if self._best.labels is not None:
            return self._best.labels
        quotas = self._quotas
        if self._thresholds.upper < 0:
            raise infeasible(self._thresholds.proof, quotas)
        links = self._thresholds.edges.below(0)
        labels = reshuffle(links, fill(quotas.fixed, quotas, self._rng), quotas, self._rng)
        if not n_violations(links, labels, quotas):
            return labels
        raise InputError(
            "The search budget ran out before any partition met the cannot_link pairs together "
            "with the other constraints. One may still exist: raise `effort`, or drop some pairs.",
            "links unsolved",
        )

    def _run_two_colors(self, slack: float, budget: Budget) -> None:
        """Try just under the first odd cycle, and go lower only where the quotas fail there."""
        attempt = partial(two_colcc, quotas=self._quotas, budget=budget, rng=self._rng)
        for number in budget.rounds(partial(self._gap, slack)):
            self._raise(self._best, attempt, self._thresholds.upper, slack, gallop=number > 0)

    def _run_k_colors(self, slack: float, budget: Budget) -> None:
        """Go in rounds, each of which lets an attempt take more work than the last."""
        self._core = _Incumbent()
        stall = _StallLimit(budget, _PARAMS.stall_fraction * budget.left)
        attempt = partial(self._extend_core, budget, stall)
        for number in budget.rounds(lambda: 0 if stall.is_reached() else self._gap(slack)):
            # While the quotas hold the labels back, a better core would be of no use.
            core_is_limit = self._best.index >= self._core.index
            if core_is_limit:
                with budget.part(_PARAMS.core_fraction, budget.multiplier) as part:
                    self._raise_core(number, slack, part)
            self._raise(self._best, attempt, self._core.index, slack, gallop=not core_is_limit)

    def _raise_core(self, round_number: int, slack: float, budget: Budget) -> None:
        """Lower the upper bound, and colour the k-core at as high a threshold as this round can."""
        thresholds = self._thresholds
        is_first = round_number == 0
        self._core = replace(self._best)
        if round_number in (0, 2):
            with budget.part(_PARAMS.clique_fraction, budget.multiplier) as part:
                test = partial(refute_by_clique, self._quotas, part)
                thresholds.bisect_upper_bound(test, self._best.index)
        attempt = partial(self._color_core, budget, is_first)
        if is_first:
            ceiling = thresholds.upper
        else:
            ceiling = self._lower_upper_bound(self._core, attempt, slack)
        self._raise(self._core, attempt, ceiling, slack, gallop=not is_first)

    def _color_core(self, budget: Budget, from_scratch: bool, edges: Edges) -> Verdict:
        hint = None if from_scratch else self._core.labels
        return color_core(edges, hint, self._quotas, budget, self._rng)

    def _extend_core(self, budget: Budget, stall: _StallLimit, edges: Edges) -> Verdict:
        colors = self._core.labels
        assert colors is not None, "the core is coloured first"
        if stall.is_reached():
            return None
        left = budget.left
        verdict = color_all(edges, colors, self._best.labels, self._quotas, budget, self._rng)
        stall.record(verdict, edges, spent=left - budget.left)
        return verdict

    def _raise(
        self, incumbent: _Incumbent, attempt: _Attempt, ceiling: int, slack: float, *, gallop: bool
    ) -> None:
        """Raise an incumbent towards the index `ceiling`, as far as the attempts succeed.

        Binary search tries the ceiling first, since that often succeeds. Galloping goes up from
        the incumbent in growing steps: it suits attempts whose failures cost the most.
        """
        for n_tried in count():
            ceiling = min(ceiling, self._thresholds.goal(slack))
            if incumbent.index >= ceiling:
                return
            index = (incumbent.index + ceiling + 1) // 2
            if gallop:
                index = min(incumbent.index + self._least_step(incumbent) * 4**n_tried, index)
            elif not n_tried:
                index = ceiling
            if self._try(incumbent, attempt, index) is None:
                ceiling = index - self._least_step(incumbent)

    def _lower_upper_bound(self, incumbent: _Incumbent, attempt: _Attempt, slack: float) -> int:
        """Try the goal, and then lower it by quarters of the gap for as long as that is refuted.

        Return the highest index that is still worth an attempt. A search from below never gets
        this far, and without this one, hard cases end with twice the gap.
        """
        index = self._thresholds.goal(slack)
        while incumbent.index < index:
            verdict = self._try(incumbent, attempt, index)
            if verdict is None:
                return index - self._least_step(incumbent)
            if not isinstance(verdict, Proof):
                break
            goal = self._thresholds.goal(slack)
            index = goal - (goal - incumbent.index) // 4
        return self._thresholds.goal(slack)

    def _try(self, incumbent: _Incumbent, attempt: _Attempt, index: int) -> Verdict:
        thresholds = self._thresholds
        verdict = attempt(thresholds.graph(index))
        if isinstance(verdict, Proof):
            thresholds.refute(verdict)
        elif verdict is not None:
            # Labels that leave units out (-1) hold only for the threshold they were made for.
            incumbent.index = thresholds.index_reached(verdict) if verdict.min() >= 0 else index
            incumbent.labels = verdict
        if self._advance is not None:
            reached = thresholds.values[incumbent.index] if incumbent.index >= 0 else 0
            show_bounds(self._advance, reached, thresholds.proof.bound)
        return verdict

    def _gap(self, slack: float) -> int:
        return self._thresholds.goal(slack) - self._best.index

    def _least_step(self, incumbent: _Incumbent) -> int:
        return max((self._thresholds.upper - incumbent.index) // _PARAMS.max_steps_in_gap, 1)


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
