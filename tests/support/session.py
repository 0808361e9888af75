"""A pytest plugin with the settings that keep the suite quick, and the order of its files."""

import gc
import os
import shutil
import sys
import tempfile
from multiprocessing.util import Finalize
from pathlib import Path

import pytest

from tests.support.paths import ROOT

# Each worker of xdist takes the next file. Files that are not named come last, and are short.
ORDER = [
    # It compiles every kernel for most of a minute, and then hands them to the other tests.
    "tests/kernels/test_compile.py",
    # These build no store, so a second worker can run them meanwhile and compile little twice.
    "tests/readers/selection/test_against_duckdb.py",
    "tests/readers/selection/test_statistics.py",
    "tests/readers/finding",
    "tests/readers/types/test_every_type.py",
    "tests/readers/test_properties.py",
    "tests/kernels/test_cache.py",
    "tests/readers/lakes/test_statistics.py",
    "tests/readers/lakes/test_pruning.py",
    "tests/readers/lakes/test_iceberg.py",
    "tests/readers/formats/test_networks.py",
    "tests/readers",
    # These are long, and would leave one worker idle at the end.
    "tests/cluster",
    "tests/deploy",
    "tests/report",
    "tests/test_real_graphs.py",
    "tests/store",
    "tests/storage",
    "tests/test_docs.py",
]

# For its dashboard, each Dask process would watch itself a hundred times a second.
_UNWATCHED_DASK = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
}
_MEMORY_DISK = Path("/dev/shm")
_ROOM_NEEDED = 4 * 2**30


def pytest_configure(config):
    # The tests start many processes, and each would translate its modules anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    os.environ.update(_UNWATCHED_DASK)
    # Otherwise gcsfs asks a gRPC service for the kind of each bucket. It reads this at its import.
    os.environ["GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT"] = "false"
    gc.set_threshold(50_000)
    takes_gigabytes = config.option.markexpr != "not slow" and config.option.slice is None
    if "TMPDIR" not in os.environ and not takes_gigabytes and _has_memory_disk():
        # Thousands of stores are synced and deleted, which on a disk is mostly waiting.
        folder = tempfile.mkdtemp(prefix="firmcore-tests-", dir=_MEMORY_DISK)
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        # At exit, and after multiprocessing has removed its own folder there.
        Finalize(None, shutil.rmtree, [folder, True], exitpriority=-101)


def _has_memory_disk():
    """Whether /dev/shm has room and runs scripts. In a container it often does neither."""
    return (
        os.access(_MEMORY_DISK, os.W_OK)
        and shutil.disk_usage(_MEMORY_DISK).free >= _ROOM_NEEDED
        and not os.statvfs(_MEMORY_DISK).f_flag & os.ST_NOEXEC
    )


def pytest_collection():
    gc.disable()  # imports leave little garbage


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    def rank(path):
        return next((at for at, name in enumerate(ORDER) if path.is_relative_to(ROOT / name)), 99)

    ranks = {path: rank(path) for path in {item.path for item in items}}
    items.sort(key=lambda item: ranks[item.path])


def pytest_collection_finish():
    # The libraries have made millions of objects, which each full collection would go through.
    gc.freeze()
    gc.enable()
