"""The Jacobian of a rate, and the linear systems (shift - J) x = b of an implicit step.

A small Jacobian is taken along one unit vector at a time. The compiler then sees which entries are
0, and spends nothing on them, in a product or in the factorisation.

Neither elimination pivots, which makes it several times cheaper. A poor pivot spoils the step, and
the shorter one that follows has a larger diagonal.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._dynamics.linear_algebra import column

Rate: TypeAlias = Callable[[Array, Array], Array]  # of a matrix whose first row is the orbit
Columns: TypeAlias = Sequence[Array]  # a matrix, in pieces that are small enough for registers
WRITTEN_OUT = 8  # rows of a matrix; a larger one is eliminated in a loop


def jacobian_columns(rate: Rate, t: Array, y: Array) -> Columns:
    return [rate(t, jnp.stack([y, unit]))[1] for unit in np.eye(len(y), dtype=y.dtype)]


@jax.jit
def product(matrix: Columns, vector: Array) -> Any:
    return sum(each * vector[index] for index, each in enumerate(matrix))


class Factors(NamedTuple):
    """Of shift - J = L U D, where L and U have a unit diagonal, which is left out."""

    lower: Columns
    upper: Columns
    reciprocals: Array  # of D

    @classmethod
    def of(cls, shift: Array, jacobian: Columns) -> "Factors":
        rows = np.arange(len(jacobian))
        columns = [jnp.where(rows == i, shift, 0) - each for i, each in enumerate(jacobian)]
        lower, upper, reciprocals = [], [], []
        for i in range(len(rows)):
            pivot, *columns = columns
            reciprocals.append(1 / pivot[i])
            lower.append(jnp.where(rows > i, pivot * reciprocals[i], 0))
            upper.append(jnp.where(rows < i, pivot * reciprocals[i], 0))
            columns = [each - lower[i] * each[i] for each in columns]
        return cls(lower, upper, jnp.stack(reciprocals))

    @jax.jit
    def solve(self, x: Array) -> Array:
        for i, multipliers in [*enumerate(self.lower), *reversed([*enumerate(self.upper)])]:
            x -= multipliers * x[i]
        return x * self.reciprocals


def inverse(matrix: Array) -> Array:
    """By Gauss-Jordan elimination in place."""
    indices = np.arange(len(matrix))

    def eliminate(matrix: Array, index: Any) -> tuple[Array, None]:
        here, row = indices == index, column(matrix.T, index)
        row = jnp.where(here, 1, row) * (1 / column(row[None], index))
        others = jnp.where(here, 0, matrix) - column(matrix, index)[:, None] * row
        return jnp.where(here[:, None], row, others), None

    return lax.scan(eliminate, matrix, indices, unroll=len(matrix) <= WRITTEN_OUT)[0]
