"""The processors that compiled code is kept for."""

import platform
from functools import cache

import llvmlite.binding as llvm

_V2 = {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
# LLVM's names for whole families, the fastest first, each with the features that it needs.
_FAMILIES = {"x86_64": {"x86-64-v3": _V3, "x86-64-v2": _V2}}


def families() -> dict[str, set[str]]:
    return _FAMILIES.get(platform.machine(), {"generic": set()})


@cache
def own_families() -> list[str]:
    """Those whose code this processor can run."""
    try:
        features = {name for name, is_there in llvm.get_host_cpu_features().items() if is_there}
    except RuntimeError:
        features = set()
    return [name for name, needed in families().items() if needed <= features]
