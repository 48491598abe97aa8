"""Running the chunks that a store lacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sweeps._attractors.continuation import Census
from sweeps._backend.pool import Pool
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome
from sweeps._dataset.cells import describe_cells
from sweeps._dataset.chunks import Chunks, Cuts
from sweeps._dataset.regimes import regime_name
from sweeps._model.plan import Plan
from sweeps._run.block import Block
from sweeps._run.in_memory import cut_starts, run_blocks
from sweeps._run.progress import Tally
from sweeps._run.store.store import Store

_LEAST_CHUNKS = 16  # so that even a small sweep keeps most of its work when it is killed
_LEAST_CHUNK = 64  # trajectories


def choose_chunks(plan: Plan, workers: Pool) -> Chunks:
    starts = cut_starts(plan, workers)
    share = plan.size // max(_LEAST_CHUNKS, 4 * workers.hands)
    most = min(max(share, _LEAST_CHUNK), workers.job_size)
    return Chunks(Cuts.of(tuple(plan.cell_sizes.values()), most // plan.start_count), starts)


@dataclass
class Backlog:
    """What a store still needs."""

    missing: list[int] = field(default_factory=list)
    undecided: list[int] = field(default_factory=list)  # chunks run with a smaller budget
    trajectories: int = 0
    tally: Tally = field(default_factory=Tally)  # of all the other chunks

    @classmethod
    def of(cls, store: Store) -> "Backlog":
        backlog = cls()
        for chunk in range(len(store.chunks)):
            if (receipt := store.verified(chunk)) is None:
                backlog.missing.append(chunk)
                backlog.trajectories += store.chunks.size(chunk)
                continue
            open_cells = np.count_nonzero(receipt.arrays["strays"][:, Outcome.UNDECIDED])
            if open_cells and receipt.notes["max_steps"] < store.settings.max_steps:
                backlog.undecided.append(chunk)
                backlog.trajectories += int(open_cells) * len(store.chunks.spans(chunk)[1])
            else:
                backlog.tally.add(receipt.arrays)
        return backlog


def stream(
    store: Store, backlog: Backlog, workers: Pool, problem: Problem, report: Callable[[int], object]
) -> None:
    def jobs() -> Iterator[tuple[np.ndarray, range]]:
        for cells, starts in map(store.chunks.spans, backlog.missing):
            yield np.arange(cells.start, cells.stop), starts
        for old in map(store.outline, backlog.undecided):
            yield old.cells[old.strays[:, Outcome.UNDECIDED] > 0], old.starts

    store.discard(backlog.missing)
    chunks = backlog.missing + backlog.undecided
    for index, block in run_blocks(workers, store.plan, problem, jobs(), report):
        if index >= len(backlog.missing):
            block = _with_cells(store.load(chunks[index]), block)
        store.save(chunks[index], block, _preview(store, problem, block))
        store.note_devices(workers.describe())
        backlog.tally.add(block.columns)


def replace_cells(store: Store, problem: Problem, new: Block, tally: Tally) -> None:
    """Save cells that have been run again, each with all its starts."""
    for chunk in range(len(store.chunks)):
        span = store.chunks.spans(chunk)[0]
        if (own := (span.start <= new.cells) & (new.cells < span.stop)).any():
            tally.remove((old := store.load(chunk)).columns)
            tally.add((block := _with_cells(old, new.of_cells(own))).columns)
            store.save(chunk, block, _preview(store, problem, block))


def _with_cells(old: Block, new: Block) -> Block:
    """`old`, but with the cells that `new` has run again."""
    return Block.join([old.of_cells(~np.isin(old.cells, new.cells)), new])


def _preview(store: Store, problem: Problem, block: Block) -> dict[str, np.ndarray]:
    """The block's cells as its own starts show them, for whoever opens the store meanwhile."""
    if len(store.chunks.starts) > 1:
        return {}
    found = block.attractors[np.argsort(block.attractors.case.cell, kind="stable")]
    slot = np.arange(len(found)) - np.searchsorted(found.case.cell, found.case.cell)
    counts = block.strays, store.plan.start_count
    columns, regimes = describe_cells(
        problem, Census(found, slot, slot), *counts, block.cells[0], slot.max(initial=0) + 1
    )
    names, known = [regime_name(regime) for regime in regimes], store.manifest["regimes"]
    if unknown := [name for name in names if name not in known]:
        known += unknown
        store.publish()
    columns["regime"] = np.array([known.index(name) for name in names])[columns["regime"]]
    return {name: columns[name] for name, v in store.arrays.by_cell.items() if not v.dims}
