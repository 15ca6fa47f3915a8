"""What the later stages may ask of the distances between rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import distance

from .._utils.arrays import chunks, largest_magnitude, tiles
from .._utils.interrupts import interruptibly
from .._utils.typing import Array
from .close_pairs import PairCollector
from .tiling import AllPairs, Tiling

_N_PIVOTS = 24
_CALL_NANOSECONDS = 5e4


class Distances(ABC):
    """Distances between `n_samples` rows, computed on demand.

    A subclass needs only `block`; the other methods are places for fast paths.
    Rows are given as arrays of positions. An infinite distance constrains nothing.
    """

    n_samples: int
    nbytes: int
    # Rough nanoseconds per pair. It sizes the parallel tasks and never changes a result.
    pair_cost: float = 4.0
    tile_size: int = 384
    # Whether `collect` spends its time in BLAS.
    uses_products: bool = False
    # Whether the distances grow like the square of a metric.
    squared: bool = False
    # Whether the `unsquared` distances are known to be of negative type, as energy statistics need.
    has_negative_type: bool = False
    # Whether no distance can be infinite.
    is_finite: bool = False

    @property
    def exact_cost(self) -> float:
        """Rough nanoseconds per pair in `block`."""
        return self.pair_cost

    @abstractmethod
    def block(self, rows: Array, cols: Array) -> Array:
        """Return exact float64 distances, read-only. A row's entry with itself is arbitrary."""

    def estimate(self, rows: Array, cols: Array) -> Array:
        """Return a new array like `block`, accurate enough to sum but not to compare."""
        return np.array(self.block(rows, cols))

    def paired(self, first: Array, second: Array) -> Array:
        """Return the exact distance of each pair of rows, as `block` would."""
        step = self.blocks_per_call(1)
        pairs = zip(chunks(first, step), chunks(second, step), strict=True)
        return np.concatenate([np.empty(0), *(self.block(*pair).diagonal() for pair in pairs)])

    def maybe_within(self, rows: Array, cols: Array, bounds: Array) -> Array | None:
        """List by position the pairs within their row's bound and a few more, if that is quick."""
        return None

    def estimate_among(self, rows: Array, factor: float, out: Array) -> None:
        """For each list of `rows`, write rough `unsquared` distances times `factor`."""
        n_together = self.blocks_per_call(rows.shape[1] ** 2)
        for stack, into in zip(chunks(rows, n_together), chunks(out, n_together), strict=True):
            joined = stack.ravel()
            block = self.estimate(joined, joined)
            np.fill_diagonal(block, 0.0)
            block = self.unsquared(block).reshape(2 * stack.shape)
            np.multiply(np.einsum("aiaj->aij", block), factor, out=into)

    def blocks_per_call(self, n_pairs: float) -> int:
        """Return how many small blocks to compute as the diagonal of one, which spares calls."""
        return max(int((_CALL_NANOSECONDS / (n_pairs * (self.exact_cost + 4))) ** 0.5), 1)

    def collect(self, rows: Array, cols: Array, collector: PairCollector) -> None:
        """Offer the collector every pair of `rows` and `cols` that is below its bound.

        The rows ascend, and the columns are the same array or come after them.
        """
        for tile_rows, tile_cols in tiles(rows, cols, self.tile_size):
            collector.add_block(tile_rows, tile_cols, self.block(tile_rows, tile_cols))

    def collect_nearby(self, rows: Array, collector: PairCollector) -> None:
        """Offer the collector some of the closest pairs, if those can be found in linear time."""
        return

    def tiling(self, rows: Array, bound: float, groups: Array | None) -> Tiling:
        """Return tasks that cover every pair of rows below `bound`, unless within a group."""
        return AllPairs(rows, self.collect, self.pair_cost, self.tile_size)

    def has_index(self, rows: Array, bound: float) -> bool:
        """Say whether `collect_indexed` beats the tasks of a `tiling`."""
        return False

    def collect_indexed(self, rows: Array, collector: PairCollector) -> Iterator[float]:
        """Do as `collect` within `rows`, but skip most pairs. Yield the fraction done."""
        raise NotImplementedError

    def coordinates(self, rng: np.random.Generator) -> Array:
        """Place the rows in a space where close rows are close: distances to pivot rows."""
        rows = np.arange(self.n_samples)
        pivots = rng.choice(rows, min(_N_PIVOTS, len(rows)), replace=False)
        parts = [self.estimate(pivots, part) for part in chunks(rows, 4096)]
        coordinates = np.hstack(parts).T
        coordinates[pivots, np.arange(len(pivots))] = 0.0
        return self.unsquared(coordinates)

    def for_energy(self) -> "Distances":
        """Return the distances on which to measure likeness, if these are known not to do."""
        return self

    def unsquared(self, block: Array) -> Array:
        """Make estimates finite and take the root of `squared` ones, in place.

        Sums of squared distances would only tell whether the means agree.
        """
        if not self.is_finite and block.max() == np.inf:
            unknown = np.isinf(block)
            block[unknown] = block.max(where=~unknown, initial=0.0) or 1.0
        if self.squared:
            return np.sqrt(np.abs(block, out=block), out=block)
        return block


def cdist(left: Array, right: Array, metric: str = "euclidean", **params: Any) -> Array:
    """Call SciPy's `cdist`, which on wide rows can take many seconds, so that Ctrl-C works."""
    call = partial(distance.cdist, left, right, metric, **params)
    return interruptibly(call, operations=left.size * len(right))


def product(left: Array, right: Array, out: Array | None = None) -> Array:
    """Multiply two matrices, so few rows at a time that Ctrl-C gets through."""
    if out is None:
        out = np.empty((len(left), right.shape[1]))
    height = max(2**32 // right.size, 16)
    for rows, into in zip(chunks(left, height), chunks(out, height), strict=True):
        np.matmul(rows, right, out=into)
    return out


def rows_of(X: Array, rows: Array) -> Array:
    """Return some rows, read-only. Copying all of them would cost more than one row's distances."""
    is_all = len(rows) == len(X) and (np.diff(rows) == 1).all()
    if is_all:
        return X
    return X.take(rows, axis=0)


def safe_scale(values: Array, squared: bool = False, headroom: int = 0) -> float:
    """Return 1, or else a power of two that keeps squares in range and changes no digit.

    It brings the largest value to about 2**headroom. With `squared` the squares are the
    distances themselves, so values whose squares no float holds are refused.
    """
    largest = largest_magnitude(values)
    exponent = int(np.frexp(largest)[1])
    if squared and abs(exponent) > 500:
        raise out_of_range(f"X has values of about {largest:.0e}, and the metric squares them")
    if abs(exponent) > 200:
        return float(np.ldexp(1.0, max(exponent - 1 - headroom, -1022)))
    return 1.0


def out_of_range(why: str) -> ValueError:
    return ValueError(
        f"The distances lie outside the range of floats: {why}. Rescale X, or choose another "
        "metric."
    )


def undo_scale(values: Array, scale: float, squared: bool) -> Array:
    """Scale back, in place, distances between rows that were divided by `safe_scale`."""
    if scale != 1:
        values *= scale
        if squared:
            values *= scale
    return values


def undefined_distance(metric: str, first: int, second: int, why: str) -> ValueError:
    """Make the error for a pair of rows that has no distance."""
    first, second = sorted((int(first), int(second)))
    return ValueError(
        f"The {metric} distance between rows {first} and {second} is undefined: {why}. "
        "Remove or correct these rows, or choose another metric."
    )
