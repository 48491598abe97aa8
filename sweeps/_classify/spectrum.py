"""Lyapunov exponents on limit sets that have been found."""

import numpy as np
from jax import Array

from sweeps._backend.table import distinct_rows, dot, row_max, size
from sweeps._classify.criteria import ZERO_EIGENVALUE
from sweeps._classify.fates import Cases, Fates
from sweeps._classify.kernels import integrate, jacobians, on_limit_set
from sweeps._classify.problem import Problem
from sweeps._classify.roots import just_inside
from sweeps._codes import Outcome
from sweeps._dynamics import local, maps
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.integrator import Start, Statics
from sweeps._dynamics.qr_iteration import iterate_qr
from sweeps._dynamics.system import FLOOR, generic_direction
from sweeps._dynamics.tangent import SAMPLES, Tangent, integrate_tangent

_KEPT_BITS = 40  # of an equilibrium, so that the orbits that share it agree and need one `eig`
_CYCLE_TURNS = 128  # the error of an exponent on a cycle falls as one over this
_STEPS, _LEAST_STEPS = 2**17, 2**12  # of the orbit alone, at most and at least
_WARM_UP = 0.25  # of the time, in which the tangents only turn into place
_VOLUME_STEPS, _SHRUNK = 2**15, -10  # over so many steps, a volume must lose so many e-foldings
_CALM = 0.1  # of its exponent: an orbit that stretches by less in that time has left its chaos
_VOLUME_ITERATIONS = 2**19  # for a second look at a map, whose steps are cheap


def measure_equilibria(engine: Engine, problem: Problem, cases: Cases, fates: Fates) -> None:
    """Fill in the exponent of each equilibrium that lacks it, and see that nothing can invade."""
    unforced = np.isinf(cases.period) & (fates.outcome == Outcome.EQUILIBRIUM)
    if not len(rows := np.flatnonzero(unforced & np.isnan(fates.lyapunov_error))):
        return
    fraction, exponent = np.frexp(fates.mean[rows])
    points = np.ldexp(np.round(fraction * 2**_KEPT_BITS), exponent - _KEPT_BITS)
    first, which = distinct_rows(np.column_stack([cases.theta[rows], points]))
    parameters = cases[rows[first]].parameters(problem.system)
    jacobian = jacobians(engine, problem, parameters, points[first])[1]
    values = np.linalg.eigvals(np.nan_to_num(jacobian))
    largest = row_max(values.real)
    neutral = abs(largest) <= ZERO_EIGENVALUE * size(values)
    largest = np.where(neutral, 0, largest)[which]
    fates.set(rows, lyapunov=largest, lyapunov_error=0, attracts=largest < 0)


def measure_invasions(engine: Engine, problem: Problem, cases: Cases, fates: Fates) -> None:
    """See again whether a forced cycle attracts, where that turns on species that started at 0."""
    zero = np.isneginf(cases.y).any(axis=1) & np.isfinite(cases.period)
    zero &= _may_feed_each_other(problem, fates.y)
    if len(rows := np.flatnonzero(zero & (fates.outcome <= Outcome.CYCLE) & ~fates.attracts)):
        _measure_in_linear_terms(engine, problem, cases, fates, rows)
        fates.attracts[rows] = fates.lyapunov[rows] < -fates.lyapunov_error[rows]


def _may_feed_each_other(problem: Problem, y: np.ndarray) -> np.ndarray:
    """Of the populations that are absent. One alone has its exponent in its logarithm's drift."""
    return (np.isneginf(y).sum(axis=1) > 1) & problem.system.has_inflows


def _measure_in_linear_terms(
    engine: Engine, problem: Problem, cases: Cases, fates: Fates, rows: np.ndarray
) -> None:
    """Absent populations that feed each other grow by their ratios, which the floor has erased."""
    time = _CYCLE_TURNS * np.fmax(fates.period, cases.period)[rows]
    largest = _spectrum(engine, problem, cases[rows], fates[rows], time)[0][:, 0]
    fates.set(rows, lyapunov=largest, lyapunov_error=1 / time)


def measure_volumes(
    engine: Engine, problem: Problem, cases: Cases, fates: Fates, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in whether these tori or chaotic sets attract, from the sum of their exponents.

    Also returns the rows that shrank no volumes but ceased to be chaotic, and where each got to.
    """
    calmed, ends = np.zeros(len(fates), bool), fates.y.copy()
    times = [fates.time * np.minimum(_VOLUME_STEPS / fates.steps, 1)]
    if problem.system.discrete:  # a curve that has just been born attracts weakly
        times.append(np.full(len(fates), min(_VOLUME_ITERATIONS, problem.settings.max_steps)))
    for each in times:
        if not len(rows):
            break
        time = each[rows]
        exponents, ends[rows] = _spectrum(engine, problem, cases[rows], fates[rows], time, True)
        growth = exponents.sum(axis=1) * time
        fates.attracts[rows] = (-abs(growth) if problem.system.may_fold else growth) < _SHRUNK
        calmed[rows] = exponents[:, 0] < _CALM * fates.lyapunov[rows]
        rows = rows[~fates.attracts[rows]]
    rows = rows[calmed[rows] & (fates.outcome[rows] == Outcome.CHAOS)]
    return rows, ends[rows]


def complete_exponents(engine: Engine, problem: Problem, cases: Cases, fates: Fates) -> None:
    """Fill in the spectrum, if it was asked for."""
    if not problem.settings.spectrum:
        return
    system, forced = problem.system, np.isfinite(cases.period)
    resting = (fates.outcome == Outcome.EQUILIBRIUM) & ~forced
    if len(rows := np.flatnonzero(resting)):
        points = just_inside(system, system.to_linear(fates.y[rows]))
        jacobian = engine.run(local.linearise, cases[rows].parameters(system), points)[1]
        smooth = np.isfinite(size(size(jacobian)))
        fates.spectrum[rows[smooth]] = -np.sort(-np.linalg.eigvals(jacobian[smooth]).real)
    if len(rows := np.flatnonzero((fates.outcome <= Outcome.CHAOS) & ~resting)):
        periods = _CYCLE_TURNS * np.where(
            fates.outcome == Outcome.CYCLE, fates.period, cases.period
        )
        as_before = fates.time * np.minimum(_STEPS / fates.steps, 1)
        time = np.where(fates.outcome <= Outcome.CYCLE, periods, as_before)[rows]
        fates.spectrum[rows], _ = _spectrum(engine, problem, cases[rows], fates[rows], time)


def _spectrum(
    engine: Engine,
    problem: Problem,
    cases: Cases,
    fates: Fates,
    time: np.ndarray,
    along_face: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """All exponents over `time`, largest first, and the end. `along_face` omits absent species."""
    states, absent = problem.system.size, np.isneginf(fates.y)
    generic = np.linalg.qr(np.random.default_rng(0).normal(size=(states, states))).Q
    axes = np.broadcast_to(generic, (len(cases), states, states))
    start = on_limit_set(problem, cases, fates, problem.settings.max_steps)
    for share in _WARM_UP, 1:
        whole_periods = np.ceil(share * time / cases.period - 1e-9) * cases.period
        duration = np.where(np.isfinite(cases.period), whole_periods, share * time)
        arguments = start, axes, absent & (not along_face), duration
        run = integrate(engine, problem, iterate_qr, fates.stiff, np.float64, *arguments)
        y = np.where(absent, FLOOR, run.end.y)
        start, axes = start._replace(y=y, h=run.end.h, phase=run.end.phase), run.axes
    return -np.sort(-run.growth / run.end.time[:, None]), np.where(absent, -np.inf, y)


def measure_forced_exponents(engine: Engine, problem: Problem, cases: Cases, fates: Fates) -> None:
    """Fill in the largest exponent of each forced cycle that lacks its error, with a tangent."""
    lacking = np.isfinite(cases.period) & np.isnan(fates.lyapunov_error)
    if (fed := lacking & _may_feed_each_other(problem, fates.y)).any():
        _measure_in_linear_terms(engine, problem, cases, fates, np.flatnonzero(fed))
    if not len(rows := np.flatnonzero(lacking & ~fed)):
        return
    if problem.system.discrete:
        start = on_limit_set(problem, cases[rows], fates[rows], fates.turn_steps[rows])
        period = np.where(fates.outcome == Outcome.CYCLE, fates.period, cases.period)[rows]
        fates.set(rows, lyapunov=engine.run(_cycle_exponent, start, period), lyapunov_error=0)
        return
    # A long cycle magnifies the solver's errors on its way, and they would change its exponent.
    problem = problem.finer if problem.can_be_finer else problem
    present = np.isfinite(fates.y[rows]) * 1.0
    tangent = Tangent(present * generic_direction(problem.system.size), present)
    steps = np.clip(_CYCLE_TURNS * fates.turn_steps[rows], _LEAST_STEPS, _STEPS)
    start = on_limit_set(problem, cases[rows], fates[rows], steps)
    start = start._replace(most_steps=2 * steps)
    run = integrate(
        engine, problem, integrate_tangent, fates.stiff[rows], np.float64, start, tangent
    )
    # A fitted slope, since the length of a tangent that turns swings as it shrinks.
    late = (each[:, SAMPLES // 8 :] for each in (run.times, run.growth))
    time, growth = (each - each.mean(axis=1)[:, None] for each in late)
    slope = dot(time, growth) / dot(time, time)
    scatter = (growth - slope[:, None] * time).std(axis=1)
    drift = (run.end.y - start.y) / run.end.time[:, None]
    if problem.system.has_events:  # a reset may erase a perturbation altogether
        slope, drift = (
            np.where(run.direction.any(axis=1), slope, -np.inf),
            np.where(problem.system.is_gone(run.end.y), -np.inf, drift),
        )
        scatter[np.isinf(slope)] = 0
    invasion = row_max(np.where(present > 0, -np.inf, drift))
    exponent = np.fmax(np.where(present.any(axis=1), slope, -np.inf), invasion)
    fates.set(rows, lyapunov=exponent, lyapunov_error=np.nan_to_num(scatter / run.end.time))


def _cycle_exponent(statics: Statics, start: Start, period: Array) -> Array:
    absent = statics.system.identically_zero(start.parameters)
    return maps.cycle_exponent(statics.system, start.parameters, start.y, absent, period)
