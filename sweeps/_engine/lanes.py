"""Feeding a kernel: any number of trajectories in, blocks of lanes on the device, results out."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from sweeps._engine import layouts
from sweeps._engine.cores import Cores
from sweeps._engine.cursor import Kit, Start
from sweeps._engine.packing import Packing
from sweeps._engine.programs import compiled
from sweeps._engine.recipe import Layout, Program, Recipe
from sweeps._engine.steppers import Stepper
from sweeps._engine.system import System

Result = TypeVar("Result")
_FEW_FOR_A_GPU = 512
_MOMENT = 2000  # lane steps that are over before another thread could wake


class Stopped(Exception):
    """The engine was asked to stop."""


class _Call(NamedTuple):
    program: Program
    rows: np.ndarray


def any_device() -> Any:
    """For small jobs, which should not wake a GPU."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS left the CPU out
        return jax.local_devices()[0]


@dataclass
class Engine:
    """Runs kernels for one system on one device. Each job has its own."""

    system: System
    device: Any
    layout: Layout | None = None  # by default, the one that suits the device and the work
    stop: threading.Event = field(default_factory=threading.Event)
    cores: Cores = field(default_factory=lambda: Cores(0))
    _known: dict[Any, Any] = field(default_factory=dict)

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
        packing, given, count = Packing.pack(arguments)
        budget = arguments[0].steps if isinstance(arguments[0], Start) else np.zeros(count)
        calls = list(self._calls(kernel, packing, solver, np.dtype(dtype), budget))
        returned = calls[0].program.results
        found = np.empty(count * returned.size)

        def make(call: _Call) -> None:
            if self.stop.is_set():
                raise Stopped
            if len(call.rows):
                call.program(given, found, count, call.rows)

        if budget.sum() > _MOMENT:
            self.cores.share(partial(make, call) for call in calls)
        else:
            for call in calls:
                make(call)
        return returned.unpack(found, count)

    def compile(self, recipe: Recipe, device: Any) -> Program | None:
        return compiled(recipe, device)

    def _calls(
        self, kernel: Any, packing: Packing, solver: Any, dtype: np.dtype, budget: np.ndarray
    ) -> Iterator[_Call]:
        """At least one, if only to tell the shapes of the results."""
        # Lanes of a block wait for its slowest, so like budgets go together.
        rows = np.argsort(-budget, kind="stable")
        budget = np.append(budget[rows], 0)
        while True:
            # A GPU takes as long over a few stragglers as over a full block, and a core far less.
            few = len(rows) < _FEW_FOR_A_GPU
            device, choices = self._once(solver, few, partial(self._choices, solver, few))
            for choice in choices:
                layout, taken = layouts.next_call(self.system, choice, budget)
                kit = Kit(self.system, Stepper(solver, layout.unroll), layout.native)
                make = partial(self.compile, Recipe(kernel, kit, packing, layout, dtype), device)
                key = kernel, packing.shapes, layout, dtype, device
                if program := self._once(solver, key, make):
                    yield _Call(program, rows[:taken])
                    break
            rows, budget = rows[taken:], budget[taken:]
            if not len(rows):
                return

    def _once(self, solver: Any, key: Any, make: Callable[[], Result]) -> Result:
        """Comparing solvers is slow, so they are told apart by their ids, and kept alive."""
        if (known := self._known.get((id(solver), key))) is None:
            known = self._known[id(solver), key] = make(), solver
        return known[0]

    def _choices(self, solver: Any, few: bool) -> tuple[Any, list[Layout]]:
        """Where to run the lanes, and the layouts to try. The last takes any kernel."""
        if solver is not None and Stepper(solver).couples_lanes:
            return any_device(), [Layout(1, 32)]
        if self.layout is not None:
            return self.device, [self.layout]
        device = any_device() if few and self.device.platform != "cpu" else self.device
        if device.platform == "cpu":
            return device, layouts.cpu_layouts(self.system)
        memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
        return device, [layouts.gpu_layout(self.system, memory)]
