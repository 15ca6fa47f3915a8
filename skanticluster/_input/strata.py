"""Read `stratify`: classes, measurements, several columns, and lists of labels."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from .._tables import Column, Ruler, column_of, with_fields_as_columns
from .._utils.messages import warn
from .._utils.typing import Array
from .ids import codes_of, combine, hashable, may_be_lists, read_columns, rows_as_lists

# Up to this many values are classes; or the second figure, beside one that fills most rows.
_FEW_VALUES = 20
_FEW_AMOUNTS = 5
_MAX_BINS = 10
# The balance stage shares out the counts of at most so many levels.
MAX_LEVELS = 256
# A value with more than this fraction of the rows is no chance repeat of a measurement.
_COMMON_FRACTION = 0.1
# Counts thin out towards the top: the highest has at most this fraction of the commonest's rows.
_TAIL_FRACTION = 0.2
# A level with more than this fraction of the rows follows from the sizes and the other levels.
_IMPLIED_FRACTION = 2 / 3
# Numbers with as many values as this fraction of the rows are no classes.
_DISTINCT_FRACTION = 2 / 3


class Strata(NamedTuple):
    """What the quotas count exactly, and what the balance stage adds to that."""

    # The combinations of the columns. Where a target is among them, one column's classes.
    classes: Array | None = None
    # Rows by what the quotas count: those classes or, with groups, each column's own.
    members: csr_array | None = None
    # The codes of each column of classes.
    levels: Sequence[Array] = ()
    # For each column with many ordered values, the fraction of the rows below each; NaN for a gap.
    ranks: Sequence[Array] = ()
    # The columns whose totals should be shared out; NaN for a gap.
    counts: Sequence[Array] = ()
    measurements: Sequence[Array] = ()
    # The codes of each column.
    columns: Sequence[Array] = ()
    # Whether the classes are those of a classifier's target, all of which it must be trained on.
    is_target: bool = False
    # The columns whose values are classes that a model should see in training.
    class_columns: Sequence[Column] = ()

    @property
    def amounts(self) -> list[Array]:
        return [*self.counts, *self.measurements]

    @property
    def n_columns(self) -> int:
        return len(self.columns)

    def with_coarse_ranks(self) -> "Strata":
        """Keep only the range of each rank. Fine quantiles would part rows with equal values."""
        n_bins = _n_bins(len(self.columns[0])) if self.columns else 1
        return self._replace(ranks=[np.floor(ranks * n_bins) / n_bins for ranks in self.ranks])


class _Reading(NamedTuple):
    """One column's part in `Strata`."""

    codes: Array
    levels: Array | None
    ranks: Array | None = None
    amounts: Array | None = None
    is_measurement: bool = False
    # Whether the amounts count things, such as the objects in an image.
    is_count: bool = False


def read_strata(
    labels: Any,
    n_samples: int,
    has_groups: bool,
    further: Any = None,
    is_scored: bool = False,
) -> Strata:
    """Read the columns of `labels`, if any, and some `further` ones that are not a target."""
    own = _read_labels(labels, n_samples)
    return _strata(own, has_groups, _read_labels(further, n_samples, "stratify_by"), is_scored)


def read_strata_of_draw(labels: Any, n_samples: int, rows: Array) -> Strata:
    """Read the columns of `labels` in the rows that stand for the units of a random draw."""
    columns = [column.take(rows) for column in _read_labels(labels, n_samples)]
    return _strata(list(map(_binned_if_distinct, columns)), False, (), False)


def _binned_if_distinct(column: Column) -> Column:
    """Cut a quantity into ranges if its values would leave most units with none to swap with."""
    if not column.is_quantity or _read(column).codes.max() < _DISTINCT_FRACTION * len(
        column.values
    ):
        return column
    bins = _bins(_ranks(column), np.count_nonzero(~column.missing))
    return column_of(column.name, bins)


def _bins(ranks: Array, n_rows: Any) -> Array:
    return np.floor(ranks * _n_bins(n_rows))


def _n_bins(n_rows: int) -> int:
    return int(np.clip(n_rows // 20, 2, _MAX_BINS))


def _strata(
    own: list[Column], has_groups: bool, further: Sequence[Column], is_scored: bool
) -> Strata:
    if further and len(own) == 1:
        own = [own[0]._replace(name=own[0].name or "y")]
    # Combinations with a target would make each of its classes alike in the other columns, which
    # inflates a score. So these sets of columns are crossed only within themselves.
    sets = [[column] for column in own] if is_scored else [own]
    sets = [list(chain(*map(_expand, each))) for each in (*sets, further)]
    readings = [list(map(_read, each)) for each in sets if each]
    columns = list(chain(*sets))
    read = list(chain(*readings))
    codes = [each.codes for each in read]
    if not any(column.any() for column in codes):
        return Strata()
    classes = _counted_classes([combine([each.codes for each in some]) for some in readings])
    amounts = [(each.amounts, each.is_count) for each in read if each.amounts is not None]
    levels = [each.levels for each in read if each.levels is not None]
    return Strata(
        classes,
        # With whole groups, limits on the combinations can rule out balancing each column.
        _members(codes if has_groups else [classes]),
        levels,
        ranks=[each.ranks for each in read if each.ranks is not None],
        counts=[values for values, is_count in amounts if is_count],
        measurements=[values for values, is_count in amounts if not is_count],
        columns=codes,
        is_target=len(read) == len(levels) == 1 and not read[0].is_measurement,
        class_columns=[c for c, each in zip(columns, read, strict=True) if _has_classes(c, each)],
    )


def _read_labels(labels: Any, n_samples: int, name: str = "stratify") -> list[Column]:
    if labels is None:
        return []
    columns = read_columns(with_fields_as_columns(labels), n_samples, name)
    if not may_be_lists(labels, columns):
        return columns
    warn(
        f"{name} is ambiguous: it is read as a list of labels for each row, whose order does "
        "not matter. To say so, pass a set for each row. If the lists are the rows of a table, "
        "pass an array or a data frame."
    )
    return [rows_as_lists(labels)]


def _counted_classes(candidates: list[Array]) -> Array:
    """Choose the classes for the quotas: the first, unless others are too many to be balanced."""
    finest = max(candidates, key=np.max)
    if finest.max() >= MAX_LEVELS or not candidates[0].any():
        return finest
    return candidates[0]


def has_classes(column: Column) -> bool:
    """Say whether a column is read as classes, and not as a measurement."""
    return _has_classes(column, _read(column))


def _has_classes(column: Column, reading: _Reading) -> bool:
    """In a short column, even a measurement has few values. Classes are whole, and they repeat."""
    if not column.is_quantity:
        return True
    if reading.is_measurement or column.kind != "number":
        return False
    n_known = np.count_nonzero(~column.missing)
    return column.is_whole and bool(reading.codes.max() < _DISTINCT_FRACTION * n_known)


def _read(column: Column) -> _Reading:
    """Tell classes from counts and measurements, by the type and by how often values repeat."""
    codes = codes_of(column)
    counts = np.bincount(codes)
    n_rows = len(codes)
    if not column.is_quantity or len(counts) <= _FEW_AMOUNTS:
        return _Reading(codes, levels=codes if len(counts) < n_rows else None)

    # One common value, such as 0, is a class beside the others, which are judged without it.
    is_common = (codes == counts.argmax()) & (counts.max() > _COMMON_FRACTION * n_rows)
    others = np.unique(codes[~is_common], return_counts=True)[1]
    is_many = len(counts) > _FEW_VALUES and (column.is_float or len(counts) > n_rows / 50)
    is_dense = len(others) > max(_FEW_VALUES, others.sum() / 5)
    if is_many:
        ranks = _ranks(column._replace(missing=column.missing | is_common))
    else:
        ranks = None
    # Integers may be classes however many they are, so their own counts stay exact.
    if ranks is not None and is_dense and (column.is_float or others.max() == 1):
        bins = _bins(ranks, others.sum())
        codes = codes_of(column_of(column.name, np.where(is_common, -1, bins)))

    amounts = Ruler.of(column).measure(column)
    is_count = not is_many or (is_common.any() and column.is_whole and not is_dense)
    # Classes that are numbered leave no number out.
    has_gaps = np.ptp(column.floats()[~column.missing]) >= len(counts)
    if (
        (is_many and column.is_float)
        or (is_dense and others.max() <= _COMMON_FRACTION * others.sum())
        or (has_gaps and counts.max() > n_rows / 2)
    ):
        if is_common.any():
            levels = is_common.astype(np.int64)
        else:
            levels = None
        return _Reading(codes, levels, ranks, amounts, is_measurement=True, is_count=is_count)
    has_tail = counts[codes[np.nanargmax(amounts)]] <= _TAIL_FRACTION * counts.max()
    total = amounts if has_tail else None
    return _Reading(codes, codes, ranks, total, is_many and has_gaps, is_count)


def _members(columns: list[Array]) -> csr_array:
    """Return an indicator for each code of each column, less those that the others imply."""
    parts = []
    for codes in columns:
        part = csr_array((np.ones_like(codes), codes, np.arange(len(codes) + 1)))
        if len(columns) > 1:
            part = part[:, np.flatnonzero(np.bincount(codes) <= _IMPLIED_FRACTION * len(codes))]
        parts.append(part)
    return csr_array(hstack(parts, format="csr"))


def _expand(column: Column) -> Iterator[Column]:
    """Turn a column of label lists into a column for each label."""
    if column.kind != "lists":
        yield column
        return
    rows_of: dict[Any, list[int]] = {}
    for row in np.flatnonzero(~column.missing).tolist():
        for label in column.values[row]:
            rows_of.setdefault(hashable(label), []).append(row)
    # Sorted, since a set of strings has another order in every process.
    for label in sorted(rows_of, key=str):
        yield column_of(label, np.bincount(rows_of[label], minlength=len(column.values)) > 0)


def _ranks(column: Column) -> Array:
    # Not SciPy's `rankdata`, which refuses the objects that hold decimals and huge integers.
    known = np.sort(column.values[~column.missing])
    return np.where(column.missing, np.nan, np.searchsorted(known, column.values) / len(known))
