"""Kernels that evaluate the field, and its Jacobian, at given points."""

import jax
import jax.numpy as jnp
from jax import lax

from sweeps._engine.cursor import Kit
from sweeps._engine.system import Frame, Lanes


def velocity(kit: Kit, frame: Frame, t: Lanes, v: Lanes) -> Lanes:
    return kit.system.linear_rate(t, v, frame)


def linearise(kit: Kit, frame: Frame, v: Lanes) -> tuple[Lanes, Lanes]:
    """dv/dt at time 0, and its Jacobian."""
    t = jnp.zeros_like(frame.period)
    rate, derivative = jax.linearize(lambda v: kit.system.linear_rate(t, v, frame), v)
    axes = jnp.broadcast_to(jnp.eye(len(v), dtype=v.dtype)[..., None], (len(v), *v.shape))
    return rate, lax.map(derivative, axes).swapaxes(0, 1)
