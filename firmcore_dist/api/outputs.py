"""Output files for the command line, with storage's errors explained. This is not public."""

from functools import partial

import pyarrow as pa

from firmcore_dist.analysis.densest.choice import tagged_rows
from firmcore_dist.analysis.lookups.subgraphs import StoredSubgraph
from firmcore_dist.api.decomposition import Decomposition, execution_of, store_of
from firmcore_dist.api.failures import explained
from firmcore_dist.api.subgraph import Subgraph, dense
from firmcore_dist.exports import files
from firmcore_dist.storage.location import FilePath
from firmcore_dist.store import layout

SUBGRAPH_FILES = files.SUBGRAPH_FILES
output_file = explained(files.output_file)
write_rows = explained(files.write_rows)


@explained
def print_index(cores: Decomposition) -> None:
    """Print the core index as CSV on standard output."""
    store = store_of(cores)
    schema = store.schema(layout.CORE_INDEX)
    batches = (batch for rows in store.level_rows(layout.CORE_INDEX) for batch in rows.to_batches())
    write_rows(pa.RecordBatchReader.from_batches(schema, batches), output_file("-", None))


@explained
def save_densest(
    cores: Decomposition, subgraphs: list[Subgraph], path: FilePath, edges: bool, grouped: bool
) -> None:
    """Write the subgraphs' nodes, or `edges`, to one file; to GraphML, both.

    Rows are tagged with their β. `grouped` adds the group's number, and the nodes' labels.
    """
    store, found = store_of(cores), list(map(dense, subgraphs))
    file, execution = output_file(path, store.root.url, SUBGRAPH_FILES), execution_of(cores)
    if file.name.lower().endswith(".graphml"):
        from firmcore_dist.exports.graphs import write_graphml

        write_graphml(store, {each.group: each.stored.members() for each in found}, file, execution)
        return
    nodes_of = partial(StoredSubgraph.node_batches, labels=grouped and store.manifest.labelled)
    rows_of = partial(StoredSubgraph.edge_batches, execution=execution) if edges else nodes_of
    schema = rows_of(StoredSubgraph.empty(store)).schema
    write_rows(tagged_rows(found, rows_of, schema, grouped), file)
