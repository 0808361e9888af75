"""The parts of numba that it does not promise to keep. Without them kernels are only slower."""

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

COMPILER_LOCK = global_compiler_lock


def known(**options: bool) -> dict[str, bool]:
    """Those of these undocumented options that this numba has."""
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def can_lock_cache(dispatcher: Any) -> bool:
    """If not, each process compiles for itself: an unlocked cache can be corrupted."""
    return all(hasattr(dispatcher, name) for name in ("enable_caching", "compile"))
