"""Rössler (1976), "An equation for continuous chaos", Physics Letters A:

    x' = -y - z
    y' = x + a y
    z' = b + z (x - c)

a     how fast the spiral in (x, y) grows
b, c  the floor of z, and the x beyond which z fires and folds the spiral back
"""

from jax import Array

from sweeps import Model, Params


def field(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    x, y, z = u
    return -y - z, x + p.a * y, p.b + z * (x - p.c)


rossler = Model(
    field,
    state=("x", "y", "z"),
    params=dict(a=0.2, b=0.2, c=5.7),
    box={"x": (-8, 8), "y": (-8, 8), "z": (0, 4)},
    name="rossler",
)
