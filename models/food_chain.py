"""A tritrophic food chain: resource x, consumer y, top predator z.

Cassinari, Groppi and Tebaldi (2007), "Effects of predation efficiencies on the dynamics of a
tritrophic food chain", Mathematical Biosciences and Engineering, system (1)-(2):

    x' = r x (1 - x) - b1 y f(p x)
    y' = y (c1 b1 f(p x) - m1) - b2 z f(q y)        f(s) = s / (1 + s)
    z' = z (c2 b2 f(q y) - m2)

p, q    efficiencies of the consumer and of the top predator
r       growth rate of the resource
b1, b2  largest predation rates
c1, c2  conversion factors
m1, m2  loss rates
"""

from jax import Array

from sweeps import Model, Params


def field(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    x, y, z = u
    grazing = p.b1 * p.p * x / (1 + p.p * x)
    predation = p.b2 * p.q * y / (1 + p.q * y)
    return (
        p.r * x * (1 - x) - y * grazing,
        y * (p.c1 * grazing - p.m1) - z * predation,
        z * (p.c2 * predation - p.m2),
    )


food_chain = Model(
    field,
    state=("x", "y", "z"),
    params=dict(p=4.98, q=3.0, r=1, b1=0.94, b2=0.11, m1=0.4, m2=0.01, c1=0.85, c2=0.45),
    box={"x": (0, 1), "y": (0, 1), "z": (0, 4)},
    populations=True,
    name="food_chain",
)
