"""Beginning the next segment of an orbit, and taking the orbit to its end."""

import jax.numpy as jnp
from jax import Array

from sweeps._classify.criteria import ABSENT, RARE
from sweeps._classify.problem import restore_totals
from sweeps._classify.state import Trajectory
from sweeps._dynamics.integrator import End, Start, Statics
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import FLOOR, System

LONGEST_SEGMENT = 2**18  # steps: a stop, and the progress bar, wait for the end of one
_LONGEST_PERIOD = 2**16  # steps; a longer period of the forcing is cut, to check for stiffness
_FURTHER = 0.05  # in the logarithm of its reach: a segment that gains less is not growing
_LEVELLING = 0.99  # of its last power of growth: an orbit that keeps less may be nearing a bound
_DRIFT = 0.3  # of a rare species' logarithm from one segment to the next: it is coming or going


def next_segment(statics: Statics, trajectory: Trajectory, steps: Array) -> Start:
    orbit, parameters, left = trajectory.orbit, trajectory.case.parameters, trajectory.steps_left
    size = jnp.maximum(norm(orbit.low), norm(orbit.high))
    atol, rtol = trajectory.rules.tolerances(statics.system, parameters.scale, size)
    steps = jnp.minimum(steps, left)
    most = jnp.minimum(steps + _LONGEST_PERIOD, left)
    return Start(parameters, orbit.y, orbit.phase, orbit.h, atol, rtol, steps, most)


def moved(
    statics: Statics, trajectory: Trajectory, end: End, low: Array, high: Array
) -> Trajectory:
    system, orbit, parameters = statics.system, trajectory.orbit, trajectory.case.parameters
    y = restore_totals(statics, end.y, parameters.scale, trajectory.rules.totals)
    if system.angles.any():
        turns = system.whole_turns(y)
        y, low, high = y - turns, low - turns, high - turns
    weight = jnp.ones_like(y)
    if system.logged.any():
        zero = system.identically_zero(parameters)
        y, low, high = (jnp.where(zero, FLOOR, each) for each in (y, low, high))
        # A rare species on its way in or out must not hide that the others have closed a loop.
        drifting = system.logged & ((abs(high - orbit.high) > _DRIFT) | (high < ABSENT))
        level = jnp.where(zero, -jnp.inf, jnp.where(drifting, jnp.minimum(high - RARE, 0), 0))
        weight = jnp.where(zero, 0, jnp.exp(level - level.max()))
    further = reach(system, low, high) - reach(system, orbit.low, orbit.high)
    power = further / jnp.log1p(end.time / orbit.time)
    return trajectory.having(
        orbit={
            "y": y,
            "phase": end.phase,
            "slope": end.slope,
            "h": end.h,
            "time": orbit.time + end.time,
            "steps": orbit.steps + end.steps,
            "path_steps": orbit.path_steps + end.steps,
            "growing": jnp.where(further > _FURTHER, orbit.growing + 1, 0),
            "levels_off": power < _LEVELLING * orbit.power,
            "power": power,
            "low": low,
            "high": high,
            "weight": weight,
            "extent": (weight * system.spans(low, high)).max(),
            "duration": end.time,
        }
    )


def reach(system: System, low: Array, high: Array) -> Array:
    """The logarithm of the furthest that any state went, in boxes."""
    if system.logged.all():
        return high.max()
    linear = jnp.where(system.logged | system.angles, 0, jnp.maximum(abs(low), abs(high))).max()
    return jnp.maximum(jnp.log(linear + 1e-300), jnp.where(system.logged, high, -jnp.inf).max())
