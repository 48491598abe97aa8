"""Reading `devices=`: which cores or GPUs a sweep runs on."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from typing import Any

import jax
import numpy as np

from sweeps._backend.limits import core_count
from sweeps._errors import InputError

# For each GPU. A job leaves it idle while its stragglers run, and those fill only a few cores.
LEAST_JOBS, _MOST_JOBS = 2, 4  # more would be small for a GPU, and wait for Python's lock
_CORES_FOR_A_JOB = 2
_CHOICES = "pass 'cpu', 'gpu', some of them such as 'gpu:0,gpu:2', or a list of JAX devices"


def start_jax() -> None:
    """JAX starts every back end at once, and fails as a whole if a GPU's does."""
    try:
        jax.local_devices()
    except RuntimeError as error:
        raise InputError(
            f"JAX could not start ({str(error).partition(' (')[0].strip()}). If that names a GPU, "
            "check its driver and free memory with nvidia-smi, or set JAX_PLATFORMS=cpu."
        ) from error


def any_device() -> Any:
    """For small jobs, which should not wake a GPU."""
    start_jax()
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS left the CPU out
        return jax.local_devices()[0]


@contextmanager
def on_the_host() -> Iterator[None]:
    """For tracing and stray operations. With its first on a GPU, JAX takes most of the memory."""
    with jax.enable_x64(True), jax.default_device(any_device()):
        yield


def gpu_name(device: Any) -> str:
    return f"{device} ({device.device_kind})"


def default_devices() -> list[Any]:
    return threads_for(read_devices(None))


def threads_for(devices: list[Any]) -> list[Any]:
    """One entry for each job that runs at once: every core, or a few for each GPU."""
    if devices[0].platform != "cpu":
        jobs = core_count() // (_CORES_FOR_A_JOB * len(devices))
        return min(max(jobs, LEAST_JOBS), _MOST_JOBS) * devices
    return list(islice(cycle(devices), max(core_count(), len(devices))))


def read_devices(devices: Any) -> list[Any]:
    """Distinct JAX devices of one kind. By default every local GPU or, with none, the CPU."""
    start_jax()
    if devices is None:
        return jax.local_devices()
    if isinstance(devices, str):
        devices = devices.split(",")
    listed = devices if np.iterable(devices) else [devices]
    chosen = list(dict.fromkeys(device for item in listed for device in _named(item)))
    if not chosen:
        raise InputError(f"devices= is empty: {_CHOICES}.")
    if len({device.platform for device in chosen}) > 1:
        raise InputError("devices= mixes the CPU with GPUs: pass one kind.")
    return chosen


def _named(item: Any) -> list[Any]:
    if isinstance(item, jax.Device):
        return [item]
    name = item.strip().lower() if isinstance(item, str) else ""
    if not (match := re.fullmatch(r"(cpu|gpu|cuda|rocm)(?::(\d+))?", name)):
        raise InputError(f"devices= holds {item!r}: {_CHOICES}.")
    kind, number = match.groups()
    try:
        present = jax.local_devices(backend=kind)
    except RuntimeError:
        if kind == "cpu":
            raise InputError("JAX has no CPU device: add cpu to JAX_PLATFORMS.") from None
        raise InputError(
            "A GPU was asked for but JAX finds none: install basin-sweeps[cuda] on a node that "
            "has one, or ask for the device 'cpu'."
        ) from None
    if number is None:
        return present
    if int(number) >= len(present):
        raise InputError(
            f"There is no device {name}: choose from {kind}:0 to {kind}:{len(present) - 1}."
        )
    return [present[int(number)]]
