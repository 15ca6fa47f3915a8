"""Read the caller's tables, whatever their container, and encode raw ones."""

from .arrays import RawTable, as_numbers, check_finite, read_features, text_columns
from .columns import DURATIONS, Column, Ruler, column_of, is_missing, nanoseconds_of, objects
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
    refuse_no_rows,
    shape_of,
    take,
    warn_of_reordered,
    with_constant_columns,
    with_fields_as_columns,
)
from .encoder import NothingVaries, TableEncoder
from .transformers import feature_scales, is_auto, is_raw_frame, transformed
from .variables import (
    FEW_LEVELS,
    are_nearly_all_distinct,
    as_variable,
    count_levels,
    is_identifier,
    refuse_numbers_as_text,
    variables_of,
)
