"""Edge attributes and tuples' items as columns, so that options read them as they do a file's."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.objects import frames
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph
from firmcore_dist.readers.objects.python_values import object_texts, uniform_array
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.tabular.review import negative_weights, weights_ignored
from firmcore_dist.readers.tabular.roles import ENDS, tested_columns


def wanted_columns(options: ReadOptions) -> list[str]:
    """The names or positions, as text, in `time`, `nonzero`, `layer_columns` and `where`."""
    given = [options.time, options.nonzero, *options.layer_columns, *tested_columns(options)]
    return list(dict.fromkeys(str(column).strip() for column in given if column is not None))


def wanted_places(options: ReadOptions, width: int) -> dict[str, int]:
    """Map each wanted column that is a position, from 1, to its index. Raises beyond `width`."""
    places = {name: int(name) - 1 for name in wanted_columns(options) if name.isdecimal()}
    if outside := [name for name, place in places.items() if not 0 <= place < width]:
        raise InputError(f"The edges have no column {outside[0]}. Give a position, 1 to {width}.")
    return places


def by_name(options: ReadOptions) -> ReadOptions:
    """A copy of the options with `time`, `nonzero` and `layer_columns` as text, and so as names."""
    given = {"time": options.time, "nonzero": options.nonzero}
    spelled: dict[str, Any] = {role: str(at) for role, at in given.items() if at is not None}
    return replace(options, layer_columns=tuple(map(str, options.layer_columns)), **spelled)


def with_attributes(
    graph: IndexedGraph,
    attributes: Sequence[Any],
    values_of: Callable[[Any], Sequence[Any]],
    options: ReadOptions,
) -> IndexedGraph:
    """Return the graph with the attributes that options read as columns; note an unread weight.

    `values_of` gives an attribute's value for each edge. Raises if an option names no attribute.
    """
    columns = dict(graph.columns)
    wanted = [name for name in wanted_columns(options) if name not in columns]
    if options.time is None and (options.every is not None or options.has_window):
        times = [str(key) for key in attributes if names.plain(str(key)) in names.TIME]
        if not times and len(graph.sources):
            remedy = f"one of {list(attributes)}" if attributes else "an attribute or position"
            raise InputError.of("No edge has an attribute named as a time. Give {time} {}.", remedy)
        wanted += times
    for name in wanted if len(graph.sources) else ():
        alike = [key for key in attributes if str(key).casefold() == name.casefold()]
        if alike:
            key = name if name in alike else alike[0]
            columns[str(key)] = as_column(values_of(key), name)
        elif name.lower() in ENDS:
            ends = graph.sources if name.lower() == "source" else graph.targets
            columns[name] = as_column(list(graph.nodes), name).take(arrow_array(ends))
        elif name.lower() == "layer" and graph.layers is not None:
            columns[name] = graph.layers
        else:
            raise unknown_attribute(name, attributes)
    notices = list(graph.notices)
    if "weight" in attributes and "weight" not in columns:
        notices.append(weights_ignored())
        with suppress(TypeError, ValueError, OverflowError):  # weights that are no numbers
            if (np.array(values_of("weight"), float) < 0).any():
                notices.append(negative_weights("The attribute 'weight'", where=options.where))
    return graph._replace(columns=columns, notices=notices)


def unknown_attribute(name: object, attributes: Sequence[Any]) -> InputError:
    remedy = f"Give one of {list(attributes)}" if attributes else "They have none, so leave it out"
    return InputError(f"No edge has the attribute {name!r}. {remedy}.")


def as_column(values: Sequence[Any], name: str) -> pa.Array:
    """Convert Python objects to Arrow: in their own type if they share one, or else as text."""
    array = uniform_array(values)
    return pa.array(object_texts(values, name, ""), pa.large_string()) if array is None else array


def plan_with_columns(
    title: str,
    edges: pa.Table,
    columns: Mapping[str, pa.Array],
    options: ReadOptions,
    plain: Interpretation,
) -> tuple[Dataset, str]:
    """Return the dataset and hash of `edges`, for options that also read their other `columns`.

    `edges` is named by role. `plain` is how it would be read without those options.
    """
    # An attribute may itself be called `source` or `layer`.
    own: dict[str, Any] = {role: f"({role})" for role in edges.column_names}
    table = pa.table({own[role]: edges[role] for role in own} | dict(columns))
    is_one_layer = "layer" not in own and options.every is None and not options.layer_columns
    options = replace(by_name(options), single_layer=is_one_layer, layer=None)
    options = replace(options, **own)

    def choose(preview: Preview) -> Interpretation:
        chosen = interpret_edges(preview, options, plain.decoder.layer)
        decoder = replace(chosen.decoder, prefixes={}, null_values=plain.decoder.null_values)
        others = {role: at for role, at in chosen.roles.items() if role not in own}
        description = "; ".join(filter(None, [plain.description, preview.describe(others)]))
        notices = [*plain.notices, *(n for n in chosen.notices if n.doubt == "times")]
        return Interpretation(chosen.roles, decoder, description, notices)

    dataset, digest, _ = frames.plan_frame(table, options, choose, title)
    return replace(dataset, has_text_ids=plain.has_text_ids), digest
