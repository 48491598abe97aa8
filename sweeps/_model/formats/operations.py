"""The arithmetic that a model file can ask for, in NumPy and in JAX.

Every value is a float. A test gives 1 or 0, and any value but 0 counts as true.
"""

import operator
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

_NAMED_AS_IN_NUMPY = (
    *("exp", "log", "log10", "sqrt", "abs", "sign", "floor", "ceil", "trunc", "fmod"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh", "minimum", "maximum"),
)
INEQUALITIES = "lt", "le", "gt", "ge"
COMPARISONS = *INEQUALITIES, "eq", "ne"


@cache
def operations(traced: bool) -> dict[str, Callable[..., Any]]:
    prefix = "jax." * traced
    xp = import_module(f"{prefix}numpy")

    def test(holds: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *values: xp.where(holds(*values), 1.0, 0.0)

    def special(name: str) -> Callable[..., Any]:
        return lambda x: getattr(import_module(f"{prefix}scipy.special"), name)(x)

    return {
        **{name: getattr(xp, name) for name in _NAMED_AS_IN_NUMPY},
        **{name: special(name) for name in ("erf", "erfc", "gammaln")},
        **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")},
        **{name: test(getattr(operator, name)) for name in COMPARISONS},
        "div": operator.truediv,
        "pow": _power if traced else xp.power,
        "and": test(lambda a, b: (a != 0) & (b != 0)),
        "or": test(lambda a, b: (a != 0) | (b != 0)),
        "not": test(lambda a: a == 0),
        "where": lambda condition, a, b: xp.where(condition != 0, a, b),
    }


def _power(base: Any, exponent: Any) -> Any:
    """JAX multiplies out a small whole power, which is faster and smooth where the base is 0."""
    whole = isinstance(exponent, float) and exponent.is_integer() and abs(exponent) <= 64
    return base ** (int(exponent) if whole else exponent)


def on_numbers(operation: str, *numbers: float) -> float:
    with np.errstate(all="ignore"):
        return float(operations(traced=False)[operation](*map(np.float64, numbers)))
