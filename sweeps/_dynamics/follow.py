"""Following an orbit, while noting its range and its returns to a Poincaré section."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._dynamics import integrator
from sweeps._dynamics.events import Reset
from sweeps._dynamics.hermite import Cubic
from sweeps._dynamics.integrator import Attempt, End, Start, State, Statics
from sweeps._dynamics.system import System, Values
from sweeps._dynamics.trees import choose, first_true, in_precision

_MUCH_CLOSER = 0.1  # in squared distance; by less, a multiple of the period would displace it
_ALL_BUT_CLOSED = 10  # times `closed`, which allows for the scatter of interpolated crossings
_LEAST_SHARE = 1e-9  # of a step, when it is cut to end on the section
_LEAST_TANGENT = 1e-6  # of their first size: below, tangents need not be followed closely


class Section(NamedTuple):
    """The plane through `anchor` across `normal`. A forced orbit returns at each whole period."""

    anchor: Values
    normal: Values
    weight: Values  # of each state in the distance to the anchor
    radius: Values  # a crossing further from the anchor is no return
    closed: Values  # a return this near is not displaced by a later one
    after: Values  # the orbit stops at its first return after this time
    before: Values  # and gives up at this one


class Returns(NamedTuple):
    """The best return on the way. A later one must be much closer to displace an earlier."""

    distance: Values
    time: Values
    steps: Values
    previous: Values  # the time of the return before the best
    last: Values
    crossings: Values
    closings: Values  # returns that all but closed
    late_distance: Values  # the least in the second half of the segment


class Tangents(NamedTuple):
    rows: Array
    tolerance: Array  # of a step, relative to their size


class Variation(NamedTuple):
    """The derivatives of a segment of fixed duration, with a row for each tangent."""

    y: Values
    low: Values
    high: Values
    integral: Values


class Segment(NamedTuple):
    end: End
    low: Values
    high: Values
    mean: Values  # of v, not of y
    travel: Values  # how far each state went, up and down
    returns: Returns
    returned: Values  # it stopped on the section
    variation: Variation | None = None


class _Carry(NamedTuple):
    at: State
    v: Array  # this and the next three have a row for the orbit and one for each tangent
    low: Array
    high: Array
    integral: Array
    travel: Array
    returns: Returns
    landing: Array  # the next step is cut to end on the section
    landed: Array


def follow(
    statics: Statics, start: Start, section: Section, tangents: Tangents | None = None
) -> Segment:
    start, section, tangents = in_precision(statics.dtype, (start, section, tangents))
    system, team = statics.system, statics.team
    flow = integrator.flow_of(system, start.parameters)

    def linear(y: Array) -> Array:
        v = system.lift(y[0], start.parameters)[0]
        return jnp.concatenate([v[None], system.where_logged(v * y[1:], y[1:])])

    def running(carry: _Carry) -> Array:
        at = carry.at
        more = integrator.has_steps(statics, start, at, start.steps) & ~carry.landed
        more &= integrator.elapsed(statics, start, at) < section.before
        return more & integrator.can_move(statics, start, at)

    def step(carry: _Carry) -> _Carry:
        at, allowed = carry.at, jnp.ones_like(carry.at.h)
        if tangents is not None:
            allowed = tangents.tolerance * (team.sum(jnp.abs(at.y[1:]).sum()) + _LEAST_TANGENT)
        tried = integrator.attempt(statics, flow, start, at, None, allowed, ~carry.landing)
        crosses = tried.accurate & ~carry.landing & _crosses(system, start, section, at, tried)
        returns, stops, share = lax.cond(
            crosses,
            lambda: _cross(statics, start, section, at, tried, carry.returns),
            lambda: (carry.returns, jnp.array(False), jnp.ones_like(at.h)),
        )
        retake = stops & ~tried.lands & (not system.discrete)
        accept = tried.accurate & ~retake
        moved = integrator.advance(statics, at, tried, accept)
        moved = moved._replace(h=jnp.where(retake, share * tried.h, moved.h))
        landed = (stops & tried.lands) | (accept & carry.landing)

        # The end of the smooth part of the step.
        y1, f1 = moved.y, moved.slope[0]
        if tried.reset is not None:
            y1, f1 = choose(accept, (tried.step.y, tried.step.slope[0]), (at.y, at.slope[0]))
        h, f0 = jnp.where(accept, tried.h, 0), at.slope[0]
        turning = jnp.where(f0 * f1 < 0, f0 / (f0 - f1), 1)
        extreme = Cubic(at.y[0], y1[0], h * f0, h * f1)(turning)
        extremes = jnp.concatenate([extreme[None], at.y[1:] + turning * (y1 - at.y)[1:]])
        if system.discrete:
            extremes, extreme = y1, y1[0]
        v = jnp.where(accept, linear(tried.step.y), carry.v)
        # The trapezium rule, with its end correction for the orbit itself.
        bend = h * (1 / 12) * system.where_logged(carry.v[0] * f0 - v[0] * f1, f0 - f1)
        level = 0.5 * (carry.v + v)
        if not system.discrete:
            level = jnp.concatenate([level[:1] + bend, level[1:]])
        carry = _Carry(
            at=moved,
            v=v,
            low=jnp.where(extreme < carry.low[0], extremes, carry.low),
            high=jnp.where(extreme > carry.high[0], extremes, carry.high),
            integral=carry.integral + h * level,
            travel=carry.travel + jnp.abs(y1[0] - at.y[0]),
            returns=returns,
            landing=retake,
            landed=landed,
        )
        if (reset := tried.reset) is None:
            return carry
        return choose(accept & reset.fired, _after_reset(carry, reset, linear(reset.y)), carry)

    at = integrator.begin(system, flow, start, tangents and team.share(tangents.rows))
    zero, no = jnp.zeros_like(at.h), jnp.array(False)
    none = Returns(*[zero] * 8)._replace(distance=zero + jnp.inf, late_distance=zero + jnp.inf)
    nothing = jnp.zeros_like(at.y)
    first = _Carry(at, linear(at.y), at.y, at.y, nothing, nothing[0], none, no, no)
    last = lax.while_loop(running, step, first)
    segment = _segment(integrator.finish(statics, start, last.at), last)
    if tangents is not None:
        parts = last.at.y, last.low, last.high, last.integral
        whole = (team.gather(part[1:], len(tangents.rows)) for part in parts)
        segment = segment._replace(variation=Variation(*whole))
    return in_precision(np.float64, segment)


def _after_reset(carry: _Carry, reset: Reset, v: Array) -> _Carry:
    low, high = carry.low, carry.high
    for end in reset.ends:
        low, high = jnp.where(end[0] <= low[0], end, low), jnp.where(end[0] >= high[0], end, high)
    # A neighbour that fires later spends that time on the near side of the jump.
    late = jnp.append(0, reset.delays)[:, None] * (carry.v[0] - v[0])
    travel = carry.travel + jnp.abs(reset.ends[1, 0] - reset.ends[0, 0])
    return carry._replace(v=v, low=low, high=high, integral=carry.integral + late, travel=travel)


def _segment(end: End, last: _Carry) -> Segment:
    distance, late = jnp.sqrt(last.returns.distance), jnp.sqrt(last.returns.late_distance)
    return Segment(
        # The step that was cut to reach the section says nothing of the step that the orbit allows.
        end=end._replace(stuck=end.stuck & ~last.landed),
        low=last.low[0],
        high=last.high[0],
        mean=last.integral[0] / end.time,
        travel=last.travel,
        returns=last.returns._replace(distance=distance, late_distance=late),
        returned=last.landed,
    )


def _ends(system: System, section: Section, at: State, tried: Attempt) -> tuple[Array, Array]:
    """Of the step, as seen from the anchor."""
    origin = section.anchor
    if system.angles.any():
        origin += system.whole_turns(at.y[0] - origin)
    return at.y[0] - origin, tried.step.y[0] - origin


def _crosses(system: System, start: Start, section: Section, at: State, tried: Attempt) -> Array:
    before, after = (section.normal @ y for y in _ends(system, section, at, tried))
    return jnp.where(system.is_forced(start.parameters), tried.lands, (before < 0) & (after >= 0))


def _cross(
    statics: Statics, start: Start, section: Section, at: State, tried: Attempt, best: Returns
) -> tuple[Returns, Array, Array]:
    """Take in a crossing. Also returns whether to stop there, and how far along the step it is."""
    share, distance = _locate(statics.system, start, section, at, tried)
    time = integrator.elapsed(statics, start, at) + share * tried.h
    returns = distance < section.radius**2
    stops = returns & (time > section.after)
    passes, late = returns & ~stops, 2 * at.steps > start.steps
    better = (
        passes & (distance < _MUCH_CLOSER * best.distance) & (best.distance > section.closed**2)
    )
    new = best._replace(distance=distance, time=time, steps=at.steps + 1, previous=best.last)
    best = choose(better, new, best)._replace(
        last=jnp.where(passes, time, best.last),
        crossings=best.crossings + (distance < jnp.inf),
        closings=best.closings + (passes & (distance < (_ALL_BUT_CLOSED * section.closed) ** 2)),
        late_distance=jnp.minimum(
            best.late_distance, first_true((passes & late, distance), np.inf)
        ),
    )
    return best, stops, share


def _locate(
    system: System, start: Start, section: Section, at: State, tried: Attempt
) -> tuple[Array, Array]:
    """How far along it a step crosses, and the squared distance from the anchor there."""
    y0, y1 = _ends(system, section, at, tried)
    if system.discrete:
        return tried.h, ((section.weight * system.difference(y1, 0)) ** 2).sum()
    path = Cubic(y0, y1, tried.h * at.slope[0], tried.h * tried.step.slope[0])
    height = Cubic(*(section.normal @ vector for vector in path))
    # One step of Newton's method on the cubic, from where the chord crosses.
    chord = height.y0 / (height.y0 - height.y1)
    share = jnp.clip(chord - height(chord) / height.slope(chord), _LEAST_SHARE, 1)
    share = jnp.where(system.is_forced(start.parameters), 1, share)
    miss = path(share)
    if tried.reset is not None:  # a forced orbit returns after the pulse that ends its period
        jump = tried.reset.y[0] - tried.step.y[0]
        miss += jnp.where(system.is_forced(start.parameters) & tried.reset.fired, jump, 0)
    return share, ((section.weight * system.difference(miss, 0)) ** 2).sum()
