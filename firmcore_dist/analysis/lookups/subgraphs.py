"""A subgraph of a store: its counts at hand, and its members and edges once they are asked for."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.cores import Core, empty_core
from firmcore_dist.analysis.lookups.edges import edge_reader
from firmcore_dist.analysis.lookups.members import (
    Members,
    core_member_tables,
    core_members,
    member_schema,
    member_table,
)
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store


class StoredSubgraph:
    """A store's subgraph with the counts in `core`: that core itself, or the `members` given."""

    def __init__(self, store: Store, core: Core, members: Members | None = None) -> None:
        self.store, self.core = store, core
        self._members = members

    @classmethod
    def empty(cls, store: Store) -> "StoredSubgraph":
        sides = store.graph.sides
        return cls(store, empty_core(store, 1, (1,) * sides), (np.zeros(0, np.int64),) * sides)

    def moved_to(self, store: Store) -> "StoredSubgraph":
        return StoredSubgraph(store, self.core, self._members)

    def edge_batches(self, execution: Execution | None = None) -> pa.RecordBatchReader:
        return edge_reader(self.store, self.members(), cluster=execution)

    def members(self) -> Members:
        self.store.reopened()
        if self._members is None:
            members = core_members(self.store, self.core.lam, self.core.thresholds)
            self._check_count(sum(map(len, members)))
            self._members = members
        return self._members

    def node_batches(self, labels: bool = False) -> pa.RecordBatchReader:
        """Stream the members' `node`, `side` if directed, and `label` if asked."""
        if labels or self._members is not None:
            return member_table(self.store, self.members(), labels).to_reader()
        batches = self._index_batches(self.store.reopened())
        return pa.RecordBatchReader.from_batches(member_schema(self.store), batches)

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
