"""Looking at each cycle and torus once more, at a tighter tolerance.

An orbit can magnify the solver's errors a millionfold within one period, as a canard does, and its
multipliers do not show that. The cycle that was verified is then the solver's, not the model's.
Beside a bifurcation, so may a torus be.
"""

from dataclasses import replace

import numpy as np

from sweeps._attractors.linking import residents
from sweeps._attractors.table import Attractors, persists, range_gaps, turning
from sweeps._backend.table import size
from sweeps._classify.classify import classify
from sweeps._classify.kernels import integrate, on_limit_set, totals_for
from sweeps._classify.lyapunov import TORUS_SEGMENT
from sweeps._classify.poincare import loop_unit
from sweeps._classify.problem import FINER, Problem, restore_totals
from sweeps._classify.state import Entry
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.follow import Section, follow
from sweeps._dynamics.system import generic_direction
from sweeps._dynamics.tangent import SAMPLES, Tangent, integrate_tangent

# A quarter of the gap that may be put down to errors, so that those which remain split no cycle.
_SAME_PERIOD, _SAME_RANGE = 5e-4, 5e-4  # of the period, and of the extent
_CLOSED = 1e-6  # of a loop: ten tolerances, the least error that shooting allows for
_ASIDE = 2e-5  # of a loop: an orbit that closes from so far off shows small multipliers
_STEP_MARGIN = 3  # times the steps that a finer turn should take
_LEAST_CHANGE = 0.1  # e-foldings of its tangent over half of that, beyond their swings
_ROUND_A_CYCLE = 0.01  # of its extent: a true torus so thin would hold an unstable one too
_FAST_DECAY = 0.1  # e-foldings a period: the 300 turns that prove a torus would have had 30
_SAME_TORUS = 2e-3  # of its extent: one that only the solver's errors make changes by far more


def refuted(
    engine: Engine, problem: Problem, attractors: Attractors, cycles: np.ndarray
) -> np.ndarray:
    """Those of the `cycles` that do not stand. The others take the more precise exponent."""
    if not len(cycles) or problem.system.discrete or not problem.can_be_finer:
        return cycles[:0]
    cycles = np.setdiff1d(cycles, _retraced(engine, problem, attractors, cycles))
    if not len(cycles):
        return cycles
    case, fate = attractors.case[cycles], attractors.fate[cycles]
    finer = problem.finer.having(spectrum=False)
    again = classify(engine, finer, replace(case, y=fate.y), so_far=fate, entry=Entry.ON_CYCLE)

    with np.errstate(invalid="ignore"):
        gaps, extent = range_gaps(problem.system, again, fate)
        stands = again.attracts & (again.outcome == Outcome.CYCLE)
        stands &= (persists(again) == persists(fate)).all(axis=1)
        stands &= abs(again.period / fate.period - 1) < _SAME_PERIOD
        stands &= size(gaps) < _SAME_RANGE * extent
    measured = stands & (again.lyapunov_error > 0)
    exponents = {name: getattr(again, name)[measured] for name in ("lyapunov", "lyapunov_error")}
    attractors.fate.set(cycles[measured], **exponents)
    return cycles[~stands]


def _retraced(
    engine: Engine, problem: Problem, attractors: Attractors, cycles: np.ndarray
) -> np.ndarray:
    """The stiff cycles on to which one finer turn comes from beside them.

    They attract strongly, and magnified no error. That spares their tangents, which are most of
    the cost of an implicit step.
    """
    system, fate = problem.system, attractors.fate[cycles]
    cycles = cycles[fate.stiff & persists(fate).all(axis=1)]
    if not len(cycles) or system.forced or system.has_events or system.angles.any():
        return cycles[:0]
    case, fate = attractors.case[cycles], attractors.fate[cycles]
    steps = _STEP_MARGIN * problem.settings.step_ratio(FINER) * fate.turn_steps
    extent, ones = size(fate.high - fate.low), np.ones_like(fate.y)
    window = (share * fate.period for share in (1 - _SAME_PERIOD, 1 + _SAME_PERIOD))
    section = Section(fate.y, fate.normal, ones, _SAME_RANGE * extent, 0 * extent, *window)
    y = fate.y + _ASIDE * loop_unit(system, extent)[:, None] * generic_direction(system.size)
    if problem.totals is not None:
        y = engine.run(restore_totals, y, case.scale, *totals_for(problem, case.theta))
    start = on_limit_set(problem.finer, case, replace(fate, y=y), steps)
    turn = integrate(engine, problem, follow, fate.stiff, np.float64, start, section)
    with np.errstate(all="ignore"):
        miss, slope = turn.end.y - fate.y, turn.end.slope
        late = (fate.normal * miss).sum(axis=1) / (fate.normal * slope).sum(axis=1)
        closes = size(miss - late[:, None] * slope) < _CLOSED * loop_unit(system, extent)
        gaps = np.maximum(abs(turn.low - fate.low), abs(turn.high - fate.high))
        # After an earlier return it may be several turns of a shorter cycle.
        closes &= turn.returns.last < _SAME_PERIOD * fate.period
        return cycles[turn.returned & closes & (size(gaps) < _SAME_RANGE * extent)]


def round_a_cycle(problem: Problem, attractors: Attractors, tori: np.ndarray) -> np.ndarray:
    """Those of the `tori` that have the range of a cycle of their cell.

    An orbit that closes in on that cycle very slowly would look just so, unless its exponent,
    which is known if the model is forced, shows that none can.
    """
    if not len(tori):
        return tori
    cell, cycles = attractors.case.cell, np.flatnonzero(attractors.fate.outcome == Outcome.CYCLE)
    which, beside = residents(cell[cycles], cell[tori])
    torus, cycle = attractors.fate[tori[which]], attractors.fate[cycles[beside]]
    with np.errstate(invalid="ignore"):
        gaps, extent = range_gaps(problem.system, torus, cycle)
    # Angles that go all the way round have one range on any set.
    ranged = (persists(cycle) & ~turning(problem.system, cycle)).any(axis=1)
    weak = ~(cycle.lyapunov * cycle.period < -_FAST_DECAY)
    return tori[which[ranged & weak & (size(gaps) < _ROUND_A_CYCLE * extent)]]


def refuted_tori(
    engine: Engine, problem: Problem, attractors: Attractors, tori: np.ndarray
) -> np.ndarray:
    """Those of the `tori` from which a finer orbit goes on to something else.

    One segment clears most. Only an orbit whose tangent or range changes on it is judged anew.
    """
    if not len(tori) or not problem.can_be_finer:
        return tori[:0]
    tori = tori[~_holds(engine, problem.finer, attractors[tori])]
    case, fate = attractors.case[tori], attractors.fate[tori]
    outcome = classify(engine, problem.finer, replace(case, y=fate.y)).outcome
    return tori[(outcome != Outcome.TORUS) & (outcome <= Outcome.DIVERGED)]


def _holds(engine: Engine, finer: Problem, tori: Attractors) -> np.ndarray:
    fate, present = tori.fate, persists(tori.fate) * 1.0
    steps = np.maximum(TORUS_SEGMENT, SAMPLES * fate.turn_steps) * finer.settings.step_ratio(FINER)
    start = on_limit_set(finer, tori.case, fate, steps)
    start = start._replace(most_steps=2 * start.steps)
    tangent = Tangent(present * generic_direction(finer.system.size), present)
    run = integrate(engine, finer, integrate_tangent, fate.stiff, np.float64, start, tangent)
    with np.errstate(invalid="ignore"):
        _, early, _, late = run.growth.reshape(len(tori), 4, -1).swapaxes(0, 1)
        swing = np.diff(late).std(axis=1)
        flat = abs(late.mean(axis=1) - early.mean(axis=1)) < _LEAST_CHANGE + swing
        gaps, extent = range_gaps(finer.system, replace(fate, low=run.low, high=run.high), fate)
        return flat & (size(gaps) < _SAME_TORUS * extent)


def run_again(engine: Engine, problem: Problem, found: Attractors, rows: np.ndarray) -> None:
    """Give these rows the fates that their starts have at a tighter tolerance.

    One that has been through a chaotic transient goes on from its end. No tolerance would repeat
    its path, and from its start the transient might be taken for chaos.
    """
    before, cases = found.fate[rows], found.case[rows]
    cases.y[before.wandered] = before.y[before.wandered]
    fates = classify(engine, problem.finer, cases)
    fates.time += before.wandered * before.time
    fates.wandered |= before.wandered
    if not problem.finer.can_be_finer:  # a cycle that could not be confirmed is not believed
        fates.give_up(fates.outcome == Outcome.CYCLE, Reason.NEAR_BIFURCATION)
    fates.steps += before.steps
    found.fate[rows] = fates
