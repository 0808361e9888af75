"""The result of a search for quasi-cliques."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.nodes import vertex_table
from firmcore_dist.api.failures import explained
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.exports.files import output_file, write_rows
from firmcore_dist.messages.message import Message
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.storage.location import FilePath, Location
from firmcore_dist.store.store import Store

if TYPE_CHECKING:
    from firmcore_dist.analysis.quasi_cliques.listing import Listing


class QuasiClique(NamedTuple):
    members: list[Hashable]
    """The caller's own nodes."""
    layers: list[str]
    """All the layers that support it."""


class QuasiCliques(Sequence[QuasiClique]):
    """Maximal quasi-cliques, the largest first. Each has `members` and `layers`.

    Get this from `Decomposition.quasi_cliques`; the constructor is not public.
    """

    def __init__(self, store: Store, listing: "Listing", own_nodes: OwnNodes) -> None:
        self._url, self._listing, self._own_nodes = store.root.url, listing, own_nodes
        self._names = vertex_table(store, listing.members.values)
        self._layer_names = np.array(store.layer_names, object)

    @property
    def complete(self) -> bool:
        """Whether the list is complete, which it is not if a limit cut the search short.

        Each set in the list is then a quasi-clique, but may lie in a larger one, and others may
        be missing.
        """
        return self._listing.limit is None

    @overload
    def __getitem__(self, index: int) -> QuasiClique: ...
    @overload
    def __getitem__(self, index: slice) -> list[QuasiClique]: ...
    def __getitem__(self, index: int | slice) -> QuasiClique | list[QuasiClique]:
        return self._own_groups[index]

    def __len__(self) -> int:
        return len(self._listing.members.lengths)

    def nodes(self, *, labels: bool = False) -> pa.Table:
        """An Arrow table with `group`, from 1, and `node`; with `labels` also any `label`."""
        groups = np.repeat(np.arange(1, len(self) + 1), self._listing.members.lengths)
        names = self._names if labels else self._names.select(["node"])
        return names.add_column(0, "group", arrow_array(groups))

    @explained
    def save(self, path: FilePath) -> None:
        """Write `nodes`, with any labels, to a `.csv` or `.parquet` file."""
        store = self._url if Store.find(Location(self._url)) else None
        write_rows(self.nodes(labels=True).to_reader(), output_file(path, store))

    def to_dict(self) -> dict[str, Any]:
        """The sets and the search's counts, as `firmcore quasi-cliques --json` prints them."""
        groups = enumerate(self._groups(self._names["node"].to_pylist()), 1)
        return counts_of(self) | {
            "groups": [{"group": number} | group._asdict() for number, group in groups]
        }

    def __repr__(self) -> str:
        return f"<QuasiCliques: {len(self):,}{'' if self.complete else ', incomplete'}>"

    @cached_property
    def _own_groups(self) -> list[QuasiClique]:
        return self._groups(self._own_nodes.of(self._names["node"]))

    def _groups(self, nodes: list[Hashable]) -> list[QuasiClique]:
        members, layers = self._listing.members, self._listing.layers
        names = self._layer_names[layers.values].tolist()
        return list(map(QuasiClique, _cut(nodes, members.lengths), _cut(names, layers.lengths)))


def counts_of(found: QuasiCliques) -> dict[str, Any]:
    """A search's limit and counts: `to_dict` without the groups."""
    listing = found._listing
    return {
        "complete": found.complete,
        "limit": listing.limit,
        "candidates": listing.candidates,
        "unfinished": listing.unfinished,
    }


def incomplete_warning(listing: "Listing") -> Message:
    cause, remedy = "reached its limit on work", Message("or allow more work with {effort}")
    if listing.limit == "memory":
        cause, remedy = "found more sets than the memory budget holds", Message("or raise {memory}")
    return Message(
        "The list is incomplete: the search {}, and is unfinished for {:,} of the {:,} candidate "
        "nodes. Each set in it is a quasi-clique, but may lie in a larger one, and others may be "
        "missing. Raise {gamma}, {min_size} or {min_support}, {}.",
        cause,
        listing.unfinished,
        listing.candidates,
        remedy,
    )


def _cut(values: list[Any], lengths: Array) -> list[list[Any]]:
    return [values[start:stop] for start, stop in pairwise([0, *lengths.cumsum().tolist()])]
