"""The three-species food chain with the "teacup" attractor.

Hastings and Powell (1991), "Chaos in a three-species food chain", Ecology:

    x' = x (1 - x) - y f1(x)
    y' = y (f1(x) - d1) - z f2(y)        fi(s) = ai s / (1 + bi s)
    z' = z (f2(y) - d2)

a1, a2  attack rates
b1, b2  saturation of the two responses
d1, d2  death rates
"""

from jax import Array

from sweeps import Model, Params


def field(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    x, y, z = u
    f1 = p.a1 * x / (1 + p.b1 * x)
    f2 = p.a2 * y / (1 + p.b2 * y)
    return x * (1 - x) - y * f1, y * (f1 - p.d1) - z * f2, z * (f2 - p.d2)


hastings_powell = Model(
    field,
    state=("x", "y", "z"),
    params=dict(a1=5, b1=3, a2=0.1, b2=2, d1=0.4, d2=0.01),
    box={"x": (0, 1), "y": (0, 0.5), "z": (0, 12)},
    populations=True,
    name="hastings_powell",
)
