"""The end of a stored sweep: link the attractors of all its chunks, and describe every cell."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO

import numpy as np

from sweeps._attractors.branches import Numbering
from sweeps._attractors.continuation import census, link_register, regroup
from sweeps._attractors.register import Register, Rows
from sweeps._attractors.table import Attractors
from sweeps._backend.pool import Pool
from sweeps._classify.problem import Problem
from sweeps._dataset.cells import describe_cells
from sweeps._dataset.regimes import Regime, regime_name
from sweeps._run.observables import observable_columns
from sweeps._run.progress import Tally
from sweeps._run.retest import retested
from sweeps._run.store.folder import checksum
from sweeps._run.store.remember import Remembering
from sweeps._run.store.scratch import RowsOnDisk
from sweeps._run.store.store import Store
from sweeps._run.store.stream import replace_cells

_CELLS_AT_ONCE = 2**12  # describing them costs little more than describing a few


def finish(store: Store, workers: Pool, problem: Problem, tally: Tally) -> None:
    with ExitStack() as files:

        def new_file() -> IO[bytes]:
            return files.enter_context(tempfile.TemporaryFile(buffering=0, dir=store.folder.drafts))

        begin = partial(_Ending, store, workers, problem, partial(RowsOnDisk, new_file))
        numbering = (ending := begin()).link()
        if ending.retest(tally):
            files.close()
            numbering = (ending := begin()).link()
        ending.write(numbering)


class _Ending:
    def __init__(
        self, store: Store, workers: Pool, problem: Problem, new_rows: Callable[[], Rows]
    ) -> None:
        self.store, self.workers, self.problem = store, workers, problem
        self.register = Register(problem.system, store.plan.cell_count, new_rows)
        self.parts = range(len(store.chunks.cells))
        # For the attractors of each part's receipts in turn, from `first` on: the register's row.
        self.rows = new_rows()
        self.first = np.zeros(len(self.parts), int)
        self.checksum = store.folder.checksum(store.coordinate_chunks)
        self.seeded = 0  # the register's first row that no start reached

    def link(self) -> Numbering:
        remembering = Remembering(self.workers, self.store.folder, *self.store.manifest["dealing"])
        self._gather(remembering)
        self.seeded = len(self.register)
        return link_register(remembering, self.store.plan, self.problem, self.register)

    def retest(self, tally: Tally) -> bool:
        """Whether any cell has changed."""
        store, problem, changed = self.store, self.problem, False
        if len(store.chunks.starts) == 1:
            for block in retested(self.workers, store.plan, problem, self.register, self.seeded):
                replace_cells(store, problem, block, tally)
                changed = True
        return changed

    def _gather(self, workers: Pool) -> None:
        """Put the attractors of every chunk in the register."""
        store = self.store
        tables = (
            Attractors.concatenate([store.outline(c).attractors for c in store.chunks.pieces(part)])
            for part in self.parts
        )
        merged: Iterator[tuple[int, tuple[Attractors, np.ndarray]]]
        if len(store.chunks.starts) > 1:
            merged = workers.map(partial(regroup, problem=self.problem), zip(tables))
        else:
            merged = enumerate((table, np.arange(len(table))) for table in tables)
        for part, (attractors, label) in merged:
            self.first[part] = len(self.rows)
            self.rows.append(self.register.add(attractors)[label])

    def write(self, numbering: Numbering) -> None:
        """Chunks go before their metadata changes, so that the store can be read at any moment."""
        store, manifest = self.store, self.store.manifest
        if manifest["slots"] != numbering.slot_count:
            self._clear([name for name, v in store.arrays.by_cell.items() if "slot" in v.dims])
            manifest["slots"] = numbering.slot_count
            store.publish()

        met: dict[Regime, int] = {}
        regime_met = self.register.new_rows()
        together = max(_CELLS_AT_ONCE // len(self._cells(0)), 1)
        for parts in (self.parts[first : first + together] for first in self.parts[::together]):
            columns, regimes = self._describe(parts, numbering)
            codes = np.array([met.setdefault(regime, len(met)) for regime in regimes], np.int32)
            regime_met.append(codes[columns.pop("regime")])
            for part in parts:
                rows = self._cells(part) - store.chunks.cells.span(parts[0]).start
                self._write({name: values[rows] for name, values in columns.items()}, part)

        self._clear(["regime"])
        ordered = sorted(met)
        manifest["regimes"] = [regime_name(regime) for regime in ordered]
        store.publish()
        final = np.argsort([met[regime] for regime in ordered])
        for part in self.parts:
            self._write({"regime": final[regime_met[self._cells(part)]]}, part)
        store.seal(self.checksum)

    def _describe(
        self, parts: range, numbering: Numbering
    ) -> tuple[dict[str, np.ndarray], list[Regime]]:
        cells = np.concatenate([self._cells(part) for part in parts])
        strays = np.concatenate([self._write_slots(part, numbering) for part in parts])
        found = census(self.register, numbering, self.register.rows_of(cells))
        starts, slots = self.store.plan.start_count, numbering.slot_count
        columns, regimes = describe_cells(self.problem, found, strays, starts, cells[0], slots)
        seen = observable_columns(self.workers, self.store.plan, self.problem, columns, cells[0])
        return columns | seen, regimes

    def _write_slots(self, part: int, numbering: Numbering) -> np.ndarray:
        """Write `attractor` for the trajectories of a part, and return the strays of its cells."""
        store, first, strays = self.store, self.first[part], []
        for chunk in store.chunks.pieces(part):
            block = store.outline(chunk)
            strays.append(block.strays)
            if store.arrays.by_trajectory:
                slot = numbering.slots(self.rows[first + np.arange(len(block.attractors))])
                self._write({"attractor": np.append(slot, -1)[block.columns["attractor"]]}, chunk)
            first += len(block.attractors)
        return np.sum(strays, axis=0)

    def _cells(self, part: int) -> np.ndarray:
        span = self.store.chunks.cells.span(part)
        return np.arange(span.start, span.stop)

    def _write(self, columns: dict[str, np.ndarray], number: int) -> None:
        files = self.store.arrays.encode(columns, number)
        self.checksum += checksum(files)
        self.store.folder.write(files)

    def _clear(self, names: list[str]) -> None:
        for name in names:
            for file in (self.store.folder.path / name).glob("c*"):
                file.unlink()
