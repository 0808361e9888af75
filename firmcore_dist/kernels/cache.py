"""Compiled kernels in files, in place of numba's own cache.

That one takes half a second to start, is not renewed when a callee changes, can be corrupted by two
writers, and serves only a folder that it can write and the very processor that filled it. Here each
signature is one file that appears whole, so no lock is needed to be right.
"""

import fcntl
import hashlib
import inspect
import logging
import os
import platform
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba

from firmcore_dist.kernels import numba_internals

log = logging.getLogger(__name__)

_KERNELS = "firmcore_dist.kernels."
_IMPORT = re.compile(r"^from (firmcore_dist[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_LENGTH = 16
_V2 = {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
# LLVM's names for whole families, the fastest first, each with the features that it needs.
_FAMILIES = {"x86_64": {"x86-64-v3": _V3, "x86-64-v2": _V2}}


class KernelCache:
    """The files of one kernel. numba calls `load_overload` and `save_overload`."""

    saved: ClassVar[int] = 0  # by all kernels of this process
    failure: ClassVar[str | None] = None

    def __init__(self, module: str, name: str) -> None:
        # Now, as the source on disk may be another by the time that the kernel is called.
        self._folder, self._name = _folder_name(module), name

    def holds(self, signature: Any, context: Any) -> bool:
        return any(map(os.path.exists, self._candidates(signature, context)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        for file in self._candidates(signature, context):
            with suppress(OSError):
                content = file.read_bytes()
                digest, code = content[:_DIGEST_LENGTH], content[_DIGEST_LENGTH:]
                if digest == _digest(code).encode():
                    return numba_internals.load(code, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (root := writable_root()) is None:
            self._fail(_roots()[0], "it cannot be written")
            return
        file = self._file(root, signature, numba_internals.processor(compiled.target_context))
        private, code = file.with_name(f".{uuid.uuid4().hex}"), numba_internals.dump(compiled)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            private.write_bytes(_digest(code).encode() + code)
            private.replace(file)
            KernelCache.saved += 1
        except OSError as error:
            self._fail(root, error.strerror or str(error))
            with suppress(OSError):
                private.unlink()

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Lock the kernel, if possible, so that a machine's workers do not all compile it."""
        with ExitStack() as stack:
            if root := writable_root():
                with suppress(OSError):
                    lock = stack.enter_context((root / f"{self._name}.lock").open("w"))
                    fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    @staticmethod
    def _fail(root: Path, cause: str) -> None:
        if not KernelCache.failure:
            KernelCache.failure = (
                f"Cannot keep compiled kernels in {root} ({cause}), so each run compiles them. "
                "Name a folder that has room with NUMBA_CACHE_DIR."
            )
            log.warning("%s", KernelCache.failure)

    def _candidates(self, signature: Any, context: Any) -> Iterator[Path]:
        own = numba_internals.processor(context)
        families = own_families() if numba.config.CPU_NAME is None else []
        for processor in (own, *((own[0], family, "") for family in families)):
            yield from (self._file(root, signature, processor) for root in _roots())

    def _file(self, root: Path, signature: Any, processor: tuple[str, ...]) -> Path:
        variant = _digest(repr((signature, processor)).encode())
        return root / self._folder / f"{self._name}-{variant}.kernel"


@cache
def _roots() -> list[Path]:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    parents = [user_cache, os.path.join(os.path.dirname(__file__), "__pycache__")]
    if numba.config.CACHE_DIR:
        parents = [os.path.abspath(numba.config.CACHE_DIR)]
    return [Path(parent, "firmcore-dist") for parent in parents if os.path.isabs(parent)]


@cache
def writable_root() -> Path | None:
    """Make and return the first cache folder that can be written, if any."""
    for root in _roots():
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            if os.access(root, os.W_OK):
                return root
    return None


@cache
def _folder_name(module: str) -> str:
    """A module's cache folder, named by a hash of its source, its imports and the compiler."""
    compiler = (numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK)
    sources = map(_source, sorted(_with_imports(module, set())))
    return f"{module.rpartition('.')[2]}-{_digest(repr(compiler).encode() + b''.join(sources))}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST_LENGTH]


def _with_imports(module: str, found: set[str]) -> set[str]:
    """Add a module to `found`, and return that. A kernel module brings what it imports from us.

    That is followed through other kernel modules, as imported constants are compiled in too.
    """
    found.add(module)
    if module.startswith(_KERNELS):
        for origin, names in _IMPORT.findall(_source(module).decode()):
            for name in (origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))):
                if name in sys.modules and name not in found:
                    _with_imports(name, found)
    return found


@cache
def _source(module: str) -> bytes:
    return Path(inspect.getfile(sys.modules[module])).read_bytes()


def families() -> dict[str, set[str]]:
    return _FAMILIES.get(platform.machine(), {"generic": set()})


@cache
def own_families() -> list[str]:
    """The processor families whose code this processor can run, the fastest first."""
    features = set()
    with suppress(RuntimeError):
        features = {name for name, is_there in llvm.get_host_cpu_features().items() if is_there}
    return [name for name, needed in families().items() if needed <= features]
