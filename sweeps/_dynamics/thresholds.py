"""Finding where, in a step, the margin of an event rises through 0.

A step that holds a crossing, or might hide one, is tried again at a shorter length, until the
crossing lies so near an end that interpolation is as accurate as the solver. No lane waits for
another's search that way, and nothing need be remembered between steps.

An event is armed while its margin is at most 0. It fires just past that, which disarms it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._dynamics.hermite import Cubic
from sweeps._dynamics.trees import first_true

Margins = Callable[[Array, Array], Array]  # of t and y, with a value for each event

EXTENSION = 0.009  # of a step: a crossing so far beyond its end is reached by extrapolation
_NEAR_AN_END = 0.05  # of a step: further inside, a cubic is less accurate than the solver
_NEAR_ZERO = 0.1  # of a margin's range over a step: the cubic is not trusted to part it from 0
_AT_AN_END = 0.02  # of a step: so near, a turning point has the end's own accuracy
_PROBE = 2**0.5 - 1  # of a step: at its very middle, a sawtooth often meets the cubic
_MISFIT = 0.05  # of that range: a margin that its cubic misses by more is not resolved
_SHARE_OF_TOLERANCE, _LAST_BITS = 1e-3, 16  # how far past its threshold an event may fire
_NEWTON_STEPS = 3  # on the cubic; a root that needs more is found again in the shorter step
_UNRESOLVED = 30  # times that overshoot: a smaller rebound may never arm the event again
_NO_GAP = 1e-3  # of that overshoot: a reset that lands so near has put the orbit on the threshold


class Course(NamedTuple):
    """The margins over one step."""

    cubic: Cubic
    misfit: Array  # of the cubic, near the middle

    @classmethod
    def of(cls, margins: Margins, times: tuple[Array, Array], h: Array, path: Cubic) -> "Course":
        g0, d0 = jax.jvp(margins, (times[0], path.y0), (h, path.d0))
        g1, d1 = jax.jvp(margins, (times[1], path.y1), (h, path.d1))
        # At a cusp, such as that of a distance, the chord stands in for the slope.
        cubic = Cubic(g0, g1, *(jnp.where(jnp.isfinite(d), d, g1 - g0) for d in (d0, d1)))
        return cls(cubic, abs(margins(times[0] + _PROBE * h, path(_PROBE)) - cubic(_PROBE)))

    @property
    def comes_near(self) -> Array:
        low, high = self.cubic.hull()
        slack = _NEAR_ZERO * (high - low) + self.misfit * (1 / _MISFIT)
        return (low <= slack) & (high >= -slack)

    def first_doubt(self, band: Array) -> Array:
        """The share of the step up to which each margin is surely monotone where that matters."""
        cubic, (low, high) = self.cubic, self.cubic.hull()
        s = cubic.turning_points()
        turn = cubic(s)
        matters = abs(turn) < _NEAR_ZERO * (high - low)
        matters |= ((turn > 0) != (cubic.y0 > 0)) | ((turn > 0) != (cubic.y1 > 0))

        def apart(share: Array, end: Array) -> Array:
            rise = abs(turn - end)
            clear = (share > _AT_AN_END) | (rise > _NEAR_ZERO * abs(end))
            return (share > 0) & clear & (rise > band)

        turning = jnp.where(matters & apart(s, cubic.y0) & apart(1 - s, cubic.y1), s, 1).min()
        rough = self.misfit > _MISFIT * (high - low) + band * (1 / _SHARE_OF_TOLERANCE)
        return jnp.where((rough & self.comes_near).any(), 0.5, turning)


class Crossing(NamedTuple):
    share: Array  # of the step: where it ends, or else how long to try it again
    again: Array
    due: Array  # for each event
    band: Array  # of each margin: the overshoot that is too small to matter


def locate(
    margins: Margins,
    course: Course,
    times: tuple[Array, Array],
    h: Array,
    path: Cubic,
    tolerance: Array,
    may_extend: Array,
) -> Crossing:
    cubic, rounding = course.cubic, _LAST_BITS * float(np.finfo(h.dtype).eps)
    by_time, by_state = jax.jacfwd(margins, (0, 1))(times[1], path.y1)
    instant = rounding * abs(times[0] + h)
    band = abs(by_state) @ (_SHARE_OF_TOLERANCE * tolerance + rounding * abs(path.y1))
    band = jnp.nan_to_num(band + abs(by_time) * instant, posinf=0)

    armed, crossed = cubic.y0 <= 0, (cubic.y0 <= 0) & (cubic.y1 > 0)
    furthest = jnp.where(crossed | ~may_extend, 1, 1 + EXTENSION).astype(h.dtype)
    reached = crossed | (armed & may_extend & (cubic(1 + EXTENSION) > band))
    s = jnp.clip(cubic.y0 / (cubic.y0 - cubic.y1), 0, 1)
    s = jnp.where(crossed, s, 1)
    for _ in range(_NEWTON_STEPS):
        slope = cubic.slope(s)
        s = jnp.where(slope > 0, jnp.clip(s - (cubic(s) - band) / slope, 0, furthest), 0.5 + s / 2)
    s = jnp.where(reached, s, jnp.inf)
    first, share = s == s.min(), jnp.where(reached.any(), s.min(), 1)

    def at(share: Array) -> Array:
        return margins(time_at(share, times, h), point_at(path, share))

    own = partial(_of_first, first)
    correction = own((at(share) - band) / cubic.slope(share))
    share -= jnp.where(reached.any() & (abs(correction) < _AT_AN_END), correction, 0)
    share = jnp.clip(share, 0, own(furthest))
    value = at(share)
    due = armed & (value > 0)
    located = due.any() & ~(due & (value > 4 * band)).any()
    # The error of the cubic is of fourth order, and so within what its third-order term adds.
    off_end = abs(share * (1 - share))
    located &= (off_end < _NEAR_AN_END) & (off_end**2 * abs(path.third) <= tolerance).all()

    # A margin that jumps is bisected, until the step is too short to matter.
    brief = (h <= 4 * instant) & (abs(path.y1 - path.y0) <= tolerance).all()
    doubt = course.first_doubt(band)
    doubtful = ~brief & (doubt < jnp.minimum(share, 1) + jnp.where(located, 0, 1)) & (doubt < 1)
    again = doubtful | (~brief & crossed.any() & ~located)
    useful = (share > 0) & ((share < 1 - _AT_AN_END) | (abs(own(value)) < 4 * own(band)))
    shorter = first_true((doubtful, doubt), (useful & (share < 1), share), 0.5)
    # A step that was fitted to a landing would be stretched back to it from any nearer.
    shorter = jnp.where(may_extend | (shorter < 1 - _AT_AN_END), shorter, 1 - _NEAR_AN_END)
    share = first_true((again, shorter), (located & ~brief, share), 1).astype(h.dtype)
    return Crossing(share, again, ~again & jnp.where(brief, crossed, located & due), band)


def _of_first(first: Array, values: Array) -> Array:
    return jnp.where(first, values, -jnp.inf).max()


def time_at(share: Array, times: tuple[Array, Array], h: Array) -> Array:
    """The end of a step must be the very time and point at which the next one begins."""
    return jnp.where(share == 1, times[1], times[0] + share * h)


def point_at(path: Cubic, share: Array) -> Array:
    return jnp.where(share == 1, path.y1, path(share))


def piles_up(course: Course, crossing: Crossing, h: Array, value: Array, rate: Array) -> Array:
    """Whether, by the margins' `value` and `rate` after a reset, events now come without a pause.

    The orbit would otherwise pass a threshold whose event has had no time to be armed again.
    """
    cubic, least = course.cubic, _UNRESOLVED * crossing.band
    before, after = cubic.slope(crossing.share), h * rate
    falls_back = crossing.due & (after <= 0) & (after**2 < 2 * (cubic.d1 - cubic.d0) * least)
    # Resets that only close on their threshold carry the orbit over it in the end.
    on_it = (value <= 0) & (value > -_NO_GAP * crossing.band)
    turned_back = (after > 0) & jnp.where(crossing.due, on_it, (before < 0) & (value > 0))
    return ((abs(value) < least) & (falls_back | turned_back)).any()
