"""Whether two cycles of one cell are the same.

A small gap between them may be the solver's error, which a canard or a long cycle magnifies. Or it
may be real, as between the twins that a pitchfork has just made. Only a real one is left as it was
by a tighter tolerance.
"""

from dataclasses import replace

import numpy as np

from sweeps._attractors.table import persists, range_gaps
from sweeps._backend.table import size
from sweeps._classify.classify import classify
from sweeps._classify.fates import Cases, Fates
from sweeps._classify.kernels import integrate, on_limit_set
from sweeps._classify.problem import DEFAULT_RTOL, Problem
from sweeps._classify.state import Entry
from sweeps._codes import Outcome
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.follow import Section, Segment, follow
from sweeps._dynamics.system import FLOOR, System

_SIMILAR_PERIOD = 2e-3  # near a homoclinic loop, periods are verified to little better
_SIMILAR_RANGE = 2e-3  # of a cycle's extent: the errors of a confirmed cycle are smaller
_SIMILAR_ORBIT = 0.01  # of that extent: a long cycle can magnify its errors to nearly so much
_LONG = 1000  # steps in a period, over which they may grow beyond even that
_SAME = 1e-4  # of that extent: a few times the error of interpolating between steps
_SAME_POINT = 1e-7  # on a cycle too small for a share of its extent to be told
_ORBIT_ERROR = 10  # times that, which a period of plain integration may add
_KEPT = 0.3  # of itself: a real gap changes by less under a tighter tolerance
_PATIENCE = 4  # times the budget of a seed: a cycle that takes longer to find again has not stood
_PERIODS = 2.1  # in which one cycle must come by the point of the other
_STEP_MARGIN, _SPARE_STEPS = 2.5, 64  # times those of a period, and more
_THINNEST = 1e-3  # of its extent: a narrower state is not magnified, with its noise


def same_cycle(engine: Engine, problem: Problem, cases: Cases, a: Fates, b: Fates) -> np.ndarray:
    """Row by row."""
    if problem.settings.rtol > DEFAULT_RTOL:  # as precisely as the cycles were verified
        problem = problem.at_tolerance(DEFAULT_RTOL)
    gap = _range_gap(problem.system, a, b)
    similar = (abs(a.period / b.period - 1) < _SIMILAR_PERIOD) & (gap < _SIMILAR_RANGE)
    same = similar & (gap < _SAME)
    if same.any() and _may_share_a_range(problem.system):
        same[same] = _pass_by(engine, problem, cases[same], a[same], b[same], _SAME, 0).returned
    if (near := similar & ~same).any():
        same[near] = _differ_by_errors(engine, problem, cases[near], a[near], b[near])
    return same


def _may_share_a_range(system: System) -> bool:
    """In the plane, nested cycles differ in range. Elsewhere two orbits can share all of it."""
    return bool(system.size > 2 or system.forced or system.may_fold or system.angles.all())


def _differ_by_errors(
    engine: Engine, problem: Problem, cases: Cases, a: Fates, b: Fates
) -> np.ndarray:
    gap = _gap(engine, problem, cases, a, b)
    if problem.system.discrete:  # whose cycles are exact
        return gap < _SAME
    same = gap < _SIMILAR_ORBIT
    if not problem.can_be_finer:
        return same
    rows = np.flatnonzero(same & (gap > _SAME))
    if (long := ~same & (a.turn_steps > _LONG)).any():
        same[long] = _gap(engine, problem.finer, cases[long], a[long], b[long]) < _SIMILAR_ORBIT
    if not len(rows):
        return same
    both = Fates.concatenate([a[rows], b[rows]])
    finer = problem.finer.having(spectrum=False, max_steps=problem.settings.seed_budget * _PATIENCE)
    starts = replace(cases[np.tile(rows, 2)], y=both.y)
    again = classify(engine, finer, starts, so_far=both, entry=Entry.ON_CYCLE)
    stands = (again.outcome == Outcome.CYCLE) & again.attracts
    stands &= abs(again.period / both.period - 1) < _SIMILAR_PERIOD
    pairs = np.flatnonzero(stands.reshape(2, -1).all(axis=0))
    if len(pairs):
        a, b, rows = again[pairs], again[len(rows) + pairs], rows[pairs]
        same[rows] = ~(abs(_gap(engine, finer, cases[rows], a, b) / gap[rows] - 1) < _KEPT)
    return same


def _gap(engine: Engine, problem: Problem, cases: Cases, a: Fates, b: Fates) -> np.ndarray:
    """Between their ranges or their orbits, as a share of the extent."""
    gap = _range_gap(problem.system, a, b)
    if not _may_share_a_range(problem.system):
        return gap
    distance = _pass_by(engine, problem, cases, a, b, _SIMILAR_ORBIT, np.inf).returns.distance
    extent = range_gaps(problem.system, a, b)[1]
    return np.maximum(gap, (distance - _ORBIT_ERROR * _SAME_POINT) / extent)


def _range_gap(system: System, a: Fates, b: Fates) -> np.ndarray:
    gaps, extent = range_gaps(system, a, b)
    return (size(gaps) - _SAME_POINT) / extent


def _pass_by(
    engine: Engine, problem: Problem, cases: Cases, a: Fates, b: Fates, near: float, after: float
) -> Segment:
    """Follow `a` for two periods. `after` a time, it stops once so `near` to the point of `b`."""
    system, settings = problem.system, problem.settings
    # The period's steps may have been counted at a coarser tolerance than the present one.
    margin = _STEP_MARGIN * settings.step_ratio(DEFAULT_RTOL / settings.rtol)
    start = on_limit_set(problem, cases, a, margin * a.turn_steps + _SPARE_STEPS)
    present, extent = persists(b), range_gaps(system, a, b)[1]
    # Each state in units of its span: one step could cross the tip of a thin loop and come back.
    span = np.maximum(system.spans(b.low, b.high) / extent[:, None], _THINNEST)
    anchor, normal = np.where(present, b.y, FLOOR), np.where(present, b.normal / span**2, 0)
    normal[:, system.held_angles] = 0
    window = np.full(len(b), after, float), _PERIODS * b.period
    radius = near * extent + _ORBIT_ERROR * _SAME_POINT
    section = Section(anchor, normal, present * 1.0, radius, 0 * extent, *window)
    return integrate(engine, problem, follow, a.stiff, np.float64, start, section)
