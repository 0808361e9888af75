"""Planning a Dask frame, whose partitions are read where their tasks run."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import pyarrow as pa

from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.objects import pandas_frames
from firmcore_dist.readers.objects.frames import TABLE_NAME, Chosen, TableSplit
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import interpret_edges
from firmcore_dist.readers.typed_table import SAMPLE_ROWS, TypedTable, given_columns

# A partition that takes more tasks than this comes from a shuffle, which is not worth doing twice.
_MOST_TASKS_FOR_A_LOOK = 16


def plan_dask_frame(frame: Any, options: ReadOptions) -> tuple[Dataset, list[Any]]:
    """Return a Dask frame's dataset, which has no splits, and a delayed split by partition."""
    head = _first_rows(frame, has_times=options.every is not None)
    columns = pandas_frames.frame_columns(head, given_columns(options))
    table = TypedTable(TABLE_NAME, columns, partial(pandas_frames.sample, head), is_in_memory=True)
    interpretation, chosen = table.interpret(partial(interpret_edges, options=options), options)
    narrow, moved = _only(frame, chosen)
    splits = [
        dask.delayed(partial(_partition_split, moved, interpretation.decoder, number))(rows)
        for number, rows in enumerate(narrow.to_delayed())
    ]
    return interpretation.dataset(TABLE_NAME, 0, lambda longest: []), splits


def _first_rows(frame: Any, has_times: bool) -> Any:
    """Sample a Dask frame's first rows, or return an empty frame if that is costly or fails.

    With `has_times`, try every partition until one has rows, whatever that costs.
    """
    # Times are worth a search, as only values tell whether 20240331 is a date.
    # Perhaps only the workers can reach the data. Any other error comes again when they read it.
    with suppress(Exception):
        for number in range(frame.npartitions if has_times else 1):
            partition = frame.partitions[number].optimize()
            if has_times or len(partition.__dask_graph__()) <= _MOST_TASKS_FOR_A_LOOK:
                head = partition.compute().head(SAMPLE_ROWS)
                if len(head):
                    return head
    return frame._meta


def _only(frame: Any, chosen: Chosen) -> tuple[Any, Chosen]:
    """Return the frame with only the chosen columns, and `chosen` renumbered and without types."""
    width = len(frame.columns)
    kept = sorted({column.position for column in chosen.values() if column.position < width})
    order = [*kept, *range(width, max(column.position for column in chosen.values()) + 1)]
    # A partition finds its own types, and not every type can be pickled.
    moved = {
        role: replace(column, position=order.index(column.position), kind=pa.null())
        for role, column in chosen.items()
    }
    return frame[[frame.columns[position] for position in kept]], moved


def _partition_split(chosen: Chosen, decoder: RowDecoder, number: int, rows: Any) -> TableSplit:
    table = pandas_frames.arrow_table(rows, chosen, is_partition=True)
    return TableSplit(table, decoder, f"partition {number} of {TABLE_NAME}")
