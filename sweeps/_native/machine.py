"""Compiling LLVM text for this processor, and running the result."""

import ctypes
import platform
from functools import cache

import llvmlite.binding as llvm
import numpy as np

from sweeps._native.libm import features

_POINTER, _NUMBER = ctypes.c_void_p, ctypes.c_int64
_RUN = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _NUMBER, _POINTER, _NUMBER)


@cache
def register_lanes() -> int:
    """The doubles that a vector register holds, or 0 on a system that this is not tested on."""
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        return 0
    has = features().get
    return 8 if has("avx512dq") else 4 if has("avx2") and has("fma") else 0


def compile_module(text: str) -> bytes:
    machine, module = _target(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


class Function:
    """Loaded machine code. It runs without Python's global lock."""

    def __init__(self, machine_code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self._run = _RUN(self._engine.get_function_address("run"))

    def __call__(self, given: np.ndarray, found: np.ndarray, count: int, rows: np.ndarray) -> None:
        """The buffers are as `write_module` says, and `rows` is a C array of int64."""
        self._run(given.ctypes.data, found.ctypes.data, count, rows.ctypes.data, len(rows))


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), features().flatten()


def _target() -> llvm.TargetMachine:
    """A new one each time, since an engine takes its own with it."""
    name, flags = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # The code model of a JIT, since code and constants may be loaded gigabytes apart.
    return target.create_target_machine(name, flags, opt=2, jit=True)
