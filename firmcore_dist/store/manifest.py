"""manifest.json: what a store holds. A store is whole exactly when it has one."""

import json
from dataclasses import asdict, dataclass, field, fields
from typing import Any, TypeVar

import xxhash

from firmcore_dist.errors import DamagedStoreError, FirmCoreError, InputError
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import ChunkedArray

FORMAT = "firmcore-store"
FORMAT_VERSION = 1

Record = TypeVar("Record")


@dataclass(frozen=True)
class GraphCounts:
    """The size of a graph, and what was dropped to make each layer simple."""

    nodes: int
    layers: int
    edges: int
    self_loops: int
    duplicates: int
    directed: bool

    @property
    def sides(self) -> int:
        return 2 if self.directed else 1


@dataclass(frozen=True)
class Source:
    """What was read, and how."""

    fingerprint: str | None
    options: dict[str, Any]
    reading: list[str]
    left_out: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def notices(self) -> list[str]:
        return self.warnings + self.notes

    def is_same_as(self, other: "Source") -> bool:
        known = self.fingerprint is not None
        return known and (self.fingerprint, self.options) == (other.fingerprint, other.options)


@dataclass
class Level:
    """The decomposition for one λ. A level without cores may have no files."""

    max_k: int = 0
    cores: int = 0
    index_rows: int = 0
    # For each row group of the level's core index, the row group of nodes/ that it draws on.
    node_groups: list[int] = field(default_factory=list)
    file_bytes: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0


@dataclass(frozen=True)
class Manifest:
    graph_id: str
    source: Source
    graph: GraphCounts
    text_ids: bool
    labelled: bool
    nodes_per_group: int
    # For each λ, the largest Top-λ degree (directed: the lesser of the two sides'). It bounds k
    # (directed: the lesser of k and r), so 0 means that the level is empty.
    top_degree_bounds: list[int]
    arrays: dict[str, ChunkedArray]
    edge_shards: int
    part_bytes: dict[str, int]
    levels: dict[int, Level] = field(default_factory=dict)
    densest: list[dict[str, Any]] = field(default_factory=list)
    stages: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def parts(self) -> set[str]:
        """The folders that this store has."""
        level_parts = (part for level in self.levels.values() for part in level.file_bytes)
        return {layout.GRAPH, *level_parts, *(p for p, size in self.part_bytes.items() if size)}

    def write(self, root: Location) -> None:
        document = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(self)}
        document["checksum"] = _checksum(document)
        (root / layout.MANIFEST).write(json.dumps(document, indent=1).encode())

    @classmethod
    def read(cls, root: Location) -> "Manifest | None":
        """The manifest of the store at `root`, or None if there is no such file."""
        file = root / layout.MANIFEST
        try:
            text = file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None
        if text and f'"{FORMAT}"'.encode() not in text:
            raise InputError(f"{root} is not a FirmCore store. Give another folder.")
        try:
            document = json.loads(text)
            if (version := document["format_version"]) > FORMAT_VERSION:
                raise FirmCoreError(
                    f"{root} has store format {version}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade firmcore-dist."
                )
            # Kernels size their arrays by these counts, and do not check bounds.
            if "checksum" in document and document.pop("checksum") != _checksum(document):
                raise DamagedStoreError(f"{file} does not match its checksum")
            return cls._from_json(document)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise DamagedStoreError(f"{file} cannot be read ({error!r})") from error

    @classmethod
    def _from_json(cls, document: dict[str, Any]) -> "Manifest":
        nested: dict[str, Any] = {
            "source": _record(Source, document["source"]),
            "graph": _record(GraphCounts, document["graph"]),
            "arrays": {
                name: _record(ChunkedArray, array | {"checksums": tuple(array["checksums"])})
                for name, array in document["arrays"].items()
            },
            "levels": {int(lam): _record(Level, at) for lam, at in document["levels"].items()},
        }
        return _record(cls, document | nested)


def _record(kind: type[Record], values: dict[str, Any]) -> Record:
    """Later releases may add keys without changing the format's version."""
    known = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in values.items() if key in known})


def _checksum(document: dict[str, Any]) -> str:
    as_read = json.loads(json.dumps(document))  # with text keys, which sort differently
    return xxhash.xxh3_64_hexdigest(json.dumps(as_read, sort_keys=True).encode())
