"""A column's statistics in each Iceberg data file, from the manifests' metrics and partitions."""

import struct
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pyarrow as pa
from pyiceberg import transforms, types
from pyiceberg.conversions import from_bytes
from pyiceberg.manifest import DataFile
from pyiceberg.partitioning import PartitionSpec

from firmcore_dist.readers.selection.pruning import LAST_LETTER, ColumnStats

# NumPy's unit for each transform of a time.
_PERIODS = {
    transforms.YearTransform: "Y",
    transforms.MonthTransform: "M",
    transforms.DayTransform: "D",
    transforms.HourTransform: "h",
}
_UNINFORMATIVE = (transforms.VoidTransform, transforms.UnknownTransform)

# Values are as Iceberg stores them: a date or a timestamp is a count from 1970.
Bounds = tuple[Any, Any]
Transform = transforms.Transform[Any, Any]


class ManifestColumn:
    def __init__(
        self, field: types.NestedField, kind: pa.DataType, specs: Mapping[int, PartitionSpec]
    ) -> None:
        self._field, self._kind, self._specs = field, kind, specs

    def fallbacks(self, files: Sequence[DataFile]) -> pa.Array:
        """The column's value in each file that lacks it: its partition's, or its default."""
        # Files that were taken over from Hive lack the columns that they are partitioned by.

        def fallback(file: DataFile) -> Any:
            for transform, value in self._partition(file):
                if isinstance(transform, transforms.IdentityTransform):
                    return value
            return self._field.initial_default

        return self._array(list(map(fallback, files)))

    def stats(self, files: Sequence[DataFile]) -> ColumnStats:
        lows, highs, null_counts = [], [], []
        for file in files:
            nulls = (file.null_value_counts or {}).get(self._field.field_id)
            bounds = [(self._metric(file.lower_bounds), self._metric(file.upper_bounds))]
            for transform, value in self._partition(file):
                if not isinstance(transform, _UNINFORMATIVE):
                    nulls = file.record_count if value is None else 0
                if value is not None:
                    bounds.append(self._implied(transform, value))
            # NaN, which equals nothing, bounds nothing.
            lows.append(max((x for x, _ in bounds if x is not None and x == x), default=None))
            highs.append(min((x for _, x in bounds if x is not None and x == x), default=None))
            null_counts.append(nulls)
        rows = [file.record_count for file in files]
        return ColumnStats.of_counts(self._array(lows), self._array(highs), null_counts, rows)

    def _partition(self, file: DataFile) -> Iterator[tuple[Transform, Any]]:
        for position, part in enumerate(self._specs[file.spec_id].fields):
            if part.source_id == self._field.field_id:
                yield part.transform, _stored(file.partition[position])

    def _metric(self, bounds: Mapping[int, bytes] | None) -> Any:
        if (stated := (bounds or {}).get(self._field.field_id)) is None:
            return None
        try:
            return from_bytes(cast(types.PrimitiveType, self._field.field_type), stated)
        except (struct.error, UnicodeDecodeError):  # as of a date that became a timestamp
            return None

    def _implied(self, transform: Transform, value: Any) -> Bounds:
        """The bounds of what can fall in the partition `value`; (None, None) if unknown."""
        if isinstance(transform, transforms.IdentityTransform):
            return value, value
        if period := _PERIODS.get(type(transform)):
            tick = "D" if pa.types.is_date(self._kind) else self._kind.unit
            # Before 1970, early releases of Iceberg wrote a period that is one too late.
            ends = np.array([value - (value <= 0), value + 1], f"datetime64[{period}]")
            start, stop = ends.astype(f"datetime64[{tick}]").view(np.int64).tolist()
            return start, stop - 1
        if isinstance(transform, transforms.TruncateTransform):
            if isinstance(value, str):
                return value, value + LAST_LETTER
            if isinstance(value, int) and abs(value) + transform.width < 2**31:
                return value, value + transform.width - 1
        return None, None

    def _array(self, values: Sequence[Any]) -> pa.Array:
        return pa.array(map(_stored, values), self._kind)


def _stored(value: Any) -> Any:
    return value.bytes if isinstance(value, uuid.UUID) else value
