"""Evidence for chaos or a torus: how a tangent grows across the flow, on a steady orbit.

Across the flow a tangent grows on a chaotic set, keeps its length on a torus and shrinks on a
cycle, however long. An orbit whose tangent shrinks goes back to look for its period.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._classify import limits
from sweeps._classify.criteria import ABSENT, DIMENSIONS_FOR_CHAOS
from sweeps._classify.growth import MIN_Z_SCORE, Growth, contracts, is_steady, moves
from sweeps._classify.segments import LONGEST_SEGMENT, moved, next_segment
from sweeps._classify.state import Entry, LyapunovRun, Phase, Trajectory
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import System, generic_direction
from sweeps._dynamics.tangent import SAMPLES, Tangent, TangentRun, integrate_tangent
from sweeps._dynamics.trees import first_true, updated

FIRST_DUE = 3000  # steps of transient, in which most orbits close or come to rest more cheaply
FIRST_SEGMENT = 4096  # steps: some tens of loops, for a first exponent
_FIRST_E_FOLDINGS = 10  # to expect of it, if the exponent is known; at a finer tolerance, 4
_LEAST_TURNS = 5  # so far: an orbit that has made fewer may only be on its way
_STILL_GROWING = 4  # segments in a row: such an orbit has no limit set yet
_REFRESH = 1e-3  # of a generic direction is added, lest the tangent keep to an invariant subspace
_LONGEST_LENGTHENING = 4  # of a segment, so that a transient's end is seen soon after

# Chaos.
_MIN_E_FOLDINGS = 12  # shear and passages near saddles can give a regular orbit fewer
_FEW_E_FOLDINGS = 80  # a run that has had no more lasts twice as long
_MIN_RECENT_RATE = 0.3  # of the mean, on the last segment: rejects a transient that has ended
_STRETCHING, _LATE_RATE = 2, 0.2  # e-foldings in a segment, and the share of that rate at its end
_PROMISING, _STILL_PROMISING = 4, 1  # e-foldings in all and on the last segment, to go on
_SHRINKING = -3  # e-foldings: there is a cycle to find, so the next run waits twice as long

# Tori.
TORUS_SEGMENT, _TORUS_TURNS = 2**15, 300  # in one, and in all: a shorter cycle would have closed
_SAME_SPAN = 0.01  # over two segments; a slow spiral's changes by more
_EARLIER_NOISES = 2  # allowed on all segments but the last: a bent torus's tangent swings widely
_LEAST_ROTATIONS = 2  # close returns in a row with a multiplier near 1


def is_due(system: System, trajectory: Trajectory) -> Array:
    """Whether the orbit keeps turning without closing, and has the room for that."""
    orbit, forced = trajectory.orbit, system.is_forced(trajectory.case.parameters)
    # Two angles, or one and the forcing, are a torus already.
    room = _dimension(system, trajectory) + (system.angles.sum() + forced > 1)
    due = trajectory.recurrence.aperiodic & (orbit.useful_steps >= trajectory.lyapunov.due)
    due &= _LEAST_TURNS * orbit.turn_steps < orbit.useful_steps
    return due & (room >= DIMENSIONS_FOR_CHAOS) & (orbit.growing < _STILL_GROWING)


def first_segment(exponent: np.ndarray, step: np.ndarray) -> np.ndarray:
    """For an orbit that was chaotic, with steps of this duration. A shorter would show nothing."""
    with np.errstate(all="ignore"):
        return np.fmin(np.ceil(_FIRST_E_FOLDINGS / (exponent * step)), LONGEST_SEGMENT)


def segment_steps(system: System, trajectory: Trajectory) -> Array:
    # Samples of a forced orbit are taken once a period, and no two may be the same.
    periods = jnp.where(system.is_forced(trajectory.case.parameters), 2 * SAMPLES, jnp.nan)
    return jnp.fmax(trajectory.lyapunov.length, periods * trajectory.orbit.turn_steps)


def run_lyapunov(statics: Statics, trajectory: Trajectory) -> tuple[Trajectory, Array]:
    """One segment with a tangent."""
    system, rtol, before = statics.system, trajectory.rules.rtol, trajectory.lyapunov
    length, weight = segment_steps(system, trajectory), ~_absent(system, trajectory) * 1.0
    direction = weight * (before.direction + _REFRESH * generic_direction(system.size))
    start = next_segment(statics, trajectory, length)
    run = integrate_tangent(statics, start, Tangent(direction, weight))
    trajectory = moved(statics, trajectory, run.end, run.low, run.high)
    trajectory = limits.check_breakdown(statics, trajectory, run.end)
    trajectory = limits.check_escape(statics, trajectory, run.end)
    live = ~trajectory.verdict.final
    so_far = {"reason": Reason.EXPONENT_UNCLEAR, "turn_steps": trajectory.orbit.turn_steps}
    trajectory = trajectory.having(live, verdict=so_far)

    growth, absent = Growth.of(run), _absent(system, trajectory)
    zero, moving = system.identically_zero(start.parameters), moves(run, absent, rtol)
    steady = live & moving & is_steady(system, run, absent, zero, rtol)
    stretching = moving & (_dimension(system, trajectory) >= DIMENSIONS_FOR_CHAOS)
    stretching &= growth.total > _STRETCHING
    stretching &= growth.late_rate > _LATE_RATE * growth.total / growth.time
    tally = _tallied(_unless_outdated(before, growth), steady & (growth.total > 0), run, growth)
    chaotic = stretching & _is_chaotic(trajectory, tally, growth)
    span = jnp.where(absent, 0, system.spans(run.low, run.high))
    level = steady & growth.keeps_its_length()
    flat = level | (steady & ~stretching & growth.keeps_its_length(_EARLIER_NOISES))
    flat_steps = before.flat_steps + flat * run.end.steps
    torus = level & _is_torus(trajectory, span, run.end.steps, flat_steps)

    tally = updated(
        tally,
        direction=jnp.where(jnp.isfinite(run.direction), run.direction, 0),
        flat_span=jnp.where(flat, span, jnp.nan),
        flat_steps=flat_steps,
        wandered=before.wandered | (stretching & steady & (growth.total > _MIN_E_FOLDINGS)),
        length=_next_length(_missing_steps(trajectory, tally), length, stretching, flat),
        due=trajectory.orbit.useful_steps * jnp.where(growth.total < _SHRINKING, 2, 1),
    )
    trajectory = trajectory._replace(lyapunov=tally, cloud=run.points)
    trajectory = _conclude(system, trajectory, run, growth, chaotic, torus)
    promising = moving & (tally.growth > _PROMISING) & (growth.total > _STILL_PROMISING)
    phase = jnp.where(stretching | promising, Phase.LYAPUNOV, Phase.TRANSIENT)
    # What the returns showed before this segment may have been of a transient.
    rotations = jnp.minimum(trajectory.recurrence.rotations, _LEAST_ROTATIONS - 1)
    outdated = {"aperiodic": False, "recurs": False, "rotations": rotations}
    return trajectory.having(recurrence=outdated), phase


def _is_chaotic(trajectory: Trajectory, tally: LyapunovRun, last: Growth) -> Array:
    """Whether the exponent is clearly positive, holds on the last segment, and is known well."""
    rules, error = trajectory.rules, jnp.sqrt(tally.variance)
    proven = (tally.growth > _MIN_E_FOLDINGS) & (tally.growth > MIN_Z_SCORE * error)
    proven &= last.total / last.time > _MIN_RECENT_RATE * tally.growth / tally.time
    fine = (error < rules.exponent_error * tally.growth) | (tally.steps >= rules.exponent_steps)
    enough = fine & (_missing_steps(trajectory, tally) <= 0)
    return proven & (enough | (trajectory.steps_left < FIRST_SEGMENT))


def _missing_steps(trajectory: Trajectory, tally: LyapunovRun) -> Array:
    """Of the least run. An orbit's chances to leave a saddle go by e-foldings, not by steps."""
    least = trajectory.rules.chaos_steps
    slow = (tally.steps >= least) & (tally.growth < _FEW_E_FOLDINGS)
    slow &= trajectory.case.entry == Entry.FRESH  # a test of a set is long already
    return jnp.where(slow, 2 * least, least) - tally.steps


def _is_torus(trajectory: Trajectory, span: Array, steps: Array, flat_steps: Array) -> Array:
    """The rest of the evidence, for a segment on which the tangent kept its length."""
    seen = trajectory.recurrence
    same_span = norm(span - trajectory.lyapunov.flat_span) < _SAME_SPAN * span.max()
    long_enough = steps >= TORUS_SEGMENT
    long_enough &= flat_steps >= _TORUS_TURNS * trajectory.orbit.turn_steps
    return same_span & long_enough & seen.recurs & (seen.rotations >= _LEAST_ROTATIONS)


def _next_length(missing: Array, length: Array, stretching: Array, flat: Array) -> Array:
    """What is missing of the least run for chaos or for a torus, or else twice as much."""
    longer = first_true(
        (stretching & (missing > 0), jnp.clip(missing, length, _LONGEST_LENGTHENING * length)),
        (flat & ~stretching & (length < TORUS_SEGMENT), TORUS_SEGMENT),
        2 * length,
    )
    return jnp.minimum(longer, LONGEST_SEGMENT)


def _absent(system: System, trajectory: Trajectory) -> Array:
    return system.logged & (trajectory.orbit.high < ABSENT)


def _dimension(system: System, trajectory: Trajectory) -> Array:
    """Of the space that the orbit can move in. A flow needs one more to do what a fold does."""
    totals, forced = trajectory.rules.totals, system.is_forced(trajectory.case.parameters)
    free = (~_absent(system, trajectory)).sum() - (len(totals.values) if totals else 0)
    return free + forced + system.may_fold


def _unless_outdated(tally: LyapunovRun, last: Growth) -> LyapunovRun:
    """A chaotic transient may end on far weaker chaos, as on the narrow bands of a window."""
    share = last.time / tally.time
    expected, error = share * tally.growth, jnp.sqrt(share**2 * tally.variance + last.variance)
    fell = (last.total < _MIN_RECENT_RATE * expected) & (
        expected - last.total > MIN_Z_SCORE * error
    )
    return updated(tally, fell, steps=0, growth=0, time=0, variance=0)


def _tallied(tally: LyapunovRun, grew: Array, run: TangentRun, growth: Growth) -> LyapunovRun:
    # The first segment may still hold the approach, which is no part of the limit set.
    kept = grew & (tally.steps > 0)
    return tally._replace(
        steps=jnp.where(grew, tally.steps + run.end.steps, 0),
        growth=jnp.where(grew, tally.growth + growth.total, 0),
        time=jnp.where(grew, tally.time + growth.time, 0),
        variance=jnp.where(grew, tally.variance + growth.variance, 0),
        low=jnp.where(kept, jnp.minimum(tally.low, run.low), jnp.inf),
        high=jnp.where(kept, jnp.maximum(tally.high, run.high), -jnp.inf),
    )


def _conclude(
    system: System,
    trajectory: Trajectory,
    run: TangentRun,
    growth: Growth,
    chaotic: Array,
    torus: Array,
) -> Trajectory:
    parameters, tally = trajectory.case.parameters, trajectory.lyapunov
    absent, no = _absent(system, trajectory), jnp.array(False)
    shrinks, unclear = lax.cond(
        chaotic | torus, lambda: contracts(system, parameters, run, absent), lambda: (no, no)
    )
    invaded = (system.identically_zero(parameters) & (run.points[-1] > run.points[0])).any()
    return trajectory.concluded(
        chaotic | torus,
        jnp.where(torus, Outcome.TORUS, Outcome.CHAOS),
        attracts=shrinks & ~invaded,
        volume_unclear=unclear & ~invaded,
        lyapunov=jnp.where(torus, 0, tally.growth / tally.time),
        lyapunov_error=jnp.where(torus, 1 / growth.time, jnp.sqrt(tally.variance) / tally.time),
        turn_steps=trajectory.orbit.turn_steps,
        y=jnp.where(absent, -jnp.inf, run.end.y),
        low=jnp.where(absent, -jnp.inf, jnp.minimum(run.low, tally.low)),
        high=jnp.where(absent, -jnp.inf, jnp.maximum(run.high, tally.high)),
        mean=jnp.where(absent, 0, run.mean),
    )
