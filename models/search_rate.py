"""A predator whose search rate a N / (N + g) rises with the density of its prey.

Dalziel, Thomann, Medlock and De Leenheer (2020), "Global analysis of a predator-prey model with
variable predator search rate", Journal of Mathematical Biology, system (1), (2), (6):

    N' = r N (1 - N/K) - f(N) P
    P' = P (f(N) - m)                f(N) = a N² / (a H N² + N + g)

r, K  the prey's growth rate and carrying capacity
a, g  largest search rate, and the prey at which it is halved
H     handling time
m     the predator's death rate
"""

from jax import Array

from sweeps import Model, Params


def field(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    N, P = u
    response = p.a * N**2 / (p.a * p.H * N**2 + N + p.g)
    return p.r * N * (1 - N / p.K) - response * P, P * (response - p.m)


search_rate = Model(
    field,
    state=("N", "P"),
    params=dict(r=1, a=1, H=1, K=7, g=1 / 7, m=0.5),
    box=lambda p: {"N": (0, p.K), "P": (0, p.K)},
    populations=True,
    name="search_rate",
)
