"""JAX's primitives on whole arrays, which here are NumPy arrays of single values."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from math import prod
from typing import Any, TypeAlias

import jax
import numpy as np

from sweeps._native.arithmetic import apply, convert
from sweeps._native.code import Code, Unsupported, Value, constant

Grid: TypeAlias = np.ndarray  # of Value


def grid_of(values: Any, shape: tuple[int, ...]) -> Grid:
    return np.fromiter(values, object, prod(shape)).reshape(shape)


def constants(numbers: Any, dtype: np.dtype) -> Grid:
    numbers = np.asarray(numbers)
    return grid_of((constant(number, dtype) for number in numbers.flat), numbers.shape)


def each(function: Callable[..., Value], *grids: Grid) -> Grid:
    together = np.broadcast(*grids)
    operands = together if len(grids) > 1 else zip(grids[0].flat)
    return grid_of((function(*values) for values in operands), together.shape)


def _broadcast(x: Grid, shape: Any, broadcast_dimensions: Any, **_: Any) -> Grid:
    lengths = dict(zip(broadcast_dimensions, x.shape))
    return np.broadcast_to(x.reshape([lengths.get(i, 1) for i in range(len(shape))]), shape)


def _slice(x: Grid, start_indices: Any, limit_indices: Any, strides: Any) -> Grid:
    cuts: Any = map(slice, start_indices, limit_indices, strides or [1] * x.ndim)
    return x[*cuts, ...]


def _iota(dtype: np.dtype, shape: Any, dimension: int, **_: Any) -> Grid:
    return constants(np.indices(shape)[dimension], dtype)


# These only move values about, and write no code.
MOVES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("copy", "stop_gradient"), lambda x, **_: x),
    **dict.fromkeys(("optimization_barrier", "device_put"), lambda *grids, **_: list(grids)),
    "broadcast_in_dim": _broadcast,
    "reshape": lambda x, new_sizes, dimensions, **_: x.transpose(
        dimensions or range(x.ndim)
    ).reshape(new_sizes),
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "rev": lambda x, dimensions: np.flip(x, tuple(dimensions)),
    "slice": _slice,
    "concatenate": lambda *grids, dimension: np.concatenate(grids, dimension),
    "stack": lambda *grids, axis: np.stack(grids, axis),
    "unstack": lambda x, axis: [x.take([i], axis).squeeze(axis) for i in range(x.shape[axis])],
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "tile": lambda x, reps: np.tile(x, reps),
    "iota": _iota,
    "empty": lambda shape, dtype, **_: constants(np.zeros(shape), dtype),
}


def _over(axes: Any, x: Grid, combine: Callable[[list[Value]], Value]) -> Grid:
    if not prod(x.shape[axis] for axis in axes):
        raise Unsupported("a reduction of nothing")
    x = np.moveaxis(x, axes, range(x.ndim - len(axes), x.ndim))
    shape = x.shape[: x.ndim - len(axes)]
    return grid_of((combine(list(x[(*place, ...)].flat)) for place in np.ndindex(shape)), shape)


def _reduce(name: str, code: Code, x: Grid, axes: Any, **_: Any) -> Grid:
    return _over(axes, x, lambda values: reduce(partial(apply, name, code), values))


def _cumulate(name: str, code: Code, x: Grid, axis: int, reverse: bool) -> Grid:
    order = slice(None, None, -1 if reverse else 1)
    parts = np.split(x, x.shape[axis], axis)[order]
    running = accumulate(parts, partial(each, partial(apply, name, code)))
    return np.concatenate(list(running)[order], axis)


def _contract(
    code: Code, a: Grid, b: Grid, dimension_numbers: Any, preferred_element_type: Any, **_: Any
) -> Grid:
    def arranged(x: Grid, summed: Any, batch: Any) -> tuple[Grid, list[int]]:
        free = [axis for axis in range(x.ndim) if axis not in (*summed, *batch)]
        sizes = [prod(x.shape[axis] for axis in axes) for axes in (batch, free, summed)]
        return x.transpose([*batch, *free, *summed]).reshape(sizes), [x.shape[i] for i in free]

    if not a.size or not b.size:
        raise Unsupported("a product of empty arrays")
    dtype = np.dtype(preferred_element_type or a.flat[0].dtype)

    def inner(row: Grid, column: Grid) -> Value:
        # Interaction matrices are often sparse.
        pairs = [pair for pair in zip(row, column) if pair[0].number != 0 and pair[1].number != 0]
        terms = (apply("mul", code, *(convert(code, x, dtype) for x in pair)) for pair in pairs)
        return reduce(partial(apply, "add", code), terms, constant(-0.0, dtype))

    summed, batch = dimension_numbers
    shape = [a.shape[axis] for axis in batch[0]]
    (a, a_free), (b, b_free) = arranged(a, summed[0], batch[0]), arranged(b, summed[1], batch[1])
    products = (inner(row, column) for x, y in zip(a, b) for row in x for column in y)
    return grid_of(products, (*shape, *a_free, *b_free))


def _offsets(code: Code, start: Grid, last: int) -> dict[int, Value]:
    """For each offset that `start` may stand for, whether it does. Those outside are clamped."""
    index = start.item()
    index = apply("clamp", code, constant(0, index.dtype), index, constant(last, index.dtype))
    possible = range(last + 1) if index.number is None else [int(index.number)]
    return {i: apply("eq", code, index, constant(i, index.dtype)) for i in possible}


def _take_window(code: Code, x: Grid, *starts: Grid, slice_sizes: Any) -> Grid:
    for axis, (start, length) in enumerate(zip(starts, slice_sizes)):
        if length < x.shape[axis]:
            offsets = _offsets(code, start, x.shape[axis] - length)
            windows = [x.take(range(i, i + length), axis) for i in offsets]
            x = windows[0]
            for here, window in list(zip(offsets.values(), windows))[1:]:
                x = each(partial(code.select, here), window, x)
    return x


def _put_window(code: Code, x: Grid, update: Grid, *starts: Grid) -> Grid:
    spare = np.subtract(x.shape, update.shape)
    offsets = [_offsets(code, start, last) for start, last in zip(starts, spare)]
    x = x.copy()
    for corner in np.ndindex(*(spare + 1)):
        if all(i in possible for i, possible in zip(corner, offsets)):
            tests = [possible[i] for i, possible in zip(corner, offsets) if len(possible) > 1]
            here = reduce(partial(apply, "and", code), tests, constant(True, np.dtype(bool)))
            window = tuple(slice(i, i + length) for i, length in zip(corner, update.shape))
            x[window] = each(partial(code.select, here), update, x[window])
    return x


COMPUTED: dict[str, Callable[..., Grid]] = {
    **{f"reduce_{name}": partial(_reduce, name) for name in ("max", "min", "and", "or")},
    "reduce_sum": partial(_reduce, "add"),
    "reduce_prod": partial(_reduce, "mul"),
    "cumsum": partial(_cumulate, "add"),
    "cumprod": partial(_cumulate, "mul"),
    "dot_general": _contract,
    "dynamic_slice": _take_window,
    "dynamic_update_slice": _put_window,
}


def _known(indices: Grid) -> np.ndarray:
    if any(value.number is None for value in indices.flat):
        raise Unsupported("an index that depends on the state or the parameters")
    return np.array([value.number for value in indices.flat], int).reshape(indices.shape)


def _places(x: Grid, first: int = 0) -> np.ndarray:
    return np.arange(first, first + x.size, dtype=float).reshape(x.shape)


def _picked(places: Any, *sources: Grid) -> Grid:
    values = np.concatenate([source.ravel() for source in sources])
    return grid_of(values[np.asarray(places, int).ravel()], places.shape)


def _pad(code: Code, line: Any, x: Grid, filler: Grid) -> Grid:
    return _picked(line.primitive.bind(_places(x), np.float64(x.size), **line.params), x, filler)


def _gather(code: Code, line: Any, x: Grid, indices: Grid) -> Grid:
    params = line.params | {"fill_value": -1}
    places = line.primitive.bind(_places(x), _known(indices), **params)
    if (places < 0).any():
        raise Unsupported("an index out of range")
    return _picked(places, x)


def _scatter(name: str | None, code: Code, line: Any, x: Grid, indices: Grid, new: Grid) -> Grid:
    def added(update: Any) -> Any:
        numbers, mode = line.params["dimension_numbers"], line.params["mode"]
        return jax.lax.scatter_add(np.zeros(x.shape), _known(indices), update, numbers, mode=mode)

    # The transpose tells each update where it lands, counted from 1, or 0 if it is dropped.
    [targets] = jax.linear_transpose(added, _places(new))(_places(x, first=1))
    values = list(x.flat)
    for target, value in zip(np.asarray(targets, int).flat, new.flat):
        if target:
            values[target - 1] = apply(name, code, values[target - 1], value) if name else value
    return grid_of(values, x.shape)


# JAX itself works out where these send each value, from an array of their places.
INDEXED: dict[str, Callable[..., Grid]] = {
    "pad": _pad,
    "gather": _gather,
    "scatter": partial(_scatter, None),
    **{f"scatter-{name}": partial(_scatter, name) for name in ("add", "sub", "mul")},
}
