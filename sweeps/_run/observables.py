"""The range and time average of each observable on each attractor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from sweeps._backend.pool import Pool
from sweeps._backend.table import Table, size
from sweeps._classify.cases import make_cases
from sweeps._classify.fates import Cases
from sweeps._classify.kernels import integrate
from sweeps._classify.problem import MOST_BUDGET, Problem, tolerances
from sweeps._codes import Outcome
from sweeps._dynamics import local
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.integrator import Start
from sweeps._dynamics.quadrature import Course, Tally, add_panels
from sweeps._dynamics.system import FLOOR
from sweeps._dynamics.trees import pick
from sweeps._model import callbacks
from sweeps._model.field import forcing_periods
from sweeps._model.observables import observe, velocities
from sweeps._model.plan import Plan
from sweeps._run.simulate import series

_INTERVALS = 64  # in a period, at least
_LENGTH = 768  # of the path along a torus or chaos, in its widths: about 400 loops
_STRIDE = 0.1  # widths, in the first interval there
_ITERATES, _ITERATES_IN_A_CALL = 2**13, 64  # along those of a map
_AT_ONCE = 2**12  # attractors in a job
_SLICE = 2**14  # steps in a call, after which an orbit may change its solver
_STIFF = 1000  # decay times in an interval, which would cost an explicit solver some 300 steps,
_STIFF_PANEL = 1200  # and so these in a panel
_RAREST = 1e-300  # a species that persists is not 0, however deep its dip


@dataclass
class _Orbits(Table):
    cell: np.ndarray
    point: np.ndarray
    width: np.ndarray  # of the attractor, in each state; infinite where it has none
    period: np.ndarray  # 0 at rest, and NaN for a torus or chaos


def observable_columns(
    workers: Pool, plan: Plan, problem: Problem, columns: Mapping[str, np.ndarray], first: int = 0
) -> dict[str, np.ndarray]:
    """Arrays by flat cell and slot, for the cells from `first` on that `columns` describe."""
    if not plan.model.observables:
        return {}
    points = columns["attractor_state"]
    if "attractor_persists" in columns:
        rare = columns["attractor_persists"] & problem.system.logged & (points == 0)
        points = np.where(rare, _RAREST, points)
    cell, slot = held = np.nonzero(np.isfinite(points).all(axis=2))
    width = (columns["attractor_max"] - columns["attractor_min"])[held]
    forcing = forcing_periods(plan.model, plan.thetas(first + cell)) if len(cell) else 0
    resting = columns["attractor_outcome"][held] == Outcome.EQUILIBRIUM
    period = np.where(resting, np.nan_to_num(forcing, posinf=0), columns["attractor_period"][held])
    # A width that is only the solver's error must not set the pace.
    width = np.where(width > 1e-6 * abs(points[held]), width, np.inf)
    orbits = _Orbits(first + cell, points[held], width, period)

    measured = np.full((3, *points.shape[:2], len(plan.model.observables)), np.nan)
    hands = [slice(row, row + _AT_ONCE) for row in range(0, len(cell), _AT_ONCE)]
    jobs = ((orbits[np.arange(len(cell))[hand]],) for hand in hands)
    for index, values in workers.map(partial(_measure, plan=plan, problem=problem), jobs):
        measured[:, cell[hands[index]], slot[hands[index]]] = values
    return dict(zip(("observable_min", "observable_max", "observable_mean"), measured))


def _measure(engine: Engine, orbits: _Orbits, *, plan: Plan, problem: Problem) -> np.ndarray:
    """The least, greatest and mean values."""
    if problem.system.discrete:
        return _iterate(engine, plan, problem, orbits)
    thetas = plan.thetas(orbits.cell)
    first = observe(plan.model, np.zeros(1), orbits.point[:, None], thetas)[:, 0]
    measured = np.stack([first] * 3)
    if len(moving := np.flatnonzero(orbits.period != 0)):
        with np.errstate(all="ignore"):
            measured[:, moving] = _follow(engine, plan, problem, orbits[moving], first[moving])
    return measured


def _iterate(engine: Engine, plan: Plan, problem: Problem, orbits: _Orbits) -> np.ndarray:
    """Under a map, from each iterate in turn."""
    counts, thetas = np.nan_to_num(orbits.period, nan=_ITERATES), plan.thetas(orbits.cell)
    rows, start = np.arange(len(counts)), orbits.point
    low = observe(plan.model, np.zeros(1), start[:, None], thetas)[:, 0]
    high, total = low.copy(), np.zeros_like(low)
    for first in range(0, int(counts.max()), _ITERATES_IN_A_CALL):
        times = np.tile(first + np.arange(_ITERATES_IN_A_CALL + 1.0), (len(rows), 1))
        cases = make_cases(engine, plan, orbits.cell[rows], start[:, None])
        states = series(engine, problem, cases, times)
        values = observe(plan.model, times, states, thetas[rows])[:, :-1]
        counted = (times[:, :-1] < counts[rows, None])[..., None]
        total[rows] += np.where(counted, values, 0).sum(axis=1)
        # NumPy is slow on a middle axis.
        by_time = np.ascontiguousarray(np.where(counted, values, values[:, :1]).swapaxes(0, 1))
        low[rows] = np.minimum(low[rows], by_time.min(axis=0))
        high[rows] = np.maximum(high[rows], by_time.max(axis=0))
        going = counts[rows] > first + _ITERATES_IN_A_CALL
        rows, start = rows[going], states[going, -1]
    return np.stack([low, high, total / counts[:, None]])


def _follow(
    engine: Engine, plan: Plan, problem: Problem, orbits: _Orbits, first: np.ndarray
) -> np.ndarray:
    """Along a flow, from the values at the `first` point."""
    cases = make_cases(engine, plan, orbits.cell, orbits.point[:, None])
    course, interval = _course(plan, orbits)
    y, zero = np.where(np.isneginf(cases.y), FLOOR, cases.y), np.zeros(len(cases))
    tally = Tally(
        y, zero, zero, zero, interval, first, first, np.zeros_like(first), zero, zero, zero
    )
    tally = jax.tree.map(np.copy, tally)

    may_switch = problem.settings.stiff_solver is not None
    stiff = may_switch & (_fastest_rate(engine, cases) * interval > _STIFF)
    observing, parameters = _observing(engine, plan), cases.parameters(problem.system)
    for _ in range(max(problem.settings.max_steps, MOST_BUDGET) // _SLICE):
        if not len(rows := np.flatnonzero(tally.goes_on(course))):
            break
        tolerance = tolerances(problem, cases.scale, size(tally.y))
        start = Start.fresh(parameters, tally.y, *tolerance, _SLICE)
        arguments = pick((start, course, tally), rows)
        later = integrate(observing, problem, add_panels, stiff[rows], np.float64, *arguments)
        for whole, part in zip(tally, later):
            whole[rows] = part
        stiff[rows] |= may_switch & (later.steps > _STIFF_PANEL * later.panels)
    measured = np.stack([tally.low, tally.high, tally.integral / tally.time[:, None]])
    return np.where((tally.time < orbits.period)[:, None], np.nan, measured)


def _course(plan: Plan, orbits: _Orbits) -> tuple[Course, np.ndarray]:
    """Also returns the first interval."""
    closed, interval = orbits.period > 0, orbits.period / _INTERVALS
    if len(rows := np.flatnonzero(~closed)):
        points, thetas = orbits.point[rows, None], plan.thetas(orbits.cell[rows])
        rate = velocities(plan.model, np.zeros(1), points, thetas)[:, 0]
        interval[rows] = _STRIDE / np.clip(size(rate / orbits.width[rows]), 1e-12, None)
    duration, length = np.where(closed, orbits.period, np.inf), np.where(closed, np.inf, _LENGTH)
    return Course(duration, length, orbits.width, duration / _INTERVALS), interval


def _fastest_rate(engine: Engine, cases: Cases) -> np.ndarray:
    system = engine.system
    jacobian = engine.run(local.linearise, cases.parameters(system), system.to_linear(cases.y))[1]
    # The trace of J² sums the squared eigenvalues, and the fastest decay outweighs the rest.
    return np.sqrt(abs(np.einsum("rij,rji->r", jacobian, jacobian)))


def _observing(engine: Engine, plan: Plan) -> Engine:
    """Kernels are told apart by a fingerprint, and that of the field omits the observables."""
    both = f"{plan.observables_hash}{engine.system.fingerprint}"
    fingerprint = both + callbacks.MARK * (callbacks.MARK in both)
    return engine.of(replace(engine.system, model=plan.model, fingerprint=fingerprint))
