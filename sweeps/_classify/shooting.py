"""When to shoot for a cycle, how precisely, and for how long."""

import jax.numpy as jnp
from jax import Array

from sweeps._classify.extinction import seems_dying
from sweeps._classify.poincare import Guess, loop_extent, loop_unit, tangent_count
from sweeps._classify.problem import DEFAULT_RTOL, FINER, Rules
from sweeps._classify.pseudo_transient import LONGEST_STEP
from sweeps._classify.section import choose_normal
from sweeps._classify.state import Trajectory
from sweeps._dynamics.follow import Returns
from sweeps._dynamics.system import System

FINEST = 1e-12  # of the precisions that shooting takes unasked; rounding sets this limit
_GAP_PER_ROOT = 40  # times the precision's root: a multiplier then has four resolutions to spare
_CLOSURE = 3e-5  # of a loop: how well a plain segment places its crossings at `DEFAULT_RTOL`
_CLOSURE_OF_A_MAP = 1e-8  # its returns are exact, and an invariant curve's come within 1 / steps
_CLOSE_RETURN = 0.1  # of a loop: from further off, the linearised map is no guide
_MOST_RETURNS = 40  # in an attempt, which is plenty for steps that double
_MUCH_CLOSER, _LEAST_TO_BEAT = 0.2, 1e-3  # of its miss, and of a loop: to try again after a failure
_RELAXING = 2.5  # of that demand, with each segment, so that no orbit is barred for good
_SPARE_STEPS = 2**14  # for each state, beyond the orbit's own, that may go into shooting
_LAST_TURN = 0.04  # of a known period, taken for the last turn, in which no other return falls


def closure(system: System, rtol: Array) -> Array:
    """The share of a loop to which a plain segment can place its crossings."""
    if system.discrete:
        return jnp.array(_CLOSURE_OF_A_MAP)
    coarser = jnp.maximum(rtol / DEFAULT_RTOL, 1)
    return _CLOSURE * coarser**0.8  # a cubic, between fifth-order steps


def allowance(system: System, trajectory: Trajectory) -> Array:
    """The steps left for shooting, which on a torus would slide round it for ever."""
    orbit, cost = trajectory.orbit, 1 + tangent_count(system)
    return (orbit.path_steps + _SPARE_STEPS * system.size) / cost - (orbit.steps - orbit.path_steps)


def can_afford(trajectory: Trajectory, steps: Array) -> Array:
    return trajectory.steps_left > 0.5 * steps


def begin(
    system: System,
    trajectory: Trajectory,
    real: Array,
    returns: Returns,
    miss: Array,
    toroidal: Array,
) -> tuple[Trajectory, Array]:
    """Prepare to shoot from where the orbit is. Also returns whether it closed well enough to.

    A `toroidal` orbit has no loop to find, and gets one look at the multipliers of its return.
    """
    orbit, rules, to_beat = trajectory.orbit, trajectory.rules, trajectory.recurrence.miss_to_beat
    parameters = trajectory.case.parameters
    worth_it = (miss < closure(system, rules.rtol)) | (
        allowance(system, trajectory) > 2 * returns.steps
    )
    close = (miss < _CLOSE_RETURN) & (((miss < to_beat) & worth_it) | toroidal)
    close &= real & can_afford(trajectory, returns.steps)
    to_beat = jnp.where(
        close, jnp.maximum(_MUCH_CLOSER * miss, _LEAST_TO_BEAT), _RELAXING * to_beat
    )

    extent = loop_extent(system.is_forced(parameters), orbit.extent)
    coarsest = FINEST if system.discrete else 1  # a map's returns are exact at no cost
    precision = jnp.minimum(rules.rtol, min(DEFAULT_RTOL, coarsest))
    guess = Guess(
        y=orbit.y,
        normal=choose_normal(system, orbit.y, orbit.slope, orbit.low, orbit.high, orbit.swings),
        weight=orbit.weight,
        magnification=system.magnification(orbit.y, orbit.low, orbit.high),
        dying=system.identically_zero(parameters) | seems_dying(system, orbit),
        extent=extent,
        unit=loop_unit(system, extent),
        miss=returns.distance,
        period=returns.time,
        after=share_before(returns, returns.time),
        steps=returns.steps * _step_ratio(rules, rules.rtol / (precision * jnp.minimum(extent, 1))),
        precision=precision,
    )
    attempt = {
        **dict.fromkeys(("stepped", "doubled", "returns", "turns", "overlap"), 0),
        "longer_attracts": False,
        **dict.fromkeys(("first_extent", "section_extent"), extent),
        "guess": guess,
        "trust": LONGEST_STEP,
        "coarsest": coarsest,
        "most_returns": jnp.where(toroidal, 1, _MOST_RETURNS),
    }
    trajectory = trajectory.having(real, recurrence={"miss_to_beat": to_beat})
    return trajectory.having(shooting=attempt), close


def begin_on_cycle(system: System, trajectory: Trajectory) -> Trajectory:
    """From a cycle that was found more coarsely. The orbit holds its range, period and steps."""
    orbit, parameters = trajectory.orbit, trajectory.case.parameters
    present, period = ~system.identically_zero(parameters), orbit.duration
    extent = (present * system.spans(orbit.low, orbit.high)).max()
    trajectory = trajectory.having(orbit={"weight": present, "swings": present, "extent": extent})
    turn = jnp.where(system.is_forced(parameters), parameters.period, _LAST_TURN * period)
    zero, yes = jnp.zeros(()), jnp.array(True)
    returns = Returns(*[zero] * len(Returns._fields))._replace(
        time=period,
        previous=period - turn,
        steps=orbit.turn_steps * _step_ratio(trajectory.rules, jnp.array(FINER, float)),
    )
    return begin(system, trajectory, yes, returns, zero, ~yes)[0]


def share_before(returns: Returns, period: Array) -> Array:
    """Of the period, halfway from the return before the best to the best."""
    return 0.5 * (1 + returns.previous / period)


def precision_for(rules: Rules, gap: Array) -> Array:
    """Fine enough to resolve a multiplier this close to 1, and finer under a tight `rtol`."""
    care = jnp.minimum(rules.rtol / DEFAULT_RTOL, 1)
    return jnp.maximum(care * (gap / _GAP_PER_ROOT) ** 2, FINEST)


def at_precision(rules: Rules, guess: Guess, precision: Array) -> Guess:
    precision = jnp.minimum(precision, jnp.minimum(rules.rtol, DEFAULT_RTOL))
    steps = guess.steps * _step_ratio(rules, guess.precision / precision)
    return guess._replace(steps=steps, precision=precision)


def _step_ratio(rules: Rules, finer: Array) -> Array:
    """How many times the steps it takes to be `finer` times as precise, at order 5 at best."""
    return finer ** (1 / jnp.minimum(rules.order, 5))
