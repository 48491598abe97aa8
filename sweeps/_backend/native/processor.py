"""What this processor offers."""

import platform
from functools import cache

import llvmlite.binding as llvm

_FAMILIES = {"x86_64": "x86", "aarch64": "arm", "arm64": "arm"}


def family() -> str:
    """Empty on a system that gets no native code."""
    return _FAMILIES.get(platform.machine(), "") if platform.system() in ("Linux", "Darwin") else ""


@cache
def register_lanes() -> int:
    """The doubles that a vector register holds, or 0 on a system that gets no native code."""
    if family() != "x86":
        return 2 if family() else 0
    has = set(name_and_features()[1].split(","))
    return 8 if "+avx512dq" in has else 4 if {"+avx2", "+fma"} <= has else 2


def register_count() -> int:
    """Of the vector registers."""
    return 16 if family() == "x86" and register_lanes() < 8 else 32


@cache
def name_and_features() -> tuple[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # as on Apple's processors, whose name tells them
        features = ""
    return llvm.get_host_cpu_name(), features
