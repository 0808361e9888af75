"""Writing nodes/, which one task streams while the others shuffle edges."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.columns import Rows, read_column, read_numbers
from firmcore_dist.ingestion.spill import Spill, Written
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.parquet import table_writer

_GROUPS_AT_A_TIME = 4


class PartOfNodes(NamedTuple):
    named: Spill  # "id" and "label"
    numbered: Spill  # their "numbers", which ascend
    starts: Array  # of each batch of numbers that is written at a time, and the end of the last


def batch_bounds(nodes: int, nodes_per_group: int) -> Array:
    return np.append(np.arange(0, nodes, _GROUPS_AT_A_TIME * nodes_per_group), nodes).astype("u4")


@dataclass(frozen=True)
class NodeTable:
    parts: list[PartOfNodes]
    text_ids: bool
    nodes_per_group: int

    def write(self, task: Task, draft: Location) -> Written:
        schema = layout.nodes_schema(pa.string() if self.text_ids else pa.int64())
        file, first = draft / layout.NODES_FILE, 0
        # The host keeps a copy of any size, as every level reads this file.
        with table_writer(file, schema, task.scratch, ["number"], copy_up_to=math.inf) as writer:
            for batch in range(len(self.parts[0].starts) - 1):
                bounds = [(part, part.starts[batch : batch + 2].tolist()) for part in self.parts]
                order = _rows_by_number(task, [Rows(p.numbered, *at) for p, at in bounds], first)
                named = [Rows(part.named, *at) for part, at in bounds]
                ids: pa.Array = read_column(task.workspace, "id", named)
                labels = read_column(task.workspace, "label", named)
                for start in range(0, len(order), self.nodes_per_group):
                    task.checkpoint()
                    rows = arrow_array(order[start : start + self.nodes_per_group])
                    columns = [
                        arrow_array(np.arange(first, first + len(rows), dtype=np.int32)),
                        ids.take(rows),
                        pa.nulls(len(rows), pa.string()) if labels is None else labels.take(rows),
                    ]
                    table = pa.Table.from_arrays(columns, schema.names).cast(schema)
                    writer.write_table(table, len(rows))
                    first += len(rows)
        return Written(file, writer.checksums)


def _rows_by_number(task: Task, pieces: list[Rows], first: int) -> Array:
    numbers = read_numbers(task.workspace, "numbers", pieces)
    numbers -= np.uint32(first)
    order = task.workspace.empty(len(numbers), np.uint32)
    order[numbers] = np.arange(len(numbers), dtype=np.uint32)
    return order
