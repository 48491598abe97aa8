"""Taking many state machines to their ends, with a queue for each of their phases.

A phase is a kernel that advances one machine by a slice of work, in place, and names the phase that
comes next. Between calls the host reads only that name, and refills the lanes from the queues. No
machine's result depends on the order, only the time taken. Beside a GPU, a machine's state stays
there until it is done, or until its queue is so short that the cores take it.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from sweeps._backend.cores import Task
from sweeps._backend.offload import Offload
from sweeps._backend.recipe import Kernel
from sweeps._backend.records import Records
from sweeps._backend.runner import LEAST_CALL, MOST_CALL, Runner

DONE = 0
# Steps, at which queues are parted. Shorter slices differ by less than a call costs.
_LENGTHS = 1024.0 * 4 ** np.arange(16)
_KINDS = 64  # of phases, at most
_BLOCK = 8  # lanes of the widest vector
_PLENTY = 4 * _BLOCK  # rows, beside which the spare lanes of one block do not matter
_OVERHEAD = 16  # steps that moving a row in and out of a lane is worth


class Ticket(NamedTuple):
    """The first table of every machine."""

    queue: Any  # the phase that it waits for
    steps: Any  # about how long that will take


class OnHost(NamedTuple):
    """A phase so rare that NumPy does it, on the rows that it is given."""

    advance: Callable[[np.ndarray], None]


def work_off(
    runner: Runner,
    tables: Sequence[Records],
    phase_of: Callable[[int], Kernel | OnHost],
    finished: Callable[[np.ndarray], object],
    rows: np.ndarray | None = None,
) -> None:
    """Run until each of `rows` is `DONE`. `finished` hears of those that are, on any thread."""
    queues = _Queues(runner, tables, phase_of, finished)
    with closing(queues.offload) if queues.offload else nullcontext():
        queues.hand_in(np.arange(len(tables[0])) if rows is None else rows)
        runner.cores.work_through(queues.take)


class _Queues:
    """The queue that leaves the fewest lanes empty goes first, and the others fill meanwhile."""

    def __init__(
        self,
        runner: Runner,
        tables: Sequence[Records],
        phase_of: Callable[[int], Kernel | OnHost],
        finished: Callable[[np.ndarray], object],
    ) -> None:
        self.runner, self.tables, self.phase_of, self.finished = runner, tables, phase_of, finished
        self.forms, self.tickets = tuple(table.form for table in tables), tables[0].view
        self.offload, self._launching = runner.offload(tables), False
        self._lock = threading.Lock()
        self._waiting: dict[int, list[np.ndarray]] = {}  # by class of length, then by phase
        self._program = cache(partial(runner.program, tables=self.forms, in_place=True))

    def hand_in(self, rows: np.ndarray) -> None:
        if self.offload:
            self.offload.fetch(rows[self.tickets.queue[rows] == DONE])
        queue, steps = self.tickets.queue[rows], self.tickets.steps[rows]
        key = (_LENGTHS.searchsorted(steps, "right") * _KINDS + queue.astype(int)) * (queue != DONE)
        kinds = np.bincount(key).nonzero()[0].tolist()
        parts = [(kind, rows[key == kind] if len(kinds) > 1 else rows) for kind in kinds]
        if parts and parts[0][0] == DONE:
            self.finished(parts.pop(0)[1])
        with self._lock:
            for kind, part in parts:
                self._waiting.setdefault(kind, []).append(part)

    def take(self, borrowed: bool) -> Task | None:
        with self._lock:
            # The GPU takes one queue at a time, while the others fill. The cores take the rest.
            crowds = self._crowds(self.offload) if self.offload else set()
            launch = bool(crowds) and not self._launching
            if not (keys := [key for key in self._waiting if (key in crowds) == launch]):
                return None
            key = min(keys, key=self._rank)
            rows, phase = np.concatenate(self._waiting[key]), self.phase_of(key % _KINDS)
            if isinstance(phase, OnHost):
                del self._waiting[key]
                return partial(self._on_host, phase, rows)
            steps = self.tickets.steps[rows]
            work = phase.size * (float(steps.sum()) + _OVERHEAD * len(rows))
            if borrowed and work < LEAST_CALL and not launch:
                return None
            del self._waiting[key]
            rows = rows[(-steps).argsort(kind="stable")]  # a block waits for its slowest lane
            if launch:
                self._launching = True
                return partial(self._launch, phase, rows)
            block = 1 if phase.is_divisible else _BLOCK
            share = self._share(len(rows), work * _BLOCK / block, block)
            if share < len(rows):
                self._waiting = {key: [rows[share:]]} | self._waiting
            rows = self._filled(key, rows[:share], block)
        return partial(self._advance, phase, rows)

    def _rank(self, key: int) -> tuple[float, int]:
        """Empty lanes cost more in a longer slice. Among equals, the shorter goes first."""
        count, length = sum(map(len, self._waiting[key])), key // _KINDS
        return (count < _PLENTY) * (-count % _BLOCK) / count * 2**length, length

    def _filled(self, key: int, rows: np.ndarray, block: int) -> np.ndarray:
        """With shorter slices of the same phase in the spare lanes of the last block."""
        for other in range(key - _KINDS, 0, -_KINDS):
            if other in self._waiting and (spare := -len(rows) % block):
                shorter = np.concatenate(self._waiting.pop(other))
                rows = np.concatenate([rows, shorter[:spare]])
                if len(shorter) > spare:
                    self._waiting[other] = [shorter[spare:]]
        return rows

    def _crowds(self, offload: Offload) -> set[int]:
        """The queues that are long enough for the GPU."""
        return {
            key
            for key, parts in self._waiting.items()
            if not isinstance(phase := self.phase_of(key % _KINDS), OnHost)
            and offload.takes(phase, sum(map(len, parts)))
        }

    def _launch(self, kernel: Kernel, rows: np.ndarray) -> None:
        self._advance(kernel, rows)
        self._launching = False

    def _share(self, count: int, work: float, block: int) -> int:
        """As many rows as leave some for the other cores, and hold up no short slice for long."""
        parts = max(work / MOST_CALL, min(self.runner.cores.count, work // LEAST_CALL), 1)
        return -int(-count // (block * parts)) * block

    def _advance(self, kernel: Kernel, rows: np.ndarray) -> None:
        if self.offload:
            self.runner.advance(kernel, self.offload, rows, self.tickets.steps[rows])
        else:
            self.runner.call(self._program(kernel), self.tables, rows)
        self.hand_in(rows)

    def _on_host(self, phase: OnHost, rows: np.ndarray) -> None:
        if not self.offload or self.offload.fetch(rows):
            phase.advance(rows)
        self.hand_in(rows)
