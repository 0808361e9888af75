"""A store as an input: its edges are read from its shards, and nothing is parsed again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.messages.message import Options, named
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import window_phrase
from firmcore_dist.options.declaration import InputKind, Trait
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import Batch, CountsSplit, Edges, LeftOut, Nodes, StoredEdges
from firmcore_dist.readers.dataset import Dataset, by_runs
from firmcore_dist.readers.selection.selection import FILTERED
from firmcore_dist.readers.selection.window import Window
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import ONLY_LAYER
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.tabular.roles import condition_of
from firmcore_dist.readers.types import times
from firmcore_dist.store.store import Shard, Store

_BYTES_PER_ROW = 16


@dataclass(frozen=True)
class ShardSplit:
    store: Store
    shards: Sequence[Shard]
    decoders: dict[int, RowDecoder]  # by layer

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        for shard in self.shards:
            file = self.store.shard_table(shard)
            for batch in file.batches(max(1, batch_bytes // _BYTES_PER_ROW)):
                ends = {end: batch[end].cast(pa.int64()) for end in ("source", "target")}
                if not all(map(self._are_nodes, ends.values())):
                    raise DamagedStoreError(f"{file.place} names an unknown node")
                rows = RawRows(ends, str)
                for read in self.decoders[shard.layer].batches(rows, Rejects(skip=False)):
                    yield StoredEdges(self.store, read) if isinstance(read, Edges) else read

    def _are_nodes(self, column: pa.Array) -> bool:
        numbers = numpy_array(column)
        return bool(((numbers >= 0) & (numbers < self.store.graph.nodes)).all())


@dataclass(frozen=True)
class NodeSplit:
    store: Store
    groups: range
    only_labelled: bool

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        for group in self.store.node_groups(self.groups, ("node", "label")):
            kept = group.drop_null() if self.only_labelled else group
            for batch in kept.to_batches(max(1, batch_bytes // _BYTES_PER_ROW)):
                yield Nodes(*batch.columns)


def check_options(stores: Sequence[Store], options: ReadOptions, are_alone: bool) -> None:
    """Raise if an option cannot apply to these stores, or clashes with how they were made.

    `are_alone` says that the input has no files beside them.
    """
    given = options.given()
    # A store keeps no columns and no repeats, so it meets these only if it was made with them.
    # Beside files, an option for columns is for the files.
    to_match = [*options.given(Trait.BUILT_INTO_STORES)]
    to_match += options.refused_by(InputKind.STORE) if are_alone else []
    for store in stores:
        made_with = store.manifest.source.options
        for key in to_match:
            own = made_with.get(key)
            if _meaning(key, own) != _meaning(key, given[key]):
                raise InputError.of(
                    "{} was not made with this {}{}, and a store keeps only its edges. Give the "
                    "rows that it was made from; or, to apply the option to new files alone, "
                    "`ingest` them into a store, and then give both stores.",
                    store.root,
                    named(key),
                    "" if own is None else f" but with {own!r}",
                )
        if are_alone and len(stores) == 1:
            _check_window(store, options)
        if made_with.get("bipartite") and not options.bipartite and not are_alone:
            raise InputError.of("{} has ids such as left:1. Give {bipartite=True}.", store.root)
        if options.has_window and options.every is None:
            raise InputError.of(
                "{} keeps no times, so a window can only choose among its layers. Give the "
                "{every} that it was made with, or name the layers with {layers}.",
                store.root,
            )


def _meaning(option: str, value: Any) -> object:
    """A value that is equal for any two spellings of an option's value."""
    if value is not None and option == "where":
        return condition_of(ReadOptions(where=value))
    if isinstance(value, tuple):  # a manifest has lists
        return str(list(value))
    return times.Period.parse(value) if value is not None and option == "every" else str(value)


def _check_window(store: Store, options: ReadOptions) -> None:
    """Raise if the window reaches beyond the store's own. ISO text sorts as time does."""
    if not (own := store.manifest.source.window):
        return
    since, until = options.since, options.until
    starts_earlier = since and own["since"] and str(since) < own["since"]
    ends_later = until and own["until"] and str(until) > own["until"]
    if starts_earlier or ends_later:
        raise InputError(
            f"{store.root} holds only the rows with {window_phrase(own)}. Give a window within "
            "that, or the other rows too."
        )


def unapplied_options(stores: Sequence[Store], options: ReadOptions) -> Iterator[Notice]:
    """Yield a warning for each `where` or `min_count` that a store has and the options lack."""
    for store in stores:
        made_with = store.manifest.source.options
        for key in ("where", "min_count"):
            if key in made_with and key not in options.given():
                missing = Options(**{key: made_with[key]})
                yield Notice.of(
                    "rows",
                    "{} was made with {}, and the other input is read without it. "
                    "To treat both alike, give {}.",
                    store.root,
                    missing,
                    missing,
                )


def plan_store(store: Store, options: ReadOptions, window: Window | None) -> Dataset:
    store.check_files(("nodes", "layers", "edges"))
    names, counts = store.layer_names, store.layers["edges"].to_pylist()
    reasons = _reasons_to_leave_out(store, options, window)
    kept = [layer for layer, reason in enumerate(reasons) if not reason]
    left_out = [LeftOut(why, edges) for why, edges in zip(reasons, counts, strict=True) if why]
    as_named = [ONLY_LAYER] * len(names) if options.single_layer else names
    decoder = RowDecoder(keeps_directions=options.directed, is_directed=store.graph.directed)
    edges = edge_dataset(store, {layer: replace(decoder, layer=as_named[layer]) for layer in kept})
    nodes = _node_dataset(store, only_labelled=len(kept) < len(names))
    counted = Dataset.whole(edges.name, 0, CountsSplit(left_out), "")
    return replace(
        edges,
        reading=f"a store; {len(kept):,} of its {len(names):,} layers",
        # A doubt about how it was read is a doubt about all that is made from it.
        notices=store.manifest.source.notices[: len(store.manifest.source.warnings)],
        lacks_layers=names == [ONLY_LAYER] and not options.names_layers,
        declared_layers=[as_named[layer] for layer in kept],
        companions=[nodes, counted],
    )


def edge_dataset(store: Store, decoders: dict[int, RowDecoder]) -> Dataset:
    shards = [shard for shard in store.edge_shards() if shard.layer in decoders]
    edges, shard_counts = store.layers["edges"].to_pylist(), Counter(s.layer for s in shards)
    sizes = [_BYTES_PER_ROW * edges[shard.layer] // shard_counts[shard.layer] for shard in shards]

    def split_of(run: range) -> ShardSplit:
        own = shards[run.start : run.stop]
        return ShardSplit(store, own, {shard.layer: decoders[shard.layer] for shard in own})

    return Dataset(str(store.root), sum(sizes), by_runs(split_of, sizes), "")


def _node_dataset(store: Store, only_labelled: bool) -> Dataset:
    if only_labelled and not store.manifest.labelled:
        return Dataset.without_rows(str(store.root))
    step, count = store.manifest.nodes_per_group, store.graph.nodes
    sizes = [_BYTES_PER_ROW * min(step, count - first) for first in range(0, count, step)]
    cut = by_runs(lambda groups: NodeSplit(store, groups, only_labelled), sizes)
    return Dataset(str(store.root), sum(sizes), cut, "")


def _reasons_to_leave_out(store: Store, options: ReadOptions, window: Window | None) -> list[str]:
    """Why each layer is left out, or "" if it is kept. Refuse a window that cuts a layer."""
    names = store.layer_names
    is_inside = [True] * len(names)
    if window and options.every:
        period = times.Period.parse(options.every)
        if any(period.start_before(bound, 0) != bound for bound in window.bounds):
            raise InputError.of(
                "The window {} cuts through a layer of {}. Give a {since} and an {until} at which "
                "a period starts.",
                window,
                store.root,
            )
        is_inside = window.holds(period.starts(names)).tolist()
    chosen = set(map(str, options.layers or names))
    return [
        FILTERED if not inside else "" if name in chosen else "other_layers"
        for name, inside in zip(names, is_inside, strict=True)
    ]
