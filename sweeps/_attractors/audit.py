"""A second, longer look at chaos that there is reason to think transient."""

from dataclasses import replace

import numpy as np

from sweeps._attractors.table import Attractors
from sweeps._codes import Outcome, Reason
from sweeps._engine.lanes import Engine
from sweeps._verdicts.classify import classify
from sweeps._verdicts.fates import Cases, Fates
from sweeps._verdicts.newton import nearby_sinks
from sweeps._verdicts.problem import Problem

_AUDIT_STEPS = 16  # times the usual watch
_NEWTON_STARTS = 6


def audit(
    engine: Engine, problem: Problem, found: Attractors, attractors: Attractors, label: np.ndarray
) -> bool:
    """Run on the rows of `found` whose chaotic set proves to leak. Returns whether any did.

    A set is suspect if an orbit of its cell wandered and then ended elsewhere, or if a stable
    equilibrium lies among its points. One orbit that leaves it shows that it is no attractor.
    """
    chaotic = np.flatnonzero(attractors.fate.outcome == Outcome.CHAOS)
    if not len(chaotic):
        return False
    sets, fates = attractors[chaotic], found.fate
    left = fates.wandered & ~np.isin(fates.outcome, (Outcome.CHAOS, Outcome.UNDECIDED))
    suspect = np.isin(sets.case.cell, found.case.cell[left]) | _holds_a_sink(engine, problem, sets)
    if not suspect.any():
        return False
    settings = problem.settings
    steps = min(_AUDIT_STEPS * settings.chaos_steps, settings.max_steps // 3)
    later = _run_on(engine, problem, sets[suspect], steps)
    leaky = chaotic[suspect][~np.isin(later.outcome, (Outcome.CHAOS, Outcome.UNDECIDED))]
    if not len(rows := np.flatnonzero(np.isin(label, leaky))):
        return False
    ends = _run_on(engine, problem, found[rows], settings.max_steps)
    still = np.flatnonzero(ends.outcome == Outcome.CHAOS)
    blank = Fates.blank(len(still), problem.system.size, settings.spectrum)
    blank.set(np.arange(len(still)), reason=Reason.LONG_CHAOTIC_TRANSIENT, y=ends.y[still])
    blank.time, blank.steps = ends.time[still], ends.steps[still]
    ends[still] = blank
    ends.time += fates.time[rows]
    ends.steps += fates.steps[rows]
    fates[rows] = ends
    return True


def _run_on(engine: Engine, problem: Problem, found: Attractors, steps: int) -> Fates:
    budget = problem.settings.max_steps - int(found.fate.steps.max())
    settings = replace(problem.settings, chaos_steps=steps, exponent_steps=0, max_steps=budget)
    return classify(
        engine, replace(problem, settings=settings), replace(found.case, y=found.fate.y)
    )


def _holds_a_sink(engine: Engine, problem: Problem, sets: Attractors) -> np.ndarray:
    each = np.repeat(np.arange(len(sets)), _NEWTON_STARTS)
    cases: Cases = sets.case[each]
    points = np.concatenate([cloud[:_NEWTON_STARTS] for cloud in sets.fate.cloud])
    cases.y = np.where(np.isneginf(sets.fate.y[each]), -np.inf, points)
    sink, _ = nearby_sinks(engine, problem, cases)
    return sink.reshape(-1, _NEWTON_STARTS).any(axis=1)
