"""A kernel compiled by XLA: for whatever `native` does not take."""

from collections.abc import Sequence
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental import serialize_executable
from jax.extend.core import jaxpr_as_fun

from sweeps._backend.recipe import Recipe
from sweeps._backend.records import Form, Records
from sweeps._backend.xla_memory import Columns, XlaMemory, placement


def trace(recipe: Recipe, device: Any = None) -> tuple[Any, Form | None, Columns, Columns]:
    """The program from one packed array to another, its results, and what it reads and writes."""
    layout, traced = recipe.layout, recipe.trace()
    forms = [*recipe.tables, *filter(None, [traced.results])]
    reads, writes = _columns(forms, traced.reads), _columns(forms, traced.writes)
    given, found = (sum(len(columns) for _, columns in part) for part in (reads, writes))

    def lane(row: Array) -> Array:
        leaves, first = [], 0
        for place, aval in zip(traced.reads, traced.jaxpr.in_avals):
            part = row[first : (first := first + aval.size)] if place else jnp.zeros(aval.size)
            leaves.append(part.reshape(aval.shape).astype(aval.dtype))
        results = zip(traced.writes, jaxpr_as_fun(traced.jaxpr)(*leaves))
        return jnp.concatenate([jnp.ravel(x).astype(float) for place, x in results if place])

    def block(rows: Array) -> Array:
        """A single lane takes only its own branches."""
        return lane(rows[0])[None] if layout.width == 1 else jax.vmap(lane)(rows)

    def program(used: Array, packed: Array) -> Array:
        if layout.blocks == 1:
            return block(packed[0])[None]
        empty = jnp.empty((layout.blocks, layout.width, found))
        return lax.fori_loop(0, used, lambda i, out: out.at[i].set(block(packed[i])), empty)

    sharding = device and placement(device)
    whole = jax.jit(program, keep_unused=True).trace(
        jax.ShapeDtypeStruct((), np.int32, sharding=sharding),
        jax.ShapeDtypeStruct((layout.blocks, layout.width, given), float, sharding=sharding),
    )
    return whole, traced.results, reads, writes


def _columns(forms: list[Form], places: Sequence[tuple[int, int] | None]) -> Columns:
    by_table: dict[int, list[int]] = {}
    for table, index in filter(None, places):
        span = list(forms[table].columns())[index]
        by_table.setdefault(table, []).extend(range(span.start, span.stop))
    return [(table, np.array(columns, int)) for table, columns in by_table.items()]


class XlaProgram:
    memory = XlaMemory

    def __init__(self, recipe: Recipe, device: Any, kept: Any = None) -> None:
        self.layout = recipe.layout
        if kept is None:
            traced, self.results, self.reads, self.writes = trace(recipe, device)
            self.executable = traced.lower().compile()
            self.access = recipe.trace().access(len(recipe.tables))
        else:
            (code, inputs, outputs), self.results, self.reads, self.writes, self.access = kept
            if b"lapack_" in code:  # JAX loads that only on lowering a call; unloaded, it crashes
                jax.jit(lax.linalg.cholesky).lower(np.eye(2))
            self.executable = serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device.client, execution_devices=[device]
            )

    def keep(self) -> Any:
        code = serialize_executable.serialize(self.executable)
        return code, self.results, self.reads, self.writes, self.access

    def launch(self, memory: XlaMemory, rows: np.ndarray) -> None:
        """On a GPU, where the layout is one block."""
        lanes = np.pad(rows, (0, self.layout.width - len(rows)), mode="edge")
        with jax.enable_x64(True):
            found = self.executable(np.int32(1), memory.gather(self.reads, lanes))
            memory.scatter(self.writes, lanes, found)

    def __call__(self, tables: Sequence[Records], rows: np.ndarray) -> None:
        shape = self.layout.blocks, self.layout.width
        used = -(-len(rows) // shape[1])
        lanes = np.pad(rows, (0, used * shape[1] - len(rows)), mode="edge")  # spares repeat one
        packed = np.empty((prod(shape), sum(len(columns) for _, columns in self.reads)))
        first = 0
        for place, columns in self.reads:
            table = tables[place]
            own = lanes if table.owner is None else table.owner[lanes]
            packed[: len(own), first : (first := first + len(columns))] = table.data[
                np.ix_(own, columns)
            ]
        with jax.enable_x64(True):
            output = self.executable(np.int32(used), packed.reshape(*shape, packed.shape[1]))
        found, first = np.asarray(output).reshape(prod(shape), -1)[: len(rows)], 0
        for place, columns in self.writes:
            part = found[:, first : (first := first + len(columns))]
            tables[place].data[np.ix_(rows, columns)] = part
