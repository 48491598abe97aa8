"""Running the kernels of one system. They see one lane; the host sees arrays, rows first."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import diffrax
import numpy as np

from sweeps._backend.runner import Runner
from sweeps._backend.team import Team
from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.rosenbrock import Rodas5P
from sweeps._dynamics.solvers import is_stock
from sweeps._dynamics.steppers import Stepper
from sweeps._dynamics.system import System
from sweeps._model import callbacks


@dataclass(frozen=True)
class Kernel:
    """A function of `(statics, *trees)`, with its static arguments."""

    body: Callable[..., Any]
    system: System
    solver: Any = None
    dtype: np.dtype = np.dtype(np.float64)  # noqa: RUF009
    is_divisible: bool = False

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """A solver is slow to hash."""
        return hash((self.body, self.system, type(self.solver), self.dtype))

    @property
    def name(self) -> str:
        return self.body.__name__

    @property
    def size(self) -> int:
        return self.system.size

    def describe(self) -> str | None:
        system, solver = self.system, self.solver
        if system.fingerprint.endswith(callbacks.MARK) or not is_stock(solver):
            return None
        body = self.body.__module__, self.body.__qualname__
        return repr((*body, system.traits, solver, self.dtype))

    def function(self, unroll: bool, team: Team) -> Callable[..., Any]:
        solver = self.solver
        if isinstance(solver, Rodas5P) and self.system.fingerprint.endswith(callbacks.MARK):
            solver = diffrax.Kvaerno5()  # a callback has no second derivative
        return partial(self.body, Statics(self.system, Stepper(solver, unroll), self.dtype, team))


class Engine(Runner):
    """Runs kernels for one system on one device. Each job has its own."""

    def __init__(self, system: System, device: Any, *how: Any, **options: Any) -> None:
        super().__init__(device, *how, **options)
        self.system = system

    def of(self, system: System) -> "Engine":
        """For another system, on the same device and cores."""
        other = copy(self)
        other.system = system
        return other

    def run(
        self,
        body: Callable[..., Any],
        *arguments: Any,
        solver: Any = None,
        dtype: Any = np.float64,
        steps: np.ndarray | None = None,
    ) -> Any:
        """Apply `body` to every row of `arguments`. Each takes `steps`, or those of the first."""
        kernel = Kernel(body, self.system, solver, np.dtype(dtype))
        return self.apply(kernel, *arguments, steps=getattr(arguments[0], "steps", steps))
