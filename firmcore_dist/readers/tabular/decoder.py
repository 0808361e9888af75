"""Columns of any type, from any format, as the batches that ingest takes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.conversions import arrow_strings, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.batches import Batch, Edges, Nodes
from firmcore_dist.readers.tabular import times
from firmcore_dist.readers.tabular.arrays import Mask, is_text, numpy_mask, text_scalar
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.tabular.values import decoded, normalise


def _row_place(name: str, first_row: int, row: int) -> str:
    return f"{name}, row {first_row + row + 1}"


class PromisedCounts(NamedTuple):
    """What a first line `layers nodes max_id` promises."""

    layer: int
    node: int


@dataclass(frozen=True)
class RowDecoder:
    """How the rows of one table become edges, or nodes."""

    layer: str = ""  # of rows that have no layer or time
    period: times.Period | None = None
    has_digit_dates: bool = False  # whether 20240331 is a date, and not a Unix time
    constants: Mapping[str, str | None] = field(default_factory=dict)  # by role, from the path
    layer_labels: Mapping[str, str] = field(default_factory=dict)
    chosen_layers: Sequence[str] | None = None
    header: Mapping[str, str] = field(default_factory=dict)  # by role; joined files repeat it
    is_bipartite: bool = False  # whether source 1 and target 1 are different nodes
    bounds: PromisedCounts | None = None
    skip_bad_rows: bool = False

    def read(self, batches: Iterable[pa.RecordBatch], name: str, first_row: int) -> Iterator[Batch]:
        """Read a whole split, whose columns are named by role."""
        rejects = Rejects(self.skip_bad_rows)
        for batch in batches:
            columns = dict(zip(batch.schema.names, batch.columns, strict=True))
            yield from self.batches(RawRows(columns, partial(_row_place, name, first_row)), rejects)
            first_row += batch.num_rows
        yield from rejects.report()

    def batches(self, rows: RawRows, rejects: Rejects) -> Iterator[Batch]:
        for role, value in self.constants.items():
            rows.columns[role] = pa.repeat(text_scalar(value or ""), len(rows))
        for role in rows.columns:
            normalise(rows, role, rejects)
        if self.header and all(is_text(rows.columns[role]) for role in self.header):
            yield from self._drop_headers(rows, rejects)
        if "node" not in rows.columns:
            yield from self._edges(rows, rejects)
        elif len(rows):
            yield Nodes(rows.columns["node"], rows.columns.get("label"))

    def _edges(self, rows: RawRows, rejects: Rejects) -> Iterator[Batch]:
        if self.bounds and len(rows):
            _check_bounds(rows, self.bounds)
        if "target_layer" in rows.columns:
            layers = [rows.columns["layer"], rows.columns.pop("target_layer")]
            if layers[0].type != layers[1].type:
                layers = [layer.cast(pa.string()) for layer in layers]
            yield from rows.leave_out(numpy_mask(pc.not_equal(*layers)), "inter_layer_edges")
        if self.period:
            rows.columns["layer"] = self.period.layers(
                _seconds(rows, self.has_digit_dates, rejects)
            )
        if self.layer_labels and "layer" in rows.columns:
            rows.columns["layer"] = _relabel(rows.columns["layer"], self.layer_labels)
        if self.chosen_layers is not None:
            yield from rows.leave_out(self._in_other_layers(rows), "other_layers")
        if not len(rows):
            return
        source, target = rows.columns["source"], rows.columns["target"]
        if self.is_bipartite:
            source, target = _prefixed("left:", source), _prefixed("right:", target)
        layer = decoded(rows.columns["layer"]) if "layer" in rows.columns else self.layer
        yield Edges(source, target, layer)

    def _drop_headers(self, rows: RawRows, rejects: Rejects) -> Iterator[Batch]:
        """Joined files repeat the header. If it differs, so may the order of their columns."""
        cases = (str, str.lower, str.upper, str.title)
        names = [case(name) for name in self.header.values() for case in cases]
        if not (alike := _all_among(rows, dict.fromkeys(self.header, names))).any():
            return
        same = _all_among(rows, {role: [name] for role, name in self.header.items()})
        yield from rows.leave_out(same, "repeated_headers")
        cause = "this looks like a second header, which differs from the first"
        rows.reject(alike[~same], lambda row: cause, rejects)

    def _in_other_layers(self, rows: RawRows) -> Mask:
        chosen = self.chosen_layers or ()
        if "layer" not in rows.columns:
            return np.full(len(rows), self.layer not in chosen)
        layers = rows.columns["layer"].dictionary_encode()
        is_chosen = pc.is_in(layers.dictionary.cast(pa.string()), arrow_strings(chosen))
        return ~numpy_mask(is_chosen.take(layers.indices))


def _all_among(rows: RawRows, names_by_role: Mapping[str, Sequence[str]]) -> Mask:
    among = np.ones(len(rows), bool)
    for role, names in names_by_role.items():
        if among.any():
            among &= numpy_mask(pc.is_in(rows.columns[role], arrow_strings(names)))
    return among


def _seconds(rows: RawRows, has_digit_dates: bool, rejects: Rejects) -> times.Seconds:
    column = rows.columns.pop("time")
    if has_digit_dates:
        seconds, expected = times.digit_dates_to_seconds(column), "a date such as 20240331"
    else:
        seconds, expected = times.to_seconds(column), "a Unix time or a date such as 2024-03-31"
    unreadable = seconds == times.NO_TIME
    rows.reject(
        unreadable,
        lambda row: f"the time {str(column[row])[:40]!r} is not {expected}",
        rejects,
    )
    return seconds[~unreadable]


def _check_bounds(rows: RawRows, bounds: PromisedCounts) -> None:
    for role, array in rows.columns.items():
        limit = bounds.layer if role == "layer" else bounds.node
        if is_text(array):
            outside = ~numpy_mask(pc.match_substring_regex(array, r"^(0|[1-9]\d{0,17})$"))
            if not outside.any():
                outside = numpy_array(array.cast(pa.int64())) > limit
        else:
            outside = numpy_array(array).view(np.uint64) > limit
        if outside.any():
            row = int(outside.argmax())
            raise InputError(
                f"{rows.place(row)}: the {role} {array[row]} is not a number up to {limit}, as the "
                "first line `layers nodes max_id` promises. If that line is such a header, give "
                "--format firmcore; if it is an edge, give --no-header and the columns."
            )


def _relabel(layers: pa.Array, labels: Mapping[str, str]) -> pa.DictionaryArray:
    encoded = layers.dictionary_encode()
    names = [labels.get(str(name), str(name)) for name in encoded.dictionary.to_pylist()]
    return pa.DictionaryArray.from_arrays(encoded.indices, arrow_strings(names))


def _prefixed(prefix: str, ids: pa.Array) -> pa.Array:
    return pc.binary_replace_slice(ids.cast(pa.string()), 0, 0, prefix)
