"""Feeding kernels: any number of rows in, blocks of lanes on a device."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sweeps._backend import layouts
from sweeps._backend.cores import Cores
from sweeps._backend.devices import any_device as any_device
from sweeps._backend.devices import gpu_name
from sweeps._backend.offload import Offload
from sweeps._backend.programs import compiled, explain
from sweeps._backend.recipe import Kernel, Layout, Program, Recipe
from sweeps._backend.records import Form, Records
from sweeps._backend.residence import GpuProgram
from sweeps._backend.usage import HOST, Usage

# Work is counted in steps of a lane, times the size of its vectors.
LEAST_CALL = 2**16  # less is over before another thread could wake
MOST_CALL = 2**24  # more would keep a stop waiting for over a second
_MOST_LAUNCH = 2**16  # steps of one thread of a GPU, for a stop waits for the launch


class Stopped(Exception):
    """The runner was asked to stop."""


@dataclass
class Runner:
    """Runs kernels on the cores and, if `device` is a GPU, on that. Rows are independent."""

    device: Any
    layout: Layout | None = None  # by default, the one that suits the cores
    stop: threading.Event = field(default_factory=threading.Event)
    cores: Cores = field(default_factory=lambda: Cores(0))
    usage: Usage = field(default_factory=Usage)
    _programs: dict[Any, Program] = field(default_factory=dict)
    _described: dict[Kernel, bool] = field(default_factory=dict)

    def apply(self, kernel: Kernel, *arguments: Any, steps: np.ndarray | None = None) -> Any:
        """The kernel's result for each row of its arguments, which are trees or `Records`.

        `steps` tells about how long each row takes, so that like rows can share a block.
        """
        tables = [each if isinstance(each, Records) else Records.of(each) for each in arguments]
        count = len(tables[0])
        steps = np.ones(count) if steps is None else np.fmax(steps, 1)
        rows = np.argsort(-steps, kind="stable")
        work = kernel.size * steps[rows].cumsum()
        total = work[-1] if count else 0
        forms = tuple(table.form for table in tables)
        program = self.program(kernel, forms, False)
        assert program.results is not None
        tables.append(Records.zeros(program.results, count))

        if offload := self.offload(tables):
            with closing(offload):
                on_gpu = offload.program(self._recipe(kernel, forms, False), program, rows)
                if on_gpu and self._launch(offload, on_gpu, rows, steps) and offload.fetch(rows):
                    self.usage.count(gpu_name(self.device), steps.sum())
                    return tables[-1].read()
            self.usage.count(HOST, steps.sum())
        share = np.clip(total / (4 * max(self.cores.count, 1)), LEAST_CALL, MOST_CALL)
        if total <= share:
            self.call(program, tables, rows)
        else:
            width = program.layout.width
            cuts = np.unique(np.searchsorted(work, np.arange(share, total, share)) // width)
            parts = np.split(rows, width * cuts)
            self.cores.share(partial(self.call, program, tables, part) for part in parts)
        return tables[-1].read()

    def offload(self, tables: Sequence[Records]) -> Offload | None:
        """None without a GPU."""
        if self.device.platform == "cpu":
            return None
        return Offload(self.device, tables, self.usage, self.cores)

    def advance(
        self, kernel: Kernel, offload: Offload, rows: np.ndarray, steps: np.ndarray
    ) -> None:
        """Apply a kernel in place, on the GPU if it takes the rows.

        Afterwards the host's first table is up to date. If the GPU has failed, the rows have not
        advanced but gone back.
        """
        forms = tuple(table.form for table in offload.tables)
        program = self.program(kernel, forms, True)
        if on_gpu := offload.program(self._recipe(kernel, forms, True), program, rows):
            if self._launch(offload, on_gpu, rows, steps) and offload.peek(rows):
                self.usage.count(gpu_name(self.device), steps.sum())
        elif offload.fetch(rows):
            self.call(program, offload.tables, rows)
            self.usage.count(HOST, steps.sum())

    def call(self, program: Program, tables: Sequence[Records], rows: np.ndarray) -> None:
        for part in self._calls(program.layout, rows):
            program(tables, part)

    def program(self, kernel: Kernel, tables: tuple[Form, ...], in_place: bool) -> Program:
        """For the cores."""
        if (known := self._programs.get(key := (kernel, tables, in_place))) is None:
            choices = [self.layout] if self.layout else layouts.cpu_layouts(kernel)
            recipes = [self._recipe(kernel, tables, in_place)._replace(layout=c) for c in choices]
            device = self.device if self.device.platform == "cpu" else any_device()
            known = self._programs[key] = self._first_to_compile(recipes, device)
        return known

    def _launch(
        self, offload: Offload, program: GpuProgram, rows: np.ndarray, steps: np.ndarray
    ) -> bool:
        turns = np.clip(_MOST_LAUNCH // max(steps.max(), 1), 1, program.layout.blocks)
        layout = program.layout._replace(blocks=int(turns))
        if all(offload.run(program, part) for part in self._calls(layout, rows)):
            return True
        offload.fetch(rows)  # which sets the other parts back too
        return False

    def _calls(self, layout: Layout, rows: np.ndarray) -> Iterator[np.ndarray]:
        most = layout.width * layout.blocks
        for first in range(0, len(rows), most):
            if self.stop.is_set():
                raise Stopped
            yield rows[first : first + most]

    def _recipe(self, kernel: Kernel, tables: tuple[Form, ...], in_place: bool) -> Recipe:
        """Its layout is still to be chosen."""
        if kernel not in self._described:
            self._described[kernel] = kernel.describe() is not None
        run = None if self._described[kernel] else self.usage
        return Recipe(kernel, tables, in_place, Layout(1, 1), run)

    def _first_to_compile(self, recipes: list[Recipe], device: Any) -> Program:
        for recipe in recipes[:-1]:
            try:
                return compiled(recipe, device)
            except MemoryError:
                raise
            except Exception as error:  # such as a jaxpr of a later JAX; XLA will still take it
                name, reason = recipe.kernel.name, explain(error)
                logging.getLogger("sweeps").info("XLA compiles %s: %s", name, reason)
                self.usage.note(f"XLA compiled for the CPU: {reason}", name)
        return compiled(recipes[-1], device)
