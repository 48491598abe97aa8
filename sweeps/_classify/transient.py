"""Plain integration, in ever longer segments, until something is worth verifying."""

import jax.numpy as jnp
from jax import Array

from sweeps._classify import limits, shooting
from sweeps._classify.criteria import ARRIVED_RTOLS, CREEPING, JITTER
from sweeps._classify.poincare import loop_extent
from sweeps._classify.section import choose_normal, swinging
from sweeps._classify.segments import LONGEST_SEGMENT, moved, next_segment
from sweeps._classify.state import Orbit, Phase, Trajectory
from sweeps._dynamics.follow import Returns, Section, Segment, follow
from sweeps._dynamics.integrator import Start, Statics
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import FLOOR, System, Values, namespace

_FIRST_SEGMENT = 64  # steps: about one loop
_STEPS_PER_STATE = 6  # in a segment at least: the look for an equilibrium after it costs as much
_LENGTHENING = 0.6  # of the steps so far, which bounds the share wasted after the evidence is in
_FIRST_HORIZON = 1e3  # times what the start's speed needs to cross the box
_HORIZON = 30  # times all the time so far
_RETURN_RADIUS = 0.5  # of the orbit's extent: a crossing further off is on another lobe

_SLOWING = 0.8  # of the motion of the segment before; an orbit that keeps more is not arriving
_STILL = 1e-3  # a motion so small is worth a look, whether or not it shrinks
_CREEPING_STEPS = 1500  # sooner, a small motion may only be a slow start
NEAR = 0.25  # an equilibrium that is further off is not what the orbit is closing on
LOST = 0.6 * FLOOR  # a species below this throughout a segment has gone for good

_MOST_PERIODS = 0.9  # of a segment's must close, for the orbit to be periodic
_TO_AND_FRO = 3  # times its extent: an orbit that travels less is only drifting
_OFF_THE_LOOP = 0.05  # of its extent, over a segment: less may be a creep past a cycle's ghost
_TELLING_SEGMENT = 2**15  # steps, after which even such a creep would show
_LATE_MISS, _LATE_MISS_ON_ONE_LOOP = 10, 3  # times the best miss, for the orbit to recur
_LEAST_CROSSINGS = (
    100  # in fewer, a steady drift off a doubled loop does not multiply it by so much
)
# Near a resonance of so many turns, a torus's late returns are only this near.
_HIGH_ORDER, _NEAR_RESONANCE = 100, 3e-4


def segment_steps(system: System, so_far: Values) -> Values:
    xp, least = namespace(so_far), max(_FIRST_SEGMENT, _STEPS_PER_STATE * system.size)
    return xp.ceil(xp.clip(_LENGTHENING * so_far, least, LONGEST_SEGMENT))


def run_transient(statics: Statics, trajectory: Trajectory) -> tuple[Trajectory, Array]:
    """One segment, with the point that it starts from as the anchor of its section."""
    before = trajectory.orbit
    start = next_segment(statics, trajectory, segment_steps(statics.system, before.useful_steps))
    section = _section(statics.system, trajectory)
    segment = follow(statics, start, section)
    end = segment.end

    trajectory = moved(statics, trajectory, end, segment.low, segment.high)
    weight = trajectory.orbit.weight
    swings = swinging(statics.system, segment.travel, end.y - start.y, weight)
    turn_steps = end.steps / segment.returns.crossings
    trajectory = trajectory.having(orbit={"swings": swings, "turn_steps": turn_steps})
    stride = norm(weight * segment.travel) / end.steps

    trajectory = limits.check_breakdown(statics, trajectory, end)
    # An equilibrium, should one be found, overrules the verdicts below.
    trajectory = _propose_equilibrium(
        statics.system, trajectory, before, end.time >= section.before
    )
    trajectory = limits.check_escape(statics, trajectory, end)
    trajectory = limits.check_stiffness(statics, trajectory, stride)
    trajectory, shoots = _judge_returns(statics.system, trajectory, before, start, segment, stride)
    return trajectory, jnp.where(shoots, Phase.SHOOTING, Phase.TRANSIENT)


def _section(system: System, trajectory: Trajectory) -> Section:
    orbit, forced = trajectory.orbit, system.is_forced(trajectory.case.parameters)
    # A segment may not dwarf all the time before it. An orbit that slows without end would
    # otherwise sink below its tolerance within one, and be carried across a point it never passes.
    horizon = jnp.where(orbit.time > 0, _HORIZON * orbit.time, _FIRST_HORIZON / norm(orbit.slope))
    return Section(
        anchor=orbit.y,
        normal=choose_normal(system, orbit.y, orbit.slope, orbit.low, orbit.high, orbit.swings),
        weight=orbit.weight * system.magnification(orbit.y, orbit.low, orbit.high),
        radius=jnp.where(forced, jnp.inf, _RETURN_RADIUS * orbit.extent),
        closed=trajectory.recurrence.closed * loop_extent(forced, orbit.extent),
        after=jnp.array(jnp.inf),
        before=jnp.where(forced | ~(horizon > 0), jnp.inf, horizon),
    )


def _propose_equilibrium(
    system: System, trajectory: Trajectory, before: Orbit, out_of_time: Array
) -> Trajectory:
    orbit, parameters = trajectory.orbit, trajectory.case.parameters
    motion = _motion(system, orbit)
    creeping = ((orbit.useful_steps > _CREEPING_STEPS) | out_of_time) & (motion < CREEPING)
    slowing = (motion < _SLOWING * _motion(system, before)) | (motion < _STILL)
    resting = ~system.is_forced(parameters) & (slowing | creeping)

    lost = system.logged & (orbit.high < LOST)
    still = abs(orbit.high - orbit.low) < ARRIVED_RTOLS * trajectory.rules.rtol
    collapsed = (lost | still).all() & ((lost & ~system.identically_zero(parameters)).sum() > 1)
    return trajectory.having(
        candidate={
            "pending": ~trajectory.verdict.final & (resting | collapsed),
            "y": orbit.y,
            "radius": NEAR,
            "creeping": creeping,
            "drawn_in": False,
            "collapsed": collapsed,
        }
    )


def _motion(system: System, orbit: Orbit) -> Array:
    """The size of a segment in linear coordinates, where a dying species is at rest."""
    low, high = system.to_linear(orbit.low), system.to_linear(orbit.high)
    return system.spans(low, high).max() / jnp.maximum(norm(jnp.where(system.angles, 0, high)), 1)


def _judge_returns(
    system: System,
    trajectory: Trajectory,
    before: Orbit,
    start: Start,
    segment: Segment,
    stride: Array,
) -> tuple[Trajectory, Array]:
    """Note how nearly the segment closed. Also returns whether to shoot for a cycle."""
    orbit, returns, end = trajectory.orbit, segment.returns, segment.end
    extent = loop_extent(system.is_forced(start.parameters), orbit.extent)
    miss = returns.distance / extent
    in_phase = (start.phase == 0) & (end.phase == 0)
    # Every period closed: whatever its tangent does, this orbit is not chaotic.
    periodic = returns.closings >= jnp.maximum(_MOST_PERIODS * end.time / returns.time - 1, 2)
    jitter = JITTER * (start.atol * before.weight).max()
    roams = (stride > jitter) & (stride * end.steps > _TO_AND_FRO * orbit.extent)
    high_order = returns.steps > _HIGH_ORDER * orbit.turn_steps
    high_order &= system.discrete | (end.steps >= _TELLING_SEGMENT)
    recurs = _recurs(returns, miss, end.steps)
    recurs |= high_order & (returns.late_distance < _NEAR_RESONANCE * extent)
    trajectory = trajectory.having(
        recurrence={
            "aperiodic": in_phase & ~periodic & roams,
            "recurs": recurs & (returns.crossings >= _LEAST_CROSSINGS),
            "closings": periodic * returns.closings,
        }
    )
    toroidal = recurs & jnp.isfinite(trajectory.lyapunov.flat_span[0])
    toroidal &= miss > shooting.closure(system, trajectory.rules.rtol)
    return shooting.begin(system, trajectory, in_phase & (extent > jitter), returns, miss, toroidal)


def _recurs(returns: Returns, miss: Array, steps: Array) -> Array:
    """On a torus late returns come as near as early ones; on a slow drift or spiral they do not."""
    on_one_loop = jnp.where(steps >= _TELLING_SEGMENT, _LATE_MISS_ON_ONE_LOOP, 0)
    allowed = jnp.where(miss * returns.crossings > _OFF_THE_LOOP, _LATE_MISS, on_one_loop)
    return returns.late_distance < allowed * returns.distance
