"""The swap search's kernel: each predicted gain is the objective's real change."""

import numpy as np
import oracles
import pytest

from skanticluster._balance.block_search import Blocks, SwapState, descend, tabu_search
from skanticluster._balance.blocks import energy_gains, lay_out, moment_gains
from skanticluster._balance.energy import EnergyDistances
from skanticluster._balance.exchange import Swaps, exchanged
from skanticluster._balance.swap_constraints import QuotaPenalty
from skanticluster._distances import Minkowski
from skanticluster._solver import Quotas, quotas_for_rows

SIZES, PAIRS = np.array([4, 9, 6, 5]), np.array([[1, 0], [2, 3]])
N, CONFLICT_COST = SIZES.sum(), 3.0


class Case:
    """Four anticlusters of random rows, as a batch of two blocks of different widths."""

    def __init__(self, seed, weight, has_energy, n_conflicts):
        self.rng = rng = np.random.default_rng(seed)
        self.X, self.weight, self.has_energy = rng.normal(size=(N, 3)), weight, has_energy
        self.columns = self.X**2 - np.mean(self.X**2, axis=0)
        self.labels = rng.permutation(np.repeat(np.arange(4), SIZES))
        i, j = np.nonzero(np.triu(self.labels[:, None] == self.labels ^ 1))
        self.ends = np.array([i, j])[:, rng.choice(len(i), n_conflicts, replace=False)]
        cells, is_movable = [np.arange(N)], np.ones(N, bool)
        [self.batch], _ = lay_out(self.labels, SIZES, cells, PAIRS, self.ends, is_movable, 0)

    def blocks(self, quotas=None, counts=None):
        sums = np.eye(4)[self.labels].T @ self.columns
        gains = moment_gains(self.batch, self.columns, sums, SIZES, self.weight, np.float64)
        if self.has_energy:
            gains.add(energy_gains(self.batch, EnergyDistances(Minkowski(self.X), np.arange(N))))
        return Blocks(self.batch, gains, np.ones(N, bool), quotas or quotas_for_rows(SIZES), counts)

    def moved(self, first):
        labels = self.labels.copy()
        units, new_labels = self.batch.moves(first)
        labels[units] = new_labels
        return labels

    def losses(self, labels):
        """Each block's loss, from the definitions, in the units of `SwapGains`."""
        D, losses = oracles.matrix(self.X), []
        for pair in self.batch.pairs:
            parts = [labels == label for label in pair]
            loss = self.weight * sum(np.sum(self.columns[p].sum(0) ** 2) / p.sum() for p in parts)
            loss -= self.has_energy * sum(D[np.ix_(p, p)].sum() / (2 * p.sum()) for p in parts)
            n_conflicts = sum(part[self.ends].all(axis=0).sum() for part in parts)
            losses.append(loss / np.sum(1 / SIZES[pair]) + CONFLICT_COST * n_conflicts)
        return np.array(losses)


@pytest.mark.parametrize("n_conflicts", [0, 8])
@pytest.mark.parametrize(("weight", "has_energy"), [(1, False), (0, True), (1 / 4, True)])
def test_each_predicted_change_is_the_real_one(weight, has_energy, n_conflicts):
    case = Case(0, weight, has_energy, n_conflicts)
    state = SwapState(case.blocks(), 1, QuotaPenalty(), np.full(2, CONFLICT_COST))
    for _ in range(40):
        swaps = []
        for first, is_real in zip(state.first, case.batch.is_real, strict=True):
            place = case.rng.choice(np.flatnonzero(is_real[first]))
            arriving = case.rng.choice(np.setdiff1d(np.flatnonzero(is_real), first))
            swaps.append([place, first[place], arriving])
        swaps = np.transpose(swaps)
        before, predicted = case.losses(case.moved(state.first)), state.loss_changes(swaps)
        taken = case.rng.random(2) < 0.8
        state.swap(swaps, np.flatnonzero(taken))
        change = case.losses(case.moved(state.first)) - before
        assert change == pytest.approx(predicted * taken, abs=1e-4)


def test_the_best_swap_is_the_best_of_all():
    case = Case(1, 1, True, 5)
    state = SwapState(case.blocks(), 1, QuotaPenalty(), np.full(2, CONFLICT_COST))
    _, costs = state.best_swaps(0, case.batch.n_first)
    for block, (first, second) in enumerate(case.batch.pairs):
        changes = []
        for i, j in np.argwhere(np.outer(case.labels == first, case.labels == second)):
            labels = case.labels.copy()
            labels[[i, j]] = second, first
            changes.append(case.losses(labels)[block] - case.losses(case.labels)[block])
        assert costs[block] == pytest.approx(min(changes), abs=1e-4)


@pytest.mark.parametrize("is_tabu", [False, True])
@pytest.mark.parametrize("kind", ["rows", "classes", "groups"])
def test_searches_lower_the_loss_within_conflicts_and_quotas(kind, is_tabu):
    total_gain = 0
    for seed in range(10):
        case = Case(seed, 1, True, 6)
        quotas = quotas_for_rows(SIZES, None if kind == "rows" else np.arange(N) % 3)
        if kind == "groups":
            n_rows, bounds = case.rng.integers(1, 4, N), (quotas.lower[:, :1], quotas.upper[:, :1])
            quotas = Quotas.of(n_rows, n_rows, False, *bounds, quotas.fixed)
        counts = quotas.counts(case.labels)
        quotas = quotas.bounded(counts - seed % 2, counts + seed % 2)
        blocks = case.blocks(quotas, counts)
        labels = case.moved(
            (tabu_search(blocks, case.rng, 12) if is_tabu else descend(blocks, 4)).first
        )
        assert quotas.are_met(labels)
        assert (labels[case.ends[0]] != labels[case.ends[1]]).all()
        gains = case.losses(case.labels) - case.losses(labels)
        assert (gains >= 0).all()
        total_gain += gains.sum()
    assert total_gain > 100


def test_the_exchange_makes_means_agree_by_cheap_swaps_of_free_units():
    rng = np.random.default_rng(0)
    columns = np.float32(rng.normal(size=(3000, 4)))
    columns -= columns.mean(axis=0)
    labels = np.arange(3000) % 3
    units = rng.integers(3000, size=(2, 6000))
    units = units[:, labels[units[0]] != labels[units[1]]]
    is_free, is_dear = np.arange(3000) % 7 > 0, np.arange(3000) % 5 == 0
    swaps = Swaps(units, labels[units], 100.0 * is_dear[units].any(axis=0))
    result = exchanged(labels, swaps, is_free, columns)
    before, after = (oracles.between_squares(columns, each[None]) for each in (labels, result))
    assert after < before / 500
    assert np.bincount(result).tolist() == [1000] * 3
    assert np.array_equal(result[is_dear | ~is_free], labels[is_dear | ~is_free])
