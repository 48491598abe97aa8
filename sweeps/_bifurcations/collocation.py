"""Orthogonal collocation: an orbit as one polynomial on each interval of a mesh.

A polynomial is held by its values at the start of its interval and at the Gauss points, where it
obeys the differential equation. See Doedel, Keller and Kernévez (1991), Numerical analysis and
control of bifurcation problems II. Arrays run over [interval, point, state].
"""

from collections.abc import Callable
from copy import copy
from functools import cache, lru_cache
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.rowwise import Rowwise
from sweeps._dynamics import linear_algebra

# Even, so that however long an interval is, it never flips the sign of a decaying perturbation.
DEGREE = 6
_gauss, _weights = legendre.leggauss(DEGREE)
NODES = np.append(0, (_gauss + 1) / 2)
WEIGHTS = _weights / 2  # of the Gauss points, in an integral
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(NODES - 0.5, increasing=True))
_AT_END = _TO_LEGENDRE.sum(0)
_slopes = 2 * legendre.legval(_gauss, legendre.legder(_TO_LEGENDRE)).T
_INTEGRAL = np.linalg.inv(_slopes[:, 1:])  # from slopes to values: the Gauss method's tableau
# From the changes since the start at the Gauss points, to those at all points and at the end.
_TO_ALL = np.vstack([np.eye(DEGREE + 1), _AT_END])[:, 1:]
_MOST_COMPILED = 5  # states: beyond, LAPACK solves an interval faster than a lane does


def basis(shares: np.ndarray) -> np.ndarray:
    """For each share of an interval, the weights of its points."""
    return np.vander(shares - 0.5, DEGREE + 1, increasing=True) @ _TO_POWERS


def evaluate(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The polynomials at places, each the number of an interval plus a share of it."""
    interval = np.minimum(places.astype(int), len(points) - 1).ravel()
    weights = basis(places.ravel() - interval)[:, None]
    return (weights @ points.take(interval, axis=0)).reshape(*places.shape, -1)


def ends(points: np.ndarray) -> np.ndarray:
    return points[:, 0] + _AT_END[1:] @ (points[:, 1:] - points[:, :1])


def errors(points: np.ndarray) -> np.ndarray:
    """The last Legendre coefficient on each interval, which exceeds the error of a smooth orbit."""
    return np.abs(_TO_LEGENDRE[-1, 1:] @ (points[:, 1:] - points[:, :1]))


def responses(
    durations: np.ndarray, points: np.ndarray, jacobians: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Solve the linearised equations on each interval alone (condensation of parameters).

    `slopes` has the rates and then their derivatives by parameters along its last axis. The result
    runs over [interval, point, state, cause], with the end of the interval as one more point. The
    causes are a change in each state at the start, in the log duration and in each parameter, and
    last the residual.
    """
    count, _, n = points.shape
    moves = (points[:, 1:] - points[:, :1])[..., None]
    lengths = np.broadcast_to(durations[:, None, None, None], moves.shape)
    columns = np.concatenate([jacobians[:, 1:], slopes[:, 1:], moves, lengths], axis=-1)
    if n <= _MOST_COMPILED:
        return _condenser(n, columns.shape[-1])(columns.reshape(count, -1))
    try:
        return _condensed(columns, np, np.linalg.solve)
    except np.linalg.LinAlgError as error:
        raise Lost from error


@cache
def _condenser(n: int, width: int) -> Rowwise:
    def solve(matrices: Array, sides: Array) -> Array:
        return linear_algebra.solve(matrices[0], sides[0], singular=False).x

    def condense(row: Array) -> Array:
        return _condensed(row.reshape(1, DEGREE, n, width), jnp, solve)[0]

    return Rowwise(condense, f"{n} {width}", n, DEGREE * n * width)


def _condensed(columns: Any, xp: ModuleType, solve: Callable[[Any, Any], Any]) -> Any:
    """In NumPy or in JAX."""
    count, _, n, _ = columns.shape
    size, scaled = DEGREE * n, columns[..., :-2] * columns[..., -1:]
    couplings = _INTEGRAL[:, None, :, None] * scaled[..., :n].swapaxes(1, 2)[:, None]
    # A change at the start moves every point with it, and the equations correct that.
    pushes = (_INTEGRAL @ scaled.reshape(count, DEGREE, -1)).reshape(scaled.shape)
    sides = xp.concatenate([pushes, pushes[..., n : n + 1] - columns[..., -2:-1]], axis=-1)
    matrices = np.eye(size) - couplings.reshape(count, size, size)
    solved = solve(matrices, sides.reshape(count, size, -1)).reshape(count, DEGREE, -1)
    return (_TO_ALL @ solved).reshape(count, DEGREE + 2, n, -1) + np.eye(n, sides.shape[-1])


def solve_cyclic(rows: np.ndarray) -> np.ndarray:
    """All solutions of A[j] x[j] + B[j] x[j + 1] + C[j] p = r[j], where rows[j] is [A, C, r, B].

    The columns, each [x, p], are one solution and then a basis of what may be added to it.
    """
    count, size, width = rows.shape
    free = width - 2 * size - 1
    if not np.isfinite(rows.sum()):
        raise Lost
    blank, order, places, border = _pattern(count, size, free)
    matrix = copy(blank)  # a new one would check its indices, which takes as long as to solve
    matrix.data = np.concatenate([rows.ravel(), border])[order]
    sides = np.zeros((len(places), 1 + free), order="F")
    sides[places[: count * size], 0] = rows[..., size + free].ravel()
    sides[count * size + np.arange(free), 1 + np.arange(free)] = 1
    try:
        return splu(matrix, "NATURAL", relax=1, panel_size=1).solve(sides)[places]
    except RuntimeError as error:
        raise Lost from error


@lru_cache(256)
def _pattern(count: int, size: int, free: int) -> tuple[Any, ...]:
    """The matrix of `solve_cyclic`, the order of its entries and unknowns, and its last rows.

    Intervals are taken from both ends in turn. That makes the matrix banded, so elimination stays
    accurate however unstable the cycle is. Any rows that are independent of the others complete
    it; these are small, so that they are the last to be pivots and cause no fill.
    """
    j = np.arange(count)
    block = np.minimum(2 * j, 2 * (count - j) - 1)[:, None] * size + np.arange(size)
    last = count * size + np.arange(free)
    places = np.append(block, last)
    unknowns = np.hstack([block, np.tile([*last, -1], (count, 1)), np.roll(block, -1, axis=0)])
    pairs = (block[:, :, None], unknowns[:, None]), (last[:, None], places)
    rows, columns = np.hstack([np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs])
    order = np.lexsort([rows, columns])[count * size :]  # without the right-hand sides
    starts = np.searchsorted(columns[order], np.arange(len(places) + 1))
    blank = csc_array((np.ones(len(order)), rows[order].astype(np.int32), starts.astype(np.int32)))
    blank.sum_duplicates()  # there are none, and its copies now know that
    border = 1e-6 * np.random.default_rng(0).normal(size=free * len(places))
    return blank, order, places, border
