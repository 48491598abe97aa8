"""A model's field as heyoka's expressions, for a Taylor integration to the last digit."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import heyoka as hy
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from sweeps import Model
from sweeps._model.field import parameter_names, rates

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")},
    **{name: getattr(hy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "cosh")},
    "div": operator.truediv,
    "logistic": hy.sigmoid,
    "expm1": lambda x: hy.exp(x) - 1,
    "convert_element_type": lambda x: x,
}
_REARRANGING = {
    *("slice", "squeeze", "reshape", "rev", "transpose", "split", "stack", "unstack"),
    *("concatenate", "broadcast_in_dim"),
}


class NotAnalytic(Exception):
    """The field uses an operation that has no Taylor series here."""


def integrator(model: Model, logged: np.ndarray) -> Any:
    """Of the logarithms of the `logged` states, whose dips must be as exact as their peaks."""
    y = [hy.expression(f"y{index}") for index in range(len(model.state))]
    u = np.array([hy.exp(each) if log else each for each, log in zip(y, logged)])
    theta = np.array([hy.par[index] for index in range(len(parameter_names(model)))])
    traced = jax.make_jaxpr(partial(rates, model))(0.0, np.ones(len(u)), np.ones(len(theta)))
    [field] = _evaluate(traced, [np.array(hy.time), u, theta])
    slopes = [rate / state if log else rate for rate, state, log in zip(field, u, logged)]
    return hy.taylor_adaptive(list(zip(y, slopes)), np.zeros(len(y)), compact_mode=len(y) > 4)


def _evaluate(closed: ClosedJaxpr, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
    jaxpr = closed.jaxpr
    values = dict(
        zip([*jaxpr.constvars, *jaxpr.invars], [*map(_number, closed.consts), *arguments])
    )

    def read(atom: Any) -> np.ndarray:
        return _number(atom.val) if isinstance(atom, Literal) else np.asarray(values[atom])

    for equation in jaxpr.eqns:
        values |= zip(equation.outvars, _apply(equation, [*map(read, equation.invars)]))
    return [*map(read, jaxpr.outvars)]


def _number(value: Any) -> np.ndarray:
    return np.asarray(np.frompyfunc(hy.expression, 1, 1)(np.asarray(value, float)))


def _apply(equation: JaxprEqn, operands: list[np.ndarray]) -> list[np.ndarray]:
    name, options = equation.primitive.name, equation.params
    if name in _ELEMENTWISE:
        return [np.frompyfunc(_ELEMENTWISE[name], len(operands), 1)(*operands)]
    if name == "integer_pow":
        return [operands[0] ** float(options["y"])]
    if name == "reduce_sum":
        return [operands[0].sum(axis=options["axes"])]
    if name in ("jit", "pjit"):
        return _evaluate(options["jaxpr"], operands)
    if name not in _REARRANGING:
        raise NotAnalytic(name)
    # JAX moves the elements' numbers, and the expressions follow.
    flat = np.concatenate([operand.ravel() for operand in operands])
    numbers = np.split(np.arange(len(flat)), np.cumsum([operand.size for operand in operands]))
    moved = equation.primitive.bind(
        *(each.reshape(operand.shape) for each, operand in zip(numbers, operands)), **options
    )
    return [flat[np.asarray(each)] for each in jax.tree.leaves(moved)]
