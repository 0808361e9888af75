"""Tables that each host works out once for a job, and keeps in its scratch folder.

A reader may write nothing into a store, and workers share no disk. So what one task needs from
another, and is too large to pass through the client, is made again on each host that needs it.
"""

import fcntl
from collections.abc import Iterable

import pyarrow as pa

from firmcore_dist.cluster.mapping import map_end_to_end
from firmcore_dist.cluster.task import Task
from firmcore_dist.storage.location import Location


def host_table(
    task: Task, name: str, schema: pa.Schema, rows: Iterable[pa.RecordBatch]
) -> list[pa.RecordBatch]:
    """The batches of `rows`, memory-mapped. Give a generator: it runs only in the first task."""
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
