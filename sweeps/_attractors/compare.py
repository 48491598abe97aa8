"""Whether two trajectories of one cell reached the same attractor."""

import numpy as np

from sweeps._attractors import clouds
from sweeps._attractors.table import Attractors, persists, range_gaps, turning
from sweeps._backend.table import row_max, size
from sweeps._classify.fates import Fates
from sweeps._classify.kernels import integrate, on_limit_set
from sweeps._classify.problem import DEFAULT_RTOL, Problem
from sweeps._codes import Outcome
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.follow import Section, follow
from sweeps._dynamics.system import FLOOR
from sweeps._dynamics.tangent import SAMPLES, Tangent, integrate_tangent

_SAME_LOGARITHM = 1e-4  # equilibria agree far better, unless a fold is about to join them
_SAME_STATE, _SAME_STATE_AT_MOST, _SAME_ZERO = 1e-4, 1e-5, 1e-7  # relative, in boxes, and at 0
_SAME_PERIOD = 2e-3  # near a homoclinic loop, periods are verified to little better
_SAME_RANGE = 2e-3  # of a cycle's extent: the twins that a pitchfork makes soon differ by more
_SAME_ORBIT = 0.01  # of that extent: a long cycle can magnify a period's errors to nearly so much
_SIMILAR_RANGE = 0.15  # of a chaotic set's: a finite run misses its rare extremes
_SAME_POINT = 1e-6  # on a cycle too small for a share of its extent to be told
_PERIODS = 2.1  # in which one cycle must come by the point of the other
_STEP_MARGIN, _SPARE_STEPS = 2.5, 64  # times those of a period, and more
_THINNEST = 1e-3  # of its extent: a narrower state is not magnified, with its noise
_DENSE_RUNS, _LEAST_RUN = 8, 4096  # for a denser sample, and the steps that each takes at least


def same_attractor(engine: Engine, problem: Problem, a: Attractors, b: Fates) -> np.ndarray:
    """Row by row. Sparse samples of a chaotic set err on the side of "different"."""
    system, fates = problem.system, a.fate
    alike = (fates.outcome == b.outcome) & (persists(fates) == persists(b)).all(axis=1)
    # A chaotic orbit may take an angle all the way round only now and then.
    alike &= (turning(system, fates) == turning(system, b)).all(axis=1) | (
        b.outcome == Outcome.CHAOS
    )
    gap, extent = range_gaps(system, fates, b)

    rest = np.minimum(_SAME_STATE * abs(b.low), _SAME_STATE_AT_MOST) + _SAME_ZERO
    rest = np.where(system.logged, _SAME_LOGARITHM, rest)
    same = alike & (b.outcome == Outcome.EQUILIBRIUM) & ~(gap > rest).any(axis=1)

    loops = alike & (b.outcome == Outcome.CYCLE) & (abs(fates.period / b.period - 1) < _SAME_PERIOD)
    loops &= size(gap) < _SAME_RANGE * extent + _SAME_ZERO
    # In the plane, nested cycles differ in range. Elsewhere two orbits can share all of it.
    if loops.any() and (system.size > 2 or system.forced or system.may_fold or system.angles.all()):
        loops[loops] = _passes_through(engine, problem, a[loops], b[loops], extent[loops])
    same |= loops

    wide = np.flatnonzero(alike & np.isin(b.outcome, (Outcome.TORUS, Outcome.CHAOS)))
    dense = np.array([min(len(fates.cloud[i]), len(b.cloud[i])) > SAMPLES for i in wide], bool)
    for row in wide[dense]:
        torus = b.outcome[row] == Outcome.TORUS
        same[row] = clouds.dense_overlap(system, fates.cloud[row], b.cloud[row], torus)
    sparse = wide[~dense & (row_max(gap[wide]) < _SIMILAR_RANGE * extent[wide])]
    same[sparse] = clouds.sparse_overlap(engine, fates.cloud[sparse], b.cloud[sparse])
    return same


def _passes_through(
    engine: Engine, problem: Problem, a: Attractors, b: Fates, extent: np.ndarray
) -> np.ndarray:
    """Whether each cycle of `a` comes by the point of `b` within a period or two."""
    # The period's steps may have been counted at a coarser tolerance than the present one.
    settings = problem.settings
    margin = _STEP_MARGIN * settings.step_ratio(max(DEFAULT_RTOL / settings.rtol, 1))
    start = on_limit_set(problem, a.case, a.fate, margin * a.fate.turn_steps + _SPARE_STEPS)
    present = persists(b)
    # Each state in units of its span: one step could cross the tip of a thin loop and come back.
    span = np.maximum(problem.system.spans(b.low, b.high) / extent[:, None], _THINNEST)
    anchor, normal = np.where(present, b.y, FLOOR), np.where(present, b.normal / span**2, 0)
    normal[:, problem.system.held_angles] = 0
    window = np.zeros(len(a)), _PERIODS * b.period
    section = Section(
        anchor, normal, present * 1.0, _SAME_ORBIT * extent + _SAME_POINT, 0 * extent, *window
    )
    return integrate(engine, problem, follow, a.fate.stiff, np.float64, start, section).returned


def densify(engine: Engine, problem: Problem, attractors: Attractors, length: int) -> np.ndarray:
    """Larger samples of each torus or chaotic set, from `length` more steps of its orbit."""
    system, fates = problem.system, attractors.fate
    steps = max(length // _DENSE_RUNS, _LEAST_RUN)
    steps = np.maximum(steps, np.isfinite(attractors.case.period) * 2 * SAMPLES * fates.turn_steps)
    start = on_limit_set(problem, attractors.case, fates, steps)
    start = start._replace(most_steps=2 * start.steps)
    present, points = persists(fates), []
    tangent = Tangent(present * 1.0, present * 1.0)
    for _ in range(_DENSE_RUNS):
        run = integrate(
            engine, problem, integrate_tangent, fates.stiff, problem.settings.dtype, start, tangent
        )
        points.append(np.where(present[:, None], run.points, 0))
        start = start._replace(y=system.difference(run.end.y, np.zeros(system.size)), h=run.end.h)
    samples = np.full(len(fates), None)
    for row, cloud in enumerate(np.concatenate(points, axis=1).astype(np.float32)):
        samples[row] = cloud
    return samples
