"""JAX's elementwise primitives, and those of a `Team`, on single values."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from sweeps._backend.native import libm
from sweeps._backend.native.code import BOOL, Code, Unsupported, Value, constant, scalar_type

# Indices must be known before LLVM sees them, and an exponent is best known too.
_ON_CONSTANTS: dict[str, Callable[..., Any]] = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "neg": np.negative},
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
    **{"eq": np.equal, "ne": np.not_equal, "max": np.maximum, "min": np.minimum},
    **{"and": np.bitwise_and, "or": np.bitwise_or, "not": np.invert},
}
_SMALL_POWER = 8


def apply(name: str, code: Code, *operands: Value, **params: Any) -> Value:
    if name in ("add", "mul") and operands[0].dtype == BOOL:
        name = "or" if name == "add" else "and"
    if name in _ON_CONSTANTS and all(value.number is not None for value in operands):
        number = _ON_CONSTANTS[name](*(value.number for value in operands))
        return constant(number, number.dtype)
    return RULES[name](code, *operands, **params)


def convert(code: Code, x: Value, new_dtype: Any, **_: Any) -> Value:
    old, new = x.dtype, np.dtype(new_dtype)
    if old == new:
        return x
    if x.number is not None and (old.kind != "f" or new.kind == "f"):
        return constant(x.number.astype(new), new)
    if new == BOOL:
        return apply("ne", code, x, constant(0, old))
    if old.kind == new.kind == "f":
        return code.cast("fpext" if new.itemsize > old.itemsize else "fptrunc", x, new)
    if old.kind == "f":
        return code.call(f"llvm.fpto{'s' if new.kind == 'i' else 'u'}i.sat", x, to=new)
    if new.kind == "f":
        return code.cast("sitofp" if old.kind == "i" else "uitofp", x, new)
    if old != BOOL and new.itemsize <= old.itemsize:
        return code.cast("trunc" if new.itemsize < old.itemsize else "bitcast", x, new)
    return code.cast("sext" if old.kind == "i" else "zext", x, new)


def _instruction(real: str | None, signed: str | None, unsigned: str | None, **how: Any) -> Any:
    def rule(code: Code, *operands: Value, **_: Any) -> Value:
        dtype = operands[0].dtype
        if (operation := {"f": real, "i": signed}.get(dtype.kind, unsigned)) is None:
            raise Unsupported(f"{real or signed} of {dtype}")
        if operation.startswith("llvm."):
            return code.call(operation, *operands)
        return code.apply(operation, *operands, **how)

    return rule


def _comparison(name: str) -> Any:
    whole = [name] * 2 if name in ("eq", "ne") else [f"s{name}", f"u{name}"]
    real = "une" if name == "ne" else f"o{name}"
    return _instruction(f"fcmp {real}", f"icmp {whole[0]}", f"icmp {whole[1]}", to=BOOL)


def _in_sorted_order(name: str, code: Code, a: Value, b: Value) -> Value:
    """A comparison in which -0 is below 0, and NaN has a place."""

    def rank(x: Value) -> Value:
        if x.dtype.kind != "f":
            return x
        whole = np.dtype(f"i{x.dtype.itemsize}")
        bits = code.cast("bitcast", x, whole)
        flipped = code.apply("xor", bits, constant(np.iinfo(whole).max, whole))
        return code.select(apply("lt", code, bits, constant(0, whole)), flipped, bits)

    return apply(name, code, rank(a), rank(b))


def _multiply(code: Code, a: Value, b: Value, **_: Any) -> Value:
    if a.dtype.kind != "f":
        return code.apply("mul", a, b)
    if a.number == 1 or b.number == 1:
        return b if a.number == 1 else a
    if a.number == 0 or b.number == 0:  # even beside a NaN, so that a Jacobian stays sparse
        return constant(0, a.dtype)
    return Value(a.dtype, code.apply("fmul", a, b).text, factors=(a, b))


def _add(code: Code, a: Value, b: Value, **_: Any) -> Value:
    """A sum of two products is not fused, so that a x - a y is exactly 0 where x equals y."""
    if a.number == 0 or b.number == 0:
        return b if a.number == 0 else a
    if a.factors and not b.factors:
        return code.call("llvm.fmuladd", *a.factors, b)
    if b.factors and not a.factors:
        return code.call("llvm.fmuladd", *b.factors, a)
    return code.apply("fadd" if a.dtype.kind == "f" else "add", a, b)


def _negate(code: Code, x: Value) -> Value:
    if x.dtype.kind != "f":
        return code.apply("sub", constant(0, x.dtype), x)
    if x.factors:
        return _multiply(code, apply("neg", code, x.factors[0]), x.factors[1])
    return code.apply("fneg", x)


def _extreme(beats: str, code: Code, a: Value, b: Value) -> Value:
    """NaN if either is. LLVM's own takes more instructions, to tell 0 from -0."""
    if b.number is not None:
        a, b = b, a
    chosen = code.select(apply(beats, code, a, b), a, b)
    return code.select(apply("ne", code, a, a), a, chosen)


def _absolute(code: Code, x: Value) -> Value:
    if x.dtype.kind == "f":
        return code.call("llvm.fabs", x)
    return apply("max", code, x, apply("neg", code, x))


def _sign(code: Code, x: Value) -> Value:
    zero, one = constant(0, x.dtype), constant(1, x.dtype)
    below = code.select(apply("lt", code, x, zero), apply("neg", code, one), x)
    return code.select(apply("gt", code, x, zero), one, below)


def _divide(code: Code, a: Value, b: Value) -> Value:
    if a.dtype.kind != "f":
        return _divide_whole("div", code, a, b)
    if b.number is None:
        return code.apply("fdiv", a, b)
    if a.number is not None:
        return constant(a.number / b.number, a.dtype)
    return _multiply(code, a, constant(1 / b.number, b.dtype))  # as XLA does


def _remainder(code: Code, a: Value, b: Value) -> Value:
    if a.dtype.kind != "f":
        return _divide_whole("rem", code, a, b)
    return libm.call("fmod", code, a, b)  # LLVM's own is not exact on a GPU


def _divide_whole(part: str, code: Code, a: Value, b: Value) -> Value:
    if b.number is None or b.number <= 0:  # the processor could trap
        raise Unsupported("a division of integers by one that is not a positive constant")
    if a.number is None:
        return code.apply(("s" if a.dtype.kind == "i" else "u") + part, a, b)
    rest = np.fmod(a.number, b.number)
    return constant(rest if part == "rem" else (a.number - rest) // b.number, a.dtype)


def _reciprocal(code: Code, x: Value) -> Value:
    return _divide(code, constant(1, x.dtype), x)


def _integer_power(code: Code, x: Value, y: int) -> Value:
    if y < 0:
        return _integer_power(code, _reciprocal(code, x), -y)
    if y < 2:
        return x if y else constant(1, x.dtype)
    half = _integer_power(code, x, y // 2)
    square = _multiply(code, half, half)
    return _multiply(code, square, x) if y % 2 else square


def _power(code: Code, x: Value, y: Value) -> Value:
    if y.number is not None and abs(y.number) <= _SMALL_POWER and y.number % 1 == 0:
        return _integer_power(code, x, int(y.number))
    return libm.call("pow", code, x, convert(code, y, x.dtype))


def _one_minus_square(code: Code, x: Value) -> Value:
    one = constant(1, x.dtype)
    return _multiply(code, apply("add", code, one, x), apply("sub", code, one, x))


def _polynomial(code: Code, x: Value, *terms: Value, **_: Any) -> Value:
    return reduce(lambda total, term: _add(code, _multiply(code, total, x), term), terms[::-1])


def _logistic(code: Code, x: Value, **_: Any) -> Value:
    falling = libm.call("exp", code, apply("neg", code, x))
    return _reciprocal(code, _add(code, constant(1, x.dtype), falling))


def _choose(code: Code, which: Value, *cases: Value) -> Value:
    chosen = cases[0]
    for index, case in enumerate(cases[1:], 1):
        here = (
            which if which.dtype == BOOL else apply("eq", code, which, constant(index, which.dtype))
        )
        chosen = code.select(here, case, chosen)
    return chosen


def _round(code: Code, x: Value, rounding_method: Any) -> Value:
    return code.call(
        "llvm.roundeven" if rounding_method.name == "TO_NEAREST_EVEN" else "llvm.round", x
    )


def _reinterpret(code: Code, x: Value, new_dtype: np.dtype) -> Value:
    if new_dtype.itemsize != x.dtype.itemsize:
        raise Unsupported("a bitcast to another size")
    return code.cast("bitcast", x, new_dtype)


def _lane_number(code: Code, x: Value) -> Value:
    numbers = (f"{scalar_type(x.dtype)} {float(lane)}" for lane in range(code.width))
    return Value(x.dtype, f"<{', '.join(numbers)}>")


def _from_lane(code: Code, x: Value, lane: int) -> Value:
    return Value(x.dtype, scalar=code.lane(x, lane))


def _library(name: str) -> Any:
    return lambda code, *operands, **_: libm.call(name, code, *operands)


RULES: dict[str, Callable[..., Value]] = {
    **{name: _library(name) for name in libm.NAMES},
    **{name: _comparison(name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    **{f"{name}_to": partial(_in_sorted_order, name) for name in ("lt", "le")},
    **{name: _instruction(None, name, name) for name in ("and", "or", "xor")},
    **{name: _instruction(f"llvm.{name}", None, None) for name in ("sqrt", "floor", "ceil")},
    "add": _add,
    "add_any": _add,
    "sub": lambda code, a, b: _add(code, a, apply("neg", code, b)),
    "mul": _multiply,
    "div": _divide,
    "rem": _remainder,
    "neg": _negate,
    "abs": _absolute,
    "sign": _sign,
    "max": partial(_extreme, "gt"),
    "min": partial(_extreme, "lt"),
    "clamp": lambda code, low, x, high: apply("min", code, apply("max", code, x, low), high),
    "round": _round,
    "square": lambda code, x: _multiply(code, x, x),
    "one_minus_square": _one_minus_square,
    "polynomial": _polynomial,
    "integer_pow": _integer_power,
    "pow": _power,
    "rsqrt": lambda code, x, **_: _reciprocal(code, apply("sqrt", code, x)),
    "logistic": _logistic,
    "is_finite": lambda code, x: apply("lt", code, _absolute(code, x), constant(np.inf, x.dtype)),
    "not": lambda code, x: code.apply("xor", x, constant(~x.dtype.type(0), x.dtype)),
    "shift_left": _instruction(None, "shl", "shl"),
    "shift_right_logical": _instruction(None, "lshr", "lshr"),
    "select_n": _choose,
    "convert_element_type": convert,
    "bitcast_convert_type": _reinterpret,
    "lane_number": _lane_number,
    "from_lane": _from_lane,
}
