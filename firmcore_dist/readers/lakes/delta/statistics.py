"""A Delta log's statistics, widened until they surely hold."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.readers.selection.extents import Extent
from firmcore_dist.readers.types.arrays import numpy_mask

_LAST_LETTER = "\U0010ffff"
# Writers cut text to so many letters. Some then add a tie-breaker, which may still be too low.
_PREFIX = 32
_TIE_BREAKERS = "\ufffd\x7f"
_DIGITS_OF_A_DOUBLE = 15


def stated_extent(actions: pa.Table, physical_path: Sequence[str], field: pa.Field) -> Extent:
    def stated(statistic: str, kind: pa.DataType) -> pa.Array:
        """Null where the writer kept none, as for all but the first 32 columns."""
        if statistic in actions.column_names:
            values = actions[statistic].combine_chunks()
            for name in physical_path:
                if not pa.types.is_struct(values.type) or values.type.get_field_index(name) < 0:
                    break
                values = pc.struct_field(values, [values.type.get_field_index(name)])
            else:
                return values
        return pa.nulls(len(actions), kind)

    low = high = pa.nulls(len(actions), field.type)
    if _has_exact_bounds(field):
        low, high = stated("min", field.type), _raised(stated("max", field.type))
    nulls, rows = stated("null_count", pa.int64()), actions["num_records"].combine_chunks()
    return Extent(
        low,
        high,
        may_have_nulls=numpy_mask(pc.not_equal(nulls, 0).fill_null(True)),
        may_have_values=numpy_mask(pc.not_equal(nulls, rows).fill_null(True)),
    )


def _has_exact_bounds(field: pa.Field) -> bool:
    """Bounds are JSON numbers, which do not tell whether they stood for a narrower type."""
    if pa.types.is_decimal(field.type):
        return field.type.precision <= _DIGITS_OF_A_DOUBLE
    was_widened = b"delta.typeChanges" in (field.metadata or {})
    return pa.types.is_integer(field.type) or not was_widened


def _raised(high: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(high.type):  # cut to milliseconds
        return pc.add(high.view(pa.int64()), 999).view(high.type)
    if pa.types.is_string(high.type):
        start = pc.utf8_rtrim(high, _TIE_BREAKERS)
        is_cut = pc.or_(pc.not_equal(start, high), pc.greater_equal(pc.utf8_length(high), _PREFIX))
        return pc.if_else(is_cut, pc.binary_join_element_wise(start, _LAST_LETTER, ""), high)
    return high
