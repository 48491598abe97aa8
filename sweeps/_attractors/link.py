"""From the attractors that the starts found to the full list of each cell, in slots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from sweeps._attractors import neighbours
from sweeps._attractors.audit import audited_group
from sweeps._attractors.branches import Numbering
from sweeps._attractors.group import group
from sweeps._attractors.neighbours import Neighbourhood, obvious_targets
from sweeps._attractors.register import Register, Rows, extend
from sweeps._attractors.table import Attractors
from sweeps._cases import make_cases
from sweeps._codes import Outcome
from sweeps._engine.lanes import Engine
from sweeps._plan import Plan
from sweeps._table import Table
from sweeps._verdicts.classify import classify
from sweeps._verdicts.newton import nearby_sinks
from sweeps._verdicts.problem import Problem
from sweeps._workers import Pool

_INVADER = 1e-6  # of its box: a seed holds a little of each species that had died out
_NUDGE = 1e-5  # takes a seed off any invariant subspace


@dataclass
class Census(Table):
    attractors: Attractors
    slot: np.ndarray
    branch: np.ndarray


@dataclass
class Trials(Table):
    """Attractors, each with a direction and the cell that lies that way."""

    source: np.ndarray
    direction: np.ndarray
    cell: np.ndarray


def link(workers: Pool, plan: Plan, problem: Problem, found: Attractors) -> Census:
    """`link_register` in memory.

    The rows of `found` keep their places. Those after them were reached by seeds alone, and count
    no starts.
    """
    register = Register(problem.system, plan.cell_count)
    register.add(found)
    numbering = link_register(workers, plan, problem, register)
    return census(register, numbering, np.arange(len(register)))


def census(register: Register, numbering: Numbering, rows: np.ndarray) -> Census:
    return Census(register.attractors[rows], numbering.slots(rows), numbering.branches(rows))


def regroup(
    engine: Engine, pieces: Attractors, *, problem: Problem
) -> tuple[Attractors, np.ndarray]:
    """The job that merges what separate pieces of a cell's starts have found."""
    return group(engine, problem, pieces)


def link_register(workers: Pool, plan: Plan, problem: Problem, register: Register) -> Numbering:
    """Seed each attractor into the cells beside it until no more turn up, then number them all.

    A round sees only what was known when it began, so neither the tiles nor the order in which
    jobs finish can change the result.
    """
    grid, targets = Neighbourhood(plan), register.new_rows()
    fresh = range(len(register))
    while True:
        extend(targets, len(register), np.full(len(grid.directions), -1))
        if not fresh or not grid.directions:
            return Numbering(grid, register, targets)
        _Round(grid, register, targets, fresh).run(workers, plan, problem)
        fresh = range(fresh.stop, len(register))


@dataclass
class _Round:
    """Finds what each of the `fresh` rows becomes in each direction, and notes it in `targets`."""

    grid: Neighbourhood
    register: Register
    targets: Rows
    fresh: range

    def run(self, workers: Pool, plan: Plan, problem: Problem) -> None:
        under_way: dict[int, tuple[Trials, np.ndarray]] = {}

        def jobs() -> Iterator[tuple[Attractors, np.ndarray, Attractors]]:
            attractors, index = self.register.attractors, count()
            for unclear in map(self._settle_obvious, self._tiles()):
                cells, which = np.unique(unclear.cell, return_inverse=True)
                for hand in workers.deal(len(cells), len(unclear)):
                    seeds, home = unclear[np.isin(which, hand)], self.register.rows_of(cells[hand])
                    under_way[next(index)] = seeds, home
                    yield attractors[seeds.source], seeds.cell, attractors[home]

        run = partial(run_seeds, plan=plan, problem=problem)
        for index, (new, label) in workers.map(run, jobs()):
            seeds, home = under_way.pop(index)
            self._note(seeds, np.concatenate([home, self.register.add(new), [-1]])[label])

    def _tiles(self) -> Iterator[np.ndarray]:
        """Distinct cells, among them every one that has a fresh neighbour."""
        if len(self.fresh) > neighbours.TILE:
            return self.grid.tiles()
        cells = self.grid.around(self.register.sketches[np.array(self.fresh)].cell)
        return iter(np.array_split(cells, -(-len(cells) // neighbours.TILE)))

    def _settle_obvious(self, cells: np.ndarray) -> Trials:
        """Of the trials that lead into `cells`, note the plain ones and return the rest."""
        rows = self.register.rows_of(self.grid.around(cells))
        rows = rows[rows < self.fresh.stop]
        found, fresh = self.register.sketches[rows], np.flatnonzero(rows >= self.fresh.start)
        beside = np.stack([self.grid.beside(found.cell[fresh], d) for d in self.grid.directions])
        direction, which = np.nonzero(np.isin(beside, cells))
        trials = Trials(rows[fresh[which]], direction, beside[direction, which])
        target = obvious_targets(self.register.system, found, fresh[which], trials.cell)
        self._note(trials[target >= 0], rows[target[target >= 0]])
        return trials[target < 0]

    def _note(self, trials: Trials, target: np.ndarray) -> None:
        sources, which = np.unique(trials.source, return_inverse=True)
        noted = self.targets[sources]
        noted[which, trials.direction] = target
        self.targets[sources] = noted


def run_seeds(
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

    # A seed that gives no verdict loses nothing that was asked for, so it gets a smaller budget.
    settings = problem.settings
    budget = min(settings.max_steps, max(4 * settings.exponent_steps, 2**16))
    brief = replace(problem, settings=replace(settings, max_steps=budget))
    seeded = Attractors(cases, classify(engine, brief, cases), np.zeros(len(cases), np.int64))
    together = Attractors.concatenate([known, seeded])
    attractors, label = audited_group(engine, problem, together, trusted=len(known))
    is_new = np.ones(len(attractors), bool)
    is_new[label[: len(known)]] = False
    row = np.append(len(known) + np.cumsum(is_new) - 1, -1)
    row[label[: len(known)]] = np.arange(len(known))
    return attractors[is_new], row[label[len(known) :]]
