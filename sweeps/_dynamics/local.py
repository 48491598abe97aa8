"""The field and its Jacobian at a given point."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.system import Parameters, Values


def velocity(statics: Statics, parameters: Parameters, t: Values, v: Values) -> Values:
    """dv/dt."""
    return statics.system.linear_rate(t, v, parameters)


def changes(statics: Statics, parameters: Parameters, t: Values, v: Values) -> Array:
    """dv/dt, then the jump in `v` that each event would make, then the events' margins."""
    system, scale = statics.system, parameters.scale
    jumps = (
        (system.reset(index, t, v * scale, parameters.theta) - v * scale) / scale
        for index in range(len(system.model.events))
    )
    margins = system.linear_margins(t, v, parameters)
    return jnp.concatenate([velocity(statics, parameters, t, v), *jumps, margins])


def carried_over(
    statics: Statics, old: Parameters, v_old: Values, new: Parameters, v: Values
) -> Array:
    """`v`, after each event whose threshold lies between it and a point of another cell."""
    system, t, scale = statics.system, jnp.zeros(()), new.scale
    crossed = (system.linear_margins(t, v_old, old) <= 0) & (system.linear_margins(t, v, new) > 0)
    indices = [index for index, event in enumerate(system.model.events) if event.when is not None]
    for index, fires in zip(indices, crossed):
        v = jnp.where(fires, system.reset(index, t, v * scale, new.theta) / scale, v)
    return v


def linearise(statics: Statics, parameters: Parameters, v: Values) -> tuple[Values, Values]:
    """dv/dt at time 0, and its Jacobian."""

    def twice(v: Array) -> tuple[Array, Array]:
        return (rate := velocity(statics, parameters, jnp.zeros(()), v)), rate

    jacobian, rate = jax.jacfwd(twice, has_aux=True)(v)
    return rate, jacobian


def differentiate(
    statics: Statics, parameters: Parameters, v: Values, direction: Values
) -> tuple[Values, Values]:
    """dv/dt at time 0, and its derivative in one direction."""
    return jax.jvp(partial(velocity, statics, parameters, jnp.zeros(())), (v,), (direction,))
