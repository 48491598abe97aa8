"""From the attractors that the starts found to the full list of each cell, in slots."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sweeps._attractors.branches import branches
from sweeps._attractors.group import group
from sweeps._attractors.neighbours import Neighbourhood, Trials, obvious_targets, residents
from sweeps._attractors.table import Attractors, outline
from sweeps._cases import make_cases
from sweeps._codes import Outcome
from sweeps._engine.lanes import Engine
from sweeps._plan import Plan
from sweeps._table import Table
from sweeps._verdicts.classify import classify
from sweeps._verdicts.newton import nearby_sinks
from sweeps._verdicts.problem import Problem
from sweeps._workers import Workers

_INVADER = 1e-6  # of its box: a seed holds a little of each species that had died out
_NUDGE = 1e-5  # takes a seed off any invariant subspace


@dataclass
class Census(Table):
    attractors: Attractors
    slot: np.ndarray
    branch: np.ndarray


def link(workers: Workers, plan: Plan, problem: Problem, found: Attractors) -> Census:
    """Seed each attractor into the cells beside it until no more turn up.

    The rows of `found` keep their places. Those after them were reached by seeds alone, and count
    no starts.
    """
    system, grid = problem.system, Neighbourhood(plan)
    trials = [Trials(*np.empty((3, 0), int))]
    fresh = np.arange(len(found))
    while len(fresh):
        which, cell = grid.beside(found.case.cell[fresh])
        source, known = fresh[which], len(found)
        near = np.unique(residents(found.case.cell, np.union1d(cell, found.case.cell[fresh]))[1])
        target = obvious_targets(system, found[near], np.searchsorted(near, source), cell)
        target = np.where(target >= 0, near[target], -1)
        if (unclear := target < 0).any():
            found, target[unclear] = _seed(
                workers, plan, problem, found, source[unclear], cell[unclear]
            )
        trials.append(Trials(source, cell, target))
        fresh = np.arange(known, len(found))

    mean = np.round(outline(system, found.fate)[:, 1], 3)
    position = grid.sorted_position(found.case.cell)
    order = np.lexsort((found.fate.period, *mean.T[::-1], found.fate.outcome, position))
    rank = np.argsort(order)
    slot = rank - np.searchsorted(position[order], position)
    every = Trials(*map(np.concatenate, zip(*trials)))
    return Census(found, slot, branches(system, found, every, rank))


def _seed(
    workers: Workers,
    plan: Plan,
    problem: Problem,
    found: Attractors,
    source: np.ndarray,
    cell: np.ndarray,
) -> tuple[Attractors, np.ndarray]:
    """`found` with the new attractors after it, and the row that each seed ends on."""
    cells = np.unique(cell)
    parts = workers.deal(len(cells), len(cell))
    seeds = [np.flatnonzero(np.isin(cell, cells[part])) for part in parts]
    homes = [np.sort(residents(found.case.cell, cells[part])[1]) for part in parts]
    jobs = [(found[source[rows]], cell[rows], found[home]) for rows, home in zip(seeds, homes)]
    target, tables, total = np.full(len(source), -1), [found], len(found)
    results = dict(workers.map(partial(_run_seeds, plan=plan, problem=problem), jobs))
    for index, (rows, home) in enumerate(zip(seeds, homes)):
        new, label = results[index]
        target[rows] = np.concatenate([home, total + np.arange(len(new)), [-1]])[label]
        tables.append(new)
        total += len(new)
    return Attractors.concatenate(tables), target


def _run_seeds(
    engine: Engine,
    sources: Attractors,
    cells: np.ndarray,
    known: Attractors,
    *,
    plan: Plan,
    problem: Problem,
) -> tuple[Attractors, np.ndarray]:
    """The new attractors, and for each seed its row among the known and then the new."""
    system = problem.system
    v = system.to_linear(sources.fate.y)
    generic = _NUDGE * np.cos(1 + 2.4 * np.arange(system.size))
    v = np.where(
        system.logged,
        np.where(np.isneginf(sources.fate.y), _INVADER, v + 1e-300) * (1 + generic),
        v + generic,
    )
    cases = make_cases(engine, plan, cells, (v * sources.case.scale)[:, None])
    cases.y = problem.restore_totals(cases.y, cases.scale)
    # An equilibrium may have moved by more than its basin is wide, so it is followed by Newton.
    resting = np.flatnonzero(sources.fate.outcome == Outcome.EQUILIBRIUM)
    sink, y = nearby_sinks(engine, problem, cases[resting])
    cases.y[resting[sink]] = y[sink]

    seeded = Attractors(cases, classify(engine, problem, cases), np.zeros(len(cases), np.int64))
    attractors, label = group(engine, problem, Attractors.concatenate([known, seeded]))
    is_new = np.ones(len(attractors), bool)
    is_new[label[: len(known)]] = False
    row = np.append(len(known) + np.cumsum(is_new) - 1, -1)
    row[label[: len(known)]] = np.arange(len(known))
    return attractors[is_new], row[label[len(known) :]]
