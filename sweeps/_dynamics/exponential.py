"""exp in plain arithmetic, which every back end can vectorise and none need call out for."""

import math
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Pair = tuple[Array, Array]
_HALF_RANGE = math.log(2) / 2


@jax.custom_jvp
def exponentials(x: Array) -> Pair:
    """exp(x) and exp(-x) to rounding, where both are normal floats.

    They share one cosh and one sinh, which is far cheaper than dividing by the first.
    """
    single, info = x.dtype == np.float32, np.finfo(x.dtype)
    whole = np.int32 if single else np.int64
    doublings = jnp.round(x * (1 / math.log(2)))
    # Adding this leaves a whole number in the low bits.
    exponent = lax.bitcast_convert_type(doublings + 1.5 * 2.0**info.nmant, whole) << info.nmant

    rest = x - doublings * math.log(2)
    cosh, sinh = (_polynomial(terms, rest * rest) for terms in _series(3 if single else 5))
    up, down = (lax.bitcast_convert_type(cosh + side * sinh, whole) for side in (rest, -rest))
    return lax.bitcast_convert_type(up + exponent, x.dtype), lax.bitcast_convert_type(
        down - exponent, x.dtype
    )


@exponentials.defjvp
def _derivatives(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Pair, Pair]:
    up, down = exponentials(*primals)
    return (up, down), (up * tangents[0], -down * tangents[0])


@cache
def _series(degree: int) -> list[list[float]]:
    """cosh x and sinh x / x in powers of x², economised from their Taylor series."""

    def economised(first: int) -> list[float]:
        tail = np.polynomial.Polynomial([1 / math.factorial(n) for n in range(first, 24, 2)])
        fitted = tail.convert([0, _HALF_RANGE**2], np.polynomial.Chebyshev).truncate(degree)
        return [1.0, *map(float, fitted.convert(kind=np.polynomial.Polynomial).coef.real)]

    return [economised(2), economised(3)]


def _polynomial(terms: list[float], x: Array) -> Array:
    """In pairs of terms, which need not wait for each other."""
    value, *pairs = (low + high * x for low, high in zip(terms[-2::-2], terms[::-2]))
    for pair in pairs:
        value = value * (x * x) + pair
    return value
