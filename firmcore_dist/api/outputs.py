"""Output files for the command line, with storage's errors explained. This is not public."""

import pyarrow as pa

from firmcore_dist.api.decomposition import Decomposition, store_of
from firmcore_dist.api.failures import explained
from firmcore_dist.exports import files
from firmcore_dist.store import layout

SUBGRAPH_FILES = files.SUBGRAPH_FILES

output_file = explained(files.output_file)
write_rows = explained(files.write_rows)


@explained
def print_index(cores: Decomposition) -> None:
    """The core index, as CSV on standard output."""
    store = store_of(cores)
    schema = store.schema(layout.CORE_INDEX)
    batches = (
        batch
        for lam in store.require_levels()
        for _, rows in store.level_groups(layout.CORE_INDEX, lam)
        for batch in rows.cast(schema).to_batches()
    )
    write_rows(pa.RecordBatchReader.from_batches(schema, batches), output_file("-", None))
