"""Linear algebra inside a lane, where `jnp.linalg` would call out of the compiled loop.

Rows and columns are chosen by masks, since an index that differs between lanes is slow. The
methods are those of Golub and Van Loan (2013).
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_WRITTEN_OUT = 4  # rows: a loop over fewer costs more than its body
# Columns that are done are dropped between stages, each of which is a loop to compile.
_LEAST_STAGE, _MOST_STAGES = 9, 3
_MASKED = 16  # rows: from more, each lane fetches its pivot row sooner than a mask can pick it
_LEAST_PIVOT = 1e-13  # beside rows of norm 1; a smaller one is rounding
_NEGLIGIBLE = 1e-15  # of a matrix's norm: such a subdiagonal entry splits it in two
_SWEEPS_PER_ROW = 30  # two are usual, so the QR iteration has failed by then
_EXCEPTIONAL_EVERY = 10  # sweeps: the usual shifts can cycle, as on a permutation


def norm(x: Array) -> Array:
    """The largest modulus, or NaN if there is one."""
    return jnp.abs(x).max()


def column(matrix: Array, index: Any) -> Array:
    return lax.dynamic_index_in_dim(matrix, index, 1, keepdims=False, allow_negative_indices=False)


class Solution(NamedTuple):
    x: Array  # 0 in each unknown that the equations leave free
    unmet: Array  # the largest residual of an equation that had no pivot


@partial(jax.jit, static_argnames="singular")
def solve(matrix: Array, target: Array, singular: bool = True) -> Solution:
    """Gauss-Jordan elimination with row pivoting, for a vector or a matrix of targets.

    If the matrix may be `singular`, a pivot of the size of rounding counts as none.
    """
    size = len(matrix)
    norms = jnp.abs(matrix).max(axis=1, keepdims=True)
    both = jnp.concatenate([matrix, target.reshape(size, -1)], axis=1)
    both *= 1 / jnp.where(norms > 0, norms, 1)

    def eliminate(carry: tuple[Array, Array], index: Any) -> tuple[tuple[Array, Array], Array]:
        both, used = carry
        entries = column(both, index)
        moduli = jnp.where(used, 0, jnp.abs(entries))
        is_pivot = (np.arange(size) == moduli.argmax()) & ~(moduli <= singular * _LEAST_PIVOT)
        chosen = is_pivot.astype(both.dtype)
        picked = chosen @ both if size <= _MASKED else is_pivot.any() * both[moduli.argmax()]
        row = picked * (1 / jnp.where(is_pivot.any(), chosen @ entries, 1))
        both = jnp.where(is_pivot[:, None], row, both - entries[:, None] * row)
        return (both, used | is_pivot), chosen

    used, pivots = jnp.zeros(size, bool), []
    for stage in np.array_split(np.arange(size), min(1 + size // _LEAST_STAGE, _MOST_STAGES)):
        count = len(stage)
        (both, used), chosen = lax.scan(
            eliminate, (both, used), np.arange(count), unroll=size <= _WRITTEN_OUT
        )
        both = both[:, count:]
        pivots.append(chosen)
    # An equation with no terms at all has no scale, so any residual in it is too large.
    unmet = jnp.where((norms > 0) | (both == 0), both, jnp.inf)
    return Solution(
        (jnp.concatenate(pivots) @ both).reshape(target.shape),
        norm(jnp.where(used[:, None], 0, unmet)),
    )


def orthonormalise(rows: Array) -> tuple[Array, Array]:
    """Orthonormal rows that span what the first one, two, ... of `rows` do, and what each added.

    By Householder reflections, which complete the basis where the rows are dependent.
    """
    index = np.arange(len(rows))

    def reflect(both: Array, axis: Any) -> tuple[Array, Array]:
        row = jnp.where(index >= axis, (index == axis).astype(rows.dtype) @ both[0], 0)
        mirror, scaled, length = _householder(row, index == axis)
        return both - (both @ mirror)[..., None] * scaled, length

    first = jnp.stack([rows, np.eye(len(rows), dtype=rows.dtype)])
    both, lengths = lax.scan(reflect, first, index, unroll=len(rows) <= _WRITTEN_OUT)
    return both[1].T, lengths


class Eigenvalues(NamedTuple):
    real: Array
    imaginary: Array

    def distance_to(self, number: float) -> Array:
        return jnp.sqrt((self.real - number) ** 2 + self.imaginary**2)


@jax.jit
def eigenvalues(matrix: Array) -> Eigenvalues:
    """In closed form up to 2 × 2, and beyond by Francis's double-shift QR iteration."""
    if len(matrix) == 1:
        return Eigenvalues(matrix[0], 0 * matrix[0])
    if len(matrix) > 2:
        matrix = _quasi_triangular(matrix)
    diagonal, below, above = (_diagonal(matrix, offset) for offset in (0, -1, 1))
    middle = (diagonal[:-1] + diagonal[1:]) / 2
    discriminant = (diagonal[:-1] - middle) ** 2 + above * below
    real, imaginary = (jnp.sqrt(jnp.maximum(side * discriminant, 0)) for side in (1, -1))

    def by_row(first: Array, second: Array, alone: Array) -> Array:
        opens, closes = jnp.pad(below != 0, (0, 1)), jnp.pad(below != 0, (1, 0))
        return jnp.where(
            opens, jnp.pad(first, (0, 1)), jnp.where(closes, jnp.pad(second, (1, 0)), alone)
        )

    return Eigenvalues(
        by_row(middle + real, middle - real, diagonal), by_row(imaginary, -imaginary, 0 * diagonal)
    )


def _diagonal(matrix: Array, offset: int) -> Array:
    size = len(matrix)
    first = offset if offset >= 0 else -offset * size
    return lax.slice(matrix.ravel(), (first,), (size * size,), (size + 1,))[: size - abs(offset)]


def _quasi_triangular(matrix: Array) -> Array:
    """A similar matrix whose diagonal blocks are at most 2 × 2."""
    size = len(matrix)
    index, floor = np.arange(size), _NEGLIGIBLE * norm(matrix)
    depth = index[:, None] - index

    def unfinished(matrix: Array) -> Array:
        """The last rows of blocks that are still larger."""
        coupled = jnp.pad(_diagonal(matrix, -1) != 0, (2, 0))
        return coupled[1:] & coupled[:-1]

    def sweep(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, count = carry
        last = jnp.where(unfinished(matrix), index, 0).max()
        splits = jnp.pad(_diagonal(matrix, -1) == 0, (1, 0)) & (index <= last)
        first = jnp.where(splits, index, 0).max()
        a, b, c, d = _corner(matrix, last - 1)
        trace = a + d + jnp.where(count % _EXCEPTIONAL_EVERY == _EXCEPTIONAL_EVERY - 1, c, 0)
        (p, q, r, s), t = _corner(matrix, first), _corner(matrix, first + 1)[2]
        bulge = jnp.stack([p * (p - trace) + q * r + (a * d - b * c), r * (p + s - trace), r * t])

        def chase(j: Array, matrix: Array) -> Array:
            inside = (j + 1 >= first) & (j + 1 < last)
            step = partial(_chase_bulge, j, j + 1 == first, bulge)
            return lax.cond(inside, step, lambda matrix: matrix, matrix)

        return deflated(lax.fori_loop(-1, size - 2, chase, matrix)), count + 1

    def deflated(matrix: Array) -> Array:
        return jnp.where((depth > 1) | ((depth == 1) & (jnp.abs(matrix) <= floor)), 0, matrix)

    def clear_column(j: Array, matrix: Array) -> Array:
        return _reflect(matrix, jnp.where(index > j, column(matrix, j), 0), j + 1)

    def going(carry: tuple[Array, Array]) -> Array:
        matrix, count = carry
        return unfinished(matrix).any() & (count < _SWEEPS_PER_ROW * size) & jnp.isfinite(floor)

    hessenberg = deflated(lax.fori_loop(0, size - 2, clear_column, matrix))
    return lax.while_loop(going, sweep, (hessenberg, jnp.ones((), np.int32)))[0]


def _corner(matrix: Array, row: Array) -> list[Array]:
    """The entries of the 2 × 2 block on the diagonal that begins at `row`."""
    diagonal, below, above = (_diagonal(matrix, offset) for offset in (0, -1, 1))
    here = np.arange(len(below)) == row
    return [jnp.where(here, each, 0).sum() for each in (diagonal[:-1], above, below, diagonal[1:])]


def _chase_bulge(j: Array, begins: Array, bulge: Array, matrix: Array) -> Array:
    """Clear the two entries below the subdiagonal of column `j`, or else bring in the `bulge`."""
    top = jnp.minimum(j + 1, len(matrix) - 3)
    take = partial(lax.dynamic_slice_in_dim, start_index=top, slice_size=3)
    place, rows = top + np.arange(3), take(matrix, axis=0)
    vector = jnp.where(begins, bulge, jnp.where(place > j, column(rows, j), 0))
    mirror, scaled, _ = _householder(vector, place == j + 1)
    rows -= scaled[:, None] * (mirror @ rows)
    matrix = lax.dynamic_update_slice_in_dim(matrix, rows, top, 0)
    columns = take(matrix, axis=1)
    columns -= (columns @ mirror)[:, None] * scaled
    return lax.dynamic_update_slice_in_dim(matrix, columns, top, 1)


def _reflect(matrix: Array, vector: Array, axis: Any) -> Array:
    """Change the basis by the Householder reflection that turns `vector` on to this axis."""
    mirror, scaled, _ = _householder(vector, np.arange(len(matrix)) == axis)
    matrix -= scaled[:, None] * (mirror @ matrix)
    return matrix - (matrix @ mirror)[:, None] * scaled


def _householder(vector: Array, on_axis: Array) -> tuple[Array, Array, Array]:
    """Two vectors whose outer product, off the identity, is that reflection; and the length."""
    size = norm(vector)
    vector = vector * (1 / jnp.maximum(size, 1e-300))
    length = jnp.sqrt(vector @ vector)
    mirror = vector + jnp.where(on_axis, jnp.where(vector < 0, -length, length), 0)
    return mirror, mirror * jnp.where(length > 0, 2 / (mirror @ mirror), 0), size * length
