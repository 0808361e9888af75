"""Which version a folder is read at. Version N of these tables has N rows."""

import gzip
import json
import os
import shutil
import uuid
from pathlib import Path

import pyarrow as pa
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import read

PAIR = pa.table({"source": [1], "target": [2]})


@pytest.fixture
def metadata(iceberg):
    return Path(iceberg(PAIR).append(PAIR).location.url, "metadata")


@pytest.fixture
def hadoop_metadata(metadata):
    for number, file in enumerate(sorted(metadata.glob("*.json"))):
        file.rename(metadata / f"v{number}.metadata.json")
    return metadata


def outcome(metadata, **options):
    result = read(metadata.parent, **options)
    return len(result.edges), [notice.doubt for notice in result.plan.notices]


def test_the_table_of_a_catalog_gets_a_note(metadata):
    assert outcome(metadata) == (2, [None])
    assert f"Took {max(metadata.glob('*.json')).name}" in read(metadata.parent).notes


def test_a_hint_that_names_the_last_file_is_sure_and_any_other_a_doubt(metadata):
    *_, older, last = sorted(metadata.glob("*.json"))
    for hint in (last.name, last.name.removesuffix(".metadata.json"), "2\n"):
        (metadata / "version-hint.text").write_text(hint)
        assert outcome(metadata) == (2, [])
    for hint in (older.name, "3", ""):
        (metadata / "version-hint.text").write_text(hint)
        assert outcome(metadata) == (2, ["version"])


@pytest.mark.parametrize(("hint", "notices"), [("2", []), ("1", [None]), ("3", ["version"])])
def test_a_hadoop_table_commits_before_it_writes_its_hint(hint, notices, hadoop_metadata):
    (hadoop_metadata / "version-hint.text").write_text(hint)
    (hadoop_metadata / f"12345678{str(uuid.uuid4())[8:]}.metadata.json").write_text("{")
    assert outcome(hadoop_metadata) == (2, notices)


@pytest.mark.parametrize("name", ["v10.gz.metadata.json", "v10.metadata.json.gz"])
def test_compressed_metadata(name, hadoop_metadata):
    last = hadoop_metadata / "v2.metadata.json"
    (hadoop_metadata / name).write_bytes(gzip.compress(last.read_bytes()))
    last.unlink()
    assert outcome(hadoop_metadata) == (2, [None])


def test_a_failed_commit_is_a_doubt_until_the_next_one_settles_it(iceberg):
    lake = iceberg(PAIR)
    metadata = Path(lake.location.url, "metadata")
    failed = shutil.copy(max(metadata.glob("*.json")), metadata / "00002-failed.metadata.json")
    lake.append(PAIR)
    assert outcome(metadata) == (2, ["version"])
    assert failed.name in read(metadata.parent).warnings[0]
    assert outcome(metadata, snapshot=lake.table.current_snapshot().snapshot_id) == (2, [])
    lake.append(PAIR)
    assert outcome(metadata) == (3, [None])


@pytest.mark.parametrize("keeps_times", [True, False])
def test_a_table_that_was_made_anew_counts_from_0_again(keeps_times, iceberg):
    lake = iceberg(PAIR).append(PAIR).append(PAIR)
    lake.catalog.drop_table("bank.payments")
    lake.catalog.create_table("bank.payments", PAIR.schema).append(PAIR)
    metadata = Path(lake.location.url, "metadata")
    for file in () if keeps_times else metadata.iterdir():
        os.utime(file, (0, 0))
    assert outcome(metadata) == (1, ["version"])


def test_files_without_numbers_must_be_named(metadata):
    for file in metadata.glob("*.json"):
        rows = len(json.loads(file.read_text())["snapshots"])
        file.rename(metadata / f"with-{rows}.metadata.json")
    with pytest.raises(InputError, match="no numbered metadata file"):
        read(metadata.parent)
    assert len(read(metadata / "with-1.metadata.json").edges) == 1
