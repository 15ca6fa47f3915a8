"""Read the caller's tables, whatever their container, and encode raw ones."""

from .arrays import RawTable, as_numbers, check_finite, read_features, text_columns
from .columns import (
    DURATIONS,
    FEW_LEVELS,
    Column,
    Ruler,
    column_of,
    factorized,
    is_missing,
    nanoseconds_of,
    objects,
)
from .containers import (
    as_array,
    columns_of,
    names_of,
    refuse_lazy,
    shape_of,
    take,
    with_constant_columns,
    with_fields_as_columns,
)
from .encoder import NothingVaries, TableEncoder
from .extremes import is_extreme, without_extremes
from .identifiers import hardly_repeats, is_id
from .indexes import aligned, has_misleading_index, warn_of_reordered
from .names import check_columns, column_positions, is_column_key
from .shapes import refuse_no_rows
from .transformers import feature_scales, is_auto, is_raw_frame, transformed
from .variables import (
    as_variable,
    count_levels,
    read_variable,
    spelling_of,
    table_columns,
    with_blanks_as_gaps,
)
