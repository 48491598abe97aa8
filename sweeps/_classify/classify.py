"""Taking many trajectories through the phases, and reading their fates."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeAlias, cast

import numpy as np

from sweeps._backend.queues import OnHost, work_off
from sweeps._backend.records import Form, Records
from sweeps._classify import lyapunov, phases, spectrum
from sweeps._classify.degenerate import judge_degenerate
from sweeps._classify.drift import measure_drift
from sweeps._classify.fates import Cases, Fates
from sweeps._classify.kernels import rules_for
from sweeps._classify.poincare import shares_tangents
from sweeps._classify.problem import Problem
from sweeps._classify.state import Case, Entry, Phase, Trajectory, templates
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.engine import Engine, Kernel
from sweeps._dynamics.system import FLOOR, System

Tables: TypeAlias = Any  # a `Trajectory` that holds `Records` in each field
Finished: TypeAlias = Callable[[np.ndarray], object]  # hears of rows that are done, on any thread


def classify(
    engine: Engine,
    problem: Problem,
    cases: Cases,
    report: Callable[[int], object] = lambda _: None,
    so_far: Fates | None = None,
    entry: int = Entry.FRESH,
) -> Fates:
    """The fate of each case. `report` hears how many more have finished.

    Cases whose `entry` is on a limit set, which `so_far` describes, need no transient.
    """
    tables = _tables(problem, cases, entry)
    if so_far is not None:
        orbit = tables.orbit.view
        orbit.low[:], orbit.high[:] = np.where(
            np.isneginf(so_far.y), FLOOR, [so_far.low, so_far.high]
        )
        orbit.turn_steps[:], orbit.stiff[:] = so_far.turn_steps, so_far.stiff
        orbit.duration[:] = np.nan_to_num(so_far.period)
        if entry == Entry.ON_CHAOS:
            step = so_far.time / so_far.steps
            tables.lyapunov.view.length[:] = lyapunov.first_segment(so_far.lyapunov, step)
    _run(engine, problem, tables, lambda rows: report(len(rows)))
    return _fates(engine, problem, cases, tables, np.arange(len(cases)))


def begin_classifying(
    engine: Engine, problem: Problem, cases: Cases
) -> tuple[Callable[[Finished], None], Callable[[np.ndarray], Fates]]:
    """`classify` in two parts: one runs, and the other reads any rows as soon as they finish."""
    tables = _tables(problem, cases, Entry.FRESH)
    return partial(_run, engine, problem, tables), partial(_fates, engine, problem, cases, tables)


def nearby_sinks(engine: Engine, problem: Problem, cases: Cases) -> tuple[np.ndarray, Fates]:
    """Whether Newton's method leads from each case to a stable equilibrium, and its fate there."""
    _run(engine, problem, tables := _tables(problem, cases, Entry.SINK_ONLY), lambda _: None)
    fates = _fates(engine, problem, cases, tables, np.arange(len(cases)))
    return fates.attracts & (fates.lyapunov < 0), fates


def _tables(problem: Problem, cases: Cases, entry: int) -> Tables:
    count, parameters = len(cases), cases.parameters(problem.system)
    y = np.where(problem.system.identically_zero(parameters), FLOOR, cases.y)
    tables = cast(Tables, Trajectory)(
        case=Records.of(Case(parameters, y, np.full(count, entry))),
        rules=rules_for(problem, cases.theta),
        **{name: Records.zeros(form, count) for name, form in _forms(problem.system).items()},
    )
    tables.ticket.view.queue[:] = phases.queue_of(Phase.START)
    return tables


@cache
def _forms(system: System) -> dict[str, Form]:
    return {name: Form.of(template) for name, template in templates(system).items()}


def _run(engine: Engine, problem: Problem, tables: Tables, finished: Finished) -> None:
    if not len(tables.ticket):
        return
    system, settings = problem.system, problem.settings
    kernels: dict[int, Kernel | OnHost] = {
        phases.queue_of(Phase.START): Kernel(phases.start_phase, system),
        phases.queue_of(Phase.EQUILIBRIUM): Kernel(phases.equilibrium_phase, system),
        phases.queue_of(Phase.DEGENERATE): OnHost(partial(_on_host, engine, problem, tables)),
    }
    for stiff, solver in enumerate((settings.solver, settings.stiff_solver)):
        for phase, body, dtype in (
            (Phase.TRANSIENT, phases.transient_phase, settings.dtype),
            (Phase.SHOOTING, phases.shooting_phase, np.dtype(np.float64)),
            (Phase.LYAPUNOV, phases.lyapunov_phase, settings.dtype),
        ):
            shared = phase == Phase.SHOOTING and shares_tangents(system, solver)
            kernels[phases.queue_of(phase, stiff)] = Kernel(body, system, solver, dtype, shared)
    work_off(engine, tables, kernels.__getitem__, finished)


# NaN and infinity are values here: each comparison is written so that they fail it.
@np.errstate(all="ignore")
def _on_host(engine: Engine, problem: Problem, tables: Tables, rows: np.ndarray) -> None:
    candidate = tables.candidate.read(rows)
    rest = judge_degenerate(engine, problem, tables.case.read(rows), candidate)
    verdict, done, rest = tables.verdict.view, rows[rest.rests], rest[rest.rests]
    y = problem.system.from_linear(rest.point)
    verdict.final[done], verdict.outcome[done] = True, Outcome.EQUILIBRIUM
    verdict.y[done], verdict.low[done], verdict.high[done], verdict.mean[done] = y, y, y, rest.point
    verdict.attracts[done], verdict.lyapunov[done] = rest.attracts, rest.exponent
    verdict.lyapunov_error[done] = 0
    ticket = tables.ticket.view
    ticket.queue[rows] = np.where(verdict.final[rows], Phase.DONE, candidate.resume.queue)
    ticket.steps[rows] = candidate.resume.steps


@np.errstate(all="ignore")
def _fates(
    engine: Engine, problem: Problem, cases: Cases, tables: Tables, rows: np.ndarray
) -> Fates:
    """Of these rows, which are done."""
    system, cases = problem.system, cases[rows]
    verdict, orbit = tables.verdict.read(rows), tables.orbit.view
    outcome = verdict.outcome.astype(np.int8)
    last = np.where(np.isneginf(cases.y) & system.logged, -np.inf, orbit.y[rows])
    measures = "attracts", "period", "lyapunov", "lyapunov_error", "turn_steps"
    places = "low", "high", "mean", "normal"
    fates = Fates(
        **{name: getattr(verdict, name) for name in measures + places},
        outcome=outcome,
        reason=np.where(outcome >= Outcome.UNDECIDED, verdict.reason, Reason.NONE).astype(np.int8),
        time=orbit.time[rows],
        steps=orbit.steps[rows],
        stiff=orbit.stiff[rows] > 0,
        wandered=tables.lyapunov.view.wandered[rows] > 0,
        y=np.where((outcome <= Outcome.CHAOS)[:, None], verdict.y, last),
        cloud=np.full(len(rows), None),
        spectrum=np.full((len(rows), system.size * problem.settings.spectrum), np.nan),
    )
    wide = np.flatnonzero((outcome == Outcome.TORUS) | (outcome == Outcome.CHAOS))
    points = system.difference(tables.cloud.view[rows[wide]], 0).astype(np.float32)
    points.swapaxes(1, 2)[np.isneginf(fates.y[wide])] = 0
    fates.cloud[wide] = np.fromiter(map(np.copy, points), object, len(wide))

    spectrum.measure_equilibria(engine, problem, cases, fates)
    spectrum.measure_invasions(engine, problem, cases, fates)
    unclear = np.flatnonzero(verdict.volume_unclear)
    calmed, ends = spectrum.measure_volumes(engine, problem, cases, fates, unclear)
    spectrum.complete_exponents(engine, problem, cases, fates)
    if system.shifts:
        measure_drift(engine, problem, cases, fates)
    fates.attracts &= not problem.neutral
    if len(calmed):
        fates[calmed] = _sequels(engine, problem, replace(cases[calmed], y=ends), fates[calmed])
    return fates


def _sequels(engine: Engine, problem: Problem, cases: Cases, before: Fates) -> Fates:
    """Of orbits whose chaos proved to be a transient. The budget halves, in case that repeats."""
    fates = classify(engine, problem.having(max_steps=problem.settings.max_steps // 2), cases)
    fates.time += before.time
    fates.steps += before.steps
    fates.wandered[:] = True
    return fates
