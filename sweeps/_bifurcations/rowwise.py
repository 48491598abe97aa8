"""A JAX function of one row of numbers, compiled to run on every row of an array."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jax import Array

from sweeps._backend.devices import any_device
from sweeps._backend.layouts import cpu_layouts
from sweeps._backend.native.code import Unsupported
from sweeps._backend.records import Form, Records
from sweeps._backend.runner import Runner
from sweeps._bifurcations.sharing import Sharing
from sweeps._model import callbacks


class Rowwise:
    """It skips the planning of `Runner.apply`, which would take longer than most calls here.

    `identity` tells functions of one name apart, `size` is the length of the vectors that the
    function works on, and `width` is that of a row. One `alone` is only ever given a single row.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        identity: str,
        size: int,
        width: int,
        alone: bool = False,
    ) -> None:
        kernel = _Kernel(function.__name__, identity, size, function)
        self.runner, self.form = Runner(any_device()), Form.of(np.zeros(width))
        program = None
        if alone:
            with suppress(Unsupported):  # then XLA takes it
                layout = cpu_layouts(kernel)[0]._replace(width=1)
                program = Runner(any_device(), layout).program(kernel, (self.form,), False)
        self.program = program or self.runner.program(kernel, (self.form,), False)
        assert self.program.results is not None
        self.results, self.width = self.program.results, self.program.results.width
        self.sharing = Sharing(self.program.layout.width)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        results = np.empty((len(rows), self.width))
        tables = Records(self.form, np.asarray(rows, float)), Records(self.results, results)
        numbers = np.arange(len(rows))
        self.sharing(lambda part: self.runner.call(self.program, tables, numbers[part]), len(rows))
        return results.reshape(len(rows), *self.results.shapes[0])


@dataclass(frozen=True)
class _Kernel:
    name: str
    identity: str
    size: int
    body: Callable[[Array], Array] = field(compare=False)
    is_divisible = False

    def describe(self) -> str | None:
        if self.identity.endswith(callbacks.MARK):  # Python code may change behind its hash
            return None
        return f"{__name__} {self.name} {self.identity}"

    def function(self, unroll: bool, team: object) -> Callable[..., Any]:
        return self.body
