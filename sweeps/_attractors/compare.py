"""Whether two trajectories of one cell reached the same attractor."""

import numpy as np

from sweeps._attractors.table import Attractors, persists, turning
from sweeps._codes import Outcome
from sweeps._engine.follow import Section, follow
from sweeps._engine.lanes import Engine
from sweeps._engine.stretch import SAMPLES, Tangent, stretch
from sweeps._engine.system import FLOOR, System
from sweeps._table import dot, row_max, size
from sweeps._verdicts.batch import integrate, spans
from sweeps._verdicts.fates import Fates
from sweeps._verdicts.problem import Problem
from sweeps._verdicts.spectrum import on_limit_set

_DENSE_RUNS = 8
_TOUCHING = 0.03  # of the spread of the samples
# Two samples of one set have half of their nearest neighbours in each other; disjoint sets, none.
_MIXED_SPARSE, _MIXED_DENSE = 0.39, 0.15


def same_attractor(engine: Engine, problem: Problem, a: Attractors, b: Fates) -> np.ndarray:
    """Row by row. Sparse samples of a chaotic set err on the side of "different"."""
    system, fates = problem.system, a.fate
    alike = (fates.outcome == b.outcome) & (persists(fates) == persists(b)).all(axis=1)
    alike &= (turning(system, fates) == turning(system, b)).all(axis=1)
    compared = persists(b) & ~turning(system, b)
    gap = np.maximum(
        *(abs(system.difference(*pair)) for pair in ((fates.low, b.low), (fates.high, b.high)))
    )
    gap = np.where(compared, gap, 0)
    extent = row_max(np.where(persists(b), spans(system, b.low, b.high), 0))

    rest = np.where(system.logged, 1e-4, np.minimum(1e-4 * abs(b.low), 1e-5) + 1e-7)
    same = alike & (b.outcome == Outcome.EQUILIBRIUM) & ~(gap > rest).any(axis=1)

    loops = alike & (b.outcome == Outcome.CYCLE) & (abs(fates.period / b.period - 1) < 2e-3)
    loops &= size(gap) < 0.01 * extent + 1e-7
    # In the plane, nested cycles differ in range. Elsewhere two orbits can share all of it.
    if loops.any() and (system.size > 2 or system.forced or system.angles.all()):
        loops[loops] = _passes_through(engine, problem, a[loops], b[loops], extent[loops])
    same |= loops

    for row in np.flatnonzero(alike & np.isin(b.outcome, (Outcome.TORUS, Outcome.CHAOS))):
        if min(len(fates.cloud[row]), len(b.cloud[row])) > SAMPLES:
            clouds = _embed(system, fates.cloud[row], b.cloud[row])
            # Samples of a torus come in regular clumps, which need not mix even where they touch.
            touch = b.outcome[row] == Outcome.TORUS and _separation(*clouds) < _TOUCHING
            same[row] = touch or _mixing(*clouds) > _MIXED_DENSE
        elif gap[row].max() < 0.15 * extent[row]:
            clouds = _embed(system, fates.cloud[row][:SAMPLES], b.cloud[row][:SAMPLES])
            same[row] = _mixing(*clouds) > _MIXED_SPARSE
    return same


def _passes_through(
    engine: Engine, problem: Problem, a: Attractors, b: Fates, extent: np.ndarray
) -> np.ndarray:
    """Whether each cycle of `a` comes by the point of `b` within a period or two."""
    start = on_limit_set(problem, a.case, a.fate, 2.5 * a.fate.turn_steps + 64)
    present = persists(b)
    anchor, normal = np.where(present, b.y, FLOOR), np.where(present, b.normal, 0)
    window = np.zeros(len(a)), 2.1 * b.period
    section = Section(anchor, normal, present * 1.0, 0.01 * extent + 1e-6, 0 * extent, *window)
    return integrate(engine, problem, follow, a.fate.stiff, np.float64, start, section).returned


def densify(engine: Engine, problem: Problem, attractors: Attractors) -> np.ndarray:
    """Larger samples of each torus or chaotic set, from further along its orbit."""
    system, fates = problem.system, attractors.fate
    steps = max(problem.settings.chaos_steps // _DENSE_RUNS, 4096)
    steps = np.maximum(steps, np.isfinite(attractors.case.period) * 2 * SAMPLES * fates.turn_steps)
    start = on_limit_set(problem, attractors.case, fates, steps)
    start = start._replace(most_steps=2 * start.steps)
    present, points = persists(fates), []
    tangent = Tangent(present * 1.0, present * 1.0)
    for _ in range(_DENSE_RUNS):
        leg = integrate(
            engine, problem, stretch, fates.stiff, problem.settings.dtype, start, tangent
        )
        points.append(np.where(present[:, None], leg.points, 0))
        start = start._replace(y=system.difference(leg.end.y, np.zeros(system.size)), h=leg.end.h)
    clouds = np.full(len(fates), None)
    for row, cloud in enumerate(np.concatenate(points, axis=1).astype(np.float32)):
        clouds[row] = cloud
    return clouds


def _embed(system: System, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both samples with their angles on circles, and each state in units of its spread."""
    points = np.nan_to_num(np.concatenate([a, b]), posinf=0, neginf=0)
    angles = points[:, system.angles]
    points = np.concatenate([points[:, ~system.angles], np.cos(angles), np.sin(angles)], axis=1)
    spread = points.std(axis=0)
    points /= np.maximum(spread, 0.01 * spread.max()) + 1e-30
    return points[: len(a)], points[len(a) :]


def _nearest(points: np.ndarray, among: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.spatial import KDTree  # slow to import, and only tori and chaos need it

    return KDTree(among).query(points, k=count)


def _mixing(a: np.ndarray, b: np.ndarray) -> float:
    """The share of the points whose nearest neighbour is in the other sample."""
    points = np.concatenate([a, b], dtype=float)
    index = np.arange(len(points))
    if len(points) <= 2 * SAMPLES:  # too few to repay a tree
        points = points - points.mean(axis=0)
        apart = dot(points, points) - points @ (2 * points.T)  # but for a constant in each row
        apart[index, index] = np.inf
        nearest = apart.argmin(axis=1)
    else:
        pair = _nearest(points, points, 2)[1]
        nearest = np.where(pair[:, 0] == index, pair[:, 1], pair[:, 0])
    return float(np.mean((nearest < len(a)) != (index < len(a))))


def _separation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.median(_nearest(a, b, 1)[0]))
