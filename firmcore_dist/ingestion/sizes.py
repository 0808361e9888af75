"""How large the pieces of an ingest are. Results do not depend on any of this."""

from dataclasses import dataclass

from firmcore_dist.cluster.memory import MIB, Budget
from firmcore_dist.cluster.task import BUFFERS

# A task's heap for each row of a block, cell of its dictionary, and entry of a bucket.
_BYTES_PER_ROW = 64
_BYTES_PER_CELL = 40
_BYTES_PER_ENTRY = 32


@dataclass(frozen=True)
class Sizes:
    split_bytes: int  # input that one task reads
    batch_bytes: int  # input that is decoded at a time
    block_rows: int  # rows that share a dictionary of ids
    block_ids: int  # ids at which a block ends early
    bucket_entries: int  # adjacency entries that one task sorts, but for a single hub
    chunk_bytes: int = 32 * MIB  # of a Zarr array
    nodes_per_group: int = 2**18  # of a Parquet row group

    @classmethod
    def for_budget(cls, budget: Budget) -> "Sizes":
        heap = budget.share - BUFFERS
        block_rows = min(heap // _BYTES_PER_ROW, 2**23)
        cells = _power_of_two_within(heap // _BYTES_PER_CELL)
        return cls(
            split_bytes=16 * block_rows,
            batch_bytes=2 * MIB,
            block_rows=block_rows,
            # Short of where the last batch would double the hash table.
            block_ids=max(cells // 2 - 2**18, cells // 4),
            bucket_entries=min(heap // _BYTES_PER_ENTRY, 2**26),
        )

    @property
    def stride_ids(self) -> int:
        """Up to this many ids, a block's dictionary may have twice the room that it needs."""
        return min(self.block_ids, 2**21)

    def entries_per_bucket(self, entries: int) -> int:
        """Small buckets sort faster, but each costs a read from every block."""
        return min(self.bucket_entries, max(entries // 256, 2**21))


def _power_of_two_within(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)
