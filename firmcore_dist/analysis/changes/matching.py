"""One list of the nodes of two stores, matched by id.

A node's place in it is its number in the new store. The nodes that only the old store has come
after those, in their own order.
"""

import fcntl
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.changes.pair import StorePair
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array
from firmcore_dist.cluster.scratch import map_end_to_end
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.interner import Interner
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

# Batches of vertices of one store, with a value for each. A vertex may come more than once.
VertexValues = Iterable[tuple[Array, Array]]

_PLACES_SCHEMA = pa.schema([("place", pa.uint32())])


class MatchedNodes:
    """The nodes of two stores, matched by id once for each machine and kept in its scratch."""

    def __init__(self, task: Task, pair: StorePair) -> None:
        self._task, self._pair = task, pair
        [places] = scratch_table(task, "places", _PLACES_SCHEMA, self._match())
        self._old_places = numpy_array(places["place"])
        self._names = scratch_table(task, "names", _names_schema(pair), self._list_names())
        self.nodes = sum(map(len, self._names))

    def differences(self, old: VertexValues, new: VertexValues) -> Iterator[pa.RecordBatch]:
        """Yield a row for each vertex whose largest value differs, by place and then side.

        A vertex that a store does not give has the value 0 there.
        """
        old_values = self._by_place(self._pair.old, old, self._old_places)
        new_values = self._by_place(self._pair.new, new)
        schema, start = difference_schema(self._pair), 0
        for names in self._names:
            self._task.checkpoint()
            block = slice(start, start + len(names))
            start = block.stop
            before, after = old_values[block], new_values[block]
            rows, sides = np.nonzero(before != after)
            if not len(rows):
                continue
            columns = names.take(arrow_array(rows)).columns
            if self._pair.directed:
                columns.append(arrow_strings(layout.SIDES).take(arrow_array(sides)))
            columns += [arrow_array(values[rows, sides]) for values in (before, after)]
            yield pa.RecordBatch.from_arrays(columns, schema=schema)

    def _by_place(self, store: Store, given: VertexValues, places: Array | None = None) -> Array:
        """Each vertex's largest `given` value, or 0, with a row by place and a column by side.

        `places` maps the store's node numbers to rows. With None they are the same.
        """
        width = store.graph.sides
        largest = self._task.workspace.zeros(self.nodes * width, np.int32)
        for vertices, values in given:
            self._task.checkpoint()
            sides, numbers = np.divmod(vertices, store.graph.nodes)
            rows = numbers if places is None else places[numbers].astype(np.int64)
            np.maximum.at(largest, rows * width + sides, values)
        return largest.reshape(-1, width)

    def _match(self) -> Iterator[pa.RecordBatch]:
        """Yield one batch with each old node's place: its new number, or one beyond those."""
        old, new = self._pair
        interner = Interner(self._task.workspace)
        places = self._task.workspace.empty(max(old.graph.nodes, new.graph.nodes), np.uint32)
        for store in (new, old):
            for group, nodes in enumerate(store.node_groups()):
                self._task.checkpoint()
                ids = nodes["node"].combine_chunks().cast(self._pair.node_type)
                interner.add(ids, places[group * store.manifest.nodes_per_group :][: len(ids)])
        yield pa.record_batch([arrow_array(places[: old.graph.nodes])], schema=_PLACES_SCHEMA)

    def _list_names(self) -> Iterator[pa.RecordBatch]:
        old, new = self._pair
        schema = _names_schema(self._pair)
        for nodes in new.node_groups(columns=schema.names):
            yield from nodes.cast(schema).to_batches()
        for group, nodes in enumerate(old.node_groups(columns=schema.names)):
            places = self._old_places[group * old.manifest.nodes_per_group :][: len(nodes)]
            gone = np.flatnonzero(places >= new.graph.nodes)
            yield from nodes.take(arrow_array(gone)).cast(schema).to_batches()


def difference_schema(pair: StorePair) -> pa.Schema:
    side = [("side", pa.string())] if pair.directed else []
    return pa.schema([*_names_schema(pair), *side, ("old", pa.int32()), ("new", pa.int32())])


def _names_schema(pair: StorePair) -> pa.Schema:
    label = [("label", pa.string())] if pair.labelled else []
    return pa.schema([("node", pair.node_type), *label])


def scratch_table(
    task: Task, name: str, schema: pa.Schema, rows: Iterable[pa.RecordBatch]
) -> list[pa.RecordBatch]:
    """Return the batches of a table cached in scratch, first writing `rows` there if it is new.

    A reader may write nothing into a store, and workers share no disk, so each machine makes its
    own copy. Give a generator, so that the other tasks do not compute the rows.
    """
    table = Location(task.scratch) / f"{name}.arrow"
    with open(f"{table}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not table.exists():
            with table.create() as file, pa.ipc.new_stream(file, schema) as writer:
                for batch in rows:
                    task.checkpoint()
                    writer.write_batch(batch)
    with table.open() as file:
        region = map_end_to_end([file], 1, table.size())
    return list(pa.ipc.open_stream(pa.py_buffer(region)))
