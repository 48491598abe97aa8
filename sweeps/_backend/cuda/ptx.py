"""Compiling LLVM text to PTX, which the driver of any card assembles for itself."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import llvmlite.binding as llvm

from sweeps._backend.native.machine import instruction_scheduling

OLDEST = 70  # the compute capability of a V100. Later cards take the same text.
_VERSION = "+ptx70"  # of CUDA 11.0, so that no driver that JAX accepts is too old


def compile_module(text: str) -> str:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = llvm.Target.from_triple("nvptx64-nvidia-cuda")
    machine = target.create_target_machine(f"sm_{OLDEST}", _VERSION, opt=2)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if "@__nv_" in text:
        _link_maths(module)
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    with instruction_scheduling(False):  # the driver does that
        return machine.emit_assembly(module)


def _link_maths(module: llvm.ModuleRef) -> None:
    maths = llvm.parse_bitcode(_libdevice())
    maths.triple, maths.data_layout = module.triple, module.data_layout
    names = [function.name for function in maths.functions if not function.is_declaration]
    module.link_in(maths)
    for name in names:  # so that those not used are dropped
        module.get_function(name).linkage = "internal"


@cache
def _libdevice() -> bytes:
    """NVIDIA's mathematics, which comes with jax[cuda12]."""
    if found := in_wheels("nvvm/libdevice/libdevice.10.bc"):
        return found.read_bytes()
    from cuda.pathfinder import find_bitcode_lib  # it knows conda, and CUDA_HOME

    return Path(find_bitcode_lib("device")).read_bytes()


def in_wheels(name: str) -> Path | None:
    """A file of the toolkit, from NVIDIA's packages anywhere on Python's path."""
    spec = find_spec("nvidia")
    roots = spec and spec.submodule_search_locations
    return next((path for root in roots or () for path in Path(root).glob(f"*/{name}")), None)
