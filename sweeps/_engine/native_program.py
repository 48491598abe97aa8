"""A kernel compiled straight to this processor's vector instructions."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sweeps._engine.cursor import Start
from sweeps._engine.packing import Packing
from sweeps._engine.recipe import Recipe
from sweeps._native import machine
from sweeps._native.code import Unsupported
from sweeps._native.module import write_module


class NativeProgram:
    machine_code: bytes
    results: Packing

    def __init__(self, recipe: Recipe, device: Any, kept: Any = None) -> None:
        self.machine_code, self.results = kept or _compile(recipe)
        self.layout, self.function = recipe.layout, machine.load(self.machine_code)

    def keep(self) -> Any:
        return self.machine_code, self.results

    def __call__(self, given: np.ndarray, found: np.ndarray, count: int, rows: np.ndarray) -> None:
        self.function(given, found, count, rows)


def _compile(recipe: Recipe) -> tuple[bytes, Packing]:
    def one_lane(*leaves: jax.Array) -> Any:
        first, *others = recipe.arguments.structure.unflatten(leaves)
        if isinstance(first, Start):  # only XLA needs it hidden
            first = first._replace(one=jnp.ones_like(first.one))
        return recipe.kernel(recipe.kit, first, *others)

    shapes = [jax.ShapeDtypeStruct((*shape, 1), recipe.dtype) for shape in recipe.arguments.shapes]
    try:
        text, results = write_module(one_lane, shapes, recipe.layout.width)
        machine_code = machine.compile_module(text)
    except Exception as error:  # such as a jaxpr of a later JAX; XLA will still take it
        raise Unsupported(error) from error
    return machine_code, Packing.of_results(results)
