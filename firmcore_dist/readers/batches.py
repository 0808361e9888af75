"""What ingest gets from every input: splits, each of which yields batches."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from firmcore_dist.messages.message import Text
from firmcore_dist.messages.notices import Notice
from firmcore_dist.store.store import Store


class Edges(NamedTuple):
    """Rows of an edge list, self-loops and repeats included.

    Each array is int64, string or large_string, and holds no null and no empty text. int64
    stands for plainly written integers only. The types may change from one batch to the next.
    """

    source: pa.Array
    target: pa.Array
    layer: pa.Array | str  # one name where the whole batch is in one layer


class StoredEdges(NamedTuple):
    """Edges whose ends are the numbers of a store. Ingest has the room to look their ids up."""

    store: Store
    edges: Edges


class Nodes(NamedTuple):
    """Nodes that exist whether or not they have edges, typed as in `Edges`."""

    node: pa.Array
    label: pa.Array | None  # text, null where a node has none


class LeftOut(NamedTuple):
    """Rows that were not read as edges. Ingest adds them up by reason, and reports them."""

    reason: str  # a key of `--json`, such as "bad_rows" or "inter_layer_edges"
    rows: int
    example: Text = ""  # file, line and cause of one of them
    layers: frozenset[str] = frozenset()  # that filtered rows were in, where that is known


class Counted(NamedTuple):
    """A count of rows read from a file that states its total, to notice one that is cut short."""

    file: str
    rows: int


Batch = Edges | StoredEdges | Nodes | LeftOut | Notice | Counted


class Split(Protocol):
    """A part of the input that one task reads. It is small, picklable, and can be read twice."""

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        """Yield the same batches each time, each from about `batch_bytes` of decoded input."""


@dataclass(frozen=True)
class CountsSplit:
    """A split that reads nothing, and reports rows that planning left out."""

    left_out: Sequence[LeftOut]

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        return iter(self.left_out)


# As `map`, but it may take items and call the function on other threads, ahead of time.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


def read_split(split: Split, batch_bytes: int, spread: Spread) -> Iterator[Batch]:
    """Read a split's batches: through `spread` if it has the method `read_spread`, else plainly."""
    read_spread = getattr(split, "read_spread", None)
    return read_spread(batch_bytes, spread) if read_spread else split.read(batch_bytes)
