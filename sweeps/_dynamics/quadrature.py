"""The range and integral of the observables along an orbit, by adaptive quadrature.

A panel is four even intervals, and the solver lands on the end of each. Where a quartic describes a
panel well it gives the integral (Boole's rule) and the extremes. Any other panel, such as one with
a spike, is taken again with shorter intervals.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._dynamics.integrator import Start, Statics
from sweeps._dynamics.series import record
from sweeps._dynamics.system import Values
from sweeps._dynamics.trees import choose
from sweeps._model.observables import observed

_SMOOTH = 1e-3  # of a quantity's range: a smaller fourth difference leaves an error near 1e-5
_LEAST_RANGE = 1e-3  # of its size, or a conserved quantity would be rough with the solver's error
_SAFETY = 0.4  # of the interval that would just do: a rejected panel wastes many steps
_SHRINK, _GROW = 0.125, 2  # the most that it changes
_FINEST = 1e-7  # of a period: the interval that places a jump
_FINEST_IF_OPEN = 2e-4  # of the time in which a torus or chaos travels one width
_FIRST_FINEST = 1e-6  # of the solver's step, until that time is known
_FEW_JUMPS = 32  # with more, the finest interval grows, or mere rounding would be resolved

_NODES = np.arange(5.0)
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
_QUARTIC = np.vander(np.linspace(0, 4, 65), 5) @ np.linalg.inv(np.vander(_NODES, 5))


class Course(NamedTuple):
    """How far an orbit is followed: for a time, or else for a length of path."""

    duration: Values
    length: Values  # in widths
    width: Values  # of the attractor, in each state; infinite where it has none
    longest: Values  # of the intervals


class Tally(NamedTuple):
    """What has been seen so far."""

    y: Values  # NaN once the orbit is lost
    h: Values
    time: Values
    length: Values
    interval: Values  # of the next panel
    low: Values
    high: Values
    integral: Values
    jumps: Values  # panels that needed the finest interval
    panels: Values  # this and the next: in the last call, rejected ones included
    steps: Values

    def goes_on(self, course: Course) -> Values:
        found = self.y[..., 0] == self.y[..., 0]
        return found & (self.time < course.duration) & (self.length < course.length)


def add_panels(statics: Statics, start: Start, course: Course, tally: Tally) -> Tally:
    """Until the end of the course, or of `start.steps`. `start.y` is not read."""
    system, parameters = statics.system, start.parameters
    observe = jax.vmap(lambda t, u: observed(system.model, t, u, parameters.theta))

    def panel(tally: Tally) -> Tally:
        left = course.duration - tally.time
        interval = jnp.minimum(tally.interval, left / 4)
        times = tally.time + interval * _NODES
        end, points = record(statics, start._replace(y=tally.y, h=tally.h), times)
        v = system.to_linear(jnp.concatenate([tally.y[None], points]))
        states = jnp.where(system.identically_zero(parameters), 0, v * parameters.scale)
        values, arrived = observe(times, states), ~jnp.isnan(points[-1, 0])

        sampled = _widened(tally, values)
        spread = jnp.maximum(sampled.high - sampled.low, _LEAST_RANGE * abs(sampled.high))
        excess = jnp.maximum(_roughness(values, spread), _roughness(states, course.width))
        excess = jnp.where(arrived, excess, jnp.inf)
        finest, smooth = _finest(course, tally, end.h), excess <= 1
        at_finest = ~(interval > _GROW * finest)
        taken = _widened(sampled, jnp.where(smooth, _QUARTIC @ values, values[0]))._replace(
            y=points[-1],
            h=end.h,
            time=jnp.where(4 * interval < left, times[-1], course.duration),
            length=tally.length + (abs(jnp.diff(states, axis=0)) / course.width).max(axis=1).sum(),
            integral=tally.integral + 4 * interval * (_BOOLE @ values),
            jumps=tally.jumps + at_finest,
        )
        factor = jnp.clip(_SAFETY * lax.rsqrt(jnp.sqrt(excess)), _SHRINK, _GROW)
        return choose(smooth | at_finest, taken, tally)._replace(
            interval=jnp.clip(factor * interval, finest, course.longest),
            panels=tally.panels + 1,
            steps=tally.steps + end.steps,
        )

    tally = tally._replace(panels=jnp.zeros(()), steps=jnp.zeros(()))
    return lax.while_loop(lambda at: at.goes_on(course) & (at.steps < start.steps), panel, tally)


def _widened(tally: Tally, values: Array) -> Tally:
    low, high = values.min(axis=0), values.max(axis=0)
    return tally._replace(low=jnp.minimum(tally.low, low), high=jnp.maximum(tally.high, high))


def _roughness(values: Array, spread: Array) -> Array:
    """Above 1 where a quartic will not do. What is constant or NaN does not count."""
    excess = abs(_FOURTH_DIFFERENCE @ values) / (_SMOOTH * spread)
    return jnp.where(excess > 0, excess, 0).max()


def _finest(course: Course, tally: Tally, h: Array) -> Array:
    if_open = jnp.maximum(_FINEST_IF_OPEN * tally.time / (tally.length + 1), _FIRST_FINEST * h)
    if_closed = _FINEST * course.duration * jnp.maximum(tally.jumps / _FEW_JUMPS, 1)
    return jnp.where(course.duration < np.inf, if_closed, if_open)
