"""The periodic solutions of a linear recurrence, however fast its other solutions grow.

A basis of all solutions is carried round, and after each step is made orthonormal again over the
whole way so far (a stabilised march). So it does not matter which unknowns a solution moves: in a
canard the parameters and most of the orbit stand still.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.rowwise import Rowwise
from sweeps._dynamics.linear_algebra import orthonormalise

_LEAST_ROOM = 64  # steps that a program has room for; each further program has four times as much


def solve_cyclic(maps: np.ndarray) -> np.ndarray:
    """All solutions of x[j + 1] = maps[j] @ [x[j], p, 1] that end where they began.

    For each j, the columns are the shortest [x[j], p, 1] and then a basis of the [x[j], p, 0] that
    may be added to it. The unknowns should be in units of about one size.
    """
    count, size, width = maps.shape
    room = _LEAST_ROOM
    while room < count:
        room *= 4
    row = np.zeros((1, 1 + room * size * width))
    row[0, 0], row[0, 1 : 1 + maps.size] = count, maps.ravel()
    found = _solver(room, size, width)(row)[0, :count]
    if not np.isfinite(found.sum()):
        raise Lost
    return found


@cache
def _solver(room: int, size: int, width: int) -> Rowwise:
    def march(row: Array) -> Array:
        return _march(row[0].astype(np.int32), row[1:].reshape(room, size, width))

    return Rowwise(march, f"{room} {size} {width}", width, 1 + room * size * width, alone=True)


def _march(count: Array, maps: Array) -> Array:
    room, size, width = maps.shape

    def forward(j: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        first, last, changes, nodes = carry  # the basis at x[0] and p, and at x[j]
        following = maps[j] @ jnp.vstack([last, first[size:]])
        change = _orthonormaliser(jnp.eye(width) + following.T @ following)
        return first @ change, following @ change, _put(changes, j, change), _put(nodes, j, last)

    empty = jnp.zeros((room, width, width)), jnp.zeros(maps.shape)
    first, last, changes, nodes = lax.fori_loop(
        0, count, forward, (jnp.eye(width), jnp.eye(size, width), *empty)
    )
    # What is perpendicular to the gaps closes, and of that only the first has a constant term.
    rows = jnp.vstack([first[:size] - last, first[-1:], jnp.zeros((width - size - 1, width))])
    weights = orthonormalise(rows)[0][size:].T
    is_first = np.arange(width - size) == 0
    weights = jnp.where(is_first, weights / (first[-1] @ weights[:, 0]), weights)
    shared = jnp.vstack([(first[size:] @ weights)[:-1], is_first[None]])

    def backward(turn: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        j, (weights, found) = count - 1 - turn, carry
        weights = changes[j] @ weights
        return weights, _put(found, j, jnp.vstack([nodes[j] @ weights, shared]))

    return lax.fori_loop(0, count, backward, (weights, jnp.zeros((room, *weights.shape))))[1]


def _orthonormaliser(gram: Array) -> Array:
    """The inverse of Cholesky's upper factor, of a matrix that is at least the identity."""
    index, inverse = np.arange(len(gram)), jnp.eye(len(gram))
    for k in index:
        scale = lax.rsqrt(jnp.maximum(gram[k, k], 1))
        row, column = gram[k] * scale * (index > k), inverse[:, k, None] * scale
        inverse = jnp.where(index == k, column, inverse - column * row)
        gram -= row[:, None] * row
    return inverse


def _put(array: Array, index: Array, item: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, item, index, 0)
