"""Reading a store."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.errors import DamagedStoreError, FirmCoreError, InputError
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import StoredArray
from firmcore_dist.store.manifest import GraphCounts, Manifest
from firmcore_dist.store.parquet import table_reader

LEVEL_TABLES = (layout.CORE_INDEX, layout.CORES)
_HIDDEN = re.compile(r"(^|/)([._]|$)")


@dataclass(frozen=True)
class Store:
    """A store as its manifest describes it. It is small enough to travel in a task."""

    root: Location
    manifest: Manifest

    @classmethod
    def open(cls, root: Location) -> "Store":
        if manifest := Manifest.read(root):
            return cls(root, manifest)
        if layout.WORK in root.children():
            raise FirmCoreError(
                f"{root} is not finished: its run was interrupted or is still going. "
                "Run the same command again to continue it."
            )
        raise InputError(
            f"There is no FirmCore store at {root}. "
            "Check the path, or make one with `firmcore run INPUT -o STORE`."
        )

    def reopened(self) -> "Store":
        """The same graph, with whatever has been added to its store since."""
        try:
            store = Store.open(self.root)
        except InputError as error:
            raise FirmCoreError(
                f"The store at {self.root} has gone. If it was a temporary one, which lasts only "
                "in the process that made it, give `store=` to keep the results."
            ) from error
        if store.manifest.graph_id != self.manifest.graph_id:
            raise FirmCoreError(f"{self.root} has been overwritten. Open it again.")
        return self if store == self else store

    @property
    def graph(self) -> GraphCounts:
        return self.manifest.graph

    @property
    def node_type(self) -> pa.DataType:
        return pa.string() if self.manifest.text_ids else pa.int64()

    @cached_property
    def layers(self) -> pa.Table:
        with table_reader(self.root / layout.LAYERS_FILE) as file:
            return file.read(use_threads=False)

    @property
    def layer_names(self) -> list[str]:
        return self.layers["name"].to_pylist()

    def array(self, name: str) -> StoredArray:
        return StoredArray(self.root / layout.GRAPH / name, self.manifest.arrays[name])

    def node_groups(
        self, groups: Iterable[int] | None = None, columns: Sequence[str] = ("node",)
    ) -> Iterator[pa.Table]:
        """Row groups of nodes/. Group g starts at the number g × `manifest.nodes_per_group`."""
        with table_reader(self.root / layout.NODES_FILE) as file:
            if file.metadata.num_rows != self.graph.nodes:
                raise DamagedStoreError(f"{self.root / layout.NODES_FILE} lacks rows")
            for group in range(file.num_row_groups) if groups is None else groups:
                yield file.read_row_group(group, columns=list(columns), use_threads=False)

    def edge_shards(self) -> list[tuple[int, Location]]:
        """Every shard of edges/ with its layer's number, in order."""
        files = _visible((self.root / layout.EDGES).files())
        if len(files) != self.manifest.edge_shards:
            raise DamagedStoreError(
                f"{self.root / layout.EDGES} has {len(files)} shards "
                f"instead of {self.manifest.edge_shards}"
            )
        shards = sorted((layout.layer_of_shard(name), name) for name in files)
        return [(layer, self.root / layout.EDGES / name) for layer, name in shards]

    def check_lambda(self, lam: int) -> None:
        if not 1 <= lam <= self.graph.layers:
            raise InputError(
                f"λ = {lam} is out of range. Give a λ from 1 to {self.graph.layers}, "
                "the number of layers."
            )

    def require_levels(self, lams: Iterable[int] | None = None) -> list[int]:
        """The levels named, or all of them, provided that each has been computed."""
        wanted = list(range(1, self.graph.layers + 1) if lams is None else lams)
        for lam in wanted:
            self.check_lambda(lam)
        if missing := [str(lam) for lam in wanted if lam not in self.manifest.levels]:
            listed = ",".join(missing[:12]) + (",…" if len(missing) > 12 else "")
            option = "" if lams is None else f" --lambda {','.join(missing)}"
            raise InputError(
                f"This needs λ = {listed}, which {self.root} does not hold yet. "
                f"Run `firmcore decompose {self.root}{option}` first."
            )
        return wanted

    def schema(self, table: str) -> pa.Schema:
        if table == layout.CORES:
            return layout.cores_schema(self.graph.directed)
        return layout.core_index_schema(self.node_type, self.graph.directed)

    def level_groups(
        self,
        table: str,
        lam: int,
        columns: Sequence[str] | None = None,
        at_least: dict[str, int] | None = None,
        node_group: int | None = None,
    ) -> Iterator[tuple[int, pa.Table]]:
        """Numbered row groups of one level of core_index/ or cores/.

        Row groups are passed over if their statistics show that no row reaches `at_least`, or
        if they do not draw on `node_group`. Rows are not filtered.
        """
        self.require_levels([lam])
        level = self.manifest.levels[lam]
        if not level.file_bytes:
            return
        location = self.root / layout.level_file(table, lam)
        with table_reader(location) as file:
            _check_bytes(location, location.size(), level.file_bytes[table])
            for group in range(file.num_row_groups):
                if node_group is not None and level.node_groups[group] != node_group:
                    continue
                if _may_reach(file.metadata.row_group(group), at_least or {}):
                    yield group, file.read_row_group(group, columns=columns, use_threads=False)

    def read_levels(self, table: str, lams: Iterable[int] | None = None) -> pa.Table:
        schema = self.schema(table)
        groups = [
            rows.cast(schema)
            for lam in self.require_levels(lams)
            for _, rows in self.level_groups(table, lam)
        ]
        return pa.concat_tables([schema.empty_table(), *groups])

    def check_files(self, parts: Iterable[str] = layout.PARTS) -> None:
        """Raise if a file is missing or has the wrong size. This reads no data."""
        for part in sorted(self.manifest.parts.intersection(parts)):
            sizes = _visible((self.root / part).files())
            if part == layout.GRAPH:
                self._check_arrays(sizes)
            elif part in LEVEL_TABLES:
                self._check_levels(part, sizes)
            else:
                found = sum(sizes.values()) if sizes else None
                _check_bytes(self.root / part, found, self.manifest.part_bytes[part])

    def _check_arrays(self, sizes: dict[str, int]) -> None:
        for name, shape in self.manifest.arrays.items():
            for index in range(shape.chunks):
                self.array(name).check_size(index, sizes.get(f"{name}/c/{index}"))
        for metadata in ("zarr.json", *(f"{name}/zarr.json" for name in self.manifest.arrays)):
            if not sizes.get(metadata):
                raise DamagedStoreError(f"{self.root / layout.GRAPH / metadata} is missing")

    def _check_levels(self, table: str, sizes: dict[str, int]) -> None:
        for lam, level in self.manifest.levels.items():
            if level.file_bytes:
                file = self.root / layout.level_file(table, lam)
                _check_bytes(file, sizes.get(file.name), level.file_bytes[table])


def _visible(files: dict[str, int]) -> dict[str, int]:
    """Without what desktops and other tools leave: dot files, `_SUCCESS`, and folder markers."""
    return {name: size for name, size in files.items() if not _HIDDEN.search(name)}


def _check_bytes(location: Location, found: int | None, expected: int) -> None:
    if found is None:
        raise DamagedStoreError(f"{location} is missing")
    if found != expected:
        raise DamagedStoreError(f"{location} has {found:,} bytes instead of {expected:,}")


def _may_reach(group: pq.RowGroupMetaData, at_least: dict[str, int]) -> bool:
    columns: list[Any] = [group.column(index) for index in range(group.num_columns)]
    return all(
        column.statistics.max >= at_least[column.path_in_schema]
        for column in columns
        if column.path_in_schema in at_least and column.is_stats_set
    )
