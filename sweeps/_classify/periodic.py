"""Evidence for a cycle: a fixed point of the return map, reached the way the orbit would go.

A close return begins a run of pseudo-transient steps, each accepted only if the linearised map
predicted where it lands. So shooting skips the thousands of turns near a bifurcation, yet does not
cross an unstable cycle. An attempt that fails leaves the orbit where it was, unless it ends a very
long crawl.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from sweeps._classify import extinction, least_period, shooting
from sweeps._classify.convergence import Reading, read_return
from sweeps._classify.criteria import SAME_PERIOD
from sweeps._classify.poincare import Loop, Return, return_map
from sweeps._classify.pseudo_transient import LONGEST_STEP
from sweeps._classify.section import choose_normal, grazes, returning
from sweeps._classify.state import Phase, Trajectory, at_rest
from sweeps._classify.transient import NEAR
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import System
from sweeps._dynamics.trees import choose, first_true

_WIDEN, _NARROW = 2, 3  # the trust region, after a step that is accepted or rejected
_WORTH_A_STEP = 2  # turns: the orbit may as well go a shorter way by itself
_LONG_CRAWL, _UNAFFORDABLE = 100, 0.25  # turns, and a share of the budget: more may be skipped
_LEAVING, _FAST = 1.02, 0.2  # a multiplier and a damping at which the orbit is soon gone unaided

# Cycles that do not attract.
_UNMOVED = 0.2  # of its first extent: a loop that shooting changed more was not the orbit's own
_NEUTRAL_RESOLUTION = 1e-3  # a coarser look cannot call a multiplier 1
_EXACT = 3  # tolerances: an orbit that misses by less is exactly on its cycle
_HELD_FOR = 100  # e-foldings, after which any error off an invariant subspace would have shown
_EXACT_LOOKS = 3  # in a row: on a thin chaotic band one may be exact by chance
_TOLD_APART = 0.01  # of its miss, for later returns of an orbit that is beside an unstable cycle
_INVADES = 4  # times the noise: a species that gains more in a period can invade
_STILL = 1e-6  # a forced orbit with a smaller range is an equilibrium
_RESOLVED = 100  # times its resolution: a multiplier so large gives the exponent to 0.01 a period

# Spirals and tori.
_SHRUNK, _VANISHED = 0.5, 1 / 30  # of the loop: look for an equilibrium inside; it was a spiral
_TILTED = 0.1  # a section whose normal has moved less is kept
_CONTRACTING, _RETURNS_IF_CONTRACTING = 0.9, 8  # under such a multiplier it may be a long cycle
_ROTATION = 0.5  # a close return on a torus has a multiplier within this of 1
_SHEAR = 100  # times its miss: if that distance squared is more, it may be beside a stable cycle
# After so many steps, a return within this share of the loop tells a fold from a rotation.
_SETTLED_STEPS, _CLOSE = 2**14, 2e-3
_FOLD = 0.9  # from 1 to its nearest multiplier: a torus that is merely bent seldom has more
_OWED_FOR_A_FOLD = 2  # rotations, which outweigh it: it may have been part of a transient


def shoot(statics: Statics, trajectory: Trajectory) -> tuple[Trajectory, Array]:
    """One evaluation of the return map, and what follows from it."""
    system, orbit, attempt = statics.system, trajectory.orbit, trajectory.shooting
    parameters, totals = trajectory.case.parameters, trajectory.rules.totals
    found = return_map(statics, attempt.guess, parameters, trajectory.steps_left, totals)
    trajectory = trajectory.having(
        orbit={"steps": orbit.steps + found.steps, "time": orbit.time + found.time},
        shooting={"returns": attempt.returns + 1},
    )
    trajectory, accepted, retry = _check_step(system, trajectory, found)
    trajectory, doubled = least_period.restore_doubled(trajectory, found)
    accepted &= ~doubled

    learnt, goes_on, looks_again = _learn(system, trajectory, found)
    trajectory = choose(accepted, learnt, trajectory)
    going = jnp.where(accepted, goes_on, retry | doubled)
    trajectory = _step(trajectory, going & ~jnp.where(accepted, looks_again, doubled))
    trajectory, restored = least_period.restore_stable(trajectory, ~going)
    going |= restored

    attempt, last = trajectory.shooting, trajectory.linear_map
    skips = ~going & (~accepted | attempt.leaving) & _worth_skipping(trajectory)
    trajectory = trajectory.having(skips, orbit={"y": last.y, "slope": last.slope})
    spent = (shooting.allowance(system, trajectory) < 0) & (attempt.damping > 0)
    contracts = (last.leading < _CONTRACTING) & (attempt.returns < _RETURNS_IF_CONTRACTING)
    spent |= (attempt.returns >= attempt.most_returns) & ~contracts
    spent |= ~shooting.can_afford(trajectory, attempt.guess.steps)
    trajectory = trajectory.having(going & spent, verdict={"reason": Reason.NEAR_BIFURCATION})
    return trajectory, jnp.where(going & ~spent, Phase.SHOOTING, Phase.TRANSIENT)


def _check_step(
    system: System, trajectory: Trajectory, found: Return
) -> tuple[Trajectory, Array, Array]:
    """Whether the guess is a point that the orbit leads to, and if not, whether to step shorter."""
    attempt, last = trajectory.shooting, trajectory.linear_map
    accepted = found.complete & (
        ~attempt.stepped | last.accepts(attempt.guess, found, attempt.damping)
    )
    if system.has_thresholds:  # beyond one the map may look the same, but no orbit gets there
        before, after = (
            system.margins(jnp.zeros(()), y, trajectory.case.parameters) > 0
            for y in (last.y, attempt.guess.y)
        )
        accepted &= ~attempt.stepped | (before == after).all()
    rejected = attempt.stepped & ~accepted
    shorter = last.length(attempt.guess.y - last.y) / _NARROW
    trust = jnp.where(rejected, shorter, jnp.minimum(_WIDEN * attempt.trust, LONGEST_STEP))
    retry = rejected & (trust > _WORTH_A_STEP * last.length(last.residual))
    return trajectory.having(shooting={"trust": trust}), accepted, retry


def _step(trajectory: Trajectory, stepping: Array) -> Trajectory:
    attempt, last = trajectory.shooting, trajectory.linear_map
    change, damping = last.step(attempt.trust)
    # A coarser look could misread a weak multiplier as a strong one, and so excuse itself.
    needed = shooting.precision_for(trajectory.rules, last.gap + damping)
    precision = jnp.minimum(needed, attempt.coarsest)
    guess = shooting.at_precision(trajectory.rules, attempt.guess, precision)
    miss = guess.miss + guess.length(change)
    guess = guess._replace(y=last.y + change + last.decline, miss=miss)
    new = {"guess": guess, "damping": damping, "coarsest": precision, "doubled": False}
    return trajectory.having(stepping, shooting=new).having(shooting={"stepped": stepping})


def _worth_skipping(trajectory: Trajectory) -> Array:
    """Whether to keep the ground of a crawl that has ended, as through the ghost of a cycle.

    That loses the orbit's phase, on which its fate may turn, so it is a last resort.
    """
    turns = trajectory.shooting.turns
    unaffordable = turns * trajectory.orbit.turn_steps > _UNAFFORDABLE * trajectory.steps_left
    return (turns > _LONG_CRAWL) & (unaffordable | trajectory.rules.any_phase)


def _learn(
    system: System, trajectory: Trajectory, found: Return
) -> tuple[Trajectory, Array, Array]:
    """Take in a return from a point that the orbit leads to, and conclude if it allows.

    Also returns whether shooting goes on, and whether it must look again before it steps.
    """
    attempt, reading = trajectory.shooting, read_return(system, trajectory, found)
    guess, linear = reading.guess, reading.linear_map
    trajectory = trajectory._replace(linear_map=linear).having(shooting={"guess": guess})
    # Near a heteroclinic cycle the returns converge, but their times do not.
    steady = abs(guess.period / attempt.guess.period - 1) < SAME_PERIOD
    recovered = (attempt.guess.dying & ~guess.dying).any()
    imprecise = reading.precision < guess.precision
    repeats = least_period.may_repeat(attempt, reading, found) & ~imprecise
    normal, tilted = _better_section(system, trajectory, found)
    valid = steady & ~(imprecise | repeats | recovered | tilted)

    stable = valid & reading.converged & (linear.leading < 1 - guess.resolution)
    neutral = valid & reading.quiet & (abs(linear.leading - 1) <= guess.resolution)
    neutral &= abs(guess.extent / attempt.first_extent - 1) < _UNMOVED
    neutral &= guess.resolution < _NEUTRAL_RESOLUTION
    trajectory, confined = _check_confined(system, trajectory, reading.unstable & ~repeats)
    done = stable | neutral | confined
    trajectory = trajectory.having(
        done, verdict=_verdict(system, trajectory, found, reading, stable)
    )

    trajectory = _note_rotation(trajectory)
    trajectory = _follow_spiral(trajectory, ~done & _has_shrunk(system, trajectory))
    guess, dropped = extinction.hasten_decline(system, guess._replace(normal=normal), found)
    trajectory = least_period.try_earlier_return(
        system, trajectory, guess, found, reading.change, repeats
    )
    guess = trajectory.shooting.guess
    finer = shooting.at_precision(trajectory.rules, guess, reading.precision)
    leaving = (linear.leading > _LEAVING) & (reading.damping > _FAST)
    turns = jnp.where(attempt.stepped & (attempt.damping > 0), 1 / attempt.damping, 0)
    coarsest = jnp.where(dropped, 1, jnp.where(imprecise, reading.precision, attempt.coarsest))
    trajectory = trajectory.having(
        shooting={
            "guess": choose(imprecise, finer, guess),
            "coarsest": coarsest,
            "leaving": leaving,
            "turns": attempt.turns + turns,
        }
    )
    hopeless = linear.repels | leaving | (reading.unstable & reading.quiet)
    looks_again = imprecise | repeats | tilted | dropped | recovered
    return trajectory, ~done & (repeats | ~hopeless), looks_again


def _check_confined(
    system: System, trajectory: Trajectory, unstable: Array
) -> tuple[Trajectory, Array]:
    """An orbit that stays exactly on an unstable cycle lies in an invariant subspace.

    One that stays only near a loop may be on a doubled cycle, a thin chaotic band or a torus near
    a resonance, and from now on its returns are told apart more finely.
    """
    guess, linear, seen = trajectory.shooting.guess, trajectory.linear_map, trajectory.recurrence
    first, rtol, miss = trajectory.shooting.returns == 1, trajectory.rules.rtol, linear.miss
    exact = miss < _EXACT * jnp.maximum(guess.tolerance, rtol)
    finer = jnp.minimum(seen.closed, _TOLD_APART * miss / guess.extent)
    closed = jnp.where(exact, shooting.closure(system, rtol), finer)
    stayed = unstable | exact | (seen.closings > 0)
    trajectory = trajectory.having(first & stayed, recurrence={"closed": closed})
    held = first & unstable & exact & (jnp.log(linear.leading) * seen.closings > _HELD_FOR)
    looks = exact * (seen.exact_looks + 1)
    trajectory = trajectory.having(first, recurrence={"exact_looks": looks})
    return trajectory, held & (looks >= _EXACT_LOOKS)


def _note_rotation(trajectory: Trajectory) -> Trajectory:
    """At the end of a doubling cascade the exponent is zero too, but few returns rotate."""
    guess, seen = trajectory.shooting.guess, trajectory.recurrence
    gap = trajectory.linear_map.gap
    telling = (guess.miss < _CLOSE * guess.extent) & (trajectory.orbit.path_steps > _SETTLED_STEPS)
    drawn_in = (trajectory.linear_map.leading < 1) & (gap**2 > _SHEAR * guess.miss / guess.extent)
    rotations = first_true(
        (telling & (gap > _FOLD), -_OWED_FOR_A_FOLD),
        (trajectory.shooting.returns > 1, seen.rotations),
        (gap < _ROTATION, seen.rotations + ~drawn_in),
        jnp.minimum(seen.rotations, 0),
    )
    return trajectory.having(recurrence={"rotations": rotations})


def _has_shrunk(system: System, trajectory: Trajectory) -> Array:
    attempt, forced = trajectory.shooting, system.is_forced(trajectory.case.parameters)
    return ~forced & (attempt.guess.extent < _SHRUNK * attempt.section_extent)


def _better_section(system: System, trajectory: Trajectory, found: Return) -> tuple[Array, Array]:
    """The normal to go on with, and whether it is new. Steps move the loop, but not its section."""
    guess, low, high = trajectory.shooting.guess, found.loop.low, found.loop.high
    span = system.spans(low, high)
    swings = trajectory.orbit.swings | returning(span, found.loop.end, guess.weight)
    normal = choose_normal(system, guess.y, found.slope, low, high, swings)
    tilted = _has_shrunk(system, trajectory) & (norm(normal - guess.normal) > _TILTED)
    grazing = grazes(guess.normal, normal, found.slope, span)
    tilted |= grazing & ~system.is_forced(trajectory.case.parameters)
    return jnp.where(tilted, normal, guess.normal), tilted


def _follow_spiral(trajectory: Trajectory, spiral: Array) -> Trajectory:
    """If the loop keeps shrinking, look for an equilibrium inside."""
    attempt, guess = trajectory.shooting, trajectory.shooting.guess
    candidate = {
        "pending": True,
        "y": guess.y,
        "radius": NEAR,
        "creeping": False,
        "drawn_in": guess.extent < _VANISHED * attempt.first_extent,
        "collapsed": False,
    }
    return trajectory.having(spiral, candidate=candidate, shooting={"section_extent": guess.extent})


def _verdict(
    system: System, trajectory: Trajectory, found: Return, reading: Reading, stable: Array
) -> dict[str, Any]:
    guess, forced = reading.guess, system.is_forced(trajectory.case.parameters)
    change, dying = jnp.where(stable, reading.change, 0), guess.dying
    loop = Loop(*map(jnp.add, found.loop, found.changed(change)))
    invasion = jnp.where(dying, found.loop.end, -jnp.inf).max()
    attracts = stable & (invasion < _INVADES * guess.noise)
    growth = jnp.maximum(jnp.log(reading.linear_map.leading), invasion)
    measured = forced | (growth > guess.resolution)  # otherwise that along the flow is the largest
    error = jnp.where(measured, guess.resolution / jnp.exp(growth) / loop.period, 0)
    resolved = (jnp.exp(growth) > _RESOLVED * guess.resolution) & ~dying.any()
    resolved &= not system.discrete  # a map's is measured exactly
    y, low, high = (jnp.where(dying, -jnp.inf, x) for x in (guess.y + change, loop.low, loop.high))
    flow = jnp.where(dying, 0, found.slope)
    cycle = {
        "outcome": Outcome.CYCLE,
        "period": loop.period,
        "y": y,
        "low": low,
        "high": high,
        "mean": jnp.where(dying, 0, loop.mean),
    }
    if system.forced:
        still = forced & (jnp.where(dying, 0, loop.high - loop.low).max() < _STILL)
        rest = at_rest(system, system.to_linear(y))
        cycle = {name: jnp.where(still, rest[name], value) for name, value in cycle.items()}
    return cycle | {
        "final": True,
        "attracts": attracts,
        "normal": flow / norm(flow),
        "turn_steps": found.steps,
        "lyapunov": jnp.where(measured, growth / loop.period, 0),
        # One period cannot resolve a strong contraction, so a tangent measures it afterwards.
        "lyapunov_error": jnp.where(forced & attracts & ~resolved, jnp.nan, error),
    }
