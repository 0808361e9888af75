"""Real Delta and Iceberg tables, on a disk or, with the `bucket` fixture, on the test S3 server.

The libraries write what they can. Neither writes row-level deletes, so those are written here, as
the formats' specifications describe them, and the libraries' own scans read them back.
"""

import base64
import datetime
import json
import os
import struct
import tempfile
import uuid
import zlib
from urllib.parse import unquote

import deltalake
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg import manifest as manifests
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.manifest import DataFileContent, FileFormat, ManifestContent
from pyiceberg.table.snapshots import Operation, Snapshot, Summary
from pyiceberg.table.update import AddSnapshotUpdate, SetSnapshotRefUpdate
from pyroaring import BitMap64

from firmcore_dist.readers.lakes.delta_storage import delta_storage_options
from firmcore_dist.storage.location import Location

NEW_YEAR = datetime.datetime(2025, 1, 1, tzinfo=datetime.UTC)
_Z85 = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
_BASE85 = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~"


def payments(days, rows_a_day=20, seed=0, nodes=30):
    """In order of time. `days` are counted from New Year's Day 2025."""
    random = np.random.default_rng(seed)
    day = np.repeat(days, rows_a_day)
    ticks = np.sort(day * 86400 * 10**6 + random.integers(86400 * 10**6, size=len(day)))
    times = pa.array(ticks + int(NEW_YEAR.timestamp()) * 10**6, pa.timestamp("us", "UTC"))
    return pa.table(
        {
            "source": random.integers(nodes, size=len(day)),
            "target": random.integers(nodes, size=len(day)),
            "kind": random.choice(["card", "cash", "wire"], len(day)),
            "amount": pa.array(
                random.integers(1, 200, len(day)), mask=random.random(len(day)) < 0.1
            ),
            "ts": times,
            "day": times.cast(pa.date32()),
        }
    )


def triples(rows, source="source", target="target", layer="kind"):
    """Sorted, and as text, to compare with what `tests.readers.support.read` gives."""
    columns = (map(str, rows[name].to_pylist()) for name in (source, target, layer))
    return sorted(zip(*columns, strict=True))


def _place(name):
    return Location.parse(name)


def _read_parquet(place):
    return pq.read_table(pa.BufferReader(_place(place).read()))


def _write_parquet(rows, place, **settings):
    with _place(place).create() as file:
        pq.write_table(rows, file, **settings)
    return _place(place).size()


def _positions(rows, condition):
    numbered = rows.append_column("position", pa.array(range(len(rows))))
    # deltalake rewrites text as views, which Arrow cannot filter.
    plain = [f.with_type(pa.string()) if f.type == pa.string_view() else f for f in numbered.schema]
    return numbered.cast(pa.schema(plain)).filter(condition)["position"].to_pylist()


def _vector(positions):
    return struct.pack("<I", 1681511377) + BitMap64(positions).serialize()


def _framed(vector):
    return struct.pack(">I", len(vector)) + vector + struct.pack(">I", zlib.crc32(vector))


def _z85(data):
    return base64.b85encode(data, pad=True).translate(bytes.maketrans(_BASE85, _Z85)).decode()


class DeltaLake:
    def __init__(self, place):
        self.location = _place(place)
        self.input = self.location.url
        self._storage = delta_storage_options(self.location)

    @property
    def table(self):
        return deltalake.DeltaTable(self.input, storage_options=self._storage)

    def append(self, rows, **settings):
        deltalake.write_deltalake(
            self.input, rows, mode="append", storage_options=self._storage, **settings
        )
        return self

    def rows(self, where="true"):
        """By deltalake's own scan."""
        if not self.location.is_local:
            # The scan holds the GIL, so a server in this process could not answer it.
            with tempfile.TemporaryDirectory() as copy:
                for name in self.location.files():
                    (_place(copy) / name).write((self.location / name).read())
                return DeltaLake(copy).rows(where)
        query = deltalake.QueryBuilder().register("edges", self.table)
        return pa.table(query.execute(f"SELECT * FROM edges WHERE {where}").read_all())

    def actions(self, kind):
        """All of this kind in the log, the oldest first."""
        log = self.location / "_delta_log"
        commits = [(log / name).read() for name in log.children() if name.endswith(".json")]
        actions = [json.loads(line) for commit in commits for line in commit.splitlines()]
        return [action[kind] for action in actions if kind in action]

    def commit(self, *actions):
        log = self.location / "_delta_log"
        version = sum(name.endswith(".json") for name in log.children())
        (log / f"{version:020}.json").write("\n".join(map(json.dumps, actions)).encode())
        return self

    def use(self, *features):
        features = sorted({*features, *(self.table.protocol().reader_features or ())})
        versions = {"minReaderVersion": 3, "minWriterVersion": 7}
        protocol = versions | {"readerFeatures": features, "writerFeatures": features}
        return self.commit({"protocol": protocol})

    def describe(self, fields, partitions=(), **configuration):
        """Commit a schema. `fields` are as `delta_field` gives them."""
        metadata = {
            "id": "a-table",
            "format": {"provider": "parquet", "options": {}},
            "schemaString": json.dumps({"type": "struct", "fields": fields}),
            "partitionColumns": list(partitions),
            "configuration": {f"delta.{key}": value for key, value in configuration.items()},
        }
        protocol = {"protocol": {"minReaderVersion": 2, "minWriterVersion": 5}}
        return self.commit(
            *([] if self.location.children() else [protocol]), {"metaData": metadata}
        )

    def add_file(self, rows, partitions=None, stats=None, **settings):
        """Commit a file just as it is given."""
        name = f"{uuid.uuid4()}.parquet"
        action = {
            "path": name,
            "partitionValues": partitions or {},
            "size": _write_parquet(rows, f"{self.input}/{name}", **settings),
            "modificationTime": len(self.actions("add")),
            "dataChange": True,
        }
        return self.commit({"add": action | ({"stats": json.dumps(stats)} if stats else {})})

    def delete_by_vectors(self, condition, storage="u"):
        """Give each file that has rows which meet this Arrow expression a new vector, of those."""
        self.use("deletionVectors")
        live = set(pa.table(self.table.get_add_actions())["path"].to_pylist())
        code, data, actions = uuid.uuid4(), b"\x01", []
        file = self.location / f"ab/deletion_vector_{code}.bin"
        for path, add in {add["path"]: add for add in self.actions("add")}.items():
            rows = _read_parquet(f"{self.input}/{unquote(path)}") if path in live else None
            if not rows or not (positions := _positions(rows, condition)):
                continue
            vector = _vector(positions)
            address = {"u": f"ab{_z85(code.bytes)}", "p": f"file://{file}", "i": _z85(vector)}
            descriptor = {
                "storageType": storage,
                "pathOrInlineDv": address[storage],
                "sizeInBytes": len(vector),
                "cardinality": len(positions),
            } | ({} if storage == "i" else {"offset": len(data)})
            data += _framed(vector)
            actions += [{"remove": add}, {"add": add | {"deletionVector": descriptor}}]
        file.write(data)
        return self.commit(*actions)


def delta_field(name, kind, number=None, physical=None):
    mapping = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": physical}
    return {"name": name, "type": kind, "nullable": True, "metadata": mapping if number else {}}


class _DeleteManifestWriter(manifests.ManifestWriterV2):
    def content(self):
        return ManifestContent.DELETES

    @property
    def _meta(self):
        return super()._meta | {"content": "deletes"}


class IcebergLake:
    """A table in a SQL catalog on SQLite, which `environment` makes known to the product."""

    input = "iceberg://lake/bank.payments"

    def __init__(self, folder, schema, partition_by=(), warehouse=None, **properties):
        """`partition_by` has pairs of a column and a transform, such as ("ts", "day")."""
        os.makedirs(folder, exist_ok=True)
        uri = f"sqlite:///{folder}/catalog.db"
        self.environment = {"PYICEBERG_CATALOG__LAKE__URI": uri}
        settings = {"warehouse": warehouse or f"file://{folder}"}
        if settings["warehouse"].startswith("s3"):
            settings["py-io-impl"] = "pyiceberg.io.fsspec.FsspecFileIO"
            settings["s3.endpoint"] = os.environ["AWS_ENDPOINT_URL"]
        self.catalog = SqlCatalog("lake", uri=uri, **settings)
        self.catalog.create_namespace("bank")
        self.table = self.catalog.create_table("bank.payments", schema, properties=properties)
        self.location = _place(self.table.location().replace("s3a:", "s3:"))
        if partition_by:
            self.partition(*partition_by)

    def partition(self, *columns_and_transforms):
        with self.table.update_spec() as update:
            for column, transform in columns_and_transforms:
                update.add_field(column, transform)

    def append(self, rows):
        self.table.append(rows)
        return self

    def rows(self, where="true", **settings):
        """By pyiceberg's own scan."""
        return self.table.scan(where, **settings).to_arrow()

    def delete_by_positions(self, condition):
        """A file of positions for each partition that has rows which meet this Arrow expression."""
        files = []
        for partition, positions in self._matches(condition).items():
            pairs = [(path, at) for path in sorted(positions) for at in positions[path]]
            rows = pa.table(list(zip(*pairs, strict=True)), ["file_path", "pos"])
            path = f"{self.table.location()}/data/{uuid.uuid4()}-deletes.parquet"
            _write_parquet(rows, path)
            files.append(self.entry(path, DataFileContent.POSITION_DELETES, partition, len(rows)))
        return self.commit(files, ManifestContent.DELETES)

    def delete_by_vectors(self, condition):
        """The same, as the Puffin files of version 3."""
        files = []
        for partition, positions in self._matches(condition).items():
            data, blobs = b"PFA1", []
            for path, rows in positions.items():
                blob = _framed(_vector(rows))
                place = {"offset": len(data), "length": len(blob)}
                facts = {"referenced-data-file": path, "cardinality": str(len(rows))}
                kind = {"type": "deletion-vector-v1", "fields": [], "properties": facts}
                blobs.append(kind | place | {"snapshot-id": -1, "sequence-number": -1})
                data += blob
            footer = json.dumps({"blobs": blobs}).encode()
            path = f"{self.table.location()}/data/{uuid.uuid4()}.puffin"
            _place(path).write(
                data + b"PFA1" + footer + struct.pack("<II", len(footer), 0) + b"PFA1"
            )
            files.append(self.entry(path, DataFileContent.POSITION_DELETES, partition))
        return self.commit(files, ManifestContent.DELETES)

    def entry(self, path, content=DataFileContent.DATA, partition=(), rows=1):
        """A file as a manifest lists it, without metrics. Its name's ending gives its format."""
        return manifests.DataFile.from_args(
            content=content,
            file_path=path,
            file_format=FileFormat(path.rpartition(".")[2]),
            partition=manifests.Record(*partition),
            record_count=rows,
            file_size_in_bytes=_place(path).size() if _place(path).exists() else 1,
        )

    def add_file(self, rows, partition=(), **settings):
        """Commit a file just as it is given."""
        path = f"{self.table.location()}/data/{uuid.uuid4()}.parquet"
        _write_parquet(rows, path, **settings)
        return self.commit([self.entry(path, partition=partition, rows=len(rows))])

    def commit(self, files, content=ManifestContent.DATA):
        """A snapshot that adds these entries."""
        table, metadata = self.table, self.table.metadata
        number, sequence = metadata.new_snapshot_id(), metadata.next_sequence_number()
        parent, stem = table.current_snapshot(), f"{table.location()}/metadata/{number}"
        is_data = content == ManifestContent.DATA
        writer = manifests.ManifestWriterV2 if is_data else _DeleteManifestWriter
        output = table.io.new_output(f"{stem}-m0.avro")
        with writer(table.spec(), table.schema(), output, number, "null") as manifest:
            for file in files:
                manifest.add(manifests.ManifestEntry.from_args(snapshot_id=number, data_file=file))
        parent_id = parent and parent.snapshot_id
        output = table.io.new_output(f"{stem}-list.avro")
        with manifests.write_manifest_list(
            2, output, number, parent_id, sequence, "null"
        ) as listed:
            older = parent.manifests(table.io) if parent else []
            listed.add_manifests([manifest.to_manifest_file(), *older])
        snapshot = Snapshot(
            snapshot_id=number,
            parent_snapshot_id=parent_id,
            sequence_number=sequence,
            manifest_list=output.location,
            summary=Summary(Operation.APPEND if is_data else Operation.DELETE),
            schema_id=metadata.current_schema_id,
        )
        main = SetSnapshotRefUpdate(snapshot_id=number, ref_name="main", type="branch")
        self.catalog.commit_table(table, (), (AddSnapshotUpdate(snapshot=snapshot), main))
        table.refresh()
        return self

    def _matches(self, condition):
        found = {}
        for task in self.table.scan().plan_files():
            if positions := _positions(_read_parquet(task.file.file_path), condition):
                partition = tuple(task.file.partition[at] for at in range(len(task.file.partition)))
                found.setdefault(partition, {})[task.file.file_path] = positions
        return found
