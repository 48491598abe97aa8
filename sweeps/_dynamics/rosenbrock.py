"""Rodas5P, the Rosenbrock method of order 5 of Steinebach (2023), BIT 63, 27.

A stage solves one linear system and needs no Newton iteration, so all lanes do the same work.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._dynamics.jacobians import (
    WRITTEN_OUT,
    Factors,
    Rate,
    inverse,
    jacobian_columns,
    product,
)
from sweeps._dynamics.reinterpret import reinterpret

Solve: TypeAlias = Callable[[Array], Array]  # gives the k for which (1 / (h γ) - J) k = b
Result: TypeAlias = tuple[Array, Array, Array]  # the new `y`, its slope and its error

# Stage i solves (1 / (h γ) - J) k_i = f(t + c_i h, y + Σ a_ij k_j) + Σ g_ij k_j / h + h d_i ∂f/∂t.
_GAMMA = 0.21193756319429014
_SIXTH = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
          0.030198172008377946)  # fmt: skip
_A = (
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _SIXTH,
    (*_SIXTH, 1.0),
    (*_SIXTH, 1.0, 1.0),
    (*_SIXTH, 1.0, 1.0, 1.0),  # the end of the step
)
_G = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627),
)  # fmt: skip
_C = (0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1, 1)
_D = (_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069,
      0, 0, 0)  # fmt: skip
_MOST_OPERATIONS = 10_000  # of a rate, times its states and rows: a few seconds of compiling


@dataclass(frozen=True)
class Rodas5P:
    """Stands where a diffrax solver would: diffrax has no Rosenbrock method."""

    def error_order(self, _: Any) -> int:
        return 5


def rosenbrock_step(
    rate: Rate, variational: bool, t: Array, h: Array, y: Array, slope: Array, unroll: bool
) -> Result:
    """The method has its order only with the exact J of all the rows of `y`."""
    shift = 1 / (_GAMMA * h)
    drift = h * jax.jvp(lambda t: rate(t, y), (t,), (jnp.ones_like(t),))[1]
    if not (unroll and variational and _is_small(rate, t, y)):
        return _looped(_by_inverse(rate, variational, t, shift, y), rate, t, h, y, slope, drift)
    factors = Factors.of(shift, jacobian_columns(rate, t, y[0]))
    if len(y) > 2:
        return _sharing_jacobians(factors.solve, rate, t, h, y, slope, drift)
    solve = jax.jit(_by_blocks(jax.vmap(factors.solve), rate, t, y))
    return _written_out(
        lambda _, b: solve(b), lambda i, point: rate(t + _C[i] * h, point), h, y, slope, drift
    ).result


def _is_small(rate: Rate, t: Array, y: Array) -> bool:
    """Whether a step is quick to compile with its stages written out."""
    if (size := y.shape[1]) > WRITTEN_OUT:
        return False
    inlined = jax.make_jaxpr(partial(reinterpret, rate, lambda *_: None))(t, y[:1])
    return len(inlined.eqns) * size * len(y) <= _MOST_OPERATIONS


class _Stages(NamedTuple):
    increments: list[Array]  # each k
    points: list[Array]  # to which each leads
    slope: Array  # at the last

    @property
    def result(self) -> Result:
        return self.points[-1], self.slope, self.increments[-1]


def _written_out(
    solve: Callable[[int, Array], Array],
    rate: Callable[[int, Array], Array],
    h: Array,
    y: Array,
    slope: Array,
    drift: Array,
) -> _Stages:
    """`solve` and `rate` are told which stage asks."""
    increments: list[Array] = []
    points = []
    for index, (a, g, d) in enumerate(zip(_A, _G, _D)):
        increments.append(solve(index, slope + (1 / h) * _weighted(g, increments) + d * drift))
        points.append(_weighted(a, increments, y))
        slope = rate(index, points[-1])
    return _Stages(increments, points, slope)


def _sharing_jacobians(
    solve: Solve, rate: Rate, t: Array, h: Array, y: Array, slope: Array, drift: Array
) -> Result:
    """The orbit's step, and then each tangent's, which needs only matrices that all share."""
    times, jacobian = [t + c * h for c in _C], jax.jit(partial(jacobian_columns, rate))
    rows = y, slope, drift
    orbit = _written_out(
        lambda _, b: solve(b),
        lambda i, point: rate(times[i], point[None])[0],
        h,
        *(each[0] for each in rows),
    )
    jacobians = list(map(jacobian, times, orbit.points))
    couplings = list(map(jax.linearize(partial(jacobian, t), y[0])[1], orbit.increments))

    def step_tangent(own: tuple[Array, Array, Array]) -> Result:
        return _written_out(
            lambda i, b: solve(b + _finite(product(couplings[i], own[0]))),
            lambda i, point: product(jacobians[i], point),
            h,
            *own,
        ).result

    tangents = lax.map(step_tangent, tuple(each[1:] for each in rows))
    return jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), orbit.result, tangents)


def _looped(
    solve: Solve, rate: Rate, t: Array, h: Array, y: Array, slope: Array, drift: Array
) -> Result:
    per_time, count = 1 / h, len(_A)

    def stage(carry: tuple[Array, Array, Array], row: Any) -> tuple[Any, None]:
        """Solve for this stage, and take the slope for the next."""
        (stages, _, slope), (index, a, g, c, d) = carry, row
        k = solve(slope + per_time * _weighted(g[:-1], stages) + d * drift)
        stages = lax.dynamic_update_index_in_dim(stages, k, index, 0, allow_negative_indices=False)
        point = y + _weighted(a, stages)
        return (stages, point, rate(t + c * h, point)), None

    squares = ([np.pad(row, (0, count - len(row))) for row in table] for table in (_A, _G))
    rows = np.arange(count), *(np.array(table, y.dtype) for table in (*squares, _C, _D))
    (stages, end, slope), _ = lax.scan(
        stage, (jnp.zeros((count, *y.shape), y.dtype), y, slope), rows
    )
    return end, slope, stages[-1]


def _weighted(weights: Any, stages: Any, base: Any = 0) -> Any:
    return sum((weights[index] * stages[index] for index in range(len(weights))), base)


def _by_inverse(rate: Rate, variational: bool, t: Array, shift: Array, y: Array) -> Solve:
    size = y.shape[1] if variational else y.size
    identity = np.eye(size, dtype=y.dtype)
    if variational:
        transposed = rate(t, jnp.concatenate([y[:1], identity]))[1:]
    else:
        transposed = jax.jacfwd(rate, 1)(t, y).reshape(size, size).T
    inverted = inverse(shift * identity - transposed)
    if not variational:
        return lambda b: (b.reshape(1, size) @ inverted).reshape(y.shape)
    return _by_blocks(lambda b: b @ inverted, rate, t, y)


def _by_blocks(solve: Solve, rate: Rate, t: Array, y: Array) -> Solve:
    """J is block triangular: each tangent has the orbit's block, and depends on the orbit too."""
    if len(y) == 1:
        return solve
    coupling = jax.linearize(lambda orbit: rate(t, jnp.concatenate([orbit, y[1:]]))[1:], y[:1])[1]

    def by_blocks(b: Array) -> Array:
        orbit = solve(b[:1])
        return jnp.concatenate([orbit, solve(b[1:] + _finite(coupling(orbit)))])

    return by_blocks


def _finite(coupling: Array) -> Array:
    """A field may have a slope but no curvature, as x^1.5 at 0."""
    return jnp.where(jnp.isfinite(coupling), coupling, 0)
