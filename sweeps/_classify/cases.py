"""From the plan's cells and starts to the cases that the engine integrates."""

from dataclasses import replace

import numpy as np

from sweeps._classify.fates import Cases
from sweeps._classify.survey import changes, points_in_box
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.system import CEILING, GONE, TRACE, Parameters
from sweeps._model.field import declared_periods, forcing_periods
from sweeps._model.plan import Plan

_PHASE_COUNT = 48  # at which the field is asked: a pulse of 2% of the period is still seen
_OFFSET = 0.37  # keeps them off the simple fractions of a period, where harmonics vanish
_PHASES = (np.arange(_PHASE_COUNT) + _OFFSET) / _PHASE_COUNT
_INFLOW_STRIDE = 6  # inflows are sought at fewer, since that is done for each start


def make_cases(
    engine: Engine, plan: Plan, cells: np.ndarray, states: np.ndarray, judged: bool = True
) -> Cases:
    """One case for each of `states`, which is shaped (cell, start, state), in the model's units.

    Orbits that are not to be `judged` need no period that their forcing and pulses share.
    """
    system, theta = engine.system, plan.thetas(cells)
    scale, period = system.with_wholes(plan.scales(theta)), forcing_periods(plan.model, theta)
    if not judged and np.isnan(period).any():
        period = np.min([*declared_periods(plan.model, theta).values()], axis=0)
    with np.errstate(all="ignore"):
        scale[~(period > 0)] = np.nan  # such a cell fails
        if system.forced and not system.discrete:
            period = np.where(_varies_in_time(engine, plan, theta, scale, period), period, np.inf)
        each = np.repeat(np.arange(len(cells)), states.shape[1])
        v = states.reshape(len(each), -1) / scale[each]
        for group in system.shifts:
            v[:, group] -= v[:, group[:1]]
        cases = Cases(cells[each], theta[each], scale[each], period[each], v)
        v = _fed(engine, cases, v, sources=1)
        cases.y = system.from_linear(v)
        if system.has_events:  # one that an event will bring in is 0 until then, but not for good
            cases.y[_fed(engine, cases, v, 1 + len(plan.model.events)) > v] = GONE
    return cases


def _changes(
    engine: Engine, parameters: Parameters, phases: np.ndarray, v: np.ndarray
) -> np.ndarray:
    """At `v`, which is shaped (row, phase, state), at each share of the forcing period."""
    repeated = Parameters(*(np.repeat(part, len(phases), axis=0) for part in parameters))
    t = np.where(np.isfinite(parameters.period), parameters.period, 0)[:, None] * phases
    t = np.floor(t) if engine.system.discrete else t
    return changes(engine, repeated, t.ravel(), v.reshape(t.size, -1)).reshape(*t.shape, -1)


def _varies_in_time(
    engine: Engine, plan: Plan, theta: np.ndarray, scale: np.ndarray, period: np.ndarray
) -> np.ndarray:
    """With no amplitude a forced model is autonomous, and its cycles have their own period."""
    parameters = Parameters(theta, scale, np.full_like(scale, CEILING), period)
    shares = np.random.default_rng(0).random((len(_PHASES), 1, scale.shape[1]))
    v = points_in_box(plan, theta, scale, shares).swapaxes(0, 1)
    now, later = (_changes(engine, parameters, phases, v) for phases in (0 * _PHASES, _PHASES))
    pulses = [False, *(event.every is not None for event in plan.model.events)]
    pulsed = now[..., np.flatnonzero(np.repeat(pulses, scale.shape[1]))].any(axis=(1, 2))
    return pulsed | (now != later).any(axis=(1, 2))


def _fed(engine: Engine, cases: Cases, v: np.ndarray, sources: int) -> np.ndarray:
    """A logarithm cannot start from 0, which matters only where something flows in.

    The first of the `sources` is the field, and the others are the events.
    """
    system, start, v = engine.system, v, v.copy()
    phases = _PHASES[::_INFLOW_STRIDE] if system.forced else _PHASES[:1]
    rows = np.flatnonzero((system.logged & (v == 0)).any(axis=1))
    while len(rows):
        points = np.repeat(v[rows, None], len(phases), axis=1)
        parameters = replace(cases, y=v)[rows].parameters(system)
        gains = _changes(engine, parameters, phases, points)[..., : sources * system.size]
        gains = gains.reshape(len(rows), -1, system.size)
        # Any other state that leaves 0 moves too, since it may open the way for an inflow.
        falls = ~system.logged & (gains < 0).any(axis=1)
        moves = (v[rows] == 0) * np.where((gains > 0).any(axis=1), 1, -1 * falls)
        v[rows] += TRACE * moves
        rows = rows[moves.any(axis=1)]
    return np.where(system.logged, v, start)
