"""What is compiled, and what a compiled program offers."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from sweeps._engine.cursor import Kit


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
    structure: Any
    shapes: tuple[tuple[int, ...], ...]  # of the arguments of one lane
    layout: Layout
    dtype: np.dtype

    def describe(self) -> str | None:
        """Text that is equal only for equal programs; None with a user's own solver."""
        system, solver = self.kit.system, self.kit.stepper.solver
        if solver is not None and not type(solver).__module__.startswith("diffrax."):
            return None
        traits = system.fingerprint, system.forced, system.cancelling, system.on_simplex
        return repr((self.kernel.__qualname__, traits, self.kit.stepper, self.shapes, *self[4:]))


class Program(Protocol):
    results: Any  # the kernel's, with no rows

    def __call__(
        self, arguments: list[np.ndarray], into: list[np.ndarray], rows: np.ndarray
    ) -> None:
        """Fill in `rows` of each result. All are C arrays of doubles, with the lanes first."""


def without_rows(results: Any) -> Any:
    """Empty arrays that tell the shape and type of a lane's results."""
    return jax.tree.map(lambda x: np.empty((0, *x.shape[:-1]), x.dtype), results)
