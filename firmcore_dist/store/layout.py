"""Where each part of a store lies, and the types of its tables and arrays."""

import re
from functools import cache
from typing import NamedTuple

import pyarrow as pa

MANIFEST = "manifest.json"
NODES = "nodes"
LAYERS = "layers"
EDGES = "edges"
GRAPH = "graph.zarr"
CORE_INDEX = "core_index"
CORES = "cores"
DENSEST = "densest"
INVENTORY = "_inventory"  # lists that are too long for the manifest
PARTS = (INVENTORY, NODES, LAYERS, EDGES, GRAPH, CORE_INDEX, CORES, DENSEST)
LEVEL_TABLES = (CORE_INDEX, CORES)

# Locks and unfinished work. Spark, Hive and Arrow all pass over names that start with "_".
WORK = "_firmcore"
PUBLISHING = f"{WORK}/publishing"
LEVEL_RECORDS = "levels"  # in a draft

NODES_FILE = f"{NODES}/nodes.parquet"
LAYERS_FILE = f"{LAYERS}/layers.parquet"
DENSEST_FILE = f"{DENSEST}/densest.parquet"
GRAPH_FILES = f"{INVENTORY}/graph.json"
INPUTS_FILE = f"{INVENTORY}/inputs.json"

# Every path that a release has written among the parts.
_OWN_PATHS = (
    *map(re.escape, (NODES_FILE, LAYERS_FILE, DENSEST_FILE, GRAPH_FILES, INPUTS_FILE)),
    rf"{EDGES}/layer=\d+/part-\d{{5,}}\.parquet",
    rf"({CORE_INDEX}|{CORES})/lam-\d{{5}}\.parquet",
    rf"{re.escape(GRAPH)}/(zarr\.json|\w+/(zarr\.json|c/\d+))",
)
OWN_FILE = re.compile("|".join(_OWN_PATHS))

SIDES = ("S", "T")

# The arrays of graph.zarr, and their types.
ARRAYS = {
    "first_slot": "uint32",
    "slot_vertex": "uint32",
    "slot_layer": "uint16",
    "degree": "int32",
    "top_degree": "int32",
    "offsets": "int64",
    "adjacency": "uint32",
}
# How large a graph may be, which follows from the widths of those arrays.
MAX_NODES = 2**31 - 1
MAX_LAYERS = 2**15 - 1
MAX_SLOTS = 2**32 - 1

LAYERS_SCHEMA = pa.schema([("layer", pa.int32()), ("name", pa.string()), ("edges", pa.int64())])
SHARD_SCHEMA = pa.schema([("source", pa.int32()), ("target", pa.int32())])


class CoreColumns(NamedTuple):
    """The columns whose names depend on whether the graph is directed."""

    thresholds: tuple[str, ...]  # of cores/, one for each side
    sizes: tuple[str, ...]  # of cores/, one for each side
    index_thresholds: tuple[str, ...]  # of core_index/, one for each side
    index_values: tuple[str, str]  # of core_index/: all that follow `node`, `lam` and `side`


def core_columns(directed: bool) -> CoreColumns:
    if directed:
        return CoreColumns(("k", "r"), ("sources", "targets"), ("k", "r"), ("k", "r"))
    return CoreColumns(("k",), ("nodes",), ("core",), ("core", "top_degree"))


def draft(graph_id: str) -> str:
    return f"{WORK}/draft-{graph_id}"


def shard_file(layer: int, part: int) -> str:
    return f"{EDGES}/layer={layer}/part-{part:05d}.parquet"  # by number: no name can steer a path


def layer_of_shard(path: str) -> int:
    return int(path.rpartition("layer=")[2].partition("/")[0])


def level_file(table: str, lam: int) -> str:
    return f"{table}/lam-{lam:05d}.parquet"


def nodes_schema(node_type: pa.DataType) -> pa.Schema:
    return pa.schema([("number", pa.int32()), ("node", node_type), ("label", pa.string())])


@cache
def core_index_schema(node_type: pa.DataType, directed: bool) -> pa.Schema:
    side = [("side", pa.string())] if directed else []
    values = [(name, pa.int32()) for name in core_columns(directed).index_values]
    return pa.schema([("node", node_type), ("lam", pa.int32()), *side, *values])


def densest_schema(node_type: pa.DataType, directed: bool) -> pa.Schema:
    side = [("side", pa.string())] if directed else []
    return pa.schema([("beta", pa.float64()), ("node", node_type), *side])


@cache
def cores_schema(directed: bool) -> pa.Schema:
    columns = core_columns(directed)
    return pa.schema(
        [(key, pa.int32()) for key in ("lam", *columns.thresholds)]
        + [(size, pa.int64()) for size in (*columns.sizes, "edges")]
        + [("edges_by_layer", pa.list_(pa.int64()))]
    )
