"""Compiling a kernel for a layout of lanes, once for each process and mostly once for good."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._engine import disk_cache
from sweeps._engine.cursor import Kit

_KEPT_PROGRAMS = 96
_ON_ONE_DEVICE = (
    getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
)


class Layout(NamedTuple):
    """The shape of one call: `blocks` of `width` lanes, taken one after another."""

    width: int
    blocks: int
    unroll: bool = False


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
        cuts = np.cumsum([0, *map(prod, self.shapes)])

        @jax.jit  # traced once, for its shape and for the loop
        def block(packed: Array) -> Array:
            pieces = zip(cuts, cuts[1:], self.shapes)
            leaves = [packed[first:last].reshape(*shape, width) for first, last, shape in pieces]
            result = self.kernel(self.kit, *self.structure.unflatten(leaves))
            results.append(jax.tree.map(lambda x: np.empty((0, *x.shape[:-1]), x.dtype), result))
            flat = [x.reshape(-1, width).astype(self.dtype) for x in jax.tree.leaves(result)]
            return jnp.concatenate(flat)

        def program(used: Array, packed: Array) -> Array:
            if self.layout.blocks == 1:
                return block(packed[0])[None]
            empty = jnp.empty((len(packed), *block.eval_shape(packed[0]).shape), self.dtype)
            return lax.fori_loop(0, used, lambda i, out: out.at[i].set(block(packed[i])), empty)

        sharding = device and _ON_ONE_DEVICE(device)
        shape = self.layout.blocks, int(cuts[-1]), width
        with jax.enable_x64(True):
            traced = jax.jit(program, keep_unused=True).trace(
                jax.ShapeDtypeStruct((), np.int32, sharding=sharding),
                jax.ShapeDtypeStruct(shape, self.dtype, sharding=sharding),
            )
        return traced, results[0]

    def describe(self) -> str | None:
        """Text that is equal only for equal programs; None with a user's own solver."""
        system, solver = self.kit.system, self.kit.stepper.solver
        if solver is not None and not type(solver).__module__.startswith("diffrax."):
            return None
        traits = system.fingerprint, system.forced, system.cancelling, system.on_simplex
        return repr((self.kernel.__qualname__, traits, self.kit.stepper, self.shapes, *self[4:]))


class Program(NamedTuple):
    executable: Any
    results: Any  # with no rows

    @property
    def output_rows(self) -> int:
        return sum(prod(result.shape[1:]) for result in jax.tree.leaves(self.results))

    def unpack(self, output: np.ndarray) -> Any:
        """From (row, lane) to the kernel's results, lanes first."""
        results, structure = jax.tree.leaves(self.results), jax.tree.structure(self.results)
        cuts = np.cumsum([0, *(prod(result.shape[1:]) for result in results)])
        return jax.tree.unflatten(
            structure,
            [
                output[first:last]
                .T.astype(bool if result.dtype == bool else float, order="C", copy=False)
                .reshape(-1, *result.shape[1:])
                for first, last, result in zip(cuts, cuts[1:], results)
            ],
        )


_programs: OrderedDict[Any, list[Any]] = OrderedDict()
_programs_lock = threading.Lock()


def compiled(recipe: Recipe, device: Any) -> Program:
    """Compile once, however many threads ask at the same time."""
    key = recipe, device
    with _programs_lock:
        entry = _programs.setdefault(key, [threading.Lock(), None])
        _programs.move_to_end(key)
        if len(_programs) > _KEPT_PROGRAMS:
            _programs.popitem(last=False)
    with entry[0]:
        if entry[1] is None:
            with jax.enable_x64(True):
                entry[1] = _load_or_compile(recipe, device)
    return entry[1]


def _load_or_compile(recipe: Recipe, device: Any) -> Program:
    path = disk_cache.path_for(recipe.describe(), device)
    if (kept := disk_cache.load(path, device)) is not None:
        return Program(*kept)
    traced, results = recipe.trace(device)
    options = {"xla_cpu_prefer_vector_width": 512} if device.platform == "cpu" else None
    program = Program(traced.lower().compile(options), results)
    disk_cache.save(path, *program)
    return program
