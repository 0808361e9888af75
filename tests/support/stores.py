"""A small job, and stores on any file system in forms that can be compared."""

import json
import random
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import fsspec
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.storage.location import Location
from tests.support.graphs import sorted_rows

LAYERS = 4


def write_edges(path, seed=0):
    rng = random.Random(seed)
    rows = (
        f"l{rng.randrange(LAYERS)},{rng.randrange(40)},{rng.randrange(40)}\n" for _ in range(600)
    )
    Location.parse(path).write(f"layer,source,target\n{''.join(rows)}".encode())
    return path


def tables(store):
    """Every table that does not depend on partitioning, read as another program would."""
    root = Location.parse(store)
    if root.scheme == "s3":
        with TemporaryDirectory() as copy:
            for name, data in contents(store).items():
                Location(f"{copy}/{name}").write(data)
            return tables(copy)
    files = fsspec.filesystem(root.scheme or "file")
    return {
        name: sorted_rows(pq.read_table((root / name).path, filesystem=files))
        for name in ("nodes", "layers", "edges", "core_index", "cores", "densest")
    }


def contents(store):
    root = Location.parse(store)
    if root.scheme == "s3":
        from tests.support.s3 import objects_under  # here, as moto takes a second to import

        return objects_under(root.url)
    return {name: (root / name).read() for name in root.files()}


def scratch_left_in(*folders):
    return [path for folder in folders for path in Path(folder).rglob("firmcore-scratch-*")]


@dataclass
class CleanRun:
    edges: Path
    tables: dict


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The edges of `write_edges`, and the tables that an undisturbed local run makes of them."""
    folder = tmp_path_factory.mktemp("clean")
    edges = write_edges(folder / "edges.csv")
    fc.run(edges, folder / "store")
    return CleanRun(edges, tables(folder / "store"))


def drop_checksums(store):
    """Leave a store as release 0.1.0 does when it adds to one: without its files' checksums."""
    file = Location.parse(store) / "manifest.json"
    manifest = json.loads(file.read())
    for record in (manifest, *manifest["levels"].values()):
        del record["checksums"]
    del manifest["checksum"]
    file.write(json.dumps(manifest).encode())
    return store
