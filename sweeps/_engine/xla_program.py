"""A kernel compiled by XLA: for a GPU, and for whatever `sweeps._native` does not take."""

from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental import serialize_executable

from sweeps._engine.packing import Packing
from sweeps._engine.recipe import Recipe

_ON_ONE_DEVICE = (
    getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
)


def trace(recipe: Recipe, device: Any = None) -> tuple[Any, Packing]:
    """The traced program, from one packed array to another, and the shapes of its results."""
    layout, dtype, results = recipe.layout, recipe.dtype, []
    cuts = np.cumsum([0, *map(prod, recipe.arguments.shapes)])

    @jax.jit  # traced once, for its shape and for the loop
    def block(packed: Array) -> Array:
        pieces = zip(cuts, cuts[1:], recipe.arguments.shapes)
        leaves = [packed[first:last].reshape(*shape, layout.width) for first, last, shape in pieces]
        result = recipe.kernel(recipe.kit, *recipe.arguments.structure.unflatten(leaves))
        results.append(Packing.of_results(result))
        flat = [x.reshape(-1, layout.width).astype(dtype) for x in jax.tree.leaves(result)]
        return jnp.concatenate(flat)

    def program(used: Array, packed: Array) -> Array:
        if layout.blocks == 1:
            return block(packed[0])[None]
        empty = jnp.empty((len(packed), *block.eval_shape(packed[0]).shape), dtype)
        return lax.fori_loop(0, used, lambda i, out: out.at[i].set(block(packed[i])), empty)

    sharding = device and _ON_ONE_DEVICE(device)
    shape = layout.blocks, int(cuts[-1]), layout.width
    with jax.enable_x64(True):
        traced = jax.jit(program, keep_unused=True).trace(
            jax.ShapeDtypeStruct((), np.int32, sharding=sharding),
            jax.ShapeDtypeStruct(shape, dtype, sharding=sharding),
        )
    return traced, results[0]


class XlaProgram:
    def __init__(self, recipe: Recipe, device: Any, kept: Any = None) -> None:
        self.arguments, self.layout, self.dtype = recipe.arguments, recipe.layout, recipe.dtype
        if kept is None:
            traced, self.results = trace(recipe, device)
            options = {"xla_cpu_prefer_vector_width": 512} if device.platform == "cpu" else None
            self.executable = traced.lower().compile(options)
        else:
            (code, inputs, outputs), self.results = kept
            self.executable = serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device.client, execution_devices=[device]
            )

    def keep(self) -> Any:
        return serialize_executable.serialize(self.executable), self.results

    def __call__(self, given: np.ndarray, found: np.ndarray, count: int, rows: np.ndarray) -> None:
        width = self.layout.width
        used = -(-len(rows) // width)
        lanes = np.pad(rows, (0, used * width - len(rows)), mode="edge")  # spares repeat the last
        columns = [
            array.take(lanes, axis=0).reshape(used, width, prod(array.shape[1:])).swapaxes(1, 2)
            for array in self.arguments.views(given, count)
        ]
        packed = np.empty((self.layout.blocks, self.arguments.size, width), self.dtype)
        with np.errstate(over="ignore"):
            np.concatenate(columns, axis=1, out=packed[:used])
        with jax.enable_x64(True):
            output = np.asarray(self.executable(np.int32(used), packed))[:used]
        parts = np.split(output, np.cumsum([*map(prod, self.results.shapes)])[:-1], axis=1)
        for result, part in zip(self.results.views(found, count), parts):
            result[rows] = part.swapaxes(1, 2).reshape(len(lanes), *result.shape[1:])[: len(rows)]
