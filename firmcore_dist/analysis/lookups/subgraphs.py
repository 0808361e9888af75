"""A subgraph of a store: its counts at hand, and its members once they are asked for."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.analysis.lookups.members import (
    Members,
    core_member_tables,
    core_members,
    member_table,
)
from firmcore_dist.conversions import arrow_array
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store


class StoredSubgraph:
    """The core that `core` describes, or other `members` with the counts in `core`."""

    def __init__(self, store: Store, core: Core, members: Members | None = None) -> None:
        self.store, self.core = store, core
        self._members = members

    def members(self) -> Members:
        self.store.reopened()
        if self._members is None:
            members = core_members(self.store, self.core.lam, self.core.thresholds)
            self._check_count(sum(map(len, members)))
            self._members = members
        return self._members

    def node_batches(self, labels: bool = False) -> pa.RecordBatchReader:
        """A core's nodes come straight from the index, as it may hold most of the graph."""
        if labels or self._members is not None:
            return member_table(self.store, self.members(), labels).to_reader()
        nobody = (np.zeros(0, np.int64),) * self.store.graph.sides
        schema = member_table(self.store, nobody).schema
        return pa.RecordBatchReader.from_batches(schema, self._index_batches(self.store.reopened()))

    def _index_batches(self, store: Store) -> Iterator[pa.RecordBatch]:
        count = 0
        for table in core_member_tables(store, self.core.lam, self.core.thresholds):
            count += len(table)
            yield from table.to_batches()
        self._check_count(count)

    def _check_count(self, count: int) -> None:
        expected = sum(self.core.sizes)
        if count != expected:
            file = self.store.root / layout.level_file(layout.CORE_INDEX, self.core.lam)
            raise DamagedStoreError(
                f"{file} gives a core {count:,} members instead of {expected:,}"
            )


def densest_rows(by_beta: Mapping[float, StoredSubgraph]) -> pa.RecordBatchReader:
    """`beta` and `node`, and `side` if directed, for the subgraph of each β."""

    def batches() -> Iterator[pa.RecordBatch]:
        for beta, subgraph in by_beta.items():
            for batch in subgraph.node_batches():
                yield batch.add_column(0, "beta", arrow_array(np.full(len(batch), beta)))

    node_schema = next(iter(by_beta.values())).node_batches().schema
    schema = node_schema.insert(0, pa.field("beta", pa.float64()))
    return pa.RecordBatchReader.from_batches(schema, batches())
