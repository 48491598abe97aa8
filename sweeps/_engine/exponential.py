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
    doublings = jnp.round(x * (1 / math.log(2)))
    rest = x - doublings * math.log(2)
    square = rest * rest
    cosh, sinh = (_horner(terms, square) for terms in _series(3 if single else 5))
    sinh *= rest

    def two_to(power: Array) -> Array:
        """Adding 2^nmant leaves the biased exponent in the low bits, to be shifted into place."""
        biased = power + (2.0**info.nmant + info.maxexp - 1)
        bits = lax.bitcast_convert_type(biased, np.int32 if single else np.int64)
        return lax.bitcast_convert_type(bits << info.nmant, x.dtype)

    return (cosh + sinh) * two_to(doublings), (cosh - sinh) * two_to(-doublings)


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
        return [1.0, *fitted.convert(kind=np.polynomial.Polynomial).coef.tolist()]

    return [economised(2), economised(3)]


def _horner(terms: list[float], x: Array) -> Array:
    value = terms[-1] * x + terms[-2]
    for term in terms[-3::-1]:
        value = value * x + term
    return value
