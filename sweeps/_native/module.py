"""A whole LLVM module: the loop that takes rows of arrays through a function, by the vector."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import jax
import numpy as np

from sweeps._native.arithmetic import convert
from sweeps._native.arrays import Grid, each
from sweeps._native.code import INDEX, Code, Value
from sweeps._native.translate import in_scratch, translate

_DOUBLE = np.dtype(np.float64)
_FLUSH_DENORMALS = 0x8040  # in MXCSR: each would cost a hundred cycles, and XLA flushes them too


def write_module(function: Callable[..., Any], shapes: list[Any], width: int) -> tuple[str, Any]:
    """The text, and the shapes of the function's results.

    It defines `run(given, found, count, rows, length)`, which applies the function to `rows`. The
    buffers `given` and `found` hold its arguments and its results, one after another. Each is a C
    array of doubles with `count` rows.
    """
    traced = jax.jit(function).trace(*shapes)
    with np.errstate(all="ignore"):  # constants are folded as they come
        return _write(traced.lojax.jaxpr, Code(width)), traced.out_info


def _write(traced: Any, code: Code) -> str:
    restore = _flush_denormals(code)
    arguments = [in_scratch(code, aval.shape, aval.dtype) for aval in traced.in_avals]
    with code.loop([]) as blocks:
        first = code.let(f"mul i64 {blocks.turn}, {code.width}")
        blocks.go_on_if(code.let(f"icmp slt i64 {first}, %length"))
        rows = _rows(code, first)
        _transfer(code, "given", arguments, rows, _gather)
        results = [_as_slots(code, grid) for grid in translate(code, traced, *arguments)]
        _transfer(code, "found", results, rows, _scatter)
    return "\n".join(
        [
            *code.outside.values(),
            "define void @run(ptr %given, ptr %found, i64 %count, ptr %rows, i64 %length)",
            "nounwind {",
            "entry:",
            f"%scratch = alloca {code.type(INDEX)}, i64 {max(code.slots, 1)}",
            *code.lines,
            *restore,
            "ret void\n}",
        ]
    )


def _flush_denormals(code: Code) -> list[str]:
    """Returns the lines that undo it."""
    saved, flushing = code.let("alloca i32"), code.let("alloca i32")
    code.write(f"call void @llvm.x86.sse.stmxcsr(ptr {saved})")
    mode = code.let(f"or i32 {code.let(f'load i32, ptr {saved}')}, {_FLUSH_DENORMALS}")
    code.write(f"store i32 {mode}, ptr {flushing}")
    code.write(f"call void @llvm.x86.sse.ldmxcsr(ptr {flushing})")
    return [f"call void @llvm.x86.sse.ldmxcsr(ptr {saved})"]


def _rows(code: Code, first: str) -> list[str]:
    """The row of each lane of a block. Spare lanes repeat the last."""
    last = code.let("sub i64 %length, 1")
    places = (code.let(f"add i64 {first}, {lane}") for lane in range(code.width))
    places = (code.let(f"call i64 @llvm.smin.i64(i64 {place}, i64 {last})") for place in places)
    return [_element(code, "i64", "%rows", place) for place in places]


def _as_slots(code: Code, grid: Grid) -> Grid:
    """A result, as floats in scratch memory."""

    def stored(value: Value) -> Value:
        if value.slot is not None and value.dtype.kind == "f":
            return value
        code.store(convert(code, value, _DOUBLE), slot := code.reserve(1))
        return Value(_DOUBLE, slot=slot)

    return each(stored, grid)


def _transfer(
    code: Code, buffer: str, arrays: list[Grid], rows: list[str], move: Callable[..., None]
) -> None:
    """`move` each value between its slot and its column. A table drives it, to keep it short."""
    tables: dict[np.dtype, list[int]] = {}
    for before, grid in zip(accumulate((grid.size for grid in arrays), initial=0), arrays):
        for column, value in enumerate(grid.flat):
            tables.setdefault(value.dtype, []).extend((before, grid.size, column, value.slot))
    for dtype, numbers in tables.items():
        table, listed = f"@{buffer}.{dtype}", ", ".join(f"i64 {number}" for number in numbers)
        code.outside[table] = f"{table} = private constant [{len(numbers)} x i64] [{listed}]"
        with code.loop([]) as loop:
            loop.repeat(len(numbers) // 4)
            entry = code.let(f"getelementptr [4 x i64], ptr {table}, i64 {loop.turn}")
            earlier, length, offset, slot = (_element(code, "i64", entry, i) for i in range(4))
            offset = code.let(f"add i64 {code.let(f'mul i64 {earlier}, %count')}, {offset}")
            base = code.let(f"getelementptr double, ptr %{buffer}, i64 {offset}")
            offsets = [code.let(f"mul i64 {row}, {length}") for row in rows]
            places = [code.let(f"getelementptr double, ptr {base}, i64 {i}") for i in offsets]
            move(code, places, slot, dtype)


def _gather(code: Code, places: list[str], slot: str, dtype: np.dtype) -> None:
    vector = "poison"
    for lane, place in enumerate(places):
        number = code.let(f"load double, ptr {place}")
        vector = code.let(
            f"insertelement {code.type(_DOUBLE)} {vector}, double {number}, i64 {lane}"
        )
    code.store(convert(code, Value(_DOUBLE, vector), dtype), slot)


def _scatter(code: Code, places: list[str], slot: str, dtype: np.dtype) -> None:
    vector = code.typed(convert(code, code.load(dtype, slot), _DOUBLE))
    for lane, place in enumerate(places):
        code.write(f"store double {code.let(f'extractelement {vector}, i64 {lane}')}, ptr {place}")


def _element(code: Code, kind: str, array: str, index: int | str) -> str:
    address = code.let(f"getelementptr {kind}, ptr {array}, i64 {index}")
    return code.let(f"load {kind}, ptr {address}")
