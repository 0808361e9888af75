"""The parts of numba that it does not promise to keep. Without them kernels are only slower."""

import pickle
import threading
from typing import Any

try:
    from numba.core.compiler_lock import global_compiler_lock
except ImportError:
    # Every kernel takes it before its file lock, so this one also prevents a deadlock.
    global_compiler_lock = threading.RLock()

try:
    from numba.core.cpu import CPUTargetOptions
except ImportError:
    CPUTargetOptions = None

try:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps
except ImportError:
    CompileResult = None

COMPILER_LOCK = global_compiler_lock


def known(**options: bool) -> dict[str, bool]:
    """Those of `options` that this version of numba has. The rest are dropped silently."""
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def can_cache(dispatcher: Any) -> bool:
    """Whether this numba has the hooks that our cache needs. If not, each process compiles."""
    has_hooks = all(hasattr(dispatcher, name) for name in ("_cache", "compile", "targetctx"))
    return has_hooks and all(hasattr(CompileResult, name) for name in ("_reduce", "_rebuild"))


def set_cache(dispatcher: Any, cache: Any) -> None:
    dispatcher._cache = cache


def processor(context: Any) -> tuple[str, str, str]:
    """The platform, name and features of the processor that this process compiles for."""
    return context.codegen().magic_tuple()


def dump(compiled: Any) -> bytes:
    return dumps(compiled._reduce())


def load(code: bytes, context: Any) -> Any:
    """Rebuild a kernel from the bytes of `dump`, without importing numba's whole compiler."""
    rtsys.initialize(context)
    return CompileResult._rebuild(context, *pickle.loads(code))
