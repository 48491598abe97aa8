"""What is compiled, and what a compiled program offers."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from sweeps._engine.cursor import Kit
from sweeps._engine.packing import Packing


class Layout(NamedTuple):
    """The shape of one call: up to `blocks` of `width` lanes, taken one after another."""

    width: int
    blocks: int
    unroll: bool = False
    native: bool = False  # compiled by `sweeps._native`, not by XLA


class Recipe(NamedTuple):
    """Everything that decides what is compiled."""

    kernel: Callable[..., Any]
    kit: Kit
    arguments: Packing
    layout: Layout
    dtype: np.dtype

    def describe(self) -> str | None:
        """Text that is equal only for equal programs; None with a user's own solver."""
        system, solver = self.kit.system, self.kit.stepper.solver
        if solver is not None and not type(solver).__module__.startswith("diffrax."):
            return None
        traits = system.fingerprint, system.forced, system.cancelling, system.on_simplex
        how = self.kit.stepper, self.arguments.shapes, self.layout, self.dtype
        return repr((self.kernel.__qualname__, traits, how))


class Program(Protocol):
    layout: Layout
    results: Packing

    def keep(self) -> Any:
        """What a later process needs to make it again, without compiling."""

    def __call__(self, given: np.ndarray, found: np.ndarray, count: int, rows: np.ndarray) -> None:
        """Fill in `rows` of the packed results. Both buffers hold `count` rows."""
