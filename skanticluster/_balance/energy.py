"""The energy term: distances whose sums give the energy distance (Székely and Rizzo, 2013).

They must be of negative type. Only then is the energy distance never negative, and 0 for equal
distributions: the distances are then the squared ones between some points, whose means it compares.
On others a search finds partitions with a negative energy, which are far from alike.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from .._distances import Distances, Minkowski, nearest_distances
from .._utils.arrays import SMALL_TABLE, chunks, sums_by
from .._utils.typing import Array

# The nanoseconds that it takes to look a distance up in a table.
_LOOK_UP_COST = 1.5
_CACHED_ENTRIES = 2**16 - 1


@dataclass(frozen=True)
class _Params:
    # The rows on which to test for negative type and to find the scale.
    n_probes: int = 128
    # Of their variance, so little may be negative without misleading a search.
    harmless_negative_fraction: float = 0.01
    # The most axes of the embedding that replaces other distances: fidelity against time.
    max_axes: int = 64
    # Enough to tell a lopsided partition from a good one: the fewest landmarks, the most, and the
    # most distances from them to all rows. A sample of the rows would not do, as it is random too.
    n_landmarks: tuple[int, int] = (8, 32)
    max_landmark_entries: int = 2**22
    # The most that float32 takes between the farthest row and the close pairs of a sample.
    max_span: float = 500
    # A row's isolation is its mean distance to so many neighbours.
    n_neighbors: int = 4


_PARAMS = _Params()


def energy_distances(
    distances: Distances, as_given: bool, rng: np.random.Generator
) -> EnergyDistances:
    """Scale distances to a mean of about 1.

    Those that are not of negative type are replaced by the distances of a landmark embedding,
    unless they are wanted `as_given`.
    """
    energy = EnergyDistances(distances.for_energy(), rng.permutation(distances.n_samples))
    _, sample = energy.sample(_PARAMS.n_probes)
    is_sound = (
        energy.distances.has_negative_type
        or _negative_fraction(sample) <= _PARAMS.harmless_negative_fraction
    )
    if not (is_sound or as_given):
        scaled = replace(energy, scale=float(sample.mean()))
        points = scaled._coordinates(2 * _PARAMS.n_probes, power=2)
        energy = replace(energy, distances=Minkowski(points[:, : _PARAMS.max_axes]))
        _, sample = energy.sample(_PARAMS.n_probes)
    scale = float(sample.mean()) or 1.0
    return replace(energy, scale=scale, has_negative_type=is_sound or not as_given)


@dataclass(frozen=True)
class EnergyDistances:
    distances: Distances
    # The rows in random order. Samples and landmarks are the first so many.
    order: Array
    scale: float = 1.0
    has_negative_type: bool = True

    @property
    def n_samples(self) -> int:
        return self.distances.n_samples

    @property
    def are_stored(self) -> bool:
        return self.n_samples <= SMALL_TABLE

    @cached_property
    def dtype(self) -> type:
        """Float32 takes half the time, but cannot hold far clumps beside the distances in them."""
        rows, sample = self.sample(_PARAMS.n_probes)
        close = np.quantile(sample[sample > 0], 0.05) if sample.any() else 0
        to_all = self.distances.block(rows[:1], np.arange(self.n_samples))
        farthest = self.distances.unsquared(np.delete(to_all, rows[0])).max() / self.scale
        return np.float32 if farthest < _PARAMS.max_span * close else np.float64

    def among(self, rows: Array) -> Array:
        """Return a matrix of distances for each row of `rows`."""
        width = rows.shape[1]
        blocks = np.empty((*rows.shape, width), self.dtype)
        if self.are_stored and self.distances.pair_cost > _LOOK_UP_COST:
            for block, into in zip(rows, blocks, strict=True):
                self._all.take(block, axis=0).take(block, axis=1, out=into, mode="clip")
            return blocks
        n_together = _CACHED_ENTRIES // width**2 + 1
        for stack, into in zip(chunks(rows, n_together), chunks(blocks, n_together), strict=True):
            self.distances.estimate_among(stack, 1 / self.scale, into)
        return blocks

    def cost_of_among(self, shape: tuple[int, ...]) -> tuple[float, float]:
        """Return the calls and the nanoseconds that `among` takes for a result of this shape."""
        if self.are_stored:
            return 0, 4 * prod(shape)
        n_together = self.distances.blocks_per_call(shape[1] ** 2)
        return 2 * shape[0] / n_together, n_together * prod(shape) * (self.distances.pair_cost + 3)

    def sums_of_squares(self, codes: Array) -> tuple[Array, float]:
        """Do as the function of this name for all rows; in large data, through a few landmarks."""
        if self.are_stored:
            return sums_of_squares(self._all, codes)
        n = self.n_samples
        sizes = np.bincount(codes)
        sums = np.zeros((len(sizes), 1))
        total = 0.0
        n_landmarks = int(np.clip(_PARAMS.max_landmark_entries // n, *_PARAMS.n_landmarks))
        for rows, points in self._landmark_mds(
            n_landmarks, 1, max(2**16 // n_landmarks, len(sizes))
        ):
            sums = sums + sums_by(codes[rows], points, len(sizes))
            total += np.einsum("ij,ij->", points, points)
        centre = sums.sum(axis=0) / n
        return np.square(sums - sizes[:, None] * centre).sum(axis=1), total - n * centre @ centre

    def sample(self, n_rows: int) -> tuple[Array, Array]:
        """Return some rows, drawn at random, and the distances among them."""
        rows = self.order[:n_rows]
        return rows, self._compute(rows, rows)

    def embedding(self, n_landmarks: int) -> Array:
        """Return columns whose squared distances approach these distances, but for fine detail.

        As part of the moment term they serve where cells cannot: for groups, and for many classes.
        """
        return self._coordinates(int(np.clip(2**24 // self.n_samples, 32, n_landmarks)), power=1)

    def spacing(self) -> float:
        """Estimate the mean distance to the nearest row: about the least energy ratio."""
        probes = self.order[:32]
        others = self.order[32:16_384]
        if len(others):
            return float(self._compute(probes, others).min(axis=1).mean())
        return 1.0

    def isolation(self) -> Array:
        """Return each row's mean distance to its nearest rows; in large data, among a sample."""
        others = self.order[: int(np.clip(2**23 // self.n_samples, 64, SMALL_TABLE))]
        n_nearest = min(_PARAMS.n_neighbors, len(others) - 1)
        rows = np.arange(self.n_samples)
        nearest = nearest_distances(self.distances, rows, others, n_nearest, units=rows)
        return (self.distances.unsquared(nearest) / self.scale).mean(axis=1)

    @cached_property
    def _all(self) -> Array:
        table: Array = np.empty((1, self.n_samples, self.n_samples), self.dtype)
        self.distances.estimate_among(np.arange(self.n_samples)[None], 1 / self.scale, table)
        return table[0]

    def _compute(self, rows: Array, cols: Array) -> Array:
        block = self._unscaled(rows, cols)
        block *= 1 / self.scale
        return block

    def _unscaled(self, rows: Array, cols: Array) -> Array:
        block = self.distances.estimate(rows, cols)
        if rows is cols:
            np.fill_diagonal(block, 0.0)
        else:
            block[rows[:, None] == cols] = 0.0
        return self.distances.unsquared(block)

    def _coordinates(self, n_landmarks: int, power: int) -> Array:
        parts = self._landmark_mds(n_landmarks, power)
        points = np.vstack([part.astype(np.float32) for _, part in parts])
        points -= points.mean(axis=0, dtype=np.float64)
        return points

    def _landmark_mds(
        self, n_landmarks: int, power: int, n_together: int = 2048
    ) -> Iterator[tuple[Array, Array]]:
        """Yield rows and coordinates whose squared distances approach these to the `power`.

        This is classical scaling from landmarks (de Silva and Tenenbaum, 2004). Axes of
        negative variance are kept as ordinary ones: rows differ along those too. Distances as given
        are raised until there are none, which only adds a constant to the objective.
        """
        landmarks = self.order[:n_landmarks]
        among = self._compute(landmarks, landmarks) ** power
        shift = 0.0
        if not self.has_negative_type:
            # Twice what would do for all rows, if their lowest variance grew with their number.
            shift = -4 * np.linalg.eigvalsh(_gram(among))[0] * self.n_samples / len(landmarks)
        values, axes = np.linalg.eigh(_gram(among + shift * (1 - np.eye(len(among)))))
        order = np.argsort(-np.abs(values), kind="stable")
        order = order[np.abs(values[order]) > 1e-9 * np.abs(values).max()]
        mapping = -axes[:, order] / (2 * np.sqrt(np.abs(values[order])))
        for rows in chunks(np.arange(self.n_samples), n_together):
            squares = self._compute(rows, landmarks) ** power
            if shift:
                squares += shift * (rows[:, None] != landmarks)
            yield rows, squares @ mapping


def sums_of_squares(distances: Array, codes: Array) -> tuple[Array, float]:
    """Return the square of each code's sum of rows, and the sum of the rows' own squares.

    The rows are centred, in the space in which these distances are the squared ones.
    """
    sizes = np.bincount(codes)
    sums = sums_by(codes, distances, len(sizes))
    means = sums.sum(axis=0) / len(codes)
    within = sums[codes, np.arange(len(codes))]
    products = sizes[codes] * (means - means.mean() / 2) - within / 2
    return np.bincount(codes, products), float(means.sum() / 2)


def _gram(squares: Array) -> Array:
    squares = (squares + squares.T) / 2
    means = squares.mean(axis=0)
    return (means[:, None] + means - means.mean() - squares) / 2


def _negative_fraction(distances: Array) -> float:
    values = np.linalg.eigvalsh(_gram(distances))
    return float(-values[values < 0].sum() / (np.abs(values).sum() or 1.0))
