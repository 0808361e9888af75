"""Reading a store's tables and arrays, and checking that its files are all there."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, NamedTuple

import pyarrow as pa

from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.messages.message import Invocation, Options
from firmcore_dist.storage.concurrency import Item, concurrently
from firmcore_dist.storage.drivers import FILE_SERVERS
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.stamps import Stamp
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import StoredArray, zarr_metadata
from firmcore_dist.store.checksums import BlockReader, Checksums, check_size
from firmcore_dist.store.generation import Generation
from firmcore_dist.store.manifest import GraphCounts, Level
from firmcore_dist.store.ownership import visible
from firmcore_dist.store.parquet import TableReader
from firmcore_dist.store.prefetch import Fetching, Files, fetched_ahead


class Shard(NamedTuple):
    layer: int
    name: str
    checksums: Checksums | None


@dataclass(frozen=True)
class ReadFile:
    """The record of an input file. These lie beside the manifest, as there may be many."""

    url: str  # as it was named, which may be through a link
    real_url: str
    stamp: Stamp
    checksum: str | None  # of a local file's bytes


class Store(Generation):
    """A store's tables, as one manifest describes them. It is small enough to travel in a task."""

    # Set only in the copies that `fetch_levels` and `fetch_shards` yield.
    _fetching: Mapping[str, Future[BlockReader]] = MappingProxyType({})

    @property
    def graph(self) -> GraphCounts:
        return self.manifest.graph

    @property
    def node_type(self) -> pa.DataType:
        return pa.string() if self.manifest.text_ids else pa.int64()

    @cached_property
    def layers(self) -> pa.Table:
        file = self._listed_table(layout.LAYERS_FILE, layout.LAYERS_SCHEMA)
        file.require_rows(self.graph.layers)
        return file.read()

    @property
    def layer_names(self) -> list[str]:
        return self.layers["name"].to_pylist()

    def array(self, name: str, folder: Location) -> StoredArray:
        return StoredArray(folder / layout.GRAPH / name, self.manifest.arrays[name])

    def node_groups(
        self, groups: Iterable[int] | None = None, columns: Sequence[str] = ("node",)
    ) -> Iterator[pa.Table]:
        """Yield `groups` of nodes/, or all. Row group g starts at node g × `nodes_per_group`."""
        file = self._listed_table(layout.NODES_FILE, layout.nodes_schema(self.node_type))
        file.require_rows(self.graph.nodes)
        for group in file.groups if groups is None else groups:
            yield file.read_group(group, columns)

    def densest_table(self) -> TableReader:
        schema = layout.densest_schema(self.node_type, self.graph.directed)
        return self._listed_table(layout.DENSEST_FILE, schema)

    def inventory(self, name: str) -> Any:
        """Parse the JSON file at the store path `name`; None if the manifest does not list it."""
        if checksums := self.manifest.checksums.get(name):
            return json.loads(self.file(name, checksums).read())
        return None

    def edge_shards(self) -> list[Shard]:
        if (files := self.inventory(layout.GRAPH_FILES)) is None:
            files = dict.fromkeys(self.read_parts(self._list_shards))
            self.require_same_graph()
        names = (name for name in files if name.startswith(f"{layout.EDGES}/"))
        return sorted(Shard(layout.layer_of_shard(name), name, files[name]) for name in names)

    def _list_shards(self, folder: Location) -> list[str]:
        files = visible((folder / layout.EDGES).files())
        if len(files) != self.manifest.edge_shards:
            raise DamagedStoreError(
                f"{folder / layout.EDGES} has {len(files)} shards "
                f"instead of {self.manifest.edge_shards}"
            )
        return [f"{layout.EDGES}/{name}" for name in files]

    def shard_table(self, shard: Shard) -> TableReader:
        return self._table(shard.name, layout.SHARD_SCHEMA, shard.checksums)

    def _listed_table(self, name: str, schema: pa.Schema) -> TableReader:
        return self._table(name, schema, self.manifest.checksums.get(name))

    def _table(self, name: str, schema: pa.Schema, checksums: Checksums | None) -> TableReader:
        fetching = self._fetching.get(name)
        file = fetching.result() if fetching else self.file(name, checksums)
        return TableReader(self.root / name, file, schema, is_checked=checksums is not None)

    def fetch_levels(self, lams: Iterable[int], *tables: str) -> Iterator[tuple[int, "Store"]]:
        """Yield each λ with a store to read it from, which if remote fetches `tables` ahead.

        Name nodes/ too if each level needs it. A yielded store is for the caller's thread, and
        cannot travel in a task.
        """

        def files(lam: int) -> Files:
            level = self.manifest.levels.get(lam, Level())
            stored = (table for table in tables if table in level.file_bytes)
            return {layout.level_file(table, lam): level.checksums.get(table) for table in stored}

        for_all = [layout.NODES_FILE] if layout.NODES in tables else []
        checksums = {name: self.manifest.checksums.get(name) for name in for_all}
        return self._fetch([(lam, files(lam)) for lam in lams], checksums)

    def fetch_shards(self, shards: Iterable[Shard]) -> Iterator[tuple[Shard, TableReader]]:
        """Yield each shard with its table. A remote store fetches many at once."""
        for shard, store in self._fetch([(s, {s.name: s.checksums}) for s in shards], {}):
            yield shard, store.shard_table(shard)

    def _fetch(
        self, items: list[tuple[Item, Files]], for_all: Files
    ) -> Iterator[tuple[Item, "Store"]]:
        """Yield each item with a store that prefetches its files and `for_all`, or just `self`.

        It is `self` on a disk or file server. Otherwise `for_all` is added to `items[0]` in place.
        """
        if not (items and self._is_worth_threads):
            yield from ((item, self) for item, _ in items)
            return
        shared: Fetching = {}
        items[0][1].update(for_all)
        for item, fetching in fetched_ahead(items, self.file):
            shared |= {name: fetching[name] for name in for_all if name in fetching}
            store = copy(self)
            vars(store)["_fetching"] = shared | fetching
            yield item, store

    def check_lambda(self, lam: int) -> None:
        check_lambda(lam, self.graph.layers)

    def require_levels(self, lams: Iterable[int] | None = None) -> list[int]:
        """Return `lams`, or every λ by default. Raise if one has not been computed."""
        wanted = list(range(1, self.graph.layers + 1) if lams is None else lams)
        for lam in wanted:
            self.check_lambda(lam)
        if missing := [str(lam) for lam in wanted if lam not in self.manifest.levels]:
            listed = ",".join(missing[:12]) + (",…" if len(missing) > 12 else "")
            only = "" if lams is None else Options(lam=list(map(int, missing)))
            decompose = Invocation(".decompose", (str(self.root),), only)
            raise InputError.of(
                "This needs λ = {}, which {} does not hold yet. Run {} first.",
                listed,
                self.root,
                decompose,
            )
        return wanted

    def schema(self, table: str) -> pa.Schema:
        if table == layout.CORES:
            return layout.cores_schema(self.graph.directed)
        return layout.core_index_schema(self.node_type, self.graph.directed)

    def level_table(self, table: str, lam: int) -> TableReader:
        checksums = self.manifest.levels[lam].checksums.get(table)
        return self._table(layout.level_file(table, lam), self.schema(table), checksums)

    def level_groups(
        self,
        table: str,
        lam: int,
        columns: Sequence[str] | None = None,
        at_least: dict[str, int] | None = None,
        node_group: int | None = None,
    ) -> Iterator[tuple[int, pa.Table]]:
        """Yield (number, rows) for the row groups of level `lam` of core_index/ or cores/.

        A group is skipped if its statistics put a column wholly below its value in `at_least`, or
        if its nodes are not from row group `node_group` of nodes/. Rows are not filtered.
        """
        self.require_levels([lam])
        level = self.manifest.levels[lam]
        if not level.file_bytes or node_group not in (None, *level.node_groups):
            return
        file = self.level_table(table, lam)
        check_size(file.place, file.size, level.file_bytes[table])
        file.require_rows(level.cores if table == layout.CORES else level.index_rows)
        for group in file.groups:
            if node_group is not None and level.node_groups[group] != node_group:
                continue
            if _may_reach(file, group, at_least or {}):
                yield group, file.read_group(group, columns)

    def level_rows(self, table: str, lams: Iterable[int] | None = None) -> Iterator[pa.Table]:
        """Yield the row groups of core_index/ or cores/ for the levels `lams`, or for all."""
        for lam, store in self.fetch_levels(self.require_levels(lams), table):
            for _, rows in store.level_groups(table, lam):
                yield rows.cast(self.schema(table))

    def read_levels(self, table: str, lams: Iterable[int] | None = None) -> pa.Table:
        return pa.concat_tables([self.schema(table).empty_table(), *self.level_rows(table, lams)])

    def check_files(self, parts: Iterable[str] = layout.PARTS) -> None:
        """Raise if a file is missing or has the wrong size. This reads no data."""
        checks = [partial(self.check_part, p) for p in sorted(self.manifest.parts & set(parts))]
        self.read_each(self.read_parts, checks)

    def read_each(self, read: Callable[[Item], object], items: Sequence[Item]) -> None:
        """Call `read` with each item: on threads, unless the store is on a disk or file server."""
        concurrently(read, items, fewest=2 if self._is_worth_threads else len(items) + 1)

    @property
    def _is_worth_threads(self) -> bool:
        # On a file server, each thread would have to log in.
        return not (self.root.is_local or self.root.scheme in FILE_SERVERS)

    def check_part(self, part: str, folder: Location, files: dict[str, int] | None = None) -> None:
        sizes = visible((folder / part).files() if files is None else files)
        if part in self.manifest.part_bytes:
            found = sum(sizes.values()) if sizes else None
            check_size(folder / part, found, self.manifest.part_bytes[part])
        else:
            for name, size in self._sizes_in(part).items():
                check_size(folder / name, sizes.get(name.removeprefix(f"{part}/")), size)
        for metadata in zarr_metadata(self.manifest.arrays) if part == layout.GRAPH else ():
            if not sizes.get(metadata):
                raise DamagedStoreError(f"{folder / part / metadata} is missing")

    def _sizes_in(self, part: str) -> dict[str, int]:
        if part == layout.GRAPH:
            return {
                f"{part}/{name}/c/{index}": shape.chunk_bytes
                for name, shape in self.manifest.arrays.items()
                for index in range(shape.chunks)
            }
        if part in layout.LEVEL_TABLES:
            return {
                layout.level_file(part, lam): level.file_bytes[part]
                for lam, level in self.manifest.levels.items()
                if level.file_bytes
            }
        listed = self.manifest.checksums.items()
        return {name: sums["size"] for name, sums in listed if name.startswith(f"{part}/")}


def recorded_inputs(store: Store) -> list[ReadFile] | None:
    """The files that a store was read from, or None if its release kept no such record."""
    if (records := store.inventory(layout.INPUTS_FILE)) is None:
        return None
    return [
        ReadFile(record["url"], record["real_url"], Stamp(*record["stamp"]), record["checksum"])
        for record in records
    ]


def check_lambda(lam: int, layers: int) -> None:
    if not 1 <= lam <= layers:
        raise InputError(
            f"λ = {lam} is out of range. Give a λ from 1 to {layers}, the number of layers."
        )


def _may_reach(file: TableReader, group: int, at_least: dict[str, int]) -> bool:
    bounds = ((file.bounds(group, column), least) for column, least in at_least.items())
    return all(known is None or known[1] >= least for known, least in bounds)
