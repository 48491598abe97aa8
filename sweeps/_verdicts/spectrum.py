"""Lyapunov exponents on a limit set that has been found."""

from typing import Any

import numpy as np

from sweeps._codes import Outcome
from sweeps._engine import local
from sweeps._engine.cursor import Start
from sweeps._engine.frames import carry_frame
from sweeps._engine.stretch import Tangent, stretch
from sweeps._engine.system import CEILING, FLOOR, Frame
from sweeps._table import row_max, size
from sweeps._verdicts.batch import Batch, tolerances
from sweeps._verdicts.fates import Cases, Fates
from sweeps._verdicts.problem import Problem

_CYCLE_TURNS = 128
_STEPS = 2**17  # of the orbit alone, at most, for a torus or chaos


def complete_exponents(batch: Batch) -> None:
    """Fill in the exponents that the verdicts themselves did not need."""
    fates = batch.fates
    periodic = batch.forced & (fates.outcome <= Outcome.CYCLE)
    turn = np.where(fates.outcome == Outcome.CYCLE, fates.period, batch.cases.period)
    # Differences cannot see a multiplier that is close to 0.
    blurred = np.flatnonzero(
        periodic & ~(fates.lyapunov_error < 0.01 * np.maximum(abs(fates.lyapunov), 1 / turn))
    )
    if len(blurred):
        _measure_largest(batch, blurred)
    if not batch.settings.spectrum:
        return
    if len(rows := np.flatnonzero(~batch.forced & (fates.outcome == Outcome.EQUILIBRIUM))):
        jacobian = batch.engine.run(local.linearise, batch.frame(rows), _linear(batch, rows))[1]
        smooth = np.isfinite(size(size(jacobian)))
        fates.spectrum[rows[smooth]] = -np.sort(-np.linalg.eigvals(jacobian[smooth]).real)
    if len(rows := np.flatnonzero(periodic | (fates.outcome == Outcome.CYCLE))):
        fates.spectrum[rows] = measure_spectrum(batch, rows, _CYCLE_TURNS * turn[rows])
    if len(rows := np.flatnonzero(np.isin(fates.outcome, (Outcome.TORUS, Outcome.CHAOS)))):
        time = fates.time[rows] * np.minimum(_STEPS / fates.steps[rows], 1)
        fates.spectrum[rows] = measure_spectrum(batch, rows, time)


def measure_spectrum(
    batch: Batch, rows: np.ndarray, time: np.ndarray, along_face: bool = False
) -> np.ndarray:
    """All exponents over `time`, largest first. `along_face` gives 0 for each absent species."""
    states, period = batch.system.size, batch.cases.period[rows]
    absent = np.isneginf(batch.fates.y[rows]) & (not along_face)
    generic = np.linalg.qr(np.random.default_rng(0).normal(size=(states, states))).Q
    axes = np.broadcast_to(generic, (len(rows), states, states))
    start = on_limit_set(
        batch.problem, batch.cases[rows], batch.fates[rows], batch.settings.max_steps
    )
    for share in 0.25, 1:  # the first run only turns the frame into place
        whole_turns = np.ceil(share * time / period - 1e-9) * period
        duration = np.where(np.isfinite(period), whole_turns, share * time)
        run = batch.integrate(carry_frame, rows, start, axes, absent * 1.0, duration, exact=True)
        y = np.where(np.isneginf(batch.fates.y[rows]), FLOOR, run.end.y)
        start, axes = start._replace(y=y, h=run.end.h, phase=run.end.phase), run.axes
    return -np.sort(-run.growth / run.end.time[:, None])


def _measure_largest(batch: Batch, rows: np.ndarray) -> None:
    fates = batch.fates
    present = np.isfinite(fates.y[rows]) * 1.0
    direction = present * (1 + np.cos(np.arange(batch.system.size)) / 2)
    start = on_limit_set(batch.problem, batch.cases[rows], fates[rows], 8192)
    leg = batch.integrate(stretch, rows, start, Tangent(direction, present), exact=True)
    time = leg.times[:, -1] - leg.times[:, 16]
    exponent = np.where(
        time > 0, (leg.growth[:, -1] - leg.growth[:, 16]) / time, leg.growth[:, -1] / leg.end.time
    )
    invasion = row_max(
        np.where(present > 0, -np.inf, (leg.end.y - start.y) / leg.end.time[:, None])
    )
    exponent = np.maximum(np.where(present.any(axis=1), exponent, -np.inf), invasion)
    fates.set(rows, lyapunov=exponent, lyapunov_error=1 / leg.end.time)


def _linear(batch: Batch, rows: np.ndarray) -> np.ndarray:
    y = batch.fates.y[rows]
    return batch.system.to_linear(np.where(np.isneginf(y), FLOOR, y))


def on_limit_set(problem: Problem, cases: Cases, fates: Fates, steps: Any) -> Start:
    """A start from where each verdict was reached, with the species that died out held at 0."""
    absent = np.isneginf(fates.y)
    frame = Frame(cases.theta, cases.scale, np.where(absent, FLOOR, CEILING), cases.period)
    reach = size(np.where(absent, 0, np.maximum(abs(fates.low), abs(fates.high))))
    atol, rtol = tolerances(problem, cases.scale, reach)
    return Start.fresh(frame, np.where(absent, FLOOR, fates.y), atol, rtol, steps)
