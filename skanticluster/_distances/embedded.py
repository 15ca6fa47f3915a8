"""Close pairs for metrics that grow with a norm between mapped rows."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._utils.arrays import batches, largest_magnitude, tiles
from .._utils.typing import Array
from .base import Distances, cdist, product, rows_of, safe_scale, undo_scale
from .close_pairs import PairCollector
from .projection import Projection, product_cost
from .tiling import AllPairs, Boxes, NearbyBoxes, Tiling
from .tree import few_pairs_within, pairs_within

_PRODUCT_TILE = 1024
_CACHED_ENTRIES = 2**17
# Up to these sizes, `cdist` is done before a matrix product has paid for its set-up.
_MAX_DIRECT_PAIRS = 4096
_MAX_DIRECT_FEATURES = 12


@dataclass(frozen=True)
class _Params:
    # With more columns, boxes on the principal axes are faster than SciPy's tree.
    max_tree_features: int = 4
    # Fitting the axes and scanning the boxes takes linear time. From so many rows on, that is under
    # a tenth of a scan in which they rule nothing out.
    min_projected_rows: int = 2**14
    # What a pair of nearby boxes costs on top of its product, for choosing and fetching its rows.
    box_pair_nanoseconds: float = 0.5
    # A tile in which a filter passes more than this fraction moves on to the next, dearer one.
    most_on_axes: float = 1 / 64
    most_in_float32: float = 1 / 128
    most_in_float64: float = 1 / 16


_PARAMS = _Params()


class Embedded(Distances):
    """Distances that increase with the p-norm between `points`.

    A k-d tree or a matrix product on the points finds candidates for the close pairs. Only the
    exact distances from `paired` and `block` decide.
    """

    # Whether `block` costs much less for each pair than `paired` does.
    has_quick_block = True

    def __init__(self, points: Array, p: float = 2.0, point_error: float = 0.0) -> None:
        self._scale = safe_scale(points)
        if self._scale == 1:
            self.points = points
        else:
            self.points = points / self._scale
        self.p = p
        # Below the second term, the squares in a tree lose digits.
        self._point_error = point_error / self._scale + 1e-150
        self._largest = largest_magnitude(self.points)
        self.n_samples, self.n_features = points.shape
        self.nbytes = points.nbytes
        if p == 2:
            self.pair_cost = product_cost(self.n_features)
        else:
            self.pair_cost = 2 + self.n_features / 2
        self.has_negative_type = p <= 2
        self.is_finite = p == 2 and self._scale == 1
        if p == 2:
            self.tile_size = _PRODUCT_TILE
            self.uses_products = True
        # The rough nanoseconds to fetch two rows, and compute their exact distance.
        self.paired_cost = 40 + 2 * self.n_features
        self._last_boxes: Boxes | None = None

    @property
    def exact_cost(self) -> float:
        return 3 + self.n_features / 2

    @abstractmethod
    def paired(self, first: Array, second: Array) -> Array:
        """Return the exact distance of each pair of rows, as `block` would."""

    def _to_norm(self, distance: float) -> float:
        """Return the norm between two points whose rows are at `distance`."""
        return distance

    def _from_norm(self, norm: Array, rows: Array, cols: Array) -> Array:
        """Invert `_to_norm` on a block."""
        return norm

    def _radius(self, bound: float) -> float:
        return self._to_norm(bound) / self._scale * (1 + 1e-9) + self._point_error

    def block(self, rows: Array, cols: Array) -> Array:
        parts = [
            self.paired(np.repeat(some, len(cols)), np.tile(cols, len(some)))
            for some in batches(rows, 16 * len(cols) * self.n_features)
        ]
        return np.concatenate(parts).reshape(len(rows), len(cols))

    def estimate(self, rows: Array, cols: Array) -> Array:
        if self.p != 2:
            return self.block(rows, cols)
        left = self.points.take(rows, axis=0)
        if rows is cols:
            right = left
        else:
            right = self.points.take(cols, axis=0)
        return self._from_norm(undo_scale(_euclidean(left, right), self._scale, False), rows, cols)

    def maybe_within(self, rows: Array, cols: Array, bounds: Array) -> Array | None:
        if self.p != 2:
            return None
        products = _ProductFilter(self.points, self._largest, rows, cols, np.float32)
        return products.within(np.array(list(map(self._radius, bounds.tolist()))))

    def coordinates(self, rng: np.random.Generator) -> Array:
        return self.points

    def has_index(self, rows: Array, bound: float) -> bool:
        # A tree's cost grows exponentially with the dimension, and its memory with the pairs.
        if len(rows) <= 64 or self.n_features > _PARAMS.max_tree_features:
            return False
        return few_pairs_within(rows_of(self.points, rows), self._radius(bound), self.p)

    def collect_indexed(self, rows: Array, collector: PairCollector) -> Iterator[float]:
        points = rows_of(self.points, rows)
        for pairs, done in pairs_within(points, lambda: self._radius(collector.bound), self.p):
            self._collect_pairs(collector.between_units(rows[pairs]), collector)
            yield done

    def collect_nearby(self, rows: Array, collector: PairCollector) -> None:
        if self.n_features > _PARAMS.max_tree_features and len(rows) >= _PARAMS.min_projected_rows:
            for box in self._boxes(rows, collector.groups).rows:
                if collector.bound > 0:
                    self.collect(box, box, collector)

    def tiling(self, rows: Array, bound: float, groups: Array | None) -> Tiling:
        """Choose, by counting in samples, between all pairs and those of nearby boxes."""
        if len(rows) < _PARAMS.min_projected_rows:
            return super().tiling(rows, bound, groups)
        _, cost = self._best_axes(bound, share=1)
        boxes = self._boxes(rows, groups)
        share = boxes.share_near(self._projected_radius(bound))
        _, near_cost = self._best_axes(bound, share)
        near_cost = share * (near_cost + _PARAMS.box_pair_nanoseconds)
        if cost <= near_cost:
            return AllPairs(rows, partial(self.collect, share=1), cost, self.tile_size)
        collect = partial(self.collect, share=share)
        return NearbyBoxes(boxes, collect, self._projected_radius, near_cost * len(rows) ** 2 / 2)

    def _best_axes(self, bound: float, share: float) -> tuple[int | None, float]:
        radius = self._euclidean_radius(bound)
        return self._projection.best_axes(radius, share, self.pair_cost, self.paired_cost)

    def _boxes(self, rows: Array, groups: Array | None) -> Boxes:
        """Keep the last ones, since the same rows are mostly asked for again."""
        if self._last_boxes is None or not self._last_boxes.are_of(rows, groups):
            self._last_boxes = Boxes(rows, self._projection.points, groups)
        return self._last_boxes

    def collect(
        self, rows: Array, cols: Array, collector: PairCollector, share: float | None = None
    ) -> None:
        """Try ever dearer filters on each tile, until one passes few pairs. Any order will do.

        Given the `share` of all pairs that the scan looks at, the first may be on principal axes.
        """
        row_at = np.arange(len(rows))
        if rows is cols:
            col_at = row_at
        else:
            col_at = np.arange(len(cols))
        remaining = list(tiles(row_at, col_at, self.tile_size))
        are_few = len(rows) * len(cols) <= _MAX_DIRECT_PAIRS
        for stage in () if are_few else self._stages(collector.bound, share):
            if not remaining:
                return
            products = _ProductFilter(stage.points, stage.largest, rows, cols, stage.dtype)
            crowded: list[tuple[Array, Array]] = []
            for index, (i, j) in enumerate(remaining):
                if len(crowded) > max(1, index // 2):
                    crowded += remaining[index:]
                    break
                left, right = products.candidates(i, j, stage.radius(collector.bound))
                pairs = collector.between_units(np.column_stack([rows[left], cols[right]]))
                if len(pairs) > stage.most_candidates * len(i) * len(j) + len(i):
                    crowded.append((i, j))
                else:
                    self._collect_pairs(pairs, collector)
            remaining = crowded
        for i, j in remaining:
            left = rows[i]
            for a, b in tiles(left, left if i is j else cols[j], Distances.tile_size):
                collector.add_block(a, b, self.block(a, b))

    def _stages(self, bound: float, share: float | None) -> Iterator["_Stage"]:
        if share is not None and (n_axes := self._best_axes(bound, share)[0]) is not None:
            points = self._projection.points[:, :n_axes]
            largest = self._projection.largest
            yield _Stage(points, largest, self._projected_radius, np.float32, _PARAMS.most_on_axes)
        if self.p == 2:
            on_all = partial(_Stage, self.points, self._largest, self._radius)
            yield on_all(np.float32, _PARAMS.most_in_float32)
            yield on_all(np.float64, _PARAMS.most_in_float64 if self.has_quick_block else 1)

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self.points)

    def _euclidean_radius(self, bound: float) -> float:
        """The Euclidean norm is at most the 1-norm, and √d times the largest difference."""
        return self._radius(bound) * (self.n_features**0.5 * (1 + 1e-9) if self.p > 2 else 1)

    def _projected_radius(self, bound: float) -> float:
        return self._projection.radius(self._euclidean_radius(bound))

    def _collect_pairs(self, pairs: Array, collector: PairCollector) -> None:
        for part in batches(pairs, self.n_features):
            collector.add_pairs(part[:, 0], part[:, 1], self.paired(part[:, 0], part[:, 1]))


class _Stage(NamedTuple):
    """One filter: its points, their largest magnitude, and its precision."""

    points: Array
    largest: float
    # From a bound on the distances to one on the Euclidean norm between these points.
    radius: Callable[[float], float]
    dtype: Any
    most_candidates: float


def _euclidean(left: Array, right: Array) -> Array:
    """Return Euclidean distances to about nine digits, from products where they pay."""
    if left.shape[1] <= _MAX_DIRECT_FEATURES:
        return cdist(left, right)
    centre = left.mean(axis=0)
    a = left - centre
    if right is left:
        b = a
    else:
        b = right - centre
    of_a = np.einsum("ij,ij->i", a, a)
    of_b = np.einsum("ij,ij->i", b, b)
    # One product of [x, |x|², 1] with [-2y, 1, |y|²] spares three passes over the result.
    extended_a = np.column_stack([a, of_a, np.ones(len(a))])
    extended_b = np.column_stack([-2 * b, np.ones(len(b)), of_b])
    squares = product(extended_a, extended_b.T)
    # Digits cancel only between close rows, and those have about the same norm.
    i, j = np.divmod(np.flatnonzero(squares <= 2e-6 * of_a[:, None]), len(b))
    if len(i) > 4 * len(left):
        return cdist(left, right)
    squares[i, j] = np.square(left[i] - right[j]).sum(axis=1)
    return np.sqrt(squares, out=squares)


class _ProductFilter:
    """Lower bounds on the squared distances between two sets of rows of `points`.

    One product of [x, |x|², 1] with [-2y, 1, |y|²] gives |x - y|². With unit roundoff u,
    the cast to `dtype` errs by at most 4u, the norms by du and the product by 2(d + 2)u,
    all times |x|² + |y|². Shrinking the norms by (4d + 16)u therefore makes every entry a
    lower bound, and no close pair is lost. `largest` bounds the points' absolute values.
    """

    def __init__(self, points: Array, largest: float, rows: Array, cols: Array, dtype: Any) -> None:
        self._points = points
        self._info = np.finfo(dtype)
        # A median, so that an outlier does not inflate every norm and with it the slack.
        sample = np.sort(points[rows[:: len(rows) // 15 + 1]], axis=0)
        self._centre = sample[len(sample) // 2]
        self._scale = float(np.ldexp(1.0, 30 - max(int(np.frexp(largest)[1]), -900)))
        self._left = self._extend(rows, 1.0, norm_column=-2)
        self._right = self._extend(cols, -2.0, norm_column=-1)
        self._tile = np.empty((0, 0), dtype)

    def _extend(self, rows: Array, factor: float, norm_column: int) -> Array:
        n_features = self._points.shape[1]
        extended = np.empty((len(rows), n_features + 2), self._info.dtype)
        body = extended[:, :-2]
        step = 2**15 // n_features + 1
        for start in range(0, len(rows), step):
            part = self._points[rows[start : start + step]]
            part -= self._centre
            part *= factor * self._scale
            body[start : start + step] = part
        shrink = (1 - (2 * n_features + 8) * float(self._info.eps)) / factor**2
        extended[:, -2:] = 1
        extended[:, norm_column] = np.einsum("ij,ij->i", body, body) * shrink
        return extended

    def _limits(self, radii: Any) -> Any:
        reach = np.minimum(radii * self._scale, 1e18)
        underflow = self._left.shape[1] * 2.0**36 * float(self._info.tiny)
        return reach**2 * (1 + 4 * float(self._info.eps)) + underflow

    def within(self, radii: Array) -> Array:
        """Return the positions of all pairs within their row's radius."""
        limits = self._limits(radii).astype(self._info.dtype)
        step = _CACHED_ENTRIES // len(limits) + 1
        found = [
            start * len(limits)
            + np.flatnonzero(self._right[start : start + step] @ self._left.T <= limits)
            for start in range(0, len(self._right), step)
        ]
        return np.array(np.divmod(np.concatenate(found), len(limits))[::-1])

    def candidates(self, row_at: Array, col_at: Array, radius: float) -> tuple[Array, Array]:
        """Return the positions of all close pairs in a tile of consecutive rows and columns."""
        left = self._left[row_at[0] : row_at[-1] + 1]
        right = self._right[col_at[0] : col_at[-1] + 1]
        # Reused, because Dask's workers hand freed memory back at once and must fault it in again.
        if self._tile.shape != (len(left), len(right)):
            self._tile = np.empty((len(left), len(right)), left.dtype)
        tile = product(left, right.T, out=self._tile)
        limit = float(self._limits(radius))
        if row_at is col_at:
            np.fill_diagonal(tile, np.inf)
        some = np.flatnonzero(tile.min(axis=1) <= limit)
        i, j = np.divmod(np.flatnonzero(tile[some] <= limit), len(right))
        i = some[i]
        once = i < j if row_at is col_at else slice(None)
        return row_at[i[once]], col_at[j[once]]
