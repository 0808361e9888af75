"""Columns of any type, from any format, as the batches that ingest takes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from firmcore_dist.errors import InputError
from firmcore_dist.readers import times
from firmcore_dist.readers.arrays import Mask, arrow_mask, is_text, numpy_mask, text_scalar
from firmcore_dist.readers.plan import Batch, Edges, LeftOut, Nodes
from firmcore_dist.store.columns import arrow_array, arrow_strings, numpy_array

_SKIP_REMEDY = "Mend the row, or leave such rows out with --skip-bad-rows."


class Rejects:
    """Deals with the bad rows of one split: stops at the first, or counts them all."""

    def __init__(self, skip: bool) -> None:
        self._skip = skip
        self._count = 0
        self._example = ""

    def add(self, bad: Mask, describe: Callable[[int], str]) -> None:
        """`describe` gives the place and the cause of a row."""
        self._example = self._example or describe(int(bad.argmax()))
        if not self._skip:
            raise InputError(f"{self._example}. {_SKIP_REMEDY}")
        self._count += int(bad.sum())

    def report(self) -> Iterator[LeftOut]:
        if self._count:
            yield LeftOut("bad_rows", self._count, self._example)


@dataclass
class Rows:
    """Columns by role, which remember where each row came from."""

    columns: dict[str, pa.Array]
    place_of: Callable[[int], str]  # by a row's number before any was dropped
    numbers: NDArray[np.intp] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def place(self, row: int) -> str:
        return self.place_of(row if self.numbers is None else int(self.numbers[row]))

    def drop(self, unwanted: Mask) -> None:
        kept = np.flatnonzero(~unwanted)
        self.columns = {role: array.take(arrow_array(kept)) for role, array in self.columns.items()}
        self.numbers = kept if self.numbers is None else self.numbers[kept]

    def reject(self, bad: Mask, cause: Callable[[int], str], rejects: Rejects) -> None:
        if bad.any():
            rejects.add(bad, lambda row: f"{self.place(row)}: {cause(row)}")
            self.drop(bad)

    def leave_out(self, unwanted: Mask, reason: str) -> Iterator[LeftOut]:
        if unwanted.any():
            yield LeftOut(reason, int(unwanted.sum()))
            self.drop(unwanted)


def _row_place(name: str, first_row: int, row: int) -> str:
    return f"{name}, row {first_row + row + 1}"


class Bounds(NamedTuple):
    """What a first line `layers nodes max_id` promises."""

    layer: int
    node: int


@dataclass(frozen=True)
class Meaning:
    """How the rows of one table become edges, or nodes."""

    layer: str = ""  # of rows that have no layer or time
    period: times.Period | None = None
    has_digit_dates: bool = False  # whether 20240331 is a date, and not a Unix time
    constants: Mapping[str, str | None] = field(default_factory=dict)  # by role, from the path
    layer_labels: Mapping[str, str] = field(default_factory=dict)
    chosen_layers: Sequence[str] | None = None
    header: Mapping[str, str] = field(default_factory=dict)  # by role; joined files repeat it
    is_bipartite: bool = False  # whether source 1 and target 1 are different nodes
    bounds: Bounds | None = None
    skip_bad_rows: bool = False

    def read(self, batches: Iterable[pa.RecordBatch], name: str, first_row: int) -> Iterator[Batch]:
        """Read a whole split, whose columns are named by role."""
        rejects = Rejects(self.skip_bad_rows)
        for batch in batches:
            columns = dict(zip(batch.schema.names, batch.columns, strict=True))
            yield from self.batches(Rows(columns, partial(_row_place, name, first_row)), rejects)
            first_row += batch.num_rows
        yield from rejects.report()

    def batches(self, rows: Rows, rejects: Rejects) -> Iterator[Batch]:
        for role, value in self.constants.items():
            rows.columns[role] = pa.repeat(text_scalar(value or ""), len(rows))
        for role in rows.columns:
            _normalise(rows, role, rejects)
        if self.header and all(is_text(rows.columns[role]) for role in self.header):
            yield from self._drop_headers(rows, rejects)
        if "node" not in rows.columns:
            yield from self._edges(rows, rejects)
        elif len(rows):
            yield Nodes(rows.columns["node"], rows.columns.get("label"))

    def _edges(self, rows: Rows, rejects: Rejects) -> Iterator[Batch]:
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
        layer = _decoded(rows.columns["layer"]) if "layer" in rows.columns else self.layer
        yield Edges(source, target, layer)

    def _drop_headers(self, rows: Rows, rejects: Rejects) -> Iterator[Batch]:
        """Joined files repeat the header. If it differs, so may the order of their columns."""
        cases = (str, str.lower, str.upper, str.title)
        names = [case(name) for name in self.header.values() for case in cases]
        if not (alike := _all_among(rows, dict.fromkeys(self.header, names))).any():
            return
        same = _all_among(rows, {role: [name] for role, name in self.header.items()})
        yield from rows.leave_out(same, "repeated_headers")
        cause = "this looks like a second header, which differs from the first"
        rows.reject(alike[~same], lambda row: cause, rejects)

    def _in_other_layers(self, rows: Rows) -> Mask:
        chosen = self.chosen_layers or ()
        if "layer" not in rows.columns:
            return np.full(len(rows), self.layer not in chosen)
        layers = rows.columns["layer"].dictionary_encode()
        is_chosen = pc.is_in(layers.dictionary.cast(pa.string()), arrow_strings(chosen))
        return ~numpy_mask(is_chosen.take(layers.indices))


def _all_among(rows: Rows, names_by_role: Mapping[str, Sequence[str]]) -> Mask:
    among = np.ones(len(rows), bool)
    for role, names in names_by_role.items():
        if among.any():
            among &= numpy_mask(pc.is_in(rows.columns[role], arrow_strings(names)))
    return among


def _normalise(rows: Rows, role: str, rejects: Rejects) -> None:
    """Leave a column as int64 or text, without rows in which it is empty."""
    array = rows.columns[role] = _decoded(rows.columns[role])
    if role != "label":
        rows.reject(_is_empty(array), lambda row: f"the {role} is empty", rejects)
    if pa.types.is_floating(array.type) and role in ("source", "target", "node"):
        # pandas turns integers into floats as soon as one is missing.
        numbers = numpy_array(rows.columns[role].cast(pa.float64()))
        exact_below = 2.0 ** (np.finfo(f"f{array.type.byte_width}").nmant + 1)
        rows.reject(
            (numbers != np.floor(numbers)) | (np.abs(numbers) >= exact_below),
            lambda row: f"the {role} is the float {numbers[row]}, not an exact integer or text",
            rejects,
        )
        rows.columns[role] = rows.columns[role].cast(pa.int64())
    try:
        rows.columns[role] = _converted(rows.columns[role], role)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(
            f"{rows.place_of(0)}: the {role} column has type {array.type}, which cannot be read "
            f"({error}). Convert it to integers or UTF-8 text, or choose another column."
        ) from error


def _converted(array: pa.Array, role: str) -> pa.Array:
    kind = array.type
    if role == "time" and (pa.types.is_timestamp(kind) or pa.types.is_date(kind)):
        return array
    if pa.types.is_integer(kind) and role != "label":
        with suppress(pa.ArrowInvalid):  # an id past int64 becomes text
            return array if kind == pa.int64() else array.cast(pa.int64())
    if role == "time" and pa.types.is_floating(kind):
        return array
    if not is_text(array):
        array = array.cast(pa.string())
    if role == "label":
        return pc.if_else(arrow_mask(_is_empty(array)), pa.nulls(1, array.type)[0], array)
    return array


def _decoded(array: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(array.type):
        return _decoded(array.dictionary).take(array.indices)
    if pa.types.is_string_view(array.type):
        return array.cast(pa.large_string())
    return array


def _is_empty(array: pa.Array) -> Mask:
    if array.null_count or pa.types.is_floating(array.type):
        empty = numpy_mask(array.is_null(nan_is_null=True))
    else:
        empty = np.zeros(len(array), bool)
    if is_text(array) or array.type in (pa.binary(), pa.large_binary()):
        return empty | (numpy_array(pc.binary_length(array)) == 0)
    return empty


def _seconds(rows: Rows, has_digit_dates: bool, rejects: Rejects) -> times.Seconds:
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


def _check_bounds(rows: Rows, bounds: Bounds) -> None:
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
