"""Feeding a kernel: any number of trajectories in, blocks of lanes on the device, results out."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._engine.cursor import BURST, Kit, Start
from sweeps._engine.steppers import Stepper
from sweeps._engine.system import System

Result = TypeVar("Result")
_CALL_STEPS = 2**24  # lane steps in one call on a CPU: about a second, then a stop is heard
_KEPT_PROGRAMS = 96
_FEW_FOR_A_GPU = 512


class Stopped(Exception):
    """The engine was asked to stop."""


class Layout(NamedTuple):
    """The shape of one call: `blocks` of `width` lanes, taken one after another."""

    width: int
    blocks: int
    unroll: bool = False


def cpu_layout(system: System) -> Layout:
    """Narrow enough for the stages to stay in the first-level cache."""
    return Layout(32 if system.size <= 8 else 16, 32 if system.size <= 8 else 8)


def gpu_layout(system: System, memory: int) -> Layout:
    """As wide as fits: the samples of a tangent run and the Jacobians take the most room."""
    lane_bytes = 8 * (3 * 128 * (system.size + 3) + 4 * system.size**2)
    width = 2 ** int(np.log2(max(memory // (2 * lane_bytes), 32)))
    return Layout(min(width, 2**16), 1, unroll=True)


@dataclass
class Engine:
    """Runs kernels for one system on one device. Each thread has its own."""

    system: System
    device: Any
    layout: Layout | None = None  # by default, the one that suits the device
    stop: threading.Event = field(default_factory=threading.Event)
    useful_steps: int = 0
    lane_steps: int = 0

    def run(
        self,
        kernel: Callable[..., Result],
        *arguments: Any,
        solver: Any = None,
        dtype: Any = np.float64,
    ) -> Result:
        """Apply `kernel` to every row of `arguments`. No row's result depends on another row."""
        leaves, structure = jax.tree.flatten(arguments)
        count = len(leaves[0])
        device, layout = self._placement(count, solver)
        shapes = tuple(leaf.shape[1:] for leaf in leaves)
        kit = Kit(self.system, Stepper(solver, layout.unroll))
        program = compiled(Recipe(kernel, kit, structure, shapes, layout, np.dtype(dtype)), device)

        table = np.concatenate([leaf.reshape(count, prod(leaf.shape[1:])) for leaf in leaves], 1)
        budget = arguments[0].steps if isinstance(arguments[0], Start) else np.zeros(count)
        # Lanes of a block wait for its slowest, so like budgets go together.
        order = np.argsort(budget, kind="stable")
        output = np.empty((count, program.output_rows))
        done = 0
        while done < count:
            if self.stop.is_set():
                raise Stopped
            longest = budget[order[min(done + layout.width * layout.blocks, count) - 1]]
            blocks = int(np.clip(_CALL_STEPS // (layout.width * longest + 1), 1, layout.blocks))
            rows = order[done : done + blocks * layout.width]
            output[rows] = _call(program, layout, table, rows, dtype)
            done += len(rows)
        result = program.unpack(output)
        if hasattr(result, "end"):
            self._count(result.end.steps[order], layout.width)
        return result

    def _placement(self, count: int, solver: Any) -> tuple[Any, Layout]:
        if Stepper(solver).couples_lanes:
            return any_device(), Layout(1, 32)
        if self.layout is not None:
            return self.device, self.layout
        if self.device.platform == "cpu":
            return self.device, cpu_layout(self.system)
        # A GPU takes as long over a few stragglers as over a full block, and a core far less.
        if count < _FEW_FOR_A_GPU and (cpu := _host_device()) is not None:
            return cpu, cpu_layout(self.system)
        memory = (self.device.memory_stats() or {}).get("bytes_limit", 2**32)
        return self.device, gpu_layout(self.system, memory)

    def _count(self, steps: np.ndarray, width: int) -> None:
        longest = np.maximum.reduceat(steps, np.arange(0, len(steps), width))
        self.useful_steps += int(steps.sum())
        self.lane_steps += int(np.ceil(longest / BURST).sum()) * BURST * width


def any_device() -> Any:
    """For small jobs, which should not wake a GPU."""
    return _host_device() or jax.local_devices()[0]


def _host_device() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS left the CPU out
        return None


def _call(program: "Program", layout: Layout, table: np.ndarray, rows: Any, dtype: Any) -> Any:
    used = -(-len(rows) // layout.width)
    padded = np.pad(rows, (0, used * layout.width - len(rows)), mode="edge")
    packed = np.empty((layout.blocks, table.shape[1], layout.width), dtype)
    with np.errstate(over="ignore"):
        packed[:used] = table[padded].reshape(used, layout.width, -1).swapaxes(1, 2)
    with jax.enable_x64(True):
        result = np.asarray(program.executable(np.int32(used), packed))
    return result[:used].swapaxes(1, 2).reshape(len(padded), -1)[: len(rows)]


class Recipe(NamedTuple):
    """Everything that decides what is compiled."""

    kernel: Callable[..., Any]
    kit: Kit
    structure: Any
    shapes: tuple[tuple[int, ...], ...]
    layout: Layout
    dtype: np.dtype

    def trace(self, device: Any = None) -> tuple[Any, Any]:
        """The traced program, from one packed array to another, and the shapes of its results."""
        width, results = self.layout.width, []

        def block(packed: Array) -> Array:
            cuts = np.cumsum([0, *map(prod, self.shapes)])
            leaves = [
                packed[a:b].reshape(*s, width) for a, b, s in zip(cuts, cuts[1:], self.shapes)
            ]
            result = self.kernel(self.kit, *self.structure.unflatten(leaves))
            results.append(jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), result))
            flat = [x.reshape(-1, width).astype(self.dtype) for x in jax.tree.leaves(result)]
            return jnp.concatenate(flat)

        def program(used: Array, packed: Array) -> Array:
            once = jax.jit(block)  # traced once, for its shape and for the loop
            if self.layout.blocks == 1:
                return once(packed[0])[None]
            empty = jnp.empty((len(packed), *once.eval_shape(packed[0]).shape), self.dtype)
            return lax.fori_loop(0, used, lambda i, out: out.at[i].set(once(packed[i])), empty)

        sharding = device and jax.sharding.SingleDeviceSharding(device)
        shape = self.layout.blocks, sum(map(prod, self.shapes)), width
        with jax.enable_x64(True):
            traced = jax.jit(program, keep_unused=True).trace(
                jax.ShapeDtypeStruct((), np.int32, sharding=sharding),
                jax.ShapeDtypeStruct(shape, self.dtype, sharding=sharding),
            )
        return traced, results[0]


class Program(NamedTuple):
    executable: Any
    results: Any

    @property
    def output_rows(self) -> int:
        return sum(prod(result.shape[:-1]) for result in jax.tree.leaves(self.results))

    def unpack(self, output: np.ndarray) -> Any:
        results, structure = jax.tree.flatten(self.results)
        cuts = np.cumsum([0, *(prod(result.shape[:-1]) for result in results)])
        return structure.unflatten(
            output[:, a:b]
            .reshape(len(output), *result.shape[:-1])
            .astype(bool if result.dtype == bool else float)
            for a, b, result in zip(cuts, cuts[1:], results)
        )


_programs: OrderedDict[Any, list[Any]] = OrderedDict()
_programs_lock = threading.Lock()


def compiled(recipe: Recipe, device: Any) -> Program:
    """Compile once, however many threads ask at the same time."""
    with _programs_lock:
        entry = _programs.setdefault((recipe, device), [threading.Lock(), None])
        _programs.move_to_end((recipe, device))
        if len(_programs) > _KEPT_PROGRAMS:
            _programs.popitem(last=False)
    with entry[0], jax.enable_x64(True):
        if entry[1] is None:
            traced, results = recipe.trace(device)
            options = {"xla_cpu_prefer_vector_width": 512} if device.platform == "cpu" else None
            entry[1] = Program(traced.lower().compile(options), results)
    return entry[1]
