"""Turning columns of any type, from any format, into the batches that ingest takes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch, Counted, Edges, LeftOut, Nodes
from firmcore_dist.readers.selection.selection import (
    FILTERED,
    TIMELESS,
    Selection,
    no_step,
    no_time,
)
from firmcore_dist.readers.tabular import directions
from firmcore_dist.readers.tabular.presence import holds_edge, nan_is_no_edge, spell_nan
from firmcore_dist.readers.tabular.preview import LAYER_COLUMN, TESTED
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.types import families, text, times
from firmcore_dist.readers.types.arrays import Mask, is_text, numpy_mask, text_scalar
from firmcore_dist.readers.types.families import TypeFamily, as_declared, decoded, family_of, remedy
from firmcore_dist.store.layout import MAX_LAYERS

ID_ROLES = ("source", "target", "node")
_LAYERS = ("layer", "target_layer")


class PromisedCounts(NamedTuple):
    """The highest layer and node id that a first line `layers nodes max_id` allows."""

    layer: int
    node: int


@dataclass(frozen=True)
class RowDecoder:
    layer: str = ""  # of rows that have no layer or time
    period: times.Period | None = None
    has_digit_dates: bool = False  # whether 20240331 is a date, and not a Unix time
    constants: Mapping[str, str | None] = field(default_factory=dict)  # by role, from the path
    layer_labels: Mapping[str, str] = field(default_factory=dict)
    selection: Selection | None = None
    chosen_layers: Sequence[str] | None = None
    null_values: Sequence[str] = ()
    header: Mapping[str, str] = field(default_factory=dict)  # by role; joined files repeat it
    prefixes: Mapping[str, str] = field(default_factory=dict)  # by role, to keep ids apart
    keeps_directions: bool = False  # whether the graph is to be directed
    is_two_mode: bool = False  # then an edge points from one side to the other, if at all
    # What the input declares, for all its edges or by layer: True for directed.
    is_directed: bool | None = None
    directed_layers: Mapping[str, bool] = field(default_factory=dict)
    bounds: PromisedCounts | None = None
    counts_rows_of: str | None = None  # the file, if it has promised their number
    is_sparse_matrix: bool = False  # then each row is a cell
    skip_bad_rows: bool = False

    def read(self, batches: Iterable[pa.RecordBatch], name: str, first_row: int) -> Iterator[Batch]:
        """Decode record batches with roles as column names. Errors count from `first_row`."""
        rejects = Rejects(self.skip_bad_rows)
        for batch in batches:
            fields = zip(batch.schema, batch.columns, strict=True)
            columns = {field.name: as_declared(array, field) for field, array in fields}
            rows = RawRows(columns, partial(_row_place, name, first_row))
            yield from self.batches(rows, rejects)
            first_row += batch.num_rows
        yield from rejects.report()

    def batches(self, rows: RawRows, rejects: Rejects) -> Iterator[Batch]:
        if self.counts_rows_of:
            yield Counted(self.counts_rows_of, len(rows))
        for role, value in self.constants.items():
            rows.columns[role] = pa.repeat(text_scalar(value or ""), len(rows))
        if self.header and all(is_text(rows.columns[role]) for role in self.header):
            yield from self._drop_headers(rows, rejects)
        if self.is_sparse_matrix:
            yield from _drop_nan(rows)
        if "node" not in rows.columns:
            yield from self.select(rows, rejects)  # first, as unwanted rows may be bad
        yield from _normalise(rows, rejects)
        if self.null_values:
            yield from rows.leave_out(self._has_nulls(rows), "null_values")
        if "node" not in rows.columns:
            yield from self._edges(rows, rejects)
        elif len(rows):
            yield Nodes(self._ids(rows, "node"), rows.columns.get("label"))

    def select(self, rows: RawRows, rejects: Rejects) -> Iterator[LeftOut]:
        """Drop in place, and count, rows that `--where` or the window rules out.

        Undecided rows are rejected, and columns that only the filter needs are removed.
        """
        if not self.selection:
            return
        yield from rows.leave_out(self.selection.lack_times(rows.columns), TIMELESS)
        wanted, undecided, cause = self.selection.judge(rows.columns)
        for role in self.selection.roles:
            if role.startswith(TESTED) or (role == "time" and not self.period):
                del rows.columns[role]
        rows.reject(undecided, cause, rejects)
        if (unwanted := ~wanted[~undecided]).any():
            yield LeftOut(FILTERED, int(unwanted.sum()), layers=self._layers_of(rows, unwanted))
            rows.drop(unwanted)

    def _layers_of(self, rows: RawRows, filtered: Mask) -> frozenset[str]:
        """Name the layers of the `filtered` rows, but for periods outside the window."""
        role, selection = "time" if self.period else "layer", self.selection
        if role not in rows.columns:
            has_layer_columns = any(name.startswith(LAYER_COLUMN) for name in rows.columns)
            return frozenset([] if has_layer_columns else [self.layer])
        if selection and selection.window and selection.time_role == role:
            only_window = replace(selection, condition=None, role_of={})
            filtered = filtered & only_window.judge(rows.columns).wanted
        some, ignored = RawRows({role: rows.columns[role]}, rows.place), Rejects(skip=True)
        some.drop(~filtered)
        list(_normalise(some, ignored))
        self._name_layers(some, ignored)
        names = decoded(some.columns["layer"]).unique()[:MAX_LAYERS].to_pylist()
        return frozenset(map(str, names)).difference(self.null_values)

    def _name_layers(self, rows: RawRows, rejects: Rejects) -> None:
        """Turn the time column into a layer column of periods, and relabel layers, in place."""
        if self.period:
            moments = _moments(rows, self.period, self.has_digit_dates, rejects)
            rows.columns["layer"] = self.period.layers(moments)
        if self.layer_labels and "layer" in rows.columns:
            rows.columns["layer"] = _relabel(rows.columns["layer"], self.layer_labels)

    def _edges(self, rows: RawRows, rejects: Rejects) -> Iterator[Batch]:
        if "nonzero" in rows.columns:
            is_edge = holds_edge(rows.columns.pop("nonzero"))
            if "imaginary" in rows.columns:
                is_edge = is_edge | holds_edge(rows.columns.pop("imaginary"))
            yield from rows.leave_out(~is_edge, "zeros")
        if self.bounds and len(rows):
            _check_bounds(rows, self.bounds)
        if "target_layer" in rows.columns:
            layers = [rows.columns["layer"], rows.columns.pop("target_layer")]
            if layers[0].type != layers[1].type:
                layers = [layer.cast(pa.string()) for layer in layers]
            yield from rows.leave_out(numpy_mask(pc.not_equal(*layers)), "inter_layer_edges")
        yield from _spread_layer_columns(rows)
        self._name_layers(rows, rejects)
        if self.chosen_layers is not None:
            yield from rows.leave_out(~self._in_layers(rows, self.chosen_layers), "other_layers")
        if not len(rows):
            return
        layer = decoded(rows.columns["layer"]) if "layer" in rows.columns else self.layer
        edges = Edges(self._ids(rows, "source"), self._ids(rows, "target"), layer)
        yield edges
        yield from self._honour_directions(rows, edges)

    def _ids(self, rows: RawRows, role: str) -> pa.Array:
        if role not in self.prefixes:
            return rows.columns[role]
        ids = rows.columns[role].cast(pa.string())
        return pc.binary_replace_slice(ids, 0, 0, self.prefixes[role])

    def _honour_directions(self, rows: RawRows, edges: Edges) -> Iterator[Batch]:
        """Yield a notice if declared directions are unlike the graph's, and any reverses to add."""
        contrary = self._declared(rows, directed=not self.keeps_directions)
        if contrary is None or not contrary.any():
            return
        if not self.keeps_directions:
            yield directions.READ_AS_UNDIRECTED
        elif not self.is_two_mode:
            yield directions.READ_BOTH_WAYS
            yield _reversed(edges, contrary)

    def _declared(self, rows: RawRows, directed: bool) -> Mask | None:
        """Mark the rows declared as `directed`, by column, layer or file. None means no row is."""
        if "direction" in rows.columns:
            return directions.declared(rows.columns["direction"], directed)
        if self.directed_layers:
            names = [name for name, kind in self.directed_layers.items() if kind == directed]
            return self._in_layers(rows, names)
        return np.ones(len(rows), bool) if self.is_directed == directed else None

    def _drop_headers(self, rows: RawRows, rejects: Rejects) -> Iterator[Batch]:
        """Drop the headers that joined files repeat. Reject one whose columns differ."""
        cases = (str, str.lower, str.upper, str.title)
        names = [case(name) for name in self.header.values() for case in cases]
        alike = _all_among(rows, dict.fromkeys(self.header, names))
        if not alike.any():
            return
        same = _all_among(rows, {role: [name] for role, name in self.header.items()})
        yield from rows.leave_out(same, "repeated_headers")
        cause = "this looks like a second header, which differs from the first"
        rows.reject(alike[~same], lambda row: cause, rejects)

    def _has_nulls(self, rows: RawRows) -> Mask:
        found = np.zeros(len(rows), bool)
        for role in rows.columns.keys() & {"source", "target", "layer", "node"}:
            found |= _is_among(rows.columns[role], self.null_values)
        return found

    def _in_layers(self, rows: RawRows, names: Sequence[str]) -> Mask:
        if "layer" not in rows.columns:
            return np.full(len(rows), self.layer in names)
        return _is_among(rows.columns["layer"], names)


def _row_place(name: str, first_row: int, row: int) -> str:
    return f"{name}, row {first_row + row + 1}"


def _drop_nan(rows: RawRows) -> Iterator[Batch]:
    is_nan = np.zeros(len(rows), bool)
    for role in rows.columns.keys() & {"nonzero", "imaginary"}:
        is_nan |= spell_nan(rows.columns[role])
    if is_nan.any():
        yield nan_is_no_edge(is_sparse=True)
        yield from rows.leave_out(is_nan, "zeros")


def _is_among(column: pa.Array, names: Sequence[str]) -> Mask:
    encoded = column.dictionary_encode()
    is_named = pc.is_in(encoded.dictionary.cast(pa.string()), arrow_strings(names))
    return numpy_mask(is_named.take(encoded.indices))


def _spread_layer_columns(rows: RawRows) -> Iterator[Batch]:
    """Expand `rows` in place to one per layer column with an edge. Count those with none."""
    roles = [role for role in rows.columns if role.startswith(LAYER_COLUMN)]
    if not roles:
        return
    names = [role.removeprefix(LAYER_COLUMN) for role in roles]
    has_edge = np.column_stack([holds_edge(rows.columns.pop(role)) for role in roles])
    if empty := np.count_nonzero(~has_edge.any(axis=1)):
        yield LeftOut("zeros", int(empty))
    kept, layers = np.nonzero(has_edge)
    rows.keep(kept)
    rows.columns["layer"] = arrow_strings(names).take(arrow_array(layers))


def _reversed(edges: Edges, chosen: Mask) -> Edges:
    """Return the chosen edges with source and target swapped, without self-loops."""
    source, target, layer = edges
    if source.type != target.type:
        source, target = source.cast(pa.large_string()), target.cast(pa.large_string())
    rows = arrow_array(np.flatnonzero(chosen & numpy_mask(pc.not_equal(source, target))))
    layers = layer if isinstance(layer, str) else layer.take(rows)
    return Edges(target.take(rows), source.take(rows), layers)


def _all_among(rows: RawRows, names_by_role: Mapping[str, Sequence[str]]) -> Mask:
    among = np.ones(len(rows), bool)
    for role, names in names_by_role.items():
        if among.any():
            among &= numpy_mask(pc.is_in(rows.columns[role], arrow_strings(names)))
    return among


def _moments(
    rows: RawRows, period: times.Period, has_digit_dates: bool, rejects: Rejects
) -> times.Seconds:
    """Take the time column out of `rows`, as Unix seconds or steps. Reject unreadable rows."""
    column = rows.columns.pop("time")
    if period.counts_steps:
        moments = times.to_steps(column)
        rows.reject(moments == times.NO_TIME, partial(no_step, column), rejects)
    else:
        moments = times.to_seconds(column, has_digit_dates)
        cause = partial(no_time, column, has_digit_dates=has_digit_dates)
        rows.reject(moments == times.NO_TIME, cause, rejects)
    return moments[moments != times.NO_TIME]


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
            raise InputError.of(
                "{}, as the first line `layers nodes max_id` promises. If that line is such a "
                "header, give {format='firmcore'}; if it is an edge, give {header=False} and the "
                "columns.",
                f"{rows.place(row)}: the {role} {array[row]} is not a number up to {limit}",
            )


def _relabel(layers: pa.Array, labels: Mapping[str, str]) -> pa.DictionaryArray:
    encoded = layers.dictionary_encode()
    names = [labels.get(str(name), str(name)) for name in encoded.dictionary.to_pylist()]
    return pa.DictionaryArray.from_arrays(encoded.indices, arrow_strings(names))


def _normalise(rows: RawRows, rejects: Rejects) -> Iterator[Notice]:
    """Cast ids and layers in place to int64 or text. Reject empty ones; raise at an unfit type."""
    are_integers = all(a.type == pa.int64() and not a.null_count for a in rows.columns.values())
    if are_integers and rows.columns.keys() <= {*ID_ROLES, *_LAYERS}:
        return
    for role, array in rows.columns.items():
        if cause := families.objection(array.type, role):
            what = role.removeprefix(LAYER_COLUMN)
            raise InputError(f"{rows.place_of(0)}: the {what} column {cause}. {remedy(role)}")
        rows.columns[role] = decoded(array)
    for roles in (ID_ROLES, _LAYERS):
        columns = [rows.columns[role] for role in roles if role in rows.columns]
        if binary := [column for column in columns if family_of(column.type) is TypeFamily.BINARY]:
            yield from text.binary_notices(binary)
    for role in list(rows.columns):
        try:
            _normalise_column(rows, role, rejects)
        except pa.ArrowInvalid as error:  # such as a time zone that this machine does not know
            cause = f"the {role} column cannot be read ({error})"
            raise InputError(f"{rows.place_of(0)}: {cause}. {remedy(role)}") from error


def _normalise_column(rows: RawRows, role: str, rejects: Rejects) -> None:
    if role in ("label", "direction"):
        rows.columns[role] = text.as_text(rows.columns[role])
    elif role in (*ID_ROLES, *_LAYERS, "time"):
        rows.reject(text.are_empty(rows.columns[role]), lambda row: f"the {role} is empty", rejects)
        if role in ID_ROLES and pa.types.is_floating(rows.columns[role].type):
            _floats_to_integers(rows, role, rejects)
        convert = text.as_times if role == "time" else text.as_names
        rows.columns[role] = convert(rows.columns[role])


def _floats_to_integers(rows: RawRows, role: str, rejects: Rejects) -> None:
    """Cast float ids, as pandas makes them when one is missing, to int64. Reject inexact ones."""
    numbers = numpy_array(rows.columns[role].cast(pa.float64()))
    rows.reject(
        ~text.are_exact_integers(rows.columns[role]),
        lambda row: f"the {role} is the float {numbers[row]}, not an exact integer or text",
        rejects,
    )
    rows.columns[role] = rows.columns[role].cast(pa.float64()).cast(pa.int64())
