"""manifest.json: what a store holds. Its parts are all in place exactly when it has one."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from firmcore_dist.errors import DamagedStoreError, FirmCoreError, InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import ChunkedArray
from firmcore_dist.store.checksums import Checksums, checksum
from firmcore_dist.store.ownership import has_graph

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
    """The manifest's record of a store's input: what was read, and with which options."""

    fingerprint: str | None
    options: dict[str, Any]
    reading: list[str]
    left_out: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    in_python: dict[str, str] = field(default_factory=dict)  # Python's spelling of some lines
    window: dict[str, str | None] | None = None  # `since` and `until`, as they were resolved

    @property
    def notices(self) -> list[Notice]:
        lines = self.warnings + self.notes
        return [Notice.parse(line, self.in_python.get(line, line)) for line in lines]


@dataclass
class Level:
    """The manifest's record of the decomposition for one λ. An empty level may have no files."""

    max_k: int = 0
    cores: int = 0
    index_rows: int = 0
    # For each row group of the level's core index, the row group of nodes/ that it draws on.
    node_groups: list[int] = field(default_factory=list)
    file_bytes: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    checksums: dict[str, Checksums] = field(default_factory=dict)  # by table

    def has_same_files(self, other: "Level") -> bool:
        return (self.file_bytes, self.checksums) == (other.file_bytes, other.checksums)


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
    # By path. Levels and arrays have their own, and the inventory lists those of the shards.
    # Release 0.1.0 records none, and drops them when it adds to a store.
    checksums: dict[str, Checksums] = field(default_factory=dict)

    @property
    def parts(self) -> set[str]:
        """The top folders in which this manifest lists files."""
        parts = {layout.GRAPH}
        parts.update(part for part, size in self.part_bytes.items() if size)
        parts.update(part for level in self.levels.values() for part in level.file_bytes)
        parts.update(name.partition("/")[0] for name in self.checksums)
        return parts

    def extends(self, earlier: "Manifest") -> bool:
        """Whether this keeps `earlier`'s levels, densest subgraphs and file checksums unchanged."""
        if earlier.densest and earlier.densest != self.densest:
            return False
        for lam, level in earlier.levels.items():
            if lam not in self.levels or not self.levels[lam].has_same_files(level):
                return False
        return all(self.checksums.get(name) == sums for name, sums in earlier.checksums.items())

    def as_bytes(self) -> bytes:
        # As it will be read: with text keys, which sort differently.
        rest = json.loads(json.dumps(self, default=vars))
        document = {"format": FORMAT, "format_version": FORMAT_VERSION, **rest}
        return _indented(document | {"checksum": _checksum(document)}).encode()

    @classmethod
    def read(cls, root: Location) -> "Manifest | None":
        """The manifest at `root`, or None. Raises if it is damaged, foreign or too new."""
        file = root / layout.MANIFEST
        try:
            text = file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None
        if text and f'"{FORMAT}"'.encode() not in text and not has_graph(root):
            raise InputError(f"{root} is not a FirmCore store. Give another folder.")
        try:
            document = json.loads(text)
            if _is_of_newer_format(document):
                raise FirmCoreError(
                    f"{root} has store format {document['format_version']}, and this release "
                    f"reads up to {FORMAT_VERSION}. Upgrade firmcore-dist."
                )
            # Kernels size their arrays by these counts, and do not check bounds.
            if not _is_intact(document):
                raise DamagedStoreError(f"{file} does not match its checksum")
            return cls._from_json(document)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"{type(error).__name__}: {error}"
            raise DamagedStoreError(f"{file} cannot be read ({cause})") from error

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
    """Build a dataclass from JSON, ignoring unknown keys, which later releases may add."""
    known = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in values.items() if key in known})


def _is_of_newer_format(document: dict[str, Any]) -> bool:
    if document["format_version"] <= FORMAT_VERSION:
        return False
    # If the checksum is that of this format, it is the number that is damaged.
    return document.get("checksum") != _checksum(document | {"format_version": FORMAT_VERSION})


def _is_intact(document: dict[str, Any]) -> bool:
    if "checksum" in document:
        return document["checksum"] == _checksum(document)
    # There need be no checksum, but one under another name shows that the name is damaged.
    return not any(value == _checksum(document, key) for key, value in document.items())


def _indented(value: Any, depth: int = 0) -> str:
    """JSON with a line for each key of the two outer objects. Indenting all of it is slow."""
    if depth == 2 or not isinstance(value, dict) or not value:
        return json.dumps(value)
    lines = (f"{json.dumps(key)}: {_indented(inner, depth + 1)}" for key, inner in value.items())
    return "{" + ",".join(f"\n {' ' * depth}{line}" for line in lines) + f"\n{' ' * depth}}}"


def _checksum(document: dict[str, Any], own_key: str = "checksum") -> str:
    rest = {key: value for key, value in document.items() if key != own_key}
    return checksum(json.dumps(rest, sort_keys=True).encode())
