"""Compiling a recipe once for each process, and mostly once for good."""

import logging
import threading
from collections import OrderedDict
from contextlib import suppress
from typing import Any

import jax

from sweeps._backend import warn_if_slow
from sweeps._engine import disk_cache
from sweeps._engine.native_program import NativeProgram
from sweeps._engine.recipe import Program, Recipe
from sweeps._engine.xla_program import XlaProgram
from sweeps._native.code import Unsupported

_KEPT_PROGRAMS = 96
_programs: OrderedDict[Any, list[Any]] = OrderedDict()
_programs_lock = threading.Lock()


def compiled(recipe: Recipe, device: Any) -> Program | None:
    """Compile once, however many threads ask at the same time. None if only XLA can."""
    key = recipe, device
    with _programs_lock:
        entry = _programs.setdefault(key, [threading.Lock()])
        _programs.move_to_end(key)
        if len(_programs) > _KEPT_PROGRAMS:
            _programs.popitem(last=False)
    with entry[0]:
        if len(entry) == 1:
            with jax.enable_x64(True):
                entry.append(_load_or_compile(recipe, device))
    return entry[1]


def _load_or_compile(recipe: Recipe, device: Any) -> Program | None:
    kind: Any = NativeProgram if recipe.layout.native else XlaProgram
    if kind is XlaProgram and device.platform == "cpu":
        warn_if_slow()
    path = disk_cache.path_for(recipe.describe(), device)
    with suppress(Exception):  # whatever is wrong with the cache, the program can be made afresh
        kept = disk_cache.load(path)
        return kept and kind(recipe, device, kept)
    try:
        program = kind(recipe, device)
    except Unsupported as reason:
        logging.getLogger("sweeps").info("XLA compiles %s: %s", recipe.kernel.__name__, reason)
        program = None
    with suppress(Exception):
        disk_cache.save(path, program and program.keep())
    return program
