"""A second attempt at the orbits whose budget ran out, with more steps and a tighter tolerance.

In a narrow window of a long cycle the solver's errors keep an orbit from closing.
"""

from dataclasses import replace

import numpy as np

from sweeps._attractors.table import Attractors
from sweeps._classify.classify import classify
from sweeps._classify.problem import FINER, LEAST_BUDGET, Problem
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.engine import Engine

_SHARE = 0.5  # of the long budget: a cure comes soon or never, and the sweep ends with this run
_TURNS, _LONGER = 2**11, 4  # a torus takes so many to show: slow turns get up to so much longer
_CURABLE = Reason.STILL_MOVING, Reason.NEAR_BIFURCATION, Reason.EXPONENT_UNCLEAR


def try_again(engine: Engine, problem: Problem, found: Attractors, asked: np.ndarray) -> np.ndarray:
    """The rows that now have a verdict, of those `asked`. One of each cell goes first.

    A budget below any default is a wish for haste, and is kept to.
    """
    fates, settings = found.fate, problem.settings
    open_ = asked & (fates.outcome == Outcome.UNDECIDED) & np.isin(fates.reason, _CURABLE)
    rows = np.flatnonzero(open_ & (found.count > 0) & (fates.steps >= settings.max_steps))
    if not len(rows) or settings.max_steps < LEAST_BUDGET or not problem.can_be_finer:
        return rows[:0]
    cell = found.case.cell
    first = np.isin(cell[rows], cell[fates.outcome == Outcome.TORUS])  # they may be on it too
    first[np.unique(cell[rows], return_index=True)[1]] = True
    decided = _run_patiently(engine, problem, found, rows[first])
    others = rows[~first & np.isin(cell[rows], cell[decided])]
    return np.append(decided, _run_patiently(engine, problem, found, others))


def _run_patiently(
    engine: Engine, problem: Problem, found: Attractors, rows: np.ndarray
) -> np.ndarray:
    budget = int(_SHARE * problem.settings.long_budget)
    wanted = _TURNS * problem.settings.step_ratio(FINER) * found.fate.turn_steps[rows]
    slow = np.isfinite(wanted) & (wanted > 2 * budget)
    slow |= np.isfinite(found.case.period[rows])  # it has to begin again
    decided = [
        _run_on(engine, problem.finer.having(max_steps=steps), found, part)
        for part, steps in ((rows[~slow], budget), (rows[slow], _LONGER * budget))
    ]
    return np.concatenate(decided)


def _run_on(engine: Engine, problem: Problem, found: Attractors, rows: np.ndarray) -> np.ndarray:
    cases, before = found.case[rows], found.fate[rows]
    resumes = np.isinf(cases.period)  # a forced orbit stopped within a period, so it begins again
    cases = replace(cases, y=np.where(resumes[:, None], before.y, cases.y))
    fates = classify(engine, problem, cases)
    fates.time += resumes * before.time
    fates.steps += before.steps
    decided = fates.outcome <= Outcome.DIVERGED
    found.fate[rows[decided]] = fates[decided]
    return rows[decided]
