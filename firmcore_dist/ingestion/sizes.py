"""The sizes of an ingest's pieces, on which no result depends."""

from dataclasses import dataclass, replace

from firmcore_dist.cluster.memory import MIB, Budget
from firmcore_dist.cluster.task import BUFFERS
from firmcore_dist.readers.dataset import TASKS_PER_STEP
from firmcore_dist.storage.location import Location

# A task's heap for each row of a block, cell of its dictionary, and entry of a bucket.
_BYTES_PER_ROW = 64
_BYTES_PER_CELL = 40
_BYTES_PER_ENTRY = 32

_TEXT_BYTES_PER_PART_ID = 48  # this much text fills a part as much as one id does
COPIES_OF_A_GROUP = 12  # of nodes' text, as it is read, decoded, chosen from and written again

MOST_PARTS = 256  # each reads from every block
_ENTRIES_PER_SHARD = 2**14  # a smaller shard costs more as a file than as data
_AMPLE_REMOTE_ROWS = 2**22
_TASKS_PER_THREAD = 4
_REMOTE_READ_FACTOR = 8


@dataclass(frozen=True)
class Sizes:
    split_bytes: int  # input that one task reads
    batch_bytes: int  # input that is decoded at a time
    block_rows: int  # rows that share a dictionary of ids
    block_ids: int  # ids at which a block ends early
    bucket_entries: int  # adjacency entries that one task sorts, but for a single hub
    chunk_bytes: int = 32 * MIB  # of a Zarr array
    nodes_per_group: int = 2**18  # of a Parquet row group, unless their text exceeds `group_bytes`
    group_bytes: int = BUFFERS // COPIES_OF_A_GROUP  # of ids and labels
    part_ids: int = 2**18  # that one task numbers, until there are as many parts as may be
    least_read_bytes: int = 2**15  # below this, a read from a disk costs more than a copy does
    fewest_rows: int = 2**20  # whose entries are worth a task to shuffle them, or to sort them

    @classmethod
    def for_budget(cls, budget: Budget) -> "Sizes":
        heap = budget.share - BUFFERS
        block_rows = min(heap // _BYTES_PER_ROW, 2**23)
        cells = 2 ** ((heap // _BYTES_PER_CELL).bit_length() - 1)
        return cls(
            split_bytes=16 * block_rows,
            batch_bytes=2 * MIB,
            block_rows=block_rows,
            # Short of where the last batch would double the hash table.
            block_ids=max(cells // 2 - 2**18, cells // 4),
            bucket_entries=min(heap // _BYTES_PER_ENTRY, 2**26),
        )

    def for_remote_store(self, rows: int, threads: int) -> "Sizes":
        """A copy whose `fewest_rows` may be higher, as each task's files cost requests."""
        share = min(rows // (_TASKS_PER_THREAD * threads), _AMPLE_REMOTE_ROWS)
        return replace(self, fewest_rows=max(self.fewest_rows, share))

    @property
    def stride_ids(self) -> int:
        """The number of ids up to which a block's dictionary grows fourfold instead of twofold."""
        return min(self.block_ids, 2**21)

    def parts_for(self, ids: int, text_bytes: int = 0) -> int:
        """Choose how many tasks number these ids, which have so much text with their labels."""
        weight = max(ids, text_bytes // _TEXT_BYTES_PER_PART_ID)
        return min(-(-weight // self.part_ids), MOST_PARTS)

    def rows_per_shuffle(self, rows: int, threads: int) -> int:
        share = max(rows // TASKS_PER_STEP, self.fewest_rows)
        return min(self.block_rows, rows // threads, share)

    def entries_per_bucket(self, entries: int, sides: int) -> int:
        """The most entries of a bucket, on all sides. Small ones sort faster, but cost reads."""
        return min(self.bucket_entries, sides * max(entries // 256, 2 * self.fewest_rows))

    def buckets_per_shard(self, entries: int, layers: int, sides: int) -> int:
        """Choose how many buckets a task sorts, so that many layers do not make tiny shards."""
        wanted = min(self.bucket_entries, sides * layers * _ENTRIES_PER_SHARD)
        return max(wanted // self.entries_per_bucket(entries, sides), 1)

    def least_read(self, folder: Location) -> int:
        return self.least_read_bytes * (1 if folder.is_local else _REMOTE_READ_FACTOR)
