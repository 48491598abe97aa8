"""Running again the cells whose chaos has a rival that only a seed found.

The starts of such a cell gave no reason to test it for a transient, and now there is one.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sweeps._attractors.neighbours import TILE
from sweeps._attractors.register import Register
from sweeps._attractors.table import Attractors, community
from sweeps._backend.pool import Pool
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome
from sweeps._dynamics.engine import Engine
from sweeps._model.plan import Plan
from sweeps._run.block import Block, run_block

_MOST_STARTS = 256  # the Lyapunov runs of more are together longer than the test


def may_retest(plan: Plan, workers: Pool) -> bool:
    return plan.start_count <= min(_MOST_STARTS, workers.job_size)


def retested(
    workers: Pool, plan: Plan, problem: Problem, register: Register, seeded: int
) -> Iterator[Block]:
    """The cells in which some chaos then fails. Rows from `seeded` on were found by seeds."""
    if not may_retest(plan, workers):
        return
    rivals = _untested_rivals(register, seeded)
    home = register.sketches[rivals].cell if len(rivals) else rivals
    cells = np.unique(home)

    def job(own: np.ndarray) -> tuple[np.ndarray, Attractors, Attractors]:
        tables = register.rows_of(own), rivals[np.isin(home, own)]
        return own, register.attractors[tables[0]], register.attractors[tables[1]]

    hands = workers.deal(len(cells), len(cells) * plan.start_count)
    run = partial(_refuted, plan=plan, problem=problem)
    blocks = workers.map(run, (job(cells[hand]) for hand in hands))
    yield from (block for _, block in blocks if len(block.cells))


def _untested_rivals(register: Register, seeded: int) -> np.ndarray:
    """The regular attractors that seeds found where the starts with their survivors are chaotic."""
    rivals = [np.empty(0, int)]
    for first in range(seeded, len(register), TILE):
        new = np.arange(first, min(first + TILE, len(register)))
        own = register.sketches[new]
        rows = register.rows_of(np.unique(own.cell))
        old = register.sketches[rows]
        home, chaotic = community(old.cell, old.alive), old.outcome == Outcome.CHAOS
        lone = np.setdiff1d(home[chaotic & (rows < seeded)], home[~chaotic & (rows < seeded)])
        rivals.append(
            new[(own.outcome != Outcome.CHAOS) & np.isin(community(own.cell, own.alive), lone)]
        )
    return np.concatenate(rivals)


def _refuted(
    engine: Engine,
    cells: np.ndarray,
    before: Attractors,
    rivals: Attractors,
    *,
    plan: Plan,
    problem: Problem,
) -> Block:
    def chaotic_starts(found: Attractors) -> np.ndarray:
        count = found.count * (found.fate.outcome == Outcome.CHAOS)
        return np.bincount(np.searchsorted(cells, found.case.cell), count, len(cells))

    starts = range(plan.start_count)
    block = run_block(engine, cells, starts, plan=plan, problem=problem, rivals=rivals)
    return block.of_cells(chaotic_starts(block.attractors) != chaotic_starts(before))
