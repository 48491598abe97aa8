"""Newton's method from one start towards an equilibrium, for a compiled kernel."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._dynamics.linear_algebra import norm, solve

FAR = 1e3  # box widths beyond which an orbit or a branch has escaped
MARGIN = 1e-6  # box widths beyond the edge of the field's domain that count as rounding error
_ITERATIONS = 50
_CONVERGED = 1e-10  # the length of a step
_STALLED, _LAST = 1e-6, 5  # the same, in the last iterations: rounding stalls at a multiple root
_RARE = 1e-6  # a population below this may fall faster in one step
_GONE = 1e-24  # one below this is on its way to a smaller face, which has its own search
_LEAST_BLUR, _MOST_BLUR = 1e-8, 1e-4
_NUDGE = np.pi * 1e-15  # keeps a singular Jacobian from having a pivot of exactly 0


class Start(NamedTuple):
    """States are over their scale."""

    x: Array
    absent: Array
    logged: Array  # the field takes the logarithms of these
    low: Array
    high: Array
    noise: Array  # the rounding error of each rate


class _Iterate(NamedTuple):
    x: Array
    blur: Array
    iterations: Array
    converged: Array
    lost: Array


def find_root(linearised: Callable[[Array], tuple[Array, Array]], start: Start) -> Array:
    """The root and how far rounding error may have moved it; NaN if none is reached."""
    _, absent, logged, low, _, noise = start
    eye = np.eye(len(low))

    def iterate(now: _Iterate) -> _Iterate:
        rate, jacobian = linearised(jnp.where(logged, jnp.log(now.x), now.x))
        jacobian = jnp.where(absent[:, None] | absent, eye, jacobian)
        size = jnp.abs(jacobian).max(1, keepdims=True) + 1e-300
        jacobian = jnp.where(jnp.isfinite(jacobian / size), jacobian / size, 0)
        sides = jnp.column_stack([-rate, noise * eye]) / size
        solved = solve(jacobian + _NUDGE * eye, sides, singular=False).x
        step, unit = solved[:, 0], jnp.where(logged, now.x, 1)
        length, reach = norm(step), jnp.maximum(1, jnp.abs(now.x - low)) / 2
        fall = jnp.where(logged, now.x * jnp.where(now.x > _RARE, 0.9, 0.9999), reach)
        blur = unit * (jnp.abs(solved[:, 1:]).sum(1) + _LEAST_BLUR + 10 * length)
        lost = ~jnp.isfinite(length) | (logged & (now.x < _GONE)).any() | (reach > FAR).any()
        defined, back = jnp.isfinite(rate).all(), _into_domain(now.x, start)
        enough = jnp.where(now.iterations < _ITERATIONS - _LAST, _CONVERGED, _STALLED)
        return _Iterate(
            x=jnp.where(defined, now.x + jnp.clip(step * unit, -fall, reach), back),
            blur=jnp.where(blur < _MOST_BLUR, blur, _MOST_BLUR),
            iterations=now.iterations + 1,
            converged=defined & (length < enough),
            lost=jnp.where(defined, lost, (back == now.x).all()),
        )

    no = jnp.zeros((), bool)
    end = lax.while_loop(
        lambda now: ~now.converged & ~now.lost & (now.iterations < _ITERATIONS),
        iterate,
        _Iterate(start.x, jnp.zeros(len(low)), jnp.zeros(()), no, no),
    )
    return jnp.where(end.converged, jnp.stack([end.x, end.blur]), jnp.nan)


def _into_domain(x: Array, start: Start) -> Array:
    """After a step that left the field's domain, on whose edge the root may be.

    That edge is taken to be 0 or a side of the box. The least of three moves is tried first.
    """
    linear, snapped = ~start.logged & ~start.absent, x
    for edge in 0, start.low, start.high:
        snapped = jnp.where(linear & (jnp.abs(x - edge) < MARGIN), edge, snapped)
    boxed = jnp.clip(x, start.low, start.high)
    return jnp.where(
        (snapped != x).any(), snapped, jnp.where((boxed != x).any(), boxed, jnp.maximum(x, 0))
    )
