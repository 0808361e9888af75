"""Two stores that can be compared."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from firmcore_dist.analysis.measures.density import checked_betas
from firmcore_dist.errors import InputError
from firmcore_dist.store.store import Store


class StorePair(NamedTuple):
    old: Store
    new: Store

    @property
    def directed(self) -> bool:
        return self.new.graph.directed

    @property
    def layers(self) -> int:
        return max(store.graph.layers for store in self)

    @property
    def node_type(self) -> pa.DataType:
        """The type in which ids are compared: text if either store has text, so 7 is not "007"."""
        return pa.string() if any(store.manifest.text_ids for store in self) else pa.int64()

    @property
    def labelled(self) -> bool:
        return any(store.manifest.labelled for store in self)

    def check_alike(self) -> None:
        if self.old.graph.directed != self.new.graph.directed:
            undirected, directed = sorted(self, key=lambda store: store.graph.directed)
            raise InputError.of(
                "{} is directed and {} is not, so their indices cannot be compared. Make both "
                "with {directed=True}, or both without.",
                directed.root,
                undirected.root,
            )

    def require_levels(self, lams: list[int] | None) -> list[int]:
        """Return `lams`, or all λ of the store with more layers. Raise if one is not computed.

        A store need not have the levels above its own number of layers.
        """
        if lams is None:
            for store in self:
                store.require_levels()
            return list(range(1, self.layers + 1))
        for lam in lams:
            max(self, key=lambda store: store.graph.layers).check_lambda(lam)
        for store in self:
            store.require_levels([lam for lam in lams if lam <= store.graph.layers])
        return lams

    def require_betas(self, betas: list[float] | None) -> list[float]:
        """Return `betas`, checked; by default those of either run, or else [1.0].

        If a store lacks a level, the default is [], and given `betas` raise.
        """
        if betas is None:
            if any(len(store.manifest.levels) < store.graph.layers for store in self):
                return []
            stored = (*self.new.manifest.densest, *self.old.manifest.densest)
            betas = [subgraph["beta"] for subgraph in stored] or [1.0]
        self.require_levels(None)
        return checked_betas(betas, self.layers)

    def with_only(self, *lams: int) -> "StorePair":
        """The pair with only these levels in its manifests, small enough to send with each task."""
        return StorePair(*(_with_only(store, lams) for store in self))


def has_cores(store: Store, lam: int) -> bool:
    return lam <= store.graph.layers and store.manifest.levels[lam].cores > 0


def _with_only(store: Store, lams: tuple[int, ...]) -> Store:
    levels = {lam: store.manifest.levels[lam] for lam in lams if lam <= store.graph.layers}
    manifest = replace(store.manifest, levels=levels, stages={}, densest=[])
    return Store(store.root, manifest, store.draft)
