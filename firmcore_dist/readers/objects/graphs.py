"""A mapping from each layer's name to a NetworkX graph or a SciPy sparse matrix."""

from collections.abc import Mapping
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import Array
from firmcore_dist.conversions import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.notices import Notice
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.objects.table_splits import content_hash, table_dataset
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.directions import NOT_SYMMETRIC, READ_AS_UNDIRECTED
from firmcore_dist.readers.tabular.interpretation import (
    Interpretation,
    base_decoder,
)
from firmcore_dist.readers.tabular.review import WEIGHTS_IGNORED, without_edges


class _Layer(NamedTuple):
    nodes: pa.Array
    sources: Array  # positions in `nodes`
    targets: Array
    kind: str
    notices: list[Notice]


def plan_graphs(graphs: Mapping[Any, Any], options: InputOptions) -> tuple[list[Dataset], Any]:
    """A dataset for the edges of each layer and one for its nodes, and a hash of each."""
    for key in (
        "source",
        "target",
        "layer",
        "every",
        "single_layer",
        "layer_columns",
        "nonzero",
        "bipartite",
    ):
        if options.get(key):
            raise InputError(f"The keys of a mapping are its layers. Leave out {key!r}.")
    if len(set(map(str, graphs))) < len(graphs):
        raise InputError("Two keys of the mapping read the same as text. Rename one.")
    datasets, hashes = [], []
    for key, graph in graphs.items():
        name = str(key)
        layer = _layer(name, graph, options)
        if not len(layer.sources):
            layer.notices.append(without_edges(name))
        ends = {"source": layer.sources, "target": layer.targets}
        edges = pa.table({role: layer.nodes.take(arrow_array(at)) for role, at in ends.items()})
        for table, description in ((edges, layer.kind), (pa.table({"node": layer.nodes}), "")):
            interpretation = Interpretation(
                {}, base_decoder(options, name), description, layer.notices
            )
            datasets.append(table_dataset(f"layer {name}", table, interpretation))
            hashes.append([name, content_hash(table)])
    return datasets, hashes


def _layer(name: str, graph: Any, options: InputOptions) -> _Layer:
    if not name:
        raise InputError("A layer's name is empty. Give each key of the mapping a name.")
    if hasattr(graph, "is_multigraph"):
        return _from_networkx(name, graph, options)
    if hasattr(graph, "tocoo"):
        return _from_matrix(name, graph, options)
    raise InputError(
        f"The layer {name!r} is of type {type(graph).__name__}. Give a NetworkX graph or a SciPy "
        "sparse matrix; for columns of edges, pass a pandas or Arrow table instead of a mapping."
    )


def _from_networkx(name: str, graph: Any, options: InputOptions) -> _Layer:
    ids = list(map(str, graph))
    if len(set(ids)) < len(ids):
        raise InputError(
            f"The layer {name!r} has nodes that read the same as text, such as 1 and '1'. "
            "Relabel them."
        )
    positions = dict(zip(graph, range(len(ids)), strict=True))
    ends = np.fromiter(map(positions.__getitem__, chain.from_iterable(graph.edges())), np.int64)
    sources, targets = ends[0::2], ends[1::2]
    notices = [READ_AS_UNDIRECTED] if graph.is_directed() and "directed" not in options else []
    if options.get("directed") and not graph.is_directed():
        is_link = sources != targets
        sources, targets = np.r_[sources, targets[is_link]], np.r_[targets, sources[is_link]]
    if any("weight" in data for _, _, data in islice(graph.edges(data=True), 100)):
        notices.append(WEIGHTS_IGNORED)
    return _Layer(pa.array(ids, pa.large_string()), sources, targets, "a NetworkX graph", notices)


def _from_matrix(name: str, matrix: Any, options: InputOptions) -> _Layer:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The layer {name!r} has shape {matrix.shape}. Give a square matrix.")
    matrix = matrix.tocsr()
    links = matrix != 0
    sources, targets = links.nonzero()
    notices = [WEIGHTS_IGNORED] if not np.isin(matrix.data, (0, 1)).all() else []
    if not options.get("directed"):
        if (links != links.T).nnz == 0:
            # A symmetric matrix holds each edge twice, which is no repeat.
            is_upper = sources <= targets
            sources, targets = sources[is_upper], targets[is_upper]
        elif (sources < targets).any() and (sources > targets).any():
            notices.append(NOT_SYMMETRIC)
    nodes = arrow_array(np.arange(matrix.shape[0]))
    return _Layer(nodes, sources, targets, "a sparse matrix, its nodes numbered from 0", notices)
