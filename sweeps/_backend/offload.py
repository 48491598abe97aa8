"""Handing rows to a GPU: as one CUDA kernel, or else through XLA, and only after a self-test."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np

from sweeps._backend import layouts, self_test
from sweeps._backend.cores import Cores
from sweeps._backend.devices import gpu_name
from sweeps._backend.native.code import Unsupported
from sweeps._backend.programs import compiled, explain
from sweeps._backend.recipe import Kernel, Layout, Program, Recipe
from sweeps._backend.records import Records
from sweeps._backend.residence import GpuProgram, Residence
from sweeps._backend.usage import Usage

FEW_FOR_A_GPU = 512  # it takes as long over so few lanes as over a full block, and a core far less
_NARROW = 2**12  # lanes: XLA pads a call to its block, so a small one gets a block of its own
_passed: WeakSet[Any] = WeakSet()  # the self-test, in this process


class Offload:
    """Some tables, whose rows a GPU takes, and keeps until they are fetched.

    If it fails, it is used no more in this run, and its rows are set back to when they left. The
    methods then return False.
    """

    def __init__(self, device: Any, tables: Sequence[Records], usage: Usage, cores: Cores) -> None:
        self.device, self.tables, self._usage, self._cores = device, tables, usage, cores
        self._residence = Residence(device, tables)

    def takes(self, kernel: Kernel, lanes: int) -> bool:
        failed = self._usage.failed
        return not (
            lanes < FEW_FOR_A_GPU or self.device in failed or (self.device, kernel) in failed
        )

    def program(self, recipe: Recipe, on_cpu: Program, rows: np.ndarray) -> GpuProgram | None:
        """The best that passes its test against `on_cpu`. The layout of `recipe` is not used."""
        if not self.takes(recipe.kernel, len(rows)):
            return None
        for layout in self._layouts(recipe.kernel.size, len(rows)):
            own = recipe._replace(layout=layout)
            prove = partial(self._proven, own, on_cpu, rows)
            if program := self._usage.choices.get((own, self.device), prove):
                return program
        self._usage.failed.add((self.device, recipe.kernel))
        return None

    def run(self, program: GpuProgram, rows: np.ndarray) -> bool:
        return self._attempt(partial(self._residence.run, program), rows)

    def peek(self, rows: np.ndarray) -> bool:
        """Bring the host's first table up to date."""
        return self._attempt(self._residence.peek, rows)

    def fetch(self, rows: np.ndarray) -> bool:
        away = self._residence.away(rows)
        return not len(away) or self._attempt(self._residence.fetch, away)

    def close(self) -> None:
        self._residence.close()

    def _layouts(self, size: int, lanes: int) -> Iterator[Layout]:
        """The best first."""
        unroll = layouts.unrolls(size)  # so that the two round alike
        if "cuda" in self.device.client.platform_version.lower():
            yield Layout(1, 1, unroll, cuda=True)
        memory = (self.device.memory_stats() or {}).get("bytes_limit", 2**32)
        widest = layouts.gpu_layout(size, memory)
        yield widest._replace(width=min(widest.width, _NARROW)) if lanes <= _NARROW else widest

    def _attempt(self, action: Callable[[np.ndarray], None], rows: np.ndarray) -> bool:
        if self.device not in self._usage.failed:
            try:
                with self._cores.occupied(-1):  # this thread only waits
                    action(rows)
                return True
            except Exception as error:
                self._usage.failed.add(self.device)
                self._warn(
                    f"{gpu_name(self.device)} failed, and the CPU took over: {explain(error)}"
                )
        self._residence.set_back(rows)
        return False

    def _proven(self, recipe: Recipe, on_cpu: Program, rows: np.ndarray) -> GpuProgram | None:
        try:
            program = compiled(recipe, self.device)
            if program not in _passed:
                sample = np.unique(rows[np.linspace(0, len(rows) - 1, self_test.LANES, dtype=int)])
                self._residence.fetch(sample)
                self_test.compare(program, self.device, on_cpu, self.tables, sample)
                _passed.add(program)
            return program
        except Unsupported as reason:
            self._usage.note(f"XLA compiled for the GPU: {explain(reason)}", recipe.kernel.name)
        except Exception as error:
            way, heir = ("CUDA", "XLA") if recipe.layout.cuda else ("XLA", "the CPU")
            remark = f"{way} failed on {gpu_name(self.device)}, and {heir} took over"
            self._warn(f"{remark}: {explain(error)}", recipe.kernel.name)
        return None

    def _warn(self, remark: str, kernel: str = "") -> None:
        self._usage.note(remark, kernel)
        warnings.warn(f"{remark}. `sweeps check` tests this machine.", stacklevel=1)
