"""Running a sweep whose whole result is held in memory."""

from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from sweeps._attractors.continuation import census, linked, regroup, seed_early
from sweeps._attractors.seeds import KnownSeeds
from sweeps._attractors.table import Attractors
from sweeps._backend.pool import Pool
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome
from sweeps._dataset.cells import cell_columns
from sweeps._dataset.chunks import Cuts
from sweeps._dataset.schema import TRAJECTORY_VARIABLES
from sweeps._model.plan import Plan
from sweeps._run.block import Block, run_block
from sweeps._run.observables import observable_columns
from sweeps._run.progress import Tally
from sweeps._run.retest import may_retest, retested

_TALLIED = "outcome", "reason"


def cut_starts(plan: Plan, workers: Pool) -> Cuts:
    """A store cuts them alike, so that the same trajectories are grouped together."""
    return Cuts.of(tuple(plan.start_sizes.values()), workers.job_size)


def run_blocks(
    workers: Pool,
    plan: Plan,
    problem: Problem,
    jobs: Iterable[tuple[np.ndarray, range]],
    report: Callable[[int], object],
    earlier: KnownSeeds | None = None,
) -> Iterator[tuple[int, Block]]:
    """The block of each job of cells and starts, with its index, in the order of finishing."""
    run = partial(run_block, plan=plan, problem=problem)
    if workers.shares_memory:
        run = partial(run, report=report)
    if earlier:
        context: dict[str, Any] = {"plan": plan, "problem": problem, "job_size": workers.job_size}
        run = partial(run, seed_early=partial(seed_early, earlier=earlier, **context))
    for index, block in workers.map(run, jobs):
        if not workers.shares_memory:
            report(len(block.cells) * len(block.starts))
        yield index, block


def run_in_memory(
    workers: Pool,
    plan: Plan,
    problem: Problem,
    report: Callable[[int], object],
    keep: str = "all",
    tally: Tally | None = None,
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The columns of the dataset, and the meanings of its regimes."""
    cuts = cut_starts(plan, workers)
    pieces = [cuts.span(piece) for piece in range(len(cuts))]
    hands = workers.deal(plan.cell_count, plan.cell_count * len(pieces[0]))
    jobs = [(cells, starts) for cells in hands for starts in pieces]
    # With more jobs than workers, the next job is there to fill the cores that stragglers leave.
    at_once = workers.shares_memory and len(pieces) == 1 and len(jobs) <= workers.hands
    earlier = KnownSeeds() if at_once else None

    names = TRAJECTORY_VARIABLES if keep == "all" else _TALLIED * may_retest(plan, workers)
    results = _Results(plan, names, tally or Tally())
    for index, block in run_blocks(workers, plan, problem, jobs, report, earlier):
        results.add(index, block)
    attractors = results.attractors()
    row = np.arange(len(attractors))
    if len(pieces) > 1:
        [(_, (attractors, row))] = workers.map(partial(regroup, problem=problem), [(attractors,)])
    register, numbering = linked(workers, plan, problem, attractors, earlier)
    if changed := list(retested(workers, plan, problem, register, len(attractors))):
        attractors = results.replace(attractors, Block.join(changed))
        row = np.arange(len(attractors))
        register, numbering = linked(workers, plan, problem, attractors, earlier)

    found = census(register, numbering, np.arange(len(register)))
    columns = results.with_slots(found.slot[row]) if keep == "all" else {}
    by_cell, regimes = cell_columns(problem, found, results.strays, plan.start_count)
    return columns | by_cell | observable_columns(workers, plan, problem, by_cell), regimes


class _Results:
    """What the blocks have given. Of their columns, those with these `names` are kept."""

    def __init__(self, plan: Plan, names: Container[str], tally: Tally) -> None:
        self.shape, self.names, self.tally = (plan.cell_count, plan.start_count), names, tally
        self.columns: dict[str, np.ndarray] = {}
        self.strays = np.zeros((plan.cell_count, len(Outcome)), np.int64)
        self._found: dict[int, tuple[Attractors, Any]] = {}

    def add(self, index: int, block: Block) -> None:
        region = block.cells, slice(block.starts.start, block.starts.stop)
        for name, values in block.columns.items():
            if name in self.names:
                if name not in self.columns:
                    shape = *self.shape, *values.shape[2:]
                    self.columns[name] = np.empty(shape, TRAJECTORY_VARIABLES[name].dtype)
                self.columns[name][region] = values
        self.strays[block.cells] += block.strays
        self._found[index] = block.attractors, region
        self.tally.add(block.columns)

    def attractors(self) -> Attractors:
        """Those of all blocks, in the order of their jobs."""
        tables, regions = zip(*(self._found.pop(index) for index in sorted(self._found)))
        for region, first in zip(regions, np.cumsum([0, *map(len, tables)])):
            self._offset(region, first)
        return Attractors.concatenate(tables)

    def replace(self, attractors: Attractors, new: Block) -> Attractors:
        """Take in cells that have been run again, each with all its starts."""
        self.tally.remove({name: self.columns[name][new.cells] for name in _TALLIED})
        self.strays[new.cells] = 0
        kept = ~np.isin(attractors.case.cell, new.cells)
        self._relabel(np.cumsum(kept) - 1)
        self.add(0, new)
        self._offset(new.cells, kept.sum())
        return Attractors.concatenate([attractors[kept], self.attractors()])

    def with_slots(self, slot: np.ndarray) -> dict[str, np.ndarray]:
        self._relabel(slot)
        return self.columns

    def _offset(self, region: Any, first: int) -> None:
        if (label := self.columns.get("attractor")) is not None:
            label[region] += (first * (label[region] >= 0)).astype(label.dtype)

    def _relabel(self, new: np.ndarray) -> None:
        if (label := self.columns.get("attractor")) is not None:
            label[:] = np.append(new, -1).astype(label.dtype)[label]
