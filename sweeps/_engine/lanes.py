"""Feeding a kernel: any number of trajectories in, blocks of lanes on the device, results out."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import numpy as np

from sweeps._engine.cursor import BURST, Kit, Start
from sweeps._engine.programs import compiled
from sweeps._engine.recipe import Layout, Recipe
from sweeps._engine.steppers import Stepper
from sweeps._engine.system import System
from sweeps._native import machine

Result = TypeVar("Result")
_CALL_STEPS = 2**23  # lane steps in one call on a CPU: about a second, and then a stop is heard
_FEW_FOR_A_GPU = 512


class Stopped(Exception):
    """The engine was asked to stop."""


def cpu_layouts(system: System) -> list[Layout]:
    """The best first. A kernel has one for all its work, so that it always rounds alike."""
    small = system.size <= 8
    # Wide enough to hide latency, and narrow enough for the stages to stay in cache.
    by_xla = Layout(32, 64) if small else Layout(16, 8)
    if not (lanes := machine.register_lanes()):
        return [by_xla]
    return [Layout(lanes, 2**13, unroll=small, native=True), by_xla]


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
        leaves = [np.ascontiguousarray(leaf, float) for leaf in leaves]
        count, shapes = len(leaves[0]), tuple(leaf.shape[1:] for leaf in leaves)
        if any(len(leaf) != count for leaf in leaves):
            raise ValueError(f"The arguments of {kernel.__name__} differ in their count of rows.")
        budget = arguments[0].steps if isinstance(arguments[0], Start) else np.zeros(count)
        # Lanes of a block wait for its slowest, so like budgets go together.
        waiting = np.argsort(-budget, kind="stable")

        results: list[np.ndarray] = []
        calls = []
        while len(waiting) or not results:
            if self.stop.is_set():
                raise Stopped
            device, layouts = self._choices(len(waiting), solver)
            for layout in layouts:
                kit = Kit(self.system, Stepper(solver, layout.unroll))
                recipe = Recipe(kernel, kit, structure, shapes, layout, np.dtype(dtype))
                if program := compiled(recipe, device):
                    break
            assert program, "the last layout is XLA's, which takes any kernel"
            kinds, outline = jax.tree.flatten(program.results)
            results = results or [np.empty((count, *kind.shape[1:])) for kind in kinds]
            if len(waiting):
                blocks = _CALL_STEPS // (layout.width * budget[waiting[0]] + 1)
                taken = int(min(max(blocks, 1), layout.blocks)) * layout.width
                rows, waiting = waiting[:taken], waiting[taken:]
                program(leaves, results, rows)
                calls.append((rows, layout.width))

        result = jax.tree.unflatten(
            outline,
            [array != 0 if kind.dtype == bool else array for array, kind in zip(results, kinds)],
        )
        for rows, width in calls if hasattr(result, "end") else ():
            self._count(result.end.steps[rows], width)
        return result

    def _choices(self, count: int, solver: Any) -> tuple[Any, list[Layout]]:
        """Where to run so many lanes, and the layouts to try."""
        if Stepper(solver).couples_lanes:
            return any_device(), [Layout(1, 32)]
        device = self.device
        if self.layout is not None:
            return device, [self.layout]
        # A GPU takes as long over a few stragglers as over a full block, and a core far less.
        if count < _FEW_FOR_A_GPU and device.platform != "cpu":
            device = any_device()
        if device.platform == "cpu":
            return device, cpu_layouts(self.system)
        memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
        return device, [gpu_layout(self.system, memory)]

    def _count(self, steps: np.ndarray, width: int) -> None:
        if len(steps):
            longest = np.maximum.reduceat(steps, np.arange(0, len(steps), width))
            self.useful_steps += int(steps.sum())
            self.lane_steps += int(np.ceil(longest / BURST).sum()) * BURST * width
