"""From the attractors that the starts found to the full list of each cell, in slots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from sweeps._attractors import neighbours
from sweeps._attractors.branches import Numbering
from sweeps._attractors.grouping import group
from sweeps._attractors.neighbours import Neighbourhood, obvious_targets
from sweeps._attractors.register import Register, Rows, extend
from sweeps._attractors.seeds import KnownSeeds, run_seeds, seed_budget
from sweeps._attractors.table import Attractors
from sweeps._backend.pool import OneWorker, Pool
from sweeps._backend.table import Table
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome
from sweeps._dynamics.engine import Engine
from sweeps._model.plan import Plan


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
    register, numbering = linked(workers, plan, problem, found)
    return census(register, numbering, np.arange(len(register)))


def linked(
    workers: Pool,
    plan: Plan,
    problem: Problem,
    found: Attractors,
    earlier: KnownSeeds | None = None,
) -> tuple[Register, Numbering]:
    """`link_register` in memory.

    The rows of `found` keep their places. Those after them were reached by seeds alone, and count
    no starts.
    """
    register = Register(problem.system, plan.cell_count)
    register.add(found)
    return register, link_register(workers, plan, problem, register, earlier)


def seed_early(
    engine: Engine,
    cells: np.ndarray,
    found: Attractors,
    *,
    plan: Plan,
    problem: Problem,
    earlier: KnownSeeds,
    job_size: int,
) -> None:
    """Run the seeds that `link` will ask for among these cells, whose attractors are all found."""
    register = Register(problem.system, plan.cell_count)
    register.add(found)
    run = partial(run_seeds, plan=plan, problem=problem, earlier=earlier)
    _spread(OneWorker(engine, job_size), run, problem, Neighbourhood(plan), register, cells)


def census(register: Register, numbering: Numbering, rows: np.ndarray) -> Census:
    return Census(register.attractors[rows], numbering.slots(rows), numbering.branches(rows))


def regroup(
    engine: Engine, pieces: Attractors, *, problem: Problem
) -> tuple[Attractors, np.ndarray]:
    """The job that merges what separate pieces of a cell's starts have found."""
    return group(engine, problem, pieces)


def link_register(
    workers: Pool,
    plan: Plan,
    problem: Problem,
    register: Register,
    earlier: KnownSeeds | None = None,
) -> Numbering:
    """Seed each attractor into the cells beside it until no more turn up, then number them all."""
    grid, run = Neighbourhood(plan), partial(run_seeds, plan=plan, problem=problem, earlier=earlier)
    return Numbering(grid, register, _spread(workers, run, problem, grid, register))


def _spread(
    workers: Pool,
    run: Callable[..., Any],
    problem: Problem,
    grid: Neighbourhood,
    register: Register,
    among: np.ndarray | None = None,
) -> Rows:
    """Returns the row that each attractor becomes in each direction.

    A round sees only what was known when it began, so neither the tiles nor the order in which
    jobs finish can change the result. Most seeds that find something new do so at once. The slow
    ones wait until those have spread as far as they go, and then run together.
    """
    targets = register.new_rows()

    def run_round(sources: range, tiles: Iterator[np.ndarray], hasty: bool) -> np.ndarray:
        extend(targets, len(register), np.full(len(grid.directions), -1))
        if among is not None:
            tiles = (cells[np.isin(cells, among)] for cells in tiles)
        return _Round(grid, register, targets, sources, hasty).run(workers, run, problem, tiles)

    tried = 0
    while tried < len(register) and grid.directions:
        first, open_cells = tried, []
        while fresh := range(tried, len(register)):
            open_cells.append(run_round(fresh, _tiles_around(grid, register, fresh), hasty=True))
            tried = fresh.stop
        run_round(range(first, tried), _tiles(np.unique(np.concatenate(open_cells))), hasty=False)
    return extend(targets, len(register), np.full(len(grid.directions), -1))


def _tiles_around(grid: Neighbourhood, register: Register, rows: range) -> Iterator[np.ndarray]:
    """Distinct cells, among them every one that has one of these rows for a neighbour."""
    if len(rows) > neighbours.TILE:
        return grid.tiles()
    return _tiles(grid.around(register.sketches[np.array(rows)].cell))


def _tiles(cells: np.ndarray) -> Iterator[np.ndarray]:
    return (cells[i : i + neighbours.TILE] for i in range(0, len(cells), neighbours.TILE))


@dataclass
class _Round:
    """Finds what each of the `fresh` rows becomes in each direction, and notes it in `targets`."""

    grid: Neighbourhood
    register: Register
    targets: Rows
    fresh: range
    hasty: bool

    def run(
        self, workers: Pool, run: Callable[..., Any], problem: Problem, tiles: Iterator[np.ndarray]
    ) -> np.ndarray:
        """Returns the cells in which a trial was left open."""
        under_way: dict[int, tuple[Trials, np.ndarray]] = {}
        attractors, budget = self.register.attractors, np.array(seed_budget(problem, self.hasty))
        open_cells = [np.empty(0, int)]

        def jobs() -> Iterator[tuple[Attractors, np.ndarray, Attractors, np.ndarray]]:
            index = count()
            for unclear in map(self._settle_obvious, tiles):
                slow = self.hasty & (self.register.sketches[unclear.source].outcome > Outcome.CYCLE)
                open_cells.append(unclear.cell[slow])
                unclear = unclear[~slow]
                cells, which = np.unique(unclear.cell, return_inverse=True)
                for hand in workers.deal(len(cells), len(unclear)):
                    seeds, home = unclear[np.isin(which, hand)], self.register.rows_of(cells[hand])
                    under_way[next(index)] = seeds, home
                    yield attractors[seeds.source], seeds.cell, attractors[home], budget

        for index, (new, label) in workers.map(run, jobs()):
            seeds, home = under_way.pop(index)
            self._note(seeds, np.concatenate([home, self.register.add(new), [-1]])[label])
            open_cells.append(seeds.cell[label < 0])
        return np.concatenate(open_cells)

    def _settle_obvious(self, cells: np.ndarray) -> Trials:
        """Of the open trials that lead into `cells`, note the plain ones and return the rest."""
        rows = self.register.rows_of(self.grid.around(cells))
        rows = rows[rows < self.fresh.stop]
        found, fresh = self.register.sketches[rows], np.flatnonzero(rows >= self.fresh.start)
        beside = np.stack([self.grid.beside(found.cell[fresh], d) for d in self.grid.directions])
        direction, which = np.nonzero(np.isin(beside, cells) & (self.targets[rows[fresh]].T < 0))
        trials = Trials(rows[fresh[which]], direction, beside[direction, which])
        target = obvious_targets(self.register.system, found, fresh[which], trials.cell)
        self._note(trials[target >= 0], rows[target[target >= 0]])
        return trials[target < 0]

    def _note(self, trials: Trials, target: np.ndarray) -> None:
        sources, which = np.unique(trials.source, return_inverse=True)
        noted = self.targets[sources]
        noted[which, trials.direction] = target
        self.targets[sources] = noted
