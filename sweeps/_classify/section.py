"""Choosing the Poincaré section on which an orbit's returns are compared."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import System

_WHOLE_TURN = 6  # radians: an angle with a wider range goes all the way round
_SURE_SWING, _LEAST_SWING = 0.3, 1e-3  # of the largest: always used, and never used
_RETURNED = 0.25  # of its span: a state that ends further from its start drifts more than it swings
_NARROWEST = 0.03  # of the widest span: a narrower state is not magnified, with its noise
_TRANSVERSE = 0.05  # the least squared sine between the flow and a section through the middle
_GRAZING = 0.3  # of the speed across a good section: near a tangency the map has false fixed points


def from_centre(system: System, y: Array, low: Array, high: Array) -> Array:
    """From the middle of the orbit's range to `y`. An angle that turns has no middle."""
    offset = system.difference(y, 0.5 * (low + high))
    return jnp.where(system.angles & (high - low > _WHOLE_TURN), 0, offset)


def swinging(system: System, travel: Array, drift: Array, weight: Array) -> Array:
    """The states that make the loop. A section tilted along one that only drifts would slide."""
    to_and_fro = jnp.maximum(travel - abs(drift), _LEAST_SWING * travel)
    swing = weight * jnp.where(system.angles, travel, to_and_fro)
    largest = swing.max()
    second = jnp.where(np.arange(system.size) == swing.argmax(), 0, swing).max()
    return swing >= jnp.clip(second, _LEAST_SWING * largest, _SURE_SWING * largest)


def returning(span: Array, drift: Array, weight: Array) -> Array:
    """All states that swing on a closed loop. The two largest may move as one, and hide a turn."""
    return (abs(drift) < _RETURNED * span) & (weight * span > _LEAST_SWING * (weight * span).max())


def choose_normal(
    system: System, y: Array, slope: Array, low: Array, high: Array, swings: Array
) -> Array:
    """Across the flow at `y`, and through the middle of the orbit, so a spiral keeps crossing."""
    swings &= system.magnification(y, low, high) == 1
    span = jnp.where(swings, system.spans(low, high), 0)
    metric = jnp.where(swings, 1 / jnp.maximum(span, _NARROWEST * span.max()), 0)
    flow, radial = metric * slope, metric * from_centre(system, y, low, high)
    flow /= norm(flow)
    across = flow - radial * ((flow @ radial) / (radial @ radial))
    normal = metric * jnp.where(across @ across > _TRANSVERSE * (flow @ flow), across, flow)
    normal /= norm(normal)
    return jnp.where(jnp.isfinite(normal), normal, 0)


def grazes(normal: Array, good: Array, slope: Array, span: Array) -> Array:
    """Whether the orbit crosses a section far more slowly than a `good` one, for its width."""
    speed, possible = ((each @ slope) / (abs(each) @ span) for each in (normal, good))
    return speed < _GRAZING * possible
