"""Seeded synthetic graphs of any size, written out of core.

Both ends of an edge are drawn in proportion to a weight that falls as a power of the node's rank
(the Chung–Lu model). Layer ℓ gets edges in proportion to 1/√ℓ.
"""

import math
import re
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.errors import InputError
from firmcore_dist.kernels.random_graph import nodes_at_ranks
from firmcore_dist.storage.location import Location
from firmcore_dist.store.layout import MAX_LAYERS, MAX_NODES
from firmcore_dist.store.parquet import table_writer

# Weight is (rank + 10)^−0.7, which gives a degree distribution with the exponent 2.4.
_DECAY = 0.7
_RANK_OFFSET = 10
_BATCH_ROWS = 2**19
_BATCHES_PER_FILE = 16
_PART = re.compile(r"synthetic-\d+\.parquet")
_SCHEMA = pa.schema({"layer": pa.int32(), "source": pa.int32(), "target": pa.int32()})


@dataclass(frozen=True)
class Shape:
    nodes: int
    edges: int
    layers: int
    directed: bool = False

    @staticmethod
    def of(preset: str | None, **counts: Any) -> "Shape":
        given = {name: value for name, value in counts.items() if value is not None}
        if preset is not None and preset not in PRESETS:
            raise InputError(f"Unknown preset {preset!r}. Use one of: {', '.join(PRESETS)}.")
        if preset is None and not {"nodes", "edges", "layers"} <= given.keys():
            raise InputError.of("Give {preset}, or all of {nodes}, {edges} and {layers}.")
        shape = replace(PRESETS[preset], **given) if preset else Shape(**given)
        is_in_range = 2 <= shape.nodes <= MAX_NODES and 1 <= shape.layers <= MAX_LAYERS
        if not is_in_range or shape.edges <= 0:
            raise InputError(
                f"That shape is out of range. Give 2 to {MAX_NODES:,} nodes, "
                f"1 to {MAX_LAYERS:,} layers, and at least one edge."
            )
        return shape


PRESETS = {
    "friendfeed": Shape(510_000, 18_000_000, 3),
    "higgs": Shape(456_000, 13_000_000, 4, directed=True),
    "stackoverflow": Shape(2_600_000, 48_000_000, 24),
    "google-plus-20th": Shape(1_445_000, 59_500_000, 4),
    "google-plus-10th": Shape(2_890_000, 119_000_000, 4),
    "google-plus": Shape(28_900_000, 1_190_000_000, 4),
}


def write_graph(runner: Runner, shape: Shape, seed: int, target: Location, overwrite: bool) -> None:
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give one that is 0 or more.")
    batches = range(math.ceil(shape.edges / _BATCH_ROWS))
    if target.name.lower().endswith((".csv", ".parquet")):
        earlier = [target] if target.exists() else []
        files = [(target, batches)]
        if earlier and target.children():
            raise InputError(f"{target} is a folder. Choose another name.")
    else:
        earlier = [target / name for name in target.children()]
        if not all(_PART.fullmatch(file.name) for file in earlier):
            raise InputError(f"{target} holds other files. Choose a new or empty folder.")
        files = [
            (target / f"synthetic-{index:05d}.parquet", batches[start : start + _BATCHES_PER_FILE])
            for index, start in enumerate(batches[::_BATCHES_PER_FILE])
        ]
    if earlier and not overwrite:
        raise InputError.of(
            "{} exists. Give {overwrite=True} to replace it, or another path.", target
        )
    runner.map("Generate", partial(_write_file, shape=shape, seed=seed), files)
    for stale in set(earlier) - {file for file, _ in files}:
        stale.remove()


def _write_file(
    task: Task, file_and_batches: tuple[Location, range], shape: Shape, seed: int
) -> None:
    location, batches = file_and_batches
    with ExitStack() as stack:
        if location.name.lower().endswith(".csv"):
            file = stack.enter_context(location.create(task.scratch))
            writer = stack.enter_context(pyarrow.csv.CSVWriter(file, _SCHEMA))
        else:
            writer = stack.enter_context(table_writer(location, _SCHEMA, task.scratch, False))
        for done, batch in enumerate(batches):
            task.checkpoint(done / len(batches))
            writer.write_table(_draw(shape, seed, batch))


def _draw(shape: Shape, seed: int, batch: int) -> pa.Table:
    keys = np.random.default_rng([seed, 0]).integers(2**64, size=(3, shape.layers), dtype=np.uint64)
    random = np.random.default_rng([seed, 1, batch])
    rows = min(_BATCH_ROWS, shape.edges - batch * _BATCH_ROWS)
    shares = np.arange(1, shape.layers + 1) ** -0.5
    layers = random.choice(shape.layers, rows, p=shares / shares.sum())
    # The inverse of the weights' cumulative distribution turns uniform draws into ranks.
    power = 1 - _DECAY
    low, high = _RANK_OFFSET**power, (shape.nodes + _RANK_OFFSET) ** power
    ends = np.empty((2, rows), np.int32)
    source_keys, target_keys, id_keys = keys
    if not shape.directed:
        target_keys = source_keys
    for end, layer_keys in zip(ends, (source_keys, target_keys), strict=True):
        ranks = np.maximum(random.uniform(low, high, rows) ** (1 / power) - _RANK_OFFSET, 0)
        nodes_at_ranks(ranks, layers, layer_keys, shape.nodes, id_keys[0], end)
    columns = [(layers + 1).astype(np.int32), *ends]
    return pa.Table.from_arrays([arrow_array(column) for column in columns], schema=_SCHEMA)
