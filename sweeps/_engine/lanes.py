"""Feeding a kernel: any number of trajectories in, blocks of lanes on the device, results out."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from math import prod
from typing import Any, TypeVar

import jax
import numpy as np

from sweeps._engine.cursor import BURST, Kit, Start
from sweeps._engine.programs import Layout, Program, Recipe, compiled
from sweeps._engine.steppers import Stepper
from sweeps._engine.system import System

Result = TypeVar("Result")
_CALL_STEPS = 2**23  # lane steps in one call on a CPU: about a second, and then a stop is heard
_FEW_FOR_A_GPU = 512


class Stopped(Exception):
    """The engine was asked to stop."""


def cpu_layout(system: System) -> Layout:
    """Wide enough to hide latency, and narrow enough for the stages to stay in cache.

    There is one width for all work, since another would round differently and part chaotic orbits.
    """
    return Layout(32, 64) if system.size <= 8 else Layout(16, 8)


def gpu_layout(system: System, memory: int) -> Layout:
    """As wide as fits: the samples of a tangent run and the Jacobians take the most room."""
    lane_bytes = 8 * (3 * 128 * (system.size + 3) + 12 * system.size**2)
    width = 2 ** int(np.log2(max(memory // (2 * lane_bytes), 32)))
    return Layout(min(width, 2**16), 1, unroll=True)


def any_device() -> Any:
    """For small jobs, which should not wake a GPU."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS left the CPU out
        return jax.local_devices()[0]


@dataclass
class Engine:
    """Runs kernels for one system on one device. Each thread has its own."""

    system: System
    device: Any
    layout: Layout | None = None  # by default, the one that suits the device and the work
    stop: threading.Event = field(default_factory=threading.Event)
    useful_steps: int = 0
    lane_steps: int = 0

    @property
    def watch_capacity(self) -> int:
        """The most lanes to sample at once, since each sample comes back to the host."""
        return 2**13 if self.device.platform == "cpu" else 2**17

    def run(
        self,
        kernel: Callable[..., Result],
        *arguments: Any,
        solver: Any = None,
        dtype: Any = np.float64,
    ) -> Result:
        """Apply `kernel` to every row of `arguments`. No row's result depends on another row."""
        leaves, structure = jax.tree.flatten(arguments)
        count, shapes = len(leaves[0]), tuple(leaf.shape[1:] for leaf in leaves)
        budget = arguments[0].steps if isinstance(arguments[0], Start) else np.zeros(count)
        # Lanes of a block wait for its slowest, so like budgets go together.
        uneven = count > 0 and budget.max() > 1.1 * budget.min()
        order = np.argsort(-budget, kind="stable") if uneven else np.arange(count)
        table = np.empty((sum(map(prod, shapes)), count))
        columns = (leaf.take(order, axis=0) if uneven else leaf for leaf in leaves)
        np.concatenate([a.reshape(count, prod(a.shape[1:])).T for a in columns], out=table)

        outputs: list[np.ndarray] = []
        calls, done = [], 0
        while done < count or not outputs:
            if self.stop.is_set():
                raise Stopped
            device, layout, taken = self._next_call(budget[order[done:]], solver)
            kit = Kit(self.system, Stepper(solver, layout.unroll))
            recipe = Recipe(kernel, kit, structure, shapes, layout, np.dtype(dtype))
            program = compiled(recipe, device)
            outputs.append(_call(program, layout, table[:, done : done + taken], dtype))
            calls.append((order[done : done + taken], layout.width))
            done += taken

        output = np.concatenate(outputs, axis=1)
        if uneven:
            place = np.empty_like(order)
            place[order] = np.arange(count)
            output = output.take(place, axis=1)
        result = program.unpack(output)
        for rows, width in calls if hasattr(result, "end") else ():
            self._count(result.end.steps[rows], width)
        return result

    def _next_call(self, budget: np.ndarray, solver: Any) -> tuple[Any, Layout, int]:
        """Where to run the first of these lanes, in which layout, and how many of them."""
        device, layout = self.device, self.layout
        longest = budget[0] if len(budget) else 0
        if Stepper(solver).couples_lanes:
            device, layout = any_device(), Layout(1, 32)
        elif layout is None:
            # A GPU takes as long over a few stragglers as over a full block, and a core far less.
            if len(budget) < _FEW_FOR_A_GPU:
                device = device if device.platform == "cpu" else any_device()
            if device.platform != "cpu":
                memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
                layout = gpu_layout(self.system, memory)
            else:
                layout = cpu_layout(self.system)
        blocks = int(np.clip(_CALL_STEPS // (layout.width * longest + 1), 1, layout.blocks))
        return device, layout, min(blocks * layout.width, len(budget))

    def _count(self, steps: np.ndarray, width: int) -> None:
        if len(steps):
            longest = np.maximum.reduceat(steps, np.arange(0, len(steps), width))
            self.useful_steps += int(steps.sum())
            self.lane_steps += int(np.ceil(longest / BURST).sum()) * BURST * width


def _call(program: Program, layout: Layout, table: np.ndarray, dtype: Any) -> np.ndarray:
    """The results for each column of `table`. Spare lanes repeat the last."""
    rows, count = table.shape
    used = -(-count // layout.width)
    if not used:
        return np.empty((program.output_rows, 0))
    if spare := used * layout.width - count:
        table = np.concatenate([table, np.repeat(table[:, -1:], spare, axis=1)], axis=1)
    packed = np.empty((layout.blocks, rows, layout.width), dtype)
    with np.errstate(over="ignore"):
        packed[:used] = table.reshape(rows, used, -1).swapaxes(0, 1)
    with jax.enable_x64(True):
        result = np.asarray(program.executable(np.int32(used), packed))
    return result[:used].swapaxes(0, 1).reshape(-1, count + spare)[:, :count]
