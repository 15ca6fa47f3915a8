"""Blocks of rows, and the random turn that gives them to the arms."""

from typing import Any

import numpy as np

from .._typing import Array

_MAX_BLOCKS = 1000


class Wheel:
    """A circle of `sum(ratio)` places, on which each arm's own are evenly spaced.

    Rows are dealt round the circle into blocks, and the circle is then turned at random. So each
    row's chance of an arm is exactly its share, whatever was done to the blocks before.
    """

    def __init__(self, ratio: Any, n_rows: int) -> None:
        counts = _check_ratio(ratio)
        self.n_arms, self.n_blocks = len(counts), int(counts.sum())
        angles = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        self._arms = np.repeat(np.arange(self.n_arms), counts)[np.argsort(angles, kind="stable")]
        self._block_sizes = np.bincount(np.arange(n_rows) % self.n_blocks, minlength=self.n_blocks)
        self._arm_sizes = np.array(
            [np.bincount(arms, self._block_sizes) for arms in self._each_turn()]
        )
        if not self._arm_sizes.all():
            raise ValueError(
                f"With ratio={ratio!r}, n_samples={n_rows} can leave an arm empty. "
                "Pass more rows, fewer arms or a more even ratio."
            )

    def spin(self, blocks: Array, rng: np.random.Generator) -> Array:
        """Turn each draw's blocks, of shape (n_draws, n_rows), into arms."""
        turns = rng.integers(self.n_blocks, size=(len(blocks), 1))
        return self._arms.take(blocks + turns, mode="wrap")

    def kernel(self) -> Array:
        """Return K such that S'KS is the sum of squares between the arms, averaged over the turns.

        S holds a centred column's sum in each block.
        """
        turns = zip(self._each_turn(), self._arm_sizes, strict=True)
        total = sum((arms[:, None] == arms) / sizes[arms] for arms, sizes in turns)
        return np.divide(total, self.n_blocks)

    def _each_turn(self) -> list[Array]:
        return [np.roll(self._arms, -turn) for turn in range(self.n_blocks)]


def _check_ratio(ratio: Any) -> Array:
    """Return the ratio in lowest terms."""
    values = np.asarray(ratio, dtype=None if np.iterable(ratio) else object)
    is_list = values.ndim == 1 and len(values) > 1 and values.dtype.kind in "iuf"
    if not (is_list and ((values > 0) & (values < 2**53) & (values == np.rint(values))).all()):
        raise ValueError(
            "ratio must hold a positive whole number for each of two or more arms, such as "
            f"(1, 1), (2, 1) or (1, 1, 1); got {ratio!r}."
        )
    counts = values.astype(np.int64) // np.gcd.reduce(values.astype(np.int64))
    if counts.sum() > _MAX_BLOCKS:
        raise ValueError(
            f"In lowest terms, ratio must sum to at most {_MAX_BLOCKS}; got {ratio!r}. Round it."
        )
    return counts
