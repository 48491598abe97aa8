"""Adaptive stepping: where an integration has got to, and one attempt to move it on."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._backend.team import Team
from sweeps._codes import Reason
from sweeps._dynamics import events, maps
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.saltation import across_jump, can_jump
from sweeps._dynamics.steppers import Flow, Step, Stepper
from sweeps._dynamics.system import Parameters, System, Values, least_shortfall

_STEPS_PER_FORCING = 16  # at least, so that an orbit at rest cannot step over a season
_FIRST_STRIDE = 1e-3  # of the box: short enough to be taken, and the step grows fivefold from there
_STRETCH_TO_LAND = 1.01  # of a step, which spares a sliver of a step before the end
_ALL_BUT = 1 - 1e-9  # of a step that lands: a pulse that comes later in it comes on the landing
_SAFETY = 0.9  # of the step that would just meet the tolerance, so that few are rejected
_AMPLITUDE_RTOLS = 10  # of its size, as a group's error: this binds only once it has faded
_AFTER_NAN = 0.2  # of the step that gave it
_LEAST_STEP = 1e-15  # of the time, which a shorter step would not change
_LEAST_STEP_WITH_EVENTS = 1e-22  # a population that is reset to a trace needs shorter ones
_BETWEEN_RESETS = 0.4  # of a step from one to the next, so that some step ends between two
_AFTER_A_RESET = 16  # steps beyond the limit, in which to get one step past it


class Bounds(NamedTuple):
    """Beyond these an orbit has left every scale behind, while products are still floats."""

    state: float  # in boxes
    time: float


def bounds(dtype: np.dtype) -> Bounds:
    return Bounds(1e15, 1e25) if dtype == np.float32 else Bounds(1e30, 1e100)


class Statics(NamedTuple):
    """The static arguments of a kernel."""

    system: System
    stepper: Stepper
    dtype: np.dtype  # in which it steps; it is given float64, and returns it
    team: Team = Team()  # among which the tangents are shared


class Start(NamedTuple):
    """Where an integration begins, and how well and how long it runs."""

    parameters: Parameters
    y: Values
    phase: Values  # the time since the last whole period of the forcing
    h: Values  # 0 lets the engine choose
    atol: Values
    rtol: Values
    steps: Values
    most_steps: Values  # a forced orbit may go on to this, to finish its period
    amplitude_rtol: Values = None  # if it is not `rtol`

    @classmethod
    def fresh(cls, parameters: Parameters, y: Any, atol: Any, rtol: Any, steps: Any) -> "Start":
        """At phase 0, with no step size yet."""
        zero = np.zeros(y.shape[:-1])
        return cls(parameters, y, zero, zero, atol, rtol, steps + zero, steps + zero)


class State(NamedTuple):
    y: Array  # the orbit in its first row, and any tangents below
    slope: Array
    t: Array  # since the last landing, which is on a whole period of any forcing
    landings: Array
    h: Array
    steps: Array  # rejected ones included
    error: Array  # of the last attempt, in units of the tolerance, squared
    fault: Any = None  # for a map or with events: the `Reason` why it cannot go on, or 0
    just_reset: Any = None  # with events: the last step that was taken ended in one


class End(NamedTuple):
    y: Values
    slope: Values
    time: Values
    phase: Values
    h: Values
    steps: Values
    stuck: Values
    not_finite: Values
    fault: Values = None


class Attempt(NamedTuple):
    step: Step
    h: Array
    error: Array
    lands: Array  # the step ends on the time that it was not to pass
    fault: Any = None
    reset: events.Reset | None = None  # what follows the step
    again: Any = None  # it is to be tried again at `h`, to end on an event

    @property
    def accurate(self) -> Array:
        return self.error <= 1 if self.again is None else (self.error <= 1) & ~self.again

    @property
    def last(self) -> Step | events.Reset:
        """Where the next step begins."""
        return self.step if self.reset is None else self.reset


def flow_of(system: System, parameters: Parameters) -> Flow:
    return Flow(lambda t, y: system.rate(t, y, parameters))


def begin(system: System, flow: Flow, start: Start, tangents: Array | None = None) -> State:
    zero = jnp.zeros_like(start.h)
    y = start.y[None] if tangents is None else jnp.concatenate([start.y[None], tangents])
    if system.discrete:
        return State(y, jnp.zeros_like(y), start.phase, zero, zero + 1, zero, zero, zero)
    slope = flow.rate(start.phase, y)
    speed = norm(slope[0])
    h = jnp.where(start.h > 0, start.h, jnp.where(speed > 0, _FIRST_STRIDE / speed, 1))
    finite = jnp.isfinite(speed)
    error = jnp.where(finite, zero, jnp.nan)
    at = State(y, slope, start.phase, zero, jnp.where(finite, h, 0), zero, error)
    return at._replace(fault=zero, just_reset=jnp.array(False)) if system.has_events else at


def attempt(
    statics: Statics,
    flow: Flow,
    start: Start,
    at: State,
    until: Array | None = None,
    tangent_tolerance: Any = 1.0,
    may_extend: Any = True,
) -> Attempt:
    """Try a step that does not pass `until`, by default the end of this period of the forcing.

    If it `may_extend`, it goes on a little to an event that lies just beyond its end.
    """
    system, h, lands = statics.system, at.h, jnp.array(False)
    if system.discrete:
        return _iteration(system, flow, start, at, until)
    if system.angles.any():  # a step of more than a radian could hide a whole turn
        h = jnp.minimum(h, 1 / norm(jnp.where(system.angles, at.slope[0], 0)))
    if system.forced:
        h = jnp.minimum(h, start.parameters.period / _STEPS_PER_FORCING)
        until = start.parameters.period if until is None else until
    if until is not None:
        lands = _STRETCH_TO_LAND * h >= until - at.t
        h = jnp.where(lands, until - at.t, h)
    if system.has_pulses:
        wait = events.to_next_pulse(system, start.parameters, flow.origin + at.t)
        sooner = wait < jnp.where(lands, _ALL_BUT, _STRETCH_TO_LAND) * h
        h, lands = jnp.where(sooner, wait, h), lands & ~sooner
        may_extend &= ~sooner

    own = start.atol + start.rtol * jnp.abs(at.y[0])
    if system.shares:  # what one lacks of its whole is to be as precise as a rare population
        shortfall = jnp.clip(jnp.abs(at.y[0]), least_shortfall(statics.dtype), 1)
        own *= jnp.where(system.is_share, shortfall, 1)
    if system.amplitudes:
        relative = start.rtol if start.amplitude_rtol is None else start.amplitude_rtol
        own = jnp.minimum(own, _AMPLITUDE_RTOLS * relative * system.amplitude(at.y[0]))
    tolerance = jnp.concatenate([own[None], jnp.full_like(at.y[1:], tangent_tolerance)])
    step = statics.stepper(flow, at.t, h, at.y, at.slope, tolerance)
    error = ((step.error[0] * (1 / own)) ** 2).sum()
    if len(at.y) > 1:
        error += statics.team.sum(((step.error[1:] * (1 / tangent_tolerance)) ** 2).sum())
    error /= system.size
    if len(at.y) > 1 and can_jump(system):
        step = across_jump(system, flow, start.parameters, (at.t, at.t + h), at.y, step, error <= 1)
    if not system.has_events:
        return Attempt(step, h, error, lands)

    begun, how = (at.t, at.y, at.slope), (error <= 1, lands, may_extend & ~lands)
    step, share, again, reset = events.end_step(
        system, flow, start.parameters, begun, h, step, own, *how
    )
    return Attempt(step, share * h, error, lands & (share == 1), reset.fault, reset, again)


def _iteration(system: System, flow: Flow, start: Start, at: State, until: Array | None) -> Attempt:
    y, negative = maps.iterate(system, flow, start.parameters, at.t, at.y)
    lands = at.t + 1 >= (start.parameters.period if until is None else until)
    zero, lost = jnp.zeros_like(at.t), jnp.isnan(y[0]).any()
    fault = jnp.where(negative, Reason.POPULATION_HIT_ZERO, lost * (zero + Reason.NOT_FINITE))
    return Attempt(Step(y, at.slope, 0 * y), zero + 1, jnp.where(lost, jnp.nan, zero), lands, fault)


def advance(statics: Statics, at: State, tried: Attempt, accept: Array) -> State:
    """Take the step if `accept`, and choose the next step size."""
    landed = accept & tried.lands
    moved = State(
        y=jnp.where(accept, tried.last.y, at.y),
        slope=jnp.where(accept, tried.last.slope, at.slope),
        t=jnp.where(landed, 0, jnp.where(accept, at.t + tried.h, at.t)),
        landings=at.landings + landed,
        h=jnp.where(landed, at.h, tried.h * _step_factor(tried.error, statics.stepper.order)),
        steps=at.steps + 1,
        error=tried.error,
    )
    if statics.system.discrete:
        return moved._replace(slope=at.slope, h=at.h, fault=tried.fault)
    if tried.reset is None:
        return moved
    # A step that an event cut to a sliver says nothing of the step that the orbit allows.
    h = jnp.where(tried.again, tried.h, moved.h)
    after = jnp.where(at.just_reset, _BETWEEN_RESETS * at.h, jnp.maximum(h, at.h))
    return moved._replace(
        h=jnp.where(accept & tried.reset.fired, after, h),
        fault=jnp.where(accept, tried.fault, at.fault),
        just_reset=jnp.where(accept, tried.reset.fired, at.just_reset),
    )


def _step_factor(error: Array, order: float) -> Array:
    """0.9 error^(-1 / 2 order), from 0.2 to 5. It is right to about 1%, which is plenty."""
    # The bits of a float, read as an integer, are nearly its logarithm.
    bits = lax.bitcast_convert_type(error.astype(np.float32), np.int32).astype(error.dtype)
    rate = math.log(2) / (8 * order)  # of the factor's fourth root, for each doubling of the error
    quarter = jnp.clip(math.log(_SAFETY) / 4 + 126.94 * rate - bits * (2.0**-23 * rate), -0.4, 0.4)
    return jnp.where(jnp.isnan(error), _AFTER_NAN, (1 + quarter * (1 + 0.5 * quarter)) ** 4)


def elapsed(statics: Statics, start: Start, at: State) -> Array:
    if not statics.system.forced:
        return at.t
    return at.t - start.phase + jnp.where(at.landings > 0, at.landings * start.parameters.period, 0)


def is_stuck(at: State) -> Array:
    if at.fault is None:
        return ~(at.h > _LEAST_STEP * jnp.abs(at.t))
    return ~(at.h > _LEAST_STEP_WITH_EVENTS * jnp.abs(at.t)) | (at.fault > 0)


def can_move(statics: Statics, start: Start, at: State) -> Array:
    """False once the step has vanished, or the state or the time is out of bounds."""
    y, most = at.y[0], bounds(statics.dtype)
    crowded = (y > math.ceil(math.log(most.state))) & (start.parameters.ceiling > 0)
    far = statics.system.where_logged(crowded, abs(y) > most.state)
    return ~is_stuck(at) & ~far.any() & (at.t < most.time)


def has_steps(statics: Statics, start: Start, at: State, limit: Array) -> Array:
    """A forced orbit runs past its limit to the end of the period, to stop at phase 0."""
    mid_period = (at.t > 0) & statics.system.is_forced(start.parameters)
    more = (at.steps < limit) | (mid_period & (at.steps < start.most_steps))
    if not statics.system.has_thresholds:
        return more
    # The orbit jumps on to the point after a reset, so it would never cross a section there.
    spare = jnp.minimum(limit + _AFTER_A_RESET, start.most_steps)
    return more | (at.just_reset & ~statics.system.is_forced(start.parameters) & (at.steps < spare))


def finish(statics: Statics, start: Start, at: State) -> End:
    time = elapsed(statics, start, at)
    phase = jnp.where(statics.system.is_forced(start.parameters), at.t, 0)
    not_finite = ~jnp.isfinite(at.error)
    return End(
        at.y[0], at.slope[0], time, phase, at.h, at.steps, is_stuck(at), not_finite, at.fault
    )
