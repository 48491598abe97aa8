"""Whether two trajectories of one cell reached the same attractor."""

import numpy as np

from sweeps._attractors import clouds
from sweeps._attractors.cycles import same_cycle
from sweeps._attractors.table import Attractors, persists, range_gaps, turning
from sweeps._backend.table import row_max
from sweeps._classify.fates import Fates
from sweeps._classify.kernels import integrate, on_limit_set
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.system import System
from sweeps._dynamics.tangent import SAMPLES, Tangent, integrate_tangent

_SAME_LOGARITHM = 1e-4  # equilibria agree far better, unless a fold is about to join them
_SAME_STATE, _SAME_STATE_AT_MOST, _SAME_ZERO = 1e-4, 1e-5, 1e-7  # relative, in boxes, and at 0
SIMILAR_RANGE = 0.15  # of a chaotic set's: a finite run misses its rare extremes
_SAME_ARCS = 1e-3  # of its extent: the ranges of two orbits on one torus, though they are far apart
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

    loops = np.flatnonzero(alike & (b.outcome == Outcome.CYCLE))
    same[loops] = same_cycle(engine, problem, a.case[loops], fates[loops], b[loops])

    wide = np.flatnonzero(alike & np.isin(b.outcome, (Outcome.TORUS, Outcome.CHAOS)))
    dense = np.array([min(len(fates.cloud[i]), len(b.cloud[i])) > SAMPLES for i in wide], bool)
    for row in wide[dense]:
        torus = b.outcome[row] == Outcome.TORUS
        ranged = gap[row].max() < _SAME_ARCS * extent[row]
        same[row] = clouds.dense_overlap(system, fates.cloud[row], b.cloud[row], torus, ranged)
    sparse = wide[~dense & (row_max(gap[wide]) < SIMILAR_RANGE * extent[wide])]
    same[sparse] = clouds.sparse_overlap(engine, fates.cloud[sparse], b.cloud[sparse])
    return same


def lies_outside(system: System, sets: Fates, points: np.ndarray) -> np.ndarray:
    """For each set, whether one of its `points`, (row, point, state), is well beyond its range."""
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(sets.low - points.min(axis=1), points.max(axis=1) - sets.high)
        far = beyond > SIMILAR_RANGE * (sets.high - sets.low)
    return (far & persists(sets) & ~system.angles).any(axis=1)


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
