"""Orthogonal collocation: an orbit as one polynomial on each interval of a mesh.

A polynomial is held by its values at the start of its interval and at the Gauss points, where it
obeys the differential equation. See Doedel, Keller and Kernévez (1991), Numerical analysis and
control of bifurcation problems II. Arrays run over [interval, point, state].
"""

from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.rowwise import Rowwise
from sweeps._bifurcations.sharing import Sharing
from sweeps._bifurcations.system import Jet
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


def tabulated(durations: np.ndarray, points: np.ndarray, jet: Jet) -> np.ndarray:
    """At each Gauss point, the columns [Jacobian, rate, sensitivity, displacement, duration]."""
    count, _, n = points.shape
    table = np.empty((count, DEGREE, n, n + jet.sensitivity.shape[-1] + 3))
    table[..., :n], table[..., n] = jet.jacobian[:, 1:], jet.rate[:, 1:]
    table[..., n + 1 : -2] = jet.sensitivity[:, 1:]
    table[..., -2], table[..., -1] = points[:, 1:] - points[:, :1], durations[:, None, None]
    return table


def responses(columns: np.ndarray) -> np.ndarray:
    """Solve the linearised equations on each `tabulated` interval (condensation of parameters).

    The result runs over [interval, point, state, cause], with the end of the interval as one more
    point. The causes are a change in each state at the start, in the log duration and in each
    parameter, and last the residual.
    """
    count, _, n, _ = columns.shape
    if n <= _MOST_COMPILED:
        return _condenser(n, columns.shape[-1])(columns.reshape(count, -1))
    found = np.empty((count, DEGREE + 2, n, columns.shape[-1] - 1))

    def condense(part: slice) -> None:
        found[part] = _condensed(columns[part], np, np.linalg.solve)

    try:
        _sharing(n)(condense, count)
    except np.linalg.LinAlgError as error:
        raise Lost from error
    return found


@cache
def _sharing(n: int) -> Sharing:
    return Sharing()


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
