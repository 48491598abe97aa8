"""A prey with a strong Allee effect, and predators that interfere with each other.

Buffoni, Groppi and Soresina (2016), "Dynamics of predator-prey models with a strong Allee effect
on the prey and predator-dependent trophic functions", Nonlinear Analysis: Real World
Applications 30, 143-169, system (3):

    x' = r x g(x) - b y f(p x / (1 + h y))
    y' = c b y f(p x / (1 + h y)) - m y

h, p     interference between predators, and their efficiency
r        the prey's largest growth rate (g peaks at 1)
epsilon  the Allee threshold: g is positive between epsilon and 1
b, c, m  largest predation rate, conversion factor and the predator's death rate
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from sweeps import InputError, Model, Params

Shape = Callable[[Array, Params], Array]


def gilpin(s: Array, p: Params) -> Array:
    """Growth (10)."""
    return 4 * (s - p.epsilon) * (1 - s) / (1 - p.epsilon) ** 2


def exponential(s: Array, p: Params) -> Array:
    """Growth (11), in the form that meets the paper's conditions (4) and (6)."""
    peak = (1 - p.epsilon) / -jnp.log(p.epsilon)
    return (s * jnp.exp((1 - s) / peak) - 1) / (peak * jnp.exp((1 - peak) / peak) - 1)


def holling(s: Array, p: Params) -> Array:
    """Response (12)."""
    return s / (1 + s)


def ivlev(s: Array, p: Params) -> Array:
    """Response (13)."""
    return -jnp.expm1(-s)


def make_strong_allee(
    growth: str | Shape = "gilpin", response: str | Shape = "holling", **params: float
) -> Model:
    """A variant of the model.

    Args:
        growth: "gilpin" (10), "exponential" (11), or your own `g(s, p)`.
        response: "holling" (12), "ivlev" (13), or your own `f(s, p)`.
        params: Other defaults, and those of any parameter that your functions add.
    """
    g = _choose("growth", growth, gilpin, exponential)
    f = _choose("response", response, holling, ivlev)

    def field(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
        x, y = u
        eaten = p.b * y * f(p.p * x / (1 + p.h * y), p)
        return p.r * x * g(x, p) - eaten, p.c * eaten - p.m * y

    return Model(
        field,
        state=("x", "y"),
        params=dict(h=0, p=1.8, r=0.11, b=0.88, m=0.19, c=0.39, epsilon=0.2) | params,
        box={"x": (0, 1), "y": (0, 0.3)},
        populations=True,
        name="strong_allee",
    )


def _choose(argument: str, choice: str | Shape, *shapes: Shape) -> Shape:
    named = {shape.__name__: shape for shape in shapes}
    if callable(choice):
        return choice
    if choice not in named:
        raise InputError(f"Unknown {argument} {choice!r}: pass one of {[*named]} or a function.")
    return named[choice]


strong_allee = make_strong_allee()
