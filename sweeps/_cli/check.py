"""`sweeps check`: this machine's devices, and a map with a known answer on each."""

import os
import platform
import time
import warnings
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import click

import sweeps

_SIDE, _STARTS = 64, 8  # enough trajectories to fill a GPU once
_NEAR = 0.02  # a cell so near a bifurcation, in its relative K, is not judged


@click.command()
def check() -> None:
    """Test this machine: what runs where, and how fast.

    Each device draws a small map whose answer is known. The status is 1 if a verdict is wrong, or
    if a device needed a fallback.
    """
    from sweeps._backend.devices import gpu_name, read_devices

    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "llvmlite"))
    click.echo(f"sweeps {sweeps.__version__}, Python {platform.python_version()}, {libraries}")
    gpus = [device for device in read_devices(None) if device.platform != "cpu"]
    click.echo(f"\nCPU: {_describe_cpu()}")
    if "cpu" in (os.environ.get("JAX_PLATFORMS") or "cpu"):
        passed = _draw_map("cpu")
    else:
        passed = True
        click.echo("  not tested alone, since JAX_PLATFORMS leaves it out")
    for number, gpu in enumerate(gpus):
        click.echo(f"\nGPU: {gpu_name(gpu)}")
        passed &= _draw_map(f"gpu:{number}")
    click.echo(f"\n{_describe_default(len(gpus))}")
    if not passed:
        raise click.ClickException("Not every device passed.")


def _describe_cpu() -> str:
    import numpy as np

    from sweeps._backend.limits import core_count
    from sweeps._backend.native import libm, processor
    from sweeps._run.room import free_memory, in_units

    system = f"{platform.system()} on {platform.machine()}"
    allowed = f"{core_count()} of {os.cpu_count()} cores allowed, {in_units(free_memory())} free"
    if not (lanes := processor.register_lanes()):
        return f"{system}, {allowed}\n  XLA compiles the kernels: this system has no native code"
    by_vector = libm.on_the_cpu("exp", np.dtype(float), 1)[1] > 1
    maths = "by the vector" if by_vector else "lane by lane, as the C library has no vector forms"
    return (
        f"{processor.name_and_features()[0]}, {system}, {allowed}\n"
        f"  native code with {lanes} doubles a register; mathematical functions {maths}"
    )


def _describe_default(gpus: int) -> str:
    from sweeps._backend.offload import FEW_FOR_A_GPU

    if gpus:
        return (
            f"By default a sweep runs on {'the GPU' if gpus == 1 else f'all {gpus} GPUs'}. The "
            f"cores group attractors, and take any call of under {FEW_FOR_A_GPU} trajectories."
        )
    if chosen := os.environ.get("JAX_PLATFORMS"):
        why = f"JAX_PLATFORMS is {chosen}"
    elif find_spec("jax_plugins") is None:
        why = "JAX has no GPU plugin; on a GPU node, install basin-sweeps[cuda]"
    else:
        why = "JAX finds no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"
    return f"By default a sweep runs on the cores, since {why}."


def _predator_prey(t: Any, u: Any, p: Any) -> tuple[Any, Any]:
    prey, predators = u
    eaten = prey * predators / (1 + prey)
    return prey * (1 - prey / p.K) - eaten, eaten - p.m * predators


def _draw_map(devices: str) -> bool:
    """Rosenzweig and MacArthur's model cycles where K > (1 + m) / (1 - m), and rests elsewhere."""
    import numpy as np
    import xarray as xr

    from sweeps._codes import Outcome

    box = {"N": (0, 7), "P": (0, 5)}
    model = sweeps.Model(_predator_prey, ("N", "P"), {"K": 7, "m": 0.5}, box, populations=True)
    grid = {"K": np.linspace(1, 12, _SIDE), "m": np.linspace(0.1, 0.9, _SIDE)}
    seconds = []
    with warnings.catch_warnings(action="ignore"):  # the dataset's `device` tells of any fallback
        for _ in range(2):
            began = time.perf_counter()
            ds = sweeps.sweep(model, grid, _STARTS, devices=devices, progress=False)
            seconds.append(time.perf_counter() - began)
    past_hopf, past_invasion = ds.K * (1 - ds.m) / (1 + ds.m) - 1, ds.K * (1 - ds.m) / ds.m - 1
    wrong = ds.outcome != xr.where(past_hopf > 0, Outcome.CYCLE, Outcome.EQUILIBRIUM)
    wrong |= ds.persists.sel(state="P") != (past_invasion > 0)
    faults = int((wrong & (abs(past_hopf) > _NEAR) & (abs(past_invasion) > _NEAR)).sum())
    ran_on, *fallbacks = ds.attrs["device"].split("; ")
    click.echo(
        f"  {wrong.size:,} trajectories in {seconds[1]:.2f} s "
        f"({seconds[0]:.1f} s at first, with compiling) on {ran_on}"
    )
    for fallback in fallbacks:
        click.echo(f"  {fallback}")
    if devices != "cpu" and not fallbacks:
        click.echo("  each phase is one CUDA kernel, and agreed with the CPU in its self-test")
    click.echo(f"  {faults:,} verdicts are WRONG" if faults else "  the verdicts are right")
    return not faults and not fallbacks
