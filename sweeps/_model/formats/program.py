"""Formulas as a flat list of steps, and the interpreter that JAX traces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from sweeps._model.formats.operations import operations


class Step(NamedTuple):
    """An operation on earlier steps, or else a "number", "state", "parameter" or "time"."""

    operation: str
    operands: tuple[int, ...] = ()
    value: Any = None  # the number, the state's index or the parameter's name


@dataclass(frozen=True)
class Program:
    """A function of `(t, u, p)` that returns the results of some steps. It pickles as data.

    It computes with JAX if it is given a JAX array, and with NumPy otherwise.
    """

    steps: Sequence[Step] = field(repr=False, hash=False)  # shared by a model's programs
    outputs: tuple[int, ...]

    def __call__(self, t: Any, u: Any, p: Mapping[str, Any]) -> tuple[Any, ...]:
        values = {
            index: t if kind == "time" else (u if kind == "state" else p)[key]
            for index, (kind, _, key) in self._inputs
        }
        if any(isinstance(value, jax.Array) for value in values.values()):
            return self._in_jax(values)
        return self._compute({index: np.float64(value) for index, value in values.items()}, False)

    @partial(jax.jit, static_argnums=0, inline=True)  # a sweep traces a field many times
    def _in_jax(self, inputs: dict[int, Any]) -> tuple[Any, ...]:
        return self._compute(inputs, True)

    def _compute(self, inputs: dict[int, Any], traced: bool) -> tuple[Any, ...]:
        values, functions = self._numbers | inputs, operations(traced)
        for index, (operation, operands, _) in self._arithmetic:
            values[index] = functions[operation](*[values[operand] for operand in operands])
        return tuple(values[index] for index in self.outputs)

    def on_columns(self, t: Any, u: np.ndarray, p: Mapping[str, Any]) -> np.ndarray:
        """The outputs for each column of `u`."""
        count = u.shape[1]
        return np.reshape([np.broadcast_to(row, count) for row in self(t, u, p)], (-1, count))

    @cached_property
    def needed(self) -> list[tuple[int, Step]]:
        """The steps that lead to the outputs, in order."""
        found, waiting = set(self.outputs), list(self.outputs)
        while waiting:
            new = set(self.steps[waiting.pop()].operands) - found
            found |= new
            waiting += new
        return [(index, self.steps[index]) for index in sorted(found)]

    def reads(self, kind: str) -> bool:
        return any(step.operation == kind for _, step in self._inputs)

    @cached_property
    def _numbers(self) -> dict[int, Any]:
        return {index: step.value for index, step in self.needed if step.operation == "number"}

    @cached_property
    def _inputs(self) -> list[tuple[int, Step]]:
        kinds = "time", "state", "parameter"
        return [(index, step) for index, step in self.needed if step.operation in kinds]

    @cached_property
    def _arithmetic(self) -> list[tuple[int, Step]]:
        return [(index, step) for index, step in self.needed if step.operands]


@dataclass(frozen=True)
class Scalar:
    """A program with one output, as the function of `(t, u, p)` that returns it."""

    program: Program

    def __call__(self, t: Any, u: Any, p: Mapping[str, Any]) -> Any:
        return self.program(t, u, p)[0]


@dataclass(frozen=True)
class OfParameters:
    """A program with one output that reads neither time nor state, as a function of `p`."""

    program: Program

    def __call__(self, p: Mapping[str, Any]) -> Any:
        return self.program(None, None, p)[0]


def of_parameters(program: Program) -> float | OfParameters:
    """A plain number, unless it follows a parameter."""
    function = OfParameters(program)
    return function if program.reads("parameter") else function({})
