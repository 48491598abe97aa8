"""Compiling LLVM text for this processor, and running the result."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import llvmlite.binding as llvm
import numpy as np

from sweeps._backend.native import libm, processor

_POINTER, _NUMBER = ctypes.c_void_p, ctypes.c_int64
_RUN = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _NUMBER)
_options = threading.Lock()  # LLVM's hold for the whole process


def compile_module(text: str) -> bytes:
    machine, module = _target(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # The translator has simplified the code already. LLVM's own pipeline would double the wait.
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_aggressive_dce_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    # With 16 registers a step spills, and more so once reordered: it then takes an eighth longer.
    with instruction_scheduling(processor.register_count() > 16):
        return machine.emit_object(module)


@contextmanager
def instruction_scheduling(enabled: bool) -> Iterator[None]:
    """Of LLVM's machine scheduler. It is left on, as other users of llvmlite expect on a CPU."""
    with _options:
        llvm.set_option("sweeps", f"-enable-misched={int(enabled)}")
        try:
            yield
        finally:
            llvm.set_option("sweeps", "-enable-misched=1")


class Function:
    """Loaded machine code. It runs without Python's global lock."""

    def __init__(self, machine_code: bytes) -> None:
        libm.load()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self._run = _RUN(self._engine.get_function_address("run"))

    def __call__(self, addresses: list[int], rows: np.ndarray) -> None:
        """The addresses are as `write_module` says, and `rows` is a C array of int64."""
        self._run((_NUMBER * len(addresses))(*addresses), rows.ctypes.data, len(rows))


def _target() -> llvm.TargetMachine:
    """A new one each time, since an engine takes its own with it."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, flags = processor.name_and_features()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # The code model of a JIT, since code and constants may be loaded gigabytes apart.
    return target.create_target_machine(name, flags, opt=2, jit=True)
