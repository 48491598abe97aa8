"""Starting orbits from the attractors of one cell, in another."""

import threading
from dataclasses import replace

import numpy as np

from sweeps._attractors.checks import group_and_test
from sweeps._attractors.compare import lies_outside
from sweeps._attractors.linking import residents
from sweeps._attractors.neighbours import transcritical_targets
from sweeps._attractors.register import RowsInMemory, Sketches
from sweeps._attractors.table import Attractors
from sweeps._classify.cases import make_cases
from sweeps._classify.classify import classify, nearby_sinks
from sweeps._classify.fates import Cases, Fates
from sweeps._classify.kernels import totals_for
from sweeps._classify.problem import Problem, restore_totals
from sweeps._codes import Outcome
from sweeps._dynamics import local
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.system import System, generic_direction
from sweeps._model.plan import Plan

_INVADER = 1e-6  # of its box: a seed holds a little of each species that had died out
_NUDGE = 1e-5  # takes a seed off any invariant subspace
_HASTY_STEPS = 400  # for each state: enough for a seed that lands close to its attractor


def seed_budget(problem: Problem, hasty: bool = False) -> int:
    most = problem.settings.seed_budget
    return min(most, _HASTY_STEPS * problem.system.size) if hasty else most


class KnownSeeds:
    """The fates of the seeds that have been run, since some are run before they are asked for."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = {}
        self._fates, self._lock = RowsInMemory(), threading.Lock()

    def classify(self, engine: Engine, problem: Problem, cases: Cases) -> Fates:
        budget = np.full(len(cases), problem.settings.max_steps)
        keys = list(map(bytes, np.column_stack([cases.cell, budget, cases.y])))
        new = np.flatnonzero([key not in self._places for key in keys])
        fates = classify(engine, problem, cases[new])
        with self._lock:
            self._places |= {keys[row]: len(self._fates) + i for i, row in enumerate(new)}
            self._fates.append(fates)
            return self._fates[np.array([self._places[key] for key in keys], int)]


def run_seeds(
    engine: Engine,
    sources: Attractors,
    cells: np.ndarray,
    known: Attractors,
    budget: int | np.ndarray,
    *,
    plan: Plan,
    problem: Problem,
    earlier: KnownSeeds | None = None,
) -> tuple[Attractors, np.ndarray]:
    """The new attractors, and for each seed its row among the known and then the new."""
    system, cases = problem.system, _cases(engine, plan, problem, sources, cells)
    # An equilibrium may have moved by more than its basin is wide, so it is followed by Newton.
    resting = np.flatnonzero(sources.fate.outcome == Outcome.EQUILIBRIUM)
    sink, there = nearby_sinks(engine, problem, cases[resting])
    fates = Fates.blank(len(cases), system.size, problem.settings.spectrum)
    fates[resting[sink]] = there[sink]
    target, gone = np.full(len(cases), -1), resting[~sink]
    old, new = (Sketches.of(system, each) for each in (sources[gone], known))
    target[gone] = transcritical_targets(system, old, new, cells[gone])

    rows = np.setdiff1d(np.flatnonzero(target < 0), resting[sink])
    run, seeding = earlier.classify if earlier else classify, replace(problem, any_phase=True)
    fates[rows] = run(engine, seeding.having(max_steps=int(budget)), cases[rows])
    if problem.settings.seed_budget <= budget < problem.settings.max_steps:
        rows = rows[_may_be_new(system, cases[rows], fates[rows], known, int(budget))]
        fates[rows] = run(engine, seeding, cases[rows])
    seeded = Attractors(cases, fates, np.zeros(len(cases), np.int64))
    together = Attractors.concatenate([known, seeded])
    attractors, label = group_and_test(engine, problem, together, trusted=len(known))
    is_new = np.ones(len(attractors), bool)
    is_new[label[: len(known)]] = False
    row = np.append(len(known) + np.cumsum(is_new) - 1, -1)
    row[label[: len(known)]] = np.arange(len(known))
    return attractors[is_new], np.where(target >= 0, target, row[label[len(known) :]])


def _may_be_new(
    system: System, cases: Cases, fates: Fates, known: Attractors, budget: int
) -> np.ndarray:
    """The seeds that ran out of steps, outside the range of each known torus or chaotic set."""
    spent = (fates.outcome == Outcome.UNDECIDED) & (fates.steps >= budget)
    wide = known[np.isin(known.fate.outcome, (Outcome.TORUS, Outcome.CHAOS))]
    which, row = residents(wide.case.cell, cases.cell)
    within = ~lies_outside(system, wide.fate[row], fates.y[which, None])
    return spent & (np.bincount(which, within, len(cases)) == 0)


def _cases(
    engine: Engine, plan: Plan, problem: Problem, sources: Attractors, cells: np.ndarray
) -> Cases:
    system = problem.system
    v = system.to_linear(sources.fate.y)
    generic = _NUDGE * generic_direction(system.size)
    v = np.where(
        system.logged,
        np.where(np.isneginf(sources.fate.y), _INVADER, v + 1e-300) * (1 + generic),
        v + generic,
    )
    cases = make_cases(engine, plan, cells, (v * sources.case.scale)[:, None])
    if system.has_thresholds:
        old = sources.case.parameters(system), system.to_linear(sources.fate.y)
        v = engine.run(
            local.carried_over, *old, cases.parameters(system), system.to_linear(cases.y)
        )
        cases = make_cases(engine, plan, cells, (v * cases.scale)[:, None])
    if problem.totals is not None:
        totals = totals_for(problem, cases.theta)
        cases.y = engine.run(restore_totals, cases.y, cases.scale, *totals)
    return cases
