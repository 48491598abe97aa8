"""One return to a Poincaré section, and its derivative from the variational equations."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._classify.problem import UNITLESS_SHARE, Totals, mobility, restore_totals
from sweeps._dynamics.follow import Returns, Section, Segment, Tangents, follow
from sweeps._dynamics.integrator import Start, Statics
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.steppers import Stepper
from sweeps._dynamics.system import Parameters, System, Values, namespace

_MANY_TANGENTS = 15  # with fewer, full vectors of orbits would lose more than single ones gain
_FORCED_EXTENT = 0.1  # a forced orbit may shrink to a point and still be a fixed point of its map
_ROUNDING = 1e-15  # of a state
_STEPS_PER_ERROR = 3  # steps' errors partly cancel, so a return has one tolerance for this many,
_LEAST_NOISE, _MOST_NOISE = 10, 3e-6  # but at least so many tolerances, and at most this of a loop
_RESOLUTION = 10  # times the square root of the precision, which limits a multiplier near a fold
_TANGENT_SHARE = 0.01  # of the resolution, as the tangents' tolerance in a step
_LEAST_SHARE = 1e-4  # of the tolerance, for the small states of a loop much larger than the box
_STEP_MARGIN, _SPARE_STEPS = 3, 64  # times the expected steps, and more: beyond, it is no return
_FIRST_STEP = 0.2  # of a mean step
_TIME_MARGIN = 1.4  # periods: a later return is of another loop
_MISS_MARGIN = 10  # times the expected miss: a crossing further off is another point of the loop,
_LEAST_RADIUS, _MOST_RADIUS = 3e-3, 0.4  # within these shares of its extent


def loop_extent(forced: Values, extent: Values) -> Values:
    xp = namespace(extent)
    return xp.where(forced, xp.maximum(extent, _FORCED_EXTENT), extent)


def loop_unit(system: System, extent: Values) -> Values:
    """A logarithm that dips by hundreds must still be right to a small part of 1."""
    return namespace(extent).minimum(extent, 1) if system.logged.any() else extent


def tangent_count(system: System) -> int:
    """The directions in a section."""
    return system.size if system.forced else max(system.size - 1, 1)


def shares_tangents(system: System, solver: Any) -> bool:
    """Among a team of lanes. Each repeats the orbit, so that must be little of a step's work."""
    plain = Stepper(solver).is_explicit and not system.may_fold
    return plain and tangent_count(system) >= _MANY_TANGENTS


class Guess(NamedTuple):
    """Where to start, and how to know the return when it comes."""

    y: Values
    normal: Values
    weight: Values
    magnification: Values  # of amplitudes that have faded
    dying: Values  # species too rare to act on the others, and not recovering
    extent: Values  # the size of the loop
    unit: Values  # of its errors
    miss: Values  # about how far from its start the return will be
    period: Values
    after: Values  # the share of the period in which earlier returns fall
    steps: Values  # expected, at the precision below
    precision: Values  # the error allowed in a step, in that unit

    def length(self, change: Array) -> Array:
        return norm(self.weight * self.magnification * change)

    @property
    def rounding(self) -> Array:
        return _ROUNDING * norm(self.weight * self.y) + 1e-300

    @property
    def tolerance(self) -> Array:
        return jnp.maximum(self.precision * self.unit, self.rounding)

    @property
    def noise(self) -> Array:
        """The error to expect in the point of return."""
        summed = jnp.minimum(
            self.tolerance * self.steps / _STEPS_PER_ERROR, _MOST_NOISE * self.unit
        )
        return jnp.maximum(summed, _LEAST_NOISE * self.tolerance)

    @property
    def resolution(self) -> Array:
        """The error to expect in a multiplier."""
        return _RESOLUTION * jnp.sqrt(self.tolerance / self.unit)


class Loop(NamedTuple):
    """What is measured of one turn. In a derivative, each field has a row for each tangent."""

    end: Values  # from the start to its return
    period: Values
    low: Values
    high: Values
    mean: Values


class Return(NamedTuple):
    complete: Values
    loop: Loop
    axes: Values  # picks the coordinates that span the section
    derivative: Loop  # along each; its `end` is that of the point of return itself
    steps: Values
    time: Values
    slope: Values
    earlier: Returns  # the closest return on the way

    def changed(self, change: Array) -> Loop:
        """The change in the loop, to first order, from a change of its start."""
        return Loop(*((self.axes @ change) @ rows for rows in self.derivative))


def return_map(
    statics: Statics,
    guess: Guess,
    parameters: Parameters,
    most_steps: Array,
    totals: Totals | None = None,
) -> Return:
    system, forced = statics.system, statics.system.is_forced(parameters)
    axes, tangents = _directions(system, forced, guess)
    start = _start(system, parameters, guess, most_steps)
    radius = jnp.clip(
        _MISS_MARGIN * guess.miss, _LEAST_RADIUS * guess.extent, _MOST_RADIUS * guess.extent
    )
    radius, window = jnp.where(forced, jnp.inf, radius), (guess.after, _TIME_MARGIN)
    after, before = (share * guess.period for share in window)
    weight = guess.weight * guess.magnification
    section = Section(guess.y, guess.normal, weight, radius, jnp.zeros(()), after, before)
    segment = follow(statics, start, section, tangents)
    end = segment.end

    # The last step ends beside the section, and so do its tangents: slide them on to it.
    lateness = jnp.where(forced, 0, guess.normal / (guess.normal @ end.slope))
    moved = system.difference(restore_totals(statics, end.y, parameters.scale, totals), guess.y)
    late = lateness @ moved
    loop = Loop(moved - late * end.slope, end.time - late, segment.low, segment.high, segment.mean)
    derivative = _derivative(system, parameters, segment, lateness, totals)
    complete = segment.returned & jnp.isfinite(norm(loop.end) + norm(derivative.end))
    return Return(complete, loop, axes, derivative, end.steps, end.time, end.slope, segment.returns)


def _start(system: System, parameters: Parameters, guess: Guess, most_steps: Array) -> Start:
    # In a loop much larger than the box, a spike in one state must not excuse errors in the rest.
    share = jnp.clip(1 / guess.unit, _LEAST_SHARE, 1)
    atol = jnp.full(system.size, jnp.maximum(share * guess.tolerance, guess.rounding))
    rtol = jnp.where(~system.angles & (guess.unit > 1), guess.precision, _ROUNDING)
    rtol = system.where_logged(UNITLESS_SHARE * atol, rtol)
    steps = jnp.minimum(_STEP_MARGIN * guess.steps + _SPARE_STEPS, most_steps)
    h = _FIRST_STEP * guess.period / guess.steps
    return Start(parameters, guess.y, jnp.zeros(()), h, atol, rtol, steps, steps, guess.precision)


def _directions(system: System, forced: Array, guess: Guess) -> tuple[Array, Tangents]:
    """One tangent for each state but that along the normal, tilted to lie in the section."""
    states, rows = np.arange(system.size), np.arange(tangent_count(system))[:, None]
    pivot = jnp.where(forced, system.size, abs(guess.normal).argmax())
    axes = ((states == rows + (rows >= pivot)) & ~guess.dying).astype(float)
    tilt = jnp.where(states == pivot, 1 / guess.normal, 0)
    tangents = axes - (axes @ guess.normal)[:, None] * tilt
    if system.amplitudes:
        scale = (axes @ guess.magnification).clip(1)[:, None]
        axes, tangents = axes * scale, tangents / scale
    return axes, Tangents(tangents, _TANGENT_SHARE * guess.resolution)


def _derivative(
    system: System, parameters: Parameters, segment: Segment, lateness: Array, totals: Totals | None
) -> Loop:
    assert segment.variation is not None
    (rows, low, high, integral), end = segment.variation, segment.end
    v = system.to_linear(end.y)
    if totals is not None:
        scale, each = parameters.scale, mobility(system, v)
        rows -= totals.cheapest((totals.weights * scale * each) @ rows.T, scale, each).T
    period = -(rows @ lateness)
    mean = (integral + period[:, None] * (v - segment.mean)) / end.time
    return Loop(rows + period[:, None] * end.slope, period, low, high, mean)
