"""The ways in which a trajectory ends without a limit set, or needs another solver."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._classify.segments import reach
from sweeps._classify.state import Trajectory
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.integrator import End, Statics, bounds
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import FLOOR, generic_direction, least_shortfall
from sweeps._dynamics.trees import first_true

# Breakdown.
_CHATTER = 1e-13  # a mean step, as a share of all the time so far, at which no time passes
_CHATTER_EXTENT = 1e-4  # a fast spike takes short steps too, but covers ground
_LEAST_STRIDE = 1e-5  # in a blow-up each vanishing step still covers this; at a singularity, none
_EMPTYING = -5  # a logarithm below which a population that falls so fast is on its way to 0
_DEEP = -1e6  # a logarithm that only endless lingering at a saddle can reach

# Escape.
_ESCAPE_STEPS = 2**17  # a bounded orbit is taken to have stopped swelling by then
_GROWING, _FAR = 8, math.log(1e3)  # segments in a row, and the reach that they must have led to
_GROWING_AT_LAST, _FAR_AT_LAST = 6, math.log(10)  # the same, when the budget has ended
_OUTWARD = 1e-6  # over a segment: less is rounding
_HOPELESSLY_DEEP = -1e8  # a species that recovers from here is on a heteroclinic cycle

# Stiffness.
_STIFF_AFTER = 2**13  # steps; an implicit step costs several explicit ones, and a compilation
_CRAWL, _SLOW = 3e-5, 3e-3  # mean strides: with longer ones there is little, then nothing to gain
_PATIENCE_IF_SLOW = 16  # times as many steps
_SHORT = 0.02  # in a model that is stiff throughout, such a stride will shrink further: no patience
_STABILITY_EDGE = 2.5  # of |h λ|: explicit Runge-Kutta methods turn unstable at about 3
_FAR_BEYOND = 3  # times that edge: no orbit that excites the fast mode takes such steps
_STIFF_SEGMENTS = 2  # in a row, since one may end in a passing fast phase
_POWER_ITERATIONS = 16  # the first half turns the vector; the second measures its growth


def check_breakdown(statics: Statics, trajectory: Trajectory, end: End) -> Trajectory:
    """Blow-up, NaN and a vanishing step."""
    system, orbit = statics.system, trajectory.orbit
    y = orbit.y
    far = reach(system, y, y) > math.log(0.99 * bounds(statics.dtype).state)
    # Each segment counts its time from 0, so chatter at a singularity shows only beside the total.
    chatters = (end.time < _CHATTER * end.steps * orbit.time) & (orbit.extent < _CHATTER_EXTENT)
    stride = end.slope * jnp.maximum(end.h, 1e-15 * orbit.time)
    outward = system.where_logged(stride * (y > 0), stride / y * (abs(y) > 1))
    blown = far | (~system.angles & (outward > _LEAST_STRIDE)).any()
    deep = (system.logged & (y < _DEEP)).any()
    emptying = system.logged & (y < _EMPTYING) & (stride < -_LEAST_STRIDE)
    broken = far | end.stuck | chatters
    if system.steep:
        steep = np.isin(np.arange(len(y)), system.steep)
        emptied = broken & ~blown & emptying & steep & (y > FLOOR)
        trajectory, broken = _without(statics, trajectory, emptied), broken & ~emptied.any()
    outcome = first_true((blown, Outcome.DIVERGED), (deep, Outcome.UNDECIDED), Outcome.FAILED)
    reason = first_true(
        (deep, Reason.LINGERS_AT_SADDLES),
        (emptying.any(), Reason.POPULATION_HIT_ZERO),
        (end.not_finite, Reason.NOT_FINITE),
        Reason.STEP_UNDERFLOW,
    )
    if end.fault is not None:
        piles_up = end.fault == Reason.EVENTS_PILE_UP
        outcome = jnp.where(
            end.fault > 0,
            first_true((far, Outcome.DIVERGED), (piles_up, Outcome.UNDECIDED), Outcome.FAILED),
            outcome,
        )
        reason = jnp.where(end.fault > 0, end.fault, reason)
    return trajectory.concluded(broken, outcome, reason=reason)


def _without(statics: Statics, trajectory: Trajectory, emptied: Array) -> Trajectory:
    """The orbit goes on afresh from where some populations reached 0."""
    orbit = trajectory.orbit
    y = jnp.where(emptied, FLOOR, orbit.y)
    slope = statics.system.rate(orbit.phase, y[None], trajectory.case.parameters)[0]
    return trajectory.having(emptied.any(), orbit={"y": y, "slope": slope, "h": 0})


def check_escape(statics: Statics, trajectory: Trajectory, end: End) -> Trajectory:
    """Slow escape and endless lingering."""
    system, orbit = statics.system, trajectory.orbit
    y, distance = orbit.y, reach(system, orbit.low, orbit.high)
    steadily = (orbit.growing >= _GROWING) & (distance > _FAR)
    at_last = (orbit.growing >= _GROWING_AT_LAST) & (distance > _FAR_AT_LAST) & ~orbit.levels_off
    escaped = (steadily | (at_last & (trajectory.steps_left <= 0))) & (
        orbit.path_steps > _ESCAPE_STEPS
    )
    # With all the time in the world it is still moving outwards, and it has left the box.
    eternal = orbit.time >= bounds(statics.dtype).time
    outside = system.where_logged(y > 0, abs(y) > 1) & ~system.angles
    escaped |= eternal & (outside & (end.slope * end.time * jnp.sign(y) > _OUTWARD)).any()
    returning = (system.logged & (y < _HOPELESSLY_DEEP) & (end.slope > 0)).any()
    if system.shares:  # one that came nearer to its whole than can be followed has lost its time
        unresolved = -least_shortfall(statics.dtype)
        returning |= (system.is_share & (orbit.high > unresolved) & (y < unresolved)).any()
    return trajectory.concluded(
        escaped | returning | eternal,
        jnp.where(escaped, Outcome.DIVERGED, Outcome.UNDECIDED),
        reason=jnp.where(returning, Reason.LINGERS_AT_SADDLES, trajectory.verdict.reason),
    )


def check_stiffness(statics: Statics, trajectory: Trajectory, stride: Array) -> Trajectory:
    """Hand over an orbit whose step is set by the edge of the solver's stability region."""
    orbit = trajectory.orbit
    stride /= jnp.where(orbit.growing > 0, jnp.maximum(orbit.extent, 1), 1)  # on its way out
    patience = _STIFF_AFTER * jnp.where(stride < _CRAWL, 1, _PATIENCE_IF_SLOW)
    expected = trajectory.rules.stiff_throughout
    slow = stride < jnp.where(expected, _SHORT, _SLOW)
    crawls = slow & (expected | (orbit.path_steps > patience))
    asked = trajectory.rules.may_turn_stiff & ~orbit.stiff
    asked &= crawls | (orbit.path_steps > _STIFF_AFTER)
    # On an invariant subspace the orbit strides past a fast mode that its tangents cannot.
    edge = _STABILITY_EDGE * jnp.where(crawls, 1, _FAR_BEYOND)
    radius = lax.cond(asked, lambda: _spectral_radius(statics, trajectory), lambda: jnp.zeros(()))
    count = first_true(
        (orbit.h * radius > edge, orbit.stiff_segments + 1),
        (asked | ~slow, 0),
        orbit.stiff_segments,
    )
    stiff = orbit.stiff | (count >= _STIFF_SEGMENTS)
    before = jnp.where(stiff & ~orbit.stiff, orbit.path_steps, orbit.explicit_steps)
    return trajectory.having(
        orbit={"stiff_segments": count, "stiff": stiff, "explicit_steps": before}
    )


def _spectral_radius(statics: Statics, trajectory: Trajectory) -> Array:
    """Of the Jacobian, roughly, by the power method."""
    system, orbit = statics.system, trajectory.orbit

    def multiply(index: Any, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        vector, growth = carry
        image = system.rate(orbit.phase, jnp.stack([orbit.y, vector]), trajectory.case.parameters)[
            1
        ]
        late = 2 * index >= _POWER_ITERATIONS
        return image / norm(image), growth + jnp.where(late, jnp.log(norm(image)), 0)

    first = jnp.asarray(generic_direction(system.size)), np.zeros(())
    return jnp.exp(lax.fori_loop(0, _POWER_ITERATIONS, multiply, first)[1] * 2 / _POWER_ITERATIONS)
