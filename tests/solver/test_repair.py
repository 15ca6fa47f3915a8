"""The repair search's kernel: each predicted change is the real one, and its tallies stay true."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from skanticluster._solver import Quotas
from skanticluster._solver.repair import TabuSearch
from skanticluster._utils.graphs import Edges

N, K = 16, 3


class Case:
    """Groups of two classes on a random graph, with bounds that the labels miss on both sides."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        by_class = rng.integers(3, size=(N, 2)) + np.eye(2, dtype=int)[rng.integers(2, size=N)]
        self.contents = np.c_[by_class.sum(axis=1), by_class]
        self.lower = self.contents.sum(axis=0) // K - rng.integers(2, size=(K, 3))
        self.upper = self.lower + rng.integers(3, size=(K, 3))
        self.ends = np.array(np.nonzero(np.triu(rng.random((N, N)) < 0.3, 1)))
        self.labels, self.importance = rng.integers(K, size=N), rng.uniform(1, 3, 3)
        fixed = np.where(np.arange(N) < 2, self.labels, -1)
        n_rows, bounds = self.contents[:, 0], (self.lower, self.upper)
        quotas = Quotas.of(n_rows, n_rows, False, *bounds, fixed)
        quotas = quotas.with_classes(csr_array(by_class), *bounds)
        edges = Edges.between(*self.ends, np.ones(self.ends.shape[1]))
        self.search = TabuSearch(edges, self.labels.copy(), quotas, self.importance, rng)

    def score(self, labels):
        """The conflicts, the squared misses of the loads, and the weighted ones of all bounds."""
        counts = np.eye(K)[labels].T @ self.contents
        squares = np.maximum(np.maximum(self.lower - counts, counts - self.upper), 0) ** 2
        n_conflicts = np.sum(labels[self.ends[0]] == labels[self.ends[1]])
        return np.array([n_conflicts, squares[:, 0].sum(), (squares @ self.importance).sum()])


@pytest.mark.parametrize("seed", range(5))
def test_each_predicted_change_is_the_real_one(seed):
    case, every = Case(seed), np.arange(N)
    search, before = case.search, case.score(case.labels)
    movers, shift, columns = search.shifts(every, every)
    source, target = case.labels[movers, None], np.append(np.arange(K), case.labels)
    penalties = search.penalty_changes(source, target, shift, columns)
    conflicts = search.conflict_changes(movers, every)
    options = np.argwhere(source != target)
    assert len(options) > N * K
    for mover, option in options:
        labels = case.labels.copy()
        labels[mover] = target[option]
        if option >= K:
            labels[option - K] = case.labels[mover]
        change = case.score(labels) - before
        assert (conflicts[mover, option], penalties[mover, option]) == pytest.approx(change[::2])


@pytest.mark.parametrize("seed", range(5))
def test_steps_keep_the_score_true_and_the_fixed_units_in_place(seed):
    case = Case(seed)
    scores = [case.search.score()]
    while len(scores) < 60 and any(scores[-1]):
        case.search.step(len(scores))
        scores.append(case.search.score())
        assert scores[-1] == pytest.approx(case.score(case.search.labels))
        assert (case.search.labels[:2] == case.labels[:2]).all()
    assert min(scores) < scores[0]
