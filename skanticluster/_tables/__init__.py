"""Read the caller's tables, whatever their container, and encode raw ones."""

from .arrays import as_numbers, check_finite, read_features, text_columns
from .columns import Column, Ruler, column_of, is_missing, objects
from .containers import (
    aligned,
    as_array,
    check_columns,
    column_positions,
    columns_of,
    has_misleading_index,
    is_column_key,
    names_of,
    refuse_lazy,
    shape_of,
    take,
    warn_of_reordered,
)
from .encoder import TableEncoder, dense_features, feature_scales, transformed
from .variables import (
    FEW_LEVELS,
    are_nearly_all_distinct,
    count_levels,
    is_identifier,
    refuse_numbers_as_text,
    variables_of,
)

__all__ = [
    "FEW_LEVELS",
    "Column",
    "Ruler",
    "TableEncoder",
    "aligned",
    "are_nearly_all_distinct",
    "as_array",
    "as_numbers",
    "check_columns",
    "check_finite",
    "column_of",
    "column_positions",
    "columns_of",
    "count_levels",
    "dense_features",
    "feature_scales",
    "has_misleading_index",
    "is_column_key",
    "is_identifier",
    "is_missing",
    "names_of",
    "objects",
    "read_features",
    "refuse_lazy",
    "refuse_numbers_as_text",
    "shape_of",
    "take",
    "text_columns",
    "transformed",
    "variables_of",
    "warn_of_reordered",
]
