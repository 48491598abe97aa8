"""Compiling a recipe once for each process, and mostly once for good."""

import hashlib
import logging
import os
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import diffrax
import jax
import llvmlite

from sweeps import _disk_cache
from sweeps._backend import loops_are_whole, warn_if_slow
from sweeps._engine.native_program import NativeProgram
from sweeps._engine.recipe import Program, Recipe
from sweeps._engine.xla_program import XlaProgram
from sweeps._native.code import Unsupported
from sweeps._once import Once

_programs = Once()


def compiled(recipe: Recipe, device: Any) -> Program | None:
    """None if the layout is native and only XLA can compile the kernel."""
    with jax.enable_x64(True):
        return _programs.get((recipe, device), lambda: _load_or_compile(recipe, device))


def _load_or_compile(recipe: Recipe, device: Any) -> Program | None:
    kind: Any = NativeProgram if recipe.layout.native else XlaProgram
    if kind is XlaProgram and device.platform == "cpu":
        warn_if_slow()

    def make() -> Program | None:
        try:
            return kind(recipe, device)
        except Unsupported as reason:
            logging.getLogger("sweeps").info("XLA compiles %s: %s", recipe.kernel.__name__, reason)
            return None

    # JAX's own cache is a global setting, and still traces a program in order to look it up.
    target = device.id, device.device_kind, device.client.platform_version
    return _disk_cache.fetch(
        "program",
        (description := recipe.describe()) and f"{description}{target}{_environment()}",
        make,
        freeze=lambda program: program and program.keep(),
        thaw=lambda kept: kept and kind(recipe, device, kept),
    )


@cache
def _environment() -> str:
    """The engine's source, the libraries, and the processor: nodes may share a home folder."""
    package = Path(__file__).parents[1]
    folders = "_engine/*.py", "_native/*.py", "_field.py", "basins/_approach.py"
    sources = [path for pattern in folders for path in sorted(package.glob(pattern))]
    processor = platform.machine() + platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [library.__version__ for library in (jax, diffrax, llvmlite)]
    versions += [platform.python_version(), *platform.libc_ver()]
    flags = os.environ.get("XLA_FLAGS"), loops_are_whole()
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{source}{versions}{flags}{processor}"
