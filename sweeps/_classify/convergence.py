"""What one return says: whether shooting has converged, and if it was precise enough to tell."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweeps._classify.extinction import is_dying
from sweeps._classify.poincare import Guess, Return, loop_extent, loop_unit
from sweeps._classify.problem import DEFAULT_RTOL
from sweeps._classify.pseudo_transient import LinearMap
from sweeps._classify.shooting import FINEST, precision_for
from sweeps._classify.state import Entry, Trajectory
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import System

# The last step is applied without another return, so it must be a small share of the loop.
_LAST_STEP, _LAST_STEP_PER_RESOLUTION = 1e-6, 3e-3
_LAST_RACING_STEP = 1e-3  # where Newton's method has just gained digits,
_RACING, _DAMPED = 0.03, 0.9  # to this share of the step before, under multipliers below this,
_FALLING = 0.3  # the residual too, since under a strong shear a step can be short by chance,
_CLEAR_PERIOD = 300  # and no earlier return is within so many steps, to hide a shorter period
_LAST_FORCED_STEP = 0.01  # of a forced loop, which may be far smaller than its unit
_IN_THE_NOISE = 0.1  # of a return's error: a smaller step cannot be improved on
_LAST_PERIOD_CHANGE = 1e-3  # near a homoclinic loop the period moves long after the point has

# Reasons to look again, more precisely.
_BENDING = 0.2  # over the loop's largest sensitivity: the scale on which the map is bent
_FLIPPING = 0.5  # multipliers further than this from 1 can only leave the circle by turning
_DOUBLING, _JUST_DOUBLED = 30, 1e-3  # a doubled cycle's two loops part slowly, so take finer gaps
_SMALL_LOOP, _NEAR_HOPF = 0.1, 1e-10  # a coarse look would drown its weak pull in noise
_MULTIPLIER_MOVED = 0.2  # of its distance from the circle, on looking again: it may move further
_FINER, _WORTH_IT = 100, 10  # each new look is so much more precise, and at least so much


class Reading(NamedTuple):
    guess: Guess  # with the measures of the loop brought up to date
    linear_map: LinearMap
    change: Array  # the next step
    damping: Array
    converged: Array  # that step is the last
    quiet: Array  # the residual is down to the noise
    unstable: Array
    precision: Array  # the present one, or a finer at which to look again


def read_return(system: System, trajectory: Trajectory, found: Return) -> Reading:
    parameters, attempt, loop = trajectory.case.parameters, trajectory.shooting, found.loop
    guess, forced = attempt.guess, system.is_forced(parameters)
    span = (guess.weight * system.spans(loop.low, loop.high)).max()
    extent = loop_extent(forced, span)
    guess = guess._replace(magnification=system.magnification(guess.y, loop.low, loop.high))
    guess = guess._replace(
        extent=extent,
        unit=loop_unit(system, extent),
        miss=guess.length(loop.end),
        period=loop.period,
        steps=found.steps,
    )
    guess = guess._replace(
        dying=system.identically_zero(parameters) | is_dying(system, guess, found)
    )
    linear = LinearMap.fit(system, forced, guess, found)
    change, damping = linear.step(attempt.trust)

    racing = attempt.stepped & (attempt.damping == 0) & (linear.leading < _DAMPED)
    racing &= linear.size(change) < _RACING * linear.size(guess.y - trajectory.linear_map.y)
    racing &= linear.miss < _FALLING * trajectory.linear_map.miss
    racing &= ~(found.earlier.distance < _CLEAR_PERIOD * linear.size(change))
    share = _LAST_STEP + _LAST_STEP_PER_RESOLUTION * guess.resolution
    small = jnp.where(racing, _LAST_RACING_STEP, share)
    small *= jnp.minimum(linear.unit, jnp.maximum(guess.unit, 1))
    # A multiplier can change within that step, so a cycle that is being confirmed gets a shorter.
    small *= jnp.minimum(trajectory.rules.rtol / DEFAULT_RTOL, 1)
    small = jnp.minimum(small, jnp.where(forced, _LAST_FORCED_STEP * span, jnp.inf))
    converged = (
        abs(change) < jnp.maximum(small, _IN_THE_NOISE * linear.noise / guess.magnification)
    ).all()
    converged &= damping == 0
    quiet = linear.miss < linear.noise
    if system.discrete:  # in a narrow window the multiplier changes within the smallest step
        converged &= quiet
    converged &= abs(found.changed(change).period) < _LAST_PERIOD_CHANGE * loop.period
    if system.shares:  # beside its whole, a step too small to see still moves the rest of the loop
        converged &= norm(system.is_share * found.changed(change).low) < share
    unstable = linear.leading > 1 + guess.resolution
    reading = Reading(guess, linear, change, damping, converged, quiet, unstable, guess.precision)
    return reading._replace(precision=_precision_needed(trajectory, found, reading))


def _precision_needed(trajectory: Trajectory, found: Return, reading: Reading) -> Array:
    attempt, guess, linear = trajectory.shooting, reading.guess, reading.linear_map
    converged, finer = reading.converged, jnp.maximum(guess.precision / _FINER, FINEST)
    sensitivity = norm(jnp.stack(found.derivative[2:]))
    bent = jnp.where(converged, _BENDING / sensitivity, 1)
    margin = abs(1 - linear.leading)
    doubling = jnp.where(converged & (linear.gap > _FLIPPING), margin / _DOUBLING, 1)
    doubling = jnp.minimum(doubling, jnp.where(attempt.doubled, _JUST_DOUBLED, 1))
    gap = jnp.stack([linear.gap + reading.damping, bent, doubling]).min()
    needed = precision_for(trajectory.rules, gap)
    needed = jnp.minimum(needed, jnp.where(converged & (guess.extent < _SMALL_LOOP), _NEAR_HOPF, 1))

    again = ~attempt.stepped & (attempt.coarsest == guess.precision)
    again &= (attempt.overlap == 0) & ~attempt.doubled
    moved = abs(linear.leading - trajectory.linear_map.leading) > _MULTIPLIER_MOVED * margin
    needed = jnp.minimum(needed, jnp.where(again & moved, finer, 1))
    # The noise hides the fixed point, or on which side of the unit circle a multiplier lies.
    # A known, well damped cycle gets one step first: the errors of two returns largely cancel.
    known = (trajectory.case.entry == Entry.ON_CYCLE) & (linear.leading < _DAMPED)
    stalled = reading.quiet & (attempt.stepped | ~known)
    hidden = jnp.where(converged, linear.leading > 1 - guess.resolution, stalled)
    otherwise = jnp.where(hidden & ~reading.unstable, finer, guess.precision)
    chosen = jnp.where(guess.precision > _WORTH_IT * needed, needed, otherwise)
    possible = guess.precision * guess.unit > guess.rounding
    return jnp.where(possible, jnp.minimum(chosen, guess.precision), guess.precision)
