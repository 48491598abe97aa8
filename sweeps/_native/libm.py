"""Calls to the C library's mathematics, by the vector where the library can."""

from contextlib import suppress
from functools import cache

import llvmlite.binding as llvm
import numpy as np

from sweeps._native.code import Code, Unsupported, Value, scalar_type

NAMES = (
    *("exp", "exp2", "expm1", "log", "log2", "log1p", "pow", "cbrt", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
# glibc's vector variants: the letter in their name, the feature they need, a register's bytes.
_VARIANTS = ("e", "avx512dq", 64), ("d", "avx2", 32), ("b", "sse2", 16)


def call(name: str, code: Code, *operands: Value) -> Value:
    dtype = operands[0].dtype
    symbol = name + "f" * (dtype == np.float32)
    if (helper := f"lanes.{symbol}") not in code.outside:
        code.outside[helper] = _helper(helper, symbol, dtype, len(operands), code.width)
    return code.call(helper, *operands)


@cache
def features() -> llvm.FeatureMap:
    with suppress(RuntimeError):  # only glibc has it
        llvm.load_library_permanently("libmvec.so.1")
    return llvm.get_host_cpu_features()


def _widest(symbol: str, dtype: np.dtype, arity: int, width: int) -> tuple[str, int]:
    """The function to call, and for how many lanes at a time."""
    for letter, feature, size in _VARIANTS:
        lanes = size // dtype.itemsize
        variant = f"_ZGV{letter}N{lanes}{'v' * arity}_{symbol}"
        if features().get(feature) and width % lanes == 0 and llvm.address_of_symbol(variant):
            return variant, lanes
    if not llvm.address_of_symbol(symbol):
        raise Unsupported(f"{symbol}, which the C library lacks")
    return symbol, 1


def _helper(helper: str, symbol: str, dtype: np.dtype, arity: int, width: int) -> str:
    """A function of whole vectors that cuts them into the pieces that the library takes."""
    symbol, lanes = _widest(symbol, dtype, arity, width)
    whole = f"<{width} x {scalar_type(dtype)}>"
    piece = f"<{lanes} x {scalar_type(dtype)}>" if lanes > 1 else scalar_type(dtype)
    code, result = Code(width), "poison"
    for first in range(0, width, lanes):
        if lanes > 1:
            take = f"call {piece} @llvm.vector.extract({whole} %{{}}, i64 {first})"
            put = f"call {whole} @llvm.vector.insert({whole} {result}, {piece} {{}}, i64 {first})"
        else:
            take = f"extractelement {whole} %{{}}, i64 {first}"
            put = f"insertelement {whole} {result}, {piece} {{}}, i64 {first}"
        listed = ", ".join(f"{piece} {code.let(take.format(x))}" for x in "xy"[:arity])
        result = code.let(put.format(code.let(f"call {piece} @{symbol}({listed})")))
    pure = "memory(none) nounwind willreturn speculatable"  # so that it is hoisted out of loops
    arguments = ", ".join(f"{whole} %{x}" for x in "xy"[:arity])
    return "\n".join(
        [
            f"declare {piece} @{symbol}({', '.join([piece] * arity)}) {pure}",
            f"define internal {whole} @{helper}({arguments}) alwaysinline {{",
            *code.lines,
            f"ret {whole} {result}\n}}",
        ]
    )
